//! The item engines, as Python calls them.

use std::sync::Arc;

use conveyorfluid_core::Error;
use conveyorfluid_core::items::{
    self, DepartureSums, Entry, Frames, Keep, Layout, Loan, Log, Outcome, Standing, Sums, Table,
    Times, Totals,
};
use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::columns::Columns;
use crate::rules::{Book, Caller};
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
        vias: Option<PyReadonlyArray1<u32>>,
        orders: Option<PyReadonlyArray1<u32>>,
    ) -> PyResult<Self> {
        let (times, choices) = (copied(Some(times)), copied(choices));
        let log = Log {
            times,
            choices,
            lengths: copied(lengths),
            dues: copied(dues),
            vias: copied(vias),
            orders: copied(orders),
        };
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
    arrays!(
        py,
        it,
        source,
        row,
        order,
        destination,
        length,
        arrived,
        due,
        fate,
        sink,
        delivered,
        laps
    )
}

fn frames(py: Python<'_>, it: Frames) -> PyResult<Bound<'_, PyDict>> {
    arrays!(py, it, frame, item, element, position, state, stopped_frame, stopped_element)
}

fn columns(py: Python<'_>, outcomes: Vec<Outcome>) -> PyResult<Bound<'_, PyDict>> {
    let all = Columns { named: PyDict::new(py), outcomes: &outcomes };
    all.scalar("end", |it| it.end)?;
    all.scalar("events", |it| it.events as f64)?;
    all.scalar("finished", |it| it.finished.into())?;
    for &(name, of) in Totals::COLUMNS {
        all.scalar(name, |it| of(&it.totals))?;
    }
    for &(name, of) in DepartureSums::COLUMNS {
        all.table(name, |it| it.departures.iter().map(of))?;
    }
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
    let (mut loans, mut diaries) = (Vec::new(), Vec::new());
    let loan = |it: &Loan| (it.chute, it.is_order, it.number, it.start, it.end);
    let entry = |it: &Entry| (it.start, it.end, format!("{:?}", it.event), it.element);
    for outcome in outcomes {
        loans.extend(outcome.loans.map(|all| Vec::from_iter(all.iter().map(loan))));
        diaries.push(Vec::from_iter(outcome.diary.iter().map(entry)));
        stuck.push(outcome.stuck);
        tables.extend(outcome.table.map(|it| table(py, it)).transpose()?);
        replays.extend(outcome.frames.map(|it| frames(py, it)).transpose()?);
    }
    named.set_item("stuck", stuck)?;
    named.set_item("loans", loans)?;
    named.set_item("diaries", diaries)?;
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
    #[new]
    fn new(spec: &str, logs: Vec<Bound<'_, ItemLog>>) -> PyResult<Self> {
        let logs = logs.iter().map(|log| log.get().0.clone());
        Layout::from_json(spec, logs.collect()).map(Self).map_err(raise)
    }

    fn run<'py>(
        &self,
        block: Block<'py>,
        keep: Wanted,
        rules: Option<Book>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (Wanted { items, interval, gauges, frames, follow }, py) = (keep, block.stop.py());
        let gauge = |(element, name): &(u32, String)| {
            let found = Sums::COLUMNS.iter().find(|it| it.0 == name).map(|it| (*element, it.1));
            found.ok_or_else(|| raise(Error::Invalid("a series has an unknown sum")))
        };
        let gauges = gauges.iter().map(gauge).collect::<PyResult<_>>()?;
        let keep = Keep { items, interval, gauges, frames, follow };
        let caller = rules.map(|book| Caller::new(py, book)).transpose()?;
        let outcomes = block
            .each(|run| items::simulate(&self.0, run, &keep, caller.as_ref().map(|it| it as _)));
        columns(py, caller.and_then(Caller::into_failure).map_or(outcomes, Err)?)
    }
}

/// The attributes of `engines.items.engine.Keep`.
#[derive(FromPyObject)]
struct Wanted {
    items: bool,
    interval: Option<f64>,
    gauges: Vec<(u32, String)>,
    frames: Vec<f64>,
    follow: Option<u64>,
}
