//! Where items wait off the conveyors, first in, first out.

use std::collections::VecDeque;

use super::{Drive, Place, Unit, Wait};
use crate::items::NEVER;
use crate::items::context::Context;
use crate::items::kernel::{ItemId, Level, Sums};

pub struct Buffer {
    pub(super) items: VecDeque<ItemId>,
    room: usize,
    position: Option<f64>,
    level: Level,
    /// The time for which it was full.
    full: f64,
}

impl Buffer {
    pub fn new(room: u64, position: Option<f64>) -> Self {
        let room = usize::try_from(room).unwrap_or(usize::MAX);
        Self { items: VecDeque::new(), room, position, level: Level::default(), full: 0.0 }
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.items.len() >= self.room
    }

    #[inline(always)]
    fn change(&mut self, change: i64, now: f64) {
        let span = self.level.add(change, now);
        self.full += if self.is_full() { span } else { 0.0 };
    }

    #[inline(always)]
    pub(super) fn push(&mut self, item: ItemId, now: f64) {
        self.change(1, now);
        self.items.push_back(item);
    }

    #[inline(always)]
    pub(super) fn pop(&mut self, now: f64) -> ItemId {
        self.change(-1, now);
        self.items.pop_front().expect("only a buffer with an item is ready")
    }
}

impl Unit for Buffer {
    fn count(&self) -> usize {
        self.items.len()
    }

    #[inline(always)]
    fn open_at(&self) -> f64 {
        if self.is_full() { NEVER } else { 0.0 }
    }

    fn is_jammed(&self, _: f64) -> bool {
        self.is_full()
    }

    fn take(&mut self, item: ItemId, _: u32, context: &mut Context) -> bool {
        self.push(item, context.now());
        self.items.len() == 1
    }

    fn drive(&mut self, _: Drive, _: &mut Context) {}

    fn wait(&self, _: bool, _: &Context) -> Wait {
        Wait::default()
    }

    fn add_sums(&mut self, now: f64, sums: &mut Sums) {
        self.change(0, now);
        self.level.add_to(sums, now);
        sums.full = self.full;
    }

    fn places(&self, _: f64) -> Vec<Place> {
        let place = |(at, &item)| Place::plain((item, self.position.unwrap_or(at as f64)));
        self.items.iter().enumerate().map(place).collect()
    }

    fn first(&self) -> Option<ItemId> {
        self.items.front().copied()
    }

    #[inline(always)]
    fn ready_at(&self) -> f64 {
        if self.items.is_empty() { NEVER } else { 0.0 }
    }

    fn release(&mut self, context: &mut Context) -> ItemId {
        self.pop(context.now())
    }

    fn moves_in_ring(&self) -> bool {
        true
    }

    fn queued(&self, index: usize, _: f64, _: f64) -> Option<ItemId> {
        self.items.get(index).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_leave_in_order_and_the_time_full_is_summed() {
        let (mut buffer, mut sums) = (Buffer::new(2, None), Sums::default());
        buffer.push(7, 1.0);
        buffer.push(3, 2.0);
        assert!(buffer.is_full());
        assert_eq!(buffer.pop(5.0), 7);
        buffer.add_sums(6.0, &mut sums);
        assert_eq!((sums.content, sums.full, sums.most), (1.0 + 2.0 * 3.0 + 1.0, 3.0, 2.0));
    }
}
