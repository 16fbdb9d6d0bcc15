//! The parts that stand for a network's elements, and how they are joined. Runs share it.
//!
//! A *link* leads from a holder or a station to the next. A *feeder* is the exit of a holder. A
//! *crossing* is a set of links that are joined by stations, so that an item passes them at once.

mod chutes;
mod crossings;
mod funnels;
mod wiring;

use std::ops::Range;
use std::sync::Arc;

use super::equipment::Shape;
use super::routing::Menu;
use super::sharing::Claim;
use super::spec::{Kind, Log, Merge, Part, Replay, Sorting, Spacing, Spec};
use crate::error::{Error, require};

pub const NONE: u32 = u32::MAX;

/// Where a link leads.
#[derive(Clone, Copy, PartialEq)]
pub enum Head {
    Track(u32),
    Store(u32),
    Station(u32),
    Induct(u32),
    Sink(u32),
}

#[derive(Clone, Copy)]
pub struct Link {
    pub head: Head,
    /// The station that it leaves, if any.
    pub tail: u32,
    /// Its claim at the station that it enters.
    pub claim: u32,
    pub crossing: u32,
    /// The chute that it leads into, if any.
    pub chute: u32,
    pub on_loop: bool,
}

#[derive(Clone, Copy)]
pub enum Outlet {
    Single(u32),
    /// Where its menu for each route is listed.
    Menus(u32),
}

/// A merge, a rate limit and a diverge, of which it may lack any.
pub struct Station {
    pub element: u32,
    /// Whether the element's rate and gate act here.
    pub paced: bool,
    pub merge: Merge,
    /// The claims of its inlets.
    pub inlets: Range<usize>,
    pub outlet: Outlet,
    /// Higher than that of any station before it in its crossing.
    pub order: u32,
    pub crossing: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    Track(u32),
    Store(u32),
}

#[derive(Clone, Copy)]
pub struct Feeder {
    pub holder: Holder,
    pub link: u32,
    pub crossing: u32,
    pub element: u32,
}

pub struct TrackPlan {
    pub shape: Shape,
    pub feeder: u32,
    /// The crossings at its two ends.
    pub entrance: u32,
    pub exit: u32,
    pub watch: u32,
    pub sorter: u32,
}

pub struct StorePlan {
    pub room: u64,
    pub feeder: u32,
    pub entrance: u32,
    pub exit: u32,
}

pub struct Chute {
    pub store: usize,
    pub station: usize,
    pub sink: u32,
    pub element: u32,
}

pub struct SourcePlan {
    pub element: u32,
    pub store: u32,
    pub buffered: bool,
    /// The track that it feeds, if that is all it does and nothing watches or gates it.
    pub straight_onto: Option<u32>,
}

/// Feeders that all lead to one place, by one station at most. Most crossings are such.
#[derive(Clone, Copy)]
pub struct Funnel {
    /// Its first and last feeder, and whether no gate or sensor is on the way.
    pub first: usize,
    pub last: usize,
    pub plain: bool,
    pub watched: bool,
    pub station: u32,
    pub end: Head,
}

/// A funnel from one segment straight to the next, where nothing watches or gates either.
#[derive(Clone, Copy)]
pub struct Joint {
    pub from: usize,
    pub to: usize,
    /// The feeders of the two tracks, and the crossings at their other ends.
    pub feeder: usize,
    pub next_feeder: usize,
    pub before: u32,
    pub after: u32,
    /// Whether it leads from a plain belt to a lane, and neither ever changes speed.
    pub runs_ahead: bool,
}

/// A funnel in which a few segments share a station, where nothing watches or gates them.
pub struct Sawtooth {
    pub first: usize,
    /// For each feeder: its track, the crossing before that and its place among `claims`.
    pub lanes: [(usize, u32, usize); Self::LANES],
    pub links: [u32; Self::LANES],
    /// Infinite for the lanes that it does not have, and otherwise 0.
    pub absent: [f64; Self::LANES],
    pub claims: Range<usize>,
}

impl Sawtooth {
    pub const LANES: usize = 4;
}

/// The short way through a crossing, if it has one.
#[derive(Default)]
pub enum Shortcut {
    #[default]
    None,
    Funnel(Funnel),
    Joint(Joint, Funnel),
    Sawtooth(Sawtooth, Funnel),
    /// One feeder leads straight to this induct, off any loop and unwatched.
    Induct(u32),
    /// It leads into a chute or out of one, and has no timer.
    Chute,
}

#[derive(Default)]
pub struct Crossing {
    pub feeders: Range<usize>,
    pub shortcut: Shortcut,
    pub on_loop: bool,
    /// Whether two ways part and meet again in it.
    pub meshed: bool,
    pub watches: Vec<u32>,
    /// The sorters whose exits lead into it, each with its link.
    pub exits: Vec<(u32, u32)>,
}

#[derive(Clone, Copy)]
pub enum Body {
    Line(u32),
    Loop(u32),
}

