//! Departures open, wait for a chute, and close. Items that are not in it by then are missed.

use std::collections::BTreeSet;

use super::groups::Chute;
use crate::items::context::Context;
use crate::items::kernel::{Event, ItemId, columns};
use crate::items::spec::{self, Spec};
use crate::items::{NEVER, NONE, TIME_TOLERANCE, later, sooner};

columns! {
    /// The sums of one departure.
    DepartureSums {
        /// Its items, and those of them that were lost at their source.
        booked,
        turned_away,
        /// Its missed items: those that came too late even for the quickest trip of the run,
        /// those that were kept waiting for a chute, and the others.
        came_late,
        no_chute,
        held_up,
        chute_wait,
    }
}

/// When each departure does something, the latest first.
type Timetable = Vec<(f64, u32)>;

pub struct Departures {
    openings: Timetable,
    closings: Timetable,
    is_closed: Vec<bool>,
    /// When each got its chute.
    served: Vec<f64>,
    /// Those that are open and have no chute.
    waiting: BTreeSet<u32>,
    quickest_trip: f64,
    sums: Vec<DepartureSums>,
}

impl Departures {
    pub fn new(spec: &Spec) -> Self {
        let each = spec.departures.as_ref().map_or(&[][..], |it| &it.each);
        let timetable = |time: fn(&spec::Departure) -> f64| {
            let mut all: Timetable = each.iter().map(|it| later(time(it), 0.0)).zip(0..).collect();
            all.sort_by(|a, b| b.0.total_cmp(&a.0).then(b.1.cmp(&a.1)));
            all
        };
        Self {
            openings: timetable(|it| it.opens),
            closings: timetable(|it| it.closes),
            is_closed: vec![false; each.len()],
            served: vec![NEVER; each.len()],
            waiting: BTreeSet::new(),
            quickest_trip: NEVER,
            sums: vec![DepartureSums::default(); each.len()],
        }
    }

    /// When one next opens or closes.
    pub fn due(&self) -> f64 {
        let next = |all: &Timetable| all.last().map_or(NEVER, |it| it.0);
        sooner(next(&self.openings), next(&self.closings))
    }

    pub(super) fn time_trip(&mut self, time: f64) {
        self.quickest_trip = sooner(self.quickest_trip, time);
    }

    pub fn forget_history(&mut self) {
        self.sums.fill(DepartureSums::default());
    }
}

impl<'a> Context<'a> {
    fn departure(&self, index: u32) -> (&'a spec::Departures, &'a spec::Departure) {
        let all = self.layout.spec.departures.as_ref().expect("destinations are checked");
        (all, &all.each[index as usize])
    }

    /// Counts an item for a departure, and says when it is due.
    pub fn offer_for(&mut self, departure: u32, lost: bool) -> f64 {
        let sums = &mut self.departures.sums[departure as usize];
        (sums.booked, sums.turned_away) = (sums.booked + 1.0, sums.turned_away + f64::from(lost));
        self.departure(departure).1.time
    }

    pub fn check_in(&mut self, item: ItemId, departure: u32) {
        if self.departures.is_closed[departure as usize] {
            self.miss(item, departure);
        } else {
            self.join(item, departure);
        }
    }

    /// Whether a store should keep an item.
    pub fn awaits_chute(&self, item: ItemId) -> bool {
        self.layout.goals.waiting.get(self.items[item].group as usize)
            == Some(&self.items[item].route)
    }

    /// Closes and opens the departures that are due.
    pub fn pass_departures(&mut self) {
        let is_due = |it: &mut (f64, u32), end: f64| it.0 <= end;
        let end = self.agenda.instant_end;
        while let Some((_, index)) = self.departures.closings.pop_if(|it| is_due(it, end)) {
            self.departures.is_closed[index as usize] = true;
            self.departures.waiting.remove(&index);
            for item in std::mem::take(&mut self.groups.each[index as usize].members) {
                self.miss(item, index);
            }
            self.free_if_closed(index);
        }
        while let Some((_, index)) = self.departures.openings.pop_if(|it| is_due(it, end)) {
            let destination = self.departure(index).1.destination as usize;
            if self.departures.is_closed[index as usize] {
                continue;
            } else if self.layout.spec.destinations[destination].sinks.is_empty() {
                self.departures.waiting.insert(index);
            } else {
                self.departures.served[index as usize] = self.agenda.now;
                self.lead(index, self.layout.goals.of_destination[destination]);
            }
        }
        self.lend_to_departures();
    }

    pub(super) fn free_if_closed(&mut self, index: u32) {
        if self.departures.is_closed[index as usize]
            && self.groups.each[index as usize].in_chute == 0
        {
            self.groups.take_back(index, self.agenda.now);
        }
    }

    /// The earliest departure that waits takes the chute that has been free longest.
    pub fn lend_to_departures(&mut self) {
        while let Some(&index) = self.departures.waiting.first() {
            let (spec, avoided) = (&self.layout.spec, self.router.avoided());
            let free = |&chute: &u32| match self.groups.chutes[chute as usize] {
                Chute::Free { turn } => Some((turn, chute)),
                Chute::Fixed | Chute::Lent { .. } => None,
            };
            let works =
                |it: &(u64, u32)| !spec.elements[it.1 as usize].closed && !avoided.contains(&it.1);
            let Some((_, chute)) = spec.dynamic_chutes.iter().filter_map(free).filter(works).min()
            else {
                return;
            };
            self.departures.waiting.remove(&index);
            self.departures.served[index as usize] = self.agenda.now;
            self.lend(chute, index);
        }
    }

    fn miss(&mut self, item: ItemId, index: u32) {
        let ((all, departure), arrived) = (self.departure(index), self.items[item].arrived);
        let Departures { served, quickest_trip, sums, .. } = &mut self.departures;
        let trip = if *quickest_trip < NEVER { *quickest_trip } else { 0.0 };
        let (sums, served) = (&mut sums[index as usize], served[index as usize]);
        if arrived + trip >= departure.closes * (1.0 - TIME_TOLERANCE) {
            sums.came_late += 1.0;
        } else if served > later(arrived, departure.opens) * (1.0 + TIME_TOLERANCE) {
            sums.no_chute += 1.0;
        } else {
            sums.held_up += 1.0;
        }
        (self.items[item].missed, self.items[item].group) = (true, NONE);
        self.note(item, Event::Missed, NONE);
        self.redirect(item, self.layout.goals.of_destination[all.missed as usize]);
    }

    pub fn departure_sums(&self) -> Vec<DepartureSums> {
        let with_wait = |(index, sums): (u32, &DepartureSums)| {
            let it = self.departure(index).1;
            let end = sooner(sooner(self.departures.served[index as usize], it.closes), self.now());
            let wait = end - later(it.opens, 0.0);
            DepartureSums {
                chute_wait: if wait > end * TIME_TOLERANCE { later(wait, 0.0) } else { 0.0 },
                ..*sums
            }
        };
        (0..).zip(&self.departures.sums).map(with_wait).collect()
    }
}
