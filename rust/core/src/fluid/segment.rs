//! One conveyor, in constant time for each event.
//!
//! A plain belt slows until its exit passes no more than it may. An accumulating lane is exactly
//! a delay, then a queue at its exit, with its whole content bounded.

use std::hint::select_unpredictable;

use super::accumulation::Interface;
use super::batches::{Averaging, Batches, DENSITY_TOLERANCE, Front};
use super::holdback::Holdback;
use super::rounding::harmless_shift;
use crate::net::SegmentSpec;
use crate::number::{FLOW_TOLERANCE, Real};
use crate::records::SegmentSums;
use crate::topology::Joint;

const NEVER: f64 = f64::INFINITY;

#[derive(Clone)]
pub struct Segment<N> {
    pub length: N,
    pub density: N,
    /// The speed it is set to, and the speed v that it is driven at, which is 0 while stopped.
    pub setting: N,
    pub speed: N,
    /// The speed that the belt really moves at, v_c.
    pub pace: N,
    pub inflow: N,
    pub outflow: N,
    /// The time of everything below.
    pub updated: N,
    pub travel: N,
    pub content: N,
    pub queue: N,
    /// The maximum density while it has a queue, and otherwise 0.
    queue_density: N,
    /// The least density that counts as an accumulation, which on a plain belt none does.
    packed_from: f64,
    pub batches: Batches<N>,
    pub interface: Interface,
    pub holdback: Option<Box<Holdback<N>>>,
    /// When the next batch arrives, the queue empties and the lane fills.
    arrives: f64,
    empties: f64,
    fills: f64,
    /// The pace for which `arrives` holds; NaN if it must be worked out again.
    planned_pace: f64,
    /// The bits of the inflow and the pace that the last batch was laid for.
    laid_for: [u64; 2],
    /// The last time at which items entered or left.
    pub last_moved: f64,
    pub sums: SegmentSums,
    pub entrance: Joint,
    pub exit: Joint,
    pub accumulating: bool,
    pub queued: bool,
    pub full: bool,
    pub open: bool,
    blocked: bool,
    pub touched: bool,
    pub next_touched: u32,
    pub watched: bool,
    /// Whether it is neither watched nor has a holdback, which one test then tells.
    pub bare: bool,
}

impl<N: Real> Segment<N> {
    pub fn new(spec: &SegmentSpec, values: &[N], entrance: Joint, exit: Joint) -> Self {
        let speed = values[spec.speed];
        Self {
            length: values[spec.length],
            density: values[spec.density],
            setting: speed,
            speed,
            pace: speed,
            inflow: N::ZERO,
            outflow: N::ZERO,
            updated: N::ZERO,
            travel: N::ZERO,
            content: N::ZERO,
            queue: N::ZERO,
            queue_density: N::ZERO,
            packed_from: match spec.accumulating {
                true => values[spec.density].value() * (1.0 - FLOW_TOLERANCE),
                false => f64::INFINITY,
            },
            batches: Batches::new(),
            interface: Interface::default(),
            holdback: None,
            arrives: NEVER,
            empties: NEVER,
            fills: NEVER,
            planned_pace: f64::NAN,
            laid_for: [0; 2],
            last_moved: 0.0,
            sums: SegmentSums::default(),
            entrance,
            exit,
            accumulating: spec.accumulating,
            queued: false,
            full: false,
            open: true,
            blocked: false,
            touched: false,
            next_touched: 0,
            watched: false,
            bare: true,
        }
    }

    /// The flow at full speed and density, v × d.
    #[inline]
    pub fn capacity(&self) -> N {
        self.speed * self.density
    }

    /// The density that is leaving. Written with no branch, since that would be hard to predict.
    #[inline]
    fn exit_density(&self) -> N {
        self.batches.exit.greater(self.queue_density)
    }

    #[inline]
    fn set_queued(&mut self, queued: bool) {
        (self.queued, self.queue_density) = (queued, if queued { self.density } else { N::ZERO });
    }

    /// The most that can leave. It depends on the state alone.
    #[inline]
    pub fn offer(&self) -> N {
        self.speed * self.exit_density()
    }

    /// Sets the belt's pace from its outflow, and returns the most that can enter.
    #[inline]
    pub fn admit(&mut self) -> N {
        if self.accumulating {
            return if self.full { self.outflow } else { self.capacity() };
        }
        let exit = self.batches.exit;
        let held = self.outflow.value().below(self.speed.value() * exit.value());
        self.pace = if held { self.outflow / exit } else { self.speed };
        self.pace * self.density
    }

