//! What the controls see of the plant.
//!
//! Between two items of a steady stream nothing is offered and nothing admitted. A turn must not
//! end for that, so the readings on links pass over headways and ask only what runs and what is
//! jammed. Where a diverge and a merge both take turns on one way, each looks through the other's
//! gate, or both would wait for ever.

use super::equipment::{Reading, Unit};
use super::kernel::Parcel;
use super::layout::{Driven, Head};
use super::plant::{Gate, Plant};
use super::spec::Part;
use super::{NEVER, sooner};
use crate::control::SensorKind;

impl Plant<'_> {
    pub fn read(&self, part: usize, kind: SensorKind) -> Reading<bool> {
        match (self.layout.spec.parts[part], kind) {
            (Part::Element(element), _) => match self.layout.elements[element as usize].driven {
                Driven::Unit(unit) => self.units[unit as usize].look(kind, &self.context),
                Driven::Junction(_) | Driven::Crew(_) => Reading::steady(false),
            },
            (Part::Inlet(link), SensorKind::Starved) => match self.offered_at(link) {
                until if self.context.is_due(until) => Reading::steady(false),
                until => Reading { value: true, until },
            },
            (Part::Outlet(link), SensorKind::Blocked) if self.admits(link) => {
                self.is_unwanted(link)
            }
            (Part::Outlet(_), SensorKind::Blocked) => Reading::steady(true),
            _ => Reading::steady(false),
        }
    }

    fn is_running(&self, link: u32) -> bool {
        match self.layout.links[link as usize].head {
            Head::Junction(junction) => self.pacers[junction as usize].is_running(),
            Head::Unit(..) => true,
        }
    }

    /// Whether there is a way on by this link.
    fn admits(&self, start: u32) -> bool {
        self.explore(start, Parcel::ANY, true, |link| {
            let ignored = Gate::INLET | if link == start { Gate::OUTLET } else { 0 };
            let open = self.gates[link as usize].shut & !ignored == 0 && self.is_running(link);
            match self.layout.links[link as usize].head {
                Head::Junction(_) => Some(open),
                Head::Unit(unit, _) if open && self.units[unit as usize].open_at() < NEVER => None,
                Head::Unit(..) => Some(false),
            }
        })
    }

    /// Whether items wait at a diverge, and none of them may take this branch.
    fn is_unwanted(&self, branch: u32) -> Reading<bool> {
        let (layout, diverge) = (self.layout, self.layout.links[branch as usize].tail);
        let (mut wanting, mut others) = (NEVER, NEVER);
        for feeder in
            layout.crossings[layout.links[branch as usize].crossing as usize].feeders.clone()
        {
            let Some(parcel) = self.parcel_at(feeder) else { continue };
            let mut comes = false;
            let wants = self.explore(layout.feeders[feeder].link, parcel, false, |link| {
                comes |= layout.links[link as usize].tail == diverge;
                (link != branch).then_some(true)
            });
            let first = if wants { &mut wanting } else { &mut others };
            *first = sooner(*first, if comes { self.ready[feeder] } else { NEVER });
        }
        match (self.context.is_due(wanting), self.context.is_due(others)) {
            (true, _) => Reading::steady(false),
            (false, true) => Reading { value: true, until: wanting },
            (false, false) => Reading { value: false, until: others },
        }
    }

    /// When an item, or a stream of them, is on offer at this link.
    fn offered_at(&self, wanted: u32) -> f64 {
        let layout = self.layout;
        let crossing = &layout.crossings[layout.links[wanted as usize].crossing as usize];
        let leads_here = |start: u32, parcel: Parcel| {
            self.explore(start, parcel, false, |link| {
                let shut = self.gates[link as usize].shut & !Gate::OUTLET;
                match link == wanted {
                    true if shut & !Gate::INLET == 0 => None,
                    _ => Some(shut == 0 && self.is_running(link)),
                }
            })
        };
        let is_fed = |&(sorter, link): &(u32, u32)| {
            self.units[sorter as usize].is_sorting() && leads_here(link, Parcel::ANY)
        };
        if crossing.exits.iter().any(is_fed) {
            return 0.0;
        }
        let offers_at = |feeder: usize| {
            let from = layout.feeders[feeder];
            let time = self.units[from.unit as usize].offers_at();
            let parcel = self.parcel_at(feeder).unwrap_or(Parcel::ANY);
            if time < NEVER && leads_here(from.link, parcel) { time } else { NEVER }
        };
        crossing.feeders.clone().map(offers_at).fold(NEVER, sooner)
    }

    /// How fast a clock runs. An element operates for the one headway that each item takes.
    pub fn pace(&self, part: usize, operation: bool) -> Reading<f64> {
        match self.layout.spec.parts[part] {
            Part::Element(element) => match self.layout.elements[element as usize].driven {
                Driven::Unit(unit) => self.units[unit as usize].pace(operation, &self.context),
                Driven::Junction(it) => {
                    Reading::busy_until(self.pacers[it as usize].free_at, &self.context)
                }
                Driven::Crew(_) => Reading::steady(0.0),
            },
            Part::Repair { .. } if self.context.is_due(self.repairs[part]) => Reading::steady(1.0),
            Part::Repair { .. } => Reading { value: 0.0, until: self.repairs[part] },
            Part::Release(_) | Part::Outlet(_) | Part::Inlet(_) => Reading::steady(0.0),
        }
    }
}
