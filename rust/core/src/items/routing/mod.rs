//! The one router: where each item may go next.
//!
//! A *route* is the number of a goal. Its ways are found on first use, by one search backwards from
//! the goal, and are kept for each set of elements that routes avoid. All runs share them.

mod bookings;
mod costs;
mod departures;
mod detours;
mod goals;
mod groups;
mod stops;
mod waves;
mod ways;

use std::cell::OnceCell;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::kernel::sharing::Claim;
use super::layout::Layout;
pub use bookings::{Booking, Bookings};
use costs::{Trail, trail_of};
pub use departures::{DepartureSums, Departures};
pub use detours::Detours;
pub use goals::{Goal, Goals};
pub use groups::{Groups, Loan};
pub use waves::Waves;
use ways::{Branches, Ways};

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
    branches: Mutex<ways::Known>,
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

/// The ways of every route as this run has them.
struct View {
    atlas: Arc<Atlas>,
    /// Those of the goals that the run has added.
    own: Vec<OnceCell<Ways>>,
}

pub struct Router<'a> {
    layout: &'a Layout,
    /// When nothing is avoided, and as things are. The second is asked only where it can differ.
    usual: View,
    present: View,
    avoiding: Trail,
    /// The goals that this run has added, numbered after the layout's: sets of stops in any order.
    own: Vec<Goal>,
    numbers: HashMap<Goal, u32>,
    /// The claims of each set of branches that this run has used. Routes with other branches
    /// keep their shares apart, so that none makes up for what another must do.
    shares: Vec<Vec<Claim>>,
}

impl<'a> Router<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let view =
            || View { atlas: layout.library.atlas(&[], layout.goals.all.len()), own: Vec::new() };
        let (own, numbers, shares) = Default::default();
        Self { layout, usual: view(), present: view(), avoiding: 0, own, numbers, shares }
    }

    /// The elements that routes avoid for now, in rising order.
    pub fn avoided(&self) -> &[u32] {
        &self.present.atlas.avoided
    }

    pub fn avoid(&mut self, elements: &[u32]) {
        self.present.atlas = self.layout.library.atlas(elements, self.layout.goals.all.len());
        self.present.own.fill_with(OnceCell::new);
        self.avoiding = elements.iter().fold(0, |trail, &it| trail | trail_of(it));
    }

    fn route_to(&mut self, goal: Goal) -> u32 {
        if let Some(&route) = self.numbers.get(&goal) {
            return route;
        }
        for view in [&mut self.usual, &mut self.present] {
            if self.own.len().is_multiple_of(MOST_OWN_WAYS) {
                view.own.fill_with(OnceCell::new);
            }
            view.own.push(OnceCell::new());
        }
        let route = (self.layout.goals.all.len() + self.own.len()) as u32;
        self.numbers.insert(goal.clone(), route);
        self.own.push(goal);
        route
    }

    pub fn goal(&self, route: u32) -> &Goal {
        let listed = &self.layout.goals.all;
        listed.get(route as usize).unwrap_or_else(|| &self.own[route as usize - listed.len()])
    }

    #[inline(always)]
    fn ways<'b>(&'b self, view: &'b View, route: u32) -> &'b Ways {
        let listed = &view.atlas.ways;
        match listed.get(route as usize) {
            Some(ways) => ways.get_or_init(|| self.find(view, route)),
            None => view.own[route as usize - listed.len()].get_or_init(|| self.find(view, route)),
        }
    }

    #[cold]
    fn find(&self, view: &View, route: u32) -> Ways {
        let anywhere = (route != 0).then(|| self.ways(view, 0));
        Ways::find(self.layout, self.goal(route), &view.atlas.avoided, anywhere)
    }

    #[inline(always)]
    fn answer<T>(&self, route: u32, of: impl Fn(&Ways) -> &(T, Trail)) -> &T {
        match of(self.ways(&self.usual, route)) {
            (answer, trail) if *trail & self.avoiding == 0 => answer,
            _ => &of(self.ways(&self.present, route)).0,
        }
    }

    /// The exits of a sorter that a route may use, in order.
    #[inline(always)]
    pub fn exits(&self, sorter: usize, route: u32) -> &[u32] {
        self.answer::<Vec<u32>>(route, |it| &it.exits[sorter])
    }

    /// Whether a route's goal lies beyond the end of a line sorter.
    pub fn goes_on(&self, sorter: usize, route: u32) -> bool {
        self.ways(&self.usual, route).goes_on[sorter]
    }

    /// Whether a route's goal can be reached after a station.
    fn leads_on(&self, station: u32, route: u32) -> bool {
        self.ways(&self.usual, route).leads[station as usize]
    }

    #[inline(always)]
    fn branches(&self, diverge: u32, route: u32) -> &Branches {
        self.answer::<Arc<Branches>>(route, |it| &it.branches[diverge as usize])
    }

    /// The branches of a diverge that a route may take, in order of rank.
    #[inline(always)]
    pub fn claims(&self, diverge: u32, route: u32) -> &[Claim] {
        let branches = self.branches(diverge, route);
        self.shares.get(branches.number).filter(|it| !it.is_empty()).unwrap_or(&branches.claims)
    }

    /// The same, to count an item against. A lone branch has no share to keep.
    #[inline(always)]
    pub fn claims_mut(&mut self, diverge: u32, route: u32) -> &mut [Claim] {
        let &Branches { number, ref claims } = self.branches(diverge, route);
        if claims.len() == 1 {
            return &mut [];
        }
        if self.shares.get(number).is_none_or(Vec::is_empty) {
            let claims = claims.clone();
            self.shares.resize_with(self.shares.len().max(number + 1), Vec::new);
            self.shares[number] = claims;
        }
        &mut self.shares[number]
    }
}
