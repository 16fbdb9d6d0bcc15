//! `conveyorfluid._core`: converts arguments, releases the GIL and calls the core.

use std::sync::atomic::{AtomicBool, Ordering};

use conveyorfluid_core::gradient::{Output, differentiate};
use conveyorfluid_core::{Error, Net, Outcome, Paths, Run, fluid, items};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

// It asks for huge pages, which spares a large network most of its page-table walks.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

pyo3::import_exception!(conveyorfluid.errors, SimulationError);

fn raise(error: Error) -> PyErr {
    match error {
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        _ => SimulationError::new_err(error.to_string()),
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

/// The attributes of `simulation.blocks.Block`: some replications and their inputs.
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
            task(Run { horizon, warmup, inputs_end, max_events, key, paths, cancelled })
        };
        let all = || keys.iter().enumerate().map(replicate).collect::<Result<_, _>>();
        self.stop.py().detach(all).map_err(raise)
    }
}

/// Flat arrays, with the replications one after another.
fn columns(py: Python<'_>, outcomes: Vec<Outcome>) -> PyResult<Bound<'_, PyDict>> {
    let table = PyDict::new(py);
    let put = |name: &str, part: fn(&Outcome) -> &[f64]| {
        let parts: Vec<_> = outcomes.iter().map(part).collect();
        table.set_item(name, PyArray1::from_vec(py, parts.concat()))
    };
    put("segments", |it| it.segments.as_flattened())?;
    put("hubs", |it| it.hubs.as_flattened())?;
    put("firings", |it| &it.firings)?;
    put("tokens", |it| &it.tokens)?;
    put("closed", |it| &it.closed)?;
    let totals = |it: &Outcome| [it.end, it.events as f64, it.batches as f64, it.finished.into()];
    table.set_item("totals", PyArray1::from_iter(py, outcomes.iter().flat_map(totals)))?;
    if let Some(trace) = outcomes.into_iter().next().and_then(|first| first.trace) {
        let put = |name: &str, rows: Vec<f64>| table.set_item(name, PyArray1::from_vec(py, rows));
        put("trace_segments", trace.segments.into_flattened())?;
        put("trace_accumulation", trace.accumulation.into_flattened())?;
        put("trace_hubs", trace.hubs.into_flattened())?;
        put("trace_firings", trace.firings.into_flattened())?;
    }
    Ok(table)
}

/// A net, ready to run.
#[pyclass(frozen)]
struct Engine(Net);

#[pymethods]
impl Engine {
    #[new]
    fn new(structure: &str, values: Vec<f64>) -> PyResult<Self> {
        Net::from_json(structure, values).map(Self).map_err(raise)
    }

    fn fluid<'py>(&self, block: Block<'py>, traced: bool) -> PyResult<Bound<'py, PyDict>> {
        columns(block.stop.py(), block.each(|run| fluid::simulate(&self.0, run, traced))?)
    }

    fn items<'py>(&self, block: Block<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(block.stop.py(), block.each(|run| items::simulate(&self.0, run))?)
    }

    fn cells<'py>(&self, block: Block<'py>, per_item: u32) -> PyResult<Bound<'py, PyDict>> {
        columns(block.stop.py(), block.each(|run| items::simulate_cells(&self.0, run, per_item))?)
    }

    /// For each replication: the output, 1 if forward sweeps were used, and the slopes.
    fn gradient<'py>(
        &self,
        block: Block<'py>,
        output: &str,
        slots: Vec<usize>,
        tape_bytes: usize,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let output = match output {
            "lost" => Output::Lost,
            "delivered" => Output::Delivered,
            "mean_content" => Output::MeanContent,
            _ => return Err(PyValueError::new_err(format!("unknown output '{output}'"))),
        };
        let rows = block.each(|run| differentiate(&self.0, run, output, &slots, tape_bytes))?;
        let flat = rows
            .into_iter()
            .flat_map(|it| [it.value, it.forward.into()].into_iter().chain(it.slopes));
        Ok(PyArray1::from_iter(block.stop.py(), flat))
    }
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Engine>()?;
    module.add_class::<Stop>()
}
