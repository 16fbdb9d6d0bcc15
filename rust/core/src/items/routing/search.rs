//! Finds the branches and exits that lead to a goal.
//!
//! An item takes only the ways that pass the fewest avoided elements, and of those the ways that
//! pass the fewest stops. Free-running time then ranks them, for the diverges that ask.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::sync::{Arc, PoisonError};

use super::Goal;
use crate::items::kernel::sharing::Claim;
use crate::items::layout::{DivergePlan, ElementPlan, Layout, SorterPlan};
use crate::items::spec::{Diverge, Link};

/// Times this close, as a share of the least, are a tie.
const TIE: f64 = 1e-9;
/// Each penalty outweighs any number of the one before.
const STOP: u64 = 1;
const AVOIDED: u64 = 1 << 24;
const NEAR: u64 = 1 << 48;

/// A penalty, and then the bits of a time, which sort as the time does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cost(u64, u64);

impl Cost {
    const UNREACHED: Self = Self(u64::MAX, 0);

    fn time(self) -> f64 {
        f64::from_bits(self.1)
    }
}

/// The branches of one diverge that some routes may take, as a run starts with them.
pub struct Branches {
    pub number: usize,
    pub claims: Vec<Claim>,
}

/// Each set of branches so far, by the rank and the link of each.
pub type Known = HashMap<Vec<(u32, u32)>, Arc<Branches>>;

pub struct Ways {
    /// For each diverge.
    pub branches: Vec<Arc<Branches>>,
    /// For each sorter: the exits that may be used, and whether the goal lies beyond a line's end.
    pub exits: Vec<Vec<u32>>,
    pub goes_on: Vec<bool>,
    /// For each element, whether the goal can be reached from its end. Only stops need it.
    pub leads: Vec<bool>,
}

struct Search<'a> {
    layout: &'a Layout,
    goal: &'a Goal,
    avoided: &'a [u32],
    /// The costs of the exits of some sorters, by link, where they are settled in advance.
    given: HashMap<u32, Cost>,
}

impl Ways {
    /// `anywhere` holds the ways of route 0, unless those are being found. They serve an item that
    /// has strayed to where its goal is out of reach.
    pub fn find(layout: &Layout, goal: &Goal, avoided: &[u32], anywhere: Option<&Self>) -> Self {
        let mut search = Search { layout, goal, avoided, given: HashMap::new() };
        let mut costs = search.costs(None);
        if anywhere.is_some() && search.bar_exits_that_lead_back(&costs) {
            costs = search.costs(None);
        }
        let mut known = layout.library.branches.lock().unwrap_or_else(PoisonError::into_inner);
        let mut options = Vec::new();
        let branches = layout.diverges.iter().enumerate().map(|(index, diverge)| {
            let reached = diverge.links.iter().any(|&link| costs[link as usize] != Cost::UNREACHED);
            if let Some(anywhere) = anywhere.filter(|_| !reached) {
                return anywhere.branches[index].clone();
            }
            search.rank(diverge, &costs, anywhere.is_some(), &mut options);
            known.get(&options).cloned().unwrap_or_else(|| {
                let branches = Arc::new(Branches::new(layout, known.len(), &options));
                known.insert(options.clone(), branches.clone());
                branches
            })
        });
        let leads = |it: &ElementPlan| {
            it.out_of.iter().any(|&link| costs[link as usize] != Cost::UNREACHED)
        };
        let goes_on = |it: &SorterPlan| {
            anywhere.is_none() || it.end.is_some_and(|end| costs[end as usize] != Cost::UNREACHED)
        };
        Self {
            branches: branches.collect(),
            exits: layout
                .sorters
                .iter()
                .map(|it| search.usable(it, &costs, anywhere.is_none()))
                .collect(),
            goes_on: layout.sorters.iter().map(goes_on).collect(),
            leads: layout
                .elements
                .iter()
                .take_while(|_| !layout.spec.stops.is_empty())
                .map(leads)
                .collect(),
        }
    }
}

impl Branches {
    fn new(layout: &Layout, number: usize, options: &[(u32, u32)]) -> Self {
        let weight = |link: u32| layout.spec.links[link as usize].outlet.0;
        // An item whose every branch has the weight 0 must still go somewhere.
        let weighted = options.iter().any(|it| weight(it.1) > 0.0);
        let claim =
            |&(rank, link)| Claim::new(link, (if weighted { weight(link) } else { 1.0 }, rank));
        Self { number, claims: options.iter().map(claim).collect() }
    }
}

