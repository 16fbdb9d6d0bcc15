//! Items that departures and waves make, until their sources offer them.

use std::cmp::Reverse;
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
    /// The departures whose items are yet to be made, by their first arrival, the latest first.
    /// So memory follows the departures that are under way.
    unmade: Vec<(f64, usize)>,
    /// By the bits of their times, each with its source.
    made: BinaryHeap<Reverse<(u64, u32, Booking)>>,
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
        let mut unmade = Vec::new();
        if let Some(all) = &spec.departures {
            let first = |it| items_of(all, it, key).map(|item| item.0).fold(NEVER, sooner);
            unmade.extend(all.each.iter().map(first).zip(0..));
            unmade.sort_by(|a, b| b.0.total_cmp(&a.0));
        }
        let books = spec.departures.is_some() || spec.waves.is_some();
        let queues = vec![VecDeque::new(); if books { spec.elements.len() } else { 0 }];
        Self { arriving: queues.clone(), picks: queues, unmade, made: BinaryHeap::new() }
    }

    fn next_made(&self) -> f64 {
        self.made.peek().map_or(NEVER, |it| f64::from_bits(it.0.0))
    }

    pub fn due(&self) -> f64 {
        sooner(self.next_made(), self.unmade.last().map_or(NEVER, |it| it.0))
    }
}

impl Context<'_> {
    /// Hands the departures' items that are due to their sources.
    pub fn hand_out_bookings(&mut self) {
        let (bookings, end) = (&mut self.bookings, self.agenda.instant_end);
        while let Some(all) = &self.layout.spec.departures
            && let Some((_, index)) = bookings.unmade.pop_if(|it| it.0 <= end)
        {
            let destination = all.each[index].destination;
            for (time, source, key) in items_of(all, &all.each[index], self.key) {
                bookings.made.push(Reverse((
                    time.to_bits(),
                    source,
                    Booking { key, destination, order: None },
                )));
            }
        }
        while bookings.next_made() <= end
            && let Some(Reverse((_, source, booking))) = bookings.made.pop()
        {
            bookings.arriving[source as usize].push_back(booking);
            self.agenda.set(self.layout.timer_of_element(source), 0.0);
        }
        self.agenda.set(self.layout.timer(Timer::Booking), bookings.due());
    }
}
