//! How an item gets from where it rests to the next such place.
//!
//! Whether a way is open depends on the item, so each feeder's first item is planned on its own.
//! A crossing's timer may come too early, since only what opens a way sooner is told to it.

use super::equipment::Track;
use super::item::{ItemId, Parcel};
use super::layout::{Head, Holder, Layout, NONE, Outlet};
use super::plant::Plant;
use super::routing::Menu;
use super::sharing::{charge, charge_strictly, next_in_order};
use super::spec::Merge;
use super::{NEVER, TIME_TOLERANCE, later, sooner};

/// What one search needs, kept so that none allocates.
pub struct Scratch {
    /// For each station: the search that last asked, the time it asked from, and the answer.
    known: Vec<(u64, f64, f64)>,
    search: u64,
    /// Whether a search found a holder without room, or a carrier that was taken.
    pub met_jam: bool,
    /// The links of the ways that are open, and for each its feeder and where its links start.
    links: Vec<u32>,
    ways: Vec<(usize, usize)>,
}

impl Scratch {
    pub fn new(layout: &Layout) -> Self {
        let known = vec![(0, 0.0, 0.0); layout.stations.len()];
        Self { known, search: 0, met_jam: false, links: Vec::new(), ways: Vec::new() }
    }
}

impl<'a, T: Track> Plant<'a, T> {
    /// Serves a crossing's timer.
    #[inline(always)]
    pub fn cross(&mut self, index: u32) {
        let crossing = &self.layout.crossings[index as usize];
        match (&crossing.joint, &crossing.funnel) {
            (Some(joint), _) if !T::TICKS => self.cross_joint(index, joint),
            (_, Some(funnel)) => self.cross_funnel(index, funnel),
            _ => match crossing.induct {
                Some(induct) => self.cross_induct(index, crossing.feeders.start, induct),
                None => self.cross_any(index),
            },
        }
    }

    #[inline(never)]
    fn cross_any(&mut self, crossing: u32) {
        if !self.move_first(crossing) && self.layout.crossings[crossing as usize].on_loop {
            self.turn_ring(crossing);
        }
        self.stale.add(crossing);
    }

