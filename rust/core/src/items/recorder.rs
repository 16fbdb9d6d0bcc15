//! Takes the sums at the end of the warm-up and of each interval, and the frames of a replay.

use super::equipment::Track;
use super::layout::Layout;
use super::outcome::{Frames, Keep, Sums};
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
    series: Series,
    frames: Frames,
    frames_taken: usize,
}

impl<'a> Recorder<'a> {
    pub fn new(layout: &Layout, run: &Run, keep: &'a Keep) -> Self {
        let baseline = vec![Sums::default(); layout.homes.len()];
        Self {
            keep,
            warmup: run.warmup,
            horizon: run.horizon,
            warm: run.warmup <= 0.0,
            last: baseline.clone(),
            baseline,
            series: Series { flows: vec![Vec::new(); keep.flows_of.len()], ..Series::default() },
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
    pub fn before_instant<T: Track>(&mut self, plant: &mut Plant<T>) -> Result<(), Error> {
        while self.warm && self.interval_end() <= plant.agenda.instant_end {
            if self.series.offered.len() >= MOST_INTERVALS {
                return Err(Error::TooManyIntervals(MOST_INTERVALS));
            }
            plant.clear_chutes(plant.agenda.now * (1.0 - TIME_TOLERANCE));
            let sums = plant.sums();
            self.close_interval(plant.layout, sums);
        }
        Ok(())
    }

    pub fn after_instant<T: Track>(&mut self, plant: &mut Plant<T>) -> bool {
        while self
            .keep
            .frames
            .get(self.frames_taken)
            .is_some_and(|&it| it <= plant.agenda.instant_end)
        {
            for (item, element, position) in plant.positions() {
                self.frames.frame.push(self.frames_taken as u32);
                self.frames.item.push(plant.items[item].serial as u32);
                self.frames.element.push(element);
                self.frames.position.push(position);
            }
            for (element, _) in (0..).zip(&plant.motors).filter(|(_, motor)| !motor.open) {
                self.frames.stopped_frame.push(self.frames_taken as u32);
                self.frames.stopped_element.push(element);
            }
            self.frames_taken += 1;
        }
        let warmed = !self.warm && plant.agenda.now >= self.warmup;
        if warmed {
            (self.warm, self.baseline) = (true, plant.sums());
            self.last.clone_from(&self.baseline);
            plant.ledger.forget_history();
        }
        warmed
    }

    fn close_interval(&mut self, layout: &Layout, sums: Vec<Sums>) {
        let gains: Vec<_> = sums.iter().zip(&self.last).map(|(&now, &then)| now - then).collect();
        let series = &mut self.series;
        series.offered.push(gains.iter().map(|it| it.offered).sum());
        series.lost.push(gains.iter().map(|it| it.lost).sum());
        series.delivered.push(layout.sinks.iter().map(|&it| gains[it as usize].passed).sum());
        series.area.push(gains.iter().map(|it| it.content).sum());
        for (flow, &element) in series.flows.iter_mut().zip(&self.keep.flows_of) {
            flow.push(gains[element as usize].passed);
        }
        self.last = sums;
    }

    pub fn finish<T: Track>(
        mut self,
        plant: &mut Plant<T>,
    ) -> (Vec<Sums>, Option<Series>, Option<Frames>) {
        let sums = plant.sums();
        let gains = sums.iter().zip(&self.baseline).map(|(&now, &then)| now - then).collect();
        self.close_interval(plant.layout, sums);
        (
            gains,
            self.keep.interval.map(|_| self.series),
            (!self.keep.frames.is_empty()).then_some(self.frames),
        )
    }
}
