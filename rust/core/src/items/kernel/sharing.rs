//! Shares at merges and diverges, kept by fair queueing: the lowest tag is served next, and each
//! item adds a stride to its tag.

use crate::items::later;

/// How many items a link may fall behind its share and still make up. Without some, a link that
/// is just between two items when its turn comes would lose its share.
const MOST_OWED: f64 = 2.0;

#[derive(Clone, Copy)]
pub struct Claim {
    pub tag: f64,
    /// 1 / weight.
    stride: f64,
    /// The highest tag that was served in this rank.
    front: f64,
    pub rank: u32,
    pub link: u32,
}

impl Claim {
    pub fn new(link: u32, (weight, rank): (f64, u32)) -> Self {
        let stride = 1.0 / weight;
        Self { tag: 0.5 * stride, stride, front: 0.0, rank, link }
    }

    #[inline(always)]
    pub fn precedes(&self, other: &Self) -> bool {
        self.rank < other.rank || (self.rank == other.rank && self.tag < other.tag)
    }

    /// Whether a merge would rather stand idle for this claim than serve `other` again.
    pub fn insists_over(&self, other: &Self) -> bool {
        let overdue = self.tag <= self.front - MOST_OWED * self.stride;
        self.rank < other.rank || (overdue && self.precedes(other))
    }
}

/// Counts an item against one claim of a side.
#[inline(always)]
pub fn charge(side: &mut [Claim], index: usize) {
    let Claim { tag, rank, .. } = side[index];
    for claim in side.iter_mut().filter(|claim| claim.rank == rank) {
        claim.front = later(claim.front, tag);
        claim.tag = later(claim.tag, claim.front - MOST_OWED * claim.stride);
    }
    side[index].tag += side[index].stride;
}

/// The same where all claims have one rank and the weight 1. The first keeps the front for all.
#[inline(always)]
pub fn charge_among_equals(side: &mut [Claim], index: usize) {
    let front = later(side[0].front, side[index].tag);
    side[0].front = front;
    side.iter_mut().for_each(|claim| claim.tag = later(claim.tag, front - MOST_OWED));
    side[index].tag += 1.0;
}

/// The same where proportions are fixed, so that nothing owed is ever forgotten.
pub fn charge_strictly(claim: &mut Claim) {
    claim.tag += claim.stride;
}

/// The claim that fixed proportions serve next.
pub fn next_in_order(side: &[Claim]) -> usize {
    (0..side.len()).min_by(|&a, &b| side[a].tag.total_cmp(&side[b].tag)).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fixed_proportions_are_served_in_the_most_even_order() {
        let mut side = [Claim::new(0, (2.0, 0)), Claim::new(1, (1.0, 0))];
        let mut serve = |_| {
            let next = next_in_order(&side);
            charge_strictly(&mut side[next]);
            next
        };
        assert_eq!([(); 6].map(&mut serve), [0, 1, 0, 0, 1, 0]);
    }

    #[test]
    fn an_idle_link_is_owed_two_items_at_most() {
        let mut side = [Claim::new(0, (1.0, 0)), Claim::new(1, (1.0, 0))];
        (0..100).for_each(|_| charge(&mut side, 0));
        assert!(side[1].insists_over(&side[0]));
        // Two that it is owed, and its own turn.
        (0..3).for_each(|_| charge(&mut side, 1));
        assert!(!side[1].precedes(&side[0]));
    }
}
