//! Where the items rest, and what drives each track and station.

use super::crossing::Hop;
use super::layout::Layout;
use super::rings::Search;
use super::station::Peer;
use super::track::Track;
use super::{NEVER, later};
use crate::net::{Net, Node};

/// The rate or speed of a node, and its gate.
#[derive(Clone, Copy)]
pub struct Drive {
    pub setting: f64,
    pub open: bool,
    /// When it last changed, or its integral was last read.
    pub since: f64,
    area: f64,
}

impl Drive {
    fn new(setting: f64) -> Self {
        Self { setting, open: true, since: 0.0, area: 0.0 }
    }

    /// The integral of the setting up to `now`.
    pub fn area(&mut self, now: f64) -> &mut f64 {
        if now > self.since {
            self.area += self.setting * (now - self.since);
            self.since = now;
        }
        &mut self.area
    }
}

/// Indices that wait for the engine, each at most once.
pub struct Pending {
    listed: Vec<bool>,
    list: Vec<u32>,
}

impl Pending {
    pub fn all(count: usize) -> Self {
        Self { listed: vec![true; count], list: (0..count as u32).collect() }
    }

    #[inline]
    pub fn add(&mut self, index: u32) {
        if !std::mem::replace(&mut self.listed[index as usize], true) {
            self.list.push(index);
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<u32> {
        self.list.pop().inspect(|&index| self.listed[index as usize] = false)
    }
}

pub struct Plant<'a, T> {
    pub net: &'a Net,
    pub now: f64,
    pub tracks: Vec<T>,
    pub layout: Layout,
    /// The segments, then the hubs.
    pub drives: Vec<Drive>,
    /// Items in the network.
    pub items: u64,
    pub last_move: f64,
    /// The crossings to plan again, and the tracks whose sensors or ticks may have changed.
    pub stale: Pending,
    pub touched: Pending,
    watched: Vec<bool>,
    pub way: Vec<Hop>,
    pub search: Search,
}

impl<'a, T: Track> Plant<'a, T> {
    pub fn new(net: &'a Net, tracks: Vec<T>) -> Self {
        let layout = Layout::of(net);
        let settings =
            net.segments.iter().map(|it| it.speed).chain(net.hubs.iter().map(|it| it.rate));
        let segments = 0..tracks.len() as u32;
        let is_watched = |index| net.topology.watchers(Node::Segment(index)).any();
        let mut plant = Self {
            net,
            now: 0.0,
            drives: settings.map(|slot| Drive::new(net.values[slot])).collect(),
            items: 0,
            last_move: 0.0,
            stale: Pending::all(layout.crossings.len()),
            touched: Pending::all(tracks.len()),
            watched: segments.clone().map(is_watched).collect(),
            way: Vec::new(),
            search: Search::new(layout.stations.len()),
            tracks,
            layout,
        };
        segments.for_each(|index| plant.post_track(index));
        (0..plant.layout.stores.len() as u32).for_each(|index| plant.post_store(index));
        (0..net.hubs.len() as u32).for_each(|index| plant.drive(Node::Hub(index), None, None));
        plant
    }

    pub fn position(&self, node: Node) -> usize {
        match node {
            Node::Segment(index) => index as usize,
            Node::Hub(index) => self.tracks.len() + index as usize,
        }
    }

    /// Changes a node's setting or its gate.
    pub fn drive(&mut self, node: Node, setting: Option<f64>, open: Option<bool>) {
        let (now, at) = (self.now, self.position(node));
        let drive = &mut self.drives[at];
        drive.area(now);
        (drive.setting, drive.open) =
            (setting.unwrap_or(drive.setting), open.unwrap_or(drive.open));
        let mut limit = if drive.open { drive.setting } else { 0.0 };
        match node {
            Node::Segment(index) => {
                self.tracks[index as usize].set_speed(limit, now);
                self.post_track(index);
            }
            Node::Hub(index) => {
                let parts = self.layout.hubs[index as usize];
                if let Some(source) = parts.source {
                    let drive = *drive;
                    self.layout.sources[source as usize].set_rate(drive.setting, now);
                    limit = if drive.open || self.is_buffered(index) { NEVER } else { 0.0 };
                }
                let station = &mut self.layout.stations[parts.station as usize];
                station.set_rate(limit, now);
                self.stale.add(station.crossing);
            }
        }
    }

    /// A stopped source with a buffer loses its arrivals and drains the buffer, as the fluid's
    /// does. One without holds its waiting item.
    fn is_buffered(&self, hub: u32) -> bool {
        self.net.values[self.net.hubs[hub as usize].buffer] > 0.0
    }

    /// A source's next item comes.
    #[inline]
    pub fn arrive(&mut self, source: usize, limit: f64) {
        let (hub, store) = (self.layout.sources[source].hub, self.layout.sources[source].store);
        let crossing = self.layout.station_at(self.layout.stores[store as usize].exit).crossing;
        if self.layout.stores[store as usize].is_full() {
            // Room that is made in this very instant counts.
            self.try_cross(crossing, limit);
        }
        let refused = !self.drives[self.position(Node::Hub(hub))].open && self.is_buffered(hub);
        let accepted = !(refused || self.layout.stores[store as usize].is_full());
        self.layout.sources[source].arrive(accepted);
        if accepted {
            self.items += 1;
            self.put(Peer::Store(store));
            self.try_cross(crossing, limit);
        }
        self.stale.add(crossing);
    }

    #[inline(always)]
    fn post(&mut self, port: u32, time: f64) {
        let port = &mut self.layout.ports[port as usize];
        // All times that have come mean the same, and most entrances are simply open.
        if port.at != time && later(port.at, time) > self.now {
            port.at = time;
            self.stale.add(self.layout.stations[port.station as usize].crossing);
        }
    }

    #[inline(always)]
    pub fn post_times(&mut self, index: u32) {
        let track = &self.tracks[index as usize];
        let (open, ready) = (track.open_at(), track.ready_at());
        let [entrance, exit] = self.layout.ends[index as usize];
        self.post(entrance, open);
        self.post(exit, ready);
    }

    #[inline(always)]
    pub fn post_track(&mut self, index: u32) {
        self.post_times(index);
        if T::TICKS || self.watched[index as usize] {
            self.touched.add(index);
        }
    }

    #[inline]
    fn post_store(&mut self, index: u32) {
        let store = &self.layout.stores[index as usize];
        let (entrance, exit, full) = (store.entrance, store.exit, store.is_full());
        self.post(exit, if store.count > 0 { 0.0 } else { NEVER });
        if let Some(entrance) = entrance {
            self.post(entrance, if full { NEVER } else { 0.0 });
        }
    }

    #[inline(always)]
    pub fn take(&mut self, from: Peer) {
        match from {
            Peer::Track(index) => {
                self.tracks[index as usize].leave(self.now);
                self.post_track(index);
            }
            Peer::Store(index) => {
                let store = &mut self.layout.stores[index as usize];
                store.area(self.now);
                store.count -= 1;
                self.post_store(index);
            }
            Peer::Port(_) | Peer::Outside => {}
        }
    }

    #[inline(always)]
    pub fn put(&mut self, to: Peer) {
        match to {
            Peer::Track(index) => {
                self.tracks[index as usize].enter(self.now);
                self.post_track(index);
            }
            Peer::Store(index) => {
                let store = &mut self.layout.stores[index as usize];
                store.area(self.now);
                store.count += 1;
                self.post_store(index);
            }
            Peer::Outside => self.items -= 1,
            Peer::Port(_) => {}
        }
    }
}
