//! Items in continuous space, in constant time for each.
//!
//! Nothing is moved. Each item is stamped with the belt travel at which it would reach the exit,
//! and its position follows from that. A plain belt stands while an item waits at its exit. On a
//! lane the belt runs on, and each item stops one pitch behind the one before it.

use std::collections::VecDeque;

use crate::items::kernel::{ItemId, Sums};
use crate::items::spec::{Conveyor, Spacing};
use crate::items::{COUNT_TOLERANCE, NEVER, later, sooner};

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
    pub fn of(it: Conveyor) -> Self {
        let (pitch, gap) = match it.spacing {
            Spacing::Pitch(pitch) => (pitch, None),
            Spacing::Gap(gap) => (1.0, Some(gap)),
        };
        Self { length: it.length, speed: it.speed, pitch, gap, accumulating: it.accumulating }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub stamp: f64,
    /// The running sum of pitches, this item's included. It counts in `Shape::pitch`, so that
    /// equal items add up without rounding.
    pub end: f64,
    item: ItemId,
    /// Whether it has left by a sorter's exit.
    gone: bool,
}

pub struct Belt {
    /// Its speed is 0 while the motor is stopped.
    pub(super) shape: Shape,
    /// 1 / speed.
    slowness: f64,
    /// The time of the travel and the sums.
    updated: f64,
    travel: f64,
    pub(super) entries: VecDeque<Entry>,
    /// The running sum of pitches of the items that have come on, and of those that have left.
    laid: f64,
    pub(super) taken: f64,
    /// The travels at which the last item in has cleared the entrance, and the last out the exit.
    entrance_clear: f64,
    pub(super) exit_clear: f64,
    /// The pitch of that last item out.
    pub(super) leaving: f64,
    /// The travel at which the first item is at the exit.
    pub(super) due: f64,
    /// How many items are known to be in the accumulation.
    packed: usize,
    /// The time for which the first item has moved up in a queue. It counts as blocked if that
    /// item then has to wait, as the fluid's slow outflow does.
    moving_up: f64,
    /// What rounding can make of a length, and of a travel as long as this.
    grain: f64,
    pub(super) noise: f64,
    /// When the first item reached the exit, if the motor has switched since, and when it stopped.
    halted: f64,
    stopped: f64,
    count: usize,
    most: usize,
    entered: u64,
    /// The integral of its items, less their count times the clock.
    area: f64,
    accumulation: f64,
    blocked: f64,
    rated_speed: f64,
}

impl Belt {
    pub fn new(shape: Shape) -> Self {
        let grain = COUNT_TOLERANCE * shape.gap.map_or(shape.pitch, |_| 0.01 * shape.length);
        Self {
            shape,
            slowness: 1.0 / shape.speed,
            updated: 0.0,
            travel: 0.0,
            entries: VecDeque::new(),
            laid: 0.0,
            taken: 0.0,
            entrance_clear: 0.0,
            exit_clear: -NEVER,
            leaving: 0.0,
            due: NEVER,
            packed: 0,
            moving_up: 0.0,
            grain,
            noise: grain,
            halted: NEVER,
            stopped: 0.0,
            count: 0,
            most: 0,
            entered: 0,
            area: 0.0,
            accumulation: 0.0,
            blocked: 0.0,
            rated_speed: shape.speed,
        }
    }

    #[inline(always)]
    pub(super) fn time_at(&self, travel: f64) -> f64 {
        if self.shape.speed > 0.0 {
            self.updated + (travel - self.travel) * self.slowness
        } else {
            NEVER
        }
    }

    #[inline(always)]
    pub fn travel_at(&self, time: f64) -> f64 {
        let driven = self.travel + self.shape.speed * (time - self.updated);
        if self.shape.accumulating { driven } else { sooner(driven, self.due) }
    }

    /// When a plain belt will have travelled this far, unless its first item stops it before.
    pub fn reaches(&self, travel: f64) -> f64 {
        if travel <= self.due + self.noise { self.time_at(travel) } else { NEVER }
    }

    /// The room that its items take.
    #[inline(always)]
    fn load(&self) -> f64 {
        (self.laid - self.taken) * self.shape.pitch
    }

