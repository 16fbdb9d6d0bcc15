//! Items on a sorter of either kind. An item's next event is the next exit that it may use, or the
//! end of its lap.
//!
//! Exits are counted on past the end of a loop, so that those of one lap have rising numbers.

use super::riders::Riders;
use super::{Address, Leaving};
use crate::items::context::{Context, Notice};
use crate::items::kernel::{Event, ItemId, Parcel, Sums};
use crate::items::layout::{Exit, SorterPlan};
use crate::items::{COUNT_TOLERANCE, NONE, later};
use crate::random::Stream;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Stage {
    #[default]
    Off,
    Choosing,
    /// Its next event is among the `riders`.
    Riding,
    /// It has passed all its exits on a line, and will leave by the end.
    Missed,
}

#[derive(Clone, Copy, Default)]
pub struct Ride {
    pub stage: Stage,
    /// Where it got on, and the sorter's travel when it was last there.
    pub origin: f64,
    pub lap_start: f64,
    /// How far its next event is from there.
    pub distance: f64,
    /// The first exit of its lap, the first that it has not tried, and the one that it heads for.
    first: u32,
    next: u32,
    heading: u32,
    /// The exit that it has chosen for this lap.
    chosen: Option<u32>,
    /// The slot of its first carrier, or its number on a line.
    pub slot: u64,
    /// Its laps since it last took an exit here, and whose they are, since ids are used again.
    laps: u32,
    serial: u64,
}

pub struct Rides<'a> {
    pub at: Address,
    number: usize,
    pub plan: &'a SorterPlan,
    /// The route of the items that it has rejected.
    reject_route: u32,
    pub riders: Riders,
    pub each: Vec<Ride>,
    pub last_boarded: f64,
    /// The items that it is done with, those of them with a lap or more, and their laps.
    sums: Sums,
}

impl<'a> Rides<'a> {
    /// It has room for about `places` items.
    pub fn new(
        at: Address,
        number: u32,
        plan: &'a SorterPlan,
        reject_route: u32,
        places: f64,
    ) -> Self {
        let (riders, each) = (Riders::new(plan.lap, places as usize), Vec::new());
        Self {
            at,
            number: number as usize,
            plan,
            reject_route,
            riders,
            each,
            last_boarded: 0.0,
            sums: Sums::default(),
        }
    }

    /// The first exit after a point.
    pub fn exit_after(&self, point: f64) -> u32 {
        self.plan.exits.partition_point(|exit| exit.position <= point + COUNT_TOLERANCE) as u32
    }

    /// An exit, and its position as counted on past the end.
    #[inline(always)]
    fn exit(&self, number: u32) -> (&'a Exit, f64) {
        let exits = &self.plan.exits;
        match exits.get(number as usize) {
            Some(exit) => (exit, exit.position),
            None => (
                &exits[number as usize - exits.len()],
                exits[number as usize - exits.len()].position + self.plan.lap,
            ),
        }
    }

    #[inline(always)]
    fn lap_end(&self, ride: &Ride) -> u32 {
        ride.first + self.plan.exits.len() as u32
    }

    /// `from` is the point where it gets on, and the first exit after that.
    #[inline(always)]
    pub fn board(
        &mut self,
        item: ItemId,
        from: (f64, u32),
        lap_start: f64,
        slot: u64,
        context: &mut Context,
    ) {
        if self.each.len() <= item as usize {
            self.each.resize(item as usize + 1, Ride::default());
        }
        let (ride, serial) = (&mut self.each[item as usize], context.items[item].serial);
        let laps = if ride.serial == serial { ride.laps } else { 0 };
        *ride = Ride {
            origin: from.0,
            first: from.1,
            lap_start,
            slot,
            laps,
            serial,
            ..Ride::default()
        };
        (self.last_boarded, context.items[item].keeper) = (context.now(), self.at.unit);
        self.start_lap(item, context);
    }

    #[inline(always)]
    fn start_lap(&mut self, id: ItemId, context: &mut Context) {
        let (item, read_rate) = (&context.items[id], self.plan.sorting.read_rate);
        let unread = read_rate < 1.0 && item.route != self.reject_route && {
            let name = context.layout.spec.elements[self.at.element as usize].stream;
            Stream::new(item.key, name.wrapping_add(u64::from(item.laps) << 20)).uniform()
                > read_rate
        };
        let ride = &self.each[id as usize];
        self.each[id as usize].next = if unread { self.lap_end(ride) } else { ride.first };
        if unread {
            context.note(id, Event::Unread, self.at.element);
        }
        self.choose_or_ride(id, context);
    }

