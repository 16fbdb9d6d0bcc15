//! The event loop.

mod instant;
mod timers;
mod verdict;

use super::Keep;
use super::batches::Averaging;
use super::chatter::Chatter;
use super::plant::Plant;
use super::preload::FEWEST_SEGMENTS;
use super::rounding::Rounding;
use super::series::Meter;
use crate::calendar::Calendar;
use crate::control::Control;
use crate::error::Error;
use crate::gradient::Output;
use crate::net::Net;
use crate::number::Real;
use crate::records::{Outcome, Remains};
use crate::run::{Guard, Run, Upcoming};
use verdict::Vigil;

pub enum Ending {
    Complete,
    /// Nothing more will be delivered, and nothing worth waiting for has happened since this time.
    OverSince(f64),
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
        let mut vigil = Vigil::default();
        self.apply_gates();
        loop {
            let now = self.plant.now.value();
            let instant_end = now * (1.0 + N::TIME_TOLERANCE);
            self.pass_instant(instant_end, controlled)?;
            let next = self.calendar.first().0.lesser(self.control.due());
            if now >= inputs_end && pause == horizon {
                match self.verdict(next, &mut vigil) {
                    Some(Ending::Complete) => break,
                    Some(ending) => return Ok(ending),
                    None => {}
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

    fn forget_history(&mut self) {
        self.plant.touch_all();
        (self.plant.score, self.rounding) = (N::ZERO, Rounding::new());
        self.plant.segments.iter_mut().for_each(|segment| segment.sums = Default::default());
        self.plant.hubs.iter_mut().for_each(|hub| hub.sums = Default::default());
        self.control.forget_history(self.plant.now.value());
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
