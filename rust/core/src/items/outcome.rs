//! What a run reports, in columns that carry their names to Python.

use std::collections::HashMap;

use super::equipment::{Place, Unit};
use super::kernel::{Account, Entry, Item, Sums, Table, columns};
use super::layout::{Driven, Layout};
use super::plant::Plant;
use super::routing::{DepartureSums, Loan};
use crate::error::{Error, require};
use crate::records::Series;

/// An element, and one of its sums for the series.
pub type Gauge = (u32, fn(&Sums) -> f64);

/// What to keep besides the sums.
#[derive(Default)]
pub struct Keep {
    pub items: bool,
    pub interval: Option<f64>,
    pub gauges: Vec<Gauge>,
    /// Rising times at which to note where each item is.
    pub frames: Vec<f64>,
    /// The item whose diary to keep, by its place among the arrivals.
    pub follow: Option<u64>,
}

impl Keep {
    pub(super) fn check(&self, layout: &Layout) -> Result<(), Error> {
        let known = self.gauges.iter().all(|it| (it.0 as usize) < layout.spec.elements.len());
        require(known && self.interval.is_none_or(|it| it > 0.0), "a series cannot be kept")?;
        require(self.follow.is_none() || !layout.spec.shortcuts, "shortcuts keep no diary")?;
        require(self.frames.is_sorted(), "the frames are out of order")
    }
}

columns! {
    /// How one element stands at the end.
    Standing {
        remaining,
        /// Those of them that can never leave.
        stranded,
        /// When the gridlock that it is part of began, or NaN. Whether that is for lack of a crew,
        /// or of chutes for its orders.
        gridlock,
        abandoned,
        chuteless,
        circling,
        holding,
        /// Whether items waited long for its repair while another way was open.
        way_round,
    }
}

columns! {
    /// The items that came to one sink, or to any. A `judged` measure also counts each item that is
    /// still inside against every limit that it is already over.
    Times {
        sojourn_count,
        sojourn_sum,
        sojourn_p50,
        sojourn_p95,
        sojourn_p99,
        sojourn_max,
        timed,
        late,
        rejected,
        judged_mean_sojourn,
        judged_sojourn_p50,
        judged_sojourn_p95,
        judged_sojourn_p99,
        judged_sojourn_max,
        /// The items inside that are known to be late, where `late` leaves them out.
        late_inside,
    }
}

columns! {
    /// What belongs to no element.
    Totals {
        orders,
        order_time_mean,
        order_time_p95,
        wave_time,
        judged_order_time_mean,
        judged_order_time_p95,
        judged_wave_time,
        /// The items of released waves that were never offered.
        unpicked,
    }
}

impl Times {
    /// `ages` are those of the items on their way, the oldest first.
    fn of(account: &mut Account, ages: &[f64], late_inside: f64) -> Self {
        let times = &mut account.times;
        let plain = times.percents([50, 95, 99]);
        let most = if times.count > 0 { times.most } else { f64::NAN };
        let oldest = ages.first().copied().unwrap_or(f64::NAN);
        let mut judged = |percent, plain: f64| {
            if oldest <= plain || ages.is_empty() { plain } else { times.judged(percent, ages) }
        };
        Self {
            judged_sojourn_p50: judged(50, plain[0]),
            judged_sojourn_p95: judged(95, plain[1]),
            judged_sojourn_p99: judged(99, plain[2]),
            judged_sojourn_max: most.max(oldest),
            judged_mean_sojourn: times.judged_mean(ages),
            sojourn_count: times.count as f64,
            sojourn_sum: times.sum,
            sojourn_p50: plain[0],
            sojourn_p95: plain[1],
            sojourn_p99: plain[2],
            sojourn_max: most,
            timed: account.timed as f64,
            late: account.late as f64,
            rejected: account.rejected as f64,
            late_inside,
        }
    }
}

/// A row for each item in each frame.
#[derive(Default)]
pub struct Frames {
    pub frame: Vec<u32>,
    pub item: Vec<u32>,
    pub element: Vec<u32>,
    pub position: Vec<f64>,
    pub state: Vec<u32>,
    /// A row for each element in each frame in which it is stopped.
    pub stopped_frame: Vec<u32>,
    pub stopped_element: Vec<u32>,
}

