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

impl Interface {
    /// The interface after `span` more time, and the integral of the accumulation over it.
    ///
    /// The accumulation squeezes out empty space at `v × d − outflow`, so the interface moves
    /// along the belt at that rate over `d − d_a` (Theorem 2-1, seen from the belt).
    pub fn follow<N: Real>(
        mut self,
        lane: &Segment<N>,
        span: f64,
        mut mark: impl FnMut(f64, f64),
    ) -> (Self, f64) {
        let (start, length) = (lane.updated.value(), lane.length.value());
        if lane.full {
            mark(start, length);
            mark(start + span, length);
            return (self, length * span);
        }
        let (speed, density) = (lane.speed.value(), lane.density.value());
        let squeeze = (speed * density - lane.outflow.value()).max(0.0);
        let (mut elapsed, mut area) = (0.0, 0.0);
        self.stamp = self.stamp.max(lane.travel.value());
        loop {
            let behind = lane.batches.behind(self.passed).value();
            let next = lane.batches.fronts.get(self.passed).map(|front| front.stamp.value());
            let exit = lane.travel.value() + speed * elapsed;
            let left = span - elapsed;
            let (rate, time, arrives) = match next {
                Some(next)
                    if lane.is_dense(behind) || next - self.stamp <= GAP_TOLERANCE * length =>
                {
                    (self.stamp, self.passed) = (next, self.passed + 1);
                    continue;
                }
                None if lane.is_dense(behind) => {
                    self.stamp = exit + length;
                    (speed, left, false)
                }
                _ => {
                    let rate = squeeze / (density - behind);
                    let gap = next.map_or(f64::INFINITY, |next| next - self.stamp);
                    if gap < rate * left { (rate, gap / rate, true) } else { (rate, left, false) }
                }
            };
            let from = (self.stamp - exit).clamp(0.0, length);
            let to = (from + (rate - speed) * time).clamp(0.0, length);
            mark(start + elapsed, from);
            mark(start + elapsed + time, to);
            area += 0.5 * (from + to) * time;
            self.stamp = exit + speed * time + to;
            if !arrives {
                return (self, area);
            }
            (elapsed, self.passed) = (elapsed + time, self.passed + 1);
        }
    }
}
