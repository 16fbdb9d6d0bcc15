//! The parts that stand for a network's elements, and how they are joined. Runs share it.
//!
//! Items rest in *units* of equipment. A *junction* is a merge, a rate limit and a diverge, of which
//! it may lack any. A *link* leads from a unit or a junction to the next, and a *feeder* is the link
//! at a unit's end. A *crossing* is a set of links that junctions join, which an item passes at once.

mod crossings;
mod shortcuts;
mod watches;
mod wiring;

use std::ops::Range;
use std::sync::Arc;

use super::NONE;
use super::equipment::{Address, Blueprint};
use super::kernel::Timer;
use super::kernel::sharing::Claim;
use super::routing::{Goals, Library};
use super::spec::{Diverge, Log, Merge, Outline, Part, Sorting, Spec};
use crate::error::Error;
pub use shortcuts::{Funnel, Joint, Sawtooth, Shortcut};

/// Where a link leads.
#[derive(Clone, Copy, PartialEq)]
pub enum Head {
    Junction(u32),
    /// With the number of its entrance.
    Unit(u32, u32),
}

#[derive(Clone, Copy)]
pub struct Link {
    pub head: Head,
    /// The junction that it leaves, if any.
    pub tail: u32,
    /// Its claim at the junction that it enters.
    pub claim: u32,
    pub crossing: u32,
    pub on_loop: bool,
}

#[derive(Clone, Copy)]
pub enum Outlet {
    Single(u32),
    Diverge(u32),
}

pub struct Junction {
    pub element: u32,
    /// Whether the element's rate and gate act here, and how much its headways vary.
    pub paced: bool,
    pub cv: f64,
    pub merge: Merge,
    /// The claims of its inlets.
    pub inlets: Range<usize>,
    pub outlet: Outlet,
    /// Higher than that of any junction before it in its crossing.
    pub order: u32,
    pub crossing: u32,
}

pub struct DivergePlan {
    pub element: u32,
    pub logic: Diverge,
    pub links: Vec<u32>,
}

#[derive(Clone, Copy)]
pub struct Feeder {
    pub unit: u32,
    pub link: u32,
    pub crossing: u32,
    pub element: u32,
}

pub struct UnitPlan {
    pub blueprint: Blueprint,
    pub at: Address,
    /// The crossing before each of its entrances.
    pub entrances: Vec<u32>,
    /// The watches to read again when it changes.
    pub watches: Vec<u32>,
}

/// What every move needs to know of a unit. One that has no entrance has a spare crossing for it.
#[derive(Clone, Copy)]
pub struct Ends {
    pub feeder: u32,
    pub entrance: u32,
    pub exit: u32,
    pub watched: bool,
}

#[derive(Default)]
pub struct Crossing {
    pub feeders: Range<usize>,
    pub shortcut: Shortcut,
    pub on_loop: bool,
    /// Whether two ways part and meet again in it, and whether items choose their way in it.
    pub meshed: bool,
    pub chooses: bool,
    pub watches: Vec<u32>,
    /// The sorters whose exits lead into it, each as its unit and its link.
    pub exits: Vec<(u32, u32)>,
}

pub struct Exit {
    pub position: f64,
    pub link: u32,
    /// The link of the spec that it stands for, and the element that this leads to.
    pub named: u32,
    pub element: u32,
}

/// A loop's lengths count in carriers.
pub struct SorterPlan {
    pub element: u32,
    pub unit: u32,
    pub sorting: Sorting,
    pub lap: f64,
    /// In order of position.
    pub exits: Vec<Exit>,
    /// The positions of a loop's inducts, and the link at a line's end.
    pub inducts: Vec<f64>,
    pub end: Option<u32>,
}

/// The part of an element that its rate, speed or size drives.
#[derive(Clone, Copy)]
pub enum Driven {
    Unit(u32),
    Junction(u32),
    Crew(u32),
}

pub struct ElementPlan {
    pub outline: Outline,
    pub driven: Driven,
    pub units: Range<usize>,
    /// The links of the spec that lead into it and out of it.
    pub into: Vec<u32>,
    pub out_of: Vec<u32>,
    /// The link at the end of its last unit.
    pub release: u32,
    pub closed: bool,
    pub on_loop: bool,
    /// The units whose items count for a branch that starts here, if any item asks.
    pub branch: Vec<u32>,
}

/// The sensors and clocks on one part.
pub struct Watch {
    pub part: usize,
    pub sensors: Vec<usize>,
    pub clocks: Vec<usize>,
}

