//! Tells a standstill for good from a wait.
//!
//! A stopped loop may only be waiting for a sorter or a repair. So the plant is given the best
//! that its timetables and controls could still do, and what cannot move even then is stuck. Of a
//! unit, nothing is known here but what it says that it waits for.

mod ending;
mod gridlock;
mod stranded;

use super::equipment::{Unit, Wait};
use super::kernel::Parcel;
use super::layout::Head;
use super::outlook::Outlook;
use super::plant::Plant;
pub use ending::{Held, Patience};

pub struct Diagnosis<'a, 'b> {
    plant: &'a Plant<'b>,
    outlook: &'a Outlook,
    /// For each unit. The `exits` include the way of its first item.
    waits: Vec<Wait>,
    /// Whether the run has ended because nothing more left.
    has_ended: bool,
}

impl<'a, 'b> Diagnosis<'a, 'b> {
    pub fn new(plant: &'a Plant<'b>, outlook: &'a Outlook, has_ended: bool) -> Self {
        let layout = plant.layout;
        let staffed = layout.units.iter().map(|it| outlook.is_staffed(layout, it.at.element));
        let mut waits: Vec<_> = plant
            .units
            .iter()
            .zip(staffed)
            .map(|(it, staffed)| it.wait(staffed, &plant.context))
            .collect();
        for (index, feeder) in layout.feeders.iter().enumerate() {
            waits[feeder.unit as usize]
                .exits
                .extend(plant.parcel_at(index).map(|it| (feeder.link, it)));
        }
        Self { plant, outlook, waits, has_ended }
    }

    fn element_of(&self, unit: usize) -> usize {
        self.plant.layout.units[unit].at.element as usize
    }

    /// Whether a unit can pass on what it holds, as far as it depends on itself.
    fn works(&self, unit: usize) -> bool {
        !self.waits[unit].needs_motor || self.outlook.runs[self.element_of(unit)]
    }

    /// Whether a unit will take items, once it has room.
    fn takes(&self, unit: usize) -> bool {
        !self.waits[unit].shuts || self.outlook.runs[self.element_of(unit)]
    }

    /// The unit that must make room before an item can take this link.
    fn obstacle(&self, link: u32, parcel: Parcel) -> Option<usize> {
        let Head::Unit(unit, _) = self.plant.layout.links[link as usize].head else { return None };
        self.plant.units[unit as usize].is_jammed(parcel.length).then_some(unit as usize)
    }

    fn leads_on(&self, start: u32, parcel: Parcel, moves: &[bool]) -> bool {
        self.plant.explore(start, parcel, true, |link| {
            match self.plant.layout.links[link as usize].head {
                _ if !self.outlook.opens(link) => Some(false),
                Head::Junction(_) => Some(true),
                Head::Unit(unit, _) => {
                    let is_way = self.takes(unit as usize)
                        && self.obstacle(link, parcel).is_none_or(|it| moves[it]);
                    (!is_way).then_some(false)
                }
            }
        })
    }

    /// Whether each unit can ever be rid of another item.
    fn can_move(&self) -> Vec<bool> {
        let (plant, layout) = (self.plant, self.plant.layout);
        let alone = |unit: usize| {
            plant.units[unit].count() == 0 || (self.waits[unit].acts_alone && self.works(unit))
        };
        let mut moves: Vec<_> = (0..self.waits.len()).map(alone).collect();
        for (index, feeder) in layout.feeders.iter().enumerate() {
            if !moves[feeder.unit as usize]
                && let Some(ring) = plant.find_ring(index, Some(self.outlook))
            {
                ring.iter()
                    .filter_map(|step| step.feeder)
                    .for_each(|it| moves[layout.feeders[it].unit as usize] = true);
            }
        }
        // Feeders are listed from downstream up, so that few rounds are needed.
        let units =
            layout.feeders.iter().map(|it| it.unit).chain(layout.sorters.iter().map(|it| it.unit));
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for unit in units.clone().map(|it| it as usize) {
                let leads_on = |&(link, parcel): &_| self.leads_on(link, parcel, &moves);
                if !moves[unit] && self.works(unit) && self.waits[unit].exits.iter().any(leads_on) {
                    (moves[unit], changed) = (true, true);
                }
            }
        }
        moves
    }

    /// When a unit's items came to rest.
    fn halted_at(&self, unit: usize) -> f64 {
        self.waits[unit].since.filter(|it| it.is_finite()).unwrap_or(0.0)
    }
}
