//! The item engines: whole items on the net that the fluid engine runs. See `docs/items.md`.
//!
//! Items rest on tracks and in stores, and cross the stations between them in no time. The two
//! engines differ only in their track: continuous, or divided into cells.

mod cells;
mod conveyor;
mod crossing;
mod engine;
mod layout;
mod plant;
mod rings;
mod sensors;
mod station;
mod store;
mod track;

use crate::{Error, Net, Outcome, Run};
use cells::Cells;
use conveyor::Conveyor;
use engine::{Ending, Engine};
use track::{Shape, Track};

const NEVER: f64 = f64::INFINITY;
/// Times that differ by less than this share of the clock are one instant.
const TIME_TOLERANCE: f64 = 1e-12;
/// A count of items this close to a whole number is that number.
const COUNT_TOLERANCE: f64 = 1e-9;

/// `f64::max` without its care for NaN, which costs time here.
#[inline]
fn later(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Runs one replication in continuous space.
pub fn simulate(net: &Net, run: Run) -> Result<Outcome, Error> {
    complete(net, run, Conveyor::new)
}

/// Runs one replication on conveyors of cells, `per_item` to an item. The net must have no
/// controls and no loops.
pub fn simulate_cells(net: &Net, run: Run, per_item: u32) -> Result<Outcome, Error> {
    complete(net, run, |shape| Cells::new(shape, per_item))
}

fn complete<T: Track>(net: &Net, run: Run, build: impl Fn(Shape) -> T) -> Result<Outcome, Error> {
    let tracks = || net.segments.iter().map(|spec| build(Shape::of(spec, &net.values))).collect();
    let mut engine = Engine::new(net, run, tracks());
    let ending = engine.run()?;
    if let Ending::FrozenSince(horizon) = ending {
        // A freeze is noticed late, and the means must not cover the wait.
        engine = Engine::new(net, Run { horizon, inputs_end: NEVER, ..run }, tracks());
        engine.run()?;
    }
    Ok(engine.outcome(ending != Ending::Horizon))
}
