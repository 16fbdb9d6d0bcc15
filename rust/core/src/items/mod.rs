//! The item engine: cartons that have a destination, a length and a clock. `docs/engine.md`
//! explains its parts.
//!
//! Items rest in units of equipment, and pass the junctions between them in no time.

mod context;
mod crews;
mod diagnosis;
mod engine;
mod equipment;
mod kernel;
mod layout;
mod outcome;
mod outlook;
mod plant;
mod recorder;
mod routing;
mod sensors;
mod spec;
mod transfer;

use crate::{Error, Run};
use engine::{Ending, Engine};
pub use kernel::{Entry, Item, Sums, Table};
pub use layout::Layout;
pub use outcome::{Frames, Keep, Outcome, Standing, Times, Totals};
pub use routing::{DepartureSums, Loan};
pub use spec::Log;
pub use transfer::{Question, Rules};

const NEVER: f64 = f64::INFINITY;
/// Stands for no element, link, item or other index.
pub const NONE: u32 = u32::MAX;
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

/// Runs one replication.
pub fn simulate(
    layout: &Layout,
    run: Run,
    keep: &Keep,
    rules: Option<&dyn Rules>,
) -> Result<Outcome, Error> {
    run.check_paths(&layout.spec.timetables)?;
    keep.check(layout)?;
    let mut engine = Engine::new(layout, run, keep, rules);
    let ending = engine.run()?;
    if let Ending::Held(ref held) = ending {
        // That nothing more will leave is noticed late, and the means must not cover the wait.
        let shorter = Run { horizon: held.since, inputs_end: NEVER, ..run };
        engine = Engine::new(layout, shorter, keep, rules);
        engine.run()?;
    }
    Ok(engine.outcome(ending))
}
