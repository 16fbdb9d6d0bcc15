//! Tells a standstill for good from a wait.
//!
//! A stopped loop may only be waiting for a sorter or a repair. So the plant is given the best
//! that its timetables and controls could still do, and what cannot move even then is stuck.

use super::equipment::Track;
use super::item::{ItemId, Parcel};
use super::layout::{Body, Head, Holder, Home};
use super::plant::Plant;
use super::spec::Part;
use crate::run::Upcoming;
use crate::topology::cycles;

/// What could happen at some time to come.
pub struct Best {
    /// For each element: whether it can run, and whether nothing can stop it.
    pub runs: Vec<bool>,
    pub keeps_running: Vec<bool>,
    /// For each link: whether a gate on it can switch.
    pub switches: Vec<bool>,
    opens: Vec<bool>,
    stays_open: Vec<bool>,
}

impl Best {
    /// Whether the link's gate can open, and the station that it leads to can run.
    pub fn opens(&self, link: u32) -> bool {
        self.opens[link as usize]
    }

    pub fn stays_open(&self, link: u32) -> bool {
        self.stays_open[link as usize]
    }
}

/// Whether each feeder, and then each sorter, can ever be rid of another item.
struct Freedom(Vec<bool>);

impl<T: Track> Plant<'_, T> {
    /// `switching` says which gates can still move.
    pub fn at_best(&self, timetables: &[Upcoming], switching: &[bool]) -> Best {
        let (layout, spec) = (self.layout, &self.layout.spec);
        let mut driven: Vec<_> = self.motors.iter().map(|it| it.setting > 0.0).collect();
        let (mut gated, mut steady) = (vec![false; driven.len()], vec![true; driven.len()]);
        let mut switches = vec![false; layout.links.len()];
        for (timetable, upcoming) in spec.timetables.iter().zip(timetables) {
            if let Part::Element(element) = spec.part(timetable.node) {
                driven[element as usize] |= upcoming.peak() > 0.0;
                steady[element as usize] = upcoming.due().is_infinite();
            }
        }
        for node in spec.controls.gated(switching) {
            match spec.part(node) {
                Part::Element(element) => gated[element as usize] = true,
                Part::Release(it) => switches[layout.releases[it as usize] as usize] = true,
                Part::Outlet(link) | Part::Inlet(link) => switches[link as usize] = true,
            }
        }
        let (mut runs, mut keeps_running) = (Vec::new(), Vec::new());
        for (element, motor) in self.motors.iter().enumerate() {
            let is_source = matches!(layout.homes[element], Home::Source(_));
            if is_source {
                switches[layout.releases[element] as usize] |= gated[element];
            }
            runs.push(is_source || (driven[element] && (motor.open || gated[element])));
            keeps_running.push(!gated[element] && (is_source || steady[element]));
        }
        let paced_by = |link: usize| match layout.links[link].head {
            Head::Station(it) => Some(&layout.stations[it as usize]).filter(|it| it.paced),
            _ => None,
        };
        let passes = |link, all: &[bool]| paced_by(link).is_none_or(|it| all[it.element as usize]);
        let links = 0..switches.len();
        let opens =
            |link: usize| (self.gates[link].shut == 0 || switches[link]) && passes(link, &runs);
        let stays_open = |link: usize| !switches[link] && passes(link, &keeps_running);
        let (opens, stays_open) =
            (links.clone().map(opens).collect(), links.map(stays_open).collect());
        Best { runs, keeps_running, switches, opens, stays_open }
    }

    /// The feeder or the sorter that must make room before an item can get to `end`.
    fn obstacle(&self, end: Head, parcel: Parcel) -> Option<usize> {
        let Head::Induct(induct) = end else {
            return self
                .layout
                .feeder_after(end)
                .filter(|_| self.is_jammed(end))
                .map(|it| it as usize);
        };
        let induct = &self.layout.inducts[induct as usize];
        let carousel = &self.carousels[induct.carousel as usize];
        let room = carousel.next_room(0, carousel.needs(parcel.length), |_| true);
        room.is_none().then_some(self.layout.feeders.len() + induct.sorter as usize)
    }

    fn leads_on(&self, start: u32, parcel: Parcel, best: &Best, free: &Freedom) -> bool {
        self.explore(start, parcel.route, true, |link| {
            let end = self.layout.links[link as usize].head;
            let takes = || match end {
                Head::Track(_) | Head::Induct(_) => best.runs[self.layout.element_at(end) as usize],
                _ => true,
            };
            match end {
                _ if !best.opens(link) => Some(false),
                Head::Station(_) => Some(true),
                _ if takes() && self.obstacle(end, parcel).is_none_or(|it| free.0[it]) => None,
                _ => Some(false),
            }
        })
    }

    pub fn riders(&self, sorter: usize) -> impl Iterator<Item = ItemId> {
        self.sorters.each[sorter].riders.iter()
    }

    /// The exits by which the items on a sorter might leave, each with an item as it would then be.
    pub fn ways_off(&self, sorter: usize) -> Vec<(u32, Parcel)> {
        let plan = &self.layout.sorters[sorter];
        let mut items: Vec<_> = self.riders(sorter).collect();
        items.sort_by_key(|&item| self.items[item].parcel.route);
        items.dedup_by_key(|item| self.items[*item].parcel.route);
        let mut ways = Vec::new();
        for item in items {
            let (own, parcel) = (self.items[item].parcel.route, self.leaving(sorter as u32, item));
            let rejected = plan.sorting.reject.filter(|_| plan.sorting.max_laps.is_some());
            let routes = rejected.map(|(_, route)| (route, Parcel { route: 0, ..parcel }));
            for (route, parcel) in routes.into_iter().chain([(own, parcel)]) {
                let exits = plan.usable[route as usize].iter();
                ways.extend(exits.map(|&exit| (plan.exits[exit as usize].1, parcel)));
            }
        }
        ways
    }

    /// What a feeder or a sorter wants to be rid of, and by which links.
    fn ways_out(&self, holder: usize) -> Vec<(u32, Parcel)> {
        let layout = self.layout;
        match holder.checked_sub(layout.feeders.len()) {
            Some(sorter) if matches!(layout.sorters[sorter].body, Body::Loop(_)) => {
                self.ways_off(sorter)
            }
            Some(_) => Vec::new(),
            None => self
                .parcel_at(holder)
                .map(|it| (layout.feeders[holder].link, it))
                .into_iter()
                .collect(),
        }
    }

    fn element_of(&self, holder: usize) -> usize {
        match self.layout.feeders.get(holder) {
            Some(feeder) => feeder.element as usize,
            None => self.layout.sorters[holder - self.layout.feeders.len()].element as usize,
        }
    }

    fn freedom(&self, best: &Best, ways: &[Vec<(u32, Parcel)>]) -> Freedom {
        let layout = self.layout;
        let mut free = Freedom(ways.iter().map(Vec::is_empty).collect());
        let mut runs: Vec<_> = (0..ways.len()).map(|it| best.runs[self.element_of(it)]).collect();
        for (index, feeder) in layout.feeders.iter().enumerate() {
            match feeder.holder {
                Holder::Store(_) => runs[index] = true,
                // A line sorter's first item may yet take an exit.
                Holder::Track(track)
                    if layout.tracks[track as usize].sorter != super::layout::NONE =>
                {
                    free.0[index] |=
                        runs[index] && !self.head(index).is_some_and(|it| self.has_missed(it));
                }
                Holder::Track(_) => {}
            }
            if !free.0[index]
                && let Some(ring) = self.find_ring(index, Some(best))
            {
                ring.iter().filter_map(|step| step.feeder).for_each(|it| free.0[it] = true);
            }
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (holder, ways) in ways.iter().enumerate() {
                let leads_on = |&(link, parcel): &_| self.leads_on(link, parcel, best, &free);
                if !free.0[holder] && runs[holder] && ways.iter().any(leads_on) {
                    (free.0[holder], changed) = (true, true);
                }
            }
        }
        free
    }

    /// When a feeder's items, or a sorter's, came to rest.
    pub fn halted_at(&self, holder: usize) -> f64 {
        let time = match self.layout.feeders.get(holder).map(|it| it.holder) {
            Some(Holder::Track(track)) => self.tracks[track as usize].halted_at(),
            Some(Holder::Store(_)) => 0.0,
            None => self.sorters.each[holder - self.layout.feeders.len()].last_boarded,
        };
        if time.is_finite() { time } else { 0.0 }
    }

    /// For each element, when the gridlock that it is part of began, or NaN.
    pub fn gridlock(&self, best: &Best) -> Vec<f64> {
        let layout = self.layout;
        let mut times = vec![f64::NAN; layout.spec.elements.len()];
        if self.carousels.is_empty() && !layout.crossings.iter().any(|it| it.on_loop) {
            return times;
        }
        let count = layout.feeders.len() + layout.sorters.len();
        let ways: Vec<_> = (0..count).map(|holder| self.ways_out(holder)).collect();
        let (free, mut waits) = (self.freedom(best, &ways), Vec::new());
        for (holder, ways) in ways.iter().enumerate().filter(|it| !free.0[it.0]) {
            for &(start, parcel) in ways {
                self.explore(start, parcel.route, true, |link| {
                    let next = self.obstacle(layout.links[link as usize].head, parcel);
                    waits.extend(
                        next.filter(|&it| !free.0[it]).map(|it| (holder as u32, it as u32)),
                    );
                    Some(true)
                });
            }
        }
        // A loop sorter is a circle by itself, once it has no room for another item.
        for (index, sorter) in layout.sorters.iter().enumerate() {
            let holder = (layout.feeders.len() + index) as u32;
            if let Body::Loop(at) = sorter.body
                && !free.0[holder as usize]
                && let carousel = &self.carousels[at as usize]
                && (carousel.taken == carousel.carriers() || waits.iter().any(|it| it.1 == holder))
            {
                waits.push((holder, holder));
            }
        }
        let circles = cycles(count, waits.into_iter());
        let members =
            || circles.iter().enumerate().filter_map(|(at, it)| Some((at, (*it)? as usize)));
        let mut began = vec![0.0_f64; count];
        for (holder, circle) in members() {
            began[circle] = began[circle].max(self.halted_at(holder).min(self.agenda.now));
        }
        let is_store = |at: usize| matches!(layout.feeders.get(at), Some(it) if matches!(it.holder, Holder::Store(_)));
        for (holder, circle) in members().filter(|it| !is_store(it.0)) {
            times[self.element_of(holder)] = began[circle];
        }
        times
    }
}
