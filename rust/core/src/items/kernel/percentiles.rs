//! Percentiles of many times, in bounded memory.
//!
//! A few times are kept as they are. Many go into buckets 0.4% wide at most, each of which
//! stands for the mean of its times, so a time that all items share stays exact.

use crate::items::{later, sooner};

const MOST_KEPT: usize = 1024;
/// A bucket is the exponent of a float and this many bits of its mantissa.
const BUCKET_BITS: u32 = 8;
/// In seconds. Shorter times share the first bucket.
const SHORTEST: f64 = 1e-6;
/// Keeps round times off the edges of buckets, where rounding would decide their side.
const OFFSET: f64 = 1.000_371_9;

#[derive(Clone)]
pub struct Percentiles {
    seconds: f64,
    kept: Vec<f64>,
    /// The count and the sum of each bucket from `first` on.
    buckets: Vec<(u64, f64)>,
    first: usize,
    pub count: u64,
    pub sum: f64,
    pub most: f64,
}

impl Percentiles {
    pub fn new(seconds: f64) -> Self {
        let (kept, buckets) = (Vec::new(), Vec::new());
        Self { seconds: seconds * OFFSET, kept, buckets, first: 0, count: 0, sum: 0.0, most: 0.0 }
    }

    pub fn clear(&mut self) {
        *self = Self { seconds: self.seconds, ..Self::new(0.0) };
    }

    #[inline(always)]
    pub fn add(&mut self, time: f64) {
        self.count += 1;
        self.sum += time;
        self.most = later(self.most, time);
        self.store(time);
    }

    #[inline(always)]
    fn store(&mut self, time: f64) {
        if self.buckets.is_empty() {
            self.kept.push(time);
            if self.kept.len() > MOST_KEPT {
                self.spill();
            }
        } else {
            self.pour(self.bucket(time), (1, time));
        }
    }

    #[inline(always)]
    fn bucket(&self, time: f64) -> usize {
        (later(time * self.seconds, SHORTEST).to_bits() >> (52 - BUCKET_BITS)) as usize
    }

    #[inline(always)]
    fn pour(&mut self, bucket: usize, (count, sum): (u64, f64)) {
        if bucket.wrapping_sub(self.first) >= self.buckets.len() {
            self.widen(bucket);
        }
        let held = &mut self.buckets[bucket - self.first];
        *held = (held.0 + count, held.1 + sum);
    }

    #[cold]
    fn widen(&mut self, bucket: usize) {
        let octave = bucket >> BUCKET_BITS << BUCKET_BITS;
        if self.buckets.is_empty() {
            self.first = octave;
        }
        let before = self.first.saturating_sub(octave);
        self.buckets.splice(..0, std::iter::repeat_n((0, 0.0), before));
        self.first -= before;
        let length = self.buckets.len().max(octave + (1 << BUCKET_BITS) - self.first);
        self.buckets.resize(length, (0, 0.0));
    }

