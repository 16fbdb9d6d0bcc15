//! The discrete part of a model, as both engines read it.

use serde::Deserialize;

use crate::error::{Error, require};
use crate::net::{Node, Slot};
use crate::random::Distribution;

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
#[serde(rename_all = "snake_case")]
pub enum SensorKind {
    /// The accumulation extends this far from the exit.
    Accumulation(Slot),
    /// There are items this far from the exit.
    Detection(Slot),
    /// Nothing is offered to the hub.
    Starved,
    /// Nothing is admitted after the hub.
    Blocked,
    /// The buffer holds at least this much.
    Level(f64),
    /// The buffer has room for this much.
    Room(f64),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SensorSpec {
    pub node: Node,
    pub kind: SensorKind,
}

/// Marks are the discrete places, then the sensors as places that hold 0 or 1.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Condition {
    pub mark: usize,
    pub weight: i64,
    pub inhibits: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[serde(rename_all = "snake_case")]
pub enum Delay {
    Fixed(Slot),
    /// A draw times `scale`. `stream` is the hash of the transition's name.
    Random {
        distribution: Distribution,
        scale: Slot,
        stream: u64,
    },
}

/// What a delay is measured in, if not time.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Clock {
    pub node: Node,
    /// Flow / rate if true, and otherwise flow.
    pub operation: bool,
}

/// Transitions are listed in the order in which they fire when several are ready.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TransitionSpec {
    pub name: String,
    pub conditions: Vec<Condition>,
    pub tokens: Vec<(usize, i64)>,
    pub pours: Vec<(u32, f64)>,
    pub delay: Option<Delay>,
    pub clock: Option<Clock>,
}

/// Stops `node` unless all conditions hold. Without a node it only measures that time.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GateSpec {
    pub conditions: Vec<Condition>,
    pub node: Option<Node>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    pub places: Vec<i64>,
    pub sensors: Vec<SensorSpec>,
    pub transitions: Vec<TransitionSpec>,
    pub gates: Vec<GateSpec>,
}

impl Spec {
    /// Every index must lead somewhere. `exists` says which nodes the engine has.
    pub fn check(&self, slots: usize, exists: impl Fn(Node) -> bool) -> Result<(), Error> {
        let marks = self.places.len() + self.sensors.len();
        let readable = |conditions: &[Condition]| conditions.iter().all(|it| it.mark < marks);
        for sensor in &self.sensors {
            require(exists(sensor.node), "a sensor is on nothing")?;
            if let SensorKind::Accumulation(slot) | SensorKind::Detection(slot) = sensor.kind {
                require(slot < slots, "a sensor's slot is out of range")?;
            }
        }
        for it in &self.transitions {
            let moves = it.tokens.iter().all(|&(place, _)| place < self.places.len());
            require(readable(&it.conditions) && moves, "a transition has an unknown place")?;
            let nodes = it.pours.iter().map(|&(hub, _)| Node::Hub(hub));
            let mut nodes = nodes.chain(it.clock.map(|clock| clock.node));
            require(nodes.all(&exists), "a transition has an unknown node")?;
            let timed = match &it.delay {
                None => true,
                Some(Delay::Fixed(slot)) => *slot < slots,
                Some(Delay::Random { distribution, scale, .. }) => {
                    *scale < slots && distribution.is_valid()
                }
            };
            require(timed, "a transition's delay cannot be drawn")?;
        }
        let known = |gate: &GateSpec| readable(&gate.conditions) && gate.node.is_none_or(&exists);
        require(self.gates.iter().all(known), "a gate has an unknown place or node")
    }

    /// The nodes behind the chosen gates.
    pub fn gated(&self, chosen: &[bool]) -> impl Iterator<Item = Node> {
        self.gates.iter().zip(chosen).filter_map(|(gate, &chosen)| gate.node.filter(|_| chosen))
    }
}
