//! What a run reports. `simulation/tally.py` reads these rows by position.

use crate::error::Error;

/// Sums over the time after the warm-up.
#[derive(Clone, Copy, Default)]
pub struct SegmentSums {
    pub entered: f64,
    pub content: f64,
    pub accumulation: f64,
    /// Time in which the exit passed less than the segment offered.
    pub blocked: f64,
}

#[derive(Clone, Copy, Default)]
pub struct HubSums {
    pub passed: f64,
    /// What the rate would have allowed beyond that. At a source this is the loss.
    pub unused: f64,
    pub content: f64,
}

/// One replication.
#[derive(Default)]
pub struct Outcome {
    pub end: f64,
    pub events: u64,
    /// Batches that entered a segment.
    pub batches: u64,
    /// Whether a run without a horizon came to its natural end.
    pub finished: bool,
    /// The four sums, the content at the end, and the time of gridlock or NaN.
    pub segments: Vec<[f64; 6]>,
    /// The three sums and the content at the end.
    pub hubs: Vec<[f64; 4]>,
    pub firings: Vec<f64>,
    /// The integral of each discrete place's tokens.
    pub tokens: Vec<f64>,
    /// The time for which each gate was closed.
    pub closed: Vec<f64>,
    pub trace: Option<Trace>,
}

impl SegmentSums {
    pub fn row(self, remaining: f64, gridlock: f64) -> [f64; 6] {
        [self.entered, self.content, self.accumulation, self.blocked, remaining, gridlock]
    }
}

impl HubSums {
    pub fn row(self, remaining: f64) -> [f64; 4] {
        [self.passed, self.unused, self.content, remaining]
    }
}

/// The history of a run. Every row starts with an index and a time.
#[derive(Clone, Default)]
pub struct Trace {
    /// Then inflow, outflow, content, belt speed, exit density, and 1 while full.
    pub segments: Vec<[f64; 8]>,
    /// Then accumulation, which is linear from one row of a segment to its next.
    pub accumulation: Vec<[f64; 3]>,
    /// Then inflow, outflow, content and rate.
    pub hubs: Vec<[f64; 6]>,
    pub firings: Vec<[f64; 2]>,
}

impl Trace {
    const MOST_ROWS: usize = 20_000_000;

    pub fn check(&self) -> Result<(), Error> {
        let rows =
            self.segments.len() + self.accumulation.len() + self.hubs.len() + self.firings.len();
        if rows > Self::MOST_ROWS { Err(Error::TraceTooLong(Self::MOST_ROWS)) } else { Ok(()) }
    }
}
