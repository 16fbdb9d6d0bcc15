//! Where items come from, and where they must go.

use serde::Deserialize;

use super::Amount;
use crate::random::{Stream, Weights};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Source {
    pub rate: f64,
    pub cv: f64,
    /// Its places for waiting items, and whether they are a buffer that the model states.
    pub room: u64,
    pub buffered: bool,
    pub mixes: Vec<Mix>,
    pub length: Option<Amount>,
    pub due: Option<f64>,
    pub batch: Option<Sizes>,
    /// Its items' stops in order, each with the chance that an item has it.
    pub via: Vec<(u32, f64)>,
    pub log: Option<usize>,
    /// Whether the log gives the times too. Otherwise the rate does, and items take its rows in turn.
    pub replays_times: bool,
}

/// From `start` on, each of `destinations` is drawn with its weight.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mix {
    pub start: f64,
    pub destinations: Vec<u32>,
    pub running_weights: Weights,
}

/// A random whole number.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sizes {
    pub sizes: Vec<u32>,
    pub running_weights: Weights,
    pub mean: f64,
}

impl Sizes {
    pub fn draw(&self, stream: &mut Stream) -> u32 {
        self.sizes[self.running_weights.draw(stream)]
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Destination {
    /// Those that accept it. A departure that has none is lent a dynamic chute.
    pub sinks: Vec<u32>,
    pub departure: Option<u32>,
}

/// A visit to any one of some stations.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stop {
    pub stations: Vec<u32>,
    /// In place of the station's own.
    pub time: Option<Amount>,
    pub order: StopOrder,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum StopOrder {
    Listed,
    Any,
    /// A station's `then` has put it before the others.
    Inserted,
}

/// A source's items, in order of time. A column that the log lacks is empty. An empty cell is
/// NaN, or `NONE` for an order.
#[derive(Default)]
pub struct Log {
    pub times: Vec<f64>,
    /// Indices into the `destinations` and the `vias` of its `Replay`.
    pub choices: Vec<u32>,
    pub vias: Vec<u32>,
    pub lengths: Vec<f64>,
    pub dues: Vec<f64>,
    /// All logs of a model number their orders alike.
    pub orders: Vec<u32>,
}

/// What the labels in a log stand for in this model.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Replay {
    pub destinations: Vec<u32>,
    pub vias: Vec<Vec<u32>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Departures {
    /// The earliest first.
    pub each: Vec<Departure>,
    /// The destination of the items that miss theirs.
    pub missed: u32,
    /// How long before its departure's planned time an item comes, and where it may.
    pub ahead: Amount,
    pub sources: Vec<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Departure {
    pub stream: u64,
    pub destination: u32,
    pub planned: f64,
    pub time: f64,
    pub opens: f64,
    pub closes: f64,
    pub items: u32,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Waves {
    pub count: u32,
    pub orders: u32,
    /// The number of the first order, which is above those of the logs.
    pub first_order: u32,
    pub size: Sizes,
    pub sources: Vec<u32>,
    /// The share of a wave that must be sorted or gone before the next starts.
    pub release: f64,
}
