//! Sample paths of Markov-modulated rates, from the tables that `sampling/paths.py` makes.

use serde::Deserialize;

use crate::error::{Error, require};
use crate::random::Stream;

/// One column of Walker's alias table: it leads to `own` below its cut, and else to `alias`.
#[derive(Deserialize)]
struct Column {
    cut: f64,
    own: usize,
    alias: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct State {
    rate: f64,
    /// The mean time in it, if it is ever left.
    stay: Option<f64>,
    jumps: Vec<Column>,
}

#[derive(Deserialize)]
struct Process {
    /// The hash of its name.
    stream: u64,
    /// A state that it leaves at once for its first real one.
    entry: usize,
    until: Option<f64>,
}

/// The states of all processes are in one table.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Chains {
    states: Vec<State>,
    processes: Vec<Process>,
}

/// Steps laid end to end. `bounds` holds the first and the last index of each path in turn.
#[derive(Default)]
pub struct Sampled {
    pub starts: Vec<f64>,
    pub values: Vec<f64>,
    pub bounds: Vec<u64>,
}

impl Chains {
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let chains: Self = serde_json::from_str(text)?;
        let count = chains.states.len();
        let leads_on = |state: &State| {
            !state.jumps.is_empty() && state.jumps.iter().all(|it| it.own.max(it.alias) < count)
        };
        let enters = chains.processes.iter().all(|it| it.entry < count);
        require(enters && chains.states.iter().all(leads_on), "a chain has an unknown state")?;
        Ok(chains)
    }

    /// A path for each replication's key and each process, up to its first step after `span`.
    /// Fails with the index of a process that has over `most` steps.
    pub fn sample(&self, keys: &[u64], span: f64, most: usize) -> Result<Sampled, usize> {
        let mut paths = Sampled::default();
        for &key in keys {
            for (index, process) in self.processes.iter().enumerate() {
                let first = paths.starts.len();
                if !self.walk(process, key, span, first + most, &mut paths) {
                    return Err(index);
                }
                paths.bounds.extend([first as u64, paths.starts.len() as u64]);
            }
        }
        Ok(paths)
    }

    fn walk(
        &self,
        process: &Process,
        key: u64,
        span: f64,
        most: usize,
        into: &mut Sampled,
    ) -> bool {
        const HALF: f64 = (1u64 << 32) as f64;
        let until = process.until.unwrap_or(f64::INFINITY);
        let mut stream = Stream::new(key, process.stream);
        let (mut state, mut time) = (&self.states[process.entry], 0.0);
        while time < span.min(until) {
            if into.starts.len() >= most {
                return false;
            }
            // The high half of a number times the stay, and the low half picks the next state.
            let bits = stream.bits();
            time +=
                -(((bits >> 32) as f64 + 0.5) / HALF).ln() * state.stay.unwrap_or(f64::INFINITY);
            let pick = f64::from(bits as u32) * (state.jumps.len() as f64 / HALF);
            let column = &state.jumps[pick as usize];
            let height = pick - (pick as usize) as f64;
            state = &self.states[if height < column.cut { column.own } else { column.alias }];
            into.starts.push(time.min(until));
            into.values.push(if time < until { state.rate } else { 0.0 });
        }
        true
    }
}
