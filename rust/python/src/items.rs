//! The item engines, as Python calls them.

use std::sync::Arc;

use conveyorfluid_core::items::{
    self, Frames, Keep, Layout, Log, Outcome, Standing, Sums, Table, Times,
};
use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::columns::Columns;
use crate::{Block, raise};

/// A source's items. Every design of a model shares them.
#[pyclass(frozen)]
pub struct ItemLog(Arc<Log>);

fn copied<T: Element + Copy>(column: Option<PyReadonlyArray1<T>>) -> Vec<T> {
    column.map_or(Vec::new(), |it| it.as_array().to_vec())
}

#[pymethods]
impl ItemLog {
    #[new]
    fn new(
        times: PyReadonlyArray1<f64>,
        choices: Option<PyReadonlyArray1<u32>>,
        lengths: Option<PyReadonlyArray1<f64>>,
        dues: Option<PyReadonlyArray1<f64>>,
    ) -> PyResult<Self> {
        let (times, choices) = (copied(Some(times)), copied(choices));
        let log = Log { times, choices, lengths: copied(lengths), dues: copied(dues) };
        log.check().map_err(raise)?;
        Ok(Self(Arc::new(log)))
    }
}

/// Moves the vectors of a struct into a dict, each under the name of its field.
macro_rules! arrays {
    ($py:expr, $from:expr, $($field:ident),*) => {{
        let named = PyDict::new($py);
        $(named.set_item(stringify!($field), PyArray1::from_vec($py, $from.$field))?;)*
        Ok(named)
    }};
}

fn table(py: Python<'_>, it: Table) -> PyResult<Bound<'_, PyDict>> {
    arrays!(py, it, source, destination, length, arrived, due, fate, sink, delivered, laps)
}

fn frames(py: Python<'_>, it: Frames) -> PyResult<Bound<'_, PyDict>> {
    arrays!(py, it, frame, item, element, position, stopped_frame, stopped_element)
}

fn columns(py: Python<'_>, outcomes: Vec<Outcome>) -> PyResult<Bound<'_, PyDict>> {
    let all = Columns { named: PyDict::new(py), outcomes: &outcomes };
    all.scalar("end", |it| it.end)?;
    all.scalar("events", |it| it.events as f64)?;
    all.scalar("finished", |it| it.finished.into())?;
    for &(name, of) in Sums::COLUMNS {
        all.table(name, |it| it.sums.iter().map(of))?;
    }
    for &(name, of) in Standing::COLUMNS {
        all.table(name, |it| it.standings.iter().map(of))?;
    }
    for &(name, of) in Times::COLUMNS {
        all.table(name, |it| it.times.iter().map(of))?;
    }
    all.table("quantiles", |it| it.quantiles.iter().copied())?;
    all.table("firings", |it| it.firings.iter().copied())?;
    all.table("tokens", |it| it.tokens.iter().copied())?;
    all.table("closed", |it| it.closed.iter().copied())?;
    all.series(|it| it.series.as_ref())?;
    let named = all.named;
    let (mut stuck, mut tables, mut replays) = (Vec::new(), Vec::new(), Vec::new());
    for outcome in outcomes {
        stuck.push(outcome.stuck);
        tables.extend(outcome.table.map(|it| table(py, it)).transpose()?);
        replays.extend(outcome.frames.map(|it| frames(py, it)).transpose()?);
    }
    named.set_item("stuck", stuck)?;
    named.set_item("fates", Table::FATES)?;
    named.set_item("tables", tables)?;
    named.set_item("frames", replays)?;
    Ok(named)
}

/// A network, ready to run item by item.
#[pyclass(frozen)]
pub struct ItemEngine(Layout);

#[pymethods]
impl ItemEngine {
    /// Each log comes with the destination of each of its choices.
    #[new]
    fn new(spec: &str, logs: Vec<(Bound<'_, ItemLog>, Vec<u32>)>) -> PyResult<Self> {
        let logs = logs.into_iter().map(|(log, choices)| (log.get().0.clone(), choices));
        Layout::from_json(spec, logs.collect()).map(Self).map_err(raise)
    }

    /// With `cells`, the cells to an item, it runs on conveyors of cells.
    fn run<'py>(
        &self,
        block: Block<'py>,
        cells: Option<u32>,
        keep_items: bool,
        interval: Option<f64>,
        flows_of: Vec<u32>,
        frames: Vec<f64>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let keep = Keep { items: keep_items, interval, flows_of, frames };
        let outcomes = block.each(|run| match cells {
            None => items::simulate(&self.0, run, &keep),
            Some(per_item) => items::simulate_cells(&self.0, run, &keep, per_item),
        });
        columns(block.stop.py(), outcomes?)
    }
}
