//! The fluid engine, as Python calls it.

use conveyorfluid_core::fluid::{self, Gauges, Keep};
use conveyorfluid_core::gradient::{Output, differentiate};
use conveyorfluid_core::{HubSums, Net, Node, Outcome, Remains, SegmentSums, Trace};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::columns::Columns;
use crate::{Block, raise};

impl<'a> Columns<'_, 'a, Outcome> {
    fn remains(&self, name: &str, part: impl Fn(&Remains) -> &[bool]) -> PyResult<()> {
        let flags = |it: &'a Outcome| it.remains.as_ref().map_or(&[][..], &part);
        self.table(name, |it| flags(it).iter().map(|&flag| flag.into()))
    }

    fn trace<const N: usize>(
        &self,
        table: &str,
        names: [&str; N],
        rows: &[[f64; N]],
    ) -> PyResult<()> {
        for (at, name) in names.iter().enumerate() {
            let column = PyArray1::from_iter(self.named.py(), rows.iter().map(|row| row[at]));
            self.named.set_item(format!("trace_{table}_{name}"), column)?;
        }
        Ok(())
    }
}

fn columns(py: Python<'_>, outcomes: Vec<Outcome>) -> PyResult<Bound<'_, PyDict>> {
    let all = Columns { named: PyDict::new(py), outcomes: &outcomes };
    all.scalar("end", |it| it.end)?;
    all.scalar("events", |it| it.events as f64)?;
    all.scalar("batches", |it| it.batches as f64)?;
    all.scalar("finished", |it| it.finished.into())?;
    for (at, name) in SegmentSums::COLUMNS.into_iter().enumerate() {
        all.table(name, |it| it.segments.iter().map(move |row| row[at]))?;
    }
    for (at, name) in HubSums::COLUMNS.into_iter().enumerate() {
        all.table(name, |it| it.hubs.iter().map(move |row| row[at]))?;
    }
    all.table("firings", |it| it.firings.iter().copied())?;
    all.table("tokens", |it| it.tokens.iter().copied())?;
    all.table("closed", |it| it.closed.iter().copied())?;
    if outcomes.iter().any(|it| it.remains.is_some()) {
        all.remains("segment_circling", |it| &it.circling_segments)?;
        all.remains("hub_circling", |it| &it.circling_hubs)?;
        all.remains("segment_stopped", |it| &it.stopped_segments)?;
        all.remains("hub_stopped", |it| &it.stopped_hubs)?;
        all.table("marking", |it| {
            let marking = it.remains.as_ref().map_or(&[][..], |it| &it.marking);
            marking.iter().map(|&tokens| tokens as f64)
        })?;
    }
    if outcomes.iter().any(|it| !it.chattered.is_empty()) {
        let flag = |it: &Outcome, node| f64::from(it.chattered.contains(&node));
        all.table("segment_chattered", |it| {
            (0..it.segments.len() as u32).map(move |at| flag(it, Node::Segment(at)))
        })?;
        all.table("hub_chattered", |it| {
            (0..it.hubs.len() as u32).map(move |at| flag(it, Node::Hub(at)))
        })?;
    }
    all.series(|it| it.series.as_ref())?;
    if let Some(trace) = outcomes.first().and_then(|it| it.trace.as_ref()) {
        all.trace("segments", Trace::SEGMENT_COLUMNS, &trace.segments)?;
        all.trace("accumulation", Trace::ACCUMULATION_COLUMNS, &trace.accumulation)?;
        all.trace("hubs", Trace::HUB_COLUMNS, &trace.hubs)?;
        all.trace("firings", Trace::FIRING_COLUMNS, &trace.firings)?;
    }
    Ok(all.named)
}

/// A net, ready to run.
#[pyclass(frozen)]
pub struct Engine(Net);

#[pymethods]
impl Engine {
    #[new]
    fn new(structure: &str, values: Vec<f64>) -> PyResult<Self> {
        Net::from_json(structure, values).map(Self).map_err(raise)
    }

    /// The same structure with other numbers.
    fn with_values(&self, values: Vec<f64>) -> PyResult<Self> {
        self.0.with_values(values).map(Self).map_err(raise)
    }

    /// Each of `gauged` says whether it is a segment, and gives its index.
    fn fluid<'py>(
        &self,
        block: Block<'py>,
        traced: bool,
        interval: Option<f64>,
        gauged: Vec<(bool, u32)>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let node = |(is_segment, at)| if is_segment { Node::Segment(at) } else { Node::Hub(at) };
        let nodes: Vec<_> = gauged.into_iter().map(node).collect();
        let gauges = interval.map(|interval| Gauges { interval, nodes: &nodes });
        let keep = Keep { trace: traced, gauges };
        columns(block.stop.py(), block.each(|run| fluid::simulate(&self.0, run, keep))?)
    }

    /// For each replication the output's `value`, its `slopes`, the items `offered`, and whether
    /// `forward` sweeps were used.
    fn gradient<'py>(
        &self,
        block: Block<'py>,
        output: &str,
        slots: Vec<usize>,
        tape_bytes: usize,
    ) -> PyResult<Bound<'py, PyDict>> {
        let output = match output {
            "lost" => Output::Lost,
            "delivered" => Output::Delivered,
            "mean_content" => Output::MeanContent,
            _ => return Err(PyValueError::new_err(format!("unknown output '{output}'"))),
        };
        let rows = block.each(|run| differentiate(&self.0, run, output, &slots, tape_bytes))?;
        let (py, named) = (block.stop.py(), PyDict::new(block.stop.py()));
        named.set_item("value", PyArray1::from_iter(py, rows.iter().map(|it| it.value)))?;
        named.set_item("offered", PyArray1::from_iter(py, rows.iter().map(|it| it.offered)))?;
        named.set_item(
            "forward",
            PyArray1::from_iter(py, rows.iter().map(|it| f64::from(it.forward))),
        )?;
        let slopes = PyArray1::from_iter(py, rows.iter().flat_map(|it| it.slopes.iter().copied()));
        named.set_item("slopes", slopes.reshape([rows.len(), slots.len()])?)?;
        Ok(named)
    }
}
