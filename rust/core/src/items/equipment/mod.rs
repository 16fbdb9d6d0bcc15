//! The pieces of equipment. Each knows its own items and sums, and nothing of its neighbours.

mod carousel;
mod cells;
mod conveyor;
mod eyes;
mod pacer;
mod riders;
mod store;
mod track;
mod variation;

pub use carousel::{Carousel, Carrier};
pub use cells::Cells;
pub use conveyor::Conveyor;
pub use pacer::Pacer;
pub use riders::Riders;
pub use store::Store;
pub use track::{Reading, Shape, Track};
pub use variation::Variation;
