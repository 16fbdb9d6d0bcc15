//! How items get onto a loop sorter.
//!
//! Under fair allocation an induct may leave an empty carrier to a neighbour downstream that is
//! owed one. It does so only if that neighbour will have an item there in time, so none is wasted.

use std::collections::VecDeque;

use super::equipment::{Carousel, Carrier, Track};
use super::item::{ItemId, Parcel};
use super::layout::{Holder, Home, Induct, Layout, NONE};
use super::plant::Plant;
use super::sharing::charge_among_equals;
use super::{NEVER, later};

/// In carriers.
const MARGIN: f64 = 1e-6;

pub struct Promises {
    /// For each slot of a fair loop: the induct that it is left to, and the travel that takes it there.
    slots: Vec<Vec<(u32, f64)>>,
    /// For each induct, those travels in order, each with the carriers of one item.
    owed: Vec<VecDeque<(f64, usize)>>,
    /// For each induct with a short way, the room that its timer is set for.
    planned: Vec<Option<Room>>,
}

impl Promises {
    pub fn new(layout: &Layout, carousels: &[Carousel]) -> Self {
        let mut slots = vec![Vec::new(); carousels.len()];
        for induct in layout.inducts.iter().filter(|it| !it.neighbours.is_empty()) {
            let at = induct.carousel as usize;
            slots[at].resize(carousels[at].carriers(), (NONE, -NEVER));
        }
        let count = layout.inducts.len();
        Self { slots, owed: vec![VecDeque::new(); count], planned: vec![None; count] }
    }

    /// Forgets the carriers left to an induct that have passed it by `travel`, and counts them.
    #[inline(always)]
    fn lapsed(&mut self, induct: u32, travel: f64) -> f64 {
        let owed = &mut self.owed[induct as usize];
        let mut carriers = 0;
        while let Some(&(_, count)) = owed.front().filter(|promise| promise.0 < travel - MARGIN) {
            carriers += count;
            owed.pop_front();
        }
        carriers as f64
    }

    /// The induct to which a carrier is left.
    #[inline(always)]
    fn holder(&self, induct: &Induct, carrier: Carrier) -> Option<u32> {
        let &(to, until) = self.slots[induct.carousel as usize].get(carrier.slot)?;
        (induct.point + carrier.pass as f64 <= until + MARGIN).then_some(to)
    }
}

/// The first of the carriers that an item may take, how many it needs, and when they come by.
#[derive(Clone, Copy)]
struct Room {
    first: Carrier,
    count: usize,
    time: f64,
}