    #[inline]
    pub fn is_dense(&self, density: f64) -> bool {
        !density.below(self.density.value())
    }

    #[inline]
    pub fn has_accumulation(&self) -> bool {
        self.exit_density().value() >= self.packed_from
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        !(self.queued || self.batches.exit.positive()) && self.batches.fronts.is_empty()
    }

    /// Whether items crossed within what counts as one instant, so that whole batches may have
    /// been skipped. That is harmless if the segment is too short to hold any that matter.
    pub fn outruns_the_clock(&self, first_speed: f64) -> bool {
        let (length, speed) = (self.length.value(), self.setting.value().greater(first_speed));
        length < 2.0 * N::TIME_TOLERANCE * self.last_moved * speed
            && length * self.density.value() > 1e-9 * self.sums.entered
    }

    /// The latest time of an event here that can count as `now`.
    #[inline]
    fn latest_tie(&self, now: N) -> f64 {
        now.value() + harmless_shift(self.sums.entered) / self.capacity().value()
    }

    /// Brings the state up to `now`. `mark` hears each corner of the accumulation's history.
    #[inline(always)]
    pub fn advance(&mut self, now: N, mark: impl FnMut(f64, f64)) {
        let span = now.value() - self.updated.value();
        if span <= 0.0 {
            return;
        }
        let elapsed = now - self.updated;
        if self.has_accumulation() {
            self.sums.accumulation += self.follow_accumulation(span, mark);
        } else {
            self.interface = Interface::default();
        }
        let before = self.content.value();
        if !self.full {
            self.content = self.content + (self.inflow - self.outflow) * elapsed;
            self.travel = self.travel + self.pace * elapsed;
        }
        if self.queued {
            self.queue = self.queue + (self.speed * self.batches.exit - self.outflow) * elapsed;
        }
        self.sums.entered += self.inflow.value() * span;
        self.sums.content += 0.5 * (before + self.content.value()) * span;
        self.sums.blocked += f64::from(self.blocked) * span;
        let moving = self.inflow.value() + self.outflow.value() > 0.0;
        self.last_moved = self.last_moved.greater(if moving { now.value() } else { 0.0 });
        self.updated = now;
    }

    /// Applies the events that are due by `instant_end`. The state must be up to date. Returns
    /// whether flows may change, which they do not when a batch only joins a queue.
    #[inline(always)]
    pub fn fire(&mut self, mut instant_end: f64) -> bool {
        let was_queued = self.queued;
        self.planned_pace = f64::NAN;
        let changes_state = self.empties.lesser(self.fills) <= instant_end;
        if changes_state {
            let first = self.arrives.lesser(self.empties).lesser(self.fills);
            instant_end = instant_end.min(self.latest_tie(self.updated).max(first));
        }
        if self.arrives <= instant_end {
            self.pass_front();
            if let Some(next) = self.batches.fronts.front() {
                let ahead = next.stamp.value() - self.travel.value();
                if ahead <= self.pace.value() * (instant_end - self.updated.value()) {
                    self.pass_slivers(instant_end);
                }
            }
        }
        if changes_state && self.empties <= instant_end {
            self.set_queued(false);
            self.queue = N::ZERO;
        }
        if changes_state && self.fills <= instant_end {
            // A full lane is one dense batch, so the arrivals within it need no events.
            self.set_queued(false);
            (self.full, self.queue) = (true, N::ZERO);
            self.content = self.length * self.density;
            self.batches.flatten(self.density);
            self.laid_for = [0; 2];
            self.interface = Interface::default();
        }
        if self.exit_density().value() == 0.0 && self.batches.fronts.is_empty() {
            self.content = N::ZERO;
        }
        if let Some(holdback) = &mut self.holdback {
            holdback.overdue = holdback.due <= instant_end;
            if self.arrives.lesser(self.fills) > instant_end && holdback.overdue {
                return false;
            }
        }
        !(was_queued & self.queued)
    }

    #[inline]
    fn pass_front(&mut self) {
        if let Some(front) = self.batches.fronts.pop_front() {
            self.batches.exit = front.density;
            self.interface.passed = self.interface.passed.saturating_sub(1);
        }
    }

    /// Skips the batches that pass within this instant, unless they hold more than rounding.
    #[cold]
    fn pass_slivers(&mut self, instant_end: f64) {
        let span = instant_end.min(self.latest_tie(self.updated)) - self.updated.value();
        let reached = self.travel.value() + self.pace.value() * span;
        while self.batches.fronts.front().is_some_and(|next| next.stamp.value() <= reached) {
            self.pass_front();
        }
    }

