//! All that the plant asks of a unit of equipment.

use crate::control::SensorKind;
use crate::items::context::Context;
use crate::items::kernel::{ItemId, Parcel, Sums};
use crate::items::{NEVER, later};

/// A unit's own numbers in the layout.
#[derive(Clone, Copy)]
pub struct Address {
    pub unit: u32,
    pub element: u32,
    pub timer: usize,
    /// Where its element's crew works, if it has one.
    pub post: Option<u32>,
}

/// The rate or speed of a unit's element, and its gate.
#[derive(Clone, Copy)]
pub struct Drive {
    pub setting: f64,
    pub open: bool,
    /// When the setting was due, if it is new.
    pub changed: Option<f64>,
}

impl Drive {
    pub fn running(self) -> f64 {
        if self.open { self.setting } else { 0.0 }
    }
}

/// An item at a sorter's exit, as it would be after it.
pub struct Leaving {
    pub parcel: Parcel,
    pub link: u32,
    /// The element that the exit leads to.
    pub element: u32,
}

/// What a unit waits for, besides the way on for its first item. It is all that diagnosis knows.
#[derive(Default)]
pub struct Wait {
    /// Whether it passes items on only while its element runs, and whether it takes them only then.
    pub needs_motor: bool,
    pub shuts: bool,
    /// Whether it will act by itself, if its element runs.
    pub acts_alone: bool,
    /// Whether its items keep going round, and the exits by which they might leave.
    pub circles: bool,
    pub exits: Vec<(u32, Parcel)>,
    /// Whether it has work for a crew that will never come.
    pub abandoned: bool,
    /// When its items came to rest. A mere buffer has no such time, and no gridlock names it.
    pub since: Option<f64>,
}

/// Where an item is. In a queue or at a station, its position is its place there.
pub struct Place {
    pub item: ItemId,
    pub position: f64,
    pub state: State,
}

/// The replay knows these by their numbers.
#[derive(Clone, Copy)]
pub enum State {
    Plain,
    Queueing,
    Unstaffed,
    Worked,
    Blocked,
    Stored,
}

impl Place {
    pub fn plain((item, position): (ItemId, f64)) -> Self {
        Self { item, position, state: State::Plain }
    }
}

/// A value, and the time at which it may change by itself.
pub struct Reading<V> {
    pub value: V,
    pub until: f64,
}

impl<V> Reading<V> {
    pub fn steady(value: V) -> Self {
        Self { value, until: NEVER }
    }
}

impl Reading<f64> {
    /// The pace of a clock that runs until an item's headway is over.
    pub fn busy_until(until: f64, context: &Context) -> Self {
        if context.is_due(until) || until == NEVER {
            Self::steady(0.0)
        } else {
            Self { value: 1.0, until }
        }
    }
}

/// What waits before a unit's entrances.
pub trait Queues {
    /// The length of an item that will be at a port `by` some time, behind `index` others of which
    /// the last leaves `after` another.
    fn length_at(&self, port: u32, index: usize, after: f64, by: f64) -> Option<f64>;
}

/// Times are those at which something will hold if no item enters or leaves, and may be past.
/// After each call that can change a unit, the plant looks at both its ends again.
pub trait Unit {
    fn count(&self) -> usize;
    /// When there is room at the entrance.
    fn open_at(&self) -> f64;
    /// Whether there will be no room for an item until another leaves, even if it runs.
    fn is_jammed(&self, length: f64) -> bool;
    /// Takes an item in. Returns whether `ready_at` may have changed.
    fn take(&mut self, item: ItemId, port: u32, context: &mut Context) -> bool;
    fn drive(&mut self, drive: Drive, context: &mut Context);
    /// It is `staffed` unless its crew has gone for good.
    fn wait(&self, staffed: bool, context: &Context) -> Wait;
    fn add_sums(&mut self, now: f64, sums: &mut Sums);
    fn places(&self, now: f64) -> Vec<Place>;

    // For a unit that passes items on, one by one.

    fn first(&self) -> Option<ItemId> {
        None
    }

    /// When the first item can leave.
    fn ready_at(&self) -> f64 {
        NEVER
    }

    fn release(&mut self, _: &mut Context) -> ItemId {
        unreachable!("only a unit with a first item is ready")
    }

    /// Whether it can take an item in the instant in which it passes one on, in a full ring.
    fn moves_in_ring(&self) -> bool {
        false
    }

    /// Item `index`, if it can be first `by` some time when the one before leaves `after` another.
    fn queued(&self, _index: usize, _after: f64, _by: f64) -> Option<ItemId> {
        None
    }

    // For a unit that acts by itself.

    /// Its timer is due, perhaps early. It must set it again, here or in `pass_exit`.
    fn wake(&mut self, _: &mut Context) -> Option<Leaving> {
        unreachable!("only a unit with a timer is woken")
    }

    /// Nothing more moves in this instant. It hears this if it has asked to.
    fn settle(&mut self, _: &mut Context) {}

    /// A person that it asked for will be there at `start`.
    fn staff(&mut self, _start: f64, _: &mut Context) {}

    /// The route of an item that it keeps has changed, or else all routes have.
    fn reroute(&mut self, _item: Option<ItemId>, _: &mut Context) {}

    // For a sorter.

    /// When there is room for this item at one of its entrances, from `from` on.
    #[inline(always)]
    fn open_for(&self, _port: u32, _length: f64, from: f64, _now: f64) -> f64 {
        later(from, self.open_at())
    }

    /// Whether it leaves the room that a port has now to another port.
    fn declines(&mut self, _port: u32, _now: f64, _: &impl Queues) -> bool {
        false
    }

    /// The item that `wake` gave leaves by that exit, or else rides on.
    fn pass_exit(&mut self, _item: ItemId, _leaves: bool, _: &mut Context) {}

    /// An item has chosen its exit for this lap.
    fn aim(&mut self, _item: ItemId, _exit: Option<u32>, _: &mut Context) {}

    /// Whether it has an item that may yet take an exit.
    fn is_sorting(&self) -> bool {
        false
    }

    // For the controls.

    fn look(&self, _: SensorKind, _: &Context) -> Reading<bool> {
        Reading::steady(false)
    }

    /// The pace of a clock that counts items leaving, or with `operation` the time they take.
    fn pace(&self, _operation: bool, _: &Context) -> Reading<f64> {
        Reading::steady(0.0)
    }

    /// When an item, or a stream of them, is on offer at its end.
    fn offers_at(&self) -> f64 {
        self.ready_at()
    }

    /// When the last item in has cleared the entrance, and when the last out has the exit.
    fn clear_at(&self) -> Option<(f64, f64)> {
        None
    }
}