impl<T: Track> Plant<'_, T> {
    #[inline(always)]
    fn room_for(&mut self, index: u32, parcel: Parcel, from: f64) -> Option<Room> {
        let induct = &self.layout.inducts[index as usize];
        let (carousel, promises) =
            (&self.carousels[induct.carousel as usize], &self.sorters.promises);
        let pass = carousel.pass_from(induct.point, later(from, self.agenda.now));
        let usable = |carrier| promises.holder(induct, carrier).is_none_or(|to| to == index);
        let count = carousel.needs(parcel.length);
        if count > self.sorters.longest {
            self.sorters.longest = self.sorters.longest.max(count.min(carousel.carriers()));
        }
        let found = carousel.next_room(pass, count, usable);
        self.scratch.met_jam |= found.is_none_or(|first| first.pass != pass);
        let time = |first: Carrier| later(carousel.time_at(induct.point + first.pass as f64), from);
        found.map(|first| Room { first, count, time: time(first) })
    }

    /// When the first carriers that an item may take come by, from `from` on.
    pub fn boards_at(&mut self, index: u32, parcel: Parcel, from: f64) -> f64 {
        self.room_for(index, parcel, from).map_or(NEVER, |room| room.time)
    }

    /// The short way through a crossing that leads one feeder straight to an induct.
    #[inline(never)]
    pub fn cross_induct(&mut self, crossing: u32, feeder: usize, induct: u32) {
        let Some(room) = self.room_now(crossing, feeder, induct) else { return };
        if !self.leaves(induct, room.first) {
            let item = self.take(feeder);
            self.board_carriers(induct, item, room.first, room.count);
            (self.last_move, self.last_progress) = (self.agenda.now, self.agenda.now);
        }
        self.plan_induct(crossing, feeder, induct);
    }

    /// The room that was planned for this instant, unless it has been taken since. Otherwise the
    /// crossing is planned again.
    #[inline(always)]
    fn room_now(&mut self, crossing: u32, feeder: usize, index: u32) -> Option<Room> {
        let (induct, instant_end) = (&self.layout.inducts[index as usize], self.agenda.instant_end);
        let promises = &self.sorters.promises;
        let usable = |carrier| promises.holder(induct, carrier).is_none_or(|to| to == index);
        let is_there = |room: &Room| {
            later(room.time, self.ready[feeder]) <= instant_end
                && self.carousels[induct.carousel as usize].fits(room.first, room.count, usable)
        };
        promises.planned[index as usize].filter(is_there).or_else(|| {
            self.plan_induct(crossing, feeder, index);
            self.sorters.promises.planned[index as usize].filter(|it| it.time <= instant_end)
        })
    }

    #[inline(never)]
    pub fn plan_induct(&mut self, crossing: u32, feeder: usize, induct: u32) {
        self.scratch.met_jam = false;
        let ready =
            later(self.ready[feeder], self.gates[self.layout.feeders[feeder].link as usize].at);
        let parcel = self.parcel_at(feeder).filter(|_| ready < NEVER);
        let room = parcel.and_then(|parcel| self.room_for(induct, parcel, ready));
        let (time, waiting) = (room.map_or(NEVER, |it| it.time), self.scratch.met_jam);
        let sorter = &mut self.sorters.each[self.layout.inducts[induct as usize].sorter as usize];
        sorter.awaited = later(sorter.awaited, if waiting { time } else { 0.0 });
        self.sorters.promises.planned[induct as usize] = room;
        self.waiting[crossing as usize] = waiting;
        self.agenda.set(crossing as usize, time);
    }

    /// The carrier that is at an induct now.
    fn carrier_at(&self, index: u32) -> Carrier {
        let induct = &self.layout.inducts[index as usize];
        let carousel = &self.carousels[induct.carousel as usize];
        let pass = carousel.pass_from(induct.point, self.agenda.now);
        Carrier { pass, slot: carousel.slot_of(pass) }
    }

    pub fn board_loop(&mut self, index: u32, item: ItemId) {
        let carousel = &self.carousels[self.layout.inducts[index as usize].carousel as usize];
        let count = carousel.needs(self.items[item].parcel.length);
        self.board_carriers(index, item, self.carrier_at(index), count);
    }

    #[inline(always)]
    fn board_carriers(&mut self, index: u32, item: ItemId, first: Carrier, count: usize) {
        let (induct, now) = (&self.layout.inducts[index as usize], self.agenda.now);
        self.carousels[induct.carousel as usize].flip(first.slot, count, now);
        if !induct.group.is_empty() {
            // What was left to it has been counted, and this item counts in its place.
            let past = induct.point + (first.pass + count as i64 - 1) as f64 + 2.0 * MARGIN;
            match self.sorters.promises.lapsed(index, past) {
                0.0 => self.charge_carriers(induct, count),
                counted => self.claims[induct.claim].tag += count as f64 - counted,
            }
        }
        self.sorters.each[induct.sorter as usize].area -= now;
        let lap_start = induct.point + first.pass as f64;
        self.board(induct.sorter, item, induct.point, lap_start, first.slot as u64);
    }

    /// Tells of carriers that were emptied at `point` to the inducts that they will reach before
    /// the carriers that those wait for.
    #[inline(always)]
    pub fn wake_inducts(&mut self, sorter: u32, carousel: u32, point: f64) {
        let (plan, carousel) =
            (&self.layout.sorters[sorter as usize], &self.carousels[carousel as usize]);
        let (travel, longest) = (carousel.travel_at(self.agenda.now), self.sorters.longest as f64);
        let (awaited, clear) =
            (&mut self.sorters.each[sorter as usize].awaited, plan.clearance - longest - 1.0);
        if clear > 0.0 && *awaited <= carousel.time_at(travel + clear) {
            return;
        }
        *awaited = 0.0;
        let point = if point < plan.lap { point } else { point - plan.lap };
        for induct in &self.layout.inducts[plan.inducts.clone()] {
            if !self.waiting[induct.crossing as usize] {
                continue;
            }
            // A long item has carriers behind that point, and may start on empty ones before it.
            let ahead = induct.point - point + longest;
            let distance = if ahead < 0.0 {
                ahead + plan.lap
            } else if ahead >= plan.lap {
                ahead - plan.lap
            } else {
                ahead
            };
            let soonest = carousel.time_at(travel + distance - 2.0 * longest);
            let planned = self.agenda.time_of(induct.crossing as usize);
            *awaited = later(*awaited, planned);
            if soonest < planned {
                self.stale.add(induct.crossing);
            }
        }
    }

    #[inline(always)]
    fn charge_carriers(&mut self, induct: &Induct, count: usize) {
        let group = &mut self.claims[induct.group.clone()];
        (0..count).for_each(|_| charge_among_equals(group, induct.claim - induct.group.start));
    }

    /// Leaves the carrier that is here now to a neighbour, if one has a better claim.
    pub fn leaves_carrier(&mut self, index: u32) -> bool {
        self.leaves(index, self.carrier_at(index))
    }

    #[inline(always)]
    fn leaves(&mut self, index: u32, carrier: Carrier) -> bool {
        let (layout, induct) = (self.layout, &self.layout.inducts[index as usize]);
        if induct.neighbours.is_empty() || self.sorters.promises.holder(induct, carrier).is_some() {
            return false;
        }
        let carousel = &self.carousels[induct.carousel as usize];
        let here = induct.point + carrier.pass as f64;
        let (mut claim, mut best) = (induct.claim, None);
        for &(other, distance) in &induct.neighbours {
            let rival = &layout.inducts[other as usize];
            self.claims[rival.claim].tag -= self.sorters.promises.lapsed(other, here);
            if self.claims[rival.claim].tag < self.claims[claim].tag
                && let Some(length) = self.waiting_length(other, carousel, here + distance)
                && let count = carousel.needs(length)
                && carousel
                    .fits(carrier, count, |it| self.sorters.promises.holder(induct, it).is_none())
            {
                (claim, best) = (rival.claim, Some((other, here + distance, count)));
            }
        }
        let Some((other, there, count)) = best else { return false };
        let promises = &mut self.sorters.promises;
        for (behind, it) in carousel.train(carrier, count).enumerate() {
            promises.slots[induct.carousel as usize][it.slot] = (other, there + behind as f64);
        }
        promises.owed[other as usize].push_back((there, count));
        self.charge_carriers(&layout.inducts[other as usize], count);
        true
    }

    /// The length of an item that will wait at an induct when the loop has travelled to `there`,
    /// besides those for which carriers are on their way.
    #[inline(always)]
    fn waiting_length(&self, index: u32, carousel: &Carousel, there: f64) -> Option<f64> {
        let (layout, owed) = (self.layout, &self.sorters.promises.owed[index as usize]);
        let by = carousel.time_at(there + MARGIN);
        let crossing = &layout.crossings[layout.inducts[index as usize].crossing as usize];
        let waiting = |feeder: usize| {
            let from = layout.feeders[feeder];
            if later(self.ready[feeder], self.gates[from.link as usize].at) > by {
                return None;
            }
            match from.holder {
                Holder::Track(track) => {
                    let queued = self.tracks[track as usize].conveyor()?.queued(owed.len());
                    let (item, arrives, headway) = queued?;
                    let before = owed.back().map_or(-NEVER, |last| carousel.time_at(last.0));
                    (later(arrives, before + headway) <= by).then_some(item)
                }
                Holder::Store(store) => {
                    // A source that is losing items fills its places as fast as they empty.
                    let home = layout.homes[from.element as usize];
                    let flooded =
                        matches!(home, Home::Source(it) if self.sources[it as usize].overflowing);
                    let items = &self.stores[store as usize].items;
                    items.get(owed.len()).or(items.back().filter(|_| flooded)).copied()
                }
            }
        };
        crossing.feeders.clone().find_map(waiting).map(|item| self.items[item].parcel.length)
    }
}
