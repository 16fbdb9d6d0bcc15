//! Items on sorters. An item's next event is the next exit that it may use, or the end of its lap.

use super::equipment::{Carousel, Conveyor, Riders, Track};
use super::inducts::Promises;
use super::item::{ItemId, Parcel};
use super::layout::{Body, Layout, NONE, SorterPlan};
use super::plant::Plant;
use super::{COUNT_TOLERANCE, NEVER, later};
use crate::random::Stream;

/// An item's way along the sorter that it is on.
#[derive(Clone, Copy, Default)]
pub struct Ride {
    /// Where it got on, and the sorter's travel when it was last there.
    pub origin: f64,
    pub lap_start: f64,
    /// Among the exits that it may use: the first after its induct, and how many it has passed.
    first: usize,
    tried: usize,
    /// How far its next event is from its induct, and the link of the exit there, if any.
    distance: f64,
    link: u32,
    /// The slot of its first carrier, or its number on a line.
    berth: u64,
    /// Whether it has passed all its exits on a line, so that it will leave by the end.
    missed: bool,
}

pub struct Sorter {
    pub riders: Riders,
    /// The items that it is done with, those of them with a lap or more, and their laps.
    pub sorted: u64,
    pub recirculated: u64,
    pub laps: u64,
    /// For a loop: the integral of its items, less their count times the clock.
    pub area: f64,
    pub last_boarded: f64,
    /// No induct waits for a carrier that comes later than this.
    pub awaited: f64,
}

impl Sorter {
    fn new(layout: &Layout, plan: &SorterPlan) -> Self {
        let places = match plan.body {
            Body::Loop(_) => plan.lap,
            Body::Line(track) => match layout.tracks[track as usize].shape {
                shape if shape.gap.is_none() => shape.length / shape.pitch,
                _ => 256.0,
            },
        };
        Self {
            riders: Riders::new(plan.lap, places as usize),
            sorted: 0,
            recirculated: 0,
            laps: 0,
            area: 0.0,
            last_boarded: 0.0,
            awaited: 0.0,
        }
    }
}

pub struct Sorters {
    pub each: Vec<Sorter>,
    pub rides: Vec<Ride>,
    /// The laps of each item on each sorter, since it last took an exit there.
    laps: Vec<u32>,
    pub promises: Promises,
    /// The most carriers that any item has needed.
    pub longest: usize,
}

impl Sorters {
    pub fn new(layout: &Layout, carousels: &[Carousel]) -> Self {
        let each = layout.sorters.iter().map(|plan| Sorter::new(layout, plan)).collect();
        let promises = Promises::new(layout, carousels);
        Self { each, rides: Vec::new(), laps: Vec::new(), promises, longest: 1 }
    }

    /// Clears the records in a new item's place.
    #[inline(always)]
    pub fn welcome(&mut self, item: ItemId) {
        let (count, item) = (self.each.len(), item as usize);
        if count > 0 {
            if item >= self.rides.len() {
                self.rides.resize(item + 1, Ride::default());
                self.laps.resize(self.rides.len() * count, 0);
            }
            match &mut self.laps[item * count..][..count] {
                [only] => *only = 0,
                all => all.fill(0),
            }
        }
    }

    fn laps(&mut self, sorter: u32, item: ItemId) -> &mut u32 {
        &mut self.laps[item as usize * self.each.len() + sorter as usize]
    }

    fn finish(&mut self, sorter: u32, item: ItemId) {
        let laps = std::mem::take(self.laps(sorter, item));
        let sorter = &mut self.each[sorter as usize];
        sorter.sorted += 1;
        sorter.recirculated += u64::from(laps > 0);
        sorter.laps += u64::from(laps);
    }
}