    /// Sets a crossing's timer.
    #[inline(never)]
    pub fn plan(&mut self, index: u32) {
        let crossing = &self.layout.crossings[index as usize];
        if let Some(funnel) = &crossing.funnel {
            return self.plan_funnel(index, funnel);
        }
        if let Some(induct) = crossing.induct {
            return self.plan_induct(index, crossing.feeders.start, induct);
        }
        let mut first = NEVER;
        self.scratch.met_jam = !crossing.watches.is_empty();
        for feeder in crossing.feeders.clone() {
            let ready = later(self.ready[feeder], self.agenda.now);
            if let Some(parcel) = self.parcel_at(feeder).filter(|_| ready < first) {
                let time = self.opens_at(self.layout.feeders[feeder].link, parcel, ready);
                first = sooner(first, time);
                if crossing.on_loop && time > self.agenda.instant_end && self.scratch.met_jam {
                    first = sooner(first, self.ring_turns_at(feeder));
                }
            }
        }
        self.waiting[index as usize] = self.scratch.met_jam;
        self.reread(index);
        self.agenda.set(index as usize, first);
    }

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
    fn lay_way(&mut self, mut link: u32, parcel: Parcel) {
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
    fn let_merges_choose(&mut self, start: usize, parcel: Parcel) {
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

    /// Whether a merge serves one feeder, coming by its link, before another. Of equal claims
    /// the older item goes first, so that no name decides.
    #[inline(always)]
    pub fn goes_before(&self, one: (usize, u32), other: (usize, u32)) -> bool {
        let claim = |link: u32| &self.claims[self.layout.links[link as usize].claim as usize];
        let arrived = |feeder| self.head(feeder).map_or(NEVER, |item| self.items[item].arrived);
        claim(one.1).precedes(claim(other.1))
            || (!claim(other.1).precedes(claim(one.1))
                && arrived(one.0) < arrived(other.0) * (1.0 - TIME_TOLERANCE))
    }

    fn way(&self, index: usize) -> std::ops::Range<usize> {
        let Scratch { links, ways, .. } = &self.scratch;
        ways[index].1..ways.get(index + 1).map_or(links.len(), |next| next.1)
    }

    /// Whether the first merge at which two ways meet serves the one before the other.
    fn wins(&self, one: usize, other: usize) -> bool {
        let Scratch { links, ways, .. } = &self.scratch;
        let head = |link: u32| self.layout.links[link as usize].head;
        for &own in &links[self.way(one)] {
            if let Some(&rival) = links[self.way(other)].iter().find(|&&it| head(it) == head(own)) {
                return self.goes_before((ways[one].0, own), (ways[other].0, rival));
            }
        }
        false
    }

    /// Moves the item with the best claim among those whose way is open. False if none is.
    pub fn move_first(&mut self, index: u32) -> bool {
        let (crossing, instant_end) =
            (&self.layout.crossings[index as usize], self.agenda.instant_end);
        self.scratch.links.clear();
        self.scratch.ways.clear();
        for feeder in crossing.feeders.clone() {
            let link = self.layout.feeders[feeder].link;
            if self.ready[feeder] <= instant_end
                && let Some(parcel) = self.parcel_at(feeder)
                && self.opens_at(link, parcel, self.agenda.now) <= instant_end
            {
                let start = self.scratch.links.len();
                self.scratch.ways.push((feeder, start));
                self.lay_way(link, parcel);
                if crossing.meshed && parcel.route == 0 {
                    self.let_merges_choose(start, parcel);
                }
            }
        }
        let count = self.scratch.ways.len();
        if count == 0 {
            return false;
        }
        let mut best = 0;
        for _ in 1..count {
            let before = best;
            for rival in 0..count {
                best = if rival != best && self.wins(rival, best) { rival } else { best };
            }
            if best == before {
                break;
            }
        }
        let (feeder, way) = (self.scratch.ways[best].0, self.way(best));
        let links = std::mem::take(&mut self.scratch.links);
        let end = self.layout.links[links[way.end - 1] as usize].head;
        if !matches!(end, Head::Induct(induct) if self.leaves_carrier(induct)) {
            let item = self.take(feeder);
            self.send(item, Some(feeder), &links[way]);
        }
        self.scratch.links = links;
        true
    }

    /// Sends an item that leaves a sorter's exit, whose way must be open.
    pub fn send_by(&mut self, item: ItemId, link: u32) {
        if !matches!(self.layout.links[link as usize].head, Head::Station(_)) {
            self.send(item, None, &[link]);
            return self.reread(self.layout.links[link as usize].crossing);
        }
        self.scratch.links.clear();
        self.lay_way(link, self.items[item].parcel);
        let links = std::mem::take(&mut self.scratch.links);
        self.send(item, None, &links);
        self.scratch.links = links;
        let index = self.layout.links[link as usize].crossing;
        let crossing = &self.layout.crossings[index as usize];
        if !(crossing.feeders.is_empty() && crossing.watches.is_empty()) {
            self.stale.add(index);
        }
    }

    /// Takes an item that has left its holder along a way, and puts it at the end.
    pub fn send(&mut self, item: ItemId, feeder: Option<usize>, way: &[u32]) {
        let (layout, route) = (self.layout, self.items[item].parcel.route);
        let end = layout.links[way[way.len() - 1] as usize].head;
        self.put(end, item);
        for &link in way {
            let super::layout::Link { head, tail, on_loop, .. } = layout.links[link as usize];
            if tail != NONE
                && let Outlet::Menus(menus) = layout.stations[tail as usize].outlet
            {
                let menu = self.menu(menus, route);
                let claims = &mut self.claims[menu.claims.clone()];
                match claims.iter().position(|claim| claim.link == link) {
                    Some(at) if menu.blocking => charge_strictly(&mut claims[at]),
                    Some(at) => charge(claims, at),
                    None => {}
                }
            }
            if let Head::Station(station) = head {
                self.pass(station, link, feeder, end);
            }
            if !on_loop {
                self.last_progress = self.agenda.now;
            }
        }
    }

    /// Counts an item through a station, which it entered by `link` on its way to `end`.
    #[inline(always)]
    pub fn pass(&mut self, index: u32, link: u32, feeder: Option<usize>, end: Head) {
        let station = &self.layout.stations[index as usize];
        self.pacers[index as usize].pass(self.agenda.now);
        if station.inlets.len() == 1 {
            return;
        }
        let claim = self.layout.links[link as usize].claim as usize;
        match station.merge {
            Merge::Shared => {
                charge(&mut self.claims[station.inlets.clone()], claim - station.inlets.start);
            }
            Merge::Fixed => charge_strictly(&mut self.claims[claim]),
            Merge::Sliced(_) | Merge::Slug(_) => self.hold_others(index, link, feeder, end),
        }
    }

    /// The controls end a turn as its last item starts to leave, but a changeover runs from when
    /// that item is clear. A slice that runs out in mid-stream ends by the clock alone.
    fn hold_others(&mut self, index: u32, link: u32, feeder: Option<usize>, end: Head) {
        let station = &self.layout.stations[index as usize];
        let conveyor = |track: u32| self.tracks[track as usize].conveyor();
        let from = feeder.and_then(|it| match self.layout.feeders[it].holder {
            Holder::Track(track) => conveyor(track),
            Holder::Store(_) => None,
        });
        let is_last = || from.is_some_and(|it| it.near_at() > self.agenda.instant_end);
        let changeover = match station.merge {
            Merge::Slug(changeover) => changeover,
            Merge::Sliced(changeover) if changeover > 0.0 && is_last() => changeover,
            _ => return,
        };
        let onto = if let Head::Track(track) = end { conveyor(track) } else { None };
        let times = [from.map(|it| it.clear_at().1), onto.map(|it| it.clear_at().0)];
        let clear = times.into_iter().flatten().fold(self.pacers[index as usize].free_at, later);
        for claim in self.claims[station.inlets.clone()].iter().filter(|it| it.link != link) {
            self.gates[claim.link as usize].hold(clear + changeover);
        }
    }
}
