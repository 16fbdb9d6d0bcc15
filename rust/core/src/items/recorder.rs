//! Takes the sums at the end of the warm-up and of each interval, and the frames of a replay.

use super::kernel::Sums;
use super::layout::Layout;
use super::outcome::{Frames, Keep};
use super::plant::Plant;
use super::{NEVER, TIME_TOLERANCE};
use crate::error::Error;
use crate::records::Series;
use crate::run::Run;

const MOST_INTERVALS: usize = 100_000;

pub struct Recorder<'a> {
    keep: &'a Keep,
    warmup: f64,
    horizon: f64,
    pub warm: bool,
    /// The sums when the warm-up ended, and when this interval began.
    baseline: Vec<Sums>,
    last: Vec<Sums>,
    /// The most that each element has held since the warm-up.
    most: Vec<f64>,
    series: Series,
    frames: Frames,
    frames_taken: usize,
}

impl<'a> Recorder<'a> {
    pub fn new(layout: &Layout, run: &Run, keep: &'a Keep) -> Self {
        let baseline = vec![Sums::default(); layout.elements.len()];
        Self {
            keep,
            warmup: run.warmup,
            horizon: run.horizon,
            warm: run.warmup <= 0.0,
            last: baseline.clone(),
            most: vec![0.0; baseline.len()],
            baseline,
            series: Series { flows: vec![Vec::new(); keep.gauges.len()], ..Series::default() },
            frames: Frames::default(),
            frames_taken: 0,
        }
    }

    /// The last interval ends with the run, and takes in what happens in that instant.
    fn interval_end(&self) -> f64 {
        let count = (self.series.offered.len() + 1) as f64;
        let end = self.keep.interval.map_or(NEVER, |interval| self.warmup + count * interval);
        if end < self.horizon * (1.0 - 1e3 * TIME_TOLERANCE) { end } else { NEVER }
    }

    /// When it must next be called.
    pub fn due(&self) -> f64 {
        let frame = self.keep.frames.get(self.frames_taken).copied().unwrap_or(NEVER);
        frame.min(if self.warm { self.interval_end() } else { self.warmup })
    }

    /// What happens on the edge between two intervals belongs to the second.
    pub fn before_instant(&mut self, plant: &mut Plant) -> Result<(), Error> {
        while self.warm && self.interval_end() <= plant.context.agenda.instant_end {
            if self.series.offered.len() >= MOST_INTERVALS {
                return Err(Error::TooManyIntervals(MOST_INTERVALS));
            }
            let sums = plant.sums();
            self.close_interval(plant.layout, sums);
        }
        Ok(())
    }

    pub fn after_instant(&mut self, plant: &mut Plant) -> bool {
        while self
            .keep
            .frames
            .get(self.frames_taken)
            .is_some_and(|&it| it <= plant.context.agenda.instant_end)
        {
            self.take_frame(plant);
            self.frames_taken += 1;
        }
        let warmed = !self.warm && plant.context.agenda.now >= self.warmup;
        if warmed {
            (self.warm, self.baseline) = (true, plant.sums());
            self.last.clone_from(&self.baseline);
            plant.forget_history();
        }
        warmed
    }

    fn take_frame(&mut self, plant: &Plant) {
        let (frames, frame) = (&mut self.frames, self.frames_taken as u32);
        for (element, motor) in plant.motors.iter().enumerate() {
            for place in plant.places_in(element) {
                frames.frame.push(frame);
                frames.item.push(plant.context.items[place.item].serial as u32);
                frames.element.push(element as u32);
                frames.position.push(place.position);
                frames.state.push(place.state as u32);
            }
            if !motor.open {
                frames.stopped_frame.push(frame);
                frames.stopped_element.push(element as u32);
            }
        }
    }

    fn close_interval(&mut self, layout: &Layout, sums: Vec<Sums>) {
        let gains: Vec<_> = sums.iter().zip(&self.last).map(|(&now, &then)| now - then).collect();
        let series = &mut self.series;
        series.offered.push(gains.iter().map(|it| it.offered).sum());
        series.lost.push(gains.iter().map(|it| it.lost).sum());
        series.delivered.push(layout.sinks.iter().map(|&it| gains[it as usize].passed).sum());
        series.area.push(gains.iter().map(|it| it.content).sum());
        let gauged = self.keep.gauges.iter().map(|&(element, of)| of(&gains[element as usize]));
        series.flows.iter_mut().zip(gauged).for_each(|(flow, value)| flow.push(value));
        self.most.iter_mut().zip(&sums).for_each(|(most, sums)| *most = most.max(sums.most));
        self.last = sums;
    }

    pub fn finish(mut self, plant: &mut Plant) -> (Vec<Sums>, Option<Series>, Option<Frames>) {
        self.close_interval(plant.layout, plant.sums());
        let gain = |(at, &most): (usize, &f64)| Sums { most, ..self.last[at] - self.baseline[at] };
        (
            self.most.iter().enumerate().map(gain).collect(),
            self.keep.interval.map(|_| self.series),
            (!self.keep.frames.is_empty()).then_some(self.frames),
        )
    }
}
