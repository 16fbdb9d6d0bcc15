//! The batches on a segment. They never move: the belt's travel catches up with their stamps.

use std::collections::VecDeque;

use crate::number::Real;

/// Densities closer than this share of the maximum are equal. It ends the echoes in a loop.
pub const DENSITY_TOLERANCE: f64 = 1e-13;

/// The leading edge of a batch.
#[derive(Clone, Copy)]
pub struct Front<N> {
    /// The belt travel at which it reaches the exit.
    pub stamp: N,
    pub density: N,
}

#[derive(Clone)]
pub struct Batches<N> {
    /// The density that is arriving at the exit, d_o.
    pub exit: N,
    /// The density that is being laid at the entrance, d_i.
    pub entry: N,
    pub fronts: VecDeque<Front<N>>,
}

/// When two neighbouring batches may be replaced by their average.
#[derive(Clone, Copy)]
pub struct Averaging {
    /// The most items that may cross the boundary between them.
    pub resolution: f64,
    /// Sensors tell a gap from a thin batch, so a net with sensors keeps its gaps.
    pub keeps_gaps: bool,
}

impl<N: Real> Batches<N> {
    pub fn new() -> Self {
        Self { exit: N::ZERO, entry: N::ZERO, fronts: VecDeque::new() }
    }

    /// Makes the whole belt one batch.
    pub fn flatten(&mut self, density: N) {
        self.fronts.clear();
        (self.exit, self.entry) = (density, density);
    }

    /// The density behind the first `passed` fronts.
    #[inline]
    pub fn behind(&self, passed: usize) -> N {
        passed.checked_sub(1).map_or(self.exit, |index| self.fronts[index].density)
    }

    /// Starts a new batch at the entrance. The first `settled` fronts must stay as they are.
    #[inline(always)]
    pub fn push(&mut self, front: Front<N>, averaging: Averaging, settled: usize) {
        self.entry = front.density;
        let count = self.fronts.len();
        if let Some(last) = self.fronts.back_mut()
            && front.stamp.value() - last.stamp.value() <= 1e-15 * front.stamp.value()
        {
            // The last batch has no length: the belt has not moved since it began.
            last.density = front.density;
            if count > settled && self.behind(count - 1).value() == front.density.value() {
                self.fronts.pop_back();
            }
            return;
        }
        if averaging.resolution > 0.0 && count >= settled + 2 {
            self.average_last_two(front.stamp, averaging);
        }
        self.fronts.push_back(front);
    }

    #[inline(never)]
    fn average_last_two(&mut self, end: N, averaging: Averaging) {
        let count = self.fronts.len();
        let (first, second) = (self.fronts[count - 2], self.fronts[count - 1]);
        let ahead = second.stamp.value() - first.stamp.value();
        let behind = end.value() - second.stamp.value();
        let step = (first.density.value() - second.density.value()).abs();
        let has_gap = !(first.density.positive() && second.density.positive());
        if step * ahead * behind < averaging.resolution * (ahead + behind)
            && !(has_gap && averaging.keeps_gaps)
        {
            let share = (end - second.stamp) / (end - first.stamp);
            self.fronts.pop_back();
            self.fronts[count - 2].density =
                first.density + (second.density - first.density) * share;
        }
    }

    /// The items between two stamps, of which `end` is the entrance's.
    pub fn between(&self, start: N, end: N) -> N {
        let (mut items, mut edge) = (N::ZERO, end);
        for front in self.fronts.iter().rev() {
            if front.stamp.value() <= start.value() {
                return items + front.density * (edge - start);
            }
            (items, edge) = (items + front.density * (edge - front.stamp), front.stamp);
        }
        items + self.exit * (edge - start)
    }

    pub fn densities(&self) -> impl Iterator<Item = f64> {
        let behind = self.fronts.iter().map(|front| front.density.value());
        behind.chain([self.exit.value()])
    }

    pub fn scale(&mut self, factor: N) {
        for front in &mut self.fronts {
            front.density = front.density * factor;
        }
        (self.exit, self.entry) = (self.exit * factor, self.entry * factor);
    }
}