#[derive(Default)]
pub struct Layout {
    pub(super) spec: Spec,
    pub(super) logs: Vec<Arc<Log>>,
    /// The size of each order in the logs.
    pub(super) order_sizes: Vec<u32>,
    pub(super) elements: Vec<ElementPlan>,
    /// The links of the spec come first, under their own numbers.
    pub(super) links: Vec<Link>,
    pub(super) junctions: Vec<Junction>,
    pub(super) diverges: Vec<DivergePlan>,
    pub(super) units: Vec<UnitPlan>,
    pub(super) ends: Vec<Ends>,
    /// Grouped by crossing.
    pub(super) feeders: Vec<Feeder>,
    /// Downstream ones first, as far as loops allow. After the `timed` ones come those that only
    /// sorters' exits lead into, which need no timer.
    pub(super) crossings: Vec<Crossing>,
    timed: usize,
    /// Those in which a feeder's item may have more than one way.
    pub(super) diverging: Vec<u32>,
    pub(super) sorters: Vec<SorterPlan>,
    /// The element of each sink.
    pub(super) sinks: Vec<u32>,
    /// Every claim at a merge, as a run starts with it.
    pub(super) claims: Vec<Claim>,
    pub(super) watches: Vec<Watch>,
    /// How long each crew's people walk, the crew of each post, and the post of each repair's part.
    pub(super) walks: Vec<f64>,
    pub(super) posts: Vec<u32>,
    pub(super) repair_posts: Vec<u32>,
    /// In the order of one instant, with the number of the first crossing's.
    pub(super) timers: Vec<Timer>,
    first_move: usize,
    pub(super) goals: Goals,
    pub(super) library: Library,
}

impl Layout {
    pub fn from_json(spec: &str, logs: Vec<Arc<Log>>) -> Result<Self, Error> {
        let spec: Spec = serde_json::from_str(spec)?;
        spec.check(&logs)?;
        let mut layout = Self { logs, ..wiring::wire(spec)? };
        layout.find_crossings()?;
        layout.find_watches()?;
        layout.find_shortcuts();
        layout.number_timers();
        layout.count_orders();
        let outlines: Vec<_> = layout.elements.iter().map(|it| it.outline).collect();
        layout.goals = Goals::new(&layout.spec, &outlines);
        Ok(layout)
    }

    fn number_timers(&mut self) {
        let own = |it: &UnitPlan| it.blueprint.timer(it.at.unit);
        let moves = (0..self.timed as u32).map(Timer::Move);
        self.timers =
            self.units.iter().filter_map(own).chain(moves).chain([Timer::Booking]).collect();
        self.timers.sort_unstable();
        self.first_move = self.timer(Timer::Move(0));
        for index in 0..self.units.len() {
            self.units[index].at.timer =
                own(&self.units[index]).map_or(usize::MAX, |it| self.timer(it));
        }
    }

    fn count_orders(&mut self) {
        for &order in self.logs.iter().flat_map(|log| &log.orders).filter(|&&it| it != NONE) {
            self.order_sizes.resize(self.order_sizes.len().max(order as usize + 1), 0);
            self.order_sizes[order as usize] += 1;
        }
    }

    pub(super) fn timer(&self, timer: Timer) -> usize {
        self.timers.partition_point(|&it| it < timer)
    }

    #[inline(always)]
    pub(super) fn timer_of_crossing(&self, crossing: u32) -> usize {
        self.first_move + crossing as usize
    }

    #[inline(always)]
    pub(super) fn crossing_of(&self, timer: usize) -> Option<u32> {
        let crossing = timer.wrapping_sub(self.first_move);
        (crossing < self.timed).then_some(crossing as u32)
    }

    /// That of a source or a chute.
    pub(super) fn timer_of_element(&self, element: u32) -> usize {
        self.units[self.elements[element as usize].units.start].at.timer
    }

    pub(super) fn name(&self, element: u32) -> &str {
        &self.spec.elements[element as usize].name
    }

    /// The element that a link leads into.
    pub(super) fn element_at(&self, head: Head) -> u32 {
        match head {
            Head::Junction(index) => self.junctions[index as usize].element,
            Head::Unit(index, _) => self.units[index as usize].at.element,
        }
    }

    /// The link that a part's gate shuts, if it is not a whole element's.
    pub(super) fn link_of(&self, part: Part) -> Option<u32> {
        match part {
            Part::Element(_) | Part::Repair { .. } => None,
            Part::Release(element) => Some(self.elements[element as usize].release),
            Part::Outlet(link) | Part::Inlet(link) => Some(link),
        }
    }
}

#[cfg(test)]
mod tests;
