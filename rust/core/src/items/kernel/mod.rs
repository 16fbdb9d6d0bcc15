//! The small parts that everything else is made of. They know nothing of a plant.

mod agenda;
mod diary;
mod item;
mod ledger;
mod pacer;
mod percentiles;
pub mod sharing;
mod sums;
mod variation;

pub use agenda::{Agenda, Pending, Timer};
pub use diary::{Diary, Entry, Event};
pub use item::{Item, ItemId, Items, Parcel, Purpose};
pub use ledger::{Account, Ledger, Table};
pub use pacer::Pacer;
pub use percentiles::Percentiles;
pub(super) use sums::columns;
pub use sums::{Level, Sums};
pub use variation::Variation;
