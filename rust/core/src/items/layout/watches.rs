//! Finds what must be read again, for the controls, when a unit or a crossing changes.

use super::{Driven, Layout, Watch};
use crate::error::{Error, require};
use crate::items::NONE;
use crate::items::spec::{Part, index_of};

impl Layout {
    pub(super) fn find_watches(&mut self) -> Result<(), Error> {
        let has_link = |&part: &Part| self.link_of(part) != Some(NONE);
        require(self.spec.parts.iter().all(has_link), "a gate holds a buffer that is not there")?;
        let controls = &self.spec.controls;
        let new = |part| Watch { part, sensors: Vec::new(), clocks: Vec::new() };
        let mut watches: Vec<_> = (0..self.spec.parts.len()).map(new).collect();
        for (index, sensor) in controls.sensors.iter().enumerate() {
            watches[index_of(sensor.node)].sensors.push(index);
        }
        for (index, transition) in controls.transitions.iter().enumerate() {
            if let Some(clock) = transition.clock {
                watches[index_of(clock.node)].clocks.push(index);
            }
        }
        watches.retain(|it| !(it.sensors.is_empty() && it.clocks.is_empty()));
        for (index, watch) in (0..).zip(&watches) {
            let list = match self.spec.parts[watch.part] {
                Part::Outlet(link) | Part::Inlet(link) => {
                    &mut self.crossings[self.links[link as usize].crossing as usize].watches
                }
                Part::Element(element) => match self.elements[element as usize].driven {
                    Driven::Unit(at) => &mut self.units[at as usize].watches,
                    Driven::Junction(at) => {
                        &mut self.crossings[self.junctions[at as usize].crossing as usize].watches
                    }
                    Driven::Crew(_) => continue,
                },
                Part::Release(_) => return Err(Error::Invalid("a sensor reads a buffer's exit")),
                Part::Repair { .. } => continue,
            };
            list.push(index);
        }
        for crossing in &self.crossings {
            for &(sorter, _) in &crossing.exits {
                self.units[sorter as usize].watches.extend(&crossing.watches);
            }
        }
        for (ends, unit) in self.ends.iter_mut().zip(&self.units) {
            ends.watched = !unit.watches.is_empty();
        }
        self.watches = watches;
        Ok(())
    }

    pub(in crate::items) fn watch_on(&self, part: u32) -> Option<u32> {
        self.watches.binary_search_by_key(&(part as usize), |it| it.part).ok().map(|it| it as u32)
    }
}
