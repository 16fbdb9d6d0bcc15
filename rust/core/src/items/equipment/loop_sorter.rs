//! A loop of tilt trays or cross-belts. Its ports are its inducts, and lengths count in carriers.

use std::cell::Cell;

use super::allocation::Allocation;
use super::carriers::{Carrier, Carriers};
use super::rides::Rides;
use super::{Address, Drive, Leaving, Place, Queues, Reading, Unit, Wait};
use crate::items::context::Context;
use crate::items::kernel::{ItemId, Level, Sums};
use crate::items::layout::Layout;
use crate::items::spec::Kind;
use crate::items::{NEVER, NONE, later, sooner};

struct Induct {
    point: f64,
    first_exit: u32,
    crossing: u32,
    /// The latest time that an item here has been told to wait for, because carriers were taken.
    awaited: Cell<f64>,
    /// The carrier that was last found for it.
    found: Cell<Carrier>,
}

pub struct LoopSorter<'a> {
    carriers: Carriers,
    rides: Rides<'a>,
    inducts: Vec<Induct>,
    allocation: Allocation,
    running: bool,
    content: Level,
    boarded: u64,
    /// The most carriers that any item has needed, and the latest time that any induct awaits.
    longest: Cell<usize>,
    awaited: Cell<f64>,
    /// The least distance between an exit and an induct.
    clearance: f64,
}

impl<'a> LoopSorter<'a> {
    pub fn new(at: Address, number: u32, layout: &'a Layout) -> Self {
        let &Kind::Loop { carriers, pitch, speed, fair, .. } = layout.spec.kind(at.element) else {
            unreachable!("its element is a loop")
        };
        let plan = &layout.sorters[number as usize];
        let rides = Rides::new(at, number, plan, layout.goals.to[at.element as usize], plan.lap);
        let induct = |(&point, &crossing): (&f64, &u32)| Induct {
            point,
            first_exit: rides.exit_after(point),
            crossing,
            awaited: Cell::new(0.0),
            found: Cell::new(Carrier { pass: 0, slot: 0 }),
        };
        let apart = plan
            .inducts
            .iter()
            .flat_map(|point| plan.exits.iter().map(move |it| (it.position - point).abs()));
        Self {
            carriers: Carriers::new(carriers as usize, pitch, speed),
            inducts: plan
                .inducts
                .iter()
                .zip(&layout.units[at.unit as usize].entrances)
                .map(induct)
                .collect(),
            rides,
            allocation: Allocation::new(plan, fair),
            running: true,
            content: Level::default(),
            boarded: 0,
            longest: Cell::new(1),
            awaited: Cell::new(0.0),
            clearance: apart.map(|it| sooner(it, plan.lap - it)).fold(plan.lap, sooner),
        }
    }

    #[inline(always)]
    fn plan(&self, context: &mut Context) {
        context.agenda.set(self.rides.at.timer, self.carriers.time_at(self.rides.riders.first()));
    }

    /// The first carrier that comes by an induct from this time on.
    #[inline(always)]
    fn carrier_at(&self, induct: &Induct, time: f64) -> Carrier {
        match self.carriers.pass_from(induct.point, time) {
            pass if pass == induct.found.get().pass => induct.found.get(),
            pass => Carrier { pass, slot: self.carriers.slot_of(pass) },
        }
    }

    /// Tells of carriers that were emptied at `point` to the inducts that they will reach before
    /// the carriers that those wait for.
    #[inline(always)]
    fn wake_inducts(&self, point: f64, context: &mut Context) {
        let (travel, longest) = (self.carriers.travel_at(context.now()), self.longest.get() as f64);
        if self.awaited.get() <= self.carriers.time_at(travel + self.clearance - longest - 1.0) {
            return;
        }
        let lap = self.rides.plan.lap;
        let point = if point < lap { point } else { point - lap };
        self.awaited.set(0.0);
        for induct in &self.inducts {
            // A long item has carriers behind that point, and may start on empty ones before it.
            let distance = match induct.point - point + longest {
                ahead if ahead < 0.0 => ahead + lap,
                ahead if ahead >= lap => ahead - lap,
                ahead => ahead,
            };
            if self.carriers.time_at(travel + distance - 2.0 * longest) < induct.awaited.get() {
                induct.awaited.set(0.0);
                context.stale.add(induct.crossing);
            }
            self.awaited.set(later(self.awaited.get(), induct.awaited.get()));
        }
    }

    fn occupancy(&self) -> f64 {
        self.carriers.taken as f64 / self.rides.plan.lap
    }
}

