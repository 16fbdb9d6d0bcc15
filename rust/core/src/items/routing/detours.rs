//! Which elements routes avoid: those in a planned outage, and those broken down for long.

use std::collections::VecDeque;

use crate::items::spec::Spec;
use crate::items::{NEVER, sooner};

pub struct Detours {
    after: f64,
    /// The starts and ends of planned outages, the latest first.
    edges: Vec<(f64, u32)>,
    planned: Vec<u32>,
    /// The elements that are down, in the order in which they failed, and how many of them have
    /// been so for long.
    down: VecDeque<(f64, u32)>,
    long: usize,
}

impl Detours {
    pub fn new(spec: &Spec) -> Self {
        let outages = (0..).zip(&spec.elements).filter(|it| !it.1.closed);
        let mut edges: Vec<_> =
            outages.flat_map(|(at, it)| it.outages.iter().map(move |&time| (time, at))).collect();
        edges.sort_by(|a, b| b.0.total_cmp(&a.0));
        Self {
            after: spec.reroute_after.unwrap_or(NEVER),
            edges,
            planned: Vec::new(),
            down: VecDeque::new(),
            long: 0,
        }
    }

    pub fn due(&self) -> f64 {
        let broken = self.down.get(self.long).map_or(NEVER, |it| it.0 + self.after);
        sooner(broken, self.edges.last().map_or(NEVER, |it| it.0))
    }

    pub fn down(&self) -> impl Iterator<Item = (f64, u32)> {
        self.down.iter().copied()
    }

    pub fn fail(&mut self, element: u32, now: f64) {
        self.down.push_back((now, element));
    }

    /// Returns whether routes were avoiding it for its breakdown.
    pub fn restore(&mut self, element: u32) -> bool {
        let Some(at) = self.down.iter().position(|it| it.1 == element) else { return false };
        self.down.remove(at);
        let was_avoided = at < self.long;
        self.long -= usize::from(was_avoided);
        was_avoided
    }

    /// The elements to avoid once all that is due by `time` has happened, in rising order.
    pub fn avoided(&mut self, time: f64) -> Vec<u32> {
        while let Some((_, element)) = self.edges.pop_if(|it| it.0 <= time) {
            match self.planned.iter().position(|&it| it == element) {
                Some(at) => _ = self.planned.swap_remove(at),
                None => self.planned.push(element),
            }
        }
        while self.down.get(self.long).is_some_and(|it| it.0 + self.after <= time) {
            self.long += 1;
        }
        let broken = self.down.iter().take(self.long).map(|it| it.1);
        let mut all: Vec<_> = broken.chain(self.planned.iter().copied()).collect();
        all.sort_unstable();
        all.dedup();
        all
    }
}
