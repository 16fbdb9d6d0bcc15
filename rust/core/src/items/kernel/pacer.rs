//! A rate limit: items pass at least a headway apart, and idle time is not saved up.

use super::Variation;
use crate::items::{NEVER, later};
use crate::random::Stream;

const SERVICE: u64 = 0x7365_7276;

pub struct Pacer {
    /// When it lets the next item pass.
    pub free_at: f64,
    /// 1 / rate, which is infinite while it is stopped.
    headway: f64,
    /// The headways that were left when it stopped.
    owing: f64,
    variation: Variation,
    pub passed: u64,
    idle: f64,
}

impl Pacer {
    /// `key` and `name` give the stream from which its headways vary.
    pub fn varying(cv: f64, key: u64, name: u64) -> Self {
        let variation = Variation::new(cv, Stream::new(key, name ^ SERVICE));
        Self { free_at: 0.0, headway: 0.0, owing: 0.0, variation, passed: 0, idle: 0.0 }
    }

    pub fn is_running(&self) -> bool {
        self.headway < NEVER
    }

    pub fn set_rate(&mut self, rate: f64, now: f64) {
        if self.is_running() {
            let is_busy = self.free_at > now && self.headway > 0.0;
            self.owing = if is_busy { (self.free_at - now) / self.headway } else { 0.0 };
        }
        self.idle = self.idle(now);
        self.headway = 1.0 / rate;
        self.free_at = if self.is_running() { now + self.owing * self.headway } else { NEVER };
    }

    #[inline(always)]
    pub fn pass(&mut self, now: f64) {
        self.passed += 1;
        self.idle = self.idle(now);
        self.free_at = now + self.headway * self.variation.draw();
    }

    /// The time up to `now` in which it could have taken an item.
    #[inline(always)]
    pub fn idle(&self, now: f64) -> f64 {
        self.idle + later(now - self.free_at, 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stop_keeps_what_is_left_of_the_headway() {
        let mut pacer = Pacer::varying(0.0, 0, 0);
        pacer.set_rate(1.0, 0.0);
        pacer.pass(2.0);
        pacer.set_rate(0.0, 2.25);
        assert_eq!(pacer.free_at, NEVER);
        pacer.set_rate(3.0, 5.0);
        assert_eq!(pacer.free_at, 5.25);
        assert_eq!(pacer.idle(6.0), 2.0 + 0.75);
    }
}
