//! Chutes: sinks with a buffer that one sorter's exit fills, and that nothing stops or watches.
//!
//! Nothing waits for an item to leave such a chute, so it needs no timer. Its items leave, each
//! at its own time, when the next one comes by or when someone looks.

use super::equipment::Track;
use super::item::ItemId;
use super::layout::Chute;
use super::plant::Plant;
use super::{NEVER, later, sooner};

impl<T: Track> Plant<'_, T> {
    #[inline(always)]
    fn clear_one(&mut self, chute: &Chute, time: f64) {
        let item = self.stores[chute.store].leave(time);
        self.stores[chute.store].waited += time - self.items[item].arrived;
        self.pacers[chute.station].pass(time);
        self.ledger.deliver(&self.items[item], chute.sink, chute.element, time);
        self.items.remove(item);
    }

    /// Delivers the items that are due by `until`. Returns whether there is room then.
    #[inline(always)]
    pub fn clear_chute(&mut self, chute: &Chute, until: f64) -> bool {
        while !self.stores[chute.store].items.is_empty()
            && let due = self.pacers[chute.station].free_at
            && due <= until
        {
            let time = sooner(due, self.agenda.now);
            self.clear_one(chute, time);
            self.last_move = later(self.last_move, time);
            self.last_progress = later(self.last_progress, time);
            self.moved_ahead += 1;
        }
        !self.stores[chute.store].is_full()
    }

    pub fn clear_chutes(&mut self, until: f64) {
        self.layout.chutes.iter().for_each(|chute| _ = self.clear_chute(chute, until));
    }

    /// Puts an item into a chute that was cleared in this instant.
    #[inline(always)]
    pub fn drop_into(&mut self, chute: &Chute, item: ItemId) {
        let now = self.agenda.now;
        (self.last_move, self.last_progress) = (now, now);
        self.stores[chute.store].enter(item, now);
        if self.pacers[chute.station].free_at <= self.agenda.instant_end {
            self.clear_one(chute, now);
        }
    }

    /// When an item next leaves a chute.
    pub fn chutes_due(&self) -> f64 {
        let filled = |chute: &&Chute| !self.stores[chute.store].items.is_empty();
        let chutes = self.layout.chutes.iter().filter(filled);
        chutes.map(|chute| self.pacers[chute.station].free_at).fold(NEVER, sooner)
    }
}