impl Search<'_> {
    /// For each link, the least cost from there on. It is Dijkstra's method, backwards and over
    /// links, since a loop's time depends on its induct. No way enters the element that is `shut`.
    fn costs(&self, shut: Option<u32>) -> Vec<Cost> {
        let (layout, spec) = (self.layout, &self.layout.spec);
        let mut costs = vec![Cost::UNREACHED; spec.links.len()];
        let mut heap: BinaryHeap<_> =
            self.given.iter().map(|(&link, &cost)| Reverse((cost, link, true))).collect();
        heap.retain(|it| it.0.0 != Cost::UNREACHED);
        // `ride` is the time from a link into the element to where `after` counts from.
        let mut enter =
            |heap: &mut BinaryHeap<_>, element: u32, after: Cost, ride: &dyn Fn(&Link) -> f64| {
                if spec.elements[element as usize].closed || shut == Some(element) {
                    return;
                }
                let penalty =
                    after.0 + AVOIDED * u64::from(self.avoided.binary_search(&element).is_ok());
                for &link in &layout.elements[element as usize].into {
                    let cost =
                        Cost(penalty, (after.time() + ride(&spec.links[link as usize])).to_bits());
                    if cost < costs[link as usize] {
                        costs[link as usize] = cost;
                        heap.push(Reverse((cost, link, false)));
                    }
                }
            };
        for (elements, penalty) in [(&self.goal.targets, 0), (&self.goal.near, NEAR)] {
            elements.iter().for_each(|&it| enter(&mut heap, it, Cost(penalty, 0), &|_| 0.0));
        }
        let mut settled = vec![false; spec.elements.len()];
        while let Some(Reverse((cost, index, is_given))) = heap.pop() {
            let link = &spec.links[index as usize];
            let outline = &layout.elements[link.from as usize].outline;
            if link.onward
                && !is_given
                && !std::mem::replace(&mut settled[link.from as usize], true)
            {
                let after = Cost(cost.0 + STOP * u64::from(outline.is_stop), cost.1);
                enter(&mut heap, link.from, after, &|_| outline.time);
            }
            if let Some(position) = link.exit
                && (is_given || self.is_searched_exit(index))
            {
                let distance = |by: &Link| match by
                    .induct
                    .map(|at| (position - at).rem_euclid(outline.length))
                {
                    None => position,
                    Some(0.0) => outline.length,
                    Some(distance) => distance,
                };
                enter(&mut heap, link.from, cost, &|by| distance(by) / outline.setting);
            }
        }
        costs
    }

    fn is_reject(&self, link: u32) -> bool {
        let sorter = self.layout.spec.links[link as usize].from;
        self.layout.elements[sorter as usize]
            .outline
            .sorting
            .is_some_and(|it| it.reject == Some(link))
    }

    fn is_searched_exit(&self, link: u32) -> bool {
        !self.is_reject(link) && (self.given.is_empty() || !self.given.contains_key(&link))
    }

    fn exit_cost(&self, link: u32, costs: &[Cost]) -> Cost {
        match self.is_searched_exit(link) {
            true => costs[link as usize],
            false => self.given.get(&link).copied().unwrap_or(Cost::UNREACHED),
        }
    }

    /// An exit counts only for the ways that never come back onto its sorter. Returns whether
    /// that changes any cost.
    fn bar_exits_that_lead_back(&mut self, costs: &[Cost]) -> bool {
        let (mut given, mut differs) = (HashMap::new(), false);
        for sorter in &self.layout.sorters {
            let links = || sorter.exits.iter().map(|it| it.named);
            let may_return = |link: u32| {
                self.layout.links[link as usize].on_loop
                    && self.exit_cost(link, costs) != Cost::UNREACHED
            };
            if links().any(may_return) {
                let without = self.costs(Some(sorter.element));
                differs |= links()
                    .any(|link| self.exit_cost(link, &without) != self.exit_cost(link, costs));
                given.extend(links().map(|link| (link, self.exit_cost(link, &without))));
            }
        }
        if differs {
            self.given = given;
        }
        differs
    }

    /// Fills `options` with the ranks and links that a diverge's logic makes of the best branches.
    fn rank(
        &self,
        diverge: &DivergePlan,
        costs: &[Cost],
        timed: bool,
        options: &mut Vec<(u32, u32)>,
    ) {
        let least = diverge.links.iter().map(|&link| costs[link as usize].0).min();
        let time = |link: u32| if timed { costs[link as usize].time() } else { 0.0 };
        options.clear();
        let best = diverge.links.iter().filter(|&&link| Some(costs[link as usize].0) == least);
        options.extend(best.map(|&link| (self.layout.spec.links[link as usize].outlet.1, link)));
        match diverge.logic {
            Diverge::Shared | Diverge::Blocking | Diverge::EmptiestOpen | Diverge::Chosen(_) => {}
            Diverge::Quickest => {
                let quickest = options.iter().map(|it| time(it.1)).fold(f64::INFINITY, f64::min);
                options.retain(|it| time(it.1) <= quickest * (1.0 + TIE));
            }
            Diverge::QuickestOpen => {
                options.sort_by(|a, b| time(a.1).total_cmp(&time(b.1)));
                let (mut rank, mut quickest) = (0, time(options[0].1));
                for (place, option) in (0..).zip(options.iter_mut()) {
                    if time(option.1) > quickest * (1.0 + TIE) {
                        (rank, quickest) = (place, time(option.1));
                    }
                    option.0 = rank;
                }
            }
        }
        options.sort_unstable();
    }

    fn usable(&self, sorter: &SorterPlan, costs: &[Cost], anywhere: bool) -> Vec<u32> {
        let penalty = |link: u32| self.exit_cost(link, costs).0;
        let by_the_end = sorter.end.map(|end| costs[end as usize].0);
        let least = sorter.exits.iter().map(|it| penalty(it.named)).chain(by_the_end).min();
        let has_rejected = self.goal.targets == [sorter.element];
        let usable = |link: u32| match penalty(link) {
            _ if has_rejected || self.is_reject(link) => has_rejected && self.is_reject(link),
            u64::MAX => anywhere && least == Some(u64::MAX),
            own => {
                Some(own) == least
                    && !self.goal.near.contains(&self.layout.spec.links[link as usize].to)
            }
        };
        (0..).zip(&sorter.exits).filter(|(_, exit)| usable(exit.named)).map(|it| it.0).collect()
    }
}
