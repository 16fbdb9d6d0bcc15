//! Reverse derivatives: a run writes its arithmetic to a tape, and one sweep back along the
//! tape gives the slope for every parameter.

use std::cell::RefCell;

use super::{Real, arithmetic};

/// Entry 0 stands for every constant.
const CONSTANT: u32 = 0;

#[derive(Clone, Copy, Default)]
struct Entry {
    operands: [u32; 2],
    partials: [f64; 2],
}

#[derive(Default)]
struct Recording {
    entries: Vec<Entry>,
    adjoints: Vec<f64>,
    most: usize,
}

thread_local! {
    // Operators cannot be handed a tape, and a pointer in every number would double its size.
    static RECORDING: RefCell<Recording> = RefCell::default();
}

#[inline]
fn record(entry: Entry) -> u32 {
    RECORDING.with_borrow_mut(|recording| {
        let index = recording.entries.len();
        if index >= recording.most {
            return CONSTANT;
        }
        recording.entries.push(entry);
        index as u32
    })
}

/// This thread's tape. Starting it again invalidates the numbers recorded before.
pub struct Tape(());

impl Tape {
    pub fn start(most_bytes: usize) -> Self {
        let entry_bytes = size_of::<Entry>() + size_of::<f64>();
        RECORDING.with_borrow_mut(|recording| {
            recording.most = (most_bytes / entry_bytes).min(u32::MAX as usize);
            recording.entries.clear();
            recording.entries.push(Entry::default());
        });
        Self(())
    }

    pub fn variable(&self, value: f64) -> Taped {
        Taped { value, entry: record(Entry::default()) }
    }

    /// The slopes of `output`, or `None` if the tape ran out.
    pub fn slopes(self, output: Taped, variables: &[Taped]) -> Option<Vec<f64>> {
        if Taped::exhausted() {
            return None;
        }
        RECORDING.with_borrow_mut(|Recording { entries, adjoints, .. }| {
            adjoints.clear();
            adjoints.resize(entries.len(), 0.0);
            adjoints[output.entry as usize] = 1.0;
            for (index, entry) in entries.iter().enumerate().skip(1).rev() {
                let adjoint = adjoints[index];
                // Also keeps the infinite partials of unused results out of the sums.
                if adjoint != 0.0 {
                    adjoints[entry.operands[0] as usize] += adjoint * entry.partials[0];
                    adjoints[entry.operands[1] as usize] += adjoint * entry.partials[1];
                }
            }
            Some(variables.iter().map(|v| adjoints[v.entry as usize]).collect())
        })
    }
}

#[derive(Clone, Copy)]
pub struct Taped {
    value: f64,
    entry: u32,
}

impl Taped {
    #[inline]
    fn combine(a: Self, b: Self, value: f64, left: f64, right: f64) -> Self {
        let a_entry = if left == 0.0 { CONSTANT } else { a.entry };
        let b_entry = if right == 0.0 { CONSTANT } else { b.entry };
        let entry = match (a_entry, b_entry) {
            (CONSTANT, CONSTANT) => CONSTANT,
            (entry, CONSTANT) if left == 1.0 => entry,
            (CONSTANT, entry) if right == 1.0 => entry,
            (a, b) if a == b && left == -right => CONSTANT,
            (a, b) => record(Entry { operands: [a, b], partials: [left, right] }),
        };
        Self { value, entry }
    }
}

arithmetic!(Taped);

impl Real for Taped {
    const TRACKED: bool = true;
    const ZERO: Self = Self { value: 0.0, entry: CONSTANT };
    const INFINITY: Self = Self { value: f64::INFINITY, entry: CONSTANT };

    #[inline]
    fn constant(value: f64) -> Self {
        Self { value, entry: CONSTANT }
    }

    #[inline]
    fn value(self) -> f64 {
        self.value
    }

    #[inline]
    fn with_value(self, value: f64) -> Self {
        Self { value, ..self }
    }

    fn exhausted() -> bool {
        RECORDING.with_borrow(|recording| recording.entries.len() >= recording.most)
    }
}
