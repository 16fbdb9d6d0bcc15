//! The net as the engines read it.
//!
//! Python fuses each run of continuous places and batch transitions into a *hub*: a merge, a
//! rate limit, a buffer and a diverge. Every segment lies between two hubs. Hubs are numbered
//! from upstream to downstream, as far as loops allow.

use serde::Deserialize;

use crate::control;
use crate::error::Error;
use crate::topology::Topology;

/// An index into `Net::values`. Any slot can be differentiated.
pub type Slot = usize;

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "snake_case")]
pub enum Node {
    Segment(u32),
    Hub(u32),
}

/// Steps that replace a rate or a speed from their start times on.
#[derive(Deserialize)]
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
pub struct Timetable {
    pub node: Node,
    pub steps: Steps,
}

#[derive(Deserialize)]
pub struct SegmentSpec {
    pub name: String,
    pub length: Slot,
    pub speed: Slot,
    pub density: Slot,
    pub accumulating: bool,
}

#[derive(Clone, Copy, Deserialize, PartialEq, Eq)]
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
pub struct End {
    pub node: Node,
    pub weight: Slot,
    pub rank: u32,
}

#[derive(Deserialize)]
pub struct Link {
    pub tail: End,
    pub head: End,
}

#[derive(Deserialize)]
pub struct Net {
    #[serde(skip)]
    pub values: Vec<f64>,
    #[serde(skip)]
    pub(crate) topology: Topology,
    pub(crate) segments: Vec<SegmentSpec>,
    pub(crate) hubs: Vec<HubSpec>,
    pub(crate) links: Vec<Link>,
    pub(crate) timetables: Vec<Timetable>,
    pub(crate) controls: control::Spec,
    pub(crate) resolution: f64,
    /// The rate at which a buffer empties when nothing limits it.
    pub(crate) burst: f64,
}

impl Net {
    /// Reads what `simulation/program.py` writes.
    pub fn from_json(structure: &str, values: Vec<f64>) -> Result<Self, Error> {
        let mut net: Self = serde_json::from_str(structure)?;
        net.values = values;
        net.topology = Topology::of(&net);
        Ok(net)
    }

    pub(crate) fn name(&self, node: Node) -> &str {
        match node {
            Node::Segment(index) => &self.segments[index as usize].name,
            Node::Hub(index) => &self.hubs[index as usize].name,
        }
    }
}
