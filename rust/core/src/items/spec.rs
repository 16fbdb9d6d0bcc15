//! A network as the item engine reads it. `engines/items/compiler.py` writes it.

use std::sync::Arc;

use serde::Deserialize;

use crate::control;
use crate::error::{Error, require};
use crate::net::{Node, Steps, Timetable};
use crate::random::{Distribution, Weights};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    pub elements: Vec<Element>,
    pub links: Vec<Link>,
    /// The route of each destination. Destination 0 is none, and route 0 leads anywhere.
    pub destinations: Vec<u32>,
    pub routes: Vec<Route>,
    /// What the nodes of the controls and timetables stand for, by their index.
    pub parts: Vec<Part>,
    pub timetables: Vec<Timetable>,
    pub controls: control::Spec,
    /// The numbers that the controls refer to.
    pub values: Vec<f64>,
    /// Seconds in a unit of time. Percentiles are kept in seconds, so units change nothing.
    pub seconds: f64,
    /// The sum of the mean delays of controls and of the mean stays of random rates.
    pub mean_delays: f64,
    /// About how often an item may pass a way out before it is its turn to take it.
    pub passes: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Element {
    pub name: String,
    /// The hash of its name.
    pub stream: u64,
    pub kind: Kind,
    #[serde(default)]
    pub merge: Merge,
    #[serde(default)]
    pub diverge: Diverge,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Kind {
    Source(Source),
    Segment(Belt),
    Junction(Server),
    Sink(Server),
    Line { belt: Belt, sorting: Sorting },
    Loop { carriers: u32, pitch: f64, speed: f64, fair: bool, sorting: Sorting },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Source {
    pub rate: f64,
    pub cv: f64,
    /// Its places for waiting items, and whether they are a buffer that the model states.
    pub room: u64,
    pub buffered: bool,
    pub waves: Vec<Wave>,
    pub length: Option<Length>,
    pub due: Option<f64>,
    pub log: Option<usize>,
    /// Whether the log gives the times too. Otherwise the rate does, and items take its rows in turn.
    pub replays_times: bool,
}

/// From `start` on, each of `destinations` is drawn with its weight.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Wave {
    pub start: f64,
    pub destinations: Vec<u32>,
    pub running_weights: Weights,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Length {
    Constant(f64),
    Random(Distribution),
}

/// A source's items, in order of time. A column that the log lacks is empty, and an empty cell
/// is NaN or destination 0.
#[derive(Default)]
pub struct Log {
    pub times: Vec<f64>,
    /// Indices into the labels that the model gives this log.
    pub choices: Vec<u32>,
    pub lengths: Vec<f64>,
    pub dues: Vec<f64>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Belt {
    pub length: f64,
    pub speed: f64,
    pub spacing: Spacing,
    pub accumulating: bool,
}

/// The room that an item takes: the same for all, or its own length and a gap.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Spacing {
    Pitch(f64),
    Gap(f64),
}

/// A rate, which is unlimited if absent, and a buffer.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Server {
    pub rate: Option<f64>,
    pub cv: f64,
    pub room: u64,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sorting {
    pub read_rate: f64,
    pub max_laps: Option<u32>,
    /// The link of the reject exit, and the route of the items that are bound for it.
    pub reject: Option<(u32, u32)>,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Merge {
    #[default]
    Shared,
    Fixed,
    /// The controls give the turns. These hold the changeover.
    Sliced(f64),
    Slug(f64),
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Diverge {
    /// By rank and weight, among the branches that lead to the item's destination.
    Shared,
    Blocking,
    /// The quickest branch, and the item waits for it.
    #[default]
    Quickest,
    /// The quickest branch that is open.
    Next,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Link {
    pub from: u32,
    pub to: u32,
    /// The weight and rank of its claim at the diverge, and at the merge.
    pub outlet: (f64, u32),
    pub inlet: (f64, u32),
    /// Its positions on the sorters that it leaves and enters.
    pub exit: Option<f64>,
    pub induct: Option<f64>,
    /// Whether it is in the `to` of its element. A sorter's may be an exit as well.
    pub onward: bool,
}

/// The links that lead to one set of sinks.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Route {
    /// Each branch has its place in the order of quickness. Branches that tie share one.
    pub branches: Vec<(u32, u32)>,
    pub exits: Vec<u32>,
}

/// What a gate stops, a timetable drives or a sensor reads.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Part {
    Element(u32),
    /// The way out of an element's buffer.
    Release(u32),
    /// The two ends of a link.
    Outlet(u32),
    Inlet(u32),
}

/// A log, and the destination of each of its choices.
pub struct Replay {
    pub log: Arc<Log>,
    pub destinations: Vec<u32>,
}

pub fn index_of(node: Node) -> usize {
    let (Node::Segment(index) | Node::Hub(index)) = node;
    index as usize
}

impl Spec {
    pub fn check(&self, replays: &[Replay]) -> Result<(), Error> {
        let within = |index: u32, count: usize| (index as usize) < count;
        let (elements, links) = (self.elements.len(), self.links.len());
        let exists = |node| index_of(node) < self.parts.len();
        self.controls.check(self.values.len(), exists)?;
        require(self.controls.transitions.iter().all(|it| it.pours.is_empty()), "items pour")?;
        let delays = self.values.iter().chain([&self.seconds, &self.mean_delays, &self.passes]);
        require(delays.into_iter().all(|&it| it >= 0.0), "a number of the controls is negative")?;
        for timetable in &self.timetables {
            timetable.steps.check()?;
            require(exists(timetable.node), "a timetable drives nothing")?;
        }
        for part in &self.parts {
            let known = match *part {
                Part::Element(index) | Part::Release(index) => within(index, elements),
                Part::Outlet(index) | Part::Inlet(index) => within(index, links),
            };
            require(known, "a control acts on nothing")?;
        }
        for link in &self.links {
            require(within(link.from, elements) && within(link.to, elements), "a link is loose")?;
            let (from, to) = (self.kind(link.from), self.kind(link.to));
            let on_loop = |kind: &Kind| matches!(kind, Kind::Loop { .. });
            let sound = link.induct.is_some() == on_loop(to)
                && (link.exit.is_none() || from.sorting().is_some())
                && if link.onward { !on_loop(from) } else { link.exit.is_some() }
                && !matches!(from, Kind::Sink(_))
                && !matches!(to, Kind::Source(_))
                && link.exit.iter().chain(&link.induct).all(|&position| position >= 0.0);
            require(sound, "a link does not fit its elements")?;
        }
        for route in &self.routes {
            let mut used = route.branches.iter().map(|it| &it.0).chain(&route.exits);
            require(used.all(|&link| within(link, links)), "a route has an unknown link")?;
        }
        let routed = self.destinations.iter().all(|&route| within(route, self.routes.len()));
        require(routed && self.destinations.first() == Some(&0), "a destination has no route")?;
        let known = |all: &[u32]| all.iter().all(|&it| within(it, self.destinations.len()));
        for Replay { log, destinations } in replays {
            let rows = [0, log.times.len()];
            let whole = [log.choices.len(), log.lengths.len(), log.dues.len()];
            require(whole.iter().all(|it| rows.contains(it)), "a log's columns differ")?;
            require(known(destinations), "a log has an unknown destination")?;
        }
        for element in &self.elements {
            let sound = match &element.kind {
                Kind::Source(it) => {
                    let drawable = |wave: &Wave| {
                        known(&wave.destinations)
                            && !wave.destinations.is_empty()
                            && wave.destinations.len() == wave.running_weights.count()
                    };
                    it.rate >= 0.0
                        && it.room > 0
                        && it.waves.iter().all(drawable)
                        && it.log.is_none_or(|log| log < replays.len())
                        && !matches!(&it.length, Some(Length::Random(it)) if !it.is_valid())
                }
                Kind::Junction(it) | Kind::Sink(it) => it.rate.is_none_or(|rate| rate >= 0.0),
                Kind::Segment(belt) | Kind::Line { belt, .. } => {
                    let (Spacing::Pitch(room) | Spacing::Gap(room)) = belt.spacing;
                    belt.length > 0.0 && belt.speed > 0.0 && room >= 0.0
                }
                Kind::Loop { carriers, pitch, speed, .. } => {
                    *carriers > 0 && *pitch > 0.0 && *speed > 0.0
                }
            };
            let rejects = element.kind.sorting().is_none_or(|it| match it.reject {
                Some((link, route)) => within(link, links) && within(route, self.routes.len()),
                None => it.max_laps.is_none(),
            });
            require(sound && rejects, "an element has a number out of range")?;
        }
        Ok(())
    }

    pub fn kind(&self, element: u32) -> &Kind {
        &self.elements[element as usize].kind
    }

    pub fn part(&self, node: Node) -> Part {
        self.parts[index_of(node)]
    }

    /// The time of the last step that is fixed in advance.
    pub fn last_step(&self) -> f64 {
        let last = |it: &Timetable| match &it.steps {
            Steps::Fixed { starts, .. } => starts.last().copied(),
            Steps::Sampled { .. } => None,
        };
        self.timetables.iter().filter_map(last).fold(0.0, f64::max)
    }
}

impl Kind {
    pub fn sorting(&self) -> Option<Sorting> {
        match self {
            Self::Line { sorting, .. } | Self::Loop { sorting, .. } => Some(*sorting),
            _ => None,
        }
    }
}

impl Log {
    pub fn check(&self) -> Result<(), Error> {
        let in_order = self.times.is_sorted() && self.times.first().is_none_or(|&it| it >= 0.0);
        require(in_order, "a log is out of order")
    }
}
