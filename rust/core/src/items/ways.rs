//! When a way through a crossing is open to an item, and which one it takes.

use super::equipment::Track;
use super::item::Parcel;
use super::layout::{Head, Layout, Outlet};
use super::plant::Plant;
use super::routing::Menu;
use super::sharing::next_in_order;
use super::spec::Merge;
use super::{NEVER, TIME_TOLERANCE, later, sooner};

/// What one search needs, kept so that none allocates.
pub struct Scratch {
    /// For each station: the search that last asked, the time it asked from, and the answer.
    known: Vec<(u64, f64, f64)>,
    search: u64,
    /// Whether a search found a holder without room, or a carrier that was taken.
    pub met_jam: bool,
    /// The links of the ways that are open. For each way its feeder, until a merge has turned it
    /// down, and where its links start.
    pub links: Vec<u32>,
    pub ways: Vec<(Option<usize>, usize)>,
    /// The order of a station, a way that passes it, and the link by which it enters.
    pub claims: Vec<(u32, usize, u32)>,
}

impl Scratch {
    pub fn new(layout: &Layout) -> Self {
        let known = vec![(0, 0.0, 0.0); layout.stations.len()];
        let (links, ways, claims) = Default::default();
        Self { known, search: 0, met_jam: false, links, ways, claims }
    }
}

