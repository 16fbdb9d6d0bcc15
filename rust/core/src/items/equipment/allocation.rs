//! How a loop's inducts share its empty carriers.
//!
//! Under fair allocation an induct may leave an empty carrier to a neighbour downstream that is
//! owed one. It does so only if that neighbour will have an item there in time, so none is wasted.
//! Inducts are neighbours if no exit lies between them.

use std::collections::VecDeque;
use std::ops::Range;

use super::Queues;
use super::carriers::{Carrier, Carriers};
use crate::items::kernel::sharing::{Claim, charge_among_equals};
use crate::items::layout::SorterPlan;
use crate::items::{COUNT_TOLERANCE, NEVER, NONE};

/// In carriers.
const MARGIN: f64 = 1e-6;

#[derive(Default)]
struct Share {
    point: f64,
    /// Its group's claims, and its own.
    group: Range<usize>,
    claim: usize,
    /// The inducts to which it may leave a carrier, each with its distance.
    neighbours: Vec<(u32, f64)>,
    /// The travels at which carriers that were left to it get there, each with those of one item.
    owed: VecDeque<(f64, usize)>,
}

impl Share {
    /// Forgets the carriers left to it that have passed it by `travel`, and counts them.
    #[inline(always)]
    fn lapsed(&mut self, travel: f64) -> f64 {
        let mut carriers = 0;
        while let Some(&(_, count)) = self.owed.front().filter(|it| it.0 < travel - MARGIN) {
            carriers += count;
            self.owed.pop_front();
        }
        carriers as f64
    }
}

/// It is empty unless the loop is fair.
#[derive(Default)]
pub struct Allocation {
    shares: Vec<Share>,
    claims: Vec<Claim>,
    /// For each slot: the induct that it is left to, and the travel that takes it there.
    promises: Vec<(u32, f64)>,
}

impl Allocation {
    pub fn new(plan: &SorterPlan, fair: bool) -> Self {
        if !fair {
            return Self::default();
        }
        let count = plan.exits.len().max(1);
        // Its stretch between two exits, and how far it is past the one before.
        let place = |(port, &point): (u32, &f64)| {
            let stretch =
                plan.exits.partition_point(|it| it.position <= point + COUNT_TOLERANCE) % count;
            let exit = plan.exits.get((stretch + count - 1) % count).map_or(0.0, |it| it.position);
            (stretch, (point + COUNT_TOLERANCE - exit).rem_euclid(plan.lap), port)
        };
        let mut members: Vec<_> = (0..).zip(&plan.inducts).map(place).collect();
        members.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let mut shares: Vec<_> =
            plan.inducts.iter().map(|&point| Share { point, ..Share::default() }).collect();
        let mut claims = Vec::new();
        for group in members.chunk_by(|a, b| a.0 == b.0) {
            let range = claims.len()..claims.len() + group.len();
            for &(_, depth, port) in group {
                let share = &mut shares[port as usize];
                (share.group, share.claim) = (range.clone(), claims.len());
                claims.push(Claim::new(port, (1.0, 0)));
                let after =
                    group.iter().filter(|it| it.2 != port && it.1 > depth - COUNT_TOLERANCE);
                share.neighbours = after.map(|it| (it.2, (it.1 - depth).max(0.0))).collect();
            }
        }
        Self { shares, claims, promises: vec![(NONE, -NEVER); plan.lap as usize] }
    }

    /// The induct to which a carrier is left, as it passes a port.
    #[inline(always)]
    fn holder(&self, port: u32, carrier: Carrier) -> Option<u32> {
        let &(to, until) = self.promises.get(carrier.slot)?;
        (self.shares[port as usize].point + carrier.pass as f64 <= until + MARGIN).then_some(to)
    }

    #[inline(always)]
    pub fn may_use(&self, port: u32, carrier: Carrier) -> bool {
        self.holder(port, carrier).is_none_or(|to| to == port)
    }

    #[inline(always)]
    pub fn has_neighbours(&self, port: u32) -> bool {
        self.shares.get(port as usize).is_some_and(|it| !it.neighbours.is_empty())
    }

    #[inline(always)]
    fn charge(&mut self, port: u32, count: usize) {
        let share = &self.shares[port as usize];
        let group = &mut self.claims[share.group.clone()];
        (0..count).for_each(|_| charge_among_equals(group, share.claim - share.group.start));
    }

    /// What was left to an induct has been counted, and an item that boards counts in its place.
    #[inline(always)]
    pub fn count_boarding(&mut self, port: u32, first: Carrier, count: usize) {
        let Some(share) = self.shares.get_mut(port as usize) else { return };
        match share.lapsed(share.point + (first.pass + count as i64 - 1) as f64 + 2.0 * MARGIN) {
            0.0 => self.charge(port, count),
            counted => self.claims[share.claim].tag += count as f64 - counted,
        }
    }

    /// Leaves the carrier that is at a port now to a neighbour, if one has a better claim.
    #[inline(always)]
    pub fn leaves(
        &mut self,
        port: u32,
        carrier: Carrier,
        carriers: &Carriers,
        queues: &impl Queues,
    ) -> bool {
        if self.holder(port, carrier).is_some() {
            return false;
        }
        let own = &self.shares[port as usize];
        let (here, mut claim, mut best) = (own.point + carrier.pass as f64, own.claim, None);
        for neighbour in 0..own.neighbours.len() {
            let (other, distance) = self.shares[port as usize].neighbours[neighbour];
            let (rival, there) = (&mut self.shares[other as usize], here + distance);
            self.claims[rival.claim].tag -= rival.lapsed(here);
            let rival = &self.shares[other as usize];
            if self.claims[rival.claim].tag < self.claims[claim].tag
                && let after = rival.owed.back().map_or(-NEVER, |last| carriers.time_at(last.0))
                && let Some(length) = queues.length_at(
                    other,
                    rival.owed.len(),
                    after,
                    carriers.time_at(there + MARGIN),
                )
                && let count = carriers.needs(length)
                && carriers.fits(carrier, count, |it| self.holder(port, it).is_none())
            {
                (claim, best) = (rival.claim, Some((other, there, count)));
            }
        }
        let Some((other, there, count)) = best else { return false };
        for (behind, it) in carriers.train(carrier, count).enumerate() {
            self.promises[it.slot] = (other, there + behind as f64);
        }
        self.shares[other as usize].owed.push_back((there, count));
        self.charge(other, count);
        true
    }
}