    /// Follows new flows into the states they imply. Returns whether the lane stopped being
    /// full, and whether it began to queue. Neither changes a flow: they lift bounds that are
    /// not the ones that bind.
    #[inline]
    pub fn restate(&mut self) -> (bool, bool) {
        self.blocked = self.outflow.value().below(self.offer().value());
        let opened = self.full & self.inflow.below(self.outflow);
        self.full &= !opened;
        let queues = self.accumulating & self.blocked & !self.queued & !self.full;
        if queues {
            self.set_queued(true);
        }
        (opened, queues)
    }

    /// The density at which the inflow is laid, snapped to empty and to dense.
    #[inline]
    pub fn laid_density(&self) -> N {
        let laid = self.inflow / self.pace;
        let is_gap = laid.value() <= DENSITY_TOLERANCE * self.density.value();
        let thin = select_unpredictable(is_gap, N::ZERO, laid);
        select_unpredictable(self.is_dense(laid.value()), self.density, thin)
    }

    /// Lays the inflow on a moving belt, unless that and the pace are as they were the last time.
    #[inline(always)]
    pub fn lay_inflow(&mut self, averaging: Averaging) -> bool {
        let flows = [self.inflow.value(), self.pace.value()].map(f64::to_bits);
        self.pace.positive()
            && !self.full
            && std::mem::replace(&mut self.laid_for, flows) != flows
            && self.lay(self.laid_density(), averaging)
    }

    /// Starts a batch of this density, unless the last has it. Returns whether it did.
    #[inline(always)]
    pub fn lay(&mut self, density: N, averaging: Averaging) -> bool {
        let (new, old) = (density.value(), self.batches.entry.value());
        let noise = DENSITY_TOLERANCE * self.density.value();
        let changed = ((new - old).abs() > noise) | ((new == 0.0) != (old == 0.0));
        if changed {
            let front = Front { stamp: self.travel + self.length, density };
            self.batches.push(front, averaging, self.interface.passed);
            if self.batches.fronts.len() <= 1 {
                self.planned_pace = f64::NAN;
            }
        }
        changed
    }

    /// Works out the next events from the current flows, and returns the time of the first.
    #[inline(always)]
    pub fn plan(&mut self) -> f64 {
        let now = self.updated.value();
        let after = |amount: f64, rate: f64| now + amount.greater(0.0) / rate;
        let (inflow, outflow, pace) =
            (self.inflow.value(), self.outflow.value(), self.pace.value());
        // A time worked out afresh would differ by rounding, and move in the calendar for nothing.
        if pace != self.planned_pace {
            self.planned_pace = pace;
            self.arrives = match self.batches.fronts.front() {
                Some(front) if pace > 0.0 => after(front.stamp.value() - self.travel.value(), pace),
                _ => NEVER,
            };
        }
        if !self.accumulating {
            return self.arrives;
        }
        let room = self.length.value() * self.density.value();
        let arriving = pace * self.batches.exit.value();
        self.empties = match self.queued {
            true if arriving.below(outflow) => after(self.queue.value(), outflow - arriving),
            true if !outflow.below(arriving) && self.queue.value() <= FLOW_TOLERANCE * room => now,
            _ => NEVER,
        };
        // It is worked out even if it is not wanted, which is quicker than a wrong guess.
        let (free, pick) = (room - self.content.value(), select_unpredictable::<f64>);
        // Without a flow, it began to empty and was stopped within one instant.
        let stopped = pick(outflow.greater(free) <= 0.0, now, NEVER);
        let fills = pick(outflow.below(inflow), after(free, inflow - outflow), stopped);
        self.fills = if self.full { NEVER } else { fills };
        self.arrives.lesser(self.empties).lesser(self.fills)
    }

    /// The planned event at `time`, with the derivatives of that time.
    pub fn exact(&self, time: f64) -> N {
        if time == self.arrives {
            self.updated + (self.batches.fronts[0].stamp - self.travel) / self.pace
        } else if time == self.fills {
            self.updated
                + (self.length * self.density - self.content) / (self.inflow - self.outflow)
        } else if time == self.empties {
            self.updated + self.queue / (self.outflow - self.speed * self.batches.exit)
        } else {
            // Releasing a held change conserves items whenever it happens, and the true
            // derivative of its time is huge and means nothing.
            N::constant(time)
        }
    }
}
