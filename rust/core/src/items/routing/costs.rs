//! The least cost from each link to a goal.
//!
//! It is Dijkstra's method, backwards and over links, since a loop's time depends on its induct.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use super::Goal;
use crate::items::layout::Layout;
use crate::items::spec::Link;

/// Each penalty outweighs any number of the one before.
const STOP: u64 = 1;
const AVOIDED: u64 = 1 << 24;
const NEAR: u64 = 1 << 48;

/// A bit for each element on a way. Elements share bits, so it can only rule one out.
pub type Trail = u128;

pub fn trail_of(element: u32) -> Trail {
    1 << (element % Trail::BITS)
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost {
    pub penalty: u64,
    /// The bits of a time, which sort as the time does.
    bits: u64,
}

impl Cost {
    pub const UNREACHED: Self = Self { penalty: u64::MAX, bits: 0 };

    pub fn time(self) -> f64 {
        f64::from_bits(self.bits)
    }
}

pub struct Costs<'a> {
    layout: &'a Layout,
    goal: &'a Goal,
    avoided: &'a [u32],
    /// No way enters this element.
    shut: Option<u32>,
    /// The costs of the exits of some sorters, by link, where they are settled in advance.
    given: HashMap<u32, Cost>,
    /// For each link.
    pub onward: Vec<Cost>,
    pub trails: Vec<Trail>,
    /// The links whose cost has fallen. One that is its element's only way on need not queue.
    heap: BinaryHeap<Reverse<(Cost, u32)>>,
    stack: Vec<u32>,
    /// For each element, the least cost of a link out of it so far.
    least: Vec<Cost>,
}

impl<'a> Costs<'a> {
    pub fn new(layout: &'a Layout, goal: &'a Goal, avoided: &'a [u32]) -> Self {
        Self::find(layout, goal, avoided, None, HashMap::new())
    }

    fn find(
        layout: &'a Layout,
        goal: &'a Goal,
        avoided: &'a [u32],
        shut: Option<u32>,
        given: HashMap<u32, Cost>,
    ) -> Self {
        let (links, (heap, stack)) = (layout.spec.links.len(), Default::default());
        let (onward, trails) = (vec![Cost::UNREACHED; links], vec![0; links]);
        let least = vec![Cost::UNREACHED; layout.elements.len()];
        let mut costs =
            Self { layout, goal, avoided, shut, given, onward, trails, heap, stack, least };
        for (elements, penalty) in [(&goal.targets, 0), (&goal.near, NEAR)] {
            elements.iter().for_each(|&it| costs.enter(it, Cost { penalty, bits: 0 }, 0, |_| 0.0));
        }
        for (link, cost) in costs.given.clone().into_iter().filter(|it| it.1 != Cost::UNREACHED) {
            costs.leave_by_exit(link, cost, Trail::MAX);
        }
        while let Some(link) = costs.stack.pop().or_else(|| costs.next_in_heap()) {
            costs.leave_by(link);
        }
        costs
    }

    fn next_in_heap(&mut self) -> Option<u32> {
        let mut links = std::iter::from_fn(|| self.heap.pop());
        links.find(|it| it.0.0 == self.onward[it.0.1 as usize]).map(|it| it.0.1)
    }

    /// Prices the links into an element. `ride` is the time from each to where `after` counts from.
    #[inline(always)]
    fn enter(&mut self, element: u32, after: Cost, trail: Trail, ride: impl Fn(&Link) -> f64) {
        let layout = self.layout;
        if layout.elements[element as usize].closed || self.shut == Some(element) {
            return;
        }
        let penalty = after.penalty + AVOIDED * u64::from(self.avoided.contains(&element));
        for &index in &layout.elements[element as usize].into {
            let link = &layout.spec.links[index as usize];
            let cost = Cost { penalty, bits: (after.time() + ride(link)).to_bits() };
            if cost < self.onward[index as usize] {
                (self.onward[index as usize], self.trails[index as usize]) =
                    (cost, trail | trail_of(element));
                let least = &mut self.least[link.from as usize];
                if layout.elements[link.from as usize].out_of.len() == 1 {
                    self.stack.push(index);
                } else if cost < *least
                    || layout.elements[link.from as usize].outline.sorting.is_some()
                {
                    *least = cost.min(*least);
                    self.heap.push(Reverse((cost, index)));
                }
            }
        }
    }

    fn leave_by(&mut self, index: u32) {
        let (link, cost, trail) = (
            &self.layout.spec.links[index as usize],
            self.onward[index as usize],
            self.trails[index as usize],
        );
        let outline = &self.layout.elements[link.from as usize].outline;
        if link.onward && (cost <= self.least[link.from as usize] || outline.sorting.is_some()) {
            let penalty = cost.penalty + STOP * u64::from(outline.is_stop);
            self.enter(link.from, Cost { penalty, ..cost }, trail, |_| outline.time);
        }
        if link.exit.is_some() && self.is_searched(index) {
            self.leave_by_exit(index, cost, trail);
        }
    }

    fn leave_by_exit(&mut self, index: u32, cost: Cost, trail: Trail) {
        let link = &self.layout.spec.links[index as usize];
        let (outline, position) =
            (&self.layout.elements[link.from as usize].outline, link.exit.unwrap_or(0.0));
        let distance =
            |by: &Link| match by.induct.map(|at| (position - at).rem_euclid(outline.length)) {
                None => position,
                Some(0.0) => outline.length,
                Some(distance) => distance,
            };
        self.enter(link.from, cost, trail, |by| distance(by) / outline.setting);
    }

    pub fn is_reject(&self, link: u32) -> bool {
        let sorter = &self.layout.elements[self.layout.spec.links[link as usize].from as usize];
        sorter.outline.sorting.is_some_and(|it| it.reject == Some(link))
    }

    fn is_searched(&self, exit: u32) -> bool {
        !self.is_reject(exit) && (self.given.is_empty() || !self.given.contains_key(&exit))
    }

    pub fn by_exit(&self, link: u32) -> (Cost, Trail) {
        match self.is_searched(link) {
            true => (self.onward[link as usize], self.trails[link as usize]),
            false => (self.given.get(&link).copied().unwrap_or(Cost::UNREACHED), Trail::MAX),
        }
    }

    /// The costs when an exit counts only for the ways that never come back onto its sorter.
    pub fn without_returns(self) -> Self {
        let Self { layout, goal, avoided, .. } = self;
        let (mut given, mut differs) = (HashMap::new(), false);
        for sorter in &layout.sorters {
            let links = || sorter.exits.iter().map(|it| it.named);
            let may_return = |link: u32| {
                layout.links[link as usize].on_loop && self.by_exit(link).0 != Cost::UNREACHED
            };
            if links().any(may_return) {
                let without =
                    Self::find(layout, goal, avoided, Some(sorter.element), HashMap::new());
                differs |= links().any(|link| without.by_exit(link).0 != self.by_exit(link).0);
                given.extend(links().map(|link| (link, without.by_exit(link).0)));
            }
        }
        if differs { Self::find(layout, goal, avoided, None, given) } else { self }
    }
}
