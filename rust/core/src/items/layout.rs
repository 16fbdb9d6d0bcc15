//! From hubs to stations and stores.
//!
//! A hub without a buffer is one station, and a hub with one is a station on each side of a
//! store. A *crossing* is a set of stations that are joined directly, so that one item may pass
//! several of them at once.

use std::ops::Range;

use petgraph::algo::toposort;
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;

use super::station::{Peer, Port, Station};
use super::store::{Source, Store};
use crate::net::{Logic, Net, Node};
use crate::topology::Ports;

/// The parts that stand for one hub.
#[derive(Clone, Copy)]
pub struct HubParts {
    /// The station that its rate and its gate act on. A source's rate acts on `source`.
    pub station: u32,
    pub store: Option<u32>,
    pub source: Option<u32>,
}

pub struct Crossing {
    /// Its stations in `Layout::order`.
    pub stations: Range<usize>,
    /// Its station, if it has just one, as most have.
    pub only: Option<u32>,
    pub on_loop: bool,
    /// Whether a sensor or a clock reads one of its hubs.
    pub watched: bool,
}

#[derive(Default)]
pub struct Layout {
    pub ports: Vec<Port>,
    pub stations: Vec<Station>,
    pub stores: Vec<Store>,
    pub sources: Vec<Source>,
    pub hubs: Vec<HubParts>,
    pub crossings: Vec<Crossing>,
    /// The stations of each crossing, from upstream to downstream.
    pub order: Vec<u32>,
    /// The ports at the entrance and the exit of each segment.
    pub ends: Vec<[u32; 2]>,
}

impl Layout {
    pub fn of(net: &Net) -> Self {
        let mut layout = Self::default();
        // Where each port of the topology went.
        let mut moved = vec![0; net.topology.ports.len()];
        for hub in 0..net.hubs.len() {
            layout.add_hub(net, hub, &mut moved);
        }
        for port in &mut layout.ports {
            if let Peer::Port(twin) = &mut port.peer {
                *twin = moved[*twin as usize];
            }
        }
        let ends = net.topology.entrances.iter().zip(&net.topology.exits);
        layout.ends = ends.map(|(a, b)| [moved[a.port as usize], moved[b.port as usize]]).collect();
        layout.find_crossings(net);
        layout
    }

    fn add_hub(&mut self, net: &Net, index: usize, moved: &mut [u32]) {
        let (spec, plan, hub) = (&net.hubs[index], net.topology.hub_ports[index], index as u32);
        let is_source = plan.inlets().is_empty() && !spec.closed_ends;
        let room = Store::whole(net.values[spec.buffer]).max(is_source.into());
        let store = (room > 0).then_some(self.stores.len() as u32);
        let source = is_source.then_some(self.sources.len() as u32);
        self.hubs.push(HubParts { station: self.stations.len() as u32, store, source });

        let mut first = self.ports.len() as u32;
        let mut middle = self.add_side(net, plan.inlets(), moved);
        if let Some(store) = store {
            let entrance = (!is_source).then_some(middle);
            if is_source {
                self.sources.push(Source::new(hub, store));
            } else {
                let end = self.add_port(Peer::Store(store), 1.0, 0);
                self.stations.push(Station::new(hub, Ports { first, middle, end }));
                first = end;
            }
            middle = self.add_port(Peer::Store(store), 1.0, 0);
            self.stores.push(Store::new(room, entrance, first));
        }
        let end = match plan.outlets() {
            outlets if outlets.is_empty() => self.add_port(Peer::Outside, 1.0, 0),
            outlets => self.add_side(net, outlets, moved),
        };
        let mut station = Station::new(hub, Ports { first, middle, end });
        if spec.diverge == Logic::Blocking {
            station.address(&self.ports);
        }
        self.stations.push(station);
    }

    /// Adds a port to the next station, and returns the end of the ports.
    fn add_port(&mut self, peer: Peer, weight: f64, rank: u32) -> u32 {
        self.ports.push(Port::new(self.stations.len() as u32, peer, weight, rank));
        self.ports.len() as u32
    }

    fn add_side(&mut self, net: &Net, side: Range<usize>, moved: &mut [u32]) -> u32 {
        for at in side {
            let plan = net.topology.ports[at];
            let peer = match plan.peer {
                Node::Segment(index) => Peer::Track(index),
                Node::Hub(_) => Peer::Port(plan.twin),
            };
            moved[at] = self.add_port(peer, net.values[plan.claim.weight], plan.claim.rank) - 1;
        }
        self.ports.len() as u32
    }

    fn find_crossings(&mut self, net: &Net) {
        let mut joined = UnionFind::new(self.stations.len());
        let mut graph = DiGraph::<(), ()>::new();
        for _ in &self.stations {
            graph.add_node(());
        }
        for port in self.stations.iter().flat_map(|it| &self.ports[it.ports.outlets()]) {
            if let Peer::Port(twin) = port.peer {
                let next = self.ports[twin as usize].station;
                joined.union(port.station, next);
                graph.add_edge(port.station.into(), next.into(), ());
            }
        }
        let sorted = toposort(&graph, None).expect("simulation/items.py refuses empty loops");
        self.order = sorted.into_iter().map(|node| node.index() as u32).collect();
        let labels = joined.into_labeling();
        self.order.sort_by_key(|&station| labels[station as usize]);
        let mut start = 0;
        for members in self.order.chunk_by(|&a, &b| labels[a as usize] == labels[b as usize]) {
            let (mut on_loop, mut watched) = (false, false);
            for &member in members {
                let station = &mut self.stations[member as usize];
                station.crossing = self.crossings.len() as u32;
                on_loop |= net.topology.loop_of[station.hub as usize].is_some();
                watched |= net.topology.watchers(Node::Hub(station.hub)).any();
            }
            let stations = start..start + members.len();
            start = stations.end;
            let only = (members.len() == 1).then_some(members[0]);
            self.crossings.push(Crossing { stations, only, on_loop, watched });
        }
    }

    #[inline]
    pub fn members(&self, crossing: u32) -> &[u32] {
        &self.order[self.crossings[crossing as usize].stations.clone()]
    }

    #[inline]
    pub fn station_at(&self, port: u32) -> &Station {
        &self.stations[self.ports[port as usize].station as usize]
    }

    /// The inlet that an item comes to next after this outlet.
    pub fn inlet_after(&self, outlet: usize) -> Option<u32> {
        match self.ports[outlet].peer {
            Peer::Track(index) => Some(self.ends[index as usize][1]),
            Peer::Store(index) => Some(self.stores[index as usize].exit),
            Peer::Port(twin) => Some(twin),
            Peer::Outside => None,
        }
    }
}
