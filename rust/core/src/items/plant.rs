//! The state of one run: where the items rest, and what drives each part.

use std::cell::{Cell, RefCell};

use super::agenda::{Agenda, Pending};
use super::arrivals::Arrivals;
use super::equipment::{Carousel, Pacer, Store, Track, Variation};
use super::item::{Item, ItemId, Items, Parcel};
use super::layout::{Body, Head, Holder, Home, Layout, NONE, Sawtooth};
use super::ledger::Ledger;
use super::sharing::Claim;
use super::sorting::Sorters;
use super::spec::{Kind, Part};
use super::ways::Scratch;
use super::{NEVER, later};
use crate::random::Stream;

const SERVICE: u64 = 0x7365_7276;

/// The rate or speed that an element is set to, and its gate.
#[derive(Clone, Copy)]
pub struct Motor {
    pub setting: f64,
    pub open: bool,
    since: f64,
    area: f64,
}

impl Motor {
    /// The integral of the setting, which is 0 if there is no limit.
    pub fn area(&self, now: f64) -> f64 {
        self.area + if self.setting < NEVER { self.setting * (now - self.since) } else { 0.0 }
    }
}

/// What holds a link shut.
#[derive(Clone, Copy, Default)]
pub struct Gate {
    /// When an item may pass.
    pub at: f64,
    /// The end of the changeover after another feeder's last item.
    held_until: f64,
    /// A bit for each control that has shut it.
    pub shut: u8,
}

impl Gate {
    pub const OUTLET: u8 = 1;
    pub const INLET: u8 = 2;
    const RELEASE: u8 = 4;
    const SOURCE: u8 = 8;

    pub fn hold(&mut self, until: f64) {
        self.held_until = until;
        self.at = if self.shut == 0 { until } else { NEVER };
    }
}

pub struct Plant<'a, T> {
    pub layout: &'a Layout,
    pub agenda: Agenda,
    pub items: Items,
    pub tracks: Vec<T>,
    pub stores: Vec<Store>,
    pub pacers: Vec<Pacer>,
    pub carousels: Vec<Carousel>,
    pub sources: Vec<Arrivals<'a>>,
    pub sorters: Sorters,
    pub motors: Vec<Motor>,
    pub gates: Vec<Gate>,
    pub claims: Vec<Claim>,
    /// When each feeder's first item can leave, and some spare places for `Sawtooth`.
    pub ready: Vec<f64>,
    /// The crossings that must hear when room is made after them, and those to plan again.
    pub waiting: Vec<bool>,
    pub stale: Pending,
    /// The watches whose readings may have changed, and the tracks whose ticks may have.
    pub unread: Pending,
    pub touched: Pending,
    pub ledger: Ledger,
    /// When an item last moved, and when one last did so other than round a loop.
    pub last_move: f64,
    pub last_progress: f64,
    /// Until when no sums or positions are read, and the moves that took no timer.
    pub unobserved_until: f64,
    pub moved_ahead: u64,
    pub scratch: Scratch,
    /// For searches that only look: their stack, and the round in which each part was last seen.
    pub stack: RefCell<Vec<u32>>,
    pub seen: Vec<Cell<u64>>,
    pub round: Cell<u64>,
}

impl<'a, T: Track> Plant<'a, T> {
    pub fn new(layout: &'a Layout, key: u64, tracks: Vec<T>, keeps_items: bool) -> Self {
        let spec = &layout.spec;
        let pacers = layout.stations.iter().map(|station| {
            let element = &spec.elements[station.element as usize];
            let (Kind::Junction(server) | Kind::Sink(server)) = element.kind else {
                return Pacer::new(Variation::new(0.0, Stream::new(0, 0)));
            };
            let cv = if station.paced { server.cv } else { 0.0 };
            Pacer::new(Variation::new(cv, Stream::new(key, element.stream ^ SERVICE)))
        });
        let (mut sources, mut carousels, mut motors) = (Vec::new(), Vec::new(), Vec::new());
        for element in &spec.elements {
            let setting = match element.kind {
                Kind::Source(ref it) => {
                    let replay = it.log.map(|log| &layout.replays[log]);
                    sources.push(Arrivals::new(it, replay, key, element.stream));
                    it.rate
                }
                Kind::Loop { carriers, pitch, speed, .. } => {
                    carousels.push(Carousel::new(carriers as usize, pitch, speed));
                    speed
                }
                Kind::Segment(belt) | Kind::Line { belt, .. } => belt.speed,
                Kind::Junction(it) | Kind::Sink(it) => it.rate.unwrap_or(NEVER),
            };
            motors.push(Motor { setting, open: true, since: 0.0, area: 0.0 });
        }
        let crossings = layout.crossings.len();
        let mut plant = Self {
            layout,
            agenda: Agenda::new(layout.timed + layout.sorters.len() + sources.len()),
            items: Items::default(),
            stores: layout.stores.iter().map(|it| Store::new(it.room)).collect(),
            pacers: pacers.collect(),
            sorters: Sorters::new(layout, &carousels),
            carousels,
            sources,
            motors,
            gates: vec![Gate::default(); layout.links.len()],
            claims: layout.claims.clone(),
            ready: vec![NEVER; layout.feeders.len() + Sawtooth::LANES],
            waiting: vec![false; crossings],
            stale: Pending::all(crossings),
            unread: Pending::all(layout.watches.len()),
            touched: Pending::all(tracks.len()),
            tracks,
            ledger: Ledger::new(layout.sinks.len(), spec.seconds, keeps_items),
            last_move: 0.0,
            last_progress: 0.0,
            unobserved_until: 0.0,
            moved_ahead: 0,
            scratch: Scratch::new(layout),
            stack: RefCell::default(),
            seen: vec![Cell::new(0); 2 * layout.stations.len() + layout.feeders.len()],
            round: Cell::new(0),
        };
        (0..spec.elements.len() as u32).for_each(|element| plant.drive(element, None, 0.0));
        plant
    }

