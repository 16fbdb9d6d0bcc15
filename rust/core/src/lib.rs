//! The event engines: items, and a fluid. `docs/engine.md` and `docs/fluid.md` explain them.
#![deny(unsafe_code)]

mod calendar;
mod chains;
mod control;
mod error;
pub mod fluid;
pub mod gradient;
pub mod items;
mod net;
mod number;
mod prefetch;
mod random;
mod records;
mod run;
mod topology;

pub use chains::Chains;
pub use error::Error;
pub use net::{Net, Node};
pub use records::{HubSums, Outcome, Remains, SegmentSums, Series, Trace};
pub use run::{Paths, Run};
