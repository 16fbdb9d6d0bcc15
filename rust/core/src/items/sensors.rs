//! What the controls see of the plant.
//!
//! Between two items of a steady stream nothing is offered and nothing admitted. A turn must not
//! end for that, so the readings on links pass over headways and ask only what runs and what is
//! jammed. Where a diverge and a merge both take turns on one way, each looks through the other's
//! gate, or both would wait for ever.

use super::equipment::{Conveyor, Reading, Track};
use super::layout::{Body, Head, Holder, Home};
use super::plant::{Gate, Plant};
use super::spec::Part;
use super::{NEVER, sooner};
use crate::control::SensorKind;

impl<T: Track> Plant<'_, T> {
    pub fn read(&self, part: Part, kind: SensorKind) -> Reading<bool> {
        let instant_end = self.agenda.instant_end;
        match (part, kind) {
            (Part::Element(element), _) => match self.layout.homes[element as usize] {
                Home::Track(track) => {
                    self.tracks[track as usize].look(kind, &self.layout.spec.values, instant_end)
                }
                _ => Reading::steady(false),
            },
            (Part::Inlet(link), SensorKind::Starved) => match self.offered_at(link) {
                until if until > instant_end => Reading { value: true, until },
                _ => Reading::steady(false),
            },
            (Part::Outlet(link), SensorKind::Blocked) => Reading::steady(!self.admits(link)),
            _ => Reading::steady(false),
        }
    }

    fn is_running(&self, link: u32) -> bool {
        match self.layout.links[link as usize].head {
            Head::Station(station) => self.pacers[station as usize].is_running(),
            _ => true,
        }
    }

    /// Whether there is a way on by this link.
    fn admits(&self, start: u32) -> bool {
        self.explore(start, 0, true, |link| {
            let ignored = Gate::INLET | if link == start { Gate::OUTLET } else { 0 };
            let open = self.gates[link as usize].shut & !ignored == 0 && self.is_running(link);
            let has_room = match self.layout.links[link as usize].head {
                Head::Station(_) => return Some(open),
                Head::Induct(induct) => {
                    let sorter = self.layout.inducts[induct as usize].sorter;
                    self.pace_of_sorter(sorter).is_some_and(|occupancy| occupancy < 1.0)
                }
                end => self.open_at(end) < NEVER,
            };
            if open && has_room { None } else { Some(false) }
        })
    }

    /// When an item, or a stream of them, is on offer at this link.
    fn offered_at(&self, wanted: u32) -> f64 {
        let layout = self.layout;
        let crossing = &layout.crossings[layout.links[wanted as usize].crossing as usize];
        let leads_here = |start: u32, route: u32| {
            self.explore(start, route, false, |link| {
                let shut = self.gates[link as usize].shut & !Gate::OUTLET;
                match link == wanted {
                    true if shut & !Gate::INLET == 0 => None,
                    _ => Some(shut == 0 && self.is_running(link)),
                }
            })
        };
        let carries = |sorter: u32| self.sorters.each[sorter as usize].riders.count() > 0;
        if crossing.exits.iter().any(|&(sorter, link)| carries(sorter) && leads_here(link, 0)) {
            return 0.0;
        }
        let offers_at = |feeder: usize| {
            let from = layout.feeders[feeder];
            let time = match from.holder {
                _ if self.is_offering(from.element) => 0.0,
                Holder::Track(track) if self.ready[feeder] < NEVER => {
                    self.tracks[track as usize].conveyor().map_or(NEVER, Conveyor::near_at)
                }
                _ => self.ready[feeder],
            };
            let route = self.parcel_at(feeder).map_or(0, |parcel| parcel.route);
            if time < NEVER && leads_here(from.link, route) { time } else { NEVER }
        };
        crossing.feeders.clone().map(offers_at).fold(NEVER, sooner)
    }

    /// Whether an element is a source whose items keep coming.
    fn is_offering(&self, element: u32) -> bool {
        let Home::Source(source) = self.layout.homes[element as usize] else { return false };
        let source = &self.sources[source as usize];
        source.is_running() && self.motors[element as usize].open
    }

    /// The share of a sorter that is taken, if it runs.
    fn pace_of_sorter(&self, sorter: u32) -> Option<f64> {
        let plan = &self.layout.sorters[sorter as usize];
        let motor = self.motors[plan.element as usize];
        let occupancy = match plan.body {
            Body::Line(track) => self.tracks[track as usize].conveyor()?.occupancy(),
            Body::Loop(at) => self.carousels[at as usize].taken as f64 / plan.lap,
        };
        (motor.open && motor.setting > 0.0).then_some(occupancy)
    }

    /// How fast a clock runs. An element operates for the one headway that each item takes.
    pub fn pace(&self, part: Part, operation: bool) -> Reading<f64> {
        let (idle, instant_end) = (Reading::steady(0.0), self.agenda.instant_end);
        let Part::Element(element) = part else { return idle };
        match self.layout.homes[element as usize] {
            Home::Track(track) => {
                let conveyor = self.tracks[track as usize].conveyor();
                conveyor.map_or(idle, |it| it.pace(operation, instant_end))
            }
            Home::Source(source) => {
                let source = &self.sources[source as usize];
                let open = self.motors[element as usize].open;
                let comes = source.is_running() || source.due() < NEVER;
                Reading::steady((open && comes && !source.overflowing).into())
            }
            Home::Sorter(sorter) => Reading::steady(self.pace_of_sorter(sorter).unwrap_or(0.0)),
            Home::Station(station) => match self.pacers[station as usize].free_at {
                until if instant_end < until && until < NEVER => Reading { value: 1.0, until },
                _ => idle,
            },
        }
    }
}