    pub fn source_timer(&self, source: usize) -> usize {
        self.layout.timed + self.layout.sorters.len() + source
    }

    /// Opens or shuts a gate.
    pub fn switch(&mut self, part: Part, open: bool) {
        match part {
            Part::Element(element) => {
                self.motors[element as usize].open = open;
                self.drive(element, None, self.agenda.now);
            }
            Part::Release(element) => {
                self.shut(self.layout.releases[element as usize], Gate::RELEASE, !open);
            }
            Part::Outlet(link) => self.shut(link, Gate::OUTLET, !open),
            Part::Inlet(link) => self.shut(link, Gate::INLET, !open),
        }
    }

    fn shut(&mut self, link: u32, control: u8, shut: bool) {
        let gate = &mut self.gates[link as usize];
        gate.shut = if shut { gate.shut | control } else { gate.shut & !control };
        gate.hold(gate.held_until);
        self.stale.add(self.layout.links[link as usize].crossing);
    }

    /// Applies an element's gate, and a new setting if there is one. `time` is when that was due.
    pub fn drive(&mut self, element: u32, setting: Option<f64>, time: f64) {
        let (layout, now) = (self.layout, self.agenda.now);
        let motor = &mut self.motors[element as usize];
        (motor.area, motor.since) = (motor.area(now), now);
        motor.setting = setting.unwrap_or(motor.setting);
        let (open, running) = (motor.open, if motor.open { motor.setting } else { 0.0 });
        match layout.homes[element as usize] {
            Home::Source(index) => {
                let (source, timer) = (index as usize, self.source_timer(index as usize));
                if let Some(rate) = setting {
                    self.sources[source].set_rate(rate, time);
                }
                self.sources[source].overflowing = false;
                self.agenda.set(timer, self.sources[source].due());
                // A stopped source with a buffer loses its arrivals and drains the buffer, as the
                // fluid's does. One without holds its waiting item.
                let holds = !(open || layout.sources[source].buffered);
                self.shut(layout.releases[element as usize], Gate::SOURCE, holds);
            }
            Home::Station(index) => {
                self.pacers[index as usize].set_rate(running, now);
                self.stale.add(layout.stations[index as usize].crossing);
            }
            Home::Track(index) => self.set_speed(index, running),
            Home::Sorter(index) => {
                let sorter = &layout.sorters[index as usize];
                match sorter.body {
                    Body::Line(track) => self.set_speed(track, running),
                    Body::Loop(at) => self.carousels[at as usize].set_speed(running, now),
                }
                for induct in &layout.inducts[sorter.inducts.clone()] {
                    self.stale.add(induct.crossing);
                }
                self.review_sorter(index);
            }
        }
    }

    fn set_speed(&mut self, track: u32, speed: f64) {
        if let Some(conveyor) = self.tracks[track as usize].conveyor_mut() {
            conveyor.set_speed(speed, self.agenda.now);
        }
        self.review_track(track);
    }

    /// Tells both ends of a track, and its sensors, that it has changed.
    pub fn review_track(&mut self, index: u32) {
        let plan = &self.layout.tracks[index as usize];
        self.ready[plan.feeder as usize] = match plan.sorter {
            NONE => self.tracks[index as usize].ready_at(),
            _ => self.line_ready_at(index),
        };
        self.stale.add(plan.entrance);
        self.stale.add(plan.exit);
        self.touch(index);
    }

    #[inline(always)]
    fn touch(&mut self, track: u32) {
        match self.layout.tracks[track as usize].watch {
            _ if T::TICKS => self.touched.add(track),
            NONE => {}
            watch => self.unread.add(watch),
        }
    }

