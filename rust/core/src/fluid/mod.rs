//! The fluid engine: the Batch on Conveyor model, run from event to event.

mod accumulation;
mod batches;
mod engine;
mod gridlock;
mod holdback;
mod hub;
mod knots;
mod lookahead;
mod plant;
mod segment;
mod sensors;
mod sharing;
mod tracing;

use crate::gradient::Output;
use crate::number::Real;
use crate::{Error, Net, Outcome, Run};
use engine::{Ending, Engine};

/// Runs one replication.
pub fn simulate(net: &Net, run: Run, traced: bool) -> Result<Outcome, Error> {
    Ok(complete(net, &net.values, run, Output::Lost, traced)?.outcome())
}

/// One output of one replication, in numbers that may carry derivatives.
pub(crate) fn evaluate<N: Real>(
    net: &Net,
    values: &[N],
    run: Run,
    output: Output,
) -> Result<N, Error> {
    Ok(complete(net, values, run, output, false)?.score())
}

fn complete<'a, N: Real>(
    net: &'a Net,
    values: &'a [N],
    run: Run<'a>,
    output: Output,
    traced: bool,
) -> Result<Engine<'a, N>, Error> {
    let mut engine = Engine::new(net, values, run, output, traced);
    if let Ending::FrozenSince(horizon) = engine.run()? {
        // A freeze is noticed late, and the means must not cover the wait.
        let shorter = Run { horizon, inputs_end: f64::INFINITY, ..run };
        engine = Engine::new(net, values, shorter, output, traced);
        engine.run()?;
        engine.finished = true;
    }
    Ok(engine)
}