    #[cold]
    fn spill(&mut self) {
        for time in std::mem::take(&mut self.kept) {
            self.pour(self.bucket(time), (1, time));
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        (self.count, self.sum) = (self.count + other.count, self.sum + other.sum);
        self.most = self.most.max(other.most);
        other.kept.iter().for_each(|&time| self.store(time));
        if !other.buckets.is_empty() {
            self.spill();
            let filled = other.buckets.iter().enumerate().filter(|(_, bucket)| bucket.0 > 0);
            filled.for_each(|(at, &bucket)| self.pour(other.first + at, bucket));
        }
    }

    fn rank(&self, share: u64, parts: u64) -> u64 {
        (share * self.count).div_ceil(parts).max(1)
    }

    /// For each of some rising shares, given in `parts`, the least time that this share of the
    /// times do not exceed. NaN if there are none.
    fn at(&self, shares: impl Iterator<Item = u64>, parts: u64) -> impl Iterator<Item = f64> {
        let (mut buckets, mut below, mut mean) = (self.buckets.iter(), 0, f64::NAN);
        let (kept, most) = (&self.kept, self.most);
        shares.map(move |share| {
            let rank = self.rank(share, parts);
            while below < rank
                && let Some(&(count, sum)) = buckets.next()
            {
                (below, mean) = (below + count, sooner(most, sum / count as f64));
            }
            kept.get(rank as usize - 1).copied().unwrap_or(mean)
        })
    }

    pub fn percents<const N: usize>(&mut self, percents: [u64; N]) -> [f64; N] {
        // Only these ranks need be in place, which is quicker than sorting.
        let mut placed = 0;
        for percent in percents {
            let at = self.rank(percent, 100) as usize - 1;
            if (placed..self.kept.len()).contains(&at) {
                self.kept[placed..].select_nth_unstable_by(at - placed, f64::total_cmp);
                placed = at + 1;
            }
        }
        let mut times = self.at(percents.into_iter(), 100);
        percents.map(|_| times.next().unwrap_or(f64::NAN))
    }

    /// The time with this many before it and at it, or infinity if there are fewer.
    fn ranked(&mut self, rank: u64) -> f64 {
        if rank > self.count {
            return f64::INFINITY;
        }
        if self.buckets.is_empty() {
            self.kept.select_nth_unstable_by(rank as usize - 1, f64::total_cmp);
        }
        self.at([rank].into_iter(), self.count).next().unwrap_or(f64::NAN)
    }

    /// The least limit that `percent` of the times keep, if each of `ages` counts against every
    /// limit that it is over. Those are of items still inside, the oldest first.
    pub fn judged(&mut self, percent: u64, ages: &[f64]) -> f64 {
        let count = self.count;
        let mut with =
            |old: usize| self.ranked((percent * (count + old as u64)).div_ceil(100).max(1));
        // The percentile rises with each age that is counted, while the next age falls.
        let (mut low, mut high) = (0, ages.len());
        while low < high {
            let middle = (low + high) / 2;
            (low, high) =
                if with(middle) < ages[middle] { (middle + 1, high) } else { (low, middle) };
        }
        match low.checked_sub(1) {
            _ if count == 0 => ages.first().copied().unwrap_or(f64::NAN),
            None => with(0),
            Some(last) => sooner(with(low), ages[last]),
        }
    }

    /// The same for the mean.
    pub fn judged_mean(&self, ages: &[f64]) -> f64 {
        let (mut sum, mut count) = (self.sum, self.count as f64);
        for &age in ages {
            if count == 0.0 || age * count > sum {
                (sum, count) = (sum + age, count + 1.0);
            }
        }
        sum / count
    }

    /// The times that cut them into equal `parts`, with the least and the most.
    pub fn grid(&mut self, parts: u64) -> Vec<f64> {
        self.kept.sort_unstable_by(f64::total_cmp);
        self.at(0..=parts, parts).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn agrees_with_sorting_to_half_a_percent() {
        let mut stream = Stream::new(3, 4);
        for count in [1, 7, 1000, 1100, 30_000] {
            let mut times: Vec<_> = (0..count).map(|_| stream.uniform().ln().powi(2)).collect();
            let mut halves = [Percentiles::new(60.0), Percentiles::new(60.0)];
            for (index, &time) in times.iter().enumerate() {
                halves[usize::from(index % 5 == 0)].add(time);
            }
            let mut all = Percentiles::new(60.0);
            halves.iter().for_each(|half| all.absorb(half));
            times.sort_by(f64::total_cmp);
            for percent in [50, 95, 99] {
                let exact = times[(percent * count as usize).div_ceil(100) - 1];
                assert!((all.percents([percent as u64])[0] / exact - 1.0).abs() < 0.005);
            }
            assert_eq!(all.most, times[count as usize - 1]);
        }
        assert!(Percentiles::new(1.0).percents([50])[0].is_nan());
    }

    #[test]
    fn a_judged_percentile_is_the_least_limit_that_holds() {
        let mut stream = Stream::new(5, 6);
        for case in 0..300 {
            let mut draw = |count| (0..count).map(|_| (stream.uniform() * 20.0).ceil()).collect();
            let (times, mut ages): (Vec<f64>, Vec<f64>) = (draw(1 + case % 40), draw(case % 7));
            ages.sort_by(|a, b| b.total_cmp(a));
            let mut all = Percentiles::new(60.0);
            times.iter().for_each(|&time| all.add(time));
            for percent in [50, 95, 100] {
                let holds = |limit: &f64| {
                    let within = times.iter().filter(|&it| it <= limit).count();
                    let over = ages.iter().filter(|&it| it > limit).count();
                    100 * within >= percent * (times.len() + over)
                };
                let least = (1..=20).map(f64::from).find(holds);
                assert_eq!(Some(all.judged(percent as u64, &ages)), least);
            }
        }
    }
}