    /// The room that the items before this one take.
    #[inline(always)]
    pub(super) fn ahead_of(&self, index: usize) -> f64 {
        let before = index.checked_sub(1).map_or(self.taken, |last| self.entries[last].end);
        (before - self.taken) * self.shape.pitch
    }

    /// The travel at which item `index` would reach the exit if none had to wait there, and how
    /// near it gets while the first one does.
    pub(super) fn course(&self, index: usize) -> (f64, f64) {
        let (stamp, ahead) = (self.entries[index].stamp, self.ahead_of(index));
        if self.shape.accumulating {
            (stamp.max(self.due + ahead), ahead)
        } else {
            (stamp, stamp - self.due)
        }
    }

    /// Item `index`, if it can be at the exit `by` some time when the one before leaves `after`.
    pub fn queued(&self, index: usize, after: f64, by: f64) -> Option<ItemId> {
        let item = self.entries.get(index)?.item;
        let pitch = self.ahead_of(index) - self.ahead_of(index.saturating_sub(1));
        let arrives = self.time_at(self.course(index).0);
        (later(arrives, after + pitch * self.slowness) <= by).then_some(item)
    }

    /// When the last item in has cleared the entrance, and when the last out has the exit.
    pub fn clear_at(&self) -> (f64, f64) {
        (self.time_at(self.entrance_clear), self.time_at(self.exit_clear))
    }

    #[inline(always)]
    fn advance(&mut self, now: f64) {
        let span = now - self.updated;
        let (driven, noise) = (self.travel + self.shape.speed * span, self.noise);
        let from = later(self.due, self.travel);
        if driven > from + noise {
            self.blocked += (driven - from) * self.slowness + self.moving_up;
            self.moving_up = 0.0;
        }
        if self.shape.accumulating {
            self.pack(span, driven, noise);
            self.travel = driven;
        } else {
            self.travel = sooner(driven, self.due);
        }
        (self.updated, self.noise) = (now, self.grain + 1e-13 * self.travel);
    }

    /// Adds the items that joined the accumulation, and sums its length.
    #[inline(always)]
    fn pack(&mut self, span: f64, travel: f64, noise: f64) {
        let (length, following) = (self.shape.length, self.exit_clear + noise);
        let mut block = self.ahead_of(self.packed);
        self.accumulation += sooner(block, length) * span;
        let edge = later(travel + noise, following);
        while let Some(entry) = self.entries.get(self.packed)
            && entry.stamp - block <= edge
        {
            let joined = if entry.stamp - block <= following { 0.0 } else { entry.stamp - block };
            let since = travel - later(self.travel, joined);
            let longer = (entry.end - self.taken) * self.shape.pitch;
            if since > 0.0 {
                let more = sooner(longer, length) - sooner(block, length);
                self.accumulation += more * since * self.slowness;
            }
            (self.packed, block) = (self.packed + 1, longer);
        }
    }

    pub fn set_speed(&mut self, speed: f64, now: f64) {
        if self.ready_at() <= now {
            self.halted = self.halted.min(self.ready_at());
        }
        if self.shape.speed > 0.0 {
            self.stopped = now;
        }
        self.advance(now);
        (self.shape.speed, self.slowness) = (speed, 1.0 / speed);
    }

    /// The number of the item that came on last, and the travel at which it was at the entrance.
    pub fn last_on(&self) -> (u64, f64) {
        let stamp = self.entries.back().map_or(NEVER, |last| last.stamp);
        (self.entered - 1, stamp - self.shape.length)
    }

    /// The share of its length that its items take.
    pub fn occupancy(&self) -> f64 {
        let pitch = self.laid * self.shape.pitch / self.entered.max(1) as f64;
        self.count as f64 * pitch / self.shape.length
    }

    /// Takes an item off the side of a plain belt, which leaves a gap.
    pub fn remove(&mut self, number: u64, now: f64) {
        self.advance(now);
        let index = self.entries.len() - (self.entered - number) as usize;
        self.entries[index].gone = true;
        (self.count, self.area) = (self.count - 1, self.area + now);
        self.skip_gaps();
    }

