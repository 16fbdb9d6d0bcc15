//! Flows that depend on each other in a circle.
//!
//! The answer is the greatest fixed point, so that a packed ring keeps turning. Iterating from
//! the last flows could stay at a smaller one, so every bound that a change might lift is lifted
//! first and the iteration descends from there.

use super::plant::Plant;
use super::sharing::Port;
use crate::net::Node;
use crate::number::Real;

/// Visits to each hub, on average, before the descent is taken to be endless.
const PATIENCE: usize = 6;
/// Sweeps of one search. Those beyond the usual come out of a reserve for the whole run, since a
/// cycle with no steady answer is searched again after every hold.
const MOST_SWEEPS: usize = 20_000;
const USUAL_SWEEPS: usize = 100;
pub const RESERVE_SWEEPS: usize = 500_000;
/// Sweeps after which steps are halved, which breaks any cycle of values.
const UNDAMPED_SWEEPS: usize = 40;
/// As shares of the largest bound: a step that ends the search, and a bound that is zero.
const CONVERGED: f64 = 2e-14;
const VANISHED: f64 = 1e-11;

/// The flow cycle for which no answer was found. Its hubs are dirty again.
pub struct Unsettled(pub u32);

impl<N: Real> Plant<'_, N> {
    /// Whether a change at this hub could come back to it. While its feeders admit all they
    /// can there is nothing to lift, and an ordinary update is already a descent.
    #[inline(always)]
    pub fn may_circle(&self, index: u32) -> bool {
        let hub = &self.hubs[index as usize];
        let is_held = |port: &Port<N>| match port.peer {
            Node::Segment(feeder) => {
                let feeder = &self.segments[feeder as usize];
                self.ports[feeder.entrance.port as usize].bound.value() < feeder.capacity().value()
            }
            Node::Hub(_) => false,
        };
        hub.has_direct_ties || self.ports[hub.ports.inlets()].iter().any(is_held)
    }

    /// Solves the cycle of the dirty hub `seed`.
    pub fn solve_cycle(&mut self, seed: u32) -> Result<(), Unsettled> {
        let cycle = self.net.topology.cycle_of[seed as usize];
        self.cycle_queue.push_back(seed);
        self.collect(cycle, 0);
        let mut next = 0;
        while let Some(&hub) = self.cycle_queue.get(next) {
            self.lift_bounds(hub, cycle);
            next += 1;
        }
        // Upstream first, so that offers are known before they are needed.
        self.cycle_queue.make_contiguous().sort_unstable();
        let members = &self.net.topology.flow_cycles[cycle.unwrap_or_default() as usize];
        let mut visits = PATIENCE * members.len();
        while let Some(hub) = self.cycle_queue.pop_front() {
            let known = self.dirty.len();
            self.evaluate(hub);
            self.collect(cycle, known);
            visits -= 1;
            if visits == 0 {
                let found = self.extrapolate(members, cycle);
                self.collect(cycle, 0);
                self.cycle_queue.clear();
                for &member in members {
                    self.hubs[member as usize].dirty = false;
                    if found.is_err() {
                        self.mark(member);
                    }
                }
                found?;
            }
        }
        Ok(())
    }

    /// Moves the cycle's hubs from `dirty[from..]` to its own queue.
    #[inline]
    fn collect(&mut self, cycle: Option<u32>, from: usize) {
        let mut kept = from;
        for at in from..self.dirty.len() {
            let hub = self.dirty[at];
            if self.net.topology.cycle_of[hub as usize] == cycle {
                self.cycle_queue.push_back(hub);
            } else {
                self.dirty[kept] = hub;
                kept += 1;
            }
        }
        self.dirty.truncate(kept);
    }

    /// The hub of this cycle, and its port, whose bound the given port's hub sets.
    fn dependant(&self, port: usize, is_inlet: bool, cycle: Option<u32>) -> Option<(u32, usize)> {
        let (hub, port) = match self.ports[port].peer {
            Node::Hub(peer) => (peer, self.ports[port].twin),
            Node::Segment(index) if is_inlet => {
                let entrance = self.segments[index as usize].entrance;
                (entrance.hub, entrance.port)
            }
            Node::Segment(_) => return None,
        };
        (self.net.topology.cycle_of[hub as usize] == cycle).then_some((hub, port as usize))
    }

    fn lift_bounds(&mut self, index: u32, cycle: Option<u32>) {
        let ports = self.hubs[index as usize].ports;
        for at in ports.all() {
            let is_inlet = ports.inlets().contains(&at);
            let Some((hub, port)) = self.dependant(at, is_inlet, cycle) else { continue };
            self.ports[port].bound = match self.ports[at].peer {
                Node::Segment(feeder) => {
                    let capacity = self.segments[feeder as usize].capacity();
                    if self.ports[port].bound.value() >= capacity.value() {
                        continue;
                    }
                    self.touch_segment(feeder);
                    capacity
                }
                Node::Hub(_) if is_inlet => N::INFINITY,
                // Offers start from nothing, or a ring of empty buffers would carry a flow.
                Node::Hub(_) => N::ZERO,
            };
            if !std::mem::replace(&mut self.hubs[hub as usize].dirty, true) {
                self.cycle_queue.push_back(hub);
            }
        }
    }

    /// Finishes an iteration that only approaches its limit, as when a full loop halves its flow
    /// each round. The map is piecewise linear, so its steps shrink by a fixed ratio and their
    /// sum is known (Aitken). The ratio carries derivatives, which makes the limit's exact too.
    fn extrapolate(&mut self, members: &[u32], cycle: Option<u32>) -> Result<(), Unsettled> {
        let mut unknowns = Vec::new();
        for &member in members {
            let ports = self.hubs[member as usize].ports;
            for at in ports.all() {
                let found = self.dependant(at, ports.inlets().contains(&at), cycle);
                unknowns.extend(found.map(|(_, port)| port));
                if let (Some(_), Node::Segment(feeder)) = (found, self.ports[at].peer) {
                    self.touch_segment(feeder);
                }
            }
        }
        let mut search = Search::new(unknowns.len());
        for sweeps in 0..MOST_SWEEPS.min(USUAL_SWEEPS + self.reserve_sweeps) {
            self.reserve_sweeps -= usize::from(sweeps >= USUAL_SWEEPS);
            let mut bounds: Vec<_> = unknowns.iter().map(|&port| self.ports[port].bound).collect();
            self.sweep(members);
            let swept: Vec<_> = unknowns.iter().map(|&port| self.ports[port].bound).collect();
            let converged = search.step(&mut bounds, &swept, sweeps);
            for (&port, bound) in unknowns.iter().zip(bounds) {
                self.ports[port].bound = bound;
            }
            if converged {
                self.sweep(members);
                return Ok(());
            }
        }
        Err(Unsettled(cycle.unwrap_or_default()))
    }

    fn sweep(&mut self, members: &[u32]) {
        for &hub in members.iter().chain(members.iter().rev()) {
            self.evaluate(hub);
        }
        let (hubs, mut seen) = (&self.hubs, std::collections::HashSet::new());
        self.dirty.retain(|&hub| hubs[hub as usize].dirty && seen.insert(hub));
    }
}

