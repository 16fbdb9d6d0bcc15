//! Items in continuous space, in constant time for each.
//!
//! Nothing is moved. Each item is stamped with the belt travel at which it would reach the exit,
//! and its position follows from that. A plain belt stands while an item waits at its exit. On a
//! lane the belt runs on, and each item stops one pitch behind the one before it.

use std::collections::VecDeque;

use super::track::{Shape, Track, TrackSums};
use crate::items::item::ItemId;
use crate::items::{COUNT_TOLERANCE, NEVER, later, sooner};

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

pub struct Conveyor {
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
    /// The longest pitch of any item so far.
    longest: f64,
    /// The travel at which the first item is at the exit.
    pub(super) due: f64,
    /// How many items are known to be in the accumulation.
    packed: usize,
    /// The time for which the first item has moved up in a queue. It counts as blocked if that
    /// item then has to wait, as the fluid's slow outflow does.
    moving_up: f64,
    /// What rounding can make of a length.
    grain: f64,
    /// When the first item reached the exit, if the motor has switched since, and when it stopped.
    halted: f64,
    stopped: f64,
    count: usize,
    /// Its `content` is the integral less the count times the clock.
    sums: TrackSums,
}

impl Conveyor {
    pub fn new(shape: Shape) -> Self {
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
            longest: 0.0,
            due: NEVER,
            packed: 0,
            moving_up: 0.0,
            grain: COUNT_TOLERANCE * shape.gap.map_or(shape.pitch, |_| 0.01 * shape.length),
            halted: NEVER,
            stopped: 0.0,
            count: 0,
            sums: TrackSums::default(),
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
        if travel <= self.due + self.noise() { self.time_at(travel) } else { NEVER }
    }

