//! What one replication is given, and the guard that ends runs which would not end.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::control::{Spec, TransitionSpec};
use crate::error::{Error, require};
use crate::net::{Steps, Timetable};
use crate::prefetch::prefetch;

/// Sampled steps. Column `c` is `bounds[2 * c]..bounds[2 * c + 1]` of `starts` and `values`.
#[derive(Clone, Copy, Default)]
pub struct Paths<'a> {
    pub starts: &'a [f64],
    pub values: &'a [f64],
    pub bounds: &'a [u64],
}

/// The steps of a timetable that are still to come.
#[derive(Clone, Copy)]
pub struct Upcoming<'a> {
    starts: &'a [f64],
    values: &'a [f64],
    sampled_peak: f64,
}

impl<'a> Upcoming<'a> {
    pub fn new(steps: &'a Steps, paths: Paths<'a>) -> Self {
        match *steps {
            Steps::Fixed { ref starts, ref values } => Self { starts, values, sampled_peak: 0.0 },
            Steps::Sampled { column, peak } => {
                let range =
                    paths.bounds[2 * column] as usize..paths.bounds[2 * column + 1] as usize;
                let (starts, values) = (&paths.starts[range.clone()], &paths.values[range]);
                Self { starts, values, sampled_peak: peak }
            }
        }
    }

    #[inline]
    pub fn due(&self) -> f64 {
        self.starts.first().copied().unwrap_or(f64::INFINITY)
    }

    /// Takes the step that is due.
    #[inline]
    pub fn take(&mut self) -> f64 {
        let value = self.values[0];
        (self.starts, self.values) = (&self.starts[1..], &self.values[1..]);
        value
    }

    pub fn prefetch(&self) {
        self.starts.iter().take(2).chain(self.values.first()).for_each(prefetch);
    }

    /// The largest value that may still come.
    pub fn peak(&self) -> f64 {
        self.values.iter().copied().fold(self.sampled_peak, f64::max)
    }
}

#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub horizon: f64,
    pub warmup: f64,
    /// From this time on, the run ends as soon as nothing more can leave. Infinite if it must
    /// last to the horizon.
    pub inputs_end: f64,
    pub max_events: u64,
    /// The hash of the seed and the replication.
    pub key: u64,
    pub paths: Paths<'a>,
    pub cancelled: &'a AtomicBool,
}

impl Run<'_> {
    pub fn check(&self) -> Result<(), Error> {
        let Paths { starts, values, bounds } = self.paths;
        let times = [self.horizon, self.warmup, self.inputs_end];
        require(times.iter().all(|&time| time >= 0.0), "a time of the run is negative")?;
        let inside = |pair: &[u64]| pair.is_sorted() && pair[pair.len() - 1] <= starts.len() as u64;
        require(starts.len() == values.len() && bounds.chunks(2).all(inside), "a path is cut short")
    }

    /// Whether there is a path for each of these timetables that is sampled.
    pub fn check_paths(&self, timetables: &[Timetable]) -> Result<(), Error> {
        let columns = self.paths.bounds.len() / 2;
        let lacks =
            |it: &Timetable| matches!(it.steps, Steps::Sampled { column, .. } if column >= columns);
        require(!timetables.iter().any(lacks), "a sampled timetable has no path")
    }
}

/// Counts events, and stops a run that is cancelled, too long, or stuck in time.
pub struct Guard {
    pub events: u64,
    next_check: u64,
    checks: u64,
    /// The time and the firings at the last look for a stall.
    last: (f64, Vec<u64>),
}

impl Guard {
    pub const EVENTS_PER_CHECK: u64 = 1 << 11;
    const CHECKS_PER_STALL: u64 = 1 << 9;
    /// A million events in less than this share of the clock make no progress.
    const LEAST_PROGRESS: f64 = 1e-7;

    pub fn new(run: &Run) -> Self {
        let next_check = Self::EVENTS_PER_CHECK.min(run.max_events.saturating_add(1));
        Self { events: 0, next_check, checks: 0, last: (-1.0, Vec::new()) }
    }

    #[inline]
    pub fn wants_check(&self) -> bool {
        self.events >= self.next_check
    }

    /// `busy` names the element that the engine is at, for the message.
    pub fn check(
        &mut self,
        controls: &Spec,
        run: &Run,
        time: f64,
        firings: &[u64],
        busy: &str,
    ) -> Result<(), Error> {
        if run.cancelled.load(Ordering::Relaxed) {
            return Err(Error::Cancelled);
        }
        if self.events > run.max_events {
            return Err(Error::TooManyEvents { limit: run.max_events, time });
        }
        self.next_check =
            (self.events + Self::EVENTS_PER_CHECK).min(run.max_events.saturating_add(1));
        self.checks += 1;
        if self.checks % Self::CHECKS_PER_STALL != 1 {
            return Ok(());
        }
        let (then, fired) = std::mem::replace(&mut self.last, (time, firings.to_vec()));
        if then < 0.0 || time - then > Self::LEAST_PROGRESS * time {
            return Ok(());
        }
        let repeats = |&(index, _): &(usize, &TransitionSpec)| firings[index] > fired[index] + 1;
        let cycle: Vec<_> = controls.transitions.iter().enumerate().filter(repeats).collect();
        let names = cycle.iter().map(|(_, each)| each.name.clone()).collect();
        Err(if cycle.is_empty() {
            Error::Stalled { time, elements: vec![busy.to_owned()] }
        } else if cycle.iter().all(|(_, each)| each.delay.is_none()) {
            Error::ImmediateCycle { time, transitions: names }
        } else {
            Error::Stalled { time, elements: names }
        })
    }
}
