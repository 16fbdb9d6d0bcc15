//! The event loop.
//!
//! Within one instant the order is fixed:
//! 1. every physical event that is due: arrivals, full and empty states, timetable steps;
//! 2. the flows, then the sensors; if more physical events are now due, back to 1;
//! 3. one discrete transition, immediate before timed, then back to 2;
//! 4. when none is ready, the delays of newly enabled transitions start.

use std::sync::atomic::Ordering;

use super::Keep;
use super::batches::Averaging;
use super::chatter::Chatter;
use super::ending::Deliveries;
use super::flow_cycles::Unsettled;
use super::holdback::Laid;
use super::hub::NO_TIMER;
use super::plant::Plant;
use super::preload::{FEWEST_SEGMENTS, Stage};
use super::rounding::Rounding;
use super::series::Meter;
use crate::calendar::Calendar;
use crate::control::Control;
use crate::error::Error;
use crate::gradient::Output;
use crate::net::{Net, Node, Steps};
use crate::number::Real;
use crate::prefetch::prefetch;
use crate::records::{Outcome, Remains};
use crate::run::{Guard, Run, Upcoming};

pub enum Ending {
    Complete,
    /// Nothing more will be delivered, and nothing worth waiting for has happened since this time.
    OverSince(f64),
}

/// What a timer of the calendar belongs to. They are numbered in this order.
enum Timer {
    Segment(u32),
    Timetable(usize),
    Buffer(u32),
    Sensor(usize),
    /// The end of a hold against chatter.
    Release,
}

pub struct Engine<'a, N> {
    net: &'a Net,
    values: &'a [N],
    run: Run<'a>,
    plant: Plant<'a, N>,
    control: Control<'a, N>,
    calendar: Calendar,
    timetables: Vec<Upcoming<'a>>,
    buffers: Vec<u32>,
    sensors_due: Vec<N>,
    averaging: Averaging,
    guard: Guard,
    meter: Option<Meter<'a>>,
    batches: u64,
    preloads: bool,
    chatter: Chatter,
    rounding: Rounding,
    pub finished: bool,
    pub remains: Option<Remains>,
}

impl<'a, N: Real> Engine<'a, N> {
    pub fn new(
        net: &'a Net,
        values: &'a [N],
        run: Run<'a>,
        output: Output,
        keep: Keep<'a>,
    ) -> Self {
        let mut plant = Plant::new(net, values, output, keep.trace);
        let timetables: Vec<_> =
            net.timetables.iter().map(|each| Upcoming::new(&each.steps, run.paths)).collect();
        let first_buffer = net.segments.len() + timetables.len();
        let mut buffers = Vec::new();
        for (index, hub) in plant.hubs.iter_mut().enumerate() {
            if hub.buffer.positive() {
                hub.timer = (first_buffer + buffers.len()) as u32;
                buffers.push(index as u32);
            }
        }
        let mut calendar =
            Calendar::new(first_buffer + buffers.len() + net.controls.sensors.len() + 1);
        for (index, upcoming) in timetables.iter().enumerate() {
            calendar.set(net.segments.len() + index, upcoming.due());
        }
        Self {
            net,
            values,
            run,
            plant,
            control: Control::new(&net.controls, values, run.key),
            calendar,
            timetables,
            buffers,
            sensors_due: vec![N::INFINITY; net.controls.sensors.len()],
            averaging: Averaging {
                resolution: net.resolution,
                keeps_gaps: !net.controls.sensors.is_empty(),
            },
            guard: Guard::new(&run),
            meter: keep.gauges.map(|gauges| Meter::new(gauges, run.warmup)),
            batches: 0,
            preloads: net.segments.len() >= FEWEST_SEGMENTS,
            chatter: Chatter::new(net),
            rounding: Rounding::new(),
            finished: false,
            remains: None,
        }
    }

