//! The cell-based conveyor of Arena-like tools (dissertation 2.1.1).
//!
//! Items advance one cell at each tick of the conveyor's own clock, and a moving conveyor takes
//! an item on only at a tick. The clock stops while nothing can move, and starts afresh when
//! something can. An item that waits for the next conveyor's tick holds up its own, and that is
//! where the throughput goes.

use std::collections::VecDeque;

use super::belt::Shape;
use super::{Address, Drive, Leaving, Place, Unit, Wait};
use crate::items::context::Context;
use crate::items::kernel::{ItemId, Sums};
use crate::items::{NEVER, spec};

pub struct Cells {
    at: Address,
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
    sums: Sums,
}

impl Cells {
    pub fn new(at: Address, spec: spec::Conveyor, per_item: u32) -> Self {
        let shape = Shape::of(spec);
        // The bound keeps sums of cells from overflowing.
        let last = (shape.length / shape.pitch * f64::from(per_item)).round().clamp(1.0, 1e15);
        Self {
            at,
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
            sums: Sums::default(),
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

    fn enter(&mut self, item: ItemId, now: f64) {
        self.advance(now);
        self.items.push_back(-self.shift);
        self.ids.push_back(item);
        self.sums.passed += 1.0;
        self.sums.most = self.sums.most.max(self.items.len() as f64);
        if !self.is_at_rest() {
            self.start(now);
        }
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

    /// A tick lasts to the end of its instant.
    fn plan_tick(&self, context: &mut Context) {
        context.agenda.set(self.at.timer, self.next_tick());
        context.settling.add(self.at.unit);
    }
}

impl Unit for Cells {
    fn count(&self) -> usize {
        self.items.len()
    }

    fn open_at(&self) -> f64 {
        let aligned = self.ticking || self.started.is_none();
        if aligned && self.entrance_is_free() { 0.0 } else { NEVER }
    }

    fn is_jammed(&self, _: f64) -> bool {
        self.is_at_rest() && !self.entrance_is_free()
    }

    #[inline(never)]
    fn take(&mut self, item: ItemId, _: u32, context: &mut Context) -> bool {
        self.enter(item, context.now());
        self.plan_tick(context);
        false
    }

    /// Its speed never changes: `engines/items/cells.py` refuses all that could change it.
    fn drive(&mut self, _: Drive, _: &mut Context) {}

    fn wait(&self, _: bool, _: &Context) -> Wait {
        Wait { since: Some(self.arrived), ..Wait::default() }
    }

    fn add_sums(&mut self, now: f64, sums: &mut Sums) {
        self.advance(now);
        *sums = Sums { used: self.sums.passed * self.shape.pitch / self.shape.speed, ..self.sums };
        self.sums.most = self.items.len() as f64;
    }

    fn places(&self, _now: f64) -> Vec<Place> {
        let place = |cell: &i64| (cell + self.shift) as f64 / self.last as f64 * self.shape.length;
        self.ids.iter().copied().zip(self.items.iter().map(place)).map(Place::plain).collect()
    }

    fn first(&self) -> Option<ItemId> {
        self.ids.front().copied()
    }

    fn ready_at(&self) -> f64 {
        self.arrived
    }

    #[inline(never)]
    fn release(&mut self, context: &mut Context) -> ItemId {
        self.advance(context.now());
        self.items.pop_front();
        (self.arrived, self.packed) = (NEVER, self.packed.saturating_sub(1));
        if self.items.is_empty() {
            self.started = None;
        }
        // A clock that starts is at a tick.
        self.ticking |= self.started.is_none();
        self.start(context.now());
        self.plan_tick(context);
        self.ids.pop_front().expect("only a conveyor with an item is ready")
    }

    #[inline(never)]
    fn wake(&mut self, context: &mut Context) -> Option<Leaving> {
        self.tick(context.now());
        self.plan_tick(context);
        None
    }

    fn settle(&mut self, _: &mut Context) {
        self.ticking = false;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_move_a_cell_at_each_tick_and_get_on_only_then() {
        let spacing = spec::Spacing::Pitch(1.0);
        let belt = spec::Conveyor { length: 2.0, speed: 1.0, spacing, accumulating: false };
        let mut cells = Cells::new(Address { unit: 0, element: 0, timer: 0, post: None }, belt, 2);
        cells.enter(5, 0.0);
        let mut open = Vec::new();
        while cells.ready_at() == NEVER {
            cells.tick(cells.next_tick());
            open.push(cells.open_at() == 0.0);
            cells.ticking = false;
        }
        assert_eq!(open, [false, true, true, true]);
        assert_eq!((cells.ready_at(), cells.first()), (2.0, Some(5)));
    }
}
