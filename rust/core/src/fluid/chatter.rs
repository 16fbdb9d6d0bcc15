//! A least time between the switches of whatever chatters.
//!
//! A fluid can be divided without end, so a sensor or a store can switch infinitely often in a
//! finite time, where real items would switch it once for each item at most. A switch that is
//! caught at this is from then on held in each position for a least time. That is at first the
//! time in which `resolution` items pass, and doubles up to one item's while the chatter lasts.

use crate::net::Net;
use crate::number::Real;

/// So many switches, in less than the least time each on average, are chatter. A series that
/// dies out by itself has reached rounding long before.
const MOST_SWITCHES: u32 = 256;
/// The bounds of the least time, in items.
const FEWEST_ITEMS: f64 = 1e-6;
const MOST_ITEMS: f64 = 0.01;

#[derive(Clone, Copy)]
pub struct Dwell {
    shortest: f64,
    longest: f64,
}

impl Dwell {
    pub fn of(net: &Net) -> Self {
        let item = 1.0 / net.usual_rate;
        Self { shortest: net.resolution.clamp(FEWEST_ITEMS, MOST_ITEMS) * item, longest: item }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Switch {
    /// The switches that were counted, and the time of the first.
    count: u32,
    since: f64,
    /// The least time in force, which is 0 until it has chattered, and when that is over.
    least: f64,
    free_at: f64,
}

impl Switch {
    pub fn has_chattered(&self) -> bool {
        self.least > 0.0
    }

    /// When it may switch again.
    pub fn free_at(&self) -> f64 {
        self.free_at
    }

    /// Notes a switch. Returns whether it must now be held.
    pub fn flip<N: Real>(&mut self, now: f64, dwell: Dwell) -> bool {
        if !self.has_chattered() {
            if now - self.since > f64::from(MOST_SWITCHES) * dwell.shortest {
                (self.count, self.since) = (0, now);
            }
            self.count += 1;
            if self.count < MOST_SWITCHES {
                return false;
            }
        }
        let goes_on = now < self.free_at + self.least;
        self.least = if goes_on { dwell.longest.min(2.0 * self.least) } else { dwell.shortest };
        self.free_at = now + self.least.max(100.0 * N::TIME_TOLERANCE * now);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DWELL: Dwell = Dwell { shortest: 0.25, longest: 1.0 };

    #[test]
    fn a_switch_that_takes_its_time_is_never_held() {
        let mut switch = Switch::default();
        assert!(!(0..10_000).any(|step| switch.flip::<f64>(0.26 * f64::from(step), DWELL)));
    }

    #[test]
    fn the_least_time_grows_while_chatter_lasts() {
        let mut switch = Switch::default();
        assert_eq!((1..).find(|_| switch.flip::<f64>(5.0, DWELL)), Some(MOST_SWITCHES));
        for free_at in [5.25, 5.75, 6.75, 7.75] {
            assert_eq!(switch.free_at(), free_at);
            switch.flip::<f64>(free_at, DWELL);
        }
        switch.flip::<f64>(20.0, DWELL);
        assert_eq!(switch.free_at(), 20.25);
    }
}