    pub fn run(&mut self) -> Result<Ending, Error> {
        let Run { horizon, warmup, inputs_end, .. } = self.run;
        let controlled = !self.net.controls.transitions.is_empty();
        let mut pause = if warmup > 0.0 { warmup.min(horizon) } else { horizon };
        let nodes = (self.net.segments.len() + self.net.hubs.len()) as u64;
        let (mut witness, mut next_proof, mut next_survey, mut deliveries) =
            (0, 256, (0, 0.0), Deliveries::default());
        self.apply_gates();
        loop {
            let now = self.plant.now.value();
            let instant_end = now * (1.0 + N::TIME_TOLERANCE);
            self.pass_instant(instant_end, controlled)?;
            let next = self.calendar.first().0.lesser(self.control.due());
            if now >= inputs_end && pause == horizon {
                // Dust can take an age to fill a lane, and nobody is waiting for that.
                let is_far = next > 100.0 * now;
                if self.plant.is_empty(&mut witness) || (is_far && self.plant.holds_only_dust()) {
                    self.finished = true;
                    break;
                }
                if next.is_infinite() {
                    self.finished = true;
                    self.note_remains(f64::INFINITY);
                    break;
                }
                let events = self.guard.events;
                if events >= next_proof || next >= horizon {
                    next_proof = 2 * events;
                    let held = self.chatter.holds_any(now);
                    if !held
                        && self
                            .plant
                            .is_frozen(&self.timetables, &self.control.may_switch(|_| true))
                    {
                        self.note_remains(f64::INFINITY);
                        return Ok(self.over_since(self.plant.last_movement()));
                    }
                }
                if events >= next_survey.0 || now > next_survey.1 {
                    next_survey = (events + nodes.max(64), 2.0 * now);
                    if let Some(ending) = self.end_of(&mut deliveries) {
                        return Ok(ending);
                    }
                }
            }
            if let Some(meter) = &mut self.meter
                && next.min(pause).is_finite()
            {
                meter.read_before(&self.plant, next.min(pause))?;
            }
            if next < pause * (1.0 - N::TIME_TOLERANCE) {
                self.plant.now = if N::TRACKED { self.exact(next) } else { N::constant(next) };
            } else if pause.is_infinite() {
                self.finished = true;
                break;
            } else {
                self.plant.now = N::constant(pause);
                if pause == horizon {
                    break;
                }
                self.forget_history();
                pause = horizon;
            }
        }
        self.plant.touch_all();
        self.plant.record_all();
        for (segment, spec) in self.plant.segments.iter().zip(&self.net.segments) {
            if segment.outruns_the_clock(self.values[spec.speed].value()) {
                return Err(Error::TooFast { segment: spec.name.clone() });
            }
        }
        self.rounding.check(&self.plant)?;
        Ok(Ending::Complete)
    }

