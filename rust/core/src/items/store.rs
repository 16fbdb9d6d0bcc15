//! Where items wait off the conveyors, and how a source turns a rate into items.

use super::{COUNT_TOLERANCE, NEVER};

/// A buffer, or the place where a source's item waits.
pub struct Store {
    pub count: u64,
    room: u64,
    /// The port that fills it, unless it is a source's, and the port that empties it.
    pub entrance: Option<u32>,
    pub exit: u32,
    updated: f64,
    area: f64,
}

impl Store {
    /// The items that fit in a buffer.
    pub fn whole(buffer: f64) -> u64 {
        (buffer + COUNT_TOLERANCE) as u64
    }

    pub fn new(room: u64, entrance: Option<u32>, exit: u32) -> Self {
        Self { count: 0, room, entrance, exit, updated: 0.0, area: 0.0 }
    }

    pub fn is_full(&self) -> bool {
        self.count >= self.room
    }

    /// The integral of the count up to `now`.
    #[inline]
    pub fn area(&mut self, now: f64) -> &mut f64 {
        self.area += self.count as f64 * (now - self.updated);
        self.updated = now;
        &mut self.area
    }
}

/// Item k arrives when the volume offered reaches k − ½, so the count is the volume, rounded.
pub struct Source {
    pub store: u32,
    pub hub: u32,
    rate: f64,
    since: f64,
    /// The volume from `since` to the next item.
    ahead: f64,
    pub accepted: u64,
    pub lost: u64,
    /// Whether the last item was lost.
    pub overflowing: bool,
}

impl Source {
    pub fn new(hub: u32, store: u32) -> Self {
        let (accepted, lost, overflowing) = (0, 0, false);
        Self { store, hub, rate: 0.0, since: 0.0, ahead: 0.5, accepted, lost, overflowing }
    }

    pub fn is_running(&self) -> bool {
        self.rate > 0.0
    }

    #[inline]
    pub fn due(&self) -> f64 {
        if self.is_running() { self.since + self.ahead / self.rate } else { NEVER }
    }

    pub fn set_rate(&mut self, rate: f64, now: f64) {
        self.ahead = (self.ahead - self.rate * (now - self.since)).max(0.0);
        (self.rate, self.since, self.overflowing) = (rate, now, false);
    }

    #[inline]
    pub fn arrive(&mut self, accepted: bool) {
        self.ahead += 1.0;
        self.overflowing = !accepted;
        *(if accepted { &mut self.accepted } else { &mut self.lost }) += 1;
    }
}