/// One replication. Sums cover the time after the warm-up.
#[derive(Default)]
pub struct Outcome {
    pub end: f64,
    pub events: u64,
    /// Whether a run without a horizon came to its natural end.
    pub finished: bool,
    pub totals: Totals,
    pub sums: Vec<Sums>,
    pub standings: Vec<Standing>,
    pub departures: Vec<DepartureSums>,
    /// One for each sink, and then one for the network.
    pub times: Vec<Times>,
    /// The network's times in the system at every half percent, from the least to the most.
    pub quantiles: Vec<f64>,
    pub firings: Vec<f64>,
    pub tokens: Vec<f64>,
    pub closed: Vec<f64>,
    /// The destinations of the items that are in a gridlock.
    pub stuck: Vec<u32>,
    pub series: Option<Series>,
    pub table: Option<Table>,
    pub frames: Option<Frames>,
    pub loans: Option<Vec<Loan>>,
    pub diary: Vec<Entry>,
}

impl Plant<'_> {
    /// The sums of each element since the start.
    pub fn sums(&mut self) -> Vec<Sums> {
        let now = self.context.now();
        let mut all = vec![Sums::default(); self.layout.elements.len()];
        for ((sums, element), motor) in all.iter_mut().zip(&self.layout.elements).zip(&self.motors)
        {
            sums.capacity = motor.area(now);
            self.units[element.units.clone()].iter_mut().for_each(|unit| unit.add_sums(now, sums));
            match element.driven {
                Driven::Unit(_) => {}
                Driven::Junction(index) => {
                    let pacer = &self.pacers[index as usize];
                    (sums.passed, sums.full) = (pacer.passed as f64, now - pacer.idle(now));
                }
                Driven::Crew(crew) => self.context.crews.add_sums(crew, now, sums),
            }
        }
        all
    }

    /// Where the items in an element are.
    pub fn places_in(&self, element: usize) -> impl Iterator<Item = Place> {
        self.units[self.layout.elements[element].units.clone()]
            .iter()
            .flat_map(|unit| unit.places(self.context.now()))
    }

    /// The times of each sink and then of the network, and the network's quantiles. An item that is
    /// inside counts at every sink at which it may end. If they are `stuck`, none will.
    pub fn times(&mut self, stuck: bool) -> (Vec<Times>, Vec<f64>) {
        let (now, sinks, context) = (self.context.now(), &self.layout.sinks, &mut self.context);
        let mut inside: Vec<&Item> = context.items.iter().collect();
        inside.sort_unstable_by(|a, b| a.arrived.total_cmp(&b.arrived));
        let mut by_route = HashMap::<u32, (Vec<f64>, f64)>::new();
        for item in &inside {
            let (ages, late) = by_route.entry(item.last_route).or_default();
            ages.push(now - item.arrived);
            *late += f64::from(item.will_be_late(now, stuck));
        }
        let mut bound = vec![Vec::new(); sinks.len()];
        for (&route, items) in &by_route {
            let ends = context
                .router
                .goal(route)
                .targets
                .iter()
                .filter_map(|it| sinks.binary_search(it).ok());
            ends.for_each(|sink| bound[sink].push(items));
        }
        let mut network = context.ledger.close(inside.iter().copied(), now, stuck);
        let mut ages = Vec::new();
        let of_sink = |(account, bound): (&mut Account, Vec<&(Vec<f64>, f64)>)| {
            ages.clear();
            bound.iter().for_each(|it| ages.extend(&it.0));
            ages.sort_by(|a: &f64, b| b.total_cmp(a));
            Times::of(account, &ages, bound.iter().map(|it| it.1).sum())
        };
        let mut times: Vec<_> = context.ledger.sinks.iter_mut().zip(bound).map(of_sink).collect();
        let (quantiles, ages) =
            (network.times.grid(200), Vec::from_iter(inside.iter().map(|it| now - it.arrived)));
        times.push(Times::of(&mut network, &ages, 0.0));
        (times, quantiles)
    }

    pub fn totals(&mut self) -> Totals {
        let (now, waves) = (self.context.now(), &self.context.waves);
        let (ages, orders) = (self.context.groups.ages(now), &mut self.context.groups.order_times);
        Totals {
            orders: orders.count as f64,
            order_time_mean: orders.judged_mean(&[]),
            order_time_p95: orders.percents([95])[0],
            wave_time: waves.times.judged_mean(&[]),
            judged_order_time_mean: orders.judged_mean(&ages),
            judged_order_time_p95: orders.judged(95, &ages),
            judged_wave_time: waves.times.judged_mean(&Vec::from_iter(waves.ages(now))),
            unpicked: waves.unpicked as f64,
        }
    }

    pub fn forget_history(&mut self) {
        let context = &mut self.context;
        context.ledger.forget_history();
        context.departures.forget_history();
        context.groups.order_times.clear();
        context.waves.times.clear();
    }
}
