//! The number type of the fluid engine: plain floats, or floats that carry derivatives.

mod dual;
mod tape;

use std::ops::{Add, Div, Mul, Sub};

pub use dual::Dual;
pub use tape::{Tape, Taped};

/// Flows that differ by less than this share are equal: the rest is rounding.
pub const FLOW_TOLERANCE: f64 = 1e-12;

pub trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// Whether the type carries derivatives.
    const TRACKED: bool;
    /// Events closer than this share of the clock are simultaneous. Gradient runs break ties by
    /// a small nudge, so they must tell closer events apart.
    const TIME_TOLERANCE: f64 = if Self::TRACKED { 1e-13 } else { 1e-11 };
    const ZERO: Self;
    const INFINITY: Self;

    fn constant(value: f64) -> Self;

    fn value(self) -> f64;

    /// The same derivatives, with a value that differs by rounding.
    fn with_value(self, value: f64) -> Self;

    /// Whether the memory for derivatives has run out.
    fn exhausted() -> bool {
        false
    }

    #[inline]
    fn lesser(self, other: Self) -> Self {
        if other.value() < self.value() { other } else { self }
    }

    #[inline]
    fn greater(self, other: Self) -> Self {
        if other.value() > self.value() { other } else { self }
    }

    /// Less by more than rounding. Both must be non-negative.
    #[inline]
    fn below(self, other: Self) -> bool {
        self.value() < other.value() * (1.0 - FLOW_TOLERANCE)
    }

    #[inline]
    fn positive(self) -> bool {
        self.value() > 0.0
    }
}

impl Real for f64 {
    const TRACKED: bool = false;
    const ZERO: Self = 0.0;
    const INFINITY: Self = f64::INFINITY;

    #[inline]
    fn constant(value: f64) -> Self {
        value
    }

    #[inline]
    fn value(self) -> f64 {
        self
    }

    #[inline]
    fn with_value(self, value: f64) -> Self {
        value
    }
}

/// The four operations of a type whose `combine(a, b, value, d/da, d/db)` applies the chain rule.
macro_rules! arithmetic {
    ($number:ty) => {
        arithmetic!($number, Add, add, |a, b| (a + b, 1.0, 1.0));
        arithmetic!($number, Sub, sub, |a, b| (a - b, 1.0, -1.0));
        arithmetic!($number, Mul, mul, |a, b| (a * b, b, a));
        arithmetic!($number, Div, div, |a, b| (a / b, 1.0 / b, -a / b / b));
    };
    ($number:ty, $operator:ident, $method:ident, $rule:expr) => {
        impl std::ops::$operator for $number {
            type Output = Self;

            #[inline]
            fn $method(self, other: Self) -> Self {
                let rule: fn(f64, f64) -> (f64, f64, f64) = $rule;
                let (value, left, right) = rule(self.value, other.value);
                Self::combine(self, other, value, left, right)
            }
        }
    };
}
use arithmetic;

#[cfg(test)]
mod tests {
    use super::*;

    fn formula<N: Real>(x: N, y: N) -> N {
        (x * y - N::constant(1.0)) / (x + y)
    }

    // By hand: the slopes are (y² + 1) / (x + y)² and (x² + 1) / (x + y)².
    const SLOPES: [f64; 2] = [10.0 / 25.0, 5.0 / 25.0];

    #[test]
    fn forward_and_reverse_give_the_derivatives() {
        let forward = formula(Dual::variable(2.0, 0), Dual::variable(3.0, 1));
        let tape = Tape::start(1 << 20);
        let inputs = [tape.variable(2.0), tape.variable(3.0)];
        let reverse = tape.slopes(formula(inputs[0], inputs[1]), &inputs).unwrap();
        for (index, expected) in SLOPES.into_iter().enumerate() {
            assert!((forward.slopes[index] - expected).abs() < 1e-15);
            assert!((reverse[index] - expected).abs() < 1e-15);
        }
    }

    #[test]
    fn a_full_tape_gives_no_answer() {
        let tape = Tape::start(100);
        let x = tape.variable(2.0);
        let long = (0..100).fold(x, |sum, _| sum + x);
        assert!(Taped::exhausted());
        assert_eq!(tape.slopes(long, &[x]), None);
    }
}
