//! The carriers of a loop sorter. They need no events: which one passes a point when follows
//! from the travel, and the empty ones are a set of bits.
//!
//! Lengths count in carriers here. Carrier k is at k + travel, and has the slot −k, so that the
//! slots pass every point in rising order and a long item takes a slot and those after it.

use crate::items::{COUNT_TOLERANCE, NEVER};

/// A carrier as it comes by some point.
#[derive(Clone, Copy)]
pub struct Carrier {
    pub pass: i64,
    pub slot: usize,
}

pub struct Carriers {
    carriers: usize,
    pitch: f64,
    speed: f64,
    slowness: f64,
    updated: f64,
    travel: f64,
    empty: Vec<u64>,
    pub taken: usize,
    /// The integral of `taken`.
    area: f64,
}

/// `f64::ceil` is a call into the C library on the oldest processors that a wheel must run on.
#[inline(always)]
fn ceiling(value: f64) -> i64 {
    let whole = value as i64;
    whole.saturating_add(i64::from((whole as f64) < value))
}

impl Carriers {
    pub fn new(carriers: usize, pitch: f64, speed: f64) -> Self {
        let mut empty = vec![0; carriers.div_ceil(64)];
        (0..carriers).for_each(|slot| empty[slot / 64] |= 1 << (slot % 64));
        let (speed, slowness) = (speed / pitch, pitch / speed);
        Self {
            carriers,
            pitch,
            speed,
            slowness,
            updated: 0.0,
            travel: 0.0,
            empty,
            taken: 0,
            area: 0.0,
        }
    }

    pub fn pitch(&self) -> f64 {
        self.pitch
    }

    pub fn count(&self) -> usize {
        self.carriers
    }

    pub fn travel_at(&self, time: f64) -> f64 {
        self.travel + self.speed * (time - self.updated)
    }

    pub fn time_at(&self, travel: f64) -> f64 {
        if self.speed > 0.0 { self.updated + (travel - self.travel) * self.slowness } else { NEVER }
    }

    pub fn set_speed(&mut self, speed: f64, now: f64) {
        (self.travel, self.updated) = (self.travel_at(now), now);
        (self.speed, self.slowness) = (speed / self.pitch, self.pitch / speed);
    }

    /// The integral of the share of its carriers that are taken.
    pub fn used(&self, now: f64) -> f64 {
        (self.area + self.taken as f64 * now) / self.carriers as f64
    }

    /// The carriers that an item takes.
    pub fn needs(&self, length: f64) -> usize {
        if length > self.pitch {
            ceiling(length / self.pitch - COUNT_TOLERANCE) as usize
        } else {
            1
        }
    }

    /// Passes count the carriers that have come by a point. This is the first from `time` on.
    pub fn pass_from(&self, point: f64, time: f64) -> i64 {
        let travel = self.travel_at(time);
        ceiling(travel - point - COUNT_TOLERANCE - 1e-12 * travel)
    }

    pub fn slot_of(&self, pass: i64) -> usize {
        // No pass is more than a lap before the first, and a division without signs is quicker.
        ((pass as u64).wrapping_add(2 * self.carriers as u64) % self.carriers as u64) as usize
    }

    fn is_empty(&self, slot: usize) -> bool {
        self.empty[slot / 64] >> (slot % 64) & 1 == 1
    }

    /// A carrier and those behind it, `count` in all.
    #[inline(always)]
    pub fn train(&self, first: Carrier, count: usize) -> impl Iterator<Item = Carrier> + use<> {
        let carriers = self.carriers;
        (0..count).map(move |behind| {
            let slot = first.slot + behind;
            let slot = if slot < carriers { slot } else { slot - carriers };
            Carrier { pass: first.pass + behind as i64, slot }
        })
    }

    /// Whether this many carriers from `first` on are empty, and `usable` approves of each.
    #[inline(always)]
    pub fn fits(&self, first: Carrier, count: usize, usable: impl Fn(Carrier) -> bool) -> bool {
        // `all` would be a call, on the busiest path of a sorter.
        for it in self.train(first, count.min(self.carriers)) {
            if !(self.is_empty(it.slot) && usable(it)) {
                return false;
            }
        }
        count <= self.carriers
    }

    /// The first carrier that `fits`, from this one on.
    #[inline(always)]
    pub fn next_room(
        &self,
        from: Carrier,
        count: usize,
        usable: impl Fn(Carrier) -> bool,
    ) -> Option<Carrier> {
        if self.taken + count > self.carriers {
            return None;
        }
        // Two laps, since what is unusable on this one is not on the next.
        let Carrier { mut pass, mut slot } = from;
        while pass < from.pass + 2 * self.carriers as i64 {
            let word = self.empty[slot / 64] >> (slot % 64);
            let here = Carrier { pass, slot };
            let skip = match word {
                0 => (64 - slot % 64).min(self.carriers - slot),
                _ if word & 1 == 0 => word.trailing_zeros() as usize,
                _ if usable(here) && (count == 1 || self.fits(here, count, &usable)) => {
                    return Some(here);
                }
                _ => 1,
            };
            (pass, slot) = (pass + skip as i64, slot + skip);
            slot = if slot == self.carriers { 0 } else { slot };
        }
        None
    }

    /// Fills or empties the carriers of one item.
    #[inline(always)]
    pub fn flip(&mut self, mut slot: usize, count: usize, now: f64) {
        let change = if self.is_empty(slot) { count as isize } else { -(count as isize) };
        for _ in 0..count {
            self.empty[slot / 64] ^= 1 << (slot % 64);
            slot = if slot + 1 == self.carriers { 0 } else { slot + 1 };
        }
        self.taken = self.taken.wrapping_add_signed(change);
        self.area -= change as f64 * now;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn carriers_pass_a_point_one_pitch_apart() {
        // Carrier 2 starts at 1.6, and is at 2 after 0.1.
        let ring = Carriers::new(10, 0.8, 4.0);
        let pass = ring.pass_from(2.5, 0.0);
        assert_eq!((ring.slot_of(pass), ring.time_at(2.5 + pass as f64)), (8, 0.1));
        assert_eq!(ring.pass_from(2.5, 0.1), pass);
        assert_eq!(ring.pass_from(2.5, 0.11), pass + 1);
        assert_eq!([f64::NAN, 0.8, 0.81].map(|length| ring.needs(length)), [1, 1, 2]);
    }

    #[test]
    fn the_search_for_room_agrees_with_a_scan() {
        let mut stream = Stream::new(1, 2);
        for carriers in [1, 5, 64, 65, 200] {
            let mut ring = Carriers::new(carriers, 1.0, 1.0);
            let mut empty = vec![true; carriers];
            for step in 0..400 {
                let slot = (stream.uniform() * carriers as f64) as usize;
                if empty[slot] || step % 4 == 0 {
                    ring.flip(slot, 1, 0.0);
                    empty[slot] = !empty[slot];
                }
                let (from, count) = (step * 7, 1 + step % 3);
                let fits = |pass: &usize| (0..count).all(|it| empty[(pass + it) % carriers]);
                let wanted = (from..from + carriers).find(fits).filter(|_| count <= carriers);
                let first = Carrier { pass: from as i64, slot: ring.slot_of(from as i64) };
                let found = ring.next_room(first, count, |_| true).map(|it| it.pass);
                assert_eq!(found, wanted.map(|pass| pass as i64));
            }
        }
    }
}
