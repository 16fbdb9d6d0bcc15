//! When a way through a crossing is open to an item, and which one it takes.

use std::cell::{Cell, RefCell};

use crate::items::equipment::Unit;
use crate::items::kernel::Parcel;
use crate::items::kernel::sharing::{Claim, next_in_order};
use crate::items::layout::{Head, Layout, Outlet};
use crate::items::plant::Plant;
use crate::items::spec::{Diverge, Merge};
use crate::items::{NEVER, TIME_TOLERANCE, later, sooner};

/// What searches need, kept so that none allocates.
pub struct Scratch {
    /// For each diverge: the search that last asked, the time it asked from, and the answer.
    known: Vec<Cell<(u64, f64, f64)>>,
    /// The number of the last search, and the one that last saw each junction, ring and feeder.
    round: Cell<u64>,
    pub(super) seen: Vec<Cell<u64>>,
    stack: RefCell<Vec<u32>>,
    /// Whether a search found a unit without room.
    pub(super) met_jam: Cell<bool>,
    /// The links of the ways that are open. For each way its feeder, until a merge has turned it
    /// down, and where its links start.
    pub(super) links: Vec<u32>,
    pub(super) ways: Vec<(Option<usize>, usize)>,
    /// The order of a junction, a way that passes it, and the link by which it enters.
    pub(super) claims: Vec<(u32, usize, u32)>,
    pub(super) feeders: Vec<usize>,
}

impl Scratch {
    pub fn new(layout: &Layout) -> Self {
        let known = vec![Cell::default(); layout.diverges.len()];
        let seen = vec![Cell::new(0); 2 * layout.junctions.len() + layout.feeders.len()];
        let (round, stack, met_jam, links, ways, claims, feeders) = Default::default();
        Self { known, round, seen, stack, met_jam, links, ways, claims, feeders }
    }

    pub(super) fn next_round(&self) -> u64 {
        self.round.set(self.round.get() + 1);
        self.round.get()
    }
}

