//! The clock, and what is due when.

use crate::items::{NEVER, TIME_TOLERANCE};

/// What a timer belongs to. Those of one instant are served in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timer {
    /// A unit's work ends, or its cells tick.
    Work(u32),
    /// An item can pass a crossing. Those downstream have the lower numbers.
    Move(u32),
    /// An item on a sorter comes to an exit, or to the end of a lap.
    Exit(u32),
    /// An item of a departure is handed to its source.
    Booking,
    Arrival(u32),
}

/// A tournament tree of timers. Unlike the fluid's calendar it has a fixed depth and one number
/// in a node, which makes it about twice as fast, and it orders the timers of one instant.
///
/// A key is the bits of a time, with the timer's number in place of the lowest. A timer that is
/// due now has its number alone for a key, since its time would leave the order to rounding.
pub struct Agenda {
    pub now: f64,
    /// Times up to this one are now.
    pub instant_end: f64,
    keys: Vec<u64>,
    times: Vec<f64>,
    /// The bits of a timer's number, and how many they are.
    mask: u64,
    depth: u32,
}

/// Calls a function with the depth of the tree as a constant, so that its loop is written out.
/// Smaller trees are padded to the least of these depths.
macro_rules! unrolled {
    ($depth:expr, $function:ident($($argument:expr),*)) => {
        match $depth {
            LEAST_DEPTH => $function(LEAST_DEPTH, $($argument),*),
            7 => $function(7, $($argument),*),
            8 => $function(8, $($argument),*),
            depth => $function(depth, $($argument),*),
        }
    };
}
const LEAST_DEPTH: u32 = 5;

/// Gives a timer a key, and plays its matches again. The masks let the compiler drop its checks.
#[inline(always)]
fn climb(depth: u32, keys: &mut [u64], timer: usize, mut key: u64) {
    let (keys, leaf) = (&mut keys[..2 << depth], (1 << depth) | (timer & ((1 << depth) - 1)));
    if keys[leaf] != key {
        for level in 0..depth {
            keys[leaf >> level] = key;
            key = key.min(keys[(leaf >> level) ^ 1]);
        }
        keys[1] = key;
    }
}

/// The least key of all other timers.
#[inline(always)]
fn best_rival(depth: u32, keys: &[u64], timer: usize) -> u64 {
    let (keys, leaf) = (&keys[..2 << depth], (1 << depth) | (timer & ((1 << depth) - 1)));
    (0..depth).fold(u64::MAX, |least, level| least.min(keys[(leaf >> level) ^ 1]))
}

impl Agenda {
    pub fn new(timers: usize) -> Self {
        let leaves = timers.next_power_of_two().max(1 << LEAST_DEPTH);
        // A node holds the key of a leaf below it, so each starts with that of its first.
        let first_leaf = |node: usize| (node << (leaves.ilog2() - node.ilog2())) - leaves;
        let keys = (0..2 * leaves).map(|node| NEVER.to_bits() | first_leaf(node.max(1)) as u64);
        let (keys, times) = (keys.collect(), vec![NEVER; leaves]);
        let (mask, depth) = (leaves as u64 - 1, leaves.ilog2());
        Self { now: 0.0, instant_end: 0.0, keys, times, mask, depth }
    }

    /// The first timer, and whether it is due now.
    #[inline(always)]
    pub fn first(&self) -> (usize, bool) {
        ((self.keys[1] & self.mask) as usize, self.keys[1] <= self.mask)
    }

    #[inline(always)]
    pub fn time_of(&self, timer: usize) -> f64 {
        self.times[timer]
    }

    pub fn next_time(&self) -> f64 {
        self.times[self.first().0]
    }

    #[inline(always)]
    pub fn set(&mut self, timer: usize, time: f64) {
        self.times[timer] = time;
        let bits = if time <= self.instant_end { 0 } else { time.to_bits() & !self.mask };
        self.place(timer, bits | timer as u64);
    }

    #[inline(always)]
    fn place(&mut self, timer: usize, key: u64) {
        unrolled!(self.depth, climb(&mut self.keys, timer, key));
    }

    /// Sets the clock, and returns the highest key that is then due.
    #[inline(always)]
    fn set_clock(&mut self, now: f64) -> u64 {
        (self.now, self.instant_end) = (now, now * (1.0 + TIME_TOLERANCE));
        self.instant_end.to_bits() | self.mask
    }

    /// Goes on to the time of the first timer. Returns the timer to serve, which must be set
    /// again before the agenda is read.
    #[inline(always)]
    pub fn go_to_first(&mut self, timer: usize, time: f64) -> usize {
        let due = self.set_clock(time);
        if unrolled!(self.depth, best_rival(&self.keys, timer)) > due {
            return timer;
        }
        self.rank_ties(due);
        self.first().0
    }

    /// Goes on to a time that is not after the first timer's.
    pub fn go_to(&mut self, time: f64) {
        let due = self.set_clock(time);
        self.rank_ties(due);
    }

    fn rank_ties(&mut self, due: u64) {
        rank_below(&mut self.keys, 1, due);
    }
}

/// Marks the timers under a node as due now if their keys are at most `due`. Returns its new key.
fn rank_below(keys: &mut [u64], top: usize, due: u64) -> u64 {
    let leaves = keys.len() / 2;
    if keys[top] > due {
        return keys[top];
    }
    // Down the path of the first timer. Few ties branch off it.
    let mut node = leaves + (keys[top] as usize & (leaves - 1));
    let mut key = (node - leaves) as u64;
    while node > top {
        keys[node] = key;
        let rival = keys[node ^ 1];
        key = key.min(if rival > due { rival } else { rank_below(keys, node ^ 1, due) });
        node /= 2;
    }
    keys[top] = key;
    key
}

/// Indices that wait for the engine, each at most once.
pub struct Pending {
    listed: Vec<bool>,
    list: Vec<u32>,
}

impl Pending {
    pub fn all(count: usize) -> Self {
        Self { listed: vec![true; count], list: (0..count as u32).collect() }
    }

    pub fn none(count: usize) -> Self {
        Self { listed: vec![false; count], list: Vec::new() }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    #[inline(always)]
    pub fn add(&mut self, index: u32) {
        if !std::mem::replace(&mut self.listed[index as usize], true) {
            self.list.push(index);
        }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<u32> {
        self.list.pop().inspect(|&index| self.listed[index as usize] = false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timers_of_one_instant_come_by_number_whatever_the_rounding() {
        let mut agenda = Agenda::new(4);
        for (timer, time) in [0.1 + 0.2, 0.4, 0.3, 0.3_f64.next_down()].into_iter().enumerate() {
            agenda.set(timer, time);
        }
        agenda.go_to(agenda.next_time());
        let serve = |()| {
            let timer = agenda.first().0;
            agenda.set(timer, f64::INFINITY);
            timer
        };
        assert_eq!([(); 4].map(serve), [0, 2, 3, 1]);
    }
}
