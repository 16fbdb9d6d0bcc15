//! The one router: where each item may go next.
//!
//! A *route* is the number of a goal. Its ways are found on first use, by one search backwards from
//! the goal, and are kept for each set of elements that routes avoid. All runs share them.

mod bookings;
mod departures;
mod detours;
mod goals;
mod groups;
mod search;
mod stops;
mod waves;

use std::cell::OnceCell;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::kernel::sharing::Claim;
use super::layout::Layout;
pub use bookings::{Booking, Bookings};
pub use departures::{DepartureSums, Departures};
pub use detours::Detours;
pub use goals::{Goal, Goals};
pub use groups::{Groups, Loan};
pub use search::Ways;
pub use waves::Waves;

/// Beyond these, what is kept is dropped and found again, so that memory stays bounded.
const MOST_ATLASES: usize = 512;
const MOST_OWN_WAYS: usize = 4096;

/// The ways of every route, while some elements are avoided.
struct Atlas {
    avoided: Vec<u32>,
    ways: Vec<OnceLock<Ways>>,
}

/// What the runs of one layout have found.
#[derive(Default)]
pub struct Library {
    atlases: Mutex<HashMap<Vec<u32>, Arc<Atlas>>>,
    branches: Mutex<search::Known>,
}

impl Library {
    fn atlas(&self, avoided: &[u32], routes: usize) -> Arc<Atlas> {
        let mut atlases = self.atlases.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(atlas) = atlases.get(avoided) {
            return atlas.clone();
        }
        if atlases.len() >= MOST_ATLASES {
            atlases.retain(|avoided, _| avoided.len() < 2);
        }
        let ways = (0..routes).map(|_| OnceLock::new()).collect();
        let atlas = Arc::new(Atlas { avoided: avoided.to_vec(), ways });
        atlases.insert(avoided.to_vec(), atlas.clone());
        atlas
    }
}

pub struct Router<'a> {
    layout: &'a Layout,
    atlas: Arc<Atlas>,
    /// The goals that this run has added, numbered after the layout's: sets of stops in any order.
    own: Vec<(Goal, OnceCell<Ways>)>,
    numbers: HashMap<Goal, u32>,
    /// The claims of each set of branches that this run has used. Routes with other branches
    /// keep their shares apart, so that none makes up for what another must do.
    shares: Vec<Vec<Claim>>,
}

impl<'a> Router<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let atlas = layout.library.atlas(&[], layout.goals.all.len());
        Self { layout, atlas, own: Vec::new(), numbers: HashMap::new(), shares: Vec::new() }
    }

    /// The elements that routes avoid for now, in rising order.
    pub fn avoided(&self) -> &[u32] {
        &self.atlas.avoided
    }

    pub fn avoid(&mut self, elements: &[u32]) {
        self.atlas = self.layout.library.atlas(elements, self.layout.goals.all.len());
        self.forget_own_ways();
    }

    fn forget_own_ways(&mut self) {
        self.own.iter_mut().for_each(|it| it.1 = OnceCell::new());
    }

    fn route_to(&mut self, goal: Goal) -> u32 {
        if let Some(&route) = self.numbers.get(&goal) {
            return route;
        }
        if self.own.len() % MOST_OWN_WAYS == 0 {
            self.forget_own_ways();
        }
        let route = (self.layout.goals.all.len() + self.own.len()) as u32;
        self.numbers.insert(goal.clone(), route);
        self.own.push((goal, OnceCell::new()));
        route
    }

    pub fn goal(&self, route: u32) -> &Goal {
        let listed = &self.layout.goals.all;
        listed.get(route as usize).unwrap_or_else(|| &self.own[route as usize - listed.len()].0)
    }

    #[inline(always)]
    pub fn ways(&self, route: u32) -> &Ways {
        match self.atlas.ways.get(route as usize) {
            Some(ways) => ways.get_or_init(|| self.find(route)),
            None => {
                self.own[route as usize - self.atlas.ways.len()].1.get_or_init(|| self.find(route))
            }
        }
    }

    #[cold]
    fn find(&self, route: u32) -> Ways {
        let anywhere = (route != 0).then(|| self.ways(0));
        Ways::find(self.layout, self.goal(route), &self.atlas.avoided, anywhere)
    }

    /// The branches of a diverge that a route may take, in order of rank.
    #[inline(always)]
    pub fn claims(&self, diverge: u32, route: u32) -> &[Claim] {
        let branches = &self.ways(route).branches[diverge as usize];
        self.shares.get(branches.number).filter(|it| !it.is_empty()).unwrap_or(&branches.claims)
    }

    pub fn claims_mut(&mut self, diverge: u32, route: u32) -> &mut [Claim] {
        let number = self.ways(route).branches[diverge as usize].number;
        if self.shares.get(number).is_none_or(Vec::is_empty) {
            self.shares.resize_with(self.shares.len().max(number + 1), Vec::new);
            self.shares[number] = self.claims(diverge, route).to_vec();
        }
        &mut self.shares[number]
    }
}
