//! A segment: a plain belt, or a lane on which items accumulate.

use super::belt::{Belt, Shape};
use super::{Drive, Place, Reading, Unit, Wait};
use crate::control::SensorKind;
use crate::items::context::Context;
use crate::items::kernel::{ItemId, Sums};
use crate::items::spec;

pub struct Conveyor(Belt);

impl Conveyor {
    pub fn new(spec: spec::Conveyor) -> Self {
        Self(Belt::new(Shape::of(spec)))
    }
}

impl Unit for Conveyor {
    #[inline(always)]
    fn count(&self) -> usize {
        self.0.count()
    }

    #[inline(always)]
    fn open_at(&self) -> f64 {
        self.0.open_at()
    }

    fn is_jammed(&self, _: f64) -> bool {
        self.0.is_jammed()
    }

    #[inline(always)]
    fn take(&mut self, item: ItemId, _: u32, context: &mut Context) -> bool {
        self.0.enter(item, || context.items[item].length, context.now());
        self.0.count() == 1
    }

    fn drive(&mut self, drive: Drive, context: &mut Context) {
        self.0.set_speed(drive.running(), context.now());
    }

    fn wait(&self, _: bool, _: &Context) -> Wait {
        Wait { needs_motor: true, shuts: true, since: Some(self.0.halted_at()), ..Wait::default() }
    }

    fn add_sums(&mut self, now: f64, sums: &mut Sums) {
        self.0.add_sums(now, sums);
    }

    fn places(&self, now: f64) -> Vec<Place> {
        self.0.positions(now).into_iter().map(Place::plain).collect()
    }

    #[inline(always)]
    fn first(&self) -> Option<ItemId> {
        self.0.head()
    }

    #[inline(always)]
    fn ready_at(&self) -> f64 {
        self.0.ready_at()
    }

    #[inline(always)]
    fn release(&mut self, context: &mut Context) -> ItemId {
        self.0.leave(context.now())
    }

    fn moves_in_ring(&self) -> bool {
        true
    }

    fn queued(&self, index: usize, after: f64, by: f64) -> Option<ItemId> {
        self.0.queued(index, after, by)
    }

    fn look(&self, kind: SensorKind, context: &Context) -> Reading<bool> {
        let (values, instant_end) = (&context.layout.spec.values, context.agenda.instant_end);
        match kind {
            SensorKind::Accumulation(reach) => self.0.accumulates(values[reach], instant_end),
            SensorKind::Detection(reach) => self.0.detects(values[reach], instant_end),
            _ => Reading::steady(false),
        }
    }

    fn pace(&self, operation: bool, context: &Context) -> Reading<f64> {
        self.0.pace(operation, context.agenda.instant_end)
    }

    fn offers_at(&self) -> f64 {
        self.0.near_at()
    }

    fn clear_at(&self) -> Option<(f64, f64)> {
        Some(self.0.clear_at())
    }
}
