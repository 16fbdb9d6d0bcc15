//! What became of the items: their times, their lateness and, if asked for, a row for each.

use super::{Item, Percentiles};
use crate::items::{NONE, TIME_TOLERANCE};

#[derive(Clone, Copy)]
enum Fate {
    Delivered,
    Rejected,
    Lost,
    Remaining,
    Missed,
}

/// A row for each item, in order of arrival. A source or a sink is the index of its element.
#[derive(Default)]
pub struct Table {
    pub source: Vec<u32>,
    /// Its row in its source's log, and its order.
    pub row: Vec<u32>,
    pub order: Vec<u32>,
    pub destination: Vec<u32>,
    pub length: Vec<f64>,
    pub arrived: Vec<f64>,
    pub due: Vec<f64>,
    /// An index into `FATES`.
    pub fate: Vec<u32>,
    pub sink: Vec<u32>,
    pub delivered: Vec<f64>,
    pub laps: Vec<u32>,
}

impl Table {
    pub const FATES: [&str; 5] = ["delivered", "rejected", "lost", "remaining", "missed"];

    fn add(&mut self, item: &Item, order: u32, fate: Fate) {
        self.source.push(item.source);
        self.row.push(item.row);
        self.order.push(order);
        self.destination.push(item.destination);
        self.length.push(item.length);
        self.arrived.push(item.arrived);
        self.due.push(item.deadline);
        self.fate.push(fate as u32);
        self.sink.push(NONE);
        self.delivered.push(f64::NAN);
        self.laps.push(0);
    }

    fn update(&mut self, item: &Item) {
        let row = item.serial as usize;
        (self.laps[row], self.destination[row]) = (item.laps, item.destination);
    }
}

/// Items that have come to an end.
#[derive(Clone)]
pub struct Account {
    pub times: Percentiles,
    /// Those with a due time that is decided, and those of them that missed it.
    pub timed: u64,
    pub late: u64,
    pub rejected: u64,
}

impl Account {
    fn new(seconds: f64) -> Self {
        Self { times: Percentiles::new(seconds), timed: 0, late: 0, rejected: 0 }
    }
}

pub struct Ledger {
    pub sinks: Vec<Account>,
    seconds: f64,
    arrivals: u64,
    /// Items with a due time that were lost, and that were rejected or missed and yet in time.
    lost_timed: u64,
    astray_in_time: u64,
    pub table: Option<Table>,
}

impl Item {
    #[inline(always)]
    fn is_past_due(&self, now: f64) -> bool {
        now > self.deadline * (1.0 + TIME_TOLERANCE)
    }

    /// Whether it is known to be late while it is still inside. `stuck` ones never come.
    pub fn will_be_late(&self, now: f64, stuck: bool) -> bool {
        !self.deadline.is_nan() && (stuck || self.rejected || self.missed || self.is_past_due(now))
    }
}

impl Ledger {
    pub fn new(sinks: usize, seconds: f64, keeps_items: bool) -> Self {
        let (sinks, table) = (vec![Account::new(seconds); sinks], keeps_items.then(Table::default));
        Self { sinks, seconds, arrivals: 0, lost_timed: 0, astray_in_time: 0, table }
    }

    #[inline(always)]
    pub fn arrive(&mut self, item: &mut Item, order: u32, lost: bool) {
        item.serial = self.arrivals;
        self.arrivals += 1;
        self.lost_timed += u64::from(lost && !item.deadline.is_nan());
        if let Some(table) = &mut self.table {
            table.add(item, order, if lost { Fate::Lost } else { Fate::Remaining });
        }
    }

    #[inline(always)]
    pub fn deliver(&mut self, item: &Item, sink: u32, element: u32, now: f64) {
        let account = &mut self.sinks[sink as usize];
        account.times.add(now - item.arrived);
        account.rejected += u64::from(item.rejected);
        if !item.deadline.is_nan() {
            account.timed += 1;
            account.late += u64::from(item.is_past_due(now));
            self.astray_in_time +=
                u64::from((item.rejected || item.missed) && !item.is_past_due(now));
        }
        if let Some(table) = &mut self.table {
            let row = item.serial as usize;
            table.fate[row] = match (item.missed, item.rejected) {
                (true, _) => Fate::Missed,
                (false, true) => Fate::Rejected,
                (false, false) => Fate::Delivered,
            } as u32;
            (table.sink[row], table.delivered[row]) = (element, now);
            table.update(item);
        }
    }

    pub fn forget_history(&mut self) {
        self.sinks.fill(Account::new(self.seconds));
        (self.lost_timed, self.astray_in_time) = (0, 0);
    }

    /// The account of the whole network. An item that is still `inside` counts once it is
    /// rejected or known to be late.
    pub fn close<'a>(
        &mut self,
        inside: impl Iterator<Item = &'a Item>,
        now: f64,
        stuck: bool,
    ) -> Account {
        let mut all = Account::new(self.seconds);
        (all.timed, all.late) = (self.lost_timed, self.lost_timed + self.astray_in_time);
        for sink in &self.sinks {
            all.times.absorb(&sink.times);
            (all.timed, all.late) = (all.timed + sink.timed, all.late + sink.late);
            all.rejected += sink.rejected;
        }
        for item in inside {
            let late = u64::from(item.will_be_late(now, stuck));
            (all.timed, all.late) = (all.timed + late, all.late + late);
            all.rejected += u64::from(item.rejected);
            if let Some(table) = &mut self.table {
                table.update(item);
            }
        }
        all
    }
}
