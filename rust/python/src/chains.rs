//! The sampling of rate paths, as Python calls it.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyOverflowError;
use pyo3::prelude::*;

use crate::raise;

type Array<'py, T> = Bound<'py, PyArray1<T>>;

#[pyclass(frozen)]
pub struct Chains(conveyorfluid_core::Chains);

#[pymethods]
impl Chains {
    #[new]
    fn new(tables: &str) -> PyResult<Self> {
        conveyorfluid_core::Chains::from_json(tables).map(Self).map_err(raise)
    }

    /// The starts, values and bounds. An OverflowError holds the process with over `most` steps.
    fn sample<'py>(
        &self,
        keys: PyReadonlyArray1<'py, u64>,
        span: f64,
        most: usize,
    ) -> PyResult<(Array<'py, f64>, Array<'py, f64>, Array<'py, u64>)> {
        let (py, keys) = (keys.py(), keys.as_slice()?);
        let sample = || self.0.sample(keys, span, most);
        // For a few paths, taking the GIL back would cost more than they do.
        let paths = if keys.len() > 8 { py.detach(sample) } else { sample() };
        let paths = paths.map_err(PyOverflowError::new_err)?;
        let (starts, values) =
            (PyArray1::from_vec(py, paths.starts), PyArray1::from_vec(py, paths.values));
        Ok((starts, values, PyArray1::from_vec(py, paths.bounds)))
    }
}
