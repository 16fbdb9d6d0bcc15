//! A least time between the switches of whatever chatters.
//!
//! A fluid can be divided without end, so a sensor or a store can switch infinitely often in a
//! finite time, where real items would switch it once for each item at most. A switch that is
//! caught at this is from then on held in each position for a least time: a sensor keeps its
//! reading, a store that has filled takes nothing in, and one that has emptied lets nothing out.
//! That time is at first the time in which `resolution` items pass, and doubles up to one item's
//! while the chatter lasts. Holding only ever stops a flow, so it conserves items.

use super::plant::Plant;
use crate::net::{Net, Node};
use crate::number::Real;

/// So many switches, in less than the least time each on average, are chatter. A series that
/// dies out by itself has reached rounding long before.
const MOST_SWITCHES: u32 = 256;
/// The bounds of the least time, in items.
const FEWEST_ITEMS: f64 = 1e-6;
const MOST_ITEMS: f64 = 0.01;

#[derive(Clone, Copy)]
struct Dwell {
    shortest: f64,
    longest: f64,
}

#[derive(Clone, Copy, Default)]
struct Switch {
    /// The switches that were counted, and the time of the first.
    count: u32,
    since: f64,
    /// The least time in force, which is 0 until it has chattered, and when that is over.
    least: f64,
    free_at: f64,
}

impl Switch {
    fn has_chattered(&self) -> bool {
        self.least > 0.0
    }

    /// Notes a switch. Returns whether it must now be held.
    fn flip<N: Real>(&mut self, now: f64, dwell: Dwell) -> bool {
        if !self.has_chattered() {
            if now - self.since > f64::from(MOST_SWITCHES) * dwell.shortest {
                (self.count, self.since) = (0, now);
            }
            self.count += 1;
            if self.count < MOST_SWITCHES {
                return false;
            }
        }
        self.hold::<N>(now, dwell);
        true
    }

    fn hold<N: Real>(&mut self, now: f64, dwell: Dwell) {
        let goes_on = now < self.free_at + self.least;
        self.least = if goes_on { dwell.longest.min(2.0 * self.least) } else { dwell.shortest };
        self.free_at = now + self.least.max(100.0 * N::TIME_TOLERANCE * now);
    }
}

/// The side of a hub that is held shut.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Inlet,
    Outlet,
}

pub struct Chatter {
    dwell: Dwell,
    sensors: Vec<Switch>,
    /// The segments and then the hubs. Counting their events would slow every run, so this is
    /// empty until time has been seen to crawl.
    nodes: Vec<Switch>,
    last_check: f64,
    /// The hubs that are held shut, and until when.
    holds: Vec<(u32, Side, f64)>,
    /// Counts the holds in flow cycles, so that their hubs take turns.
    turn: usize,
    wake: f64,
}

impl Chatter {
    pub fn new(net: &Net) -> Self {
        let item = 1.0 / net.usual_rate;
        let shortest = net.resolution.clamp(FEWEST_ITEMS, MOST_ITEMS) * item;
        Self {
            dwell: Dwell { shortest, longest: item },
            sensors: vec![Switch::default(); net.controls.sensors.len()],
            nodes: Vec::new(),
            last_check: f64::MIN,
            holds: Vec::new(),
            turn: 0,
            wake: f64::INFINITY,
        }
    }

    /// Hears that `events` have passed since the last call.
    pub fn check(&mut self, net: &Net, now: f64, events: u64) {
        let crowd = 1 + (net.segments.len() + net.hubs.len()) / 50;
        if now - self.last_check < self.dwell.shortest * events as f64 / crowd as f64 {
            self.watch(net);
        }
        self.last_check = now;
    }

    fn watch(&mut self, net: &Net) {
        self.nodes.resize(net.segments.len() + net.hubs.len(), Switch::default());
    }

    #[inline]
    pub fn is_watching(&self) -> bool {
        !self.nodes.is_empty()
    }

    /// Notes that a sensor would change its reading. If it may not yet, returns when it may.
    pub fn delays<N: Real>(&mut self, sensor: usize, now: f64) -> Option<f64> {
        let switch = &mut self.sensors[sensor];
        if now * (1.0 + 2.0 * N::TIME_TOLERANCE) < switch.free_at {
            return Some(switch.free_at);
        }
        switch.flip::<N>(now, self.dwell);
        None
    }

