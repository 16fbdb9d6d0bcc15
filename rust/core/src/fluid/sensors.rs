//! What a sensor reads, and when that may next change.
//!
//! A reading holds for the time just after the instant: a level that is at its threshold and
//! falling is below it.

use super::hub::Hub;
use super::plant::Plant;
use super::segment::Segment;
use crate::control::{Clock, SensorKind, SensorSpec};
use crate::net::Node;
use crate::number::{FLOW_TOLERANCE, Real};

pub struct Reading<N> {
    pub value: bool,
    pub until: N,
}

impl<N: Real> Reading<N> {
    fn steady(value: bool) -> Self {
        Self { value, until: N::INFINITY }
    }

    /// Whether `surplus` is at least zero, as it grows by `gain` and shrinks by `loss`.
    fn of_surplus(now: N, surplus: N, gain: N, loss: N, noise: f64) -> Self {
        let (rising, falling) = (loss.below(gain), gain.below(loss));
        if surplus.value().abs() <= noise {
            return Self::steady(!falling);
        }
        let value = surplus.positive();
        if if value { falling } else { rising } {
            Self { value, until: now + surplus / (loss - gain) }
        } else {
            Self::steady(value)
        }
    }
}

impl<N: Real> Plant<'_, N> {
    /// The sensor's node must be up to date.
    pub fn read(&self, sensor: &SensorSpec, values: &[N]) -> Reading<N> {
        match (sensor.node, sensor.kind) {
            (Node::Segment(index), SensorKind::Accumulation(reach)) => {
                self.segments[index as usize].sense(values[reach], false)
            }
            (Node::Segment(index), SensorKind::Detection(reach)) => {
                self.segments[index as usize].sense(values[reach], true)
            }
            (Node::Hub(index), kind) => self.read_hub(&self.hubs[index as usize], kind),
            (Node::Segment(_), _) => Reading::steady(false),
        }
    }

    fn read_hub(&self, hub: &Hub<N>, kind: SensorKind) -> Reading<N> {
        let noise = |size| hub.noise(size, self.now.value());
        match kind {
            SensorKind::Starved => Reading::steady(!self.supply_and_demand(hub).0.positive()),
            SensorKind::Blocked => {
                Reading::steady(hub.full && !self.supply_and_demand(hub).1.positive())
            }
            SensorKind::Level(level) => {
                let surplus = hub.content - N::constant(level);
                Reading::of_surplus(self.now, surplus, hub.inflow, hub.outflow, noise(level))
            }
            SensorKind::Room(amount) => {
                let surplus = hub.buffer - hub.content - N::constant(amount);
                let noise = noise(hub.buffer.value());
                Reading::of_surplus(self.now, surplus, hub.outflow, hub.inflow, noise)
            }
            SensorKind::Accumulation(_) | SensorKind::Detection(_) => Reading::steady(false),
        }
    }

    /// How fast a clock runs.
    pub fn pace(&self, clock: Clock) -> N {
        let (flow, rate) = match clock.node {
            Node::Hub(index) => (self.hubs[index as usize].inflow, self.hubs[index as usize].rate),
            Node::Segment(index) => {
                let segment = &self.segments[index as usize];
                (segment.outflow, segment.setting * segment.density)
            }
        };
        if clock.operation && flow.positive() { flow / rate } else { flow }
    }
}

impl<N: Real> Segment<N> {
    /// Whether the accumulation extends `reach` from the exit, or, with `any_items`, whether
    /// anything is there.
    fn sense(&self, reach: N, any_items: bool) -> Reading<N> {
        if self.full || !reach.positive() {
            let items = any_items && self.batches.exit.positive();
            return Reading::steady(items || self.has_accumulation());
        }
        let now = self.updated;
        let instant = 2.0 * N::TIME_TOLERANCE * now.value();
        let here = self.travel + reach;
        let edge = here.value() * (1.0 + 1e-14) + instant * self.pace.value();
        let passed = self.batches.fronts.partition_point(|front| front.stamp.value() <= edge);
        let density = self.batches.behind(passed);
        let next_front = match self.batches.fronts.get(passed) {
            Some(front) if self.pace.positive() => now + (front.stamp - here) / self.pace,
            _ => N::INFINITY,
        };
        let mut reading = Reading::steady(any_items && density.positive());
        if self.accumulating && !reading.value {
            // The stretch up to the exit is packed once the items past the sensor would fill it.
            let past = self.content - self.batches.between(here, self.travel + self.length);
            let (gain, loss) = (self.pace * density, self.outflow);
            let noise = self.density.value()
                * (10.0 * FLOW_TOLERANCE * self.length.value() + 1e-14 * here.value())
                + instant * (gain.value() - loss.value()).abs();
            reading = Reading::of_surplus(now, past - reach * self.density, gain, loss, noise);
        }
        Reading { until: reading.until.lesser(next_front), ..reading }
    }
}
