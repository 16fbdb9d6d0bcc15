//! A plain belt with shoes or pushers. Items that take no exit leave by its end.

use super::belt::{Belt, Shape};
use super::rides::{Rides, Stage};
use super::{Address, Drive, Leaving, Place, Reading, Unit, Wait};
use crate::items::context::Context;
use crate::items::kernel::{ItemId, Sums};
use crate::items::layout::Layout;
use crate::items::{NEVER, spec};

/// A guess at how many items it holds, where their lengths decide that. Only speed depends on it.
const USUAL_PLACES: f64 = 256.0;

pub struct LineSorter<'a> {
    belt: Belt,
    rides: Rides<'a>,
}

impl<'a> LineSorter<'a> {
    pub fn new(at: Address, number: u32, spec: spec::Conveyor, layout: &'a Layout) -> Self {
        let (shape, plan) = (Shape::of(spec), &layout.sorters[number as usize]);
        let places = if shape.gap.is_none() { shape.length / shape.pitch } else { USUAL_PLACES };
        let rides = Rides::new(at, number, plan, layout.goals.to[at.element as usize], places);
        Self { belt: Belt::new(shape), rides }
    }

    fn plan(&self, context: &mut Context) {
        context.agenda.set(self.rides.at.timer, self.belt.reaches(self.rides.riders.first()));
    }

    fn first_has_missed(&self) -> bool {
        self.first().is_some_and(|item| self.rides.each[item as usize].stage == Stage::Missed)
    }
}

impl Unit for LineSorter<'_> {
    fn count(&self) -> usize {
        self.belt.count()
    }

    fn open_at(&self) -> f64 {
        self.belt.open_at()
    }

    fn is_jammed(&self, _: f64) -> bool {
        self.belt.is_jammed()
    }

    #[inline(never)]
    fn take(&mut self, item: ItemId, _: u32, context: &mut Context) -> bool {
        self.belt.enter(item, || context.items[item].length, context.now());
        let (number, travel) = self.belt.last_on();
        self.rides.board(item, (0.0, 0), travel, number, context);
        self.plan(context);
        self.count() == 1
    }

    fn drive(&mut self, drive: Drive, context: &mut Context) {
        self.belt.set_speed(drive.running(), context.now());
        self.plan(context);
    }

    /// Its first item may yet take an exit.
    fn wait(&self, _: bool, _: &Context) -> Wait {
        let (acts_alone, since) = (!self.first_has_missed(), Some(self.belt.halted_at()));
        Wait { needs_motor: true, shuts: true, acts_alone, since, ..Wait::default() }
    }

    fn add_sums(&mut self, now: f64, sums: &mut Sums) {
        self.belt.add_sums(now, sums);
        self.rides.add_sums(sums);
    }

    fn places(&self, now: f64) -> Vec<Place> {
        self.belt.positions(now).into_iter().map(Place::plain).collect()
    }

    fn first(&self) -> Option<ItemId> {
        self.belt.head()
    }

    fn ready_at(&self) -> f64 {
        if self.first_has_missed() { self.belt.ready_at() } else { NEVER }
    }

    #[inline(never)]
    fn release(&mut self, context: &mut Context) -> ItemId {
        let item = self.belt.leave(context.now());
        let returns =
            self.rides.plan.end.is_some_and(|end| context.layout.links[end as usize].on_loop);
        self.rides.count_lap(item, context);
        self.rides.alight(item, !returns, context);
        self.plan(context);
        item
    }

    fn moves_in_ring(&self) -> bool {
        true
    }

    fn queued(&self, index: usize, after: f64, by: f64) -> Option<ItemId> {
        self.belt.queued(index, after, by)
    }

    #[inline(never)]
    fn wake(&mut self, context: &mut Context) -> Option<Leaving> {
        let leaving = self.rides.next(context);
        if leaving.is_none() {
            self.plan(context);
        }
        leaving
    }

    fn reroute(&mut self, item: Option<ItemId>, context: &mut Context) {
        let all = || self.belt.positions(context.now()).into_iter().map(|it| it.0).collect();
        for item in item.map_or_else(all, |item| vec![item]) {
            self.rides.reroute(item, self.belt.travel_at(context.now()), context);
        }
        self.plan(context);
    }

    #[inline(never)]
    fn pass_exit(&mut self, item: ItemId, leaves: bool, context: &mut Context) {
        if leaves {
            self.belt.remove(self.rides.each[item as usize].slot, context.now());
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

    /// It operates at the share of it that is taken.
    fn pace(&self, _: bool, _: &Context) -> Reading<f64> {
        Reading::steady(if self.belt.shape.speed > 0.0 { self.belt.occupancy() } else { 0.0 })
    }

    fn offers_at(&self) -> f64 {
        if self.first_has_missed() { self.belt.near_at() } else { NEVER }
    }

    fn clear_at(&self) -> Option<(f64, f64)> {
        Some(self.belt.clear_at())
    }
}
