//! Waves of orders. Each is released when enough of the one before is sorted.

use super::Booking;
use crate::items::COUNT_TOLERANCE;
use crate::items::context::Context;
use crate::items::kernel::Percentiles;
use crate::random::Stream;

const WAVES: u64 = 0x7761_7665;

pub struct Waves {
    /// For each wave so far: when it started, and its orders that have not ended.
    started: Vec<(f64, u32)>,
    /// The items of the last that must be sorted or gone before the next starts.
    needed: u64,
    /// The items that are still to be picked.
    pub unpicked: u64,
    /// From the start of each wave to the delivery of its last order.
    pub times: Percentiles,
}

impl Waves {
    pub fn new(seconds: f64) -> Self {
        Self { started: Vec::new(), needed: 0, unpicked: 0, times: Percentiles::new(seconds) }
    }

    /// How long each wave that has not ended has taken.
    pub fn ages(&self, now: f64) -> impl Iterator<Item = f64> {
        self.started.iter().filter(|it| it.1 > 0).map(move |it| now - it.0)
    }
}

impl Context<'_> {
    pub fn release_waves(&mut self) {
        let Some(spec) = &self.layout.spec.waves else { return };
        while self.waves.needed == 0 && self.waves.started.len() < spec.count as usize {
            let wave = self.waves.started.len() as u32;
            let mut keys = Stream::new(self.key, WAVES << 32 | u64::from(wave));
            let mut picks = Vec::new();
            for number in (spec.first_order + wave * spec.orders..).take(spec.orders as usize) {
                let mut stream = Stream::new(keys.bits(), WAVES);
                let size = spec.size.draw(&mut stream);
                for _ in 0..size {
                    let source =
                        spec.sources[(stream.uniform() * spec.sources.len() as f64) as usize];
                    picks.push((
                        Booking { key: stream.bits(), destination: 0, order: Some((number, size)) },
                        source,
                    ));
                }
            }
            // The keys are random, so this shuffles.
            picks.sort_unstable();
            self.waves.started.push((self.agenda.now, spec.orders));
            self.waves.needed = (spec.release * picks.len() as f64 - COUNT_TOLERANCE).ceil() as u64;
            self.waves.unpicked += picks.len() as u64;
            picks.into_iter().for_each(|(booking, source)| {
                self.bookings.picks[source as usize].push_back(booking)
            });
            spec.sources
                .iter()
                .for_each(|&it| self.agenda.set(self.layout.timer_of_element(it), 0.0));
        }
    }

    fn wave_of(&self, order: u32) -> Option<usize> {
        let spec = self.layout.spec.waves.as_ref()?;
        Some((order.checked_sub(spec.first_order)? / spec.orders) as usize)
    }

    /// An item of this order is sorted or gone.
    pub(super) fn count_for_wave(&mut self, order: u32) {
        if self.wave_of(order).is_some_and(|wave| wave + 1 == self.waves.started.len()) {
            self.waves.needed = self.waves.needed.saturating_sub(1);
            self.release_waves();
        }
    }

    pub(super) fn end_order_of_wave(&mut self, order: u32) {
        let Some(wave) = self.wave_of(order) else { return };
        let (start, open) = &mut self.waves.started[wave];
        *open -= 1;
        if *open == 0 {
            self.waves.times.add(self.agenda.now - *start);
        }
    }
}
