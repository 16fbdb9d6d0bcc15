//! What a run reports, in columns that carry their names to Python.

use super::equipment::Track;
use super::layout::{Body, Holder, Home, Layout};
use super::ledger::{Account, Table};
use super::plant::Plant;
use super::spec::Kind;
use crate::error::{Error, require};
use crate::records::Series;

/// What to keep besides the sums.
#[derive(Default)]
pub struct Keep {
    pub items: bool,
    pub interval: Option<f64>,
    /// The elements whose flow is among the series.
    pub flows_of: Vec<u32>,
    /// Rising times at which to note where each item is.
    pub frames: Vec<f64>,
}

impl Keep {
    pub(super) fn check(&self, layout: &Layout) -> Result<(), Error> {
        let known = self.flows_of.iter().all(|&it| (it as usize) < layout.spec.elements.len());
        require(known && self.interval.is_none_or(|it| it > 0.0), "a series cannot be kept")?;
        require(self.frames.is_sorted(), "the frames are out of order")
    }
}

macro_rules! columns {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default)]
        pub struct $name { $($(#[$field_doc])* pub $field: f64,)* }

        impl $name {
            #[allow(clippy::type_complexity)]
            pub const COLUMNS: &[(&str, fn(&Self) -> f64)] =
                &[$((stringify!($field), |it| it.$field),)*];
        }

        impl std::ops::Sub for $name {
            type Output = Self;

            fn sub(self, other: Self) -> Self {
                Self { $($field: self.$field - other.$field,)* }
            }
        }
    };
}

columns! {
    /// The sums of one element.
    Sums {
        offered,
        lost,
        /// Items that left a source, entered a segment or a sorter, or passed a rate.
        passed,
        /// The integral of its items, and of the length of its accumulation.
        content,
        accumulation,
        blocked,
        /// The time for which it would have to run flat out to carry what it did.
        used,
        /// The items that its rate would have passed.
        capacity,
        full,
        waited,
        /// The items that a sorter is done with, those of them with a lap or more, and their laps.
        sorted,
        recirculated,
        laps,
    }
}

columns! {
    /// How one element stands at the end.
    Standing {
        remaining,
        /// When the gridlock that it is part of began, or NaN.
        gridlock,
        circling,
        holding,
    }
}

columns! {
    /// The items that came to one sink, or to any.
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
    }
}

impl Times {
    pub(super) fn of(account: &mut Account) -> Self {
        let times = &mut account.times;
        let [sojourn_p50, sojourn_p95, sojourn_p99] = times.percents([50, 95, 99]);
        Self {
            sojourn_count: times.count as f64,
            sojourn_sum: times.sum,
            sojourn_p50,
            sojourn_p95,
            sojourn_p99,
            sojourn_max: if times.count > 0 { times.most } else { f64::NAN },
            timed: account.timed as f64,
            late: account.late as f64,
            rejected: account.rejected as f64,
        }
    }
}

/// A row for each item in each frame. An item in a store has its place in the queue for a position.
#[derive(Default)]
pub struct Frames {
    pub frame: Vec<u32>,
    pub item: Vec<u32>,
    pub element: Vec<u32>,
    pub position: Vec<f64>,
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
    pub sums: Vec<Sums>,
    pub standings: Vec<Standing>,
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
}

impl<T: Track> Plant<'_, T> {
    /// The sums of each element since the start.
    pub fn sums(&mut self) -> Vec<Sums> {
        let (layout, now) = (self.layout, self.agenda.now);
        let mut all = vec![Sums::default(); layout.homes.len()];
        for feeder in &layout.feeders {
            let sums = &mut all[feeder.element as usize];
            match feeder.holder {
                Holder::Track(index) => {
                    let own = self.tracks[index as usize].sums(now);
                    (sums.passed, sums.content) = (own.entered as f64, own.content);
                    (sums.accumulation, sums.blocked) = (own.accumulation, own.blocked);
                    sums.used = own.laid / layout.tracks[index as usize].shape.speed;
                }
                Holder::Store(index) => {
                    let store = &mut self.stores[index as usize];
                    let (content, full) = store.sums(now);
                    (sums.content, sums.full) = (sums.content + content, full);
                    (sums.passed, sums.waited) = (store.departed as f64, store.waited);
                }
            }
        }
        for (element, sums) in all.iter_mut().enumerate() {
            match layout.homes[element] {
                Home::Track(_) => {}
                Home::Source(index) => {
                    let source = &self.sources[index as usize];
                    (sums.offered, sums.lost) = (source.offered as f64, source.lost as f64);
                }
                Home::Station(index) => {
                    let pacer = &self.pacers[index as usize];
                    sums.passed = pacer.passed as f64;
                    sums.capacity = self.motors[element].area(now);
                    if matches!(layout.spec.kind(element as u32), Kind::Sink(it) if it.room == 0) {
                        sums.full = now - pacer.idle(now);
                    }
                }
                Home::Sorter(index) => {
                    let sorter = &self.sorters.each[index as usize];
                    (sums.sorted, sums.laps) = (sorter.sorted as f64, sorter.laps as f64);
                    sums.recirculated = sorter.recirculated as f64;
                    if let Body::Loop(at) = layout.sorters[index as usize].body {
                        sums.content += sorter.area + sorter.riders.count() as f64 * now;
                        sums.passed = (sorter.sorted + sorter.riders.count() as u64) as f64;
                        sums.used = self.carousels[at as usize].used(now);
                    }
                }
            }
        }
        all
    }

    /// Every item with its element and its position there.
    pub fn positions(&self) -> Vec<(super::item::ItemId, u32, f64)> {
        let (layout, now, mut found) = (self.layout, self.agenda.now, Vec::new());
        for feeder in &layout.feeders {
            let places = match feeder.holder {
                Holder::Track(index) => self.tracks[index as usize].positions(now),
                Holder::Store(index) => {
                    let queue = self.stores[index as usize].items.iter().enumerate();
                    let at_induct = match layout.links[feeder.link as usize].head {
                        super::layout::Head::Induct(it)
                            if matches!(layout.homes[feeder.element as usize], Home::Sorter(_)) =>
                        {
                            let induct = &layout.inducts[it as usize];
                            Some(induct.point * self.carousels[induct.carousel as usize].pitch())
                        }
                        _ => None,
                    };
                    queue.map(|(place, &item)| (item, at_induct.unwrap_or(place as f64))).collect()
                }
            };
            found.extend(places.into_iter().map(|(item, at)| (item, feeder.element, at)));
        }
        for (index, sorter) in layout.sorters.iter().enumerate() {
            let Body::Loop(at) = sorter.body else { continue };
            let carousel = &self.carousels[at as usize];
            for item in self.riders(index) {
                let ride = &self.sorters.rides[item as usize];
                let point =
                    (ride.origin + carousel.travel_at(now) - ride.lap_start).rem_euclid(sorter.lap);
                found.push((item, sorter.element, point * carousel.pitch()));
            }
        }
        found
    }
}