    /// The first exit from `from` on that an item may use on this lap.
    #[inline(always)]
    fn usable_from(&self, from: u32, item: ItemId, context: &Context) -> Option<u32> {
        let usable = context.router.exits(self.number, context.items[item].route);
        let count = self.plan.exits.len() as u32;
        let after = |exit: u32| usable.get(usable.partition_point(|&it| it < exit)).copied();
        let found = after(from).or_else(|| Some(after(from.saturating_sub(count))? + count));
        found.filter(|&exit| exit < self.lap_end(&self.each[item as usize]))
    }

    #[inline(always)]
    fn choose_or_ride(&mut self, item: ItemId, context: &mut Context) {
        if self.plan.sorting.choice.is_none() || context.items[item].route == self.reject_route {
            return self.ride_on(
                item,
                self.usable_from(self.each[item as usize].next, item, context),
                context,
            );
        }
        let first = self.usable_from(self.each[item as usize].next, item, context);
        let usable = std::iter::successors(first, |exit| self.usable_from(exit + 1, item, context));
        let admits = |&exit: &u32| {
            context.groups.admits(self.exit(exit).0.element, context.items[item].group)
        };
        let mut exits: Vec<_> =
            usable.filter(admits).map(|exit| exit % self.plan.exits.len() as u32).collect();
        exits.sort_unstable();
        self.each[item as usize].stage = Stage::Choosing;
        context.notices.push_back(Notice::Choose {
            unit: self.at.unit,
            sorter: self.number,
            item,
            exits,
        });
    }

    pub fn aim(&mut self, item: ItemId, exit: Option<u32>, context: &mut Context) {
        let (ride, count) = (&mut self.each[item as usize], self.plan.exits.len() as u32);
        ride.chosen = exit;
        let number = exit.map(|exit| if exit < ride.first { exit + count } else { exit });
        self.ride_on(item, number, context);
    }

    fn give_up_choice(&mut self, item: ItemId, context: &mut Context) {
        if let Some(exit) = self.each[item as usize].chosen.take() {
            context.bound[self.exit(exit).0.named as usize] -= 1;
        }
    }

    #[inline(always)]
    fn ride_on(&mut self, item: ItemId, exit: Option<u32>, context: &mut Context) {
        let ride = &self.each[item as usize];
        let (next, distance) = match exit {
            Some(exit) => (exit, self.exit(exit).1 - ride.origin),
            None if self.plan.end.is_some() => return self.miss(item, context),
            None => (NONE, self.plan.lap),
        };
        let ride = &mut self.each[item as usize];
        (ride.stage, ride.heading, ride.distance) = (Stage::Riding, next, distance);
        self.riders.push(later(ride.lap_start + distance, 0.0), item);
    }

    fn reject(&self, item: ItemId, route: u32, context: &mut Context) {
        if !std::mem::replace(&mut context.items[item].rejected, true) {
            context.note(item, Event::Rejected, self.at.element);
        }
        context.divert(item, route);
    }

    fn reject_after(&self, laps: u32, item: ItemId, context: &mut Context) {
        if self.plan.sorting.max_laps.is_some_and(|most| laps >= most) {
            self.reject(item, self.reject_route, context);
        }
    }

    /// An item will pass the end of a line. Its way on from there depends on what that makes it.
    #[inline(never)]
    fn miss(&mut self, item: ItemId, context: &mut Context) {
        self.each[item as usize].stage = Stage::Missed;
        self.reject_after(self.each[item as usize].laps + 1, item, context);
        if !context.router.goes_on(self.number, context.items[item].route) {
            self.reject(item, 0, context);
        }
    }

    pub fn count_lap(&mut self, item: ItemId, context: &mut Context) {
        self.give_up_choice(item, context);
        context.items[item].laps += 1;
        self.each[item as usize].laps += 1;
        context.note(item, Event::Lapped, self.at.element);
    }

