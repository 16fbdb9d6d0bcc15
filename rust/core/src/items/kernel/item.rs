//! The items that are in the network, in an arena that reuses its places.

use std::ops::{Index, IndexMut};

use crate::items::NONE;
use crate::random::Stream;

pub type ItemId = u32;

/// What decides where an item can go.
#[derive(Clone, Copy)]
pub struct Parcel {
    pub item: ItemId,
    pub route: u32,
    /// NaN if it has none.
    pub length: f64,
}

impl Parcel {
    /// One that may go anywhere.
    pub const ANY: Self = Self { item: NONE, route: 0, length: f64::NAN };
}

/// Each has streams of its own, so that an item meets the same work in every design.
#[derive(Clone, Copy)]
pub enum Purpose {
    Stops = 1,
    Work,
    Then,
    Choice,
    Packing,
}

#[derive(Clone, Copy)]
pub struct Item {
    /// The route to its next stop, or else `last_route`, which leads to where it ends.
    pub route: u32,
    pub last_route: u32,
    pub length: f64,
    pub arrived: f64,
    /// When it must be delivered; NaN if it has no due time.
    pub deadline: f64,
    /// Its place among the arrivals of the run.
    pub serial: u64,
    /// The same in every design.
    pub key: u64,
    pub source: u32,
    /// Its row in its source's log.
    pub row: u32,
    pub destination: u32,
    pub laps: u32,
    /// Its order or departure, and its place among that group's items on their way.
    pub group: u32,
    pub member: u32,
    /// The unit that must hear when its route changes.
    pub keeper: u32,
    /// How many stations have worked on it, and how often it has chosen.
    pub visits: u32,
    pub choices: u32,
    pub rejected: bool,
    pub missed: bool,
    inside: bool,
}

impl Item {
    #[inline(always)]
    pub fn new(
        key: u64,
        source: u32,
        arrived: f64,
        destination: u32,
        length: f64,
        allowed: f64,
    ) -> Self {
        Self {
            route: 0,
            last_route: 0,
            length,
            arrived,
            deadline: arrived + allowed,
            serial: 0,
            key,
            source,
            row: NONE,
            destination,
            laps: 0,
            group: NONE,
            member: NONE,
            keeper: NONE,
            visits: 0,
            choices: 0,
            rejected: false,
            missed: false,
            inside: true,
        }
    }

    /// Its own numbers for the `count`th time that this purpose needs some.
    pub fn stream(&self, purpose: Purpose, count: u32) -> Stream {
        let own = Stream::new(self.key, 0).bits();
        Stream::new(own, (purpose as u64) << 32 | u64::from(count))
    }
}

/// A short list for each item. Most models need none, and then it costs nothing.
#[derive(Default)]
pub struct Lists(Vec<Vec<u32>>);

impl Lists {
    #[inline(always)]
    pub fn of(&self, item: ItemId) -> &[u32] {
        if let Some(list) = self.0.get(item as usize) { list } else { &[] }
    }

    pub fn of_mut(&mut self, item: ItemId) -> &mut Vec<u32> {
        if self.0.len() <= item as usize {
            self.0.resize_with(item as usize + 1, Vec::new);
        }
        &mut self.0[item as usize]
    }

    #[inline(always)]
    pub fn clear(&mut self, item: ItemId) {
        if let Some(list) = self.0.get_mut(item as usize) {
            list.clear();
        }
    }
}

#[derive(Default)]
pub struct Items {
    places: Vec<Item>,
    vacant: Vec<ItemId>,
    /// The stops that each has left, the next one last.
    pub stops: Lists,
    /// The branches that each has chosen in the crossing before it.
    pub chosen: Lists,
}

impl Items {
    #[inline(always)]
    pub fn add(&mut self, item: Item) -> ItemId {
        let id = self.vacant.pop().unwrap_or_else(|| self.grow());
        self.places[id as usize] = item;
        id
    }

    #[cold]
    fn grow(&mut self) -> ItemId {
        self.places.push(Item::new(0, NONE, 0.0, 0, 0.0, 0.0));
        (self.places.len() - 1) as ItemId
    }

    #[inline(always)]
    pub fn remove(&mut self, id: ItemId) {
        self.places[id as usize].inside = false;
        self.stops.clear(id);
        self.vacant.push(id);
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.places.len() - self.vacant.len()
    }

    #[inline(always)]
    pub fn parcel(&self, item: ItemId) -> Parcel {
        Parcel { item, route: self[item].route, length: self[item].length }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Item> {
        self.places.iter().filter(|item| item.inside)
    }
}

impl Index<ItemId> for Items {
    type Output = Item;

    #[inline(always)]
    fn index(&self, id: ItemId) -> &Item {
        &self.places[id as usize]
    }
}

impl IndexMut<ItemId> for Items {
    #[inline(always)]
    fn index_mut(&mut self, id: ItemId) -> &mut Item {
        &mut self.places[id as usize]
    }
}
