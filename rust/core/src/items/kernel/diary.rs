//! What happens to one item, for `simulate --follow`.

use super::ItemId;
use crate::items::NONE;

/// `results/diary.py` has the words for each, under the name that `Debug` gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Arrived,
    Lost,
    Entered,
    Passed,
    Chose,
    WaitedForRoom,
    WaitedForRate,
    WaitedForTurn,
    WaitedForRestart,
    GotPlace,
    WorkStarted,
    WorkPaused,
    WorkEnded,
    SentTo,
    Stored,
    Unread,
    ExitShut,
    Lapped,
    GotChute,
    Rejected,
    Missed,
    Delivered,
}

pub struct Entry {
    pub start: f64,
    pub end: f64,
    pub event: Event,
    pub element: u32,
}

pub struct Diary {
    /// The item to follow, by its place among the arrivals, and its id while it is inside.
    pub serial: Option<u64>,
    pub item: ItemId,
    pub entries: Vec<Entry>,
    /// What it waits for, as far as can be seen.
    pub wait: Option<Entry>,
}

impl Diary {
    pub fn new(serial: Option<u64>) -> Self {
        Self { serial, item: NONE, entries: Vec::new(), wait: None }
    }

    #[cold]
    pub fn write(&mut self, time: f64, event: Event, element: u32) {
        self.entries.push(Entry { start: time, end: time, event, element });
    }

    /// The item moves on at `now`, or the run ends.
    #[cold]
    pub fn end_wait(&mut self, now: f64) {
        let wait = self.wait.take().filter(|it| it.start * (1.0 + 1e-9) < now);
        self.entries.extend(wait.map(|it| Entry { end: now, ..it }));
    }
}
