//! Tells a standstill for good from a wait.
//!
//! A stopped loop may only be waiting for a sorter or a gate. So a copy of the plant is given
//! the best that its timetables and controls could still do, and what stays still is stuck.

use std::collections::HashSet;

use super::chatter::Side;
use super::plant::Plant;
use crate::control::Control;
use crate::net::Node;
use crate::number::Real;
use crate::run::Upcoming;
use crate::topology::cycles;

/// Each trial copies the plant.
const MOST_TRIALS: usize = 64;

impl<N: Real> Plant<'_, N> {
    /// Whether every segment and buffer is empty. `witness` remembers the last that was not.
    pub fn is_empty(&self, witness: &mut usize) -> bool {
        let count = self.segments.len() + self.hubs.len();
        let holds_items = |at: usize| match self.segments.get(at) {
            Some(segment) => !segment.is_empty(),
            None => !self.hubs[at - self.segments.len()].empty,
        };
        let found = (*witness..count).chain(0..*witness).find(|&at| holds_items(at));
        *witness = found.unwrap_or(0);
        found.is_none()
    }

    /// A copy with its flows at their best. `switching` says which gates can still move.
    fn at_best(&mut self, timetables: &[Upcoming], switching: &[bool]) -> Option<Self> {
        let trace = self.trace.take();
        let mut best = self.clone();
        self.trace = trace;
        for (timetable, upcoming) in self.net.timetables.iter().zip(timetables) {
            let setting = match timetable.node {
                Node::Hub(index) if self.hubs[index as usize].is_source() => continue,
                Node::Hub(index) => self.hubs[index as usize].rate,
                Node::Segment(index) => self.segments[index as usize].setting,
            };
            best.drive(timetable.node, Some(setting.greater(N::constant(upcoming.peak()))), None);
        }
        for (index, _) in (0..).zip(&self.hubs).filter(|(_, hub)| hub.held || hub.retains) {
            best.hold(index, Side::Inlet, false);
            best.hold(index, Side::Outlet, false);
        }
        for node in self.net.controls.gated(switching) {
            best.drive(node, None, Some(true));
        }
        best.settle().ok()?;
        Some(best)
    }

    /// Whether nothing will ever move again, given that the inputs have ended.
    pub fn is_frozen(&mut self, timetables: &[Upcoming], switching: &[bool]) -> bool {
        let still = |plant: &Self| {
            plant.hubs.iter().all(|hub| !(hub.inflow.positive() || hub.outflow.positive()))
                && plant
                    .segments
                    .iter()
                    .all(|segment| segment.batches.fronts.is_empty() || !segment.pace.positive())
        };
        still(self)
            && self.at_best(timetables, switching).is_some_and(|best| {
                let mut trials = best.closures(switching).into_iter();
                still(&best) && trials.all(|nodes| best.closing(&nodes).is_none_or(|it| still(&it)))
            })
    }

    /// For each segment, when the gridlock that it is part of began, or NaN.
    pub fn gridlock(
        &mut self,
        timetables: &[Upcoming],
        alive: bool,
        control: &Control<N>,
    ) -> Vec<f64> {
        let mut times = vec![f64::NAN; self.segments.len()];
        let jams = self.jams();
        if jams.is_empty() {
            return times;
        }
        let switching = vec![alive; self.net.controls.gates.len()];
        let mut lasting = self.at_best(timetables, &switching).map_or(Vec::new(), |best| {
            let mut stuck = best.jams();
            let at_rest = |index: usize| {
                let it = &self.segments[index];
                let is_settled = !it.inflow.positive() && it.batches.fronts.is_empty();
                !it.outflow.positive() && (it.full || is_settled || !it.pace.positive())
            };
            for nodes in best.closures(&control.may_switch(at_rest)) {
                if let Some(alone) = best.closing(&nodes).map(|it| it.jams()) {
                    stuck.retain(|(segment, _)| alone.iter().any(|other| other.0 == *segment));
                }
            }
            stuck
        });
        lasting.retain(|(segment, _)| jams.binary_search_by_key(segment, |jam| jam.0).is_ok());
        let mut began = vec![0.0_f64; self.hubs.len()];
        for &(segment, jam) in &lasting {
            began[jam] = began[jam].max(self.segments[segment].last_moved);
        }
        for (segment, jam) in lasting {
            times[segment] = began[jam];
        }
        times
    }

    /// The sets of gates whose closing might free a jam: all its feeders, and each gate alone.
    ///
    /// A loop has its merge to itself while a feeder is broken down or waits for its turn.
    fn closures(&self, switching: &[bool]) -> Vec<Vec<Node>> {
        let (topology, jams) = (&self.net.topology, self.jams());
        let jammed = |index: u32| jams.binary_search_by_key(&(index as usize), |it| it.0).is_ok();
        let mut near: Vec<_> = jams.iter().map(|it| Node::Segment(it.0 as u32)).collect();
        near.extend(jams.iter().map(|it| Node::Hub(topology.entrances[it.0].hub)));
        let mut seen: HashSet<_> = near.iter().copied().collect();
        while let Some(node) = near.pop() {
            let Node::Hub(hub) = node else { continue };
            let inlets = &topology.ports[topology.hub_ports[hub as usize].inlets()];
            near.extend(inlets.iter().map(|port| port.peer).filter(|&peer| seen.insert(peer)));
        }
        let gated: Vec<_> =
            self.net.controls.gated(switching).filter(|it| seen.contains(it)).collect();
        let is_feeder = |node: &Node| match *node {
            Node::Segment(index) => !jammed(index),
            Node::Hub(index) => topology.loop_of[index as usize].is_none(),
        };
        let feeders: Vec<_> = gated.iter().copied().filter(is_feeder).collect();
        let alone = gated.into_iter().take(MOST_TRIALS).map(|node| vec![node]);
        alone.chain((feeders.len() > 1).then_some(feeders)).collect()
    }

    fn closing(&self, nodes: &[Node]) -> Option<Self> {
        let mut trial = self.clone();
        for &node in nodes {
            trial.drive(node, None, Some(false));
        }
        trial.settle().ok().map(|()| trial)
    }

    /// The segments that wait for each other in a circle, in order, each with its circle.
    fn jams(&self) -> Vec<(usize, usize)> {
        let topology = &self.net.topology;
        if topology.flow_cycles.is_empty() {
            return Vec::new();
        }
        let stuck = |index: u32| {
            let segment = &self.segments[index as usize];
            let closed = if segment.accumulating { segment.full } else { !segment.pace.positive() };
            closed && !segment.outflow.positive() && !segment.is_empty()
        };
        let mut routes = topology.routes();
        routes.retain(|&(_, head, via)| self.hubs[head as usize].full && via.is_none_or(stuck));
        let circles = cycles(self.hubs.len(), routes.iter().map(|route| (route.0, route.1)));
        let in_circle = |(tail, head, via): (u32, u32, Option<u32>)| {
            let circle = circles[tail as usize].filter(|&c| circles[head as usize] == Some(c))?;
            Some((via? as usize, circle as usize))
        };
        let mut jams: Vec<_> = routes.into_iter().filter_map(in_circle).collect();
        jams.sort_unstable();
        jams
    }
}
