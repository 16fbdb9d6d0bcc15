//! The net as the engines read it.
//!
//! Python fuses each run of continuous places and batch transitions into a *hub*: a merge, a
//! rate limit, a buffer and a diverge. Every segment lies between two hubs. Hubs are numbered
//! from upstream to downstream, as far as loops allow.

pub(crate) mod check;

use std::ops::Deref;
use std::sync::Arc;

use serde::Deserialize;

use crate::control;
use crate::error::{Error, require};
use crate::topology::Topology;

/// An index into `Net::values`. Any slot can be differentiated.
pub type Slot = usize;

#[derive(Clone, Copy, Debug, Deserialize, Hash, PartialEq, Eq)]
#[serde(deny_unknown_fields)]
#[serde(rename_all = "snake_case")]
pub enum Node {
    Segment(u32),
    Hub(u32),
}

/// Steps that replace a rate or a speed from their start times on.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[serde(rename_all = "snake_case")]
pub enum Steps {
    Fixed {
        starts: Vec<f64>,
        values: Vec<f64>,
    },
    /// A column of the run's `Paths`, and the largest value it can take.
    Sampled {
        column: usize,
        peak: f64,
    },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Timetable {
    pub node: Node,
    pub steps: Steps,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SegmentSpec {
    pub name: String,
    pub length: Slot,
    pub speed: Slot,
    pub density: Slot,
    pub accumulating: bool,
}

#[derive(Clone, Copy, Deserialize, PartialEq, Eq)]
#[serde(deny_unknown_fields)]
#[serde(rename_all = "snake_case")]
pub enum Logic {
    /// Lowest rank first, by weight within a rank; what one cannot use goes to the others.
    Shared,
    /// Fixed shares of the hub's flow.
    Blocking,
    /// Each link carries its weight times the hub's flow, as the arcs of a transition do.
    Lockstep,
}

/// A hub with no inlets is a source, and one with no outlets a sink.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HubSpec {
    pub name: String,
    pub rate: Slot,
    pub buffer: Slot,
    pub initial: f64,
    pub merge: Logic,
    pub diverge: Logic,
    /// True of a place that lacks inlets or outlets, and yet is no source or sink.
    pub closed_ends: bool,
}

/// One end of a link, with its claim on the hub there.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct End {
    pub node: Node,
    pub weight: Slot,
    pub rank: u32,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Link {
    pub tail: End,
    pub head: End,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Structure {
    #[serde(skip)]
    pub(crate) topology: Topology,
    pub(crate) segments: Vec<SegmentSpec>,
    pub(crate) hubs: Vec<HubSpec>,
    pub(crate) links: Vec<Link>,
    pub(crate) timetables: Vec<Timetable>,
    pub(crate) controls: control::Spec,
    #[serde(rename = "resolution")]
    stated_resolution: f64,
    /// The length of the run, which sets the scale of a net that has no finite rate.
    span: f64,
}

/// A structure and its numbers. The designs of one model share the structure.
#[derive(Clone)]
pub struct Net {
    structure: Arc<Structure>,
    pub values: Vec<f64>,
    pub(crate) resolution: f64,
    /// The rate at which a buffer empties when nothing limits it: as good as at once.
    pub(crate) burst: f64,
    /// The median of the peak rates, which says how long one item takes.
    pub(crate) usual_rate: f64,
}

impl Deref for Net {
    type Target = Structure;

    #[inline]
    fn deref(&self) -> &Structure {
        &self.structure
    }
}

impl Net {
    /// Reads what `engines/fluid/compiler.py` writes.
    pub fn from_json(structure: &str, values: Vec<f64>) -> Result<Self, Error> {
        let mut structure: Structure = serde_json::from_str(structure)?;
        structure.check(values.len())?;
        structure.topology = Topology::of(&structure);
        Self::new(Arc::new(structure), values)
    }

    pub fn with_values(&self, values: Vec<f64>) -> Result<Self, Error> {
        require(values.len() == self.values.len(), "the number of values has changed")?;
        Self::new(Arc::clone(&self.structure), values)
    }

    pub(crate) fn with_resolution(&self, resolution: f64) -> Self {
        Self { resolution, ..self.clone() }
    }

    fn new(structure: Arc<Structure>, values: Vec<f64>) -> Result<Self, Error> {
        let resolution = structure.stated_resolution;
        let mut net = Self { structure, values, resolution, burst: 0.0, usual_rate: 0.0 };
        net.check_values()?;
        let mut peaks = net.peak_rates();
        let (most, sum) = peaks.iter().fold((0.0, 0.0), |(most, sum), it| (it.max(most), sum + it));
        (net.burst, net.usual_rate) = if peaks.is_empty() {
            (1e9 / net.span, 1e5 / net.span)
        } else {
            let middle = peaks.len() / 2;
            let median = *peaks.select_nth_unstable_by(middle, f64::total_cmp).1;
            (f64::max(1e4 * most, 2.0 * sum), median)
        };
        Ok(net)
    }

    /// The most that each segment and hub can pass, where that is finite and above 0.
    fn peak_rates(&self) -> Vec<f64> {
        let mut rates: Vec<_> = self.hubs.iter().map(|it| self.values[it.rate]).collect();
        let mut speeds: Vec<_> = self.segments.iter().map(|it| self.values[it.speed]).collect();
        for timetable in &self.timetables {
            let peak = match timetable.node {
                Node::Hub(index) => &mut rates[index as usize],
                Node::Segment(index) => &mut speeds[index as usize],
            };
            *peak = match &timetable.steps {
                Steps::Fixed { values, .. } => values.iter().copied().fold(*peak, f64::max),
                Steps::Sampled { peak: sampled, .. } => peak.max(*sampled),
            };
        }
        let belts = speeds.iter().zip(&self.segments).map(|(v, it)| v * self.values[it.density]);
        belts.chain(rates).filter(|&peak| peak > 0.0 && peak.is_finite()).collect()
    }
}

impl Structure {
    pub(crate) fn has_loop(&self) -> bool {
        self.topology.loop_of.iter().any(Option::is_some)
    }

    pub(crate) fn name(&self, node: Node) -> &str {
        match node {
            Node::Segment(index) => &self.segments[index as usize].name,
            Node::Hub(index) => &self.hubs[index as usize].name,
        }
    }
}
