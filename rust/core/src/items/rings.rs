//! Items that wait for each other in a circle.
//!
//! Such a ring turns as one, since each item makes room for the one behind. It locks only when a
//! merge on it insists on a feeder from outside, for which there is no room.

use super::NEVER;
use super::crossing::Hop;
use super::plant::Plant;
use super::station::{Peer, Station};
use super::track::Track;
use crate::net::Node;
use crate::run::Upcoming;
use crate::topology::cycles;

/// Marks the stations that a search has seen, without being cleared for the next.
pub struct Search {
    seen: Vec<u64>,
    round: u64,
}

impl Search {
    pub fn new(stations: usize) -> Self {
        Self { seen: vec![0; stations], round: 0 }
    }
}

/// What could run at some time to come, at the best that timetables and controls can do.
pub struct Prospects {
    tracks: Vec<bool>,
    stations: Vec<bool>,
    /// The stations whose gates can still switch.
    switching: Vec<bool>,
}

impl<T: Track> Plant<'_, T> {
    fn is_full(&self, peer: Peer) -> bool {
        match peer {
            Peer::Track(index) => self.tracks[index as usize].is_jammed(),
            Peer::Store(index) => self.layout.stores[index as usize].is_full(),
            Peer::Port(_) => true,
            Peer::Outside => false,
        }
    }

    /// Whether a merge lets this inlet go before the others that wait. At `best`, those that
    /// take turns will have had theirs.
    fn tolerates(&self, inlet: u32, limit: f64, best: Option<&Prospects>) -> bool {
        let ports = &self.layout.ports;
        let own = &ports[inlet as usize];
        ports[self.layout.station_at(inlet).ports.inlets()].iter().all(|rival| {
            let owed = rival.rank == own.rank && rival.is_overdue() && rival.tag < own.tag;
            let yields = matches!((rival.peer, best), (Peer::Port(twin), Some(best))
                if best.switching[ports[twin as usize].station as usize]);
            rival.at > limit || yields || !(owed || rival.rank < own.rank)
        })
    }

    /// Lays `way` round a ring through this crossing, and returns when it can turn.
    pub fn find_ring(&mut self, crossing: u32, limit: f64) -> f64 {
        if !self.layout.crossings[crossing as usize].on_loop {
            return NEVER;
        }
        for at in self.layout.crossings[crossing as usize].stations.clone() {
            if self.close_ring(self.layout.order[at], limit, None) {
                let due = |hop: &Hop| {
                    let inlet = &self.layout.ports[hop.inlet];
                    let ready = if let Peer::Port(_) = inlet.peer { 0.0 } else { inlet.at };
                    ready.max(self.layout.stations[inlet.station as usize].free_at)
                };
                return self.way.iter().map(due).fold(0.0, f64::max);
            }
        }
        NEVER
    }

    /// Searches depth first from `start` back to it, as things are or else at `best`.
    fn close_ring(&mut self, start: u32, limit: f64, best: Option<&Prospects>) -> bool {
        let layout = &self.layout;
        let first_hop = |station: u32, inlet: usize| Hop {
            inlet,
            outlet: layout.stations[station as usize].ports.middle as usize,
        };
        let loop_of = |station: &Station| self.net.topology.loop_of[station.hub as usize];
        let home = &layout.stations[start as usize];
        self.search.round += 1;
        self.way.clear();
        self.way.push(first_hop(start, home.ports.first as usize));
        while let Some(&Hop { inlet, outlet }) = self.way.last() {
            let index = if self.way.len() == 1 { start } else { layout.ports[inlet].station };
            let station = &layout.stations[index as usize];
            let runs = best.map_or(station.is_running(), |best| best.stations[index as usize]);
            if !runs || outlet == station.ports.end as usize || loop_of(station) != loop_of(home) {
                self.way.pop();
            } else if let Some(next) = layout.inlet_after(outlet)
                && station.allows(outlet)
                && self.is_full(layout.ports[outlet].peer)
                && self.can_deliver(next, best)
                && self.tolerates(next, limit, best)
            {
                let onward = layout.ports[next as usize].station;
                if onward == start {
                    self.way[0].inlet = next as usize;
                    return true;
                }
                let seen = &mut self.search.seen[onward as usize];
                if std::mem::replace(seen, self.search.round) != self.search.round {
                    self.way.push(first_hop(onward, next as usize));
                    continue;
                }
            }
            if let Some(hop) = self.way.last_mut() {
                hop.outlet += 1;
            }
        }
        false
    }

    /// Whether the track before this inlet runs, if a track is there.
    fn can_deliver(&self, inlet: u32, best: Option<&Prospects>) -> bool {
        let port = &self.layout.ports[inlet as usize];
        match (port.peer, best) {
            (Peer::Track(index), Some(best)) => best.tracks[index as usize],
            (Peer::Track(_), None) => port.at < NEVER,
            _ => true,
        }
    }

    /// Whether a track's items, if any, have had the chance to close up.
    pub fn is_driven_or_empty(&self, track: usize) -> bool {
        let drive = &self.drives[track];
        self.tracks[track].count() == 0 || (drive.open && drive.setting > 0.0)
    }

    /// `switching` says which gates can still move.
    pub fn prospects(&self, timetables: &[Upcoming], switching: &[bool]) -> Prospects {
        let mut driven: Vec<_> = self.drives.iter().map(|it| it.setting > 0.0).collect();
        for (timetable, upcoming) in self.net.timetables.iter().zip(timetables) {
            driven[self.position(timetable.node)] |= upcoming.peak() > 0.0;
        }
        let mut switches = vec![false; self.drives.len()];
        self.net.controls.gated(switching).for_each(|node| switches[self.position(node)] = true);
        let runs = |at: usize| driven[at] && (switches[at] || self.drives[at].open);
        let station_runs = |station: &Station| {
            let at = self.position(Node::Hub(station.hub));
            station.is_running()
                || match self.layout.hubs[station.hub as usize].source {
                    Some(_) => switches[at],
                    None => runs(at),
                }
        };
        let gate_switches = |station: &Station| switches[self.position(Node::Hub(station.hub))];
        Prospects {
            switching: self.layout.stations.iter().map(gate_switches).collect(),
            tracks: (0..self.tracks.len()).map(runs).collect(),
            stations: self.layout.stations.iter().map(station_runs).collect(),
        }
    }

    /// For each station, whether it can ever pass another item.
    fn passable(&mut self, best: &Prospects) -> Vec<bool> {
        let mut free = vec![false; self.layout.stations.len()];
        for index in 0..free.len() {
            let on_loop = self.net.topology.loop_of[self.layout.stations[index].hub as usize];
            if !free[index]
                && on_loop.is_some()
                && self.close_ring(index as u32, self.now, Some(best))
            {
                let stations = self.way.iter().map(|hop| self.layout.ports[hop.inlet].station);
                stations.for_each(|station| free[station as usize] = true);
            }
        }
        let ports = &self.layout.ports;
        loop {
            let mut changed = false;
            for (index, station) in self.layout.stations.iter().enumerate().rev() {
                let leads_on = |outlet: usize| {
                    let Some(next) = self.layout.inlet_after(outlet) else { return true };
                    let frees = free[ports[next as usize].station as usize];
                    self.can_deliver(next, Some(best))
                        && (frees || !self.is_full(ports[outlet].peer))
                };
                let mut outlets = station.ports.outlets().filter(|&at| station.allows(at));
                if !free[index] && best.stations[index] && outlets.any(leads_on) {
                    (free[index], changed) = (true, true);
                }
            }
            if !changed {
                return free;
            }
        }
    }

    /// When the last item came to rest, if none will ever move again.
    pub fn frozen_since(&mut self, best: &Prospects) -> Option<f64> {
        let free = self.passable(best);
        let leaves = |exit: u32| free[self.layout.ports[exit as usize].station as usize];
        let mut since = self.last_move;
        for (index, track) in self.tracks.iter().enumerate() {
            match (track.count(), best.tracks[index]) {
                (0, _) => {}
                (_, false) => since = since.max(self.drives[index].since),
                _ if leaves(self.layout.ends[index][1]) => return None,
                _ => since = since.max(self.halted(index)),
            }
        }
        let drains = self.layout.stores.iter().any(|store| store.count > 0 && leaves(store.exit));
        (!drains).then_some(since)
    }

    /// When the first item of a track came, or will come, to its exit.
    fn halted(&self, track: usize) -> f64 {
        let at = self.layout.ports[self.layout.ends[track][1] as usize].at;
        if at < NEVER { at } else { 0.0 }
    }

    /// For each segment, when the gridlock that it is part of began, or NaN.
    pub fn gridlock(&mut self, best: &Prospects) -> Vec<f64> {
        let mut times = vec![f64::NAN; self.tracks.len()];
        if self.layout.crossings.iter().all(|crossing| !crossing.on_loop) {
            return times;
        }
        let free = self.passable(best);
        let (layout, mut waits) = (&self.layout, Vec::new());
        for (index, station) in layout.stations.iter().enumerate().filter(|it| !free[it.0]) {
            for outlet in station.ports.outlets().filter(|&at| station.allows(at)) {
                let peer = layout.ports[outlet].peer;
                if let Some(next) = layout.inlet_after(outlet).filter(|_| self.is_full(peer)) {
                    waits.push((index as u32, layout.ports[next as usize].station, peer));
                }
            }
        }
        let circles = cycles(free.len(), waits.iter().map(|wait| (wait.0, wait.1)));
        let in_circle = |&(tail, head, peer): &(u32, u32, Peer)| {
            let circle = circles[tail as usize].filter(|&c| circles[head as usize] == Some(c))?;
            if let Peer::Track(track) = peer {
                Some((track as usize, circle as usize))
            } else {
                None
            }
        };
        let mut began = vec![0.0_f64; free.len()];
        for (track, circle) in waits.iter().filter_map(in_circle) {
            began[circle] = began[circle].max(self.halted(track).min(self.now));
        }
        for (track, circle) in waits.iter().filter_map(in_circle) {
            times[track] = began[circle];
        }
        times
    }
}
