//! How an item gets from where it rests to the next such place.
//!
//! Whether a way is open depends on the item, so each feeder's first item is planned on its own.
//! A crossing's timer may come too early, since only what opens a way sooner is told to it.

use super::equipment::Track;
use super::item::ItemId;
use super::layout::{Head, Holder, Link, NONE, Outlet, Shortcut};
use super::plant::Plant;
use super::sharing::{charge, charge_strictly};
use super::spec::Merge;
use super::ways::Scratch;
use super::{NEVER, TIME_TOLERANCE, later, sooner};

impl<T: Track> Plant<'_, T> {
    /// Serves a crossing's timer.
    #[inline(always)]
    pub fn cross(&mut self, index: u32) {
        let crossing = &self.layout.crossings[index as usize];
        match &crossing.shortcut {
            Shortcut::Joint(joint, _) if !T::TICKS => self.cross_joint(index, joint),
            Shortcut::Sawtooth(it, funnel) if !T::TICKS => self.cross_sawtooth(index, it, funnel),
            Shortcut::Funnel(it) | Shortcut::Joint(_, it) | Shortcut::Sawtooth(_, it) => {
                self.cross_funnel(index, it);
            }
            Shortcut::Induct(induct) => self.cross_induct(index, crossing.feeders.start, *induct),
            Shortcut::None => self.cross_any(index),
            Shortcut::Chute => {}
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
        match &crossing.shortcut {
            Shortcut::Sawtooth(it, funnel) => self.plan_sawtooth(index, it, funnel),
            Shortcut::Funnel(it) | Shortcut::Joint(_, it) => self.plan_funnel(index, it),
            Shortcut::Induct(induct) => self.plan_induct(index, crossing.feeders.start, *induct),
            Shortcut::None => self.plan_any(index),
            Shortcut::Chute => {}
        }
    }

    #[inline(never)]
    fn plan_any(&mut self, index: u32) {
        let crossing = &self.layout.crossings[index as usize];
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

    /// The open way that every merge on it serves first. Merges decide from upstream down, each
    /// among the ways that are left.
    fn winner(&mut self) -> usize {
        let (layout, mut claims) = (self.layout, std::mem::take(&mut self.scratch.claims));
        claims.clear();
        for way in 0..self.scratch.ways.len() {
            for &link in &self.scratch.links[self.way(way)] {
                if let Head::Station(station) = layout.links[link as usize].head {
                    claims.push((layout.stations[station as usize].order, way, link));
                }
            }
        }
        claims.sort_unstable();
        for merge in claims.chunk_by(|a, b| a.0 == b.0) {
            let mut best = None::<(usize, u32)>;
            for &(_, way, link) in merge {
                let Some(feeder) = self.scratch.ways[way].0 else { continue };
                let Some((other, by)) = best else {
                    best = Some((way, link));
                    continue;
                };
                let rival = self.scratch.ways[other].0.unwrap_or(feeder);
                let wins = self.goes_before((feeder, link), (rival, by));
                self.scratch.ways[if wins { other } else { way }].0 = None;
                best = if wins { Some((way, link)) } else { best };
            }
        }
        self.scratch.claims = claims;
        self.scratch.ways.iter().position(|way| way.0.is_some()).unwrap_or(0)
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
                self.scratch.ways.push((Some(feeder), start));
                self.lay_way(link, parcel);
                if crossing.meshed && parcel.route == 0 {
                    self.let_merges_choose(start, parcel);
                }
            }
        }
        let best = if self.scratch.ways.len() > 1 { self.winner() } else { 0 };
        let Some(&(Some(feeder), _)) = self.scratch.ways.get(best) else { return false };
        let way = self.way(best);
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
        let Link { head, crossing, on_loop, .. } = self.layout.links[link as usize];
        if !matches!(head, Head::Station(_)) {
            match head {
                Head::Store(store) => self.put_and_cross(store, item),
                _ => self.put(head, item),
            }
            if !on_loop {
                self.last_progress = self.agenda.now;
            }
            return self.reread(crossing);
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
            let Link { head, tail, on_loop, .. } = layout.links[link as usize];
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
