//! A merge, a rate limit and a diverge that items cross in no time.

use super::{NEVER, later};
use crate::topology::Ports;

/// How many items a port may fall behind its share and still make up. Without some, a port that
/// is just between two items when its turn comes would lose its share.
const MOST_OWED: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Peer {
    Track(u32),
    Store(u32),
    /// The port at the other end of the link.
    Port(u32),
    Outside,
}

#[derive(Clone, Copy)]
pub struct Port {
    /// When the peer has an item (at an inlet) or room for one (at an outlet).
    pub at: f64,
    /// Shares are kept by fair queueing: the lowest tag is next, and each item adds the stride.
    pub tag: f64,
    pub stride: f64,
    /// The highest tag that was served in this port's rank.
    pub front: f64,
    pub rank: u32,
    pub station: u32,
    pub peer: Peer,
}

impl Port {
    pub fn new(station: u32, peer: Peer, weight: f64, rank: u32) -> Self {
        let at = if peer == Peer::Outside { 0.0 } else { NEVER };
        let stride = 1.0 / weight;
        Self { at, tag: 0.5 * stride, stride, front: 0.0, rank, station, peer }
    }

    /// Whether it has been passed over for as long as is remembered.
    pub fn is_overdue(&self) -> bool {
        self.tag <= self.front - MOST_OWED * self.stride
    }
}

/// The port of one side that has the best claim among those that are ready by `limit`.
#[inline]
fn choose(side: &[Port], limit: f64) -> usize {
    let mut best = None::<usize>;
    for (index, port) in side.iter().enumerate().filter(|(_, port)| port.at <= limit) {
        if best.is_none_or(|best| port.rank == side[best].rank && port.tag < side[best].tag) {
            best = Some(index);
        }
    }
    best.unwrap_or(0)
}

/// Counts an item against a port's share.
#[inline]
fn charge(side: &mut [Port], index: usize) {
    let Port { tag, rank, .. } = side[index];
    for port in side.iter_mut().filter(|port| port.rank == rank) {
        port.front = port.front.max(tag);
        port.tag = port.tag.max(port.front - MOST_OWED * port.stride);
    }
    side[index].tag += side[index].stride;
}

#[inline]
fn earliest(side: &[Port]) -> f64 {
    if let [only] = side {
        return only.at;
    }
    side.iter().fold(NEVER, |least, port| if port.at < least { port.at } else { least })
}

pub struct Station {
    /// When its rate lets the next item pass.
    pub free_at: f64,
    /// 1 / rate, which is infinite while it is stopped.
    headway: f64,
    /// The share of a headway that was left when it stopped.
    owing: f64,
    pub ports: Ports,
    /// At a blocking diverge, the outlet that the next item is bound for.
    pub bound_for: Option<u32>,
    pub crossing: u32,
    pub hub: u32,
    pub passed: u64,
}

impl Station {
    pub fn new(hub: u32, ports: Ports) -> Self {
        let bound_for = None;
        Self {
            free_at: 0.0,
            headway: 0.0,
            owing: 0.0,
            ports,
            bound_for,
            crossing: 0,
            hub,
            passed: 0,
        }
    }

    pub fn is_running(&self) -> bool {
        self.headway < NEVER
    }

    pub fn set_rate(&mut self, rate: f64, now: f64) {
        if self.is_running() {
            self.owing = if self.free_at > now { (self.free_at - now) / self.headway } else { 0.0 };
        }
        self.headway = 1.0 / rate;
        self.free_at = if self.is_running() { now + self.owing * self.headway } else { NEVER };
    }

    /// When it can hand on an item.
    #[inline(always)]
    pub fn gives_at(&self, ports: &[Port]) -> f64 {
        later(self.free_at, earliest(&ports[self.ports.inlets()]))
    }

    /// When it can take one in.
    #[inline(always)]
    pub fn takes_at(&self, ports: &[Port]) -> f64 {
        let room = match self.bound_for {
            Some(outlet) => ports[outlet as usize].at,
            None => earliest(&ports[self.ports.outlets()]),
        };
        later(self.free_at, room)
    }

    /// Whether the next item may leave by this outlet.
    #[inline]
    pub fn allows(&self, outlet: usize) -> bool {
        self.bound_for.is_none_or(|only| only as usize == outlet)
    }

    #[inline(always)]
    pub fn inlet(&self, ports: &[Port], limit: f64) -> usize {
        match &ports[self.ports.inlets()] {
            [_] => self.ports.first as usize,
            side => self.ports.first as usize + choose(side, limit),
        }
    }

    #[inline(always)]
    pub fn outlet(&self, ports: &[Port], limit: f64) -> usize {
        match (self.bound_for, &ports[self.ports.outlets()]) {
            (Some(only), _) => only as usize,
            (None, [_]) => self.ports.middle as usize,
            (None, side) => self.ports.middle as usize + choose(side, limit),
        }
    }

    /// Picks the branch of a blocking diverge for the next item, whether or not it has room.
    pub fn address(&mut self, ports: &[Port]) {
        let next = self.ports.outlets().min_by(|&a, &b| ports[a].tag.total_cmp(&ports[b].tag));
        self.bound_for = next.map(|outlet| outlet as u32);
    }

    #[inline(always)]
    pub fn pass(&mut self, ports: &mut [Port], inlet: usize, outlet: usize, now: f64) {
        self.passed += 1;
        self.free_at = now + self.headway;
        let (inlets, outlets) = (self.ports.inlets(), self.ports.outlets());
        if inlets.len() > 1 {
            charge(&mut ports[inlets.clone()], inlet - inlets.start);
        }
        if self.bound_for.is_some() {
            ports[outlet].tag += ports[outlet].stride;
            self.address(ports);
        } else if outlets.len() > 1 {
            charge(&mut ports[outlets.clone()], outlet - outlets.start);
        }
    }
}