impl Plant<'_> {
    /// The branches of a diverge that an item may take. With `now`, one that is bound for a
    /// branch may take only that.
    #[inline(always)]
    pub fn options(&self, diverge: u32, parcel: Parcel, now: bool) -> &[Claim] {
        let claims = self.context.router.claims(diverge, parcel.route);
        let bound = match self.layout.diverges[diverge as usize].logic {
            _ if !now => None,
            Diverge::Blocking => Some(next_in_order(claims)),
            Diverge::Chosen(_) => self.chosen_among(claims, parcel.item),
            Diverge::Shared | Diverge::Quickest | Diverge::QuickestOpen | Diverge::EmptiestOpen => {
                None
            }
        };
        bound.map_or(claims, |at| &claims[at..=at])
    }

    /// The links by which an item may leave a junction.
    pub fn branches(&self, junction: u32, parcel: Parcel, now: bool) -> impl Iterator<Item = u32> {
        let (only, claims) = match self.layout.junctions[junction as usize].outlet {
            Outlet::Single(link) => (Some(link), &[][..]),
            Outlet::Diverge(diverge) => (None, self.options(diverge, parcel, now)),
        };
        only.into_iter().chain(claims.iter().map(|claim| claim.link))
    }

    /// Whether it is this link's turn, if its merge keeps fixed proportions.
    #[inline]
    pub fn is_in_turn(&self, junction: u32, link: u32) -> bool {
        let junction = &self.layout.junctions[junction as usize];
        junction.merge != Merge::Fixed || {
            let inlets = &self.claims[junction.inlets.clone()];
            inlets[next_in_order(inlets)].link == link
        }
    }

    /// The first time, from `from` on, at which an item could set out by this link.
    #[inline(always)]
    pub fn opens_at(&self, link: u32, parcel: Parcel, from: f64) -> f64 {
        self.probe(link, parcel, from, self.scratch.next_round())
    }

    #[inline(always)]
    pub fn is_open(&self, link: u32, parcel: Parcel) -> bool {
        self.context.is_due(self.opens_at(link, parcel, self.context.now()))
    }

    fn probe(&self, mut link: u32, parcel: Parcel, mut from: f64, search: u64) -> f64 {
        loop {
            from = later(from, self.gates[link as usize].at);
            match self.layout.links[link as usize].head {
                _ if from == NEVER => return NEVER,
                Head::Junction(junction) if !self.is_in_turn(junction, link) => return NEVER,
                Head::Junction(junction) => {
                    from = later(from, self.pacers[junction as usize].free_at);
                    match self.layout.junctions[junction as usize].outlet {
                        Outlet::Single(next) => link = next,
                        Outlet::Diverge(diverge) => {
                            return self.probe_diverge(diverge, parcel, from, search);
                        }
                    }
                }
                Head::Unit(unit, port) => {
                    let open = self.units[unit as usize].open_for(
                        port,
                        parcel.length,
                        from,
                        self.context.now(),
                    );
                    self.scratch.met_jam.set(self.scratch.met_jam.get() || open == NEVER);
                    return open;
                }
            }
        }
    }

    fn probe_diverge(&self, diverge: u32, parcel: Parcel, from: f64, search: u64) -> f64 {
        // Where ways part and meet again, a diverge would be asked once for each way to it.
        let known = &self.scratch.known[diverge as usize];
        let (asker, asked, answer) = known.get();
        if asker == search && asked <= from && from <= answer {
            return answer;
        }
        let times = self
            .options(diverge, parcel, true)
            .iter()
            .map(|it| self.probe(it.link, parcel, from, search));
        let first = times.fold(NEVER, sooner);
        known.set((search, from, first));
        first
    }

    /// Adds the links of the way that the diverges pick. One must be open now.
    pub(super) fn lay_way(&mut self, mut link: u32, parcel: Parcel) {
        let search = self.scratch.next_round();
        loop {
            self.scratch.links.push(link);
            let Head::Junction(junction) = self.layout.links[link as usize].head else { return };
            link = match self.layout.junctions[junction as usize].outlet {
                Outlet::Single(next) => next,
                Outlet::Diverge(diverge) => self.pick(diverge, parcel, search),
            };
        }
    }

    fn pick(&self, diverge: u32, parcel: Parcel, search: u64) -> u32 {
        let options = self.options(diverge, parcel, true);
        let is_open = |it: &Claim| {
            self.context.is_due(self.probe(it.link, parcel, self.context.now(), search))
        };
        let best = match self.layout.diverges[diverge as usize].logic {
            _ if options.len() == 1 => None,
            Diverge::EmptiestOpen => {
                options.iter().filter(|it| is_open(it)).min_by_key(|it| self.fullness(it.link))
            }
            _ => options.iter().fold(None, |best: Option<&Claim>, it| {
                if best.is_none_or(|best| it.precedes(best)) && is_open(it) {
                    Some(it)
                } else {
                    best
                }
            }),
        };
        best.unwrap_or(&options[0]).link
    }

    /// Where two ways part and meet again, the merges choose for an item that has waited for
    /// room, as they do in the fluid. This lays the way from `start` on again, backwards.
    pub(super) fn let_merges_choose(&mut self, start: usize, parcel: Parcel) {
        let (first, now) = (self.scratch.links[start], self.context.now());
        if self.opens_at(first, parcel, 0.0) < now * (1.0 - TIME_TOLERANCE) {
            return;
        }
        let mut open = Vec::new();
        self.explore(first, parcel, true, |link| {
            let passes = self.is_passable_now(link);
            open.extend(passes.then_some(link));
            Some(passes)
        });
        let mut way: Vec<_> = self.scratch.links.pop().into_iter().collect();
        while let Some(&link) = way.last().filter(|&&link| link != first) {
            let junction = &self.layout.junctions[self.layout.links[link as usize].tail as usize];
            let inlets = self.claims[junction.inlets.clone()].iter();
            let reached = inlets.filter(|claim| open.contains(&claim.link));
            let best = reached.reduce(|best, it| if it.precedes(best) { it } else { best });
            way.push(best.map_or(first, |claim| claim.link));
        }
        self.scratch.links.truncate(start);
        self.scratch.links.extend(way.into_iter().rev());
    }

    /// Whether a link's gate, and the junction that it leads to, let an item through now.
    pub fn is_passable_now(&self, link: u32) -> bool {
        let free = match self.layout.links[link as usize].head {
            Head::Junction(it) if self.is_in_turn(it, link) => self.pacers[it as usize].free_at,
            Head::Junction(_) => NEVER,
            Head::Unit(..) => 0.0,
        };
        self.context.is_due(later(free, self.gates[link as usize].at))
    }

    /// Visits the links that an item may take from `start`. `visit` says whether to go on past a
    /// link, or gives nothing if it has found what it sought. Returns whether it did.
    pub fn explore(
        &self,
        start: u32,
        parcel: Parcel,
        now: bool,
        mut visit: impl FnMut(u32) -> Option<bool>,
    ) -> bool {
        let (round, mut stack) = (self.scratch.next_round(), self.scratch.stack.borrow_mut());
        stack.clear();
        stack.push(start);
        while let Some(link) = stack.pop() {
            let Some(goes_on) = visit(link) else { return true };
            if let Head::Junction(junction) = self.layout.links[link as usize].head
                && goes_on
                && self.scratch.seen[junction as usize].replace(round) != round
            {
                stack.extend(self.branches(junction, parcel, now));
            }
        }
        false
    }
}
