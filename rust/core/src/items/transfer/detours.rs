//! Changes routes as elements go down and come back.

use crate::items::plant::Plant;
use crate::items::{NEVER, sooner};

/// A breakdown is long, and worth a note if there was a way round it, from this many seconds.
const LONG_BREAKDOWN: f64 = 60.0;

impl Plant<'_> {
    /// When routes or departures next change by the clock.
    pub fn next_change(&self) -> f64 {
        sooner(self.detours.due(), self.context.departures.due())
    }

    pub fn pass_changes(&mut self) {
        if self.context.is_due(self.detours.due()) {
            self.update_routes();
        }
        if self.context.is_due(self.context.departures.due()) {
            self.context.pass_departures();
        }
    }

    /// An element goes down, or comes back.
    pub fn report_failure(&mut self, element: u32, is_up: bool) {
        if !is_up {
            return self.detours.fail(element, self.context.now());
        }
        self.look_for_ways_round(|it| it == element);
        if self.detours.restore(element) {
            self.update_routes();
        }
    }

    fn update_routes(&mut self) {
        let avoided = self.detours.avoided(self.context.agenda.instant_end);
        if avoided != self.context.router.avoided() {
            self.context.router.avoid(&avoided);
            self.layout.sorters.iter().for_each(|sorter| self.reroute(sorter.unit, None));
            self.replan_diverges();
            self.context.lend_to_departures();
        }
    }

    /// Notes which of the chosen elements have been down for long, and hold up an item at a
    /// diverge that would go on if routes avoided them.
    pub fn look_for_ways_round(&mut self, chosen: impl Fn(u32) -> bool) {
        let (layout, now) = (self.layout, self.context.now());
        let is_suspect = |&(since, element): &(f64, u32)| {
            chosen(element)
                && (now - since) * layout.spec.seconds >= LONG_BREAKDOWN
                && !self.choices.way_round[element as usize]
                && !self.context.router.avoided().contains(&element)
                && !layout.spec.elements[element as usize].closed
        };
        for (_, element) in self.detours.down().filter(is_suspect).collect::<Vec<_>>() {
            let feeders = layout
                .diverging
                .iter()
                .flat_map(|&it| layout.crossings[it as usize].feeders.clone());
            let first =
                |feeder: usize| Some((layout.feeders[feeder].link, self.parcel_at(feeder)?));
            let mut held: Vec<_> = feeders
                .filter(|&it| self.context.is_due(self.ready[it]))
                .filter_map(first)
                .collect();
            held.retain(|&(link, parcel)| self.opens_at(link, parcel, now) == NEVER);
            if !held.is_empty() {
                let avoided = self.context.router.avoided().to_vec();
                let mut more = [&avoided[..], &[element]].concat();
                more.sort_unstable();
                self.context.router.avoid(&more);
                self.choices.way_round[element as usize] =
                    held.iter().any(|it| self.opens_at(it.0, it.1, now) < NEVER);
                self.context.router.avoid(&avoided);
            }
        }
    }
}