impl Unit for LoopSorter<'_> {
    fn count(&self) -> usize {
        self.content.count as usize
    }

    fn open_at(&self) -> f64 {
        if self.running && self.occupancy() < 1.0 { 0.0 } else { NEVER }
    }

    fn is_jammed(&self, length: f64) -> bool {
        self.carriers
            .next_room(Carrier { pass: 0, slot: 0 }, self.carriers.needs(length), |_| true)
            .is_none()
    }

    #[inline(never)]
    fn take(&mut self, item: ItemId, port: u32, context: &mut Context) -> bool {
        let (induct, now) = (&self.inducts[port as usize], context.now());
        let (first, count) =
            (self.carrier_at(induct, now), self.carriers.needs(context.items[item].length));
        self.carriers.flip(first.slot, count, now);
        self.allocation.count_boarding(port, first, count);
        self.content.add(1, now);
        self.boarded += 1;
        let (lap_start, before) = (induct.point + first.pass as f64, self.rides.riders.first());
        self.rides.board(
            item,
            (induct.point, induct.first_exit),
            lap_start,
            first.slot as u64,
            context,
        );
        if self.rides.riders.first() < before {
            self.plan(context);
        }
        false
    }

    fn drive(&mut self, drive: Drive, context: &mut Context) {
        self.running = drive.running() > 0.0;
        self.carriers.set_speed(drive.running(), context.now());
        self.plan(context);
    }

    fn wait(&self, _: bool, context: &Context) -> Wait {
        let (riders, groups): (Vec<_>, _) = (self.rides.riders.iter().collect(), &context.groups);
        let group = |item: ItemId| context.items[item].group;
        // A departure's item is sent elsewhere at its close, at the latest.
        let acts_alone =
            riders.iter().any(|&item| group(item) != NONE && !groups.is_order(group(item)));
        let mut exits = self.rides.ways_off(riders, context);
        if self.carriers.taken == self.carriers.count() {
            // No item can get on to complete an order, and so to free its chute.
            let target =
                |link: u32| context.layout.element_at(context.layout.links[link as usize].head);
            exits.retain(|&(link, it)| {
                !(groups.is_order_without_chute(group(it.item)) && groups.is_kept(target(link)))
            });
        }
        let since = Some(self.rides.last_boarded);
        Wait {
            needs_motor: true,
            shuts: true,
            acts_alone,
            circles: true,
            exits,
            abandoned: false,
            since,
        }
    }

    fn add_sums(&mut self, now: f64, sums: &mut Sums) {
        self.content.add_to(sums, now);
        (sums.passed, sums.used) = (self.boarded as f64, self.carriers.used(now));
        self.rides.add_sums(sums);
    }

    fn places(&self, now: f64) -> Vec<Place> {
        let place = |item: ItemId| {
            let ride = &self.rides.each[item as usize];
            let point = ride.origin + self.carriers.travel_at(now) - ride.lap_start;
            Place::plain((item, point.rem_euclid(self.rides.plan.lap) * self.carriers.pitch()))
        };
        self.rides.riders.iter().map(place).collect()
    }

    #[inline(always)]
    fn wake(&mut self, context: &mut Context) -> Option<Leaving> {
        let leaving = self.rides.next(context);
        if leaving.is_none() {
            self.plan(context);
        }
        leaving
    }

    fn reroute(&mut self, item: Option<ItemId>, context: &mut Context) {
        let travel = self.carriers.travel_at(context.now());
        match item {
            Some(item) => self.rides.reroute(item, travel, context),
            None => {
                let all: Vec<_> = self.rides.riders.iter().collect();
                all.into_iter().for_each(|item| self.rides.reroute(item, travel, context));
            }
        }
        self.plan(context);
    }

    #[inline(always)]
    fn open_for(&self, port: u32, length: f64, from: f64, now: f64) -> f64 {
        let (induct, count) = (&self.inducts[port as usize], self.carriers.needs(length));
        self.longest.set(self.longest.get().max(count.min(self.carriers.count())));
        let next = self.carrier_at(induct, later(from, now));
        let found = self.carriers.next_room(next, count, |it| self.allocation.may_use(port, it));
        let time = found
            .map_or(NEVER, |it| later(self.carriers.time_at(induct.point + it.pass as f64), from));
        induct.found.set(found.unwrap_or(next));
        if found.is_none_or(|it| it.pass != next.pass) {
            induct.awaited.set(later(induct.awaited.get(), time));
            self.awaited.set(later(self.awaited.get(), time));
        }
        time
    }

    #[inline(always)]
    fn declines(&mut self, port: u32, now: f64, queues: &impl Queues) -> bool {
        self.allocation.has_neighbours(port) && {
            let carrier = self.carrier_at(&self.inducts[port as usize], now);
            self.allocation.leaves(port, carrier, &self.carriers, queues)
        }
    }

    #[inline(always)]
    fn pass_exit(&mut self, item: ItemId, leaves: bool, context: &mut Context) {
        if leaves {
            let (ride, count) =
                (&self.rides.each[item as usize], self.carriers.needs(context.items[item].length));
            self.carriers.flip(ride.slot as usize, count, context.now());
            self.content.add(-1, context.now());
            self.wake_inducts(ride.origin + ride.distance, context);
        }
        self.rides.pass_exit(item, leaves, context);
        self.plan(context);
    }

    fn aim(&mut self, item: ItemId, exit: Option<u32>, context: &mut Context) {
        self.rides.aim(item, exit, context);
        self.plan(context);
    }

    fn is_sorting(&self) -> bool {
        self.rides.riders.count() > 0
    }

    /// It operates at the share of its carriers that are taken.
    fn pace(&self, _: bool, _: &Context) -> Reading<f64> {
        Reading::steady(if self.running { self.occupancy() } else { 0.0 })
    }
}
