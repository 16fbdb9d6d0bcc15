//! The items that are in the network, in an arena that reuses its places.

use std::ops::{Index, IndexMut};

pub type ItemId = u32;

/// What decides where an item can go.
#[derive(Clone, Copy, Default)]
pub struct Parcel {
    pub route: u32,
    /// NaN if it has none.
    pub length: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Item {
    pub parcel: Parcel,
    pub arrived: f64,
    /// When it must be delivered; NaN if it has no due time.
    pub deadline: f64,
    /// Its place among the arrivals of the run.
    pub serial: u64,
    /// The same in every design, so that its label is read alike in all.
    pub key: u64,
    pub destination: u32,
    pub laps: u32,
    pub rejected: bool,
    pub inside: bool,
}

#[derive(Default)]
pub struct Items {
    places: Vec<Item>,
    vacant: Vec<ItemId>,
}

impl Items {
    #[inline(always)]
    pub fn add(&mut self, item: Item) -> ItemId {
        if let Some(id) = self.vacant.pop() {
            self.places[id as usize] = item;
            return id;
        }
        self.places.push(item);
        (self.places.len() - 1) as ItemId
    }

    #[inline(always)]
    pub fn remove(&mut self, id: ItemId) {
        self.places[id as usize].inside = false;
        self.vacant.push(id);
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.places.len() - self.vacant.len()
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
