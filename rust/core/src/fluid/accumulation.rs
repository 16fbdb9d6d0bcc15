//! The length of the dense block at a lane's exit. No flow depends on it, so it needs no events
//! and no derivatives: it is traced through the batches whenever the lane is brought up to date.

use super::segment::Segment;
use crate::number::Real;

/// A gap shorter than this share of the lane has closed.
const GAP_TOLERANCE: f64 = 1e-10;

/// The upstream end of the accumulation.
#[derive(Clone, Copy, Default)]
pub struct Interface {
    /// Its place on the belt, as the stamp that a front there would have.
    stamp: f64,
    /// How many fronts the accumulation has swallowed.
    pub passed: usize,
}

impl<N: Real> Segment<N> {
    /// Moves the interface on by `span`, and returns the integral of the accumulation.
    ///
    /// The accumulation squeezes out empty space at `v × d − outflow`, so the interface moves
    /// along the belt at that rate over `d − d_a` (Theorem 2-1, seen from the belt).
    #[inline(never)]
    pub fn follow_accumulation(&mut self, span: f64, mut mark: impl FnMut(f64, f64)) -> f64 {
        let (start, length) = (self.updated.value(), self.length.value());
        if self.full {
            mark(start, length);
            mark(start + span, length);
            return length * span;
        }
        let (speed, density) = (self.speed.value(), self.density.value());
        let squeeze = (speed * density - self.outflow.value()).greater(0.0);
        let (mut elapsed, mut area) = (0.0, 0.0);
        let mut stamp = self.interface.stamp.greater(self.travel.value());
        loop {
            let passed = self.interface.passed;
            let behind = self.batches.behind(passed).value();
            let next = self.batches.fronts.get(passed).map_or(f64::INFINITY, |it| it.stamp.value());
            let exit = self.travel.value() + speed * elapsed;
            let (gap, left, dense) = (next - stamp, span - elapsed, self.is_dense(behind));
            if gap <= GAP_TOLERANCE * length || (dense && next.is_finite()) {
                (stamp, self.interface.passed) = (next, passed + 1);
                continue;
            }
            // A dense last batch makes the accumulation reach the entrance.
            let rate = if dense { speed } else { squeeze / (density - behind) };
            let from = if dense { length } else { (stamp - exit).greater(0.0).lesser(length) };
            // No division comes before this branch, so that a wrong guess is noticed soon.
            let arrives = !dense && gap * (density - behind) < squeeze * left;
            let time = if arrives { (gap / rate).lesser(left) } else { left };
            let to = (from + (rate - speed) * time).greater(0.0).lesser(length);
            mark(start + elapsed, from);
            mark(start + elapsed + time, to);
            area += 0.5 * (from + to) * time;
            stamp = exit + speed * time + to;
            if !arrives {
                self.interface.stamp = stamp;
                return area;
            }
            (elapsed, self.interface.passed) = (elapsed + time, passed + 1);
        }
    }
}
