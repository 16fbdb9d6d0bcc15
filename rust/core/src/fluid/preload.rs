//! Loads what the next event needs while this one is being handled.
//!
//! In a large network successive events are far apart, so nearly all that one touches is out of
//! the cache. Each stage follows the indices that the stage before has brought in.

use super::plant::Plant;
use crate::number::Real;
use crate::prefetch::prefetch;

/// Smaller networks fit in the cache.
pub const FEWEST_SEGMENTS: usize = 800;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Element,
    Neighbours,
    Batches,
}

impl<N: Real> Plant<'_, N> {
    #[inline]
    pub fn prefetch_segment(&self, index: u32, stage: Stage) {
        let segment = &self.segments[index as usize];
        if stage == Stage::Element {
            prefetch(segment);
            return;
        }
        if stage == Stage::Neighbours {
            segment.batches.fronts.iter().take(2).for_each(prefetch);
            prefetch(&self.ports[segment.entrance.port as usize].bound);
        }
        self.prefetch_hub(segment.exit.hub, stage);
    }

    #[inline]
    pub fn prefetch_hub(&self, index: u32, stage: Stage) {
        let (ports, onward) = self.net.topology.preload_hints[index as usize];
        let next = self.segments.get(onward as usize);
        if stage == Stage::Neighbours {
            prefetch(&self.hubs[index as usize]);
            self.ports[ports.all()].iter().take(6).for_each(prefetch);
            next.into_iter().for_each(prefetch);
        } else if let Some(next) = next {
            next.batches.fronts.iter().rev().take(2).for_each(prefetch);
        }
    }
}
