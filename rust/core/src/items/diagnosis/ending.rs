//! The end of a run without a horizon whose last items will never be delivered.
//!
//! Breakdowns and turns go on for ever, and so can items that circle, so that a run may never run
//! out of events. It is over once no item has made progress for many times as long as anything in
//! the model takes. Progress is any move but one round a loop, and any visit to a listed stop.

use super::Diagnosis;
use crate::items::equipment::Unit;
use crate::items::later;
use crate::items::layout::{ElementPlan, Head};
use crate::items::plant::{Motor, Plant};
use crate::items::spec::Outline;

/// Laps of every loop, and mean delays of every control, without progress.
const LAPS: f64 = 10.0;
const DELAYS: f64 = 50.0;
/// Events without progress. A long repair takes none, and so is always waited for. After many,
/// a rare breakdown is no longer waited for, and after the most nothing is.
const FEWEST_EVENTS: u64 = 1000;
const MANY_EVENTS: u64 = 2_000_000;
const MOST_EVENTS: u64 = 20_000_000;

pub struct Held {
    pub since: f64,
    /// For each element: whether items circle on it, and whether it stops items for good.
    pub circling: Vec<bool>,
    pub holding: Vec<bool>,
}

/// The last progress that was seen, and the count of events then.
#[derive(Default)]
pub struct Patience {
    progress: f64,
    events: u64,
    next_look: u64,
}

impl Patience {
    /// `calm` is the time after which no input or timetable changes as planned.
    pub fn has_run_out(&mut self, plant: &Plant, events: u64, calm: f64) -> bool {
        let progress = later(plant.context.last_progress, calm);
        if progress != self.progress || plant.context.now() <= calm {
            *self = Self { progress, events, next_look: events + FEWEST_EVENTS };
        }
        if events < self.next_look.max(FEWEST_EVENTS) {
            return false;
        }
        let (count, span) = (events - self.events, plant.context.now() - progress);
        self.next_look = events + count / 4;
        let spec = &plant.layout.spec;
        let lapped = span > LAPS * spec.passes * longest_lap(plant);
        let has_waited = lapped && (span > DELAYS * spec.mean_delays || count > MANY_EVENTS);
        span > spec.period.unwrap_or(0.0) && (has_waited || count > MOST_EVENTS)
    }
}

/// The time to pass every sorter, every belt on a loop and every other that has an item.
pub fn travel_time(plant: &Plant) -> f64 {
    let counts = |(it, motor): &(&ElementPlan, &Motor)| {
        let has_items = plant.units[it.units.clone()].iter().any(|unit| unit.count() > 0);
        motor.setting > 0.0 && (it.on_loop || it.outline.sorting.is_some() || has_items)
    };
    let elements = plant.layout.elements.iter().zip(&plant.motors);
    elements.filter(counts).map(|(it, motor)| it.outline.length / motor.setting).sum()
}

/// A time in which every item could pass every place that it can get to without progress.
fn longest_lap(plant: &Plant) -> f64 {
    let headway = |(it, motor): (&ElementPlan, &Motor)| match it.outline {
        Outline { is_source: false, is_crew: false, length: 0.0, time, .. }
            if motor.setting > 0.0 =>
        {
            1.0 / motor.setting + if it.on_loop { time } else { 0.0 }
        }
        _ => 0.0,
    };
    let slowest = plant.layout.elements.iter().zip(&plant.motors).map(headway).fold(0.0, later);
    travel_time(plant) + plant.context.longest_delay + plant.context.items.count() as f64 * slowest
}

impl Diagnosis<'_, '_> {
    /// What holds the last items, and since when. No run ends before `earliest`, and this one
    /// `goes_on` if it has events left.
    pub fn held(&self, earliest: f64, goes_on: bool) -> Held {
        let (plant, layout, context) = (self.plant, self.plant.layout, &self.plant.context);
        let progress = later(context.last_progress, earliest);
        let circles = context.last_move > 0.5 * (progress + context.now()) && goes_on;
        let none = vec![false; layout.elements.len()];
        let mut held = Held { since: progress, circling: none.clone(), holding: none };
        for (unit, wait) in self.waits.iter().enumerate().filter(|it| plant.units[it.0].count() > 0)
        {
            let element = self.element_of(unit);
            held.holding[element] |= !self.works(unit) || wait.abandoned;
            if wait.circles {
                held.circling[element] |= self.works(unit);
            } else if circles {
                let feeder = layout.feeders.get(layout.ends[unit].feeder as usize);
                held.circling[element] |=
                    feeder.is_some_and(|it| layout.links[it.link as usize].on_loop);
            } else {
                held.since = later(held.since, later(context.last_move, self.halted_at(unit)));
            }
            for &(start, parcel) in &wait.exits {
                plant.explore(start, parcel, true, |link| {
                    let head = layout.links[link as usize].head;
                    let stops = !self.outlook.opens(link)
                        || match head {
                            Head::Junction(junction) => !plant.is_in_turn(junction, link),
                            Head::Unit(next, _) => !self.takes(next as usize),
                        };
                    held.holding[layout.element_at(head) as usize] |= stops;
                    Some(!stops)
                });
            }
        }
        held.since = held.since.min(context.now());
        held
    }
}
