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
/// A loop can also leak for ever, ever more thinly. That is over when less than one item leaves
/// in so many laps of all the others, or in a lap and so many events.
const TRICKLE_LAPS: f64 = 1000.0;
const TRICKLE_EVENTS: u64 = 100_000;
/// Both counts of events are for each so many nodes.
const NODES: u64 = 200;
/// Less than this share of the items is rounding.
const DUST: f64 = 1e-11;

/// The state of a run when it was last seen to make progress.
#[derive(Clone, Copy, Default)]
struct Progress {
    delivered: f64,
    /// What the hubs have passed, on average.
    moved: f64,
    last_delivery: f64,
    time: f64,
    events: u64,
    /// The longest that a timer has had to run since.
    longest_wait: f64,
}

/// When a run came to its end, and from when on all that moves circles for ever.
pub struct Lull {
    pub last_delivery: f64,
    pub midpoint: f64,
}

#[derive(Default)]
pub struct Deliveries {
    /// The last progress of any size, and the last by a whole item.
    any: Option<Progress>,
    whole: Progress,
    travel: f64,
}

impl Deliveries {
    /// The lull that the run is in, if that is final. `last_due` is when the last running timer
    /// ends, and `scheduled` says that a timetable has fixed steps to come.
    pub fn final_lull<N: Real>(
        &mut self,
        plant: &Plant<N>,
        events: u64,
        last_due: f64,
        scheduled: bool,
    ) -> Option<Lull> {
        let time = plant.now.value();
        let mut now = Progress { time, events, ..Progress::default() };
        for hub in &plant.hubs {
            let passed = hub.sums.passed + hub.inflow.value() * (time - hub.updated.value());
            now.moved += passed / plant.hubs.len() as f64;
            if hub.is_sink() {
                let last = if hub.inflow.positive() { time } else { hub.last_passed };
                now.delivered += passed;
                now.last_delivery = now.last_delivery.max(last);
            }
        }
        let moving = plant.segments.iter().filter(|it| it.setting.positive());
        let travel = moving.map(|it| it.length.value() / it.setting.value()).sum();
        self.travel = self.travel.max(travel);
        if self.any.is_none() || now.delivered > self.whole.delivered + 1.0 {
            self.whole = now;
        }
        let any = self.any.get_or_insert(now);
        let trickles = now.delivered > any.delivered * (1.0 + DUST);
        if trickles {
            *any = now;
        }
        any.longest_wait = any.longest_wait.max(last_due - time);
        if scheduled {
            (any.time, any.events, any.longest_wait, self.whole) = (time, events, 0.0, now);
        }
        let size = 1 + (plant.segments.len() + plant.hubs.len()) as u64 / NODES;
        let since = if trickles { self.whole } else { *any };
        let is_final = if trickles {
            let laps = (now.moved - since.moved) / (plant.content() + 1.0);
            laps > if events - since.events > TRICKLE_EVENTS * size { 1.0 } else { TRICKLE_LAPS }
        } else {
            time - since.time > ROUNDS * (self.travel + since.longest_wait)
                || events - since.events > MOST_EVENTS * size
        };
        let midpoint = 0.5 * (since.time + time);
        is_final.then_some(Lull { last_delivery: since.last_delivery, midpoint })
    }
}

impl<N: Real> Plant<'_, N> {
    /// Whether no more is left than rounding, which can go round a loop for ever.
    pub fn holds_only_dust(&self) -> bool {
        self.content() <= 10.0 * DUST * self.offered()
    }

    fn content(&self) -> f64 {
        let now = self.now.value();
        let content = |content: N, inflow: N, outflow: N, updated: N| {
            content.value() + (inflow.value() - outflow.value()) * (now - updated.value())
        };
        let belts =
            self.segments.iter().map(|it| content(it.content, it.inflow, it.outflow, it.updated));
        let buffers = self.hubs.iter().filter(|it| !it.empty);
        let buffers = buffers.map(|it| content(it.content, it.inflow, it.outflow, it.updated));
        belts.chain(buffers).map(f64::abs).sum()
    }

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
