//! Where items come in: at a rate, from a log, or as departures and waves book them.

use super::arrivals::Arrivals;
use super::buffer::Buffer;
use super::{Address, Drive, Leaving, Place, Reading, Unit, Wait};
use crate::items::NEVER;
use crate::items::context::{Arrival, Context};
use crate::items::kernel::{Item, ItemId, Sums};
use crate::items::layout::Layout;
use crate::items::routing::Booking;
use crate::items::spec::{self, Kind, Log, Replay};
use crate::random::Stream;

const DESTINATIONS: u64 = 0x6465_7374;
const LENGTHS: u64 = 0x6c65_6e67;

pub struct Source<'a> {
    at: Address,
    spec: &'a spec::Source,
    log: Option<(&'a Log, &'a Replay)>,
    /// Whether its rate is that at which it picks the items of waves.
    picks: bool,
    arrivals: Arrivals<'a>,
    buffer: Buffer,
    open: bool,
    /// Whether the last item was lost.
    overflowing: bool,
    destinations: Stream,
    lengths: Stream,
    mix: usize,
    key: u64,
    /// The items that it has made itself.
    made: usize,
    sums: Sums,
}

impl<'a> Source<'a> {
    pub fn new(at: Address, layout: &'a Layout, key: u64) -> Self {
        let element = &layout.spec.elements[at.element as usize];
        let Kind::Source(spec) = &element.kind else { unreachable!("its element is a source") };
        Self {
            at,
            spec,
            log: spec.log.map(|log| (&*layout.logs[log], &layout.spec.replays[log])),
            picks: layout.spec.waves.as_ref().is_some_and(|it| it.sources.contains(&at.element)),
            arrivals: Arrivals::new(spec.rate, spec.cv, spec.batch.as_ref(), key, element.stream),
            buffer: Buffer::new(spec.room, None),
            open: true,
            overflowing: false,
            destinations: Stream::new(key, element.stream ^ DESTINATIONS),
            lengths: Stream::new(key, element.stream ^ LENGTHS),
            mix: 0,
            key: key ^ element.stream,
            made: 0,
            sums: Sums::default(),
        }
    }

    /// A stopped source with a buffer loses its arrivals and drains the buffer, as the fluid's
    /// does. One without holds its waiting item.
    #[inline(always)]
    fn would_lose(&self) -> bool {
        self.buffer.is_full() || (self.spec.buffered && !self.open)
    }

    fn holds(&self) -> bool {
        !(self.open || self.spec.buffered)
    }

    /// When its rate or its log brings the next item.
    #[inline(always)]
    fn due(&self, context: &Context) -> f64 {
        match self.log {
            Some((log, _)) if self.spec.replays_times => {
                log.times.get(self.made).copied().unwrap_or(NEVER)
            }
            _ if self.picks && !self.can_pick(context) => NEVER,
            _ => self.arrivals.due(),
        }
    }

    fn can_pick(&self, context: &Context) -> bool {
        let has_picks = !context.bookings.picks[self.at.element as usize].is_empty();
        has_picks && self.arrivals.is_running() && !self.would_lose()
    }

    #[inline(always)]
    fn plan(&self, context: &mut Context) {
        let is_booked = context
            .bookings
            .arriving
            .get(self.at.element as usize)
            .is_some_and(|it| !it.is_empty());
        let due = if is_booked { 0.0 } else { self.due(context) };
        if self.picks && due < NEVER {
            context.expect(due);
        }
        context.agenda.set(self.at.timer, due);
    }

