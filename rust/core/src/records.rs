//! What a run reports. Each kind of row stands beside the names of its columns.

use crate::error::Error;
use crate::net::Node;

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
    /// Time in which the buffer was full.
    pub full: f64,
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
    pub segments: Vec<[f64; 6]>,
    pub hubs: Vec<[f64; 5]>,
    pub firings: Vec<f64>,
    /// The integral of each discrete place's tokens.
    pub tokens: Vec<f64>,
    /// The time for which each gate was closed.
    pub closed: Vec<f64>,
    pub trace: Option<Trace>,
    pub series: Option<Series>,
    /// Set if a run without a horizon has ended with items inside.
    pub remains: Option<Remains>,
    /// The nodes at which chatter was slowed down.
    pub chattered: Vec<Node>,
}

/// For each segment and hub, whether items circle on it, and whether it is stopped with items
/// waiting for it. `marking` holds the tokens of each discrete place.
pub struct Remains {
    pub circling_segments: Vec<bool>,
    pub circling_hubs: Vec<bool>,
    pub stopped_segments: Vec<bool>,
    pub stopped_hubs: Vec<bool>,
    pub marking: Vec<i64>,
}

/// Sums for each interval after the warm-up. `area` is the integral of the content.
#[derive(Default)]
pub struct Series {
    pub offered: Vec<f64>,
    pub lost: Vec<f64>,
    pub delivered: Vec<f64>,
    pub area: Vec<f64>,
    pub flows: Vec<Vec<f64>>,
}

impl SegmentSums {
    pub const COLUMNS: [&str; 6] = [
        "segment_entered",
        "segment_content",
        "segment_accumulation",
        "segment_blocked",
        "segment_remaining",
        "segment_gridlock",
    ];

    /// `gridlock` is the time at which one began, or NaN.
    pub fn row(self, remaining: f64, gridlock: f64) -> [f64; 6] {
        [self.entered, self.content, self.accumulation, self.blocked, remaining, gridlock]
    }
}

impl HubSums {
    pub const COLUMNS: [&str; 5] =
        ["hub_passed", "hub_unused", "hub_content", "hub_full", "hub_remaining"];

    pub fn row(self, remaining: f64) -> [f64; 5] {
        [self.passed, self.unused, self.content, self.full, remaining]
    }
}

/// The history of a run. Every row starts with an index and a time.
#[derive(Clone, Default)]
pub struct Trace {
    pub segments: Vec<[f64; 8]>,
    /// The length is linear from one row of a segment to its next.
    pub accumulation: Vec<[f64; 3]>,
    pub hubs: Vec<[f64; 6]>,
    pub firings: Vec<[f64; 2]>,
}

impl Trace {
    pub const SEGMENT_COLUMNS: [&str; 8] =
        ["index", "time", "inflow", "outflow", "content", "speed", "exit_density", "full"];
    pub const ACCUMULATION_COLUMNS: [&str; 3] = ["index", "time", "length"];
    pub const HUB_COLUMNS: [&str; 6] = ["index", "time", "inflow", "outflow", "content", "rate"];
    pub const FIRING_COLUMNS: [&str; 2] = ["index", "time"];
    const MOST_ROWS: usize = 20_000_000;

    pub fn check(&self) -> Result<(), Error> {
        let rows =
            self.segments.len() + self.accumulation.len() + self.hubs.len() + self.firings.len();
        if rows > Self::MOST_ROWS { Err(Error::TraceTooLong(Self::MOST_ROWS)) } else { Ok(()) }
    }
}
