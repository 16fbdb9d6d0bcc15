//! How a source turns a rate, or a log, into items.

use super::equipment::Variation;
use super::item::{Item, Parcel};
use super::spec::{self, Length, Replay};
use super::{NEVER, later};
use crate::random::Stream;

// Each purpose has a stream of its own, so that two designs meet the same items.
const GAPS: u64 = 0x6761_7073;
const DESTINATIONS: u64 = 0x6465_7374;
const LENGTHS: u64 = 0x6c65_6e67;
/// An item that was owed by more than this when the rate dropped to 0 still comes.
const OWED: f64 = -1e-6;

/// With even arrivals, item k comes when the volume offered reaches k − ½.
pub struct Arrivals<'a> {
    spec: &'a spec::Source,
    replay: Option<&'a Replay>,
    rate: f64,
    headway: f64,
    since: f64,
    /// The volume from `since` to the next item.
    ahead: f64,
    gaps: Variation,
    destinations: Stream,
    lengths: Stream,
    wave: usize,
    key: u64,
    pub offered: u64,
    pub lost: u64,
    /// Whether the last item was lost.
    pub overflowing: bool,
}

impl<'a> Arrivals<'a> {
    pub fn new(spec: &'a spec::Source, replay: Option<&'a Replay>, key: u64, name: u64) -> Self {
        let mut gaps = Variation::new(spec.cv, Stream::new(key, name ^ GAPS));
        Self {
            spec,
            replay,
            rate: spec.rate,
            headway: 1.0 / spec.rate,
            since: 0.0,
            ahead: gaps.rest(),
            gaps,
            destinations: Stream::new(key, name ^ DESTINATIONS),
            lengths: Stream::new(key, name ^ LENGTHS),
            wave: 0,
            key: key ^ name,
            offered: 0,
            lost: 0,
            overflowing: false,
        }
    }

    pub fn is_running(&self) -> bool {
        self.rate > 0.0
    }

    /// When the next item comes.
    #[inline(always)]
    pub fn due(&self) -> f64 {
        match self.replay.filter(|_| self.spec.replays_times) {
            Some(it) => it.log.times.get(self.offered as usize).copied().unwrap_or(NEVER),
            None if self.is_running() => self.since + later(self.ahead, 0.0) * self.headway,
            None if self.ahead < OWED => self.since,
            None => NEVER,
        }
    }

    /// `time` is that of the step itself, so that a burst within one instant keeps its volume.
    pub fn set_rate(&mut self, rate: f64, time: f64) {
        self.ahead -= self.rate * (time - self.since);
        (self.rate, self.headway, self.since, self.overflowing) = (rate, 1.0 / rate, time, false);
    }

    /// The item that is due. `routes` has the route of each destination.
    #[inline(always)]
    pub fn take(&mut self, now: f64, instant_end: f64, routes: &[u32]) -> Item {
        let row = self.offered as usize;
        self.offered += 1;
        self.ahead += self.gaps.draw();
        let mut destination = if self.spec.waves.is_empty() { 0 } else { self.choose(instant_end) };
        let mut length = match &self.spec.length {
            None => f64::NAN,
            Some(Length::Constant(length)) => *length,
            Some(Length::Random(distribution)) => distribution.draw(&mut self.lengths),
        };
        let mut allowed = self.spec.due.unwrap_or(f64::NAN);
        if let Some(Replay { log, destinations }) = self.replay {
            let row = row % log.times.len().max(1);
            let cell = |column: &[f64]| column.get(row).copied().filter(|it| !it.is_nan());
            let choice = log.choices.get(row).and_then(|&it| destinations.get(it as usize));
            destination = choice.copied().unwrap_or(destination);
            length = cell(&log.lengths).unwrap_or(length);
            allowed = cell(&log.dues).unwrap_or(allowed);
        }
        Item {
            parcel: Parcel { route: routes[destination as usize], length },
            arrived: now,
            deadline: now + allowed,
            key: self.key.wrapping_add(self.offered.wrapping_mul(0x9E37_79B9_7F4A_7C15)),
            destination,
            inside: true,
            ..Item::default()
        }
    }

    fn choose(&mut self, instant_end: f64) -> u32 {
        let waves = &self.spec.waves;
        while waves.get(self.wave + 1).is_some_and(|next| next.start <= instant_end) {
            self.wave += 1;
        }
        let wave = &waves[self.wave];
        wave.destinations[wave.running_weights.draw(&mut self.destinations)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn source(rate: f64) -> spec::Source {
        let (waves, length, due, log) = (Vec::new(), None, None, None);
        spec::Source {
            rate,
            cv: 0.0,
            room: 1,
            buffered: false,
            replays_times: false,
            waves,
            length,
            due,
            log,
        }
    }

    #[test]
    fn items_come_when_the_volume_reaches_a_half_more_than_their_number() {
        let spec = source(4.0);
        let mut arrivals = Arrivals::new(&spec, None, 1, 2);
        assert_eq!(arrivals.due(), 0.125);
        arrivals.take(0.125, 0.125, &[0]);
        // 1 is offered by 0.25, and the missing half takes another 0.5.
        arrivals.set_rate(1.0, 0.25);
        assert_eq!(arrivals.due(), 0.75);
    }

    #[test]
    fn a_burst_that_is_over_within_one_instant_still_brings_its_items() {
        let spec = source(0.0);
        let mut arrivals = Arrivals::new(&spec, None, 1, 2);
        arrivals.set_rate(50.0, 1e13);
        arrivals.set_rate(0.0, 1e13 + 1.0);
        while arrivals.due() < NEVER {
            arrivals.take(1e13, 1e13, &[0]);
        }
        assert_eq!(arrivals.offered, 50);
    }
}