    /// A distance that rounding alone can make.
    #[inline(always)]
    pub(super) fn noise(&self) -> f64 {
        self.grain + 1e-13 * self.travel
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

    /// Item `index`, the soonest that it can be at the exit, and how long after the one before.
    pub fn queued(&self, index: usize) -> Option<(ItemId, f64, f64)> {
        let item = self.entries.get(index)?.item;
        let pitch = self.ahead_of(index) - self.ahead_of(index.saturating_sub(1));
        Some((item, self.time_at(self.course(index).0), pitch * self.slowness))
    }

    /// When the last item in has cleared the entrance, and when the last out has the exit.
    pub fn clear_at(&self) -> (f64, f64) {
        (self.time_at(self.entrance_clear), self.time_at(self.exit_clear))
    }

    #[inline(always)]
    fn advance(&mut self, now: f64) {
        let span = now - self.updated;
        let (driven, noise) = (self.travel + self.shape.speed * span, self.noise());
        let from = later(self.due, self.travel);
        if driven > from + noise {
            self.sums.blocked += (driven - from) * self.slowness + self.moving_up;
            self.moving_up = 0.0;
        }
        if self.shape.accumulating {
            self.pack(span, driven, noise);
            self.travel = driven;
        } else {
            self.travel = sooner(driven, self.due);
        }
        self.updated = now;
    }

    /// Adds the items that joined the accumulation, and sums its length.
    #[inline(always)]
    fn pack(&mut self, span: f64, travel: f64, noise: f64) {
        let (length, following) = (self.shape.length, self.exit_clear + noise);
        let mut block = self.ahead_of(self.packed);
        self.sums.accumulation += sooner(block, length) * span;
        let edge = later(travel + noise, following);
        while let Some(entry) = self.entries.get(self.packed)
            && entry.stamp - block <= edge
        {
            let joined = if entry.stamp - block <= following { 0.0 } else { entry.stamp - block };
            let since = travel - later(self.travel, joined);
            let longer = (entry.end - self.taken) * self.shape.pitch;
            if since > 0.0 {
                let more = sooner(longer, length) - sooner(block, length);
                self.sums.accumulation += more * since * self.slowness;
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
        (self.sums.entered - 1, stamp - self.shape.length)
    }

    /// The share of its length that its items take.
    pub fn occupancy(&self) -> f64 {
        let pitch = self.laid * self.shape.pitch / self.sums.entered.max(1) as f64;
        self.count as f64 * pitch / self.shape.length
    }

    /// Moves items from this plain belt onto a lane before their time, for as long as nothing
    /// could get in their way before `until`. Returns how many. Neither motor may ever switch.
    ///
    /// A lane's belt never stands, so only a queue near its entrance can hold an item back. This
    /// belt then does not stand either, and both can be asked about earlier times as before.
    #[inline(never)]
    pub fn run_ahead(
        &mut self,
        lane: &mut Self,
        length: impl Fn(ItemId) -> f64,
        until: f64,
    ) -> u64 {
        let mut moved = 0;
        while let time = self.ready_at()
            && time < until
            && lane.load() + 2.0 * lane.longest < lane.shape.length
            && lane.entrance_clear <= lane.travel_at(time) + lane.noise()
        {
            let item = self.leave(time);
            lane.enter(item, || length(item), time);
            moved += 1;
        }
        moved
    }

    /// Takes an item off the side of a plain belt, which leaves a gap.
    pub fn remove(&mut self, number: u64, now: f64) {
        self.advance(now);
        let index = self.entries.len() - (self.sums.entered - number) as usize;
        self.entries[index].gone = true;
        (self.count, self.sums.content) = (self.count - 1, self.sums.content + now);
        self.skip_gaps();
    }

    fn skip_gaps(&mut self) {
        while let Some(first) = self.entries.front().filter(|it| it.gone) {
            self.taken = first.end;
            self.entries.pop_front();
        }
        self.due = self.entries.front().map_or(NEVER, |first| first.stamp);
    }
}

impl Track for Conveyor {
    #[inline(always)]
    fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    fn head(&self) -> Option<ItemId> {
        self.entries.front().map(|first| first.item)
    }

    #[inline(always)]
    fn ready_at(&self) -> f64 {
        self.time_at(self.due)
    }

    #[inline(always)]
    fn open_at(&self) -> f64 {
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
    fn is_jammed(&self) -> bool {
        let noise = self.noise();
        let covered = self.load() >= self.shape.length - noise && self.count > 0;
        covered || (!self.shape.accumulating && self.entrance_clear > self.due + noise)
    }

    #[inline(always)]
    fn enter(&mut self, item: ItemId, length: impl FnOnce() -> f64, now: f64) {
        // Only a ring that turns as one puts an item on before the entrance is clear.
        let start = later(self.travel_at(now), self.entrance_clear);
        let stamp = start + self.shape.length;
        if self.shape.accumulating && stamp - self.load() <= self.exit_clear + self.noise() {
            self.advance(now); // It joins the accumulation at once, and counts from now.
        }
        let room = self.shape.gap.map_or(1.0, |gap| later(length(), 0.0) + gap);
        self.entrance_clear = start + room * self.shape.pitch;
        if self.count == 0 {
            self.due = later(self.exit_clear, stamp);
        }
        self.laid += room;
        self.longest = later(self.longest, room * self.shape.pitch);
        self.entries.push_back(Entry { stamp, end: self.laid, item, gone: false });
        self.count += 1;
        self.sums.entered += 1;
        self.sums.content -= now;
    }

    #[inline(always)]
    fn leave(&mut self, now: f64) -> ItemId {
        self.advance(now);
        let first = self.entries.pop_front().expect("only a track with an item is ready");
        self.leaving = (first.end - self.taken) * self.shape.pitch;
        (self.taken, self.halted) = (first.end, NEVER);
        (self.count, self.packed) = (self.count - 1, self.packed.saturating_sub(1));
        self.sums.content += now;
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

    fn sums(&mut self, now: f64) -> TrackSums {
        self.advance(now);
        let content = self.sums.content + self.count as f64 * now;
        TrackSums { content, laid: self.laid * self.shape.pitch, ..self.sums }
    }

    fn positions(&self, now: f64) -> Vec<(ItemId, f64)> {
        let travel = self.travel_at(now);
        let place = |(index, entry): (usize, &Entry)| {
            let (arrives, rests) = self.course(index);
            (entry.item, self.shape.length - rests.max(arrives - travel))
        };
        self.entries.iter().enumerate().filter(|(_, it)| !it.gone).map(place).collect()
    }

    fn halted_at(&self) -> f64 {
        self.halted.min(if self.shape.speed > 0.0 { self.ready_at() } else { self.stopped })
    }

    #[inline(always)]
    fn conveyor(&self) -> Option<&Conveyor> {
        Some(self)
    }

    #[inline(always)]
    fn conveyor_mut(&mut self) -> Option<&mut Conveyor> {
        Some(self)
    }
}

#[cfg(test)]
pub(super) mod tests;
