//! Where items wait off the conveyors, first in, first out: a buffer, a chute or a source.

use std::collections::VecDeque;

use crate::items::item::ItemId;

pub struct Store {
    pub items: VecDeque<ItemId>,
    room: usize,
    updated: f64,
    /// The integral of its content, and the time for which it was full.
    area: f64,
    full: f64,
    /// How many items have left, and the sum of their times since arrival.
    pub departed: u64,
    pub waited: f64,
}

impl Store {
    pub fn new(room: u64) -> Self {
        let (items, room) = (VecDeque::new(), usize::try_from(room).unwrap_or(usize::MAX));
        Self { items, room, updated: 0.0, area: 0.0, full: 0.0, departed: 0, waited: 0.0 }
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.items.len() >= self.room
    }

    /// Its two integrals up to `now`.
    #[inline(always)]
    pub fn sums(&mut self, now: f64) -> (f64, f64) {
        let span = now - std::mem::replace(&mut self.updated, now);
        self.area += self.items.len() as f64 * span;
        self.full += if self.is_full() { span } else { 0.0 };
        (self.area, self.full)
    }

    #[inline(always)]
    pub fn enter(&mut self, item: ItemId, now: f64) {
        self.sums(now);
        self.items.push_back(item);
    }

    #[inline(always)]
    pub fn leave(&mut self, now: f64) -> ItemId {
        self.sums(now);
        self.departed += 1;
        self.items.pop_front().expect("only a store with an item is ready")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_leave_in_order_and_the_time_full_is_summed() {
        let mut store = Store::new(2);
        store.enter(7, 1.0);
        store.enter(3, 2.0);
        assert!(store.is_full());
        assert_eq!(store.leave(5.0), 7);
        assert_eq!(store.sums(6.0), (1.0 + 2.0 * 3.0 + 1.0, 3.0));
    }
}
