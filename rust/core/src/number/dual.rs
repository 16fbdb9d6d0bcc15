//! Forward derivatives, which need no memory beyond the engine's own state.

use super::{Real, arithmetic};

#[derive(Clone, Copy)]
pub struct Dual {
    value: f64,
    pub slopes: [f64; Dual::WIDTH],
}

impl Dual {
    /// Parameters that one sweep differentiates.
    pub const WIDTH: usize = 16;

    const fn flat(value: f64) -> Self {
        Self { value, slopes: [0.0; Self::WIDTH] }
    }

    pub fn variable(value: f64, lane: usize) -> Self {
        let mut number = Self::flat(value);
        number.slopes[lane] = 1.0;
        number
    }

    #[inline]
    fn combine(a: Self, b: Self, value: f64, left: f64, right: f64) -> Self {
        let slopes = std::array::from_fn(|lane| left * a.slopes[lane] + right * b.slopes[lane]);
        Self { value, slopes }
    }
}

arithmetic!(Dual);

impl Real for Dual {
    const TRACKED: bool = true;
    const ZERO: Self = Self::flat(0.0);
    const INFINITY: Self = Self::flat(f64::INFINITY);

    fn constant(value: f64) -> Self {
        Self::flat(value)
    }

    fn value(self) -> f64 {
        self.value
    }

    fn with_value(self, value: f64) -> Self {
        Self { value, ..self }
    }
}