    /// An item gets off. Unless it is `done` here, it will be back.
    #[inline(always)]
    pub fn alight(&mut self, item: ItemId, done: bool, context: &mut Context) {
        let ride = &mut self.each[item as usize];
        (ride.stage, context.items[item].keeper) = (Stage::Off, NONE);
        if done {
            let laps = std::mem::take(&mut ride.laps);
            self.sums.sorted += 1.0;
            self.sums.recirculated += f64::from(laps > 0);
            self.sums.laps += f64::from(laps);
        }
    }

    /// The item as it would be after an exit. A rejected one goes anywhere from there.
    #[inline(always)]
    fn leaving(&self, item: ItemId, context: &Context) -> Parcel {
        let parcel = context.items.parcel(item);
        Parcel { route: if parcel.route == self.reject_route { 0 } else { parcel.route }, ..parcel }
    }

    /// Takes the next event. At the end of a lap there is nothing to ask the plant.
    #[inline(always)]
    pub fn next(&mut self, context: &mut Context) -> Option<Leaving> {
        let item = self.riders.pop()?;
        let heading = self.each[item as usize].heading;
        if heading == NONE {
            self.end_lap(item, context);
            return None;
        }
        let exit = self.exit(heading).0;
        Some(Leaving {
            parcel: self.leaving(item, context),
            link: exit.link,
            element: exit.element,
        })
    }

    #[inline(never)]
    fn end_lap(&mut self, item: ItemId, context: &mut Context) {
        self.count_lap(item, context);
        self.reject_after(self.each[item as usize].laps, item, context);
        self.each[item as usize].lap_start += self.plan.lap;
        context.last_move = context.now();
        self.start_lap(item, context);
    }

    #[inline(always)]
    pub fn pass_exit(&mut self, item: ItemId, leaves: bool, context: &mut Context) {
        if leaves {
            self.give_up_choice(item, context);
            if context.items[item].route == self.reject_route {
                context.divert(item, 0);
            }
            return self.alight(item, true, context);
        }
        let ride = &mut self.each[item as usize];
        ride.next = ride.heading + 1;
        let (next, has_chosen) = (ride.next, ride.chosen.is_some());
        self.ride_on(item, self.usable_from(next, item, context).filter(|_| !has_chosen), context);
    }

    /// Finds an item's next exit again, when the sorter has travelled this far.
    pub fn reroute(&mut self, item: ItemId, travel: f64, context: &mut Context) {
        let ride = self.each[item as usize];
        let usable = context.router.exits(self.number, context.items[item].route);
        match ride.stage {
            Stage::Off | Stage::Choosing => return,
            _ if ride.chosen.is_some_and(|exit| usable.contains(&exit)) => return,
            Stage::Missed if context.items[item].rejected => return,
            Stage::Missed => {}
            Stage::Riding => self.riders.remove(later(ride.lap_start + ride.distance, 0.0), item),
        }
        self.give_up_choice(item, context);
        let here = ride.origin + travel - ride.lap_start - COUNT_TOLERANCE - 1e-12 * travel;
        let (exits, lap) = (&self.plan.exits, self.plan.lap);
        let behind = |point: f64| exits.partition_point(|exit| exit.position < point) as u32;
        self.each[item as usize].next = ride.next.max(behind(here) + behind(here - lap));
        self.choose_or_ride(item, context);
    }

    /// The exits by which some items might leave, each with an item as it would then be.
    pub fn ways_off(&self, mut items: Vec<ItemId>, context: &Context) -> Vec<(u32, Parcel)> {
        items.sort_by_key(|&item| context.items[item].route);
        items.dedup_by_key(|item| context.items[*item].route);
        let mut ways = Vec::new();
        for item in items {
            let parcel = self.leaving(item, context);
            let rejected = self
                .plan
                .sorting
                .max_laps
                .map(|_| (self.reject_route, Parcel { route: 0, ..parcel }));
            for (route, parcel) in rejected.into_iter().chain([(context.items[item].route, parcel)])
            {
                let exits = context.router.exits(self.number, route).iter();
                ways.extend(exits.map(|&exit| (self.exit(exit).0.link, parcel)));
            }
        }
        ways
    }

    pub fn add_sums(&self, sums: &mut Sums) {
        (sums.sorted, sums.recirculated, sums.laps) =
            (self.sums.sorted, self.sums.recirculated, self.sums.laps);
    }
}