    fn skip_gaps(&mut self) {
        while let Some(first) = self.entries.front().filter(|it| it.gone) {
            self.taken = first.end;
            self.entries.pop_front();
        }
        self.due = self.entries.front().map_or(NEVER, |first| first.stamp);
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub fn head(&self) -> Option<ItemId> {
        self.entries.front().map(|first| first.item)
    }

    #[inline(always)]
    pub fn ready_at(&self) -> f64 {
        self.time_at(self.due)
    }

    #[inline(always)]
    pub fn open_at(&self) -> f64 {
        if self.is_jammed() {
            return NEVER;
        }
        let mut clear = self.entrance_clear;
        if self.packed > 0 {
            // The tail of a queue moves up only as its head does.
            clear = later(clear, self.due - self.shape.length + self.load());
        }
        self.time_at(clear)
    }

    /// A segment holds items until they cover it, so its count is rounded up. Rounding down would
    /// leave it too few places to carry its speed times its density.
    #[inline(always)]
    pub fn is_jammed(&self) -> bool {
        let noise = self.noise;
        let covered = self.load() >= self.shape.length - noise && self.count > 0;
        covered || (!self.shape.accumulating && self.entrance_clear > self.due + noise)
    }

    #[inline(always)]
    pub fn enter(&mut self, item: ItemId, length: impl FnOnce() -> f64, now: f64) {
        // Only a ring that turns as one puts an item on before the entrance is clear.
        let start = later(self.travel_at(now), self.entrance_clear);
        let stamp = start + self.shape.length;
        if self.shape.accumulating && stamp - self.load() <= self.exit_clear + self.noise {
            self.advance(now); // It joins the accumulation at once, and counts from now.
        }
        let room = self.shape.gap.map_or(1.0, |gap| later(length(), 0.0) + gap);
        self.entrance_clear = start + room * self.shape.pitch;
        if self.count == 0 {
            self.due = later(self.exit_clear, stamp);
        }
        self.laid += room;
        self.entries.push_back(Entry { stamp, end: self.laid, item, gone: false });
        self.count += 1;
        self.most = self.most.max(self.count);
        self.entered += 1;
        self.area -= now;
    }

    #[inline(always)]
    pub fn leave(&mut self, now: f64) -> ItemId {
        self.advance(now);
        let first = self.entries.pop_front().expect("only a belt with an item is ready");
        self.leaving = (first.end - self.taken) * self.shape.pitch;
        (self.taken, self.halted) = (first.end, NEVER);
        (self.count, self.packed) = (self.count - 1, self.packed.saturating_sub(1));
        self.area += now;
        self.exit_clear = self.travel + self.leaving;
        match self.entries.front() {
            Some(next) if next.gone => self.skip_gaps(),
            Some(next) if self.shape.accumulating => self.due = later(next.stamp, self.exit_clear),
            Some(next) => self.due = next.stamp,
            None => self.due = NEVER,
        }
        self.moving_up = if self.packed > 0 { self.leaving * self.slowness } else { 0.0 };
        first.item
    }

    pub fn add_sums(&mut self, now: f64, sums: &mut Sums) {
        self.advance(now);
        (sums.passed, sums.content) = (self.entered as f64, self.area + self.count as f64 * now);
        (sums.accumulation, sums.blocked) = (self.accumulation, self.blocked);
        sums.used = self.laid * self.shape.pitch / self.rated_speed;
        sums.most = std::mem::replace(&mut self.most, self.count) as f64;
    }

    /// Each item, with the distance of its front from the entrance.
    pub fn positions(&self, now: f64) -> Vec<(ItemId, f64)> {
        let travel = self.travel_at(now);
        let place = |(index, entry): (usize, &Entry)| {
            let (arrives, rests) = self.course(index);
            (entry.item, self.shape.length - rests.max(arrives - travel))
        };
        self.entries.iter().enumerate().filter(|(_, it)| !it.gone).map(place).collect()
    }

    /// When its items came to rest, or will.
    pub fn halted_at(&self) -> f64 {
        self.halted.min(if self.shape.speed > 0.0 { self.ready_at() } else { self.stopped })
    }
}

#[cfg(test)]
pub(super) mod tests;
