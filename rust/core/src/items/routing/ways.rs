//! The branches and exits that lead to a goal.
//!
//! An item takes only the ways that pass the fewest avoided elements, and of those the ways that
//! pass the fewest stops. Free-running time then ranks them, for the diverges that ask.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError};

use super::Goal;
use super::costs::{Cost, Costs, Trail};
use crate::items::kernel::sharing::Claim;
use crate::items::layout::{DivergePlan, ElementPlan, Layout, SorterPlan};
use crate::items::spec::Diverge;

/// Times this close, as a share of the least, are a tie.
const TIE: f64 = 1e-9;

/// The branches of one diverge that some routes may take, as a run starts with them.
pub struct Branches {
    pub number: usize,
    pub claims: Vec<Claim>,
}

/// Each set of branches so far, by the rank and the link of each.
pub type Known = HashMap<Vec<(u32, u32)>, Arc<Branches>>;

/// An answer stays right when elements that are not on its `Trail` come to be avoided.
pub struct Ways {
    /// For each diverge.
    pub branches: Vec<(Arc<Branches>, Trail)>,
    /// For each sorter: the exits that may be used, and whether the goal lies beyond a line's end.
    pub exits: Vec<(Vec<u32>, Trail)>,
    pub goes_on: Vec<bool>,
    /// For each element, whether the goal can be reached from its end. Only stops need it.
    pub leads: Vec<bool>,
}

impl Ways {
    /// `anywhere` holds the ways of route 0, unless those are being found. They serve an item that
    /// has strayed to where its goal is out of reach.
    pub fn find(layout: &Layout, goal: &Goal, avoided: &[u32], anywhere: Option<&Self>) -> Self {
        let costs = Costs::new(layout, goal, avoided);
        let costs = if anywhere.is_some() { costs.without_returns() } else { costs };
        let leads = |link: &u32| costs.onward[*link as usize] != Cost::UNREACHED;
        let mut known = layout.library.branches.lock().unwrap_or_else(PoisonError::into_inner);
        let mut options = Vec::new();
        let branches = layout.diverges.iter().enumerate().map(|(index, diverge)| {
            if let Some(anywhere) = anywhere.filter(|_| !diverge.links.iter().any(leads)) {
                return (anywhere.branches[index].0.clone(), Trail::MAX);
            }
            rank(layout, diverge, &costs.onward, anywhere.is_some(), &mut options);
            let branches = known.get(&options).cloned().unwrap_or_else(|| {
                let branches = Arc::new(Branches::new(layout, known.len(), &options));
                known.insert(options.clone(), branches.clone());
                branches
            });
            (branches, options.iter().fold(0, |trail, it| trail | costs.trails[it.1 as usize]))
        });
        let usable = |sorter| usable(layout, goal, sorter, &costs, anywhere.is_none());
        let goes_on = |it: &SorterPlan| anywhere.is_none() || it.end.iter().any(leads);
        let elements = layout.elements.iter().take_while(|_| !layout.spec.stops.is_empty());
        Self {
            branches: branches.collect(),
            exits: layout.sorters.iter().map(usable).collect(),
            goes_on: layout.sorters.iter().map(goes_on).collect(),
            leads: elements.map(|it: &ElementPlan| it.out_of.iter().any(leads)).collect(),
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

/// Fills `options` with the ranks and links that a diverge's logic makes of the best branches.
fn rank(
    layout: &Layout,
    diverge: &DivergePlan,
    costs: &[Cost],
    timed: bool,
    options: &mut Vec<(u32, u32)>,
) {
    let least = diverge.links.iter().map(|&link| costs[link as usize].penalty).min();
    let time = |link: u32| if timed { costs[link as usize].time() } else { 0.0 };
    options.clear();
    let best = diverge.links.iter().filter(|&&link| Some(costs[link as usize].penalty) == least);
    options.extend(best.map(|&link| (layout.spec.links[link as usize].outlet.1, link)));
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

fn usable(
    layout: &Layout,
    goal: &Goal,
    sorter: &SorterPlan,
    costs: &Costs,
    anywhere: bool,
) -> (Vec<u32>, Trail) {
    let by_the_end = sorter.end.map(|end| (costs.onward[end as usize], costs.trails[end as usize]));
    let ways = sorter.exits.iter().map(|it| costs.by_exit(it.named)).chain(by_the_end);
    let least = ways.clone().map(|it| it.0.penalty).min();
    let trail = ways.filter(|it| Some(it.0.penalty) == least).fold(0, |trail, it| trail | it.1);
    let has_rejected = goal.targets == [sorter.element];
    let is_usable = |link: u32| match costs.by_exit(link).0 {
        _ if has_rejected || costs.is_reject(link) => has_rejected && costs.is_reject(link),
        Cost::UNREACHED => anywhere && least == Some(u64::MAX),
        cost => {
            Some(cost.penalty) == least && !goal.near.contains(&layout.spec.links[link as usize].to)
        }
    };
    (
        (0..).zip(&sorter.exits).filter(|(_, exit)| is_usable(exit.named)).map(|it| it.0).collect(),
        trail,
    )
}
