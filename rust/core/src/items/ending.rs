//! The end of a run without a horizon whose last items will never be delivered.
//!
//! Breakdowns and turns go on for ever, and so can items that circle, so that a run may never run
//! out of events. It is over once no item has made progress for many times as long as anything in
//! the model takes. Progress is any move but one round a loop.

use super::deadlock::Best;
use super::equipment::Track;
use super::layout::{Body, Head, Holder};
use super::plant::Plant;
use super::{NEVER, later};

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
    pub fn has_run_out<T: Track>(&mut self, plant: &Plant<T>, events: u64, calm: f64) -> bool {
        let progress = later(plant.last_progress, calm);
        if progress != self.progress || plant.agenda.now <= calm {
            *self = Self { progress, events, next_look: events + FEWEST_EVENTS };
        }
        if events < self.next_look.max(FEWEST_EVENTS) {
            return false;
        }
        let (count, span) = (events - self.events, plant.agenda.now - progress);
        self.next_look = events + count / 4;
        let spec = &plant.layout.spec;
        let lapped = span > LAPS * spec.passes * plant.longest_lap();
        count > MOST_EVENTS || (lapped && (span > DELAYS * spec.mean_delays || count > MANY_EVENTS))
    }
}

impl<T: Track> Plant<'_, T> {
    /// A time in which every item could pass every place that it can get to without progress.
    fn longest_lap(&self) -> f64 {
        let layout = self.layout;
        let crosses = |length: f64, element: u32| match self.motors[element as usize].setting {
            speed if speed > 0.0 => length / speed,
            _ => 0.0,
        };
        let tracks = layout.tracks.iter().zip(&self.tracks).map(|(plan, track)| {
            let feeder = layout.feeders[plan.feeder as usize];
            let counts = track.count() > 0 || layout.links[feeder.link as usize].on_loop;
            if counts { crosses(plan.shape.length, feeder.element) } else { 0.0 }
        });
        let laps = self.carousels.iter().map(|it| it.lap_time()).filter(|&time| time < NEVER);
        let headways = self.pacers.iter().map(|it| it.headway).filter(|&time| time < NEVER);
        tracks.chain(laps).sum::<f64>() + self.items.count() as f64 * headways.fold(0.0, later)
    }

    /// What holds the last items, and since when. No run ends before `earliest`, and this one
    /// `goes_on` if it has events left.
    pub fn held(&self, best: &Best, earliest: f64, goes_on: bool) -> Held {
        let (layout, now) = (self.layout, self.agenda.now);
        let progress = later(self.last_progress, earliest);
        let circles = self.last_move > 0.5 * (progress + now) && goes_on;
        let none = vec![false; layout.spec.elements.len()];
        let mut held = Held { since: progress, circling: none.clone(), holding: none };
        let mut ways = Vec::new();
        for (index, feeder) in layout.feeders.iter().enumerate() {
            let Some(parcel) = self.parcel_at(index) else { continue };
            let element = feeder.element as usize;
            let is_track = matches!(feeder.holder, Holder::Track(_));
            held.holding[element] |= is_track && !best.runs[element];
            held.circling[element] |= circles && layout.links[feeder.link as usize].on_loop;
            if !circles {
                held.since = later(held.since, later(self.last_move, self.halted_at(index)));
            }
            ways.push((feeder.link, parcel));
        }
        for (index, sorter) in layout.sorters.iter().enumerate() {
            if matches!(sorter.body, Body::Loop(_)) && self.riders(index).next().is_some() {
                let element = sorter.element as usize;
                held.circling[element] |= best.runs[element];
                held.holding[element] |= !best.runs[element];
                ways.extend(self.ways_off(index));
            }
        }
        for (start, parcel) in ways {
            self.explore(start, parcel.route, true, |link| {
                let head = layout.links[link as usize].head;
                let stops = !best.opens(link)
                    || match head {
                        Head::Station(station) => !self.is_in_turn(station, link),
                        Head::Store(_) | Head::Sink(_) => false,
                        _ => !best.runs[layout.element_at(head) as usize],
                    };
                held.holding[layout.element_at(head) as usize] |= stops;
                Some(!stops)
            });
        }
        held.since = held.since.min(now);
        held
    }
}
