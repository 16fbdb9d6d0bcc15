//! `conveyorfluid._core`: converts arguments, releases the GIL and calls the core.

mod chains;
mod columns;
mod fluid;
mod items;
mod rules;

use std::sync::atomic::{AtomicBool, Ordering};

use conveyorfluid_core::{Error, Paths, Run};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

// It asks for huge pages, which spares a large network most of its page-table walks. On macOS it
// is reported to crash beside the copy in pyarrow.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

pyo3::import_exception!(conveyorfluid.errors, SimulationError);

fn raise(error: Error) -> PyErr {
    match error {
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        _ => SimulationError::new_err((error.to_string(), error.time(), error.elements().to_vec())),
    }
}

/// Set from any thread to stop the runs that were given it.
#[pyclass(frozen)]
#[derive(Default)]
struct Stop(AtomicBool);

#[pymethods]
impl Stop {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// The attributes of `engines.blocks.Block`: some replications and their inputs.
#[derive(FromPyObject)]
struct Block<'py> {
    horizon: f64,
    warmup: f64,
    inputs_end: f64,
    max_events: u64,
    keys: PyReadonlyArray1<'py, u64>,
    starts: PyReadonlyArray1<'py, f64>,
    values: PyReadonlyArray1<'py, f64>,
    bounds: PyReadonlyArray1<'py, u64>,
    stop: Bound<'py, Stop>,
}

impl Block<'_> {
    /// Calls `task` for each replication, without the GIL.
    fn each<T: Send>(&self, task: impl Fn(Run) -> Result<T, Error> + Sync) -> PyResult<Vec<T>> {
        let (keys, bounds) = (self.keys.as_slice()?, self.bounds.as_slice()?);
        let (starts, values) = (self.starts.as_slice()?, self.values.as_slice()?);
        let Self { horizon, warmup, inputs_end, max_events, .. } = *self;
        let (cancelled, width) = (&self.stop.get().0, bounds.len() / keys.len().max(1));
        let replicate = |(row, &key): (usize, &u64)| {
            if cancelled.load(Ordering::Relaxed) {
                return Err(Error::Cancelled);
            }
            let paths = Paths { starts, values, bounds: &bounds[row * width..][..width] };
            let run = Run { horizon, warmup, inputs_end, max_events, key, paths, cancelled };
            run.check()?;
            task(run)
        };
        let all = || keys.iter().enumerate().map(replicate).collect::<Result<_, _>>();
        self.stop.py().detach(all).map_err(raise)
    }
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<chains::Chains>()?;
    module.add_class::<fluid::Engine>()?;
    module.add_class::<items::ItemEngine>()?;
    module.add_class::<items::ItemLog>()?;
    module.add_class::<Stop>()
}