/// The memory of an accelerated iteration.
struct Search<N> {
    last_steps: Vec<N>,
    last_ratio: f64,
    damping: f64,
    /// How many steps to leap at once while they do not shrink.
    leap: f64,
    scale: f64,
}

impl<N: Real> Search<N> {
    fn new(size: usize) -> Self {
        let last_steps = vec![N::ZERO; size];
        Self { last_steps, last_ratio: f64::NAN, damping: 1.0, leap: 2.0, scale: 0.0 }
    }

    /// Moves `bounds` towards `swept`, their image, or beyond. Returns whether they have arrived.
    fn step(&mut self, bounds: &mut [N], swept: &[N], sweeps: usize) -> bool {
        if sweeps >= UNDAMPED_SWEEPS && sweeps.is_multiple_of(UNDAMPED_SWEEPS) {
            // Larger gains need smaller steps; starting over keeps slow cases from crawling.
            self.damping = if self.damping < 0.01 { 0.5 } else { self.damping / 2.0 };
        }
        let mut steps = vec![N::ZERO; bounds.len()];
        let (mut largest, mut pivot, mut jumped) = (0.0, 0, false);
        for (at, (bound, &image)) in bounds.iter_mut().zip(swept).enumerate() {
            if bound.value().is_infinite() || image.value().is_infinite() {
                jumped |= bound.value() != image.value();
                *bound = image;
                continue;
            }
            self.scale = self.scale.max(image.value());
            steps[at] = (image - *bound) * N::constant(self.damping);
            *bound = *bound + steps[at];
            if steps[at].value().abs() > largest {
                (largest, pivot) = (steps[at].value().abs(), at);
            }
        }
        if !jumped && largest <= CONVERGED * self.scale * self.damping {
            for (bound, &image) in bounds.iter_mut().zip(swept) {
                *bound = if image.value() < VANISHED * self.scale { N::ZERO } else { image };
            }
            return true;
        }
        let ratio = steps[pivot] / self.last_steps[pivot];
        let steady = (ratio.value() - self.last_ratio).abs() <= 1e-7
            && steps.iter().zip(&self.last_steps).all(|(step, last)| {
                (step.value() - ratio.value() * last.value()).abs() <= 1e-5 * largest
            });
        self.last_ratio = ratio.value();
        if steady {
            self.jump(bounds, &steps, ratio, largest);
            self.last_ratio = f64::NAN;
        }
        self.last_steps = steps;
        false
    }

    fn jump(&mut self, bounds: &mut [N], steps: &[N], ratio: N, largest: f64) {
        let mut rest = if ratio.value() < 1.0 - 1e-9 {
            ratio / (N::constant(1.0) - ratio)
        } else {
            self.leap *= 2.0;
            N::constant(self.leap.min(self.scale / largest))
        };
        for (&bound, &step) in bounds.iter().zip(steps) {
            if step.value() < -1e-5 * largest {
                rest = rest.lesser(N::ZERO - bound / step);
            }
        }
        for (bound, &step) in bounds.iter_mut().zip(steps) {
            *bound = (*bound + step * rest).greater(N::ZERO);
        }
    }
}
