//! The state of one hub: its rate limit and its buffer.

use crate::net::{HubSpec, Logic};
use crate::number::{FLOW_TOLERANCE, Real};
use crate::records::HubSums;
use crate::topology::Ports;

pub const NO_TIMER: u32 = u32::MAX;

/// The commonest hubs have a short way to their flows. Those have no buffer, and nothing that
/// watches them.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// From one segment to the next.
    Joint,
    /// From segments to one segment, or to none.
    Funnel,
    /// From none to one.
    Source,
    /// From one segment to a hub, outside any cycle, as where feeders take turns.
    Gate,
    Any,
}

#[derive(Clone)]
pub struct Hub<N> {
    /// The rate it is set to, and its limit, which is 0 while it is stopped.
    pub rate: N,
    pub limit: N,
    /// The flows into and out of the buffer.
    pub inflow: N,
    pub outflow: N,
    pub buffer: N,
    /// The time of the content and the sums.
    pub updated: N,
    pub content: N,
    pub sums: HubSums,
    /// The last time at which stored items left.
    pub last_drained: f64,
    /// The last time at which items came in.
    pub last_passed: f64,
    pub ports: Ports,
    /// Its timer in the calendar, if it has a buffer.
    pub timer: u32,
    pub merge: Logic,
    pub diverge: Logic,
    pub empty: bool,
    pub full: bool,
    pub open: bool,
    /// Whether its inlet, and its buffer's outlet, are held shut against chatter.
    pub held: bool,
    pub retains: bool,
    pub closed_ends: bool,
    pub in_cycle: bool,
    /// Whether it is linked straight to another hub of a cycle.
    pub has_direct_ties: bool,
    pub shape: Shape,
    pub dirty: bool,
    pub touched: bool,
    pub watched: bool,
}

impl<N: Real> Hub<N> {
    pub fn new(spec: &HubSpec, values: &[N], ports: Ports) -> Self {
        let (rate, buffer) = (values[spec.rate], values[spec.buffer]);
        Self {
            rate,
            limit: rate,
            inflow: N::ZERO,
            outflow: N::ZERO,
            buffer,
            updated: N::ZERO,
            content: N::constant(spec.initial),
            sums: HubSums::default(),
            last_drained: 0.0,
            last_passed: 0.0,
            ports,
            timer: NO_TIMER,
            merge: spec.merge,
            diverge: spec.diverge,
            empty: spec.initial == 0.0,
            full: spec.initial >= buffer.value(),
            open: true,
            held: false,
            retains: false,
            closed_ends: spec.closed_ends,
            in_cycle: false,
            has_direct_ties: false,
            shape: Shape::Any,
            dirty: false,
            touched: false,
            watched: false,
        }
    }

    pub fn is_source(&self) -> bool {
        self.ports.inlets().is_empty() && !self.closed_ends
    }

    pub fn is_sink(&self) -> bool {
        self.ports.outlets().is_empty() && !self.closed_ends
    }

    #[inline(always)]
    pub fn advance(&mut self, now: N) {
        let span = now.value() - self.updated.value();
        if span <= 0.0 {
            return;
        }
        self.sums.passed += self.inflow.value() * span;
        self.sums.unused += (self.rate.value() - self.inflow.value()) * span;
        let passing = if self.inflow.positive() { now.value() } else { 0.0 };
        self.last_passed = self.last_passed.greater(passing);
        if !self.empty {
            let before = self.content.value();
            if self.full {
                self.sums.full += span;
            } else {
                self.content = self.content + (self.inflow - self.outflow) * (now - self.updated);
            }
            self.sums.content += 0.5 * (before + self.content.value()) * span;
            if self.outflow.positive() {
                self.last_drained = now.value();
            }
        }
        self.updated = now;
    }

    /// The buffer has reached the bound that it was heading for. Returns the items that rounding
    /// had left between the two.
    pub fn fire(&mut self) -> f64 {
        let before = self.content.value();
        self.full = self.outflow.below(self.inflow);
        self.empty = !self.full;
        self.content = if self.full { self.buffer } else { N::ZERO };
        (self.content.value() - before).abs()
    }

    /// Adds or takes items at once, for a discrete transition.
    pub fn pour(&mut self, amount: f64) {
        let noise = self.noise(amount.abs(), self.updated.value());
        self.content = self.content + N::constant(amount);
        self.empty = self.content.value() <= noise;
        self.full = self.content.value() >= self.buffer.value() - noise;
        if self.empty || self.full {
            self.content = if self.empty { N::ZERO } else { self.buffer };
        }
    }

    /// How far the content can be from a level of `size` by rounding, or within one instant.
    pub fn noise(&self, size: f64, now: f64) -> f64 {
        let rate = (self.inflow.value() - self.outflow.value()).abs();
        10.0 * FLOW_TOLERANCE * size + 2.0 * N::TIME_TOLERANCE * now * rate
    }

    /// Leaves a bound that the flows lead away from, and returns when the next is reached.
    pub fn plan(&mut self) -> f64 {
        let (now, content) = (self.updated.value(), self.content.value());
        let (inflow, outflow) = (self.inflow.value(), self.outflow.value());
        if outflow.below(inflow) {
            self.empty = false;
            now + (self.buffer.value() - content).max(0.0) / (inflow - outflow)
        } else if inflow.below(outflow) {
            self.full = false;
            now + content.max(0.0) / (outflow - inflow)
        } else if !self.empty && content <= 0.0 {
            now
        } else {
            f64::INFINITY
        }
    }

    /// The time of the planned event, with its derivatives.
    pub fn exact(&self) -> N {
        let bound = if self.outflow.below(self.inflow) { self.buffer } else { N::ZERO };
        self.updated + (bound - self.content) / (self.inflow - self.outflow)
    }
}