    /// A source's next item comes.
    #[inline(always)]
    pub fn arrive(&mut self, index: usize) {
        let (layout, now, timer) = (self.layout, self.agenda.now, self.source_timer(index));
        let (plan, source) = (&layout.sources[index], &mut self.sources[index]);
        let mut item = source.take(now, self.agenda.instant_end, &layout.spec.destinations);
        let (store, exit) = (plan.store as usize, &layout.stores[plan.store as usize]);
        let stopped = plan.buffered && !self.motors[plan.element as usize].open;
        let lost = stopped || self.stores[store].is_full();
        (source.overflowing, source.lost) = (lost, source.lost + u64::from(lost));
        self.agenda.set(timer, source.due());
        self.ledger.arrive(&mut item, plan.element, lost);
        if let Some(track) = plan.straight_onto
            && self.stores[store].items.is_empty()
            && self.tracks[track as usize].open_at() <= self.agenda.instant_end
        {
            let id = self.admit(item);
            self.stores[store].departed += 1;
            self.last_progress = now;
            return self.put(Head::Track(track), id);
        }
        self.reread(exit.exit);
        if !lost {
            let id = self.admit(item);
            self.put_and_cross(plan.store, id);
        }
    }

    #[inline(always)]
    fn admit(&mut self, item: Item) -> ItemId {
        let id = self.items.add(item);
        self.sorters.welcome(id);
        id
    }

    /// Puts an item into a store when no move is due. If it can go on at once, that is the next
    /// move anyway, and needs no timer.
    #[inline(never)]
    pub fn put_and_cross(&mut self, index: u32, item: ItemId) {
        let (store, plan) = (&mut self.stores[index as usize], &self.layout.stores[index as usize]);
        store.enter(item, self.agenda.now);
        self.last_move = self.agenda.now;
        if store.items.len() == 1 {
            self.ready[plan.feeder as usize] = 0.0;
            self.cross(plan.exit);
        }
    }

    #[inline(always)]
    pub fn reread(&mut self, crossing: u32) {
        for &watch in &self.layout.crossings[crossing as usize].watches {
            self.unread.add(watch);
        }
    }

    #[inline(always)]
    pub fn head(&self, feeder: usize) -> Option<ItemId> {
        match self.layout.feeders[feeder].holder {
            Holder::Track(index) => self.tracks[index as usize].head(),
            Holder::Store(index) => self.stores[index as usize].items.front().copied(),
        }
    }

    #[inline(always)]
    pub fn parcel_at(&self, feeder: usize) -> Option<Parcel> {
        self.head(feeder).map(|item| self.items[item].parcel)
    }

    /// When a track, a store or a sink has room.
    #[inline(always)]
    pub fn open_at(&self, end: Head) -> f64 {
        match end {
            Head::Track(index) => self.tracks[index as usize].open_at(),
            Head::Store(index) if self.stores[index as usize].is_full() => NEVER,
            _ => 0.0,
        }
    }

    /// Whether a holder will have no room until an item leaves it.
    pub fn is_jammed(&self, end: Head) -> bool {
        match end {
            Head::Track(index) => self.tracks[index as usize].is_jammed(),
            Head::Store(index) => self.stores[index as usize].is_full(),
            _ => false,
        }
    }

    /// Takes the first item off a feeder.
    #[inline(always)]
    pub fn take(&mut self, feeder: usize) -> ItemId {
        let (layout, now) = (self.layout, self.agenda.now);
        let (item, entrance) = match layout.feeders[feeder].holder {
            Holder::Track(index) => {
                let (track, plan) =
                    (&mut self.tracks[index as usize], &layout.tracks[index as usize]);
                let item = track.leave(now);
                self.ready[feeder] = track.ready_at();
                self.touch(index);
                if plan.sorter != NONE {
                    self.pass_the_end(plan.sorter, item);
                }
                (item, plan.entrance)
            }
            Holder::Store(index) => {
                let store = &mut self.stores[index as usize];
                let item = store.leave(now);
                store.waited += now - self.items[item].arrived;
                self.ready[feeder] = if store.items.is_empty() { NEVER } else { 0.0 };
                (item, layout.stores[index as usize].entrance)
            }
        };
        if T::TICKS || self.waiting[entrance as usize] {
            self.stale.add(entrance);
        }
        item
    }

    /// Puts an item where its way ends.
    #[inline(always)]
    pub fn put(&mut self, end: Head, item: ItemId) {
        let (layout, now) = (self.layout, self.agenda.now);
        self.last_move = now;
        match end {
            Head::Track(index) => {
                let (track, plan) =
                    (&mut self.tracks[index as usize], &layout.tracks[index as usize]);
                track.enter(item, || self.items[item].parcel.length, now);
                if plan.sorter != NONE {
                    self.board_line(plan.sorter, item);
                } else if track.count() == 1 {
                    self.ready[plan.feeder as usize] = later(track.ready_at(), 0.0);
                    self.stale.add(plan.exit);
                }
                self.touch(index);
            }
            Head::Store(index) => {
                let (store, plan) =
                    (&mut self.stores[index as usize], &layout.stores[index as usize]);
                store.enter(item, now);
                if store.items.len() == 1 {
                    self.ready[plan.feeder as usize] = 0.0;
                    self.stale.add(plan.exit);
                }
            }
            Head::Sink(index) => {
                self.ledger.deliver(&self.items[item], index, layout.sinks[index as usize], now);
                self.items.remove(item);
            }
            Head::Induct(index) => self.board_loop(index, item),
            Head::Station(_) => unreachable!("no way ends at a station"),
        }
    }
}
