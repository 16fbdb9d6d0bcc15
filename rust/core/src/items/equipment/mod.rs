//! The kinds of equipment, each in its own file, behind one interface.
//!
//! A *unit* knows its own items and sums, and nothing of its neighbours. To add a kind, implement
//! `Unit` and add it to `Blueprint`, `Equipment` and `each!`. The compiler then lists what is left.

mod allocation;
mod arrivals;
mod belt;
mod buffer;
mod carriers;
mod cells;
mod chute;
mod conveyor;
mod eyes;
mod line_sorter;
mod loop_sorter;
mod riders;
mod rides;
mod sink;
mod source;
mod station;
mod unit;

use super::context::Context;
use super::kernel::{ItemId, Sums, Timer};
use super::layout::Layout;
use super::spec;
use crate::control::SensorKind;
pub use unit::{Address, Drive, Leaving, Place, Queues, Reading, Unit, Wait};

/// What the layout asks for. The rest of a unit's numbers are in its element's spec.
#[derive(Clone, Copy)]
pub enum Blueprint {
    Source,
    Conveyor(spec::Conveyor),
    Cells(spec::Conveyor, u32),
    /// With its position, if it stands on a sorter.
    Buffer(u64, Option<f64>),
    Station,
    /// These two have their number among the sinks, and the next two among the sorters.
    Sink(u32),
    Chute(u32),
    Line(u32, spec::Conveyor),
    Loop(u32),
}

#[repr(u8)]
pub enum Equipment<'a> {
    Conveyor(conveyor::Conveyor),
    Cells(Box<cells::Cells>),
    Buffer(buffer::Buffer),
    Source(Box<source::Source<'a>>),
    Station(Box<station::Station<'a>>),
    Sink(sink::Sink),
    Chute(chute::Chute<'a>),
    Line(Box<line_sorter::LineSorter<'a>>),
    Loop(Box<loop_sorter::LoopSorter<'a>>),
}

impl Blueprint {
    /// Its timer, which says when it acts within an instant.
    pub fn timer(self, unit: u32) -> Option<Timer> {
        match self {
            Self::Conveyor(_) | Self::Buffer(..) | Self::Sink(_) => None,
            Self::Cells(..) | Self::Station | Self::Chute(_) => Some(Timer::Work(unit)),
            Self::Line(..) | Self::Loop(_) => Some(Timer::Exit(unit)),
            Self::Source => Some(Timer::Arrival(unit)),
        }
    }

    /// Whether an item's length decides when there is room for it.
    pub fn minds_length(self) -> bool {
        match self {
            Self::Loop(_) => true,
            Self::Source | Self::Conveyor(_) | Self::Cells(..) | Self::Buffer(..) => false,
            Self::Station | Self::Sink(_) | Self::Chute(_) | Self::Line(..) => false,
        }
    }

    pub fn build(self, at: Address, layout: &Layout, key: u64) -> Equipment<'_> {
        match self {
            Self::Conveyor(it) => Equipment::Conveyor(conveyor::Conveyor::new(it)),
            Self::Cells(it, per_item) => {
                Equipment::Cells(cells::Cells::new(at, it, per_item).into())
            }
            Self::Buffer(room, position) => Equipment::Buffer(buffer::Buffer::new(room, position)),
            Self::Source => Equipment::Source(source::Source::new(at, layout, key).into()),
            Self::Station => Equipment::Station(station::Station::new(at, layout).into()),
            Self::Sink(number) => Equipment::Sink(sink::Sink::new(at, number)),
            Self::Chute(number) => Equipment::Chute(chute::Chute::new(at, number, layout, key)),
            Self::Line(number, it) => {
                Equipment::Line(line_sorter::LineSorter::new(at, number, it, layout).into())
            }
            Self::Loop(number) => {
                Equipment::Loop(loop_sorter::LoopSorter::new(at, number, layout).into())
            }
        }
    }
}

macro_rules! each {
    ($unit:expr, $it:ident => $call:expr) => {
        match $unit {
            Equipment::Conveyor($it) => $call,
            Equipment::Cells($it) => $call,
            Equipment::Buffer($it) => $call,
            Equipment::Source($it) => $call,
            Equipment::Station($it) => $call,
            Equipment::Sink($it) => $call,
            Equipment::Chute($it) => $call,
            Equipment::Line($it) => $call,
            Equipment::Loop($it) => $call,
        }
    };
}

/// Hands each question to the kind. A `dyn Unit` would keep the conveyor from being inlined.
macro_rules! forward {
    ($(fn $name:ident($this:ident: $type:ty $(, $argument:ident: $kind:ty)*) $(-> $answer:ty)?;)*) => {
        $(#[inline(always)]
        fn $name($this: $type $(, $argument: $kind)*) $(-> $answer)? {
            // A test for the commonest kind is guessed right more often than a jump among all.
            if let Equipment::Conveyor(it) = $this {
                return it.$name($($argument),*);
            }
            each!($this, it => it.$name($($argument),*))
        })*
    };
}

impl Unit for Equipment<'_> {
    forward! {
        fn count(self: &Self) -> usize;
        fn open_at(self: &Self) -> f64;
        fn is_jammed(self: &Self, length: f64) -> bool;
        fn take(self: &mut Self, item: ItemId, port: u32, context: &mut Context) -> bool;
        fn drive(self: &mut Self, drive: Drive, context: &mut Context);
        fn wait(self: &Self, staffed: bool, context: &Context) -> Wait;
        fn add_sums(self: &mut Self, now: f64, sums: &mut Sums);
        fn places(self: &Self, now: f64) -> Vec<Place>;
        fn first(self: &Self) -> Option<ItemId>;
        fn ready_at(self: &Self) -> f64;
        fn release(self: &mut Self, context: &mut Context) -> ItemId;
        fn moves_in_ring(self: &Self) -> bool;
        fn queued(self: &Self, index: usize, after: f64, by: f64) -> Option<ItemId>;
        fn wake(self: &mut Self, context: &mut Context) -> Option<Leaving>;
        fn settle(self: &mut Self, context: &mut Context);
        fn staff(self: &mut Self, start: f64, context: &mut Context);
        fn reroute(self: &mut Self, item: Option<ItemId>, context: &mut Context);
        fn open_for(self: &Self, port: u32, length: f64, from: f64, now: f64) -> f64;
        fn declines(self: &mut Self, port: u32, now: f64, queues: &impl Queues) -> bool;
        fn pass_exit(self: &mut Self, item: ItemId, leaves: bool, context: &mut Context);
        fn aim(self: &mut Self, item: ItemId, exit: Option<u32>, context: &mut Context);
        fn is_sorting(self: &Self) -> bool;
        fn look(self: &Self, kind: SensorKind, context: &Context) -> Reading<bool>;
        fn pace(self: &Self, operation: bool, context: &Context) -> Reading<f64>;
        fn offers_at(self: &Self) -> f64;
        fn clear_at(self: &Self) -> Option<(f64, f64)>;
    }
}