    #[inline]
    fn pass_instant(&mut self, mut instant_end: f64, controlled: bool) -> Result<(), Error> {
        loop {
            let mut coming = None;
            while let (time, timer) = self.calendar.first()
                && time <= instant_end
            {
                if time > self.plant.now.value() && !self.ties(timer, time) {
                    instant_end = time.next_down();
                    break;
                }
                let (then, next) = self.calendar.second();
                if self.preloads && then > instant_end {
                    coming = Some(next);
                    self.preload(next, Stage::Element);
                }
                self.fire(timer, instant_end);
                if timer < self.net.segments.len() {
                    // Its timer is set again when it is committed.
                    if then > instant_end {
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
                Some(transition) => self.fire_transition(transition),
                None => {
                    self.control.start_delays(self.plant.now);
                    if self.control.due() > instant_end {
                        return Ok(());
                    }
                }
            }
        }
    }

    #[inline]
    fn timer(&self, timer: usize) -> Timer {
        let Some(index) = timer.checked_sub(self.net.segments.len()) else {
            return Timer::Segment(timer as u32);
        };
        let Some(index) = index.checked_sub(self.timetables.len()) else {
            return Timer::Timetable(index);
        };
        match index.checked_sub(self.buffers.len()) {
            None => Timer::Buffer(self.buffers[index]),
            Some(sensor) if sensor < self.sensors_due.len() => Timer::Sensor(sensor),
            Some(_) => Timer::Release,
        }
    }

    /// Whether an event that is due a rounding error from now may happen now.
    fn ties(&mut self, timer: usize, time: f64) -> bool {
        let node = match self.timer(timer) {
            Timer::Segment(index) => Node::Segment(index),
            Timer::Timetable(index) => self.net.timetables[index].node,
            Timer::Buffer(index) => Node::Hub(index),
            Timer::Sensor(_) | Timer::Release => return true,
        };
        self.rounding.allows(&self.plant, node, time)
    }

    fn preload(&self, timer: usize, stage: Stage) {
        if stage == Stage::Element {
            self.calendar.prefetch(timer);
        }
        match self.timer(timer) {
            Timer::Segment(index) => self.plant.prefetch_segment(index, stage),
            Timer::Timetable(index) if stage == Stage::Element => {
                prefetch(&self.timetables[index]);
                prefetch(&self.net.timetables[index].node);
            }
            Timer::Timetable(index) => {
                self.timetables[index].prefetch();
                if let Node::Hub(hub) = self.net.timetables[index].node {
                    self.plant.prefetch_hub(hub, stage);
                }
            }
            Timer::Buffer(_) | Timer::Sensor(_) | Timer::Release => {}
        }
    }

    /// The time of the next event, with its derivatives.
    fn exact(&self, time: f64) -> N {
        let (physical, timer) = self.calendar.first();
        let exact = match self.timer(timer) {
            _ if physical > time => self.control.exact_due(),
            Timer::Segment(index) => self.plant.segments[index as usize].exact(time),
            Timer::Timetable(_) => N::constant(time),
            Timer::Release => self.plant.now,
            Timer::Buffer(index) => self.plant.hubs[index as usize].exact(),
            Timer::Sensor(index) => self.sensors_due[index],
        };
        exact.with_value(time)
    }

    #[inline]
    fn fire(&mut self, timer: usize, instant_end: f64) {
        self.guard.events += 1;
        let mut next = f64::INFINITY;
        match self.timer(timer) {
            Timer::Segment(index) => {
                let segment = self.plant.touch_segment(index);
                let before = segment.content.value();
                let changed = segment.fire(instant_end);
                let slip = (segment.content.value() - before).abs();
                self.rounding.note(slip, Node::Segment(index));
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

    #[inline]
    fn watch(&mut self, node: Node) {
        if self.chatter.is_watching() {
            self.chatter.note_event(&mut self.plant, node);
            self.plan_release();
        }
    }

    fn plan_release(&mut self) {
        let others = self.net.segments.len() + self.timetables.len() + self.buffers.len();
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

    fn apply_gates(&mut self) {
        while let Some(gate) = self.control.switched.pop() {
            if let Some(node) = self.net.controls.gates[gate].node {
                self.plant.drive(node, None, Some(self.control.is_open(gate)));
            }
        }
    }

    /// Gives every element that was touched its new states, batches and timers.
    #[inline]
    fn commit(&mut self) {
        while let Some(index) = self.plant.touched_segments.pop() {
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

    #[inline]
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
        let mut laid = Laid::default();
        if let Some(mut holdback) = segment.holdback.take() {
            laid = holdback.lay(segment, self.averaging);
            segment.holdback = Some(holdback);
        } else if segment.pace.positive() && !segment.full {
            laid.new_batch = segment.lay(segment.laid_density(), self.averaging);
        }
        self.batches += u64::from(laid.new_batch);
        self.calendar.set(index as usize, segment.plan());
        if segment.watched {
            self.notify(Node::Segment(index));
        }
        if laid.rescaled {
            // Its offer has changed, which is an event of this instant.
            self.calendar.set(index as usize, self.plant.now.value());
        }
    }

    fn notify(&mut self, node: Node) {
        let (watchers, now) = (self.net.topology.watchers(node), self.plant.now);
        let first_sensor = self.net.segments.len() + self.timetables.len() + self.buffers.len();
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

    #[cold]
    fn check(&mut self) -> Result<(), Error> {
        let node = match self.timer(self.calendar.first().1) {
            _ if self.calendar.first().0.is_infinite() => None,
            Timer::Segment(index) => Some(Node::Segment(index)),
            Timer::Timetable(index) => Some(self.net.timetables[index].node),
            Timer::Buffer(index) => Some(Node::Hub(index)),
            Timer::Release => None,
            Timer::Sensor(index) => Some(self.net.controls.sensors[index].node),
        };
        let (busy, now) = (node.map_or("", |node| self.net.name(node)), self.plant.now.value());
        self.guard.check(&self.net.controls, &self.run, now, &self.control.firings, busy)?;
        self.chatter.check(self.net, now, Guard::EVENTS_PER_CHECK);
        if N::exhausted() {
            return Err(Error::TapeFull);
        }
        self.plant.trace.as_ref().map_or(Ok(()), |trace| trace.check())
    }

    fn forget_history(&mut self) {
        self.plant.touch_all();
        (self.plant.score, self.rounding) = (N::ZERO, Rounding::new());
        self.plant.segments.iter_mut().for_each(|segment| segment.sums = Default::default());
        self.plant.hubs.iter_mut().for_each(|hub| hub.sums = Default::default());
        self.control.forget_history(self.plant.now.value());
    }

    /// Ends the run if a lull in its deliveries has lasted long enough.
    fn end_of(&mut self, deliveries: &mut Deliveries) -> Option<Ending> {
        let mut timetables = self.net.timetables.iter().zip(&self.timetables);
        let scheduled = timetables.any(|(it, upcoming)| {
            matches!(it.steps, Steps::Fixed { .. }) && upcoming.due().is_finite()
        });
        let last_due = self.calendar.last().max(self.control.last_due());
        let lull = deliveries.final_lull(&self.plant, self.guard.events, last_due, scheduled)?;
        self.plant.touch_all();
        self.note_remains(lull.midpoint);
        let moved = self.plant.last_movement();
        Some(self.over_since(if moved > lull.midpoint { lull.last_delivery } else { moved }))
    }

    fn over_since(&self, time: f64) -> Ending {
        Ending::OverSince(time.max(self.run.inputs_end).max(self.run.warmup))
    }

    fn note_remains(&mut self, since: f64) {
        self.remains =
            Some(Remains { marking: self.control.marking(), ..self.plant.remains(since) });
    }

    pub fn score(&self) -> N {
        let span = self.plant.now - N::constant(self.run.warmup);
        match self.plant.output {
            Output::MeanContent if span.positive() => self.plant.score / span,
            _ => self.plant.score,
        }
    }

    pub fn offered(&self) -> f64 {
        self.plant.offered()
    }

    pub fn outcome(mut self) -> Outcome {
        let series = self.meter.take().map(|meter| meter.finish(&self.plant));
        let alive = self.control.due().is_finite() || self.calendar.first().0.is_finite();
        let gridlock = self.plant.gridlock(&self.timetables, alive, &self.control);
        let segments = self.plant.segments.iter().zip(gridlock);
        let mut outcome = Outcome {
            end: self.plant.now.value(),
            events: self.guard.events,
            batches: self.batches,
            finished: self.finished,
            segments: segments.map(|(it, time)| it.sums.row(it.content.value(), time)).collect(),
            hubs: self.plant.hubs.iter().map(|it| it.sums.row(it.content.value())).collect(),
            trace: self.plant.trace.take().map(|trace| *trace),
            series,
            remains: self.remains.take(),
            chattered: self.chatter.places(self.net),
            ..Outcome::default()
        };
        self.control.report(&mut outcome);
        outcome
    }
}
