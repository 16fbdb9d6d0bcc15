//! Keeps the clock's rounding from losing items.
//!
//! Events that differ by rounding must happen together, or round numbers would give results by
//! chance. But an event that is moved shifts the items that flow meanwhile, and late in a run, or
//! at a high rate, those are more than rounding.

use super::plant::Plant;
use crate::error::Error;
use crate::net::Node;
use crate::number::Real;

/// The share of the items offered that all larger shifts together may come to.
const BUDGET: f64 = 5e-10;
/// A run is refused if rounding has made or destroyed more than this share of its items.
const MOST_SLIP: f64 = 1e-6;

/// The items that may always be shifted, at an element that has `passed` so many.
#[inline]
pub fn harmless_shift(passed: f64) -> f64 {
    1e-12 * (passed + 1000.0)
}

pub struct Rounding {
    /// The items that were shifted on the budget.
    shifted: f64,
    /// The items that were made or destroyed, and where it was worst.
    slip: f64,
    worst: (f64, Node),
}

impl Rounding {
    pub fn new() -> Self {
        Self { shifted: 0.0, slip: 0.0, worst: (0.0, Node::Hub(0)) }
    }

    /// Whether an event at `node` may be brought forward from `time` to now.
    pub fn allows<N: Real>(&mut self, plant: &Plant<N>, node: Node, time: f64) -> bool {
        let (passed, rate) = match node {
            Node::Segment(index) => {
                let it = &plant.segments[index as usize];
                (it.sums.entered, it.capacity().value())
            }
            Node::Hub(index) => {
                let it = &plant.hubs[index as usize];
                let offer = if it.is_source() { it.rate.value() } else { 0.0 };
                (it.sums.passed, offer.max(it.inflow.value()).max(it.outflow.value()))
            }
        };
        let items = rate * (time - plant.now.value());
        if items <= harmless_shift(passed) {
            return true;
        }
        let affordable = self.shifted + items <= BUDGET * plant.offered();
        self.shifted += if affordable { items } else { 0.0 };
        affordable
    }

    /// Notes that an element's content was set to a bound that it missed by so many items.
    #[inline]
    pub fn note(&mut self, items: f64, node: Node) {
        self.slip += items;
        if items > self.worst.0 {
            self.worst = (items, node);
        }
    }

    pub fn check<N: Real>(&self, plant: &Plant<N>) -> Result<(), Error> {
        let passed = plant.hubs.iter().map(|hub| hub.sums.passed).fold(1.0, f64::max);
        if self.slip <= MOST_SLIP * passed {
            return Ok(());
        }
        let elements = vec![plant.net.name(self.worst.1).to_owned()];
        Err(Error::Imprecise { time: plant.now.value(), elements })
    }
}

impl<N: Real> Plant<'_, N> {
    /// The items offered, as far as the sources are up to date.
    pub fn offered(&self) -> f64 {
        let sources = self.hubs.iter().filter(|hub| hub.is_source());
        sources.map(|hub| hub.sums.passed + hub.sums.unused.max(0.0)).sum()
    }
}