    /// Notes an event of a segment or a buffer, and holds it if it chatters.
    #[cold]
    pub fn note_event<N: Real>(&mut self, plant: &mut Plant<N>, node: Node) {
        let (hub, side) = match node {
            Node::Segment(index) => match &plant.segments[index as usize] {
                it if it.full => (it.entrance.hub, Side::Outlet),
                it => (it.exit.hub, Side::Inlet),
            },
            Node::Hub(index) if plant.hubs[index as usize].full => (index, Side::Inlet),
            Node::Hub(index) => (index, Side::Outlet),
        };
        let (switch, now) = (&mut self.nodes[plant.net.topology.position(node)], plant.now.value());
        // Its ordinary events are not held once the chatter has died down.
        if now > switch.free_at + switch.least {
            switch.least = 0.0;
        }
        if now * (1.0 + 2.0 * N::TIME_TOLERANCE) >= switch.free_at
            && switch.flip::<N>(now, self.dwell)
        {
            let until = switch.free_at;
            self.hold(plant, hub, side, until);
        }
    }

    /// Holds one hub of a cycle whose flows have no steady answer. False if all are held.
    #[cold]
    pub fn break_cycle<N: Real>(&mut self, plant: &mut Plant<N>, members: &[u32]) -> bool {
        self.watch(plant.net);
        self.turn += 1;
        let mut in_turn =
            members.iter().cycle().skip(self.turn % members.len()).take(members.len());
        let Some(&hub) = in_turn.find(|&&hub| !plant.hubs[hub as usize].held) else { return false };
        let switch = &mut self.nodes[plant.net.topology.position(Node::Hub(members[0]))];
        switch.hold::<N>(plant.now.value(), self.dwell);
        let until = switch.free_at;
        self.hold(plant, hub, Side::Inlet, until);
        true
    }

    fn hold<N: Real>(&mut self, plant: &mut Plant<N>, hub: u32, side: Side, until: f64) {
        let side = if plant.hubs[hub as usize].buffer.positive() { side } else { Side::Inlet };
        self.holds.push((hub, side, until));
        plant.hold(hub, side, true);
    }

    /// Asks for an instant when the first hold of a sensor ends. False if none is held.
    pub fn wake_after_sensors<N: Real>(&mut self, now: f64) -> bool {
        let ends = self.sensors.iter().map(|it| it.free_at);
        let held = ends.filter(|&end| now * (1.0 + 2.0 * N::TIME_TOLERANCE) < end);
        self.wake = held.fold(f64::INFINITY, f64::min);
        self.wake.is_finite()
    }

    /// When the first hold of a hub ends, or that instant comes.
    pub fn due(&self) -> f64 {
        self.holds.iter().map(|hold| hold.2).fold(self.wake, f64::min)
    }

    /// Ends the holds that are over by `time`.
    #[cold]
    pub fn release<N: Real>(&mut self, plant: &mut Plant<N>, time: f64) {
        if self.wake <= time {
            self.wake = f64::INFINITY;
        }
        for (hub, side, _) in self.holds.extract_if(.., |hold| hold.2 <= time) {
            plant.hold(hub, side, false);
        }
        for &(hub, side, _) in &self.holds {
            plant.hold(hub, side, true);
        }
    }

    pub fn holds_any(&self, now: f64) -> bool {
        !self.holds.is_empty() || self.sensors.iter().any(|it| it.free_at > now)
    }

    /// The nodes at which anything was held.
    pub fn places(&self, net: &Net) -> Vec<Node> {
        let segments = (0..net.segments.len() as u32).map(Node::Segment);
        let nodes = segments.chain((0..net.hubs.len() as u32).map(Node::Hub)).zip(&self.nodes);
        let sensors = net.controls.sensors.iter().map(|it| it.node).zip(&self.sensors);
        nodes.chain(sensors).filter_map(|(node, it)| (it.free_at > 0.0).then_some(node)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DWELL: Dwell = Dwell { shortest: 0.25, longest: 1.0 };

    #[test]
    fn a_switch_that_takes_its_time_is_never_held() {
        let mut switch = Switch::default();
        assert!(!(0..10_000).any(|step| switch.flip::<f64>(0.26 * f64::from(step), DWELL)));
    }

    #[test]
    fn the_least_time_grows_while_chatter_lasts() {
        let mut switch = Switch::default();
        assert_eq!((1..).find(|_| switch.flip::<f64>(5.0, DWELL)), Some(MOST_SWITCHES));
        for free_at in [5.25, 5.75, 6.75, 7.75] {
            assert_eq!(switch.free_at, free_at);
            switch.flip::<f64>(free_at, DWELL);
        }
        switch.flip::<f64>(20.0, DWELL);
        assert_eq!(switch.free_at, 20.25);
    }
}
