//! All that happens at one time.
//!
//! Within one instant the order is fixed:
//! 1. every physical event that is due: arrivals, full and empty states, timetable steps;
//! 2. the flows, then the sensors; if more physical events are now due, back to 1;
//! 3. one discrete transition, immediate before timed, then back to 2;
//! 4. when none is ready, the delays of newly enabled transitions start.

use std::sync::atomic::Ordering;

use super::Engine;
use super::timers::Timer;
use crate::error::Error;
use crate::fluid::flow_cycles::Unsettled;
use crate::fluid::holdback::{Laid, lay_with_holdback};
use crate::fluid::hub::NO_TIMER;
use crate::fluid::preload::Stage;
use crate::net::Node;
use crate::number::Real;

/// More firings in one instant than these, and one for each transition, may be a cycle.
const MANY_FIRINGS: usize = 64;

impl<N: Real> Engine<'_, N> {
    #[inline(always)]
    pub(super) fn pass_instant(
        &mut self,
        mut instant_end: f64,
        controlled: bool,
    ) -> Result<(), Error> {
        let mut firings = 0;
        loop {
            let mut coming = None;
            while let (time, timer) = self.calendar.first()
                && time <= instant_end
            {
                if time > self.plant.now.value() && !self.ties(timer, time) {
                    instant_end = time.next_down();
                    break;
                }
                let is_last = if self.preloads {
                    let (then, next) = self.calendar.second();
                    if then > instant_end {
                        coming = Some(next);
                        self.preload(next, Stage::Element);
                    }
                    then > instant_end
                } else {
                    timer < self.plant.segments.len() && !self.calendar.has_second_by(instant_end)
                };
                self.fire(timer, instant_end);
                if timer < self.plant.segments.len() {
                    // Its timer is set again when it is committed.
                    if is_last {
                        break;
                    }
                    self.calendar.clear(timer);
                }
            }
            while let Err(cycle) = self.plant.settle() {
                self.break_cycle(cycle)?;
            }
            if let Some(next) = coming {
                self.preload(next, Stage::Neighbours);
            }
            self.commit();
            if let Some(next) = coming {
                self.preload(next, Stage::Batches);
            }
            if self.guard.wants_check() {
                self.check()?;
            }
            if self.calendar.first().0 <= instant_end {
                continue;
            }
            if !controlled {
                return Ok(());
            }
            match self.control.next(instant_end) {
                Some(_) if firings > MANY_FIRINGS && self.postpone_firings(firings) => {
                    return Ok(());
                }
                Some(transition) => {
                    firings += 1;
                    self.fire_transition(transition);
                }
                None => {
                    self.control.start_delays(self.plant.now);
                    if self.control.due() > instant_end {
                        return Ok(());
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn fire(&mut self, timer: usize, instant_end: f64) {
        self.guard.events += 1;
        let mut next = f64::INFINITY;
        match self.timer(timer) {
            Timer::Segment(index) => {
                let segment = self.plant.touch_segment(index);
                let before = segment.content.value();
                let changed = segment.fire(instant_end);
                let slip = (segment.content.value() - before).abs();
                if slip > 0.0 {
                    self.rounding.note(slip, Node::Segment(index));
                }
                if changed {
                    self.plant.announce(index);
                }
                self.watch(Node::Segment(index));
                return;
            }
            Timer::Timetable(index) => {
                let value = N::constant(self.timetables[index].take());
                self.plant.drive(self.net.timetables[index].node, Some(value), None);
                next = self.timetables[index].due();
            }
            Timer::Buffer(index) => {
                let slip = self.plant.touch_hub(index).fire();
                self.rounding.note(slip, Node::Hub(index));
                self.watch(Node::Hub(index));
                self.plant.mark(index);
            }
            Timer::Sensor(index) => match self.net.controls.sensors[index].node {
                Node::Segment(index) => _ = self.plant.touch_segment(index),
                Node::Hub(index) => _ = self.plant.touch_hub(index),
            },
            Timer::Release => {
                self.chatter.release(&mut self.plant, instant_end);
                next = self.chatter.due();
            }
        }
        self.calendar.set(timer, next);
    }

    #[inline(never)]
    fn fire_transition(&mut self, transition: usize) {
        let now = self.plant.now.value();
        self.guard.events += 1;
        self.control.fire(transition, now);
        for &(hub, amount) in &self.net.controls.transitions[transition].pours {
            self.plant.touch_hub(hub).pour(amount);
            self.calendar.clear(self.plant.hubs[hub as usize].timer as usize);
            self.plant.mark(hub);
        }
        self.apply_gates();
        if let Some(trace) = &mut self.plant.trace {
            trace.firings.push([transition as f64, now]);
        }
    }

    pub(super) fn apply_gates(&mut self) {
        while let Some(gate) = self.control.switched.pop() {
            if let Some(node) = self.net.controls.gates[gate].node {
                self.plant.drive(node, None, Some(self.control.is_open(gate)));
            }
        }
    }

    /// Gives every element that was touched its new states, batches and timers.
    #[inline(always)]
    fn commit(&mut self) {
        while let index = self.plant.touched_segment
            && let Some(segment) = self.plant.segments.get(index as usize)
        {
            self.plant.touched_segment = segment.next_touched;
            self.commit_segment(index);
        }
        while let Some(index) = self.plant.touched_hubs.pop() {
            let hub = &mut self.plant.hubs[index as usize];
            hub.touched = false;
            if hub.timer != NO_TIMER {
                self.calendar.set(hub.timer as usize, hub.plan());
            }
            if hub.watched {
                self.notify(Node::Hub(index));
            }
        }
    }

    #[inline(always)]
    fn commit_segment(&mut self, index: u32) {
        let segment = &mut self.plant.segments[index as usize];
        segment.touched = false;
        let (opened, queues) = segment.restate();
        if opened {
            self.plant.ports[segment.entrance.port as usize].bound = segment.capacity();
        }
        if queues {
            self.plant.ports[segment.exit.port as usize].bound = segment.capacity();
        }
        if !segment.bare {
            return self.commit_any(index);
        }
        self.batches += u64::from(segment.lay_inflow(self.averaging));
        self.calendar.set(index as usize, segment.plan());
    }

    /// The end of `commit_segment` for one that is watched or has a holdback.
    #[inline(never)]
    fn commit_any(&mut self, index: u32) {
        let segment = &mut self.plant.segments[index as usize];
        let laid = match segment.holdback {
            Some(_) => lay_with_holdback(segment, self.averaging),
            None => Laid { new_batch: segment.lay_inflow(self.averaging), rescaled: false },
        };
        self.batches += u64::from(laid.new_batch);
        let held = segment.holdback.as_ref().map_or(f64::INFINITY, |holdback| holdback.due);
        self.calendar.set(index as usize, segment.plan().lesser(held));
        if segment.watched {
            self.notify(Node::Segment(index));
        }
        if laid.rescaled {
            // Its offer has changed, which is an event of this instant.
            self.calendar.set(index as usize, self.plant.now.value());
        }
    }

    #[inline(never)]
    fn notify(&mut self, node: Node) {
        let (watchers, now) = (self.net.topology.watchers(node), self.plant.now);
        let first_sensor = self.plant.segments.len() + self.timetables.len() + self.buffers.len();
        for &sensor in &watchers.sensors {
            let mut reading = self.plant.read(&self.net.controls.sensors[sensor], self.values);
            if reading.value != self.control.reads(sensor) {
                match self.chatter.delays::<N>(sensor, now.value()) {
                    Some(until) => reading.until = now.with_value(until),
                    None => self.control.sense(sensor, reading.value, now.value()),
                }
            }
            self.sensors_due[sensor] = reading.until;
            self.calendar.set(first_sensor + sensor, reading.until.value());
        }
        for &transition in &watchers.clocks {
            if let Some(clock) = self.net.controls.transitions[transition].clock {
                self.control.set_pace(transition, self.plant.pace(clock), now);
            }
        }
        self.plant.record(node);
    }

    /// Whether an event that is due a rounding error from now may happen now.
    #[cold]
    fn ties(&mut self, timer: usize, time: f64) -> bool {
        let node = match self.timer(timer) {
            Timer::Segment(index) => Node::Segment(index),
            Timer::Timetable(index) => self.net.timetables[index].node,
            Timer::Buffer(index) => Node::Hub(index),
            Timer::Sensor(_) | Timer::Release => return true,
        };
        self.rounding.allows(&self.plant, node, time)
    }

    #[inline]
    fn watch(&mut self, node: Node) {
        if self.chatter.is_watching() {
            self.chatter.note_event(&mut self.plant, node);
            self.plan_release();
        }
    }

    /// Sensors that are held can disagree, and so let transitions fire in a cycle. Those then
    /// wait for the hold to end. Returns whether they do.
    #[cold]
    fn postpone_firings(&mut self, firings: usize) -> bool {
        let cycles = firings > MANY_FIRINGS + self.net.controls.transitions.len();
        let waits = cycles && self.chatter.wake_after_sensors::<N>(self.plant.now.value());
        if waits {
            self.plan_release();
            self.control.start_delays(self.plant.now);
        }
        waits
    }

    fn plan_release(&mut self) {
        let others = self.plant.segments.len() + self.timetables.len() + self.buffers.len();
        self.calendar.set(others + self.sensors_due.len(), self.chatter.due());
    }

    #[cold]
    fn break_cycle(&mut self, Unsettled(cycle): Unsettled) -> Result<(), Error> {
        let members = &self.net.topology.flow_cycles[cycle as usize];
        if self.run.cancelled.load(Ordering::Relaxed) {
            return Err(Error::Cancelled);
        }
        if !self.chatter.break_cycle(&mut self.plant, members) {
            let elements = members.iter().map(|&hub| self.net.name(Node::Hub(hub)).to_owned());
            return Err(Error::Unsettled {
                time: self.plant.now.value(),
                elements: elements.collect(),
            });
        }
        self.plan_release();
        Ok(())
    }
}
