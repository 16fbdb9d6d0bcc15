//! The item engines: cartons that have a destination, a length and a clock. See `docs/items.md`.
//!
//! Items rest on tracks, on loops and in stores, and cross the stations between them in no time.
//! The two engines differ only in their track: continuous, or divided into cells.

mod agenda;
mod arrivals;
mod chutes;
mod deadlock;
mod ending;
mod engine;
mod equipment;
mod funnel;
mod inducts;
mod item;
mod layout;
mod ledger;
mod outcome;
mod percentiles;
mod plant;
mod recorder;
mod rings;
mod routing;
mod sensors;
mod sharing;
mod sorting;
mod spec;
mod transfer;
mod ways;

use crate::{Error, Run};
use engine::{Ending, Engine};
use equipment::{Cells, Conveyor, Shape, Track};
pub use layout::Layout;
pub use ledger::Table;
pub use outcome::{Frames, Keep, Outcome, Standing, Sums, Times};
pub use spec::Log;

const NEVER: f64 = f64::INFINITY;
/// Times that differ by less than this share of the clock are one instant.
const TIME_TOLERANCE: f64 = 1e-12;
/// A count of items this close to a whole number is that number.
const COUNT_TOLERANCE: f64 = 1e-9;

/// `f64::max` without its care for NaN, which costs time here.
#[inline(always)]
fn later(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn sooner(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// Runs one replication in continuous space.
pub fn simulate(layout: &Layout, run: Run, keep: &Keep) -> Result<Outcome, Error> {
    complete(layout, run, keep, Conveyor::new)
}

/// Runs one replication on conveyors of cells, `per_item` to an item.
pub fn simulate_cells(
    layout: &Layout,
    run: Run,
    keep: &Keep,
    per_item: u32,
) -> Result<Outcome, Error> {
    layout.check_for_cells(per_item)?;
    complete(layout, run, keep, |shape| Cells::new(shape, per_item))
}

fn complete<T: Track>(
    layout: &Layout,
    run: Run,
    keep: &Keep,
    build: impl Fn(Shape) -> T,
) -> Result<Outcome, Error> {
    run.check_paths(&layout.spec.timetables)?;
    keep.check(layout)?;
    let tracks = || layout.tracks.iter().map(|track| build(track.shape)).collect();
    let mut engine = Engine::new(layout, run, keep, tracks());
    let ending = engine.run()?;
    if let Ending::Held(ref held) = ending {
        // That nothing more will leave is noticed late, and the means must not cover the wait.
        let shorter = Run { horizon: held.since, inputs_end: NEVER, ..run };
        engine = Engine::new(layout, shorter, keep, tracks());
        engine.run()?;
    }
    engine.outcome(ending)
}
