//! Items that departures and waves make, until their sources offer them.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BinaryHeap, VecDeque};

use crate::items::context::Context;
use crate::items::kernel::Timer;
use crate::items::spec::{Departure, Departures, Spec};
use crate::items::{NEVER, later, sooner};
use crate::random::Stream;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Booking {
    pub key: u64,
    pub destination: u32,
    /// The number and the size of its order.
    pub order: Option<(u32, u32)>,
}

pub struct Bookings {
    /// For each element: the items that arrive now, and those to pick at its own rate.
    pub arriving: Vec<VecDeque<Booking>>,
    pub picks: Vec<VecDeque<Booking>>,
    /// The bits of the time of each departure's next item.
    next: BinaryHeap<Reverse<(u64, usize)>>,
    /// The rest of each departure's items, the latest first. They are made when the first is due,
    /// so that memory follows the departures that are under way.
    rest: Vec<Vec<(f64, u32, u64)>>,
}

/// The time, the source and the key of each item of a departure.
fn items_of<'a>(
    all: &'a Departures,
    it: &'a Departure,
    key: u64,
) -> impl Iterator<Item = (f64, u32, u64)> {
    let mut keys = Stream::new(key, it.stream);
    (0..it.items).map(move |_| {
        let key = keys.bits();
        let mut stream = Stream::new(key, 1);
        let source = all.sources[(stream.uniform() * all.sources.len() as f64) as usize];
        (later(it.planned - all.ahead.draw(&mut stream), 0.0), source, key)
    })
}

impl Bookings {
    pub fn new(spec: &Spec, key: u64) -> Self {
        let (mut next, mut rest) = (BinaryHeap::new(), Vec::new());
        if let Some(all) = &spec.departures {
            let first =
                |it| items_of(all, it, key).map(|item| item.0).fold(NEVER, sooner).to_bits();
            next.extend(all.each.iter().map(first).zip(0..).map(Reverse));
            rest.resize(all.each.len(), Vec::new());
        }
        let books = spec.departures.is_some() || spec.waves.is_some();
        let queues = vec![VecDeque::new(); if books { spec.elements.len() } else { 0 }];
        Self { arriving: queues.clone(), picks: queues, next, rest }
    }

    pub fn due(&self) -> f64 {
        self.next.peek().map_or(NEVER, |it| f64::from_bits(it.0.0))
    }
}

impl Context<'_> {
    /// Hands the departures' items that are due to their sources.
    pub fn hand_out_bookings(&mut self) {
        let bookings = &mut self.bookings;
        while bookings.due() <= self.agenda.instant_end
            && let Some(all) = &self.layout.spec.departures
            && let Some(mut next) = bookings.next.peek_mut()
        {
            let (departure, rest) = (&all.each[next.0.1], &mut bookings.rest[next.0.1]);
            if rest.is_empty() {
                rest.extend(items_of(all, departure, self.key));
                rest.sort_unstable_by_key(|it| Reverse((it.0.to_bits(), it.2)));
            }
            if let Some((_, source, key)) = rest.pop() {
                let booking = Booking { key, destination: departure.destination, order: None };
                bookings.arriving[source as usize].push_back(booking);
                self.agenda.set(self.layout.timer_of_element(source), 0.0);
            }
            match rest.last() {
                Some(item) => next.0.0 = item.0.to_bits(),
                None => {
                    rest.shrink_to_fit();
                    PeekMut::pop(next);
                }
            }
        }
        self.agenda.set(self.layout.timer(Timer::Booking), bookings.due());
    }
}