pub struct SorterPlan {
    pub element: u32,
    pub sorting: Sorting,
    pub body: Body,
    /// The length of a lap, the positions and links of its exits in order. A loop's lengths
    /// count in carriers.
    pub lap: f64,
    pub exits: Vec<(f64, u32)>,
    /// For each route, the exits that it may take, and whether it can go on from a line's end.
    pub usable: Vec<Box<[u32]>>,
    pub goes_on: Vec<bool>,
    /// Whether an item that passes a line's end can come back.
    pub returns: bool,
    pub inducts: Range<usize>,
    pub watch: u32,
    /// The crossings with sensors that its exits lead into.
    pub watched_exits: Vec<u32>,
    /// Whether it is a loop that no sensor watches.
    pub is_plain_loop: bool,
    /// The least distance between an exit and an induct, or 0 unless all inducts have a short way.
    pub clearance: f64,
}

pub struct Induct {
    pub sorter: u32,
    pub carousel: u32,
    pub point: f64,
    pub crossing: u32,
    /// Under fair allocation: its group's claims, its own, and the inducts to which it may leave
    /// a carrier, each with its distance.
    pub group: Range<usize>,
    pub claim: usize,
    pub neighbours: Vec<(u32, f64)>,
}

/// The part of an element that its rate or speed drives.
#[derive(Clone, Copy)]
pub enum Home {
    Source(u32),
    Track(u32),
    Station(u32),
    Sorter(u32),
}

/// The sensors and clocks on one part.
pub struct Watch {
    pub part: Part,
    pub sensors: Vec<usize>,
    pub clocks: Vec<usize>,
}

#[derive(Default)]
pub struct Layout {
    pub(super) spec: Spec,
    pub(super) replays: Vec<Replay>,
    /// The links of the spec come first, under their own numbers.
    pub(super) links: Vec<Link>,
    pub(super) stations: Vec<Station>,
    /// Grouped by crossing.
    pub(super) feeders: Vec<Feeder>,
    /// Downstream ones first, as far as loops allow. Those of chutes follow the `timed` ones.
    pub(super) crossings: Vec<Crossing>,
    pub(super) timed: usize,
    pub(super) chutes: Vec<Chute>,
    pub(super) tracks: Vec<TrackPlan>,
    pub(super) stores: Vec<StorePlan>,
    pub(super) sources: Vec<SourcePlan>,
    pub(super) sorters: Vec<SorterPlan>,
    pub(super) inducts: Vec<Induct>,
    /// The element of each sink.
    pub(super) sinks: Vec<u32>,
    /// For each element: its home, and the link out of its buffer.
    pub(super) homes: Vec<Home>,
    pub(super) releases: Vec<u32>,
    /// Every claim, as a run starts with it.
    pub(super) claims: Vec<Claim>,
    pub(super) menus: Vec<Menu>,
    pub(super) menu_of: Vec<u32>,
    pub(super) watches: Vec<Watch>,
}

impl Layout {
    /// Each log comes with the destination of each of its choices.
    pub fn from_json(spec: &str, logs: Vec<(Arc<Log>, Vec<u32>)>) -> Result<Self, Error> {
        let spec: Spec = serde_json::from_str(spec)?;
        let replay = |(log, destinations)| Replay { log, destinations };
        let replays: Vec<_> = logs.into_iter().map(replay).collect();
        spec.check(&replays)?;
        wiring::lay_out(spec, replays)
    }

    pub(super) fn check_for_cells(&self, per_item: u32) -> Result<(), Error> {
        let drives_a_track = |node| matches!(self.spec.part(node), Part::Element(it) if matches!(self.spec.kind(it), Kind::Segment(_)));
        let has_gap = |kind: &Kind| matches!(kind, Kind::Segment(belt) if matches!(belt.spacing, Spacing::Gap(_)));
        let plain = per_item > 0
            && self.sorters.is_empty()
            && self.spec.controls.transitions.is_empty()
            && self.spec.controls.gates.is_empty()
            && !self.spec.timetables.iter().any(|it| drives_a_track(it.node))
            && !self.spec.elements.iter().any(|it| has_gap(&it.kind))
            && !self.crossings.iter().any(|it| it.on_loop);
        require(plain, "cells take no sorters, controls, loops, gaps or changes of speed")
    }

    pub(super) fn name(&self, element: u32) -> &str {
        &self.spec.elements[element as usize].name
    }

    /// The feeder at the exit of the holder that a link leads to.
    pub(super) fn feeder_after(&self, head: Head) -> Option<u32> {
        match head {
            Head::Track(index) => Some(self.tracks[index as usize].feeder),
            Head::Store(index) => Some(self.stores[index as usize].feeder),
            _ => None,
        }
    }

    /// The element that a link leads into.
    pub(super) fn element_at(&self, head: Head) -> u32 {
        match head {
            Head::Station(index) => self.stations[index as usize].element,
            Head::Sink(index) => self.sinks[index as usize],
            Head::Induct(index) => {
                self.sorters[self.inducts[index as usize].sorter as usize].element
            }
            Head::Track(index) => self.feeders[self.tracks[index as usize].feeder as usize].element,
            Head::Store(index) => self.feeders[self.stores[index as usize].feeder as usize].element,
        }
    }
}

#[cfg(test)]
mod tests;
