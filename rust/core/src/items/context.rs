//! What a unit of equipment may use: the clock, the items, and the services that all share.
//! It holds no unit, so none can reach into another.

use std::collections::VecDeque;

use super::crews::Crews;
use super::kernel::{Agenda, Diary, Event, Item, ItemId, Items, Ledger, Pending, Purpose};
use super::layout::Layout;
use super::outcome::Keep;
use super::routing::{Bookings, Departures, Groups, Router, Waves};
use super::{NONE, later};

/// What the plant must see to, once the unit that is acting has returned.
pub enum Notice {
    /// An item on a sorter must choose one of these exits.
    Choose { unit: u32, sorter: usize, item: ItemId, exits: Vec<u32> },
    /// The item's route has changed while it rests.
    Rerouted(ItemId),
}

/// An item as a source makes it.
pub struct Arrival<'a> {
    pub item: Item,
    /// The number and the size of its order.
    pub order: Option<(u32, u32)>,
    /// The stops that its log gives it, and else its source's with their chances.
    pub logged: &'a [u32],
    pub via: &'a [(u32, f64)],
}

pub struct Context<'a> {
    pub layout: &'a Layout,
    /// The hash of the seed and the replication.
    pub key: u64,
    pub agenda: Agenda,
    pub items: Items,
    pub ledger: Ledger,
    pub diary: Diary,
    pub router: Router<'a>,
    pub crews: Crews,
    pub groups: Groups,
    pub departures: Departures,
    pub waves: Waves,
    pub bookings: Bookings,
    /// For each link, the items that have chosen it and are not there yet.
    pub bound: Vec<u32>,
    /// The crossings to plan again.
    pub stale: Pending,
    pub notices: VecDeque<Notice>,
    /// The units that want to hear when nothing more moves in this instant.
    pub settling: Pending,
    /// When an item last moved, and when one last did so other than round a loop.
    pub last_move: f64,
    pub last_progress: f64,
    /// The longest that any work has taken, or that a wave's item was waited for.
    pub longest_delay: f64,
}

impl<'a> Context<'a> {
    pub fn new(layout: &'a Layout, key: u64, keep: &Keep) -> Self {
        let spec = &layout.spec;
        Self {
            layout,
            key,
            agenda: Agenda::new(layout.timers.len()),
            items: Items::default(),
            ledger: Ledger::new(layout.sinks.len(), spec.seconds, keep.items),
            diary: Diary::new(keep.follow),
            router: Router::new(layout),
            crews: Crews::new(layout),
            groups: Groups::new(layout, keep.items || !keep.frames.is_empty()),
            departures: Departures::new(spec),
            waves: Waves::new(spec.seconds),
            bookings: Bookings::new(spec, key),
            bound: vec![0; spec.links.len()],
            stale: Pending::all(layout.crossings.len()),
            notices: VecDeque::new(),
            settling: Pending::none(layout.units.len()),
            last_move: 0.0,
            last_progress: 0.0,
            longest_delay: 0.0,
        }
    }

    #[inline(always)]
    pub fn now(&self) -> f64 {
        self.agenda.now
    }

    #[inline(always)]
    pub fn is_due(&self, time: f64) -> bool {
        time <= self.agenda.instant_end
    }

    #[inline(always)]
    pub fn note(&mut self, item: ItemId, event: Event, element: u32) {
        if item == self.diary.item {
            self.diary.write(self.agenda.now, event, element);
        }
    }

    #[inline(always)]
    pub fn progress(&mut self) {
        (self.last_move, self.last_progress) = (self.agenda.now, self.agenda.now);
    }

    /// Says that something will happen by itself at this time, so that no run is given up before.
    pub fn expect(&mut self, time: f64) {
        self.longest_delay = later(self.longest_delay, time - self.agenda.now);
    }

    /// Books an item in. Unless it is `lost` it gets its stops, its group and its route.
    #[inline(always)]
    pub fn admit(&mut self, arrival: Arrival, lost: bool) -> Option<ItemId> {
        let Arrival { item, order, logged, via } = arrival;
        let destination = item.destination as usize;
        // Even a lost item is put into its place first, which is quicker than copying it there.
        let id = self.items.add(item);
        let departure = self.layout.spec.destinations[destination].departure;
        if let Some(departure) = departure {
            self.items[id].deadline = self.offer_for(departure, lost);
        }
        let item = &mut self.items[id];
        item.last_route = self.layout.goals.of_destination[destination];
        item.route = item.last_route;
        self.ledger.arrive(item, order.map_or(NONE, |it| it.0), lost);
        let is_followed = self.diary.serial == Some(item.serial);
        if is_followed {
            let event = if lost { Event::Lost } else { Event::Arrived };
            self.diary.write(item.arrived, event, item.source);
        }
        let order = order.map(|(number, size)| self.open_order(number, size));
        if lost {
            self.items.remove(id);
            order.inspect(|&group| self.expect_one_less(group));
            return None;
        }
        if is_followed {
            self.diary.item = id;
        }
        if !(logged.is_empty() && via.is_empty()) {
            self.give_stops(id, logged, via);
        }
        match (order, departure) {
            (Some(group), _) => self.join(id, group),
            (None, Some(departure)) => self.check_in(id, departure),
            (None, None) => {}
        }
        Some(id)
    }

    fn give_stops(&mut self, id: ItemId, logged: &[u32], via: &[(u32, f64)]) {
        let mut stream = self.items[id].stream(Purpose::Stops, 0);
        let stops = self.items.stops.of_mut(id);
        if logged.is_empty() {
            stops.extend(via.iter().filter(|it| stream.uniform() < it.1).map(|it| it.0));
        }
        stops.extend(logged);
        stops.reverse();
        self.steer(id);
    }

    /// An item leaves the network. `sink` counts among the sinks.
    #[inline(always)]
    pub fn deliver(&mut self, item: ItemId, sink: u32) {
        let element = self.layout.sinks[sink as usize];
        // Only an item that has strayed beyond the reach of a stop can get here with one left.
        self.items[item].rejected |= !self.items.stops.of(item).is_empty();
        self.ledger.deliver(&self.items[item], sink, element, self.agenda.now);
        if item == self.diary.item {
            self.note(item, Event::Delivered, element);
            self.diary.item = NONE;
        }
        if self.items[item].group != NONE {
            self.leave_chute(item);
        }
        self.items.remove(item);
        self.progress();
    }
}
