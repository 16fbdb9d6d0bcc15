//! What the controls see of the stations.
//!
//! Between two items of a steady stream nothing is offered and nothing admitted. A turn must not
//! end for that, so these readings pass over headways and ask only what runs and what is jammed.

use super::NEVER;
use super::plant::Plant;
use super::station::{Peer, Station};
use super::track::{Reading, Track};
use crate::control::{Clock, SensorKind};
use crate::net::Node;

/// For each station, when an item is on offer before it, and whether there is a way on after it.
pub struct Outlook {
    offered_at: Vec<f64>,
    way_on: Vec<bool>,
}

impl Outlook {
    pub fn new(stations: usize) -> Self {
        Self { offered_at: vec![NEVER; stations], way_on: vec![false; stations] }
    }

    pub fn read(&self, station: u32, kind: SensorKind, limit: f64) -> Reading<bool> {
        match (kind, self.offered_at[station as usize]) {
            (SensorKind::Starved, until) if until > limit => Reading { value: true, until },
            (SensorKind::Blocked, _) => Reading::steady(!self.way_on[station as usize]),
            _ => Reading::steady(false),
        }
    }
}

impl<T: Track> Plant<'_, T> {
    /// Whether a reading gets through a station. Where a diverge and a merge both take turns on
    /// one link, each looks through the other's gate, or both would wait for ever.
    fn is_clear(&self, station: &Station, looking_up: bool) -> bool {
        let sensors = &self.net.topology.watchers(Node::Hub(station.hub)).sensors;
        let opposite = |&sensor: &usize| match self.net.controls.sensors[sensor].kind {
            SensorKind::Blocked => looking_up,
            _ => !looking_up,
        };
        station.is_running() || sensors.iter().any(opposite)
    }

    fn admits(&self, outlet: usize, outlook: &Outlook) -> bool {
        match self.layout.ports[outlet].peer {
            Peer::Port(twin) => {
                outlook.way_on[self.layout.ports[twin as usize].station as usize]
                    && self.is_clear(self.layout.station_at(twin), false)
            }
            _ => self.layout.ports[outlet].at < NEVER,
        }
    }

    fn offers_at(&self, inlet: usize, outlook: &Outlook) -> f64 {
        let port = &self.layout.ports[inlet];
        match port.peer {
            Peer::Track(index) => self.tracks[index as usize].near_at(),
            Peer::Port(twin) => {
                let feeder = self.layout.station_at(twin);
                let held = |only: u32| only != twin && !self.admits(only as usize, outlook);
                if self.is_clear(feeder, true) && !feeder.bound_for.is_some_and(held) {
                    outlook.offered_at[self.layout.ports[twin as usize].station as usize]
                } else {
                    NEVER
                }
            }
            _ if self.is_offering(self.layout.stations[port.station as usize].hub) => 0.0,
            _ => port.at,
        }
    }

    /// Whether a hub is a source whose items keep coming.
    fn is_offering(&self, hub: u32) -> bool {
        let source = self.layout.hubs[hub as usize].source;
        source.is_some_and(|index| self.layout.sources[index as usize].is_running())
            && self.drives[self.position(Node::Hub(hub))].open
    }

    pub fn survey(&self, crossing: u32, outlook: &mut Outlook) {
        let members = self.layout.members(crossing).iter().map(|&index| index as usize);
        for index in members.clone().rev() {
            let station = &self.layout.stations[index];
            let open = |outlet| station.allows(outlet) && self.admits(outlet, outlook);
            outlook.way_on[index] = station.ports.outlets().any(open);
        }
        for index in members {
            let inlets = self.layout.stations[index].ports.inlets();
            outlook.offered_at[index] =
                inlets.map(|inlet| self.offers_at(inlet, outlook)).fold(NEVER, f64::min);
        }
    }

    /// How fast a clock runs. An element operates for the one headway that each item takes.
    pub fn pace(&self, clock: Clock, limit: f64) -> Reading<f64> {
        let hub = match clock.node {
            Node::Segment(index) => {
                return self.tracks[index as usize].pace(clock.operation, limit);
            }
            Node::Hub(index) => index,
        };
        let parts = self.layout.hubs[hub as usize];
        if let Some(source) = parts.source {
            let accepted = !self.layout.sources[source as usize].overflowing;
            return Reading::steady((self.is_offering(hub) && accepted).into());
        }
        match self.layout.stations[parts.station as usize].free_at {
            until if limit < until && until < NEVER => Reading { value: 1.0, until },
            _ => Reading::steady(0.0),
        }
    }
}
