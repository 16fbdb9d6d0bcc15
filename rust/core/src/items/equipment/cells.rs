//! The cell-based conveyor of Arena-like tools (dissertation 2.1.1).
//!
//! Items advance one cell at each tick of the conveyor's own clock, and a moving conveyor takes
//! an item on only at a tick. The clock stops while nothing can move, and starts afresh when
//! something can. An item that waits for the next conveyor's tick holds up its own, and that is
//! where the throughput goes.

use std::collections::VecDeque;

use super::track::{Shape, Track, TrackSums};
use crate::items::NEVER;
use crate::items::item::ItemId;

pub struct Cells {
    shape: Shape,
    per_item: i64,
    /// The entrance is cell 0, and the exit this one.
    last: i64,
    room: usize,
    /// Each item's cell, less `shift`. A plain belt moves all its items by raising that.
    items: VecDeque<i64>,
    ids: VecDeque<ItemId>,
    shift: i64,
    /// When the clock started, if it runs, and its ticks since.
    started: Option<f64>,
    ticks: u64,
    ticking: bool,
    /// When the first item reached the exit.
    arrived: f64,
    /// How many items are in the accumulation.
    packed: usize,
    updated: f64,
    sums: TrackSums,
}

impl Cells {
    pub fn new(shape: Shape, per_item: u32) -> Self {
        // The bound keeps sums of cells from overflowing.
        let last = (shape.length / shape.pitch * f64::from(per_item)).round().clamp(1.0, 1e15);
        Self {
            shape,
            per_item: per_item.into(),
            last: last as i64,
            room: (last as usize).div_ceil(per_item as usize),
            items: VecDeque::new(),
            ids: VecDeque::new(),
            shift: 0,
            started: None,
            ticks: 0,
            ticking: false,
            arrived: NEVER,
            packed: 0,
            updated: 0.0,
            sums: TrackSums::default(),
        }
    }

    fn advance(&mut self, now: f64) {
        let span = now - std::mem::replace(&mut self.updated, now);
        let block = self.shape.length.min(self.packed as f64 * self.shape.pitch);
        self.sums.content += self.items.len() as f64 * span;
        self.sums.accumulation += block * span;
        self.sums.blocked += if self.arrived.is_finite() { span } else { 0.0 };
    }

    fn start(&mut self, now: f64) {
        if self.started.is_none() && !self.items.is_empty() {
            (self.started, self.ticks) = (Some(now), 0);
        }
    }

    fn entrance_is_free(&self) -> bool {
        self.items.len() < self.room
            && self.items.back().is_none_or(|cell| cell + self.shift >= self.per_item)
    }

    fn is_at_rest(&self) -> bool {
        self.arrived.is_finite() && (!self.shape.accumulating || self.packed == self.items.len())
    }

    /// Moves each item of a lane that has a free cell before it.
    fn close_up(&mut self) {
        let mut free = self.last;
        for cell in &mut self.items {
            *cell = free.min(*cell + 1);
            free = *cell - self.per_item;
        }
        if self.packed == 0 && self.items[0] < self.last {
            return;
        }
        self.packed = self.packed.max(1);
        while let Some(&cell) = self.items.get(self.packed)
            && cell + self.per_item == self.items[self.packed - 1]
        {
            self.packed += 1;
        }
    }
}

impl Track for Cells {
    const TICKS: bool = true;

    fn count(&self) -> usize {
        self.items.len()
    }

    fn head(&self) -> Option<ItemId> {
        self.ids.front().copied()
    }

    fn ready_at(&self) -> f64 {
        self.arrived
    }

    fn open_at(&self) -> f64 {
        let aligned = self.ticking || self.started.is_none();
        if aligned && self.entrance_is_free() { 0.0 } else { NEVER }
    }

    fn is_jammed(&self) -> bool {
        self.is_at_rest() && !self.entrance_is_free()
    }

    fn enter(&mut self, item: ItemId, _: impl FnOnce() -> f64, now: f64) {
        self.advance(now);
        self.items.push_back(-self.shift);
        self.ids.push_back(item);
        self.sums.entered += 1;
        self.sums.laid += self.shape.pitch;
        if !self.is_at_rest() {
            self.start(now);
        }
    }

    fn leave(&mut self, now: f64) -> ItemId {
        self.advance(now);
        self.items.pop_front();
        (self.arrived, self.packed) = (NEVER, self.packed.saturating_sub(1));
        if self.items.is_empty() {
            self.started = None;
        }
        // A clock that starts is at a tick.
        self.ticking |= self.started.is_none();
        self.start(now);
        self.ids.pop_front().expect("only a track with an item is ready")
    }

    fn sums(&mut self, now: f64) -> TrackSums {
        self.advance(now);
        self.sums
    }

    fn positions(&self, _now: f64) -> Vec<(ItemId, f64)> {
        let place = |cell: &i64| (cell + self.shift) as f64 / self.last as f64 * self.shape.length;
        self.ids.iter().copied().zip(self.items.iter().map(place)).collect()
    }

    fn next_tick(&self) -> f64 {
        let period = self.shape.pitch / (self.shape.speed * self.per_item as f64);
        self.started.map_or(NEVER, |start| start + (self.ticks + 1) as f64 * period)
    }

    fn tick(&mut self, now: f64) {
        self.advance(now);
        (self.ticks, self.ticking) = (self.ticks + 1, true);
        if self.shape.accumulating {
            self.close_up();
        } else {
            self.shift += 1;
        }
        if self.items[0] + self.shift == self.last {
            self.arrived = self.arrived.min(now);
        }
        if self.is_at_rest() {
            self.started = None;
        }
    }

    fn end_tick(&mut self) {
        self.ticking = false;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_move_a_cell_at_each_tick_and_get_on_only_then() {
        let shape = Shape { length: 2.0, speed: 1.0, pitch: 1.0, gap: None, accumulating: false };
        let mut cells = Cells::new(shape, 2);
        cells.enter(5, || 1.0, 0.0);
        let mut open = Vec::new();
        while cells.ready_at() == NEVER {
            cells.tick(cells.next_tick());
            open.push(cells.open_at() == 0.0);
            cells.end_tick();
        }
        assert_eq!(open, [false, true, true, true]);
        assert_eq!((cells.ready_at(), cells.leave(2.0)), (2.0, 5));
    }
}
