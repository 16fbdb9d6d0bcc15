//! How an item gets from where it rests to the next such place.
//!
//! Whether a way is open depends on the item, so each feeder's first item is planned on its own.
//! A crossing's timer may come too early, since only what opens a way sooner is told to it.

mod choices;
mod detours;
mod exits;
mod following;
mod rings;
mod shortcuts;
mod ways;

use super::equipment::Unit;
use super::kernel::ItemId;
use super::kernel::sharing::{charge, charge_strictly};
use super::layout::{Head, Link, Outlet, Shortcut};
use super::plant::Plant;
use super::spec::{Diverge, Merge};
use super::{NEVER, NONE, TIME_TOLERANCE, later, sooner};
pub use choices::{Choices, Question, Rules};
pub use ways::Scratch;

impl Plant<'_> {
    /// Serves a crossing's timer.
    #[inline(always)]
    pub fn cross(&mut self, index: u32) {
        match &self.layout.crossings[index as usize].shortcut {
            Shortcut::Joint(joint, funnel) => self.cross_joint(index, joint, funnel),
            Shortcut::Sawtooth(it, funnel) => self.cross_sawtooth(index, it, funnel),
            Shortcut::Funnel(_) | Shortcut::Induct(..) | Shortcut::None => self.cross_apart(index),
        }
    }

    /// Out of line, so that the commonest shortcuts are found by two tests and no jump.
    #[inline(never)]
    pub fn cross_apart(&mut self, index: u32) {
        let crossing = &self.layout.crossings[index as usize];
        match &crossing.shortcut {
            Shortcut::Funnel(it) | Shortcut::Joint(_, it) | Shortcut::Sawtooth(_, it) => {
                self.cross_funnel(index, it)
            }
            &Shortcut::Induct(unit, port) => {
                self.cross_induct(index, crossing.feeders.start, unit, port)
            }
            Shortcut::None => self.cross_any(index),
        }
    }

    #[inline(never)]
    fn cross_any(&mut self, index: u32) {
        let crossing = &self.layout.crossings[index as usize];
        if crossing.chooses {
            self.let_first_items_choose(crossing.feeders.clone());
        }
        if !self.move_first(index) && crossing.on_loop {
            self.turn_ring(index);
        }
        self.context.stale.add(index);
    }

    /// Sets a crossing's timer.
    #[inline(never)]
    pub fn plan(&mut self, index: u32) {
        let crossing = &self.layout.crossings[index as usize];
        match &crossing.shortcut {
            Shortcut::Sawtooth(it, funnel) => self.plan_sawtooth(index, it, funnel),
            Shortcut::Funnel(it) | Shortcut::Joint(_, it) => self.plan_funnel(index, it),
            &Shortcut::Induct(unit, port) => {
                self.plan_induct(index, crossing.feeders.start, unit, port)
            }
            Shortcut::None => self.plan_any(index),
        }
    }

    #[inline(never)]
    fn plan_any(&mut self, index: u32) {
        let crossing = &self.layout.crossings[index as usize];
        let mut first = NEVER;
        self.scratch.met_jam.set(!crossing.watches.is_empty());
        for feeder in crossing.feeders.clone() {
            let (ready, link) =
                (later(self.ready[feeder], self.context.now()), self.layout.feeders[feeder].link);
            if ready < first
                && let Some(parcel) = self.parcel_at(feeder)
            {
                if crossing.chooses && self.undecided(link, parcel).is_some() {
                    first = ready;
                    continue;
                }
                let time = self.opens_at(link, parcel, ready);
                first = sooner(first, time);
                if crossing.on_loop && !self.context.is_due(time) && self.scratch.met_jam.get() {
                    first = sooner(first, self.ring_turns_at(feeder));
                }
            }
        }
        self.waiting[index as usize] = self.scratch.met_jam.get();
        self.reread(index);
        if !crossing.feeders.is_empty() {
            self.context.agenda.set(self.layout.timer_of_crossing(index), first);
        }
        if self.context.diary.item != NONE {
            self.note_wait(index);
        }
    }

    /// Whether a merge serves one feeder, coming by its link, before another. Of equal claims
    /// the older item goes first, so that no name decides.
    #[inline(always)]
    pub fn goes_before(&self, one: (usize, u32), other: (usize, u32)) -> bool {
        let claim = |link: u32| &self.claims[self.layout.links[link as usize].claim as usize];
        claim(one.1).precedes(claim(other.1))
            || (!claim(other.1).precedes(claim(one.1))
                && self.arrival_at(one.0) < self.arrival_at(other.0) * (1.0 - TIME_TOLERANCE))
    }

    #[inline(always)]
    fn arrival_at(&self, feeder: usize) -> f64 {
        let Some(item) = self.first_at(feeder) else { return NEVER };
        self.context.items[item].arrived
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
                if let Head::Junction(junction) = layout.links[link as usize].head {
                    claims.push((layout.junctions[junction as usize].order, way, link));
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
        let crossing = &self.layout.crossings[index as usize];
        self.scratch.links.clear();
        self.scratch.ways.clear();
        for feeder in crossing.feeders.clone() {
            let link = self.layout.feeders[feeder].link;
            if self.context.is_due(self.ready[feeder])
                && let Some(parcel) = self.parcel_at(feeder)
                && self.is_open(link, parcel)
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
        let (unit, port) = self.end_of(&links[way.clone()]);
        if !self.declines(unit, port) {
            let item = self.take(feeder);
            self.send(item, Some(feeder), &links[way]);
        }
        self.scratch.links = links;
        true
    }

    fn end_of(&self, way: &[u32]) -> (u32, u32) {
        match self.layout.links[way[way.len() - 1] as usize].head {
            Head::Unit(unit, port) => (unit, port),
            Head::Junction(_) => unreachable!("every way ends at a unit"),
        }
    }

    /// Takes an item that has left its unit along a way, and puts it at the end.
    pub fn send(&mut self, item: ItemId, feeder: Option<usize>, way: &[u32]) {
        let (layout, route, (unit, port)) =
            (self.layout, self.context.items[item].route, self.end_of(way));
        self.forget_choices(item);
        if item == self.context.diary.item {
            self.note_way(way);
        }
        self.put(unit, port, item);
        for &link in way {
            let Link { head, tail, on_loop, .. } = layout.links[link as usize];
            if tail != NONE
                && let Outlet::Diverge(diverge) = layout.junctions[tail as usize].outlet
            {
                self.count_branch(diverge, route, link);
            }
            if let Head::Junction(junction) = head {
                self.pass(junction, link, feeder, unit);
            }
            if !on_loop {
                self.context.progress();
            }
        }
    }

    fn count_branch(&mut self, diverge: u32, route: u32, link: u32) {
        let logic = self.layout.diverges[diverge as usize].logic;
        let count: fn(&mut [_], usize) = match logic {
            Diverge::Chosen(_) => return,
            Diverge::EmptiestOpen => return self.choices.count(link),
            Diverge::Blocking => |claims, at| charge_strictly(&mut claims[at]),
            Diverge::Shared | Diverge::Quickest | Diverge::QuickestOpen => charge,
        };
        let claims = self.context.router.claims_mut(diverge, route);
        claims.iter().position(|claim| claim.link == link).inspect(|&at| count(claims, at));
    }

    /// Counts an item through a junction, which it entered by `link` on its way to `unit`.
    #[inline(always)]
    pub fn pass(&mut self, index: u32, link: u32, feeder: Option<usize>, unit: u32) {
        let junction = &self.layout.junctions[index as usize];
        self.pacers[index as usize].pass(self.context.now());
        if junction.inlets.len() == 1 {
            return;
        }
        let claim = self.layout.links[link as usize].claim as usize;
        match junction.merge {
            Merge::Shared => {
                charge(&mut self.claims[junction.inlets.clone()], claim - junction.inlets.start)
            }
            Merge::Fixed => charge_strictly(&mut self.claims[claim]),
            Merge::Sliced(_) | Merge::Slug(_) => self.hold_others(index, link, feeder, unit),
        }
    }

    /// The controls end a turn as its last item starts to leave, but a changeover runs from when
    /// that item is clear. A slice that runs out in mid-stream ends by the clock alone.
    fn hold_others(&mut self, index: u32, link: u32, feeder: Option<usize>, unit: u32) {
        let junction = &self.layout.junctions[index as usize];
        let from = feeder.map(|it| &self.units[self.layout.feeders[it].unit as usize]);
        let cleared = from.and_then(Unit::clear_at).map(|it| it.1);
        let is_last = || cleared.and(from).is_some_and(|it| !self.context.is_due(it.offers_at()));
        let changeover = match junction.merge {
            Merge::Slug(changeover) => changeover,
            Merge::Sliced(changeover) if changeover > 0.0 && is_last() => changeover,
            Merge::Sliced(_) | Merge::Shared | Merge::Fixed => return,
        };
        let times = [cleared, self.units[unit as usize].clear_at().map(|it| it.0)];
        let clear = times.into_iter().flatten().fold(self.pacers[index as usize].free_at, later);
        for claim in self.claims[junction.inlets.clone()].iter().filter(|it| it.link != link) {
            self.gates[claim.link as usize].hold(clear + changeover);
        }
    }
}
