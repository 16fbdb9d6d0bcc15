//! Finds the sinks that need no timer. See `items/chutes.rs`.

use super::{Chute, Head, Home, Layout, NONE};
use crate::items::spec::{Kind, Part};

impl Layout {
    pub(super) fn find_chutes(&mut self) {
        let mut controlled = vec![false; self.homes.len()];
        for part in &self.spec.parts {
            let element = match *part {
                Part::Element(it) | Part::Release(it) => it,
                Part::Outlet(link) | Part::Inlet(link) => self.spec.links[link as usize].to,
            };
            controlled[element as usize] = true;
        }
        let mut sinks = vec![NONE; self.homes.len()];
        (0..).zip(&self.sinks).for_each(|(sink, &element)| sinks[element as usize] = sink);
        for &(_, link) in self.sorters.iter().flat_map(|sorter| &sorter.exits) {
            if let Some(element) = self.spec.links.get(link as usize).map(|it| it.to)
                && !controlled[element as usize]
                && let Kind::Sink(_) = self.spec.kind(element)
                && let Head::Store(store) = self.links[link as usize].head
                && let Home::Station(station) = self.homes[element as usize]
            {
                self.links[link as usize].chute = self.chutes.len() as u32;
                let (store, station) = (store as usize, station as usize);
                self.chutes.push(Chute { store, station, sink: sinks[element as usize], element });
            }
        }
    }
}