impl<'a, T: Track> Plant<'a, T> {
    pub fn menu(&self, menus: u32, route: u32) -> &'a Menu {
        &self.layout.menus[self.layout.menu_of[(menus + route) as usize] as usize]
    }

    /// The links by which an item of this route may leave a station. With `now` a blocking
    /// diverge gives only the branch that the next item is bound for.
    pub fn branches(&self, station: u32, route: u32, now: bool) -> impl Iterator<Item = u32> {
        let (only, claims) = match self.layout.stations[station as usize].outlet {
            Outlet::Single(link) => (Some(link), &[][..]),
            Outlet::Menus(menus) => {
                let menu = self.menu(menus, route);
                let claims = &self.claims[menu.claims.clone()];
                match menu.blocking && now {
                    true => (Some(claims[next_in_order(claims)].link), &[][..]),
                    false => (None, claims),
                }
            }
        };
        only.into_iter().chain(claims.iter().map(|claim| claim.link))
    }

    /// Whether it is this link's turn, if its merge keeps fixed proportions.
    #[inline]
    pub fn is_in_turn(&self, station: u32, link: u32) -> bool {
        let station = &self.layout.stations[station as usize];
        let inlets = &self.claims[station.inlets.clone()];
        station.merge != Merge::Fixed || inlets[next_in_order(inlets)].link == link
    }

    /// The first time, from `from` on, at which an item could set out by this link.
    #[inline]
    pub fn opens_at(&mut self, link: u32, parcel: Parcel, from: f64) -> f64 {
        self.scratch.search += 1;
        self.probe(link, parcel, from)
    }

    fn probe(&mut self, mut link: u32, parcel: Parcel, mut from: f64) -> f64 {
        loop {
            from = later(from, self.gates[link as usize].at);
            match self.layout.links[link as usize].head {
                _ if from == NEVER => return NEVER,
                Head::Station(station) if !self.is_in_turn(station, link) => return NEVER,
                Head::Station(station) => {
                    from = later(from, self.pacers[station as usize].free_at);
                    match self.layout.stations[station as usize].outlet {
                        Outlet::Single(next) => link = next,
                        Outlet::Menus(menus) => {
                            return self.probe_menu(station, menus, parcel, from);
                        }
                    }
                }
                Head::Induct(induct) => return self.boards_at(induct, parcel, from),
                end => {
                    let open = self.open_at(end);
                    self.scratch.met_jam |= open == NEVER;
                    return later(from, open);
                }
            }
        }
    }

    fn probe_menu(&mut self, station: u32, menus: u32, parcel: Parcel, from: f64) -> f64 {
        // Where ways part and meet again, a station would be asked once for each way to it.
        let (search, asked, answer) = self.scratch.known[station as usize];
        if search == self.scratch.search && asked <= from && from <= answer {
            return answer;
        }
        let menu = self.menu(menus, parcel.route);
        let mut claims = menu.claims.clone();
        if menu.blocking {
            claims.start += next_in_order(&self.claims[claims.clone()]);
            claims.end = claims.start + 1;
        }
        let mut first = NEVER;
        for claim in claims {
            first = sooner(first, self.probe(self.claims[claim].link, parcel, from));
        }
        self.scratch.known[station as usize] = (self.scratch.search, from, first);
        first
    }

    /// Adds the links of the way that the diverges choose. One must be open now.
    pub fn lay_way(&mut self, mut link: u32, parcel: Parcel) {
        loop {
            self.scratch.links.push(link);
            let Head::Station(station) = self.layout.links[link as usize].head else { return };
            link = match self.layout.stations[station as usize].outlet {
                Outlet::Single(next) => next,
                Outlet::Menus(menus) => self.choose(self.menu(menus, parcel.route), parcel),
            };
        }
    }

    fn choose(&mut self, menu: &Menu, parcel: Parcel) -> u32 {
        let claims = &self.claims[menu.claims.clone()];
        if menu.blocking || claims.len() == 1 {
            return claims[next_in_order(claims)].link;
        }
        let mut best = None::<usize>;
        for at in menu.claims.clone() {
            if best.is_none_or(|best| self.claims[at].precedes(&self.claims[best]))
                && self.probe(self.claims[at].link, parcel, self.agenda.now)
                    <= self.agenda.instant_end
            {
                best = Some(at);
            }
        }
        self.claims[best.unwrap_or(menu.claims.start)].link
    }

    /// Where two ways part and meet again, the merges choose for an item that has waited for
    /// room, as they do in the fluid. This lays the way from `start` on again, backwards.
    pub fn let_merges_choose(&mut self, start: usize, parcel: Parcel) {
        let (first, now) = (self.scratch.links[start], self.agenda.now);
        if self.opens_at(first, parcel, 0.0) < now * (1.0 - TIME_TOLERANCE) {
            return;
        }
        let mut open = Vec::new();
        self.explore(first, parcel.route, true, |link| {
            let passes = self.is_passable_now(link);
            open.extend(passes.then_some(link));
            Some(passes)
        });
        let mut way: Vec<_> = self.scratch.links.pop().into_iter().collect();
        while let Some(&link) = way.last().filter(|&&link| link != first) {
            let station = &self.layout.stations[self.layout.links[link as usize].tail as usize];
            let inlets = self.claims[station.inlets.clone()].iter();
            let reached = inlets.filter(|claim| open.contains(&claim.link));
            let best = reached.reduce(|best, it| if it.precedes(best) { it } else { best });
            way.push(best.map_or(first, |claim| claim.link));
        }
        self.scratch.links.truncate(start);
        self.scratch.links.extend(way.into_iter().rev());
    }

    /// Whether a link's gate, and the station that it leads to, let an item through now.
    pub fn is_passable_now(&self, link: u32) -> bool {
        let free = match self.layout.links[link as usize].head {
            Head::Station(it) if self.is_in_turn(it, link) => self.pacers[it as usize].free_at,
            Head::Station(_) => NEVER,
            _ => 0.0,
        };
        later(free, self.gates[link as usize].at) <= self.agenda.instant_end
    }

    /// Visits the links that an item of this route may take from `start`. `visit` says whether to
    /// go on past a link, or gives nothing if it has found what it sought. Returns whether it did.
    pub fn explore(
        &self,
        start: u32,
        route: u32,
        now: bool,
        mut visit: impl FnMut(u32) -> Option<bool>,
    ) -> bool {
        let (round, mut stack) = (self.next_round(), self.stack.borrow_mut());
        stack.clear();
        stack.push(start);
        while let Some(link) = stack.pop() {
            let Some(goes_on) = visit(link) else { return true };
            if let Head::Station(station) = self.layout.links[link as usize].head
                && goes_on
                && self.seen[station as usize].replace(round) != round
            {
                stack.extend(self.branches(station, route, now));
            }
        }
        false
    }

    pub fn next_round(&self) -> u64 {
        self.round.set(self.round.get() + 1);
        self.round.get()
    }
}
