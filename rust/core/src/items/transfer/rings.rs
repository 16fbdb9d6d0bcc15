//! Items that wait for each other in a circle.
//!
//! Such a ring turns as one, since each item makes room for the one behind. It locks only when a
//! merge on it insists on a feeder from outside, for which there is no room. A station is
//! never part of one: its item keeps its place until it can leave.

use crate::items::equipment::Unit;
use crate::items::kernel::Parcel;
use crate::items::layout::Head;
use crate::items::outlook::Outlook;
use crate::items::plant::Plant;
use crate::items::{NEVER, later};

/// One link of a ring. It has a feeder if it is the first of an item's way.
#[derive(Clone, Copy)]
pub struct Step {
    link: u32,
    pub feeder: Option<usize>,
    parcel: Parcel,
    /// How many of the links after it have been tried.
    tried: usize,
}

impl Plant<'_> {
    /// Whether a merge lets this link go before the others that wait. With an outlook, those that can
    /// ever stop will have done so.
    fn tolerates(&self, junction: u32, link: u32, outlook: Option<&Outlook>) -> bool {
        let (layout, junction) = (self.layout, &self.layout.junctions[junction as usize]);
        let own = &self.claims[layout.links[link as usize].claim as usize];
        let passes =
            |link| self.is_passable_now(link) && outlook.is_none_or(|it| it.stays_open(link));
        let waits_at = |rival: u32, feeder: usize| {
            let from = layout.feeders[feeder];
            self.ready[feeder] <= self.context.agenda.instant_end
                && outlook.is_none_or(|it| it.keeps_running[from.element as usize])
                && self.parcel_at(feeder).is_some_and(|parcel| {
                    let visit = |link| if link == rival { None } else { Some(passes(link)) };
                    self.explore(from.link, parcel, true, visit)
                })
        };
        let mut rivals = self.claims[junction.inlets.clone()].iter().filter(|it| {
            it.insists_over(own)
                && self.gates[it.link as usize].at <= self.context.agenda.instant_end
                && outlook.is_none_or(|outlook| !outlook.switches[it.link as usize])
        });
        let feeders = &layout.crossings[junction.crossing as usize].feeders;
        !rivals.any(|rival| feeders.clone().any(|feeder| waits_at(rival.link, feeder)))
    }

    fn first_step(&self, feeder: usize, outlook: Option<&Outlook>) -> Option<Step> {
        let from = self.layout.feeders[feeder];
        let runs = outlook.map_or(self.ready[feeder] < NEVER, |it| it.runs[from.element as usize]);
        let parcel = self
            .parcel_at(feeder)
            .filter(|_| runs && self.units[from.unit as usize].moves_in_ring())?;
        let must_choose = outlook.is_none()
            && self.layout.crossings[from.crossing as usize].chooses
            && self.undecided(from.link, parcel).is_some();
        (!must_choose).then_some(Step { link: from.link, feeder: Some(feeder), parcel, tried: 0 })
    }

    /// Searches depth first from a feeder back to it, as things are or else as they could become.
    pub fn find_ring(&self, start: usize, outlook: Option<&Outlook>) -> Option<Vec<Step>> {
        let (layout, round) = (self.layout, self.scratch.next_round());
        let junctions = layout.junctions.len();
        let is_new = |mark: usize| self.scratch.seen[junctions + mark].replace(round) != round;
        let mut ring = vec![self.first_step(start, outlook)?];
        while let Some(&Step { link, parcel, tried, .. }) = ring.last() {
            let plan = layout.links[link as usize];
            let open = || match outlook {
                Some(outlook) => outlook.opens(link),
                None => self.gates[link as usize].at < NEVER,
            };
            let next = match plan.head {
                _ if tried == 0 && !(plan.on_loop && open()) => None,
                Head::Junction(junction) => {
                    let passes = || {
                        (outlook.is_some() || self.pacers[junction as usize].is_running())
                            && self.is_in_turn(junction, link)
                            && self.tolerates(junction, link, outlook)
                            && is_new(junction as usize)
                    };
                    let mut onward = self.branches(junction, parcel, true);
                    let link = if tried > 0 || passes() { onward.nth(tried) } else { None };
                    link.map(|link| Step { link, feeder: None, parcel, tried: 0 })
                }
                Head::Unit(unit, _) => {
                    match (&self.units[unit as usize], layout.ends[unit as usize].feeder as usize) {
                        (unit, _)
                            if tried > 0
                                || !(unit.moves_in_ring() && unit.is_jammed(parcel.length)) =>
                        {
                            None
                        }
                        (_, feeder) if feeder == start => return Some(ring),
                        (_, feeder) if is_new(junctions + feeder) => {
                            self.first_step(feeder, outlook)
                        }
                        _ => None,
                    }
                }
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
                Head::Junction(junction) => self.pacers[junction as usize].free_at,
                Head::Unit(..) => 0.0,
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
        let due = |feeder: &usize| self.ready[*feeder] <= self.context.agenda.instant_end;
        let mut rings = feeders.filter(due).filter_map(|feeder| self.find_ring(feeder, None));
        let Some(ring) = rings.find(|ring| self.turns_at(ring) <= self.context.agenda.instant_end)
        else {
            return;
        };
        let feeders: Vec<_> = ring.iter().filter_map(|step| step.feeder).collect();
        for &feeder in &feeders {
            self.context.stale.add(layout.feeders[feeder].crossing);
        }
        for &feeder in &feeders {
            let crossing = &layout.crossings[layout.feeders[feeder].crossing as usize];
            if crossing.chooses {
                self.let_first_items_choose(crossing.feeders.clone());
            }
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
