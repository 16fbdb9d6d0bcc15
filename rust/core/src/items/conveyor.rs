//! Items in continuous space, in constant time for each.
//!
//! Nothing is moved. Each item is stamped with the belt travel at which it would reach the exit,
//! and its position follows from that. A plain belt stands while an item waits at its exit. On a
//! lane the belt runs on, and each item stops one pitch behind the next.

use std::collections::VecDeque;

use super::track::{Reading, Shape, Track};
use super::{COUNT_TOLERANCE, NEVER, later};
use crate::control::SensorKind;
use crate::records::SegmentSums;

/// Items that reach an exit at most this many pitches apart are one stream. A merge that gave up
/// a turn at every gap between two items would not be the control that the model describes.
const STREAM_GAP: f64 = 10.0;

pub struct Conveyor {
    /// Its speed is 0 while the motor is stopped.
    shape: Shape,
    /// 1 / speed.
    slowness: f64,
    room: usize,
    /// The time of the travel and the sums.
    updated: f64,
    travel: f64,
    stamps: VecDeque<f64>,
    /// The travels at which the last item in has cleared the entrance, and the last out the exit.
    entrance_clear: f64,
    exit_clear: f64,
    /// The travel at which the first item is at the exit.
    due: f64,
    /// How many items are known to be in the accumulation.
    packed: usize,
    /// The time for which the first item has moved up in a queue. It counts as blocked if that
    /// item then has to wait, as the fluid's slow outflow does.
    moving_up: f64,
    sums: SegmentSums,
}

impl Conveyor {
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            slowness: 1.0 / shape.speed,
            room: shape.covering(shape.length),
            updated: 0.0,
            travel: 0.0,
            stamps: VecDeque::new(),
            entrance_clear: 0.0,
            exit_clear: -NEVER,
            due: NEVER,
            packed: 0,
            moving_up: 0.0,
            sums: SegmentSums::default(),
        }
    }

    #[inline]
    fn time_at(&self, travel: f64) -> f64 {
        if self.shape.speed > 0.0 {
            self.updated + (travel - self.travel) * self.slowness
        } else {
            NEVER
        }
    }

    #[inline]
    fn travel_at(&self, time: f64) -> f64 {
        let driven = self.travel + self.shape.speed * (time - self.updated);
        if self.shape.accumulating || driven < self.due { driven } else { self.due }
    }

    /// A distance that rounding alone can make.
    #[inline]
    fn noise(&self) -> f64 {
        COUNT_TOLERANCE * self.shape.pitch + 1e-13 * self.travel
    }

    #[inline]
    fn advance(&mut self, now: f64) {
        let span = now - self.updated;
        let driven = self.travel + self.shape.speed * span;
        self.sums.content += self.stamps.len() as f64 * span;
        let from = later(self.due, self.travel);
        if driven > from + self.noise() {
            self.sums.blocked += (driven - from) * self.slowness + self.moving_up;
            self.moving_up = 0.0;
        }
        if self.shape.accumulating {
            self.pack(span, driven);
        }
        (self.travel, self.updated) = (self.travel_at(now), now);
    }

    /// Adds the items that joined the accumulation, and sums its length.
    #[inline]
    fn pack(&mut self, span: f64, travel: f64) {
        let Shape { length, pitch, .. } = self.shape;
        let mut block = self.packed as f64 * pitch;
        self.sums.accumulation += block.min(length) * span;
        let (noise, following) = (self.noise(), self.exit_clear);
        let edge = later(travel, following) + noise;
        while let Some(&stamp) = self.stamps.get(self.packed)
            && stamp - block <= edge
        {
            let joined = if stamp - block <= following + noise { 0.0 } else { stamp - block };
            let since = travel - later(self.travel, joined);
            if since > 0.0 {
                self.sums.accumulation += pitch.min(length - block) * since * self.slowness;
            }
            (self.packed, block) = (self.packed + 1, block + pitch);
        }
    }

    /// The travel at which item `index` would reach the exit if none had to wait there, and how
    /// near it gets while the first one does.
    fn course(&self, index: usize) -> (f64, f64) {
        let (stamp, ahead) = (self.stamps[index], index as f64 * self.shape.pitch);
        if self.shape.accumulating {
            (stamp.max(self.due + ahead), ahead)
        } else {
            (stamp, stamp - self.due)
        }
    }

    fn accumulates(&self, reach: f64, limit: f64) -> Reading<bool> {
        let last = self.shape.covering(reach).min(self.room) - 1;
        let Some(&stamp) = self.stamps.get(last) else { return Reading::steady(false) };
        let joins = stamp - last as f64 * self.shape.pitch;
        // The items that follow the last one out nose to tail are still one block with it.
        if joins <= self.travel_at(limit).max(self.exit_clear) + self.noise() {
            return Reading::steady(true);
        }
        Reading { value: false, until: self.time_at(joins) }
    }

    /// The travel from which the exit has something at it, until the first item leaves.
    fn occupied_from(&self) -> f64 {
        let pitch = self.shape.pitch;
        let streams = self.due - self.exit_clear <= (STREAM_GAP - 1.0) * pitch + self.noise();
        if streams { 0.0 } else { self.due - pitch }
    }

    /// An item covers the eye for the last pitch of its way there.
    fn detects(&self, reach: f64, limit: f64) -> Reading<bool> {
        if reach <= 0.0 {
            let value = self.occupied_from() <= self.travel_at(limit) + self.noise();
            return Reading { value, until: if value { NEVER } else { self.near_at() } };
        }
        let Shape { length, pitch, .. } = self.shape;
        let near = reach.min(length - pitch).max(0.0);
        let (far, travel, noise) = (near + pitch, self.travel_at(limit), self.noise());
        let (mut first, mut end) = (0, self.stamps.len());
        while first < end {
            let middle = (first + end) / 2;
            let (arrives, rests) = self.course(middle);
            if arrives - travel <= near + noise && rests < near - noise {
                first = middle + 1;
            } else {
                end = middle;
            }
        }
        if first == self.stamps.len() {
            return Reading::steady(false);
        }
        let (arrives, rests) = self.course(first);
        let value = rests.max(arrives - travel) <= far + noise;
        match value {
            true if rests < near - noise => Reading { value, until: self.time_at(arrives - near) },
            false if rests <= far + noise => Reading { value, until: self.time_at(arrives - far) },
            _ => Reading::steady(value),
        }
    }
}

