//! Finds the crossings that have a short way. `transfer/shortcuts.rs` takes it.

use std::ops::Range;

use super::{Crossing, Head, Layout, Outlet};
use crate::items::spec::Merge;
use crate::items::{NEVER, NONE};

/// Feeders that all lead to one unit, by one junction at most. Most crossings are such.
#[derive(Clone, Copy)]
pub struct Funnel {
    /// Its first and last feeder.
    pub first: usize,
    pub last: usize,
    pub watched: bool,
    pub junction: u32,
    pub unit: u32,
}

/// A funnel from one unit straight to the next, where nothing watches or gates either.
#[derive(Clone, Copy)]
pub struct Joint {
    pub from: usize,
    /// The feeder at the end of the second unit, and the crossings at the units' other ends.
    pub next_feeder: usize,
    pub before: u32,
    pub after: u32,
}

/// A funnel in which a few units share a junction, where nothing watches or gates them.
pub struct Sawtooth {
    /// For each feeder: its unit, the crossing before that and its place among `claims`.
    pub lanes: [(usize, u32, usize); Self::LANES],
    pub links: [u32; Self::LANES],
    /// Infinite for the lanes that it does not have, and otherwise 0.
    pub absent: [f64; Self::LANES],
    pub claims: Range<usize>,
}

impl Sawtooth {
    pub const LANES: usize = 4;
}

#[derive(Default)]
pub enum Shortcut {
    #[default]
    None,
    Funnel(Funnel),
    Joint(Joint, Funnel),
    Sawtooth(Box<Sawtooth>, Funnel),
    /// One feeder leads straight to this unit's port, off any loop and unwatched.
    Induct(u32, u32),
}

impl Layout {
    pub(super) fn find_shortcuts(&mut self) {
        let mut gated = vec![false; self.links.len()];
        let nodes = self.spec.controls.gates.iter().filter_map(|gate| gate.node);
        nodes
            .filter_map(|node| self.link_of(self.spec.part(node)))
            .for_each(|link| gated[link as usize] = true);
        for index in (0..self.crossings.len()).filter(|_| self.spec.shortcuts) {
            let shortcut = self.shortcut(&self.crossings[index], &gated);
            self.crossings[index].shortcut = shortcut.unwrap_or_default();
        }
    }

    fn shortcut(&self, crossing: &Crossing, gated: &[bool]) -> Option<Shortcut> {
        let feeders = &self.feeders[crossing.feeders.clone()];
        let mut heads = feeders.iter().map(|it| self.links[it.link as usize].head);
        let head =
            heads.next().filter(|&first| !crossing.on_loop && heads.all(|it| it == first))?;
        let (junction, end) = match head {
            Head::Junction(index) => match self.junctions[index as usize] {
                super::Junction { merge: Merge::Fixed, .. } => return None,
                super::Junction { outlet: Outlet::Single(link), .. } if !gated[link as usize] => {
                    (index, self.links[link as usize].head)
                }
                _ => return None,
            },
            Head::Unit(..) => (NONE, head),
        };
        let (Head::Unit(unit, port), watched) = (end, !crossing.watches.is_empty()) else {
            return None;
        };
        if self.units[unit as usize].blueprint.minds_length() {
            return (junction == NONE && !watched).then_some(Shortcut::Induct(unit, port));
        }
        let (first, last) = (crossing.feeders.start, crossing.feeders.end - 1);
        let funnel = Funnel { first, last, watched, junction, unit };
        let is_plain =
            |it: &super::Feeder| !gated[it.link as usize] && !self.ends[it.unit as usize].watched;
        let special = match junction {
            _ if watched || !feeders.iter().all(is_plain) => None,
            NONE => self.joint(funnel).map(|it| Shortcut::Joint(it, funnel)),
            _ => self.sawtooth(funnel).map(|it| Shortcut::Sawtooth(it.into(), funnel)),
        };
        special.or(Some(Shortcut::Funnel(funnel)))
    }

    fn joint(&self, funnel: Funnel) -> Option<Joint> {
        let (from, next) =
            (self.feeders[funnel.first].unit as usize, self.ends[funnel.unit as usize]);
        let joint = Joint {
            from,
            next_feeder: next.feeder as usize,
            before: self.ends[from].entrance,
            after: next.exit,
        };
        (!next.watched).then_some(joint)
    }

    fn sawtooth(&self, funnel: Funnel) -> Option<Sawtooth> {
        let junction = &self.junctions[funnel.junction as usize];
        if junction.merge != Merge::Shared || funnel.last - funnel.first >= Sawtooth::LANES {
            return None;
        }
        let (lanes, links, absent) =
            (Default::default(), Default::default(), [NEVER; Sawtooth::LANES]);
        let mut sawtooth = Sawtooth { lanes, links, absent, claims: junction.inlets.clone() };
        for (lane, feeder) in self.feeders[funnel.first..=funnel.last].iter().enumerate() {
            let claim = self.links[feeder.link as usize].claim as usize - junction.inlets.start;
            sawtooth.lanes[lane] =
                (feeder.unit as usize, self.ends[feeder.unit as usize].entrance, claim);
            (sawtooth.links[lane], sawtooth.absent[lane]) = (feeder.link, 0.0);
        }
        Some(sawtooth)
    }
}