impl<T: Track> Plant<'_, T> {
    fn line(&mut self, track: u32) -> &mut Conveyor {
        self.tracks[track as usize].conveyor_mut().expect("cells are checked to have no sorters")
    }

    pub fn has_missed(&self, item: ItemId) -> bool {
        self.sorters.rides[item as usize].missed
    }

    /// When the first item of a line sorter can leave by its end.
    pub fn line_ready_at(&self, track: u32) -> f64 {
        let track = &self.tracks[track as usize];
        let missed = track.head().is_some_and(|item| self.has_missed(item));
        if missed { track.ready_at() } else { NEVER }
    }

    /// Sets a sorter's timer, and tells those who watch it.
    pub fn review_sorter(&mut self, index: u32) {
        let plan = &self.layout.sorters[index as usize];
        let (travel, timer) =
            (self.sorters.each[index as usize].riders.first(), self.layout.timed + index as usize);
        match plan.body {
            Body::Loop(at) => self.agenda.set(timer, self.carousels[at as usize].time_at(travel)),
            Body::Line(track) => {
                let time = self.line(track).reaches(travel);
                self.agenda.set(timer, time);
                let (ready, ends) =
                    (self.line_ready_at(track), &self.layout.tracks[track as usize]);
                if std::mem::replace(&mut self.ready[ends.feeder as usize], ready) != ready {
                    self.stale.add(ends.exit);
                }
            }
        }
        if plan.watch != NONE {
            self.unread.add(plan.watch);
        }
        plan.watched_exits.iter().for_each(|&crossing| self.reread(crossing));
    }

    pub fn board_line(&mut self, sorter: u32, item: ItemId) {
        if let Body::Line(track) = self.layout.sorters[sorter as usize].body {
            let (number, travel) = self.line(track).last_on();
            self.board(sorter, item, 0.0, travel, number);
        }
    }

    #[inline(always)]
    pub fn board(&mut self, sorter: u32, item: ItemId, origin: f64, lap_start: f64, berth: u64) {
        self.sorters.rides[item as usize] = Ride { origin, lap_start, berth, ..Ride::default() };
        self.sorters.each[sorter as usize].last_boarded = self.agenda.now;
        let (plan, first) = (
            &self.layout.sorters[sorter as usize],
            self.sorters.each[sorter as usize].riders.first(),
        );
        self.start_lap(sorter, item);
        if !plan.is_plain_loop || self.sorters.each[sorter as usize].riders.first() < first {
            self.review_sorter(sorter);
        }
    }

    #[inline(always)]
    fn is_rejected_by(&self, sorter: u32, item: ItemId) -> bool {
        let reject = self.layout.sorters[sorter as usize].sorting.reject;
        reject.is_some_and(|(_, route)| route == self.items[item].parcel.route)
    }

    #[inline(always)]
    fn start_lap(&mut self, sorter: u32, id: ItemId) {
        let (plan, item) = (&self.layout.sorters[sorter as usize], &self.items[id]);
        let usable = &plan.usable[item.parcel.route as usize];
        let unread = plan.sorting.read_rate < 1.0 && !self.is_rejected_by(sorter, id) && {
            let name = self.layout.spec.elements[plan.element as usize].stream;
            let attempt = name.wrapping_add(u64::from(item.laps) << 20);
            Stream::new(item.key, attempt).uniform() > plan.sorting.read_rate
        };
        let ride = &mut self.sorters.rides[id as usize];
        let behind = |&exit: &u32| plan.exits[exit as usize].0 <= ride.origin + COUNT_TOLERANCE;
        ride.first = if let Body::Loop(_) = plan.body { usable.partition_point(behind) } else { 0 };
        ride.tried = if unread { usable.len() } else { 0 };
        self.ride_on(sorter, id);
    }

    /// The next exit that an item may use on this lap: how far it is from its induct, and its link.
    #[inline(always)]
    fn next_exit(&self, sorter: u32, item: ItemId) -> Option<(f64, u32)> {
        let (plan, ride) =
            (&self.layout.sorters[sorter as usize], &self.sorters.rides[item as usize]);
        let usable = &plan.usable[self.items[item].parcel.route as usize];
        let (at, wrapped) = match ride.first + ride.tried {
            _ if ride.tried >= usable.len() => return None,
            at if at < usable.len() => (at, 0.0),
            at => (at - usable.len(), plan.lap),
        };
        let (position, link) = plan.exits[usable[at] as usize];
        Some((position + wrapped - ride.origin, link))
    }

    #[inline(always)]
    fn ride_on(&mut self, sorter: u32, item: ItemId) {
        let plan = &self.layout.sorters[sorter as usize];
        let (distance, link) = match (self.next_exit(sorter, item), plan.body) {
            (Some(exit), _) => exit,
            (None, Body::Loop(_)) => (plan.lap, NONE),
            (None, Body::Line(_)) => return self.miss(sorter, item),
        };
        let ride = &mut self.sorters.rides[item as usize];
        (ride.distance, ride.link) = (distance, link);
        let travel = later(ride.lap_start + distance, 0.0);
        self.sorters.each[sorter as usize].riders.push(travel, item);
    }

    fn reject_after(&mut self, laps: u32, sorter: u32, item: ItemId) {
        let sorting = self.layout.sorters[sorter as usize].sorting;
        if let Some((_, route)) = sorting.reject
            && sorting.max_laps.is_some_and(|most| laps >= most)
        {
            (self.items[item].parcel.route, self.items[item].rejected) = (route, true);
        }
    }

    /// An item will pass the end of a line. Its way on from there depends on what that makes it.
    fn miss(&mut self, sorter: u32, item: ItemId) {
        self.sorters.rides[item as usize].missed = true;
        let laps = *self.sorters.laps(sorter, item) + 1;
        self.reject_after(laps, sorter, item);
        let item = &mut self.items[item];
        if !self.layout.sorters[sorter as usize].goes_on[item.parcel.route as usize] {
            (item.parcel.route, item.rejected) = (0, true);
        }
    }

    fn count_lap(&mut self, sorter: u32, item: ItemId) -> u32 {
        self.items[item].laps += 1;
        let laps = self.sorters.laps(sorter, item);
        *laps += 1;
        *laps
    }

    pub fn pass_the_end(&mut self, sorter: u32, item: ItemId) {
        self.count_lap(sorter, item);
        if !self.layout.sorters[sorter as usize].returns {
            self.sorters.finish(sorter, item);
        }
        self.review_sorter(sorter);
    }

    /// Serves a sorter's timer.
    #[inline(never)]
    pub fn sort(&mut self, sorter: u32) {
        if let Some(item) = self.sorters.each[sorter as usize].riders.pop() {
            match self.sorters.rides[item as usize] {
                Ride { link: NONE, .. } => self.end_lap(sorter, item),
                Ride { distance, link, .. } => self.try_exit(sorter, item, distance, link),
            }
        }
        self.review_sorter(sorter);
    }

    #[inline(never)]
    fn end_lap(&mut self, sorter: u32, item: ItemId) {
        let laps = self.count_lap(sorter, item);
        self.reject_after(laps, sorter, item);
        self.sorters.rides[item as usize].lap_start += self.layout.sorters[sorter as usize].lap;
        self.last_move = self.agenda.now;
        self.start_lap(sorter, item);
    }

    /// The item as it would be after an exit. A rejected one goes anywhere from there.
    pub fn leaving(&self, sorter: u32, item: ItemId) -> Parcel {
        let parcel = self.items[item].parcel;
        Parcel { route: if self.is_rejected_by(sorter, item) { 0 } else { parcel.route }, ..parcel }
    }

    fn try_exit(&mut self, sorter: u32, item: ItemId, distance: f64, link: u32) {
        let (parcel, now) = (self.leaving(sorter, item), self.agenda.now);
        let chute = self.layout.chutes.get(self.layout.links[link as usize].chute as usize);
        let is_open = match chute {
            Some(chute) => self.clear_chute(chute, self.agenda.instant_end),
            None => self.opens_at(link, parcel, now) <= self.agenda.instant_end,
        };
        if !is_open {
            self.sorters.rides[item as usize].tried += 1;
            return self.ride_on(sorter, item);
        }
        let (plan, berth) =
            (&self.layout.sorters[sorter as usize], self.sorters.rides[item as usize].berth);
        match plan.body {
            Body::Line(track) => {
                self.line(track).remove(berth, now);
                let entrance = self.layout.tracks[track as usize].entrance;
                if self.waiting[entrance as usize] {
                    self.stale.add(entrance);
                }
            }
            Body::Loop(at) => {
                let carousel = &mut self.carousels[at as usize];
                carousel.flip(berth as usize, carousel.needs(parcel.length), now);
                self.sorters.each[sorter as usize].area += now;
                let point = self.sorters.rides[item as usize].origin + distance;
                self.wake_inducts(sorter, at, point);
            }
        }
        self.sorters.finish(sorter, item);
        self.items[item].parcel = parcel;
        match chute {
            Some(chute) => self.drop_into(chute, item),
            None => self.send_by(item, link),
        }
    }
}
