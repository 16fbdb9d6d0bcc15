//! The items on a sorter, by the travel at which each has its next event.
//!
//! It is a calendar queue (Brown, 1988). Events are spread over one lap, so a ring of short sorted
//! lists takes constant time for each.

use crate::items::NEVER;
use crate::items::kernel::ItemId;

const END: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Node {
    travel: f64,
    item: ItemId,
    next: u32,
}

pub struct Riders {
    /// The first node of each list. Their number is a power of two.
    lists: Vec<u32>,
    /// A bit for each list that has a node.
    filled: Vec<u64>,
    /// Lists for each unit of travel.
    scale: f64,
    nodes: Vec<Node>,
    vacant: u32,
    count: usize,
    /// The least travel, and its list as counted from travel 0 without wrapping round.
    first: f64,
    day: i64,
}

impl Riders {
    /// For about `places` items, whose events lie within `lap` of each other.
    pub fn new(lap: f64, places: usize) -> Self {
        let lists = (4 * places.clamp(16, 1 << 18)).next_power_of_two();
        Self {
            lists: vec![END; lists],
            filled: vec![0; lists / 64],
            scale: 0.5 * lists as f64 / lap,
            nodes: Vec::new(),
            vacant: END,
            count: 0,
            first: NEVER,
            day: 0,
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The least travel, which is infinite if there is no item.
    #[inline(always)]
    pub fn first(&self) -> f64 {
        self.first
    }

    #[inline(always)]
    fn day_of(&self, travel: f64) -> i64 {
        (travel * self.scale) as i64
    }

    #[inline(always)]
    fn list_of(&self, day: i64) -> usize {
        day as usize & (self.lists.len() - 1)
    }

    /// Items with the same travel leave in the order in which they came.
    #[inline(always)]
    pub fn push(&mut self, travel: f64, item: ItemId) {
        let day = self.day_of(travel);
        let list = self.list_of(day);
        let (mut before, mut next) = (END, self.lists[list]);
        while let Some(node) = self.nodes.get(next as usize).filter(|it| it.travel <= travel) {
            (before, next) = (next, node.next);
        }
        let (node, mut at) = (Node { travel, item, next }, self.vacant);
        match self.nodes.get_mut(at as usize) {
            Some(place) => self.vacant = std::mem::replace(place, node).next,
            None => {
                at = self.nodes.len() as u32;
                self.nodes.push(node);
            }
        }
        *self.nodes.get_mut(before as usize).map_or(&mut self.lists[list], |it| &mut it.next) = at;
        self.filled[list / 64] |= 1 << (list % 64);
        self.count += 1;
        if travel < self.first || self.count == 1 {
            (self.first, self.day) = (travel, day);
        }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<ItemId> {
        let list = self.list_of(self.day);
        let at = self.lists[list];
        let node = self.nodes.get_mut(at as usize)?;
        let (item, next) = (node.item, std::mem::replace(&mut node.next, self.vacant));
        (self.lists[list], self.vacant) = (next, at);
        self.count_out(list);
        Some(item)
    }

    /// Takes out an item, which must be there under this travel.
    pub fn remove(&mut self, travel: f64, item: ItemId) {
        let list = self.list_of(self.day_of(travel));
        let (mut before, mut at) = (END, self.lists[list]);
        while self.nodes[at as usize].item != item {
            (before, at) = (at, self.nodes[at as usize].next);
        }
        let next = std::mem::replace(&mut self.nodes[at as usize].next, self.vacant);
        *self.nodes.get_mut(before as usize).map_or(&mut self.lists[list], |it| &mut it.next) =
            next;
        self.vacant = at;
        self.count_out(list);
    }

    #[inline(always)]
    fn count_out(&mut self, list: usize) {
        self.count -= 1;
        self.filled[list / 64] &= !(u64::from(self.lists[list] == END) << (list % 64));
        if self.count == 0 {
            self.first = NEVER;
        } else {
            self.find_first(self.list_of(self.day));
        }
    }

    #[inline(always)]
    fn find_first(&mut self, from: usize) {
        let mut word = from / 64;
        let mut bits = self.filled[word] & u64::MAX << (from % 64);
        while bits == 0 {
            word = (word + 1) & (self.filled.len() - 1);
            bits = self.filled[word];
        }
        let list = 64 * word + bits.trailing_zeros() as usize;
        let travel = self.nodes[self.lists[list] as usize].travel;
        let day = self.day_of(travel);
        if day - self.day < self.lists.len() as i64 {
            (self.first, self.day) = (travel, day);
        } else {
            self.search_all();
        }
    }

    /// The next list starts with an event that is a whole ring ahead, so it need not be the first.
    #[cold]
    fn search_all(&mut self) {
        let heads = self.lists.iter().filter_map(|&at| self.nodes.get(at as usize));
        self.first = heads.map(|it| it.travel).fold(NEVER, f64::min);
        self.day = self.day_of(self.first);
    }

    pub fn iter(&self) -> impl Iterator<Item = ItemId> {
        let node = |at: u32| self.nodes.get(at as usize);
        let chain = move |&first| std::iter::successors(node(first), move |it| node(it.next));
        self.lists.iter().flat_map(chain).map(|it| it.item)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn agrees_with_a_stable_sort_even_where_events_are_many_laps_apart() {
        let mut stream = Stream::new(1, 2);
        for spread in [0.5, 10.0, 25.0, 1000.0] {
            let (mut riders, mut plain, mut now) = (Riders::new(10.0, 20), Vec::new(), 0.0);
            for item in 0..20_000 {
                if stream.uniform() < 0.52 - plain.len() as f64 / 1000.0 {
                    // Whole quarters, so that many tie.
                    let travel = now + (4.0 * spread * stream.uniform()).floor() / 4.0;
                    riders.push(travel, item);
                    plain.push((travel, item));
                    plain.sort_by(|a, b| a.0.total_cmp(&b.0));
                } else if item % 5 == 0 && !plain.is_empty() {
                    let (travel, item) = plain.remove(item as usize % plain.len());
                    riders.remove(travel, item);
                } else {
                    let first = (!plain.is_empty()).then(|| plain.remove(0));
                    assert_eq!(riders.pop(), first.map(|it| it.1));
                    now = first.map_or(now, |it| it.0);
                }
                assert_eq!(riders.first(), plain.first().map_or(NEVER, |it| it.0));
                assert_eq!([riders.count(), riders.iter().count()], [plain.len(); 2]);
            }
        }
    }
}
