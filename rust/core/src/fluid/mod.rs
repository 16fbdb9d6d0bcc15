//! The fluid engine: the Batch on Conveyor model, run from event to event.

mod accumulation;
mod batches;
mod chatter;
mod ending;
mod engine;
mod flow_cycles;
mod flows;
mod gridlock;
mod holdback;
mod hub;
mod plant;
mod preload;
mod rounding;
mod segment;
mod sensors;
mod series;
mod sharing;
mod tracing;

use crate::error::require;
use crate::gradient::Output;
use crate::number::Real;
use crate::{Error, Net, Outcome, Run};
use engine::{Ending, Engine};
pub use series::Gauges;

/// What a run keeps besides its sums.
#[derive(Clone, Copy, Default)]
pub struct Keep<'a> {
    pub trace: bool,
    pub gauges: Option<Gauges<'a>>,
}

/// Runs one replication.
pub fn simulate(net: &Net, run: Run, keep: Keep) -> Result<Outcome, Error> {
    if let Some(Gauges { interval, nodes }) = keep.gauges {
        require(interval > 0.0, "the interval is not positive")?;
        require(nodes.iter().all(|&node| net.has(node)), "a gauge is on nothing")?;
    }
    Ok(complete(net, &net.values, run, Output::Lost, keep)?.outcome())
}

/// One output of one replication, in numbers that may carry derivatives, and the items offered.
pub(crate) fn evaluate<N: Real>(
    net: &Net,
    values: &[N],
    run: Run,
    output: Output,
) -> Result<(N, f64), Error> {
    let engine = complete(net, values, run, output, Keep::default())?;
    Ok((engine.score(), engine.offered()))
}

fn complete<'a, N: Real>(
    net: &'a Net,
    values: &'a [N],
    run: Run<'a>,
    output: Output,
    keep: Keep<'a>,
) -> Result<Engine<'a, N>, Error> {
    run.check_paths(&net.timetables)?;
    let mut engine = Engine::new(net, values, run, output, keep);
    if let Ending::OverSince(horizon) = engine.run()? {
        // That is noticed late, and the means must not cover the wait.
        let remains = engine.remains.take();
        let shorter = Run { horizon, inputs_end: f64::INFINITY, ..run };
        engine = Engine::new(net, values, shorter, output, keep);
        engine.run()?;
        (engine.finished, engine.remains) = (true, remains);
    }
    Ok(engine)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Paths;
    use crate::net::check::tests::BELT;

    #[test]
    fn a_belt_takes_what_it_can_and_the_run_ends_when_it_is_empty() {
        let (net, cancelled) = (Net::from_json(BELT, vec![1.0, 0.0]).unwrap(), false.into());
        let run = Run {
            horizon: f64::INFINITY,
            warmup: 0.0,
            inputs_end: 2.0,
            max_events: 100,
            key: 0,
            paths: Paths::default(),
            cancelled: &cancelled,
        };
        let outcome = simulate(&net, run, Keep::default()).unwrap();
        // Two steps of the source, and the two ends of the one batch.
        assert_eq!((outcome.end, outcome.events, outcome.finished), (3.0, 4, true));
        let [passed, lost, ..] = outcome.hubs[0];
        assert_eq!((passed, lost, outcome.hubs[1][0]), (2.0, 2.0, 2.0));
        assert!(simulate(&net, Run { max_events: 2, ..run }, Keep::default()).is_err());
    }
}