impl Track for Conveyor {
    #[inline]
    fn count(&self) -> usize {
        self.stamps.len()
    }

    #[inline]
    fn ready_at(&self) -> f64 {
        self.time_at(self.due)
    }

    #[inline]
    fn open_at(&self) -> f64 {
        if self.is_jammed() {
            return NEVER;
        }
        let mut clear = self.entrance_clear;
        if self.shape.accumulating && self.packed > 0 {
            // The tail of a queue moves up only as its head does.
            let tail = self.due - self.shape.length + self.count() as f64 * self.shape.pitch;
            clear = later(clear, tail);
        }
        self.time_at(clear)
    }

    #[inline]
    fn is_jammed(&self) -> bool {
        if self.shape.accumulating {
            self.count() >= self.room
        } else {
            self.entrance_clear > self.due + self.noise() || self.count() >= self.room
        }
    }

    #[inline]
    fn enter(&mut self, now: f64) {
        self.advance(now);
        // Only a ring that turns as one puts an item on before the entrance is clear.
        let start = later(self.travel, self.entrance_clear);
        self.entrance_clear = start + self.shape.pitch;
        if self.stamps.is_empty() {
            self.due = self.exit_clear.max(start + self.shape.length);
        }
        self.stamps.push_back(start + self.shape.length);
        self.sums.entered += 1.0;
    }

    #[inline]
    fn leave(&mut self, now: f64) {
        self.advance(now);
        self.stamps.pop_front();
        self.packed = self.packed.saturating_sub(1);
        self.exit_clear = self.travel + self.shape.pitch;
        self.due = match self.stamps.front() {
            Some(&stamp) if self.shape.accumulating => later(stamp, self.exit_clear),
            Some(&stamp) => stamp,
            None => NEVER,
        };
        self.moving_up = if self.packed > 0 { self.shape.pitch * self.slowness } else { 0.0 };
    }

    fn set_speed(&mut self, speed: f64, now: f64) {
        self.advance(now);
        (self.shape.speed, self.slowness) = (speed, 1.0 / speed);
    }

    fn sums(&mut self, now: f64) -> &mut SegmentSums {
        self.advance(now);
        self.moving_up = 0.0;
        &mut self.sums
    }

    fn near_at(&self) -> f64 {
        self.time_at(self.occupied_from())
    }

    fn look(&self, kind: SensorKind, values: &[f64], limit: f64) -> Reading<bool> {
        match kind {
            SensorKind::Accumulation(reach) => self.accumulates(values[reach], limit),
            SensorKind::Detection(reach) => self.detects(values[reach], limit),
            _ => Reading::steady(false),
        }
    }

    fn pace(&self, operation: bool, limit: f64) -> Reading<f64> {
        let Shape { speed, pitch, .. } = self.shape;
        // An item is counted in full halfway out, so that a slug is cut before the next leaves.
        let (value, ends) = match operation {
            true => (1.0, self.exit_clear),
            false => (2.0 * (1.0 + 1e-7) * speed / pitch, self.exit_clear - 0.5 * pitch),
        };
        let until = self.time_at(ends);
        if speed > 0.0 && until > limit { Reading { value, until } } else { Reading::steady(0.0) }
    }
}
