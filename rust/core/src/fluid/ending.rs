//! Ends a run that has no horizon, although its items circle or its controls keep switching.
//!
//! `gridlock.rs` proves that nothing will move again where it can. This is for the rest: a run is
//! over when nothing has been delivered for many times as long as anything in it takes.

use super::plant::Plant;
use crate::number::Real;
use crate::records::Remains;

/// How many times the longest wait and all travel times must pass without a delivery.
const ROUNDS: f64 = 20.0;
/// A wait can be absurdly long, so this many events without a delivery are enough too.
const MOST_EVENTS: u64 = 1_000_000;
const MOST_EVENTS_PER_NODE: u64 = 1_000;
/// Less than this share of the items delivered so far is rounding.
const DUST: f64 = 1e-11;

/// The time since the last delivery.
pub struct Lull {
    delivered: f64,
    last_delivery: f64,
    /// The time and the count of events when that delivery was noticed.
    since: f64,
    events: u64,
    longest_wait: f64,
    travel: f64,
}

impl Lull {
    pub fn new() -> Self {
        let delivered = f64::NEG_INFINITY;
        Self {
            delivered,
            last_delivery: 0.0,
            since: 0.0,
            events: 0,
            longest_wait: 0.0,
            travel: 0.0,
        }
    }

    /// Whether nothing more will be delivered. `last_due` is when the last running timer ends,
    /// and `scheduled` says that a timetable has fixed steps to come.
    pub fn is_final<N: Real>(
        &mut self,
        plant: &Plant<N>,
        events: u64,
        last_due: f64,
        scheduled: bool,
    ) -> bool {
        let now = plant.now.value();
        let (mut delivered, mut last_delivery) = (0.0, 0.0_f64);
        for sink in plant.hubs.iter().filter(|hub| hub.is_sink()) {
            delivered += sink.sums.passed + sink.inflow.value() * (now - sink.updated.value());
            let last = if sink.inflow.positive() { now } else { sink.last_passed };
            last_delivery = last_delivery.max(last);
        }
        if delivered > self.delivered + DUST * delivered {
            (self.delivered, self.last_delivery) = (delivered, last_delivery);
        } else if !scheduled {
            let moving = plant.segments.iter().filter(|it| it.setting.positive());
            let travel = moving.map(|it| it.length.value() / it.setting.value()).sum();
            self.travel = self.travel.max(travel);
            self.longest_wait = self.longest_wait.max(last_due - now);
            let nodes = (plant.segments.len() + plant.hubs.len()) as u64;
            return now - self.since > ROUNDS * (self.travel + self.longest_wait)
                || events - self.events > MOST_EVENTS + MOST_EVENTS_PER_NODE * nodes;
        }
        (self.since, self.events, self.longest_wait) = (now, events, 0.0);
        false
    }

    /// What moves after this time circles for ever.
    pub fn midpoint(&self, now: f64) -> f64 {
        0.5 * (self.since + now)
    }

    pub fn last_delivery(&self) -> f64 {
        self.last_delivery
    }
}

impl<N: Real> Plant<'_, N> {
    pub fn last_movement(&self) -> f64 {
        let segments = self.segments.iter().map(|segment| segment.last_moved);
        segments.chain(self.hubs.iter().map(|hub| hub.last_drained)).fold(0.0, f64::max)
    }

    /// What has become of the items that are left. Those that moved after `since` circle.
    pub fn remains(&self, since: f64) -> Remains {
        let (segments, hubs) = (self.segments.iter(), self.hubs.iter());
        Remains {
            circling_segments: { segments.clone() }
                .map(|it| it.last_moved > since || it.outflow.positive())
                .collect(),
            circling_hubs: { hubs.clone() }
                .map(|it| it.last_drained > since || (!it.empty && it.outflow.positive()))
                .collect(),
            stopped_segments: segments
                .map(|it| {
                    let feeder = &self.hubs[it.entrance.hub as usize];
                    let fed = !feeder.empty || self.supply_and_demand(feeder).0.positive();
                    !it.speed.positive() && (fed || !it.is_empty())
                })
                .collect(),
            stopped_hubs: hubs
                .map(|it| {
                    let fed = !it.is_source() && self.supply_and_demand(it).0.positive();
                    fed && !it.limit.positive()
                })
                .collect(),
            marking: Vec::new(),
        }
    }
}
