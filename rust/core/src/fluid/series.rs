//! Sums for each interval of time. They are read off the plant without touching it, so a run
//! gives the same results with them and without.

use super::plant::Plant;
use crate::error::Error;
use crate::net::Node;
use crate::number::Real;
use crate::records::Series;

const MOST_INTERVALS: usize = 1_000_000;

/// What series a run is asked for.
#[derive(Clone, Copy)]
pub struct Gauges<'a> {
    pub interval: f64,
    /// The nodes whose flow is wanted.
    pub nodes: &'a [Node],
}

pub struct Meter<'a> {
    gauges: Gauges<'a>,
    start: f64,
    /// The sums up to the end of each interval.
    running: Series,
}

impl<'a> Meter<'a> {
    pub fn new(gauges: Gauges<'a>, start: f64) -> Self {
        let running = Series { flows: vec![Vec::new(); gauges.nodes.len()], ..Series::default() };
        Self { gauges, start, running }
    }

    fn edge(&self, intervals: usize) -> f64 {
        self.start + intervals as f64 * self.gauges.interval
    }

    /// When the present interval ends.
    pub fn due(&self) -> f64 {
        self.edge(self.running.offered.len() + 1)
    }

    /// Closes the intervals that end before `time`. No flow may change until then.
    pub fn read_before<N: Real>(&mut self, plant: &Plant<N>, time: f64) -> Result<(), Error> {
        if time > self.edge(MOST_INTERVALS) {
            return Err(Error::TooManyIntervals(MOST_INTERVALS));
        }
        while self.due() < time * (1.0 - N::TIME_TOLERANCE) {
            self.read(plant, self.due());
        }
        Ok(())
    }

    fn read<N: Real>(&mut self, plant: &Plant<N>, time: f64) {
        let [mut entered, mut lost, mut delivered, mut area] = [0.0; 4];
        let area_since = |updated: N, content: N, inflow: N, outflow: N| {
            let span = time - updated.value();
            (content.value() + 0.5 * (inflow.value() - outflow.value()) * span) * span
        };
        let passed = |node: Node| match node {
            Node::Segment(index) => {
                let it = &plant.segments[index as usize];
                it.sums.entered + it.inflow.value() * (time - it.updated.value())
            }
            Node::Hub(index) => {
                let it = &plant.hubs[index as usize];
                it.sums.passed + it.inflow.value() * (time - it.updated.value())
            }
        };
        for it in &plant.segments {
            area += it.sums.content + area_since(it.updated, it.content, it.inflow, it.outflow);
        }
        for (index, it) in plant.hubs.iter().enumerate() {
            if !it.empty {
                area += area_since(it.updated, it.content, it.inflow, it.outflow);
            }
            area += it.sums.content;
            if it.is_source() {
                let spare = it.rate.value() - it.inflow.value();
                entered += passed(Node::Hub(index as u32));
                lost += it.sums.unused + spare * (time - it.updated.value());
            }
            if it.is_sink() {
                delivered += passed(Node::Hub(index as u32));
            }
        }
        self.running.offered.push(entered + lost);
        self.running.lost.push(lost);
        self.running.delivered.push(delivered);
        self.running.area.push(area);
        for (flow, &node) in self.running.flows.iter_mut().zip(self.gauges.nodes) {
            flow.push(passed(node));
        }
    }

    /// Closes the last interval, which ends with the run.
    pub fn finish<N: Real>(mut self, plant: &Plant<N>) -> Series {
        self.read(plant, plant.now.value());
        let Series { offered, lost, delivered, area, flows } = &mut self.running;
        for sums in [offered, lost, delivered, area].into_iter().chain(flows) {
            let mut before = 0.0;
            for sum in sums {
                (*sum, before) = ((*sum - before).max(0.0), *sum);
            }
        }
        self.running
    }
}
