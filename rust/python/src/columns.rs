//! The outcomes of some replications as named arrays, each with a row for each replication.

use conveyorfluid_core::Series;
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

pub struct Columns<'py, 'a, T> {
    pub named: Bound<'py, PyDict>,
    pub outcomes: &'a [T],
}

impl<'a, T> Columns<'_, 'a, T> {
    pub fn scalar(&self, name: &str, value: impl Fn(&T) -> f64) -> PyResult<()> {
        let values = self.outcomes.iter().map(value);
        self.named.set_item(name, PyArray1::from_iter(self.named.py(), values))
    }

    /// Short rows are filled with zeros.
    pub fn table<Row>(&self, name: &str, row: impl Fn(&'a T) -> Row) -> PyResult<()>
    where
        Row: ExactSizeIterator<Item = f64>,
    {
        let width = self.outcomes.iter().map(|it| row(it).len()).max().unwrap_or(0);
        let mut flat = Vec::with_capacity(width * self.outcomes.len());
        for (at, outcome) in self.outcomes.iter().enumerate() {
            flat.extend(row(outcome));
            flat.resize(width * (at + 1), 0.0);
        }
        let table = PyArray1::from_vec(self.named.py(), flat);
        self.named.set_item(name, table.reshape([self.outcomes.len(), width])?)
    }

    /// Adds the series, if the runs kept any.
    pub fn series(&self, of: impl Fn(&'a T) -> Option<&'a Series>) -> PyResult<()> {
        let Some(first) = self.outcomes.first().and_then(&of) else { return Ok(()) };
        let add = |name: &str, part: &dyn Fn(&'a Series) -> &'a [f64]| {
            self.table(&format!("series_{name}"), |it| of(it).map_or(&[][..], part).iter().copied())
        };
        add("offered", &|it| &it.offered)?;
        add("lost", &|it| &it.lost)?;
        add("delivered", &|it| &it.delivered)?;
        add("area", &|it| &it.area)?;
        (0..first.flows.len()).try_for_each(|at| add(&format!("flow_{at}"), &|it| &it.flows[at]))
    }
}
