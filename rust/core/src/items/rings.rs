//! Items that wait for each other in a circle.
//!
//! Such a ring turns as one, since each item makes room for the one behind. It locks only when a
//! merge on it insists on a feeder from outside, for which there is no room.

use super::deadlock::Best;
use super::equipment::Track;
use super::layout::Head;
use super::plant::Plant;
use super::{NEVER, later};

/// One link of a ring. It has a feeder if it is the first of an item's way.
#[derive(Clone, Copy)]
pub struct Step {
    link: u32,
    pub feeder: Option<usize>,
    route: u32,
    /// How many of the links after it have been tried.
    tried: usize,
}

impl<T: Track> Plant<'_, T> {
    /// Whether a merge lets this link go before the others that wait. At `best`, those that can
    /// ever stop will have done so.
    fn tolerates(&self, station: u32, link: u32, best: Option<&Best>) -> bool {
        let (layout, station) = (self.layout, &self.layout.stations[station as usize]);
        let own = &self.claims[layout.links[link as usize].claim as usize];
        let passes = |link| self.is_passable_now(link) && best.is_none_or(|it| it.stays_open(link));
        let waits_at = |rival: u32, feeder: usize| {
            let from = layout.feeders[feeder];
            self.ready[feeder] <= self.agenda.instant_end
                && best.is_none_or(|it| it.keeps_running[from.element as usize])
                && self.parcel_at(feeder).is_some_and(|parcel| {
                    let visit = |link| if link == rival { None } else { Some(passes(link)) };
                    self.explore(from.link, parcel.route, true, visit)
                })
        };
        let mut rivals = self.claims[station.inlets.clone()].iter().filter(|it| {
            it.insists_over(own)
                && self.gates[it.link as usize].at <= self.agenda.instant_end
                && best.is_none_or(|best| !best.switches[it.link as usize])
        });
        let feeders = &layout.crossings[station.crossing as usize].feeders;
        !rivals.any(|rival| feeders.clone().any(|feeder| waits_at(rival.link, feeder)))
    }

    fn first_step(&self, feeder: usize, best: Option<&Best>) -> Option<Step> {
        let from = self.layout.feeders[feeder];
        let runs = best.map_or(self.ready[feeder] < NEVER, |it| it.runs[from.element as usize]);
        let route = self.parcel_at(feeder).filter(|_| runs)?.route;
        Some(Step { link: from.link, feeder: Some(feeder), route, tried: 0 })
    }

    /// Searches depth first from a feeder back to it, as things are or else at `best`.
    pub fn find_ring(&self, start: usize, best: Option<&Best>) -> Option<Vec<Step>> {
        let (layout, round) = (self.layout, self.next_round());
        let stations = layout.stations.len();
        let is_new = |mark: usize| self.seen[stations + mark].replace(round) != round;
        let mut ring = vec![self.first_step(start, best)?];
        while let Some(&Step { link, route, tried, .. }) = ring.last() {
            let plan = layout.links[link as usize];
            let open = || match best {
                Some(best) => best.opens(link),
                None => self.gates[link as usize].at < NEVER,
            };
            let next = match plan.head {
                _ if tried == 0 && !(plan.on_loop && open()) => None,
                Head::Station(station) => {
                    let passes = || {
                        (best.is_some() || self.pacers[station as usize].is_running())
                            && self.is_in_turn(station, link)
                            && self.tolerates(station, link, best)
                            && is_new(station as usize)
                    };
                    let mut onward = self.branches(station, route, true);
                    let link = if tried > 0 || passes() { onward.nth(tried) } else { None };
                    link.map(|link| Step { link, feeder: None, route, tried: 0 })
                }
                end => match layout.feeder_after(end).map(|feeder| feeder as usize) {
                    _ if tried > 0 || !self.is_jammed(end) => None,
                    Some(feeder) if feeder == start => return Some(ring),
                    Some(feeder) if is_new(stations + feeder) => self.first_step(feeder, best),
                    _ => None,
                },
            };
            let last = ring.len() - 1;
            ring[last].tried += 1;
            match next {
                Some(step) => ring.push(step),
                None => _ = ring.pop(),
            }
        }
        None
    }

    fn turns_at(&self, ring: &[Step]) -> f64 {
        let due = |step: &Step| {
            let free = match self.layout.links[step.link as usize].head {
                Head::Station(station) => self.pacers[station as usize].free_at,
                _ => 0.0,
            };
            let ready = step.feeder.map_or(0.0, |feeder| self.ready[feeder]);
            later(later(ready, free), self.gates[step.link as usize].at)
        };
        ring.iter().map(due).fold(0.0, later)
    }

    /// When a ring through this feeder can turn.
    pub fn ring_turns_at(&self, feeder: usize) -> f64 {
        self.find_ring(feeder, None).map_or(NEVER, |ring| self.turns_at(&ring))
    }

    /// Turns a ring through this crossing, if one is due.
    pub fn turn_ring(&mut self, crossing: u32) {
        let layout = self.layout;
        let feeders = layout.crossings[crossing as usize].feeders.clone();
        let due = |feeder: &usize| self.ready[*feeder] <= self.agenda.instant_end;
        let mut rings = feeders.filter(due).filter_map(|feeder| self.find_ring(feeder, None));
        let Some(ring) = rings.find(|ring| self.turns_at(ring) <= self.agenda.instant_end) else {
            return;
        };
        let feeders: Vec<_> = ring.iter().filter_map(|step| step.feeder).collect();
        for &feeder in &feeders {
            self.stale.add(layout.feeders[feeder].crossing);
        }
        // An item that has another way open takes it. Carried round, it would starve that branch.
        if feeders.iter().any(|&feeder| self.move_first(layout.feeders[feeder].crossing)) {
            return;
        }
        // All leave before any arrives, as a full ring needs.
        let items: Vec<_> = feeders.iter().map(|&feeder| self.take(feeder)).collect();
        let ways = ring.chunk_by(|_, next| next.feeder.is_none());
        for (way, item) in ways.zip(items) {
            let links: Vec<_> = way.iter().map(|step| step.link).collect();
            self.send(item, way[0].feeder, &links);
        }
    }
}
