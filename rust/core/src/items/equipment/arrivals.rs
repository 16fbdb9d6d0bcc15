//! When items come, at a rate that changes.

use crate::items::kernel::Variation;
use crate::items::spec::Sizes;
use crate::items::{NEVER, later};
use crate::random::Stream;

// Each purpose has a stream of its own, so that two designs meet the same items.
const GAPS: u64 = 0x6761_7073;
const BATCHES: u64 = 0x6261_7463;
/// An item that was owed by more than this when the rate dropped to 0 still comes.
const OWED: f64 = -1e-6;

/// With even arrivals, item k comes when the volume offered reaches k − ½.
pub struct Arrivals<'a> {
    rate: f64,
    headway: f64,
    since: f64,
    /// The volume from `since` to the next item.
    ahead: f64,
    gaps: Variation,
    batch: Option<(&'a Sizes, Stream)>,
    /// The items of this batch that are yet to come.
    left: u32,
}

impl<'a> Arrivals<'a> {
    pub fn new(rate: f64, cv: f64, batch: Option<&'a Sizes>, key: u64, name: u64) -> Self {
        let mut gaps = Variation::new(cv, Stream::new(key, name ^ GAPS));
        let ahead = gaps.rest() * batch.map_or(1.0, |it| it.mean);
        let batch = batch.map(|it| (it, Stream::new(key, name ^ BATCHES)));
        Self { rate, headway: 1.0 / rate, since: 0.0, ahead, gaps, batch, left: 0 }
    }

    pub fn is_running(&self) -> bool {
        self.rate > 0.0
    }

    #[inline(always)]
    pub fn due(&self) -> f64 {
        match self.is_running() {
            true => self.since + later(self.ahead, 0.0) * self.headway,
            false if self.ahead < OWED => self.since,
            false => NEVER,
        }
    }

    /// `time` is that of the step itself, so that a burst within one instant keeps its volume.
    pub fn set_rate(&mut self, rate: f64, time: f64) {
        self.ahead -= self.rate * (time - self.since);
        (self.rate, self.headway, self.since) = (rate, 1.0 / rate, time);
    }

    /// The item that is due has waited until now, and the time is not made up.
    pub fn catch_up(&mut self, now: f64) {
        (self.since, self.ahead) = (now, 0.0);
    }

    /// Takes the item that is due.
    #[inline(always)]
    pub fn take(&mut self) {
        let Some((sizes, stream)) = &mut self.batch else { return self.ahead += self.gaps.draw() };
        self.left = if self.left == 0 { sizes.draw(stream) } else { self.left } - 1;
        if self.left == 0 {
            self.ahead += sizes.mean * self.gaps.draw();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_come_when_the_volume_reaches_a_half_more_than_their_number() {
        let mut arrivals = Arrivals::new(4.0, 0.0, None, 1, 2);
        assert_eq!(arrivals.due(), 0.125);
        arrivals.take();
        // 1 is offered by 0.25, and the missing half takes another 0.5.
        arrivals.set_rate(1.0, 0.25);
        assert_eq!(arrivals.due(), 0.75);
    }

    #[test]
    fn a_burst_that_is_over_within_one_instant_still_brings_its_items() {
        let (mut arrivals, mut count) = (Arrivals::new(0.0, 0.0, None, 1, 2), 0);
        arrivals.set_rate(50.0, 1e13);
        arrivals.set_rate(0.0, 1e13 + 1.0);
        while arrivals.due() < NEVER {
            arrivals.take();
            count += 1;
        }
        assert_eq!(count, 50);
    }
}