    #[inline(always)]
    fn describe(&mut self, booking: Booking, now: f64) -> Arrival<'a> {
        let length =
            if let Some(it) = &self.spec.length { it.draw(&mut self.lengths) } else { f64::NAN };
        let allowed = self.spec.due.unwrap_or(f64::NAN);
        let item =
            Item::new(booking.key, self.at.element, now, booking.destination, length, allowed);
        Arrival { item, order: booking.order, logged: &[], via: &self.spec.via }
    }

    #[inline(always)]
    fn make(&mut self, context: &mut Context) -> Arrival<'a> {
        let now = context.now();
        if self.picks
            && let Some(booking) = context.bookings.picks[self.at.element as usize].pop_front()
        {
            context.waves.unpicked -= 1;
            self.arrivals.catch_up(now);
            self.arrivals.take();
            return self.describe(booking, now);
        }
        self.arrivals.take();
        self.made += 1;
        let key = self.key.wrapping_add((self.made as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15));
        let destination =
            if self.spec.mixes.is_empty() { 0 } else { self.draw_destination(context) };
        let mut arrival = self.describe(Booking { key, destination, order: None }, now);
        if let Some((log, replay)) = self.log {
            let (row, item) = ((self.made - 1) % log.times.len().max(1), &mut arrival.item);
            let cell = |column: &[f64]| column.get(row).copied().filter(|it| !it.is_nan());
            let choice = log.choices.get(row).and_then(|&it| replay.destinations.get(it as usize));
            item.destination = choice.copied().unwrap_or(item.destination);
            item.length = cell(&log.lengths).unwrap_or(item.length);
            item.deadline = cell(&log.dues).map_or(item.deadline, |allowed| now + allowed);
            item.row = row as u32;
            arrival.logged = log
                .vias
                .get(row)
                .and_then(|&it| replay.vias.get(it as usize))
                .map_or(&[], Vec::as_slice);
            let size =
                |&order: &u32| Some((order, *context.layout.order_sizes.get(order as usize)?));
            arrival.order =
                log.orders.get(row).filter(|_| self.made <= log.times.len()).and_then(size);
        }
        arrival
    }

    #[inline(always)]
    fn draw_destination(&mut self, context: &Context) -> u32 {
        let mixes = &self.spec.mixes;
        while mixes.get(self.mix + 1).is_some_and(|next| context.is_due(next.start)) {
            self.mix += 1;
        }
        let mix = &mixes[self.mix];
        mix.destinations[mix.running_weights.draw(&mut self.destinations)]
    }
}

impl Unit for Source<'_> {
    fn count(&self) -> usize {
        self.buffer.count()
    }

    fn open_at(&self) -> f64 {
        NEVER
    }

    fn is_jammed(&self, _: f64) -> bool {
        false
    }

    fn take(&mut self, _: ItemId, _: u32, _: &mut Context) -> bool {
        unreachable!("no link leads into a source")
    }

    fn drive(&mut self, drive: Drive, context: &mut Context) {
        if let Some(time) = drive.changed {
            self.arrivals.set_rate(drive.setting, time);
        }
        (self.open, self.overflowing) = (drive.open, false);
        self.plan(context);
    }

    fn wait(&self, _: bool, _: &Context) -> Wait {
        Wait { needs_motor: self.holds(), ..Wait::default() }
    }

    fn add_sums(&mut self, now: f64, sums: &mut Sums) {
        *sums = self.sums;
        self.buffer.add_sums(now, sums);
    }

    fn places(&self, now: f64) -> Vec<Place> {
        self.buffer.places(now)
    }

    fn first(&self) -> Option<ItemId> {
        self.buffer.first()
    }

    #[inline(always)]
    fn ready_at(&self) -> f64 {
        if self.holds() { NEVER } else { self.buffer.ready_at() }
    }

    #[inline(always)]
    fn release(&mut self, context: &mut Context) -> ItemId {
        let item = self.buffer.pop(context.now());
        self.sums.passed += 1.0;
        self.sums.waited += context.now() - context.items[item].arrived;
        if self.picks {
            self.plan(context);
        }
        item
    }

    /// A source that is losing items fills its places as fast as they empty.
    fn queued(&self, index: usize, _: f64, _: f64) -> Option<ItemId> {
        let items = &self.buffer.items;
        items.get(index).or(items.back().filter(|_| self.overflowing)).copied()
    }

    #[inline(always)]
    fn wake(&mut self, context: &mut Context) -> Option<Leaving> {
        let booked = context.bookings.arriving.get_mut(self.at.element as usize);
        let arrival = match booked.and_then(|it| it.pop_front()) {
            Some(booking) => self.describe(booking, context.now()),
            None if !self.picks || context.is_due(self.due(context)) => self.make(context),
            None => {
                self.plan(context);
                return None;
            }
        };
        self.overflowing = self.would_lose();
        self.sums.offered += 1.0;
        match context.admit(arrival, self.overflowing) {
            Some(item) => {
                self.buffer.push(item, context.now());
                context.last_move = context.now();
            }
            None => self.sums.lost += 1.0,
        }
        self.plan(context);
        None
    }

    fn pace(&self, _: bool, context: &Context) -> Reading<f64> {
        let comes = self.arrivals.is_running()
            || self.due(context) < NEVER
            || context.bookings.due() < NEVER;
        Reading::steady((self.open && comes && !self.overflowing).into())
    }

    /// Its items keep coming while its rate is above 0.
    fn offers_at(&self) -> f64 {
        if self.arrivals.is_running() && self.open && !self.picks { 0.0 } else { self.ready_at() }
    }
}
