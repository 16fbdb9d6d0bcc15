//! What the plant asks of a conveyor, however that moves its items.

use super::{COUNT_TOLERANCE, NEVER};
use crate::control::SensorKind;
use crate::net::SegmentSpec;
use crate::records::SegmentSums;

#[derive(Clone, Copy)]
pub struct Shape {
    pub length: f64,
    pub speed: f64,
    /// The length of an item, with its least gap: 1 / d.
    pub pitch: f64,
    pub accumulating: bool,
}

impl Shape {
    pub fn of(spec: &SegmentSpec, values: &[f64]) -> Self {
        Self {
            length: values[spec.length],
            speed: values[spec.speed],
            pitch: 1.0 / values[spec.density],
            accumulating: spec.accumulating,
        }
    }

    /// How many items it takes to cover a stretch. Rounding down instead would leave a segment
    /// too few places to carry v × d.
    pub fn covering(&self, stretch: f64) -> usize {
        ((stretch / self.pitch - COUNT_TOLERANCE).ceil() as usize).max(1)
    }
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
    /// When the first item is at the exit.
    fn ready_at(&self) -> f64;
    /// When there is room at the entrance.
    fn open_at(&self) -> f64;
    /// Whether there will be no room until an item leaves, even if the motor runs.
    fn is_jammed(&self) -> bool;
    fn enter(&mut self, now: f64);
    fn leave(&mut self, now: f64);
    fn set_speed(&mut self, speed: f64, now: f64);
    /// Brings the sums up to `now`.
    fn sums(&mut self, now: f64) -> &mut SegmentSums;

    fn next_tick(&self) -> f64 {
        NEVER
    }

    fn tick(&mut self, _now: f64) {}

    /// The instant of a tick is over.
    fn end_tick(&mut self) {}

    /// When an item, or a stream of them, is at the exit.
    fn near_at(&self) -> f64 {
        self.ready_at()
    }

    fn look(&self, _kind: SensorKind, _values: &[f64], _limit: f64) -> Reading<bool> {
        Reading::steady(false)
    }

    /// The pace of a clock that counts items leaving, or with `operation` the time they take.
    fn pace(&self, _operation: bool, _limit: f64) -> Reading<f64> {
        Reading::steady(0.0)
    }
}
