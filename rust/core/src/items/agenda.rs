//! The clock, and what is due when.

use super::{TIME_TOLERANCE, later};
use crate::calendar::Calendar;

/// Timers that are due in this instant get their number times this for a time, which puts them
/// before all others and in a fixed order. Their own times would leave the order to rounding.
const RANK: f64 = 1e-300;
const LAST_RANK: f64 = 1e-280;

pub struct Agenda {
    pub now: f64,
    /// Times up to this one are now.
    pub instant_end: f64,
    calendar: Calendar,
    tied: Vec<usize>,
}

impl Agenda {
    pub fn new(timers: usize) -> Self {
        Self { now: 0.0, instant_end: LAST_RANK, calendar: Calendar::new(timers), tied: Vec::new() }
    }

    #[inline(always)]
    pub fn first(&self) -> (f64, usize) {
        self.calendar.first()
    }

    #[inline(always)]
    pub fn set(&mut self, timer: usize, time: f64) {
        let key = if time <= self.instant_end { (timer + 1) as f64 * RANK } else { time };
        self.calendar.set(timer, key);
    }

    #[inline(always)]
    fn set_clock(&mut self, now: f64) {
        (self.now, self.instant_end) = (now, later(now * (1.0 + TIME_TOLERANCE), LAST_RANK));
    }

    /// Goes on to the first timer, which must be served and set again before any other.
    #[inline(always)]
    pub fn go_to_first(&mut self) {
        self.set_clock(self.first().0);
        if self.calendar.second().0 <= self.instant_end {
            self.rank_ties();
        }
    }

    /// Goes on to a time that is not after the first timer's.
    pub fn go_to(&mut self, time: f64) {
        self.set_clock(time);
        self.rank_ties();
    }

    fn rank_ties(&mut self) {
        while let (time, timer) = self.first()
            && time <= self.instant_end
        {
            self.calendar.clear(timer);
            self.tied.push(timer);
        }
        while let Some(timer) = self.tied.pop() {
            self.set(timer, self.now);
        }
    }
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
        agenda.go_to_first();
        let serve = |()| {
            let timer = agenda.first().1;
            agenda.set(timer, f64::INFINITY);
            timer
        };
        assert_eq!([(); 4].map(serve), [0, 2, 3, 1]);
    }
}
