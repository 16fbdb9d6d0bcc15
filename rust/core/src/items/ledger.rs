//! What became of the items: their times, their lateness and, if asked for, a row for each.

use super::TIME_TOLERANCE;
use super::item::Item;
use super::layout::NONE;
use super::percentiles::Percentiles;

#[derive(Clone, Copy)]
enum Fate {
    Delivered,
    Rejected,
    Lost,
    Remaining,
}

/// A row for each item, in order of arrival. A source or a sink is the index of its element.
#[derive(Default)]
pub struct Table {
    pub source: Vec<u32>,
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
    pub const FATES: [&str; 4] = ["delivered", "rejected", "lost", "remaining"];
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
    /// Items with a due time that were lost, and that were rejected and yet in time.
    lost_timed: u64,
    rejected_in_time: u64,
    pub table: Option<Table>,
}

#[inline(always)]
fn is_late(item: &Item, now: f64) -> bool {
    now > item.deadline * (1.0 + TIME_TOLERANCE)
}

impl Ledger {
    pub fn new(sinks: usize, seconds: f64, keeps_items: bool) -> Self {
        let (sinks, table) = (vec![Account::new(seconds); sinks], keeps_items.then(Table::default));
        Self { sinks, seconds, arrivals: 0, lost_timed: 0, rejected_in_time: 0, table }
    }

    #[inline(always)]
    pub fn arrive(&mut self, item: &mut Item, source: u32, lost: bool) {
        item.serial = self.arrivals;
        self.arrivals += 1;
        self.lost_timed += u64::from(lost && !item.deadline.is_nan());
        if let Some(table) = &mut self.table {
            table.add(item, source, if lost { Fate::Lost } else { Fate::Remaining });
        }
    }

    #[inline(always)]
    pub fn deliver(&mut self, item: &Item, sink: u32, element: u32, now: f64) {
        let account = &mut self.sinks[sink as usize];
        account.times.add(now - item.arrived);
        account.rejected += u64::from(item.rejected);
        if !item.deadline.is_nan() {
            account.timed += 1;
            account.late += u64::from(is_late(item, now));
            self.rejected_in_time += u64::from(item.rejected && !is_late(item, now));
        }
        if let Some(table) = &mut self.table {
            let row = item.serial as usize;
            table.fate[row] = if item.rejected { Fate::Rejected } else { Fate::Delivered } as u32;
            (table.sink[row], table.delivered[row], table.laps[row]) = (element, now, item.laps);
        }
    }

    pub fn forget_history(&mut self) {
        self.sinks.fill(Account::new(self.seconds));
        (self.lost_timed, self.rejected_in_time) = (0, 0);
    }

    /// The account of the whole network. An item that is still `inside` is late once its time has
    /// passed or it is rejected, and until then it does not count. `stuck` ones never come.
    pub fn close<'a>(
        &mut self,
        inside: impl Iterator<Item = &'a Item>,
        now: f64,
        stuck: bool,
    ) -> Account {
        let mut all = Account::new(self.seconds);
        (all.timed, all.late) = (self.lost_timed, self.lost_timed + self.rejected_in_time);
        for sink in &self.sinks {
            all.times.absorb(&sink.times);
            (all.timed, all.late) = (all.timed + sink.timed, all.late + sink.late);
            all.rejected += sink.rejected;
        }
        for item in inside {
            let is_due = !item.deadline.is_nan();
            let late = u64::from(is_due && (stuck || item.rejected || is_late(item, now)));
            (all.timed, all.late) = (all.timed + late, all.late + late);
            if let Some(table) = &mut self.table {
                table.laps[item.serial as usize] = item.laps;
            }
        }
        all
    }
}

impl Table {
    fn add(&mut self, item: &Item, source: u32, fate: Fate) {
        self.source.push(source);
        self.destination.push(item.destination);
        self.length.push(item.parcel.length);
        self.arrived.push(item.arrived);
        self.due.push(item.deadline);
        self.fate.push(fate as u32);
        self.sink.push(NONE);
        self.delivered.push(f64::NAN);
        self.laps.push(0);
    }
}
