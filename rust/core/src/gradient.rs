//! Exact derivatives of one replication, by running the engine on numbers that carry them.

use crate::error::require;
use crate::fluid::evaluate;
use crate::number::{Dual, Real, Tape, Taped};
use crate::{Error, Net, Run};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Output {
    Lost,
    Delivered,
    /// The mean number of items in the whole network.
    MeanContent,
}

pub struct Slopes {
    pub value: f64,
    pub offered: f64,
    /// One for each slot that was asked for.
    pub slopes: Vec<f64>,
    /// Whether the tape passed its budget, so that forward sweeps were used.
    pub forward: bool,
}

/// A loop is differentiated with nothing averaged if that takes at most so many events, and
/// otherwise at this share of its resolution.
const MOST_EXACT_EVENTS: u64 = 20_000;
const FINER: f64 = 0.1;

/// Averaging and holding back judge a change by the items that it moves, not by what it does to
/// their derivatives. A loop brings those errors round again, so it is run more finely.
pub fn differentiate(
    net: &Net,
    run: Run,
    output: Output,
    slots: &[usize],
    tape_bytes: usize,
) -> Result<Slopes, Error> {
    require(slots.iter().all(|&slot| slot < net.values.len()), "a slot is out of range")?;
    if net.resolution == 0.0 || !net.has_loop() {
        return sweep(net, run, output, slots, tape_bytes);
    }
    let brief = Run { max_events: run.max_events.min(MOST_EXACT_EVENTS), ..run };
    sweep(&net.with_resolution(0.0), brief, output, slots, tape_bytes).or_else(|_| {
        sweep(&net.with_resolution(FINER * net.resolution), run, output, slots, tape_bytes)
    })
}

/// One reverse sweep if the tape fits in `tape_bytes`, and otherwise forward sweeps.
fn sweep(
    net: &Net,
    run: Run,
    output: Output,
    slots: &[usize],
    tape_bytes: usize,
) -> Result<Slopes, Error> {
    match reverse(net, run, output, slots, tape_bytes) {
        Err(Error::TapeFull) => forward(net, run, output, slots),
        answer => answer,
    }
}

fn constants<N: Real>(net: &Net) -> Vec<N> {
    net.values.iter().map(|&value| N::constant(value)).collect()
}

fn reverse(
    net: &Net,
    run: Run,
    output: Output,
    slots: &[usize],
    tape_bytes: usize,
) -> Result<Slopes, Error> {
    let tape = Tape::start(tape_bytes);
    let variables: Vec<_> = slots.iter().map(|&slot| tape.variable(net.values[slot])).collect();
    let mut values = constants::<Taped>(net);
    for (&slot, &variable) in slots.iter().zip(&variables) {
        values[slot] = variable;
    }
    let (score, offered) = evaluate(net, &values, run, output)?;
    let slopes = tape.slopes(score, &variables).ok_or(Error::TapeFull)?;
    Ok(Slopes { value: score.value(), offered, slopes, forward: false })
}

fn forward(net: &Net, run: Run, output: Output, slots: &[usize]) -> Result<Slopes, Error> {
    let mut answer = Slopes { value: 0.0, offered: 0.0, slopes: Vec::new(), forward: true };
    for round in 0..slots.len().div_ceil(Dual::WIDTH).max(1) {
        let group = &slots[round * Dual::WIDTH..slots.len().min((round + 1) * Dual::WIDTH)];
        let mut values = constants::<Dual>(net);
        for (lane, &slot) in group.iter().enumerate() {
            values[slot] = Dual::variable(net.values[slot], lane);
        }
        let (score, offered) = evaluate(net, &values, run, output)?;
        (answer.value, answer.offered) = (score.value(), offered);
        answer.slopes.extend(&score.slopes[..group.len()]);
    }
    Ok(answer)
}
