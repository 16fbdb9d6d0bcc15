//! Writes the history of a traced run, in the rows that `records::Trace` describes.

use super::plant::Plant;
use super::segment::Segment;
use crate::net::Node;
use crate::number::Real;
use crate::records::Trace;

impl<N: Real> Plant<'_, N> {
    /// Adds a row for an element that is up to date, if the run is traced.
    pub fn record(&mut self, node: Node) {
        let Some(trace) = &mut self.trace else { return };
        let now = self.now.value();
        match node {
            Node::Segment(index) => {
                let it = &self.segments[index as usize];
                let [a, b, c, d, e] =
                    [it.inflow, it.outflow, it.content, it.pace, it.batches.exit].map(N::value);
                trace.segments.push([index.into(), now, a, b, c, d, e, it.full.into()]);
            }
            Node::Hub(index) => {
                let it = &self.hubs[index as usize];
                let [a, b, c, d] = [it.inflow, it.outflow, it.content, it.rate].map(N::value);
                trace.hubs.push([index.into(), now, a, b, c, d]);
            }
        }
    }

    pub fn record_all(&mut self) {
        if self.trace.is_some() {
            (0..self.segments.len() as u32).for_each(|index| self.record(Node::Segment(index)));
            (0..self.hubs.len() as u32).for_each(|index| self.record(Node::Hub(index)));
        }
    }
}

#[cold]
pub fn advance_traced<N: Real>(segment: &mut Segment<N>, now: N, index: u32, trace: &mut Trace) {
    segment.advance(now, |time, length| trace.accumulation.push([index.into(), time, length]));
}
