//! How an item gets from where it rests to the next such place.
//!
//! Tracks and stores post at their ports when they will have an item and room. From those times
//! a crossing works out its next move, so each move is one event, and a stop is none.

use super::layout::{Crossing, Layout};
use super::plant::Plant;
use super::station::Peer;
use super::track::Track;
use super::{NEVER, later};

/// One station on an item's way, by the ports that it uses.
#[derive(Clone, Copy)]
pub struct Hop {
    pub inlet: usize,
    pub outlet: usize,
}

impl<T: Track> Plant<'_, T> {
    /// The time of a crossing's next move, and a station that it passes.
    #[inline(always)]
    pub fn plan(&mut self, crossing: u32) -> (f64, u32) {
        let Some(only) = self.layout.crossings[crossing as usize].only else {
            return self.plan_jointly(crossing);
        };
        let (station, ports) = (&self.layout.stations[only as usize], &self.layout.ports);
        (later(station.gives_at(ports), station.takes_at(ports)), only)
    }

    /// Tells each station when items can reach it from upstream, then when they can go on.
    fn plan_jointly(&mut self, crossing: u32) -> (f64, u32) {
        let Layout { ports, stations, crossings, order, .. } = &mut self.layout;
        let members = &order[crossings[crossing as usize].stations.clone()];
        for station in members.iter().map(|&index| &stations[index as usize]) {
            let gives = station.gives_at(ports);
            for outlet in station.ports.outlets() {
                if let Peer::Port(twin) = ports[outlet].peer {
                    ports[twin as usize].at = if station.allows(outlet) { gives } else { NEVER };
                }
            }
        }
        let mut first = (NEVER, members[0]);
        for &index in members.iter().rev() {
            let station = &stations[index as usize];
            let takes = station.takes_at(ports);
            for inlet in station.ports.inlets() {
                if let Peer::Port(twin) = ports[inlet].peer {
                    ports[twin as usize].at = takes;
                }
            }
            let time = later(station.gives_at(ports), takes);
            if time < first.0 {
                first = (time, index);
            }
        }
        first
    }

    /// Makes the move for which a crossing's timer was set.
    #[inline]
    pub fn cross(&mut self, crossing: u32, limit: f64) {
        self.stale.add(crossing);
        match self.layout.crossings[crossing as usize] {
            Crossing { only: Some(station), on_loop: false, .. } => self.cross_one(station, limit),
            _ => self.try_cross(crossing, limit),
        }
    }

    /// Makes a move at a crossing if one is due.
    pub fn try_cross(&mut self, crossing: u32, limit: f64) {
        let (time, station) = self.plan(crossing);
        let size = self.layout.members(crossing).len();
        if time > limit {
            if self.find_ring(crossing, limit) <= limit {
                self.travel();
            }
        } else if size == 1 {
            self.cross_one(station, limit);
        } else {
            self.agree(station, size, limit);
            self.travel();
        }
    }

    /// Lays a way on which each merge and diverge has its first choice.
    ///
    /// Where two routes part and meet again there may be none. Then the merges decide if the
    /// item has waited for room, and otherwise the diverges do.
    fn agree(&mut self, mut start: u32, size: usize, limit: f64) {
        for _ in 0..size {
            match self.route(start, limit, true) {
                Some(objector) => start = objector,
                None => return,
            }
        }
        let ports = &self.layout.ports;
        let room_at = self.layout.stations[start as usize].takes_at(ports);
        let waited = room_at >= self.now - (limit - self.now);
        self.route(start, limit, false);
        let ends = self.way.iter().map(|hop| if waited { hop.outlet } else { hop.inlet });
        let mut ends = ends.map(|port| self.layout.ports[port]);
        if let Some(end) = ends.find(|port| !matches!(port.peer, Peer::Port(_))) {
            self.route(end.station, limit, false);
        }
    }

    #[inline]
    fn cross_one(&mut self, station: u32, limit: f64) {
        let hop = self.preferred(station, limit);
        self.pass(hop);
        self.put(self.layout.ports[hop.outlet].peer);
    }

    #[inline(always)]
    fn preferred(&self, station: u32, limit: f64) -> Hop {
        let (station, ports) = (&self.layout.stations[station as usize], &self.layout.ports);
        Hop { inlet: station.inlet(ports, limit), outlet: station.outlet(ports, limit) }
    }

    /// Lays the way of an item through `start`. If `asking`, it stops at the first merge or
    /// diverge that would rather serve another of its ports, and returns that station.
    fn route(&mut self, start: u32, limit: f64, asking: bool) -> Option<u32> {
        let first = self.preferred(start, limit);
        self.way.clear();
        self.way.push(first);
        for downstream in [true, false] {
            let mut port = if downstream { first.outlet } else { first.inlet };
            while let Peer::Port(twin) = self.layout.ports[port].peer {
                let station = self.layout.ports[twin as usize].station;
                let mut hop = self.preferred(station, limit);
                let (near, far) = match downstream {
                    true => (&mut hop.inlet, hop.outlet),
                    false => (&mut hop.outlet, hop.inlet),
                };
                if std::mem::replace(near, twin as usize) != twin as usize && asking {
                    return Some(station);
                }
                self.way.push(hop);
                port = far;
            }
        }
        None
    }

    #[inline(always)]
    fn pass(&mut self, hop: Hop) {
        let Layout { ports, stations, .. } = &mut self.layout;
        let inlet = ports[hop.inlet];
        stations[inlet.station as usize].pass(ports, hop.inlet, hop.outlet, self.now);
        self.last_move = self.now;
        self.take(inlet.peer);
    }

    /// Moves items along `way`. All leave before any arrives, as a full ring needs.
    fn travel(&mut self) {
        for at in 0..self.way.len() {
            self.pass(self.way[at]);
            self.stale.add(self.layout.station_at(self.way[at].inlet as u32).crossing);
        }
        for at in 0..self.way.len() {
            self.put(self.layout.ports[self.way[at].outlet].peer);
        }
    }
}
