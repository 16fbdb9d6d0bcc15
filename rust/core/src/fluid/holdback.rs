//! Thins the echoes in a loop.
//!
//! Averaging needs two batches on one belt, which a short segment rarely has. So a free-running
//! segment after a merge in a loop goes on laying its old density after a small change, and keeps
//! account of the items it owes. When the debt reaches the resolution it starts a batch that
//! repays it. Changes breed only at merges: holding them elsewhere too adds more than it removes.

use super::batches::Averaging;
use super::segment::Segment;
use crate::number::Real;

/// The debt stays below this share of the thinnest batch spread over the belt, and densities
/// below `MOST_DENSITY`, so scaling what is on the belt can always settle it.
const MOST_DEBT: f64 = 0.5;
const MOST_DENSITY: f64 = 0.6;
/// A change that would use up the allowance within this share of the belt is laid at once.
const SHORTEST_HOLD: f64 = 0.25;
/// In belt lengths. A sharper repayment is itself a change that the next merge must pass on.
const SHORTEST_REPAYMENT: f64 = 8.0;

#[derive(Clone)]
pub struct Holdback<N> {
    /// Items that entered and are in no batch, and how fast that grows.
    debt: N,
    drift: N,
    /// The belt travel at the last new batch.
    laid_at: f64,
    pub due: f64,
    pub overdue: bool,
}

/// What laying an inflow did.
#[derive(Default)]
pub struct Laid {
    pub new_batch: bool,
    /// The densities on the belt changed, and with them its offer.
    pub rescaled: bool,
}

#[inline(never)]
pub fn lay_with_holdback<N: Real>(segment: &mut Segment<N>, averaging: Averaging) -> Laid {
    let mut holdback = segment.holdback.take();
    let laid = holdback.as_mut().map(|it| it.lay(segment, averaging)).unwrap_or_default();
    segment.holdback = holdback;
    laid
}

impl<N: Real> Holdback<N> {
    pub fn new() -> Self {
        Self { debt: N::ZERO, drift: N::ZERO, laid_at: 0.0, due: f64::INFINITY, overdue: false }
    }

    #[inline]
    pub fn advance(&mut self, elapsed: N) {
        self.debt = self.debt + self.drift * elapsed;
    }

    fn lay(&mut self, segment: &mut Segment<N>, averaging: Averaging) -> Laid {
        let overdue = std::mem::take(&mut self.overdue);
        let free = segment.pace.positive() && !segment.outflow.below(segment.offer());
        let density = if free { segment.laid_density() } else { N::ZERO };
        let (thinnest, densest) = segment
            .batches
            .densities()
            .fold((density.value(), density.value()), |(low, high), d| {
                (low.lesser(d), high.greater(d))
            });
        let length = segment.length.value();
        if segment.queued || thinnest == 0.0 || densest > MOST_DENSITY * segment.density.value() {
            return self.settle(segment, averaging);
        }
        let allowance = averaging.resolution.min(MOST_DEBT * thinnest * length);
        let mut laid = Laid::default();
        let step = density.value() - segment.batches.entry.value();
        if overdue || (self.debt.value() + step * length * SHORTEST_HOLD).abs() > allowance {
            if self.debt.value().abs() > (1.0 + 1e-6) * MOST_DEBT * thinnest * length {
                return self.settle(segment, averaging);
            }
            // Repay over as long a stretch as the debt took to build up.
            let built_up = segment.travel.value() - self.laid_at;
            let stretch = built_up.max(SHORTEST_REPAYMENT * length);
            laid.new_batch = segment.lay(density + self.debt / N::constant(stretch), averaging);
            if !laid.new_batch {
                return self.settle(segment, averaging);
            }
            self.laid_at = segment.travel.value();
        }
        self.drift = segment.inflow - segment.pace * segment.batches.entry;
        let drift = self.drift.value();
        let wait = (allowance.copysign(drift) - self.debt.value()) / drift;
        self.due =
            segment.updated.value() + if drift == 0.0 { f64::INFINITY } else { wait.max(0.0) };
        laid
    }

    /// Spreads the debt over the belt, and lays the true density.
    fn settle(&mut self, segment: &mut Segment<N>, averaging: Averaging) -> Laid {
        let rescaled = self.debt.value() != 0.0 && !segment.full;
        if rescaled {
            let items = segment.batches.between(segment.travel, segment.travel + segment.length);
            segment.batches.scale((items + self.debt) / items);
        }
        *self = Self { laid_at: segment.travel.value(), ..Self::new() };
        let moving = segment.pace.positive() && !segment.full;
        Laid { new_batch: moving && segment.lay(segment.laid_density(), averaging), rescaled }
    }
}
