//! A network as the item engine reads it. `engines/items/compiler.py` writes it.

mod check;
mod demand;

use serde::Deserialize;

use crate::control;
use crate::net::{Node, Steps, Timetable};
use crate::random::{Distribution, Stream};
pub use demand::{
    Departure, Departures, Destination, Log, Replay, Sizes, Source, Stop, StopOrder, Waves,
};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    pub elements: Vec<Element>,
    pub links: Vec<Link>,
    /// Destination 0 is none.
    pub destinations: Vec<Destination>,
    #[serde(default)]
    pub stops: Vec<Stop>,
    #[serde(default)]
    pub replays: Vec<Replay>,
    pub departures: Option<Departures>,
    pub waves: Option<Waves>,
    /// In the order in which departures first take them.
    #[serde(default)]
    pub dynamic_chutes: Vec<u32>,
    pub reroute_after: Option<f64>,
    /// That with which the timetables repeat. They are written out.
    pub period: Option<f64>,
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
    /// The cells to an item, if segments are divided into cells.
    pub cells: Option<u32>,
    /// Whether to take the shortcuts of `transfer/shortcuts.rs`. They change no result.
    pub shortcuts: bool,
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
    /// Whether it is absent, or down for the whole run. No route enters it.
    #[serde(default)]
    pub closed: bool,
    /// The times at which planned outages start and end, in turn.
    #[serde(default)]
    pub outages: Vec<f64>,
    /// The gate of the controls that is shut while it is down.
    pub failure: Option<usize>,
    /// The crew that does its work.
    pub crew: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Kind {
    Source(Source),
    Segment(Conveyor),
    Junction(Server),
    Station(Station),
    Sink(Sink),
    Line { belt: Conveyor, sorting: Sorting },
    Loop { carriers: u32, pitch: f64, speed: f64, fair: bool, sorting: Sorting },
    Crew { size: f64, walk: f64 },
}

/// A length or a time.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Amount {
    Constant(f64),
    Random(Distribution),
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Conveyor {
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sink {
    pub server: Server,
    /// Only a dynamic chute has one.
    pub pack_time: Option<Amount>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Station {
    pub time: Amount,
    pub mean_time: f64,
    pub places: u64,
    pub room: u64,
    /// What may happen after the work, each with its chance.
    pub then: Vec<(f64, Then)>,
    pub store: bool,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Then {
    Stop(u32),
    Destination(u32),
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sorting {
    pub read_rate: f64,
    pub max_laps: Option<u32>,
    /// The link of the reject exit.
    pub reject: Option<u32>,
    /// Without one, an item takes the first exit that is open.
    pub choice: Option<Choice>,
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

/// How an item picks among the branches that lead on.
#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Diverge {
    /// By rank and weight, among those that are open.
    Shared,
    /// In fixed proportions, and the item waits.
    Blocking,
    /// The quickest branch, and the item waits for it.
    #[default]
    Quickest,
    QuickestOpen,
    EmptiestOpen,
    /// The item chooses once, and waits for that branch.
    Chosen(Choice),
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Choice {
    Chance,
    Emptiest,
    Rule,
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

/// What a gate stops, a timetable drives or a sensor reads.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Part {
    Element(u32),
    /// The way out of an element's buffer or places.
    Release(u32),
    /// The two ends of a link.
    Outlet(u32),
    Inlet(u32),
    /// Its gate is shut while it is needed, and its clock runs while a person is there.
    Repair {
        element: u32,
        crew: u32,
    },
}

pub fn index_of(node: Node) -> usize {
    let (Node::Segment(index) | Node::Hub(index)) = node;
    index as usize
}

impl Spec {
    pub fn kind(&self, element: u32) -> &Kind {
        &self.elements[element as usize].kind
    }

    pub fn part(&self, node: Node) -> Part {
        self.parts[index_of(node)]
    }

    /// The time of the last step that is fixed in advance, and is no mere repeat.
    pub fn last_step(&self) -> f64 {
        let last = |it: &Timetable| match &it.steps {
            Steps::Fixed { starts, .. } => starts.last().copied(),
            Steps::Sampled { .. } => None,
        };
        let last = self.timetables.iter().filter_map(last).fold(0.0, f64::max);
        self.period.map_or(last, |period| last.min(period))
    }
}

/// What a kind of element is to those who plan routes and timetables.
#[derive(Clone, Copy, Default)]
pub struct Outline {
    /// Its rate, speed or size at the start.
    pub setting: f64,
    /// How far it carries an item, from end to end or once round.
    pub length: f64,
    /// The time that it holds an item when nothing is in the way.
    pub time: f64,
    pub sorting: Option<Sorting>,
    pub is_source: bool,
    pub is_sink: bool,
    /// Whether routes avoid it unless it is an item's next stop. The layout adds those of `stops`.
    pub is_stop: bool,
    pub is_store: bool,
    pub is_crew: bool,
    /// Whether what it holds counts for a branch that it starts, though others feed it too.
    pub is_workplace: bool,
}

impl Kind {
    pub fn outline(&self) -> Outline {
        let plain = Outline::default();
        let moving =
            |length, speed| Outline { setting: speed, length, time: length / speed, ..plain };
        let rated = |it: Server| Outline { setting: it.rate.unwrap_or(f64::INFINITY), ..plain };
        match *self {
            Self::Source(ref it) => Outline { setting: it.rate, is_source: true, ..plain },
            Self::Segment(it) => moving(it.length, it.speed),
            Self::Junction(it) => rated(it),
            Self::Station(ref it) => Outline {
                setting: f64::INFINITY,
                time: it.mean_time,
                is_stop: it.store,
                is_store: it.store,
                is_workplace: true,
                ..plain
            },
            Self::Sink(ref it) => Outline { is_sink: true, is_workplace: true, ..rated(it.server) },
            Self::Line { belt, sorting } => {
                Outline { sorting: Some(sorting), ..moving(belt.length, belt.speed) }
            }
            Self::Loop { carriers, pitch, speed, sorting, .. } => {
                Outline { sorting: Some(sorting), ..moving(f64::from(carriers) * pitch, speed) }
            }
            Self::Crew { size, .. } => Outline { setting: size, is_crew: true, ..plain },
        }
    }
}

impl Amount {
    #[inline(always)]
    pub fn draw(&self, stream: &mut Stream) -> f64 {
        match self {
            Self::Constant(amount) => *amount,
            Self::Random(distribution) => distribution.draw(stream),
        }
    }
}
