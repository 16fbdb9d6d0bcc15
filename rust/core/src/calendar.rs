//! The next event among a fixed set of timers.

use std::hint::select_unpredictable;

use crate::prefetch::prefetch;

/// A tournament tree. Unlike a heap it has a fixed path for each timer, so an update is a short
/// loop without branches that the processor could guess wrong.
#[derive(Clone)]
pub struct Calendar {
    /// The bits of a non-negative float, which sort as the float does, and the timer. Node 0 is
    /// never due, so a path may pass the root, and all paths take one number of steps.
    nodes: Vec<(u64, u32)>,
    leaves: usize,
    levels: u32,
}

const NEVER: u64 = f64::INFINITY.to_bits();

/// Runs `$walk` with `$levels` as a constant where the tree is small. Its loop is then unrolled,
/// and needs no checks of bounds.
macro_rules! unrolled {
    ($count:expr, |$levels:ident| $walk:expr) => {
        unrolled!($count, |$levels| $walk, 4 5 6 7 8)
    };
    ($count:expr, |$levels:ident| $walk:expr, $($size:literal)*) => {
        match $count {
            $($size => { let $levels: u32 = $size; $walk })*
            $levels => $walk,
        }
    };
}

#[inline(always)]
fn promote(nodes: &mut [(u64, u32)], levels: u32, mut node: usize, mut best: (u64, u32)) {
    node &= nodes.len() - 1;
    for _ in 1..levels {
        nodes[node] = best;
        let rival = nodes[node ^ 1];
        best = (best.0.min(rival.0), select_unpredictable(rival.0 < best.0, rival.1, best.1));
        node /= 2;
    }
    // Written as the others are, the last match would be compiled to a branch.
    nodes[node] = best;
    let winner = nodes[node ^ usize::from(nodes[node ^ 1].0 < best.0)];
    nodes[1] = (winner.0, winner.1);
}

#[inline(always)]
fn has_rival(nodes: &[(u64, u32)], levels: u32, node: usize, by: u64) -> bool {
    let node = node & (nodes.len() - 1);
    (0..levels).any(|level| nodes[(node >> level) ^ 1].0 <= by)
}

impl Calendar {
    pub fn new(timers: usize) -> Self {
        let leaves = timers.max(1);
        let levels = leaves.next_power_of_two().ilog2();
        Self { nodes: vec![(NEVER, 0); 2 << levels], leaves, levels }
    }

    /// The earliest time, which is infinite if no timer is set, and its timer.
    #[inline]
    pub fn first(&self) -> (f64, usize) {
        let (bits, timer) = self.nodes[1];
        (f64::from_bits(bits), timer as usize)
    }

    #[inline]
    pub fn set(&mut self, timer: usize, time: f64) {
        debug_assert!(time.is_sign_positive() && !time.is_nan());
        let (node, entry) = (self.leaves + timer, (time.to_bits(), timer as u32));
        if self.nodes[node].0 != entry.0 {
            self.promote(node, entry);
        }
    }

    #[inline(never)]
    fn promote(&mut self, node: usize, entry: (u64, u32)) {
        unrolled!(self.levels, |levels| promote(
            &mut self.nodes[..2 << levels],
            levels,
            node,
            entry
        ));
    }

    /// Whether a timer besides the first is due by this time.
    #[inline(always)]
    pub fn has_second_by(&self, time: f64) -> bool {
        let (node, by) = (self.leaves + self.first().1, time.to_bits());
        unrolled!(self.levels, |levels| has_rival(&self.nodes[..2 << levels], levels, node, by))
    }

    /// The time and timer that come after the first. This only reads the tree, so it is cheaper
    /// than clearing a timer that is about to be set again.
    #[inline]
    pub fn second(&self) -> (f64, usize) {
        let (mut node, mut bits, mut winner) = (self.leaves + self.first().1, NEVER, 0);
        while node > 1 {
            let (rival_bits, rival) = self.nodes[node ^ 1];
            winner = select_unpredictable(rival_bits < bits, rival, winner);
            bits = bits.min(rival_bits);
            node /= 2;
        }
        (f64::from_bits(bits), winner as usize)
    }

    /// The latest time that is set, or 0.
    pub fn last(&self) -> f64 {
        let set = self.nodes[self.leaves..].iter().map(|node| node.0).filter(|&bits| bits != NEVER);
        f64::from_bits(set.max().unwrap_or(0))
    }

    #[inline]
    pub fn prefetch(&self, timer: usize) {
        for level in 0..4 {
            prefetch(&self.nodes[(self.leaves + timer) >> level].0);
        }
    }

    #[inline]
    pub fn clear(&mut self, timer: usize) {
        self.set(timer, f64::INFINITY);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn agrees_with_a_scan_for_every_size() {
        let mut stream = Stream::new(1, 2);
        for size in (1..40).chain([100, 256, 257, 600]) {
            let mut calendar = Calendar::new(size);
            let mut times = vec![f64::INFINITY; size];
            for step in 0..200 {
                let timer = (stream.uniform() * size as f64) as usize;
                times[timer] = if step % 5 == 0 { f64::INFINITY } else { stream.uniform() };
                calendar.set(timer, times[timer]);
                let least = times.iter().copied().fold(f64::INFINITY, f64::min);
                let (time, first) = calendar.first();
                assert_eq!(time, least);
                assert!(least.is_infinite() || times[first] == least);
                let mut sorted = [&times[..], &[f64::INFINITY]].concat();
                sorted.sort_by(f64::total_cmp);
                assert_eq!(calendar.second().0, sorted[1]);
                assert!(calendar.has_second_by(sorted[1]) || sorted[1].is_infinite());
                assert!(!calendar.has_second_by(sorted[1].next_down()));
            }
        }
    }
}
