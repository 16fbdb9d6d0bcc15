//! What the plant asks of a conveyor, however that moves its items.

use crate::control::SensorKind;
use crate::items::NEVER;
use crate::items::item::ItemId;
use crate::items::spec::{Belt, Spacing};

#[derive(Clone, Copy)]
pub struct Shape {
    pub length: f64,
    pub speed: f64,
    /// The room that every item takes, or 1 if each takes its own length and `gap`.
    pub pitch: f64,
    pub gap: Option<f64>,
    pub accumulating: bool,
}

impl Shape {
    pub fn of(belt: Belt) -> Self {
        let (pitch, gap) = match belt.spacing {
            Spacing::Pitch(pitch) => (pitch, None),
            Spacing::Gap(gap) => (1.0, Some(gap)),
        };
        Self { length: belt.length, speed: belt.speed, pitch, gap, accumulating: belt.accumulating }
    }
}

/// Sums from the start of the run.
#[derive(Clone, Copy, Default)]
pub struct TrackSums {
    pub entered: u64,
    /// The room that those items took.
    pub laid: f64,
    pub content: f64,
    pub accumulation: f64,
    pub blocked: f64,
}

/// A value, and the time at which it may change by itself.
pub struct Reading<V> {
    pub value: V,
    pub until: f64,
}

impl<V> Reading<V> {
    pub fn steady(value: V) -> Self {
        Self { value, until: NEVER }
    }
}

/// Times are those at which something will hold if no item enters or leaves, and may be past.
pub trait Track {
    /// Whether it moves in ticks, for which the engine must keep a timer.
    const TICKS: bool = false;

    fn count(&self) -> usize;
    fn head(&self) -> Option<ItemId>;
    /// When the first item is at the exit.
    fn ready_at(&self) -> f64;
    /// When there is room at the entrance.
    fn open_at(&self) -> f64;
    /// Whether there will be no room until an item leaves, even if the motor runs.
    fn is_jammed(&self) -> bool;
    /// `length` is asked only where it matters.
    fn enter(&mut self, item: ItemId, length: impl FnOnce() -> f64, now: f64);
    fn leave(&mut self, now: f64) -> ItemId;
    fn sums(&mut self, now: f64) -> TrackSums;
    /// Each item, with the distance of its front from the entrance.
    fn positions(&self, now: f64) -> Vec<(ItemId, f64)>;

    /// When its items came to rest, or will.
    fn halted_at(&self) -> f64 {
        self.ready_at()
    }

    /// The conveyor that it is. Cells are none: they take no controls, and make no sorter.
    fn conveyor(&self) -> Option<&super::Conveyor> {
        None
    }

    fn conveyor_mut(&mut self) -> Option<&mut super::Conveyor> {
        None
    }

    fn next_tick(&self) -> f64 {
        NEVER
    }

    fn tick(&mut self, _now: f64) {}

    /// The instant of a tick is over.
    fn end_tick(&mut self) {}

    fn look(&self, kind: SensorKind, values: &[f64], instant_end: f64) -> Reading<bool> {
        match (self.conveyor(), kind) {
            (Some(it), SensorKind::Accumulation(reach)) => {
                it.accumulates(values[reach], instant_end)
            }
            (Some(it), SensorKind::Detection(reach)) => it.detects(values[reach], instant_end),
            _ => Reading::steady(false),
        }
    }
}
