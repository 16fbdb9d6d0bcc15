//! A user's rules, as the item engine calls them. `engines/items/rules.py` has the other half.

use std::sync::{Mutex, PoisonError};

use conveyorfluid_core::items::{self, NONE, Question, Rules};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

/// The attributes of `RuleBook`. Lists go by the core's numbers.
#[derive(FromPyObject)]
pub struct Book {
    functions: Vec<Option<Py<PyAny>>>,
    names: Vec<Py<PyAny>>,
    destinations: Vec<Py<PyAny>>,
    absent: Vec<u32>,
    id_of: Py<PyAny>,
    number_of: Py<PyAny>,
    refusal: Py<PyAny>,
    explain: Py<PyAny>,
    on_random: Py<PyAny>,
}

#[pyclass(frozen)]
struct Shared(Book);

/// The item that a rule is asked about.
#[pyclass(frozen)]
pub struct RuleItem {
    book: Py<Shared>,
    item: items::Item,
}

fn known(value: f64) -> Option<f64> {
    (!value.is_nan()).then_some(value)
}

#[pymethods]
impl RuleItem {
    #[getter]
    fn id(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        let row = (self.item.row != NONE).then_some(self.item.row);
        self.book.get().0.id_of.call1(py, (self.item.source, row, self.item.serial))
    }

    #[getter]
    fn source(&self) -> &Py<PyAny> {
        &self.book.get().0.names[self.item.source as usize]
    }

    #[getter]
    fn destination(&self) -> &Py<PyAny> {
        &self.book.get().0.destinations[self.item.destination as usize]
    }

    #[getter]
    fn length(&self) -> Option<f64> {
        known(self.item.length)
    }

    #[getter]
    fn arrived(&self) -> f64 {
        self.item.arrived
    }

    #[getter]
    fn deadline(&self) -> Option<f64> {
        known(self.item.deadline)
    }

    #[getter]
    fn laps(&self) -> u32 {
        self.item.laps
    }
}

/// The plant, as it is when a rule is asked.
#[pyclass]
pub struct RulePlant {
    book: Py<Shared>,
    question: Question,
    #[pyo3(get)]
    memory: Py<PyDict>,
}

impl RulePlant {
    fn number(&self, name: &Bound<'_, PyAny>) -> PyResult<u32> {
        self.book.get().0.number_of.bind(name.py()).call1((name,))?.extract()
    }
}

#[pymethods]
impl RulePlant {
    #[getter]
    fn now(&self) -> f64 {
        self.question.now
    }

    fn content(&self, name: &Bound<'_, PyAny>) -> PyResult<u32> {
        Ok(self.question.contents[self.number(name)? as usize])
    }

    fn holds(&self, branch: &Bound<'_, PyAny>) -> PyResult<u32> {
        let element = self.number(branch)?;
        let found = self.question.branches.iter().find(|it| it.0 == element).map(|it| it.1);
        found.ok_or_else(|| {
            pyo3::exceptions::PyValueError::new_err(format!(
                "'{branch}' is not among the branches on offer."
            ))
        })
    }

    fn is_down(&self, name: &Bound<'_, PyAny>) -> PyResult<bool> {
        let element = self.number(name)?;
        Ok(self.question.down.contains(&element) || self.book.get().0.absent.contains(&element))
    }

    fn random(&mut self, py: Python<'_>) -> PyResult<f64> {
        self.book.get().0.on_random.call0(py)?;
        Ok(self.question.random())
    }
}

pub struct Caller {
    book: Py<Shared>,
    memory: Mutex<Py<PyDict>>,
    failure: Mutex<Option<PyErr>>,
}

impl Caller {
    pub fn new(py: Python<'_>, book: Book) -> PyResult<Self> {
        let memory = Mutex::new(PyDict::new(py).unbind());
        Ok(Self { book: Py::new(py, Shared(book))?, memory, failure: Mutex::new(None) })
    }

    pub fn into_failure(self) -> Option<PyErr> {
        self.failure.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs Python, unless something has failed already. Keeps the first failure.
    fn attempt<T>(&self, task: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        let mut failure = self.failure.lock().unwrap_or_else(PoisonError::into_inner);
        match failure.is_none().then(|| Python::attach(task))? {
            Ok(value) => Some(value),
            Err(error) => failure.replace(error).and(None),
        }
    }

    fn ask(&self, py: Python<'_>, question: Question) -> PyResult<usize> {
        let (book, element, now) = (&self.book.get().0, question.element, question.now);
        let branches =
            PyTuple::new(py, question.branches.iter().map(|it| &book.names[it.0 as usize]))?;
        let item = Bound::new(py, RuleItem { book: self.book.clone_ref(py), item: question.item })?;
        let memory = self.memory.lock().unwrap_or_else(PoisonError::into_inner).clone_ref(py);
        let plant = RulePlant { book: self.book.clone_ref(py), question, memory };
        let Some(function) = &book.functions[element as usize] else { return Ok(0) };
        let answer = match function.bind(py).call1((&item, &branches, plant)) {
            Ok(answer) => answer,
            Err(error) => {
                book.explain.call1(py, (error.value(py), element, item, now))?;
                return Err(error);
            }
        };
        match answer.is_instance_of::<pyo3::types::PyString>().then(|| branches.index(&answer)) {
            Some(Ok(index)) => Ok(index),
            _ => Err(PyErr::from_value(
                book.refusal.bind(py).call1((answer, branches, element, item, now))?,
            )),
        }
    }
}

impl Rules for Caller {
    fn start(&self) {
        self.attempt(|py| {
            *self.memory.lock().unwrap_or_else(PoisonError::into_inner) = PyDict::new(py).unbind();
            Ok(())
        });
    }

    fn choose(&self, question: Question) -> Option<usize> {
        self.attempt(|py| self.ask(py, question))
    }

    /// Ctrl-C is a failure too. A model with rules runs on the thread that hears it.
    fn have_failed(&self) -> bool {
        self.attempt(|py| py.check_signals()).is_none()
    }
}
