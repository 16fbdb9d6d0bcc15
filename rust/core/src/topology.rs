//! What follows from the links alone: each hub's ports, the loops and the flow cycles.
//!
//! A *flow cycle* is a set of hubs whose flows can depend on each other in a circle at one instant:
//! a loop of segments, or hubs that are joined directly by more than one route.

use std::ops::Range;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;

use crate::net::{End, Node, Structure};

/// One end of a link, seen from its hub.
#[derive(Clone, Copy)]
pub struct PortPlan {
    pub claim: End,
    pub peer: Node,
    /// The other end's port, if the peer is a hub.
    pub twin: u32,
}

/// A hub's ports: inlets from `first`, outlets from `middle`, each side in order of rank.
#[derive(Clone, Copy, Default)]
pub struct Ports {
    pub first: u32,
    pub middle: u32,
    pub end: u32,
}

impl Ports {
    #[inline]
    pub fn inlets(self) -> Range<usize> {
        self.first as usize..self.middle as usize
    }

    #[inline]
    pub fn outlets(self) -> Range<usize> {
        self.middle as usize..self.end as usize
    }

    pub fn all(self) -> Range<usize> {
        self.first as usize..self.end as usize
    }
}

/// The hub at one end of a segment, and the segment's port there.
#[derive(Clone, Copy, Default)]
pub struct Joint {
    pub hub: u32,
    pub port: u32,
}

/// What must hear of a change in a node's flows.
#[derive(Clone, Default)]
pub struct Watchers {
    pub sensors: Vec<usize>,
    pub clocks: Vec<usize>,
}

impl Watchers {
    pub fn any(&self) -> bool {
        !(self.sensors.is_empty() && self.clocks.is_empty())
    }
}

#[derive(Default)]
pub struct Topology {
    pub ports: Vec<PortPlan>,
    pub hub_ports: Vec<Ports>,
    /// Each hub's ports again, beside the first segment that it feeds or `u32::MAX`.
    pub preload_hints: Vec<(Ports, u32)>,
    pub entrances: Vec<Joint>,
    pub exits: Vec<Joint>,
    /// For each hub, the directed loop it lies on.
    pub loop_of: Vec<Option<u32>>,
    pub cycle_of: Vec<Option<u32>>,
    /// The hubs of each cycle, in order.
    pub flow_cycles: Vec<Vec<u32>>,
    watchers: Vec<Watchers>,
}

impl Topology {
    pub fn of(net: &Structure) -> Self {
        let mut topology = Self::default();
        topology.lay_ports(net);
        topology.preload_hints =
            topology.hub_ports.iter().map(|&ports| (ports, u32::MAX)).collect();
        for (segment, entrance) in topology.entrances.iter().enumerate().rev() {
            topology.preload_hints[entrance.hub as usize].1 = segment as u32;
        }
        let routes = topology.routes();
        topology.loop_of = cycles(net.hubs.len(), routes.iter().map(|r| (r.0, r.1)));
        topology.find_flow_cycles(&routes);
        topology.watchers = vec![Watchers::default(); net.segments.len() + net.hubs.len()];
        for (index, sensor) in net.controls.sensors.iter().enumerate() {
            let at = topology.position(sensor.node);
            topology.watchers[at].sensors.push(index);
        }
        for (index, transition) in net.controls.transitions.iter().enumerate() {
            if let Some(clock) = transition.clock {
                let at = topology.position(clock.node);
                topology.watchers[at].clocks.push(index);
            }
        }
        topology
    }

    /// Segments come first, then hubs.
    pub fn position(&self, node: Node) -> usize {
        match node {
            Node::Segment(index) => index as usize,
            Node::Hub(index) => self.exits.len() + index as usize,
        }
    }

    pub fn watchers(&self, node: Node) -> &Watchers {
        &self.watchers[self.position(node)]
    }

    pub fn on_loop(&self, segment: usize) -> bool {
        let of = |joint: Joint| self.loop_of[joint.hub as usize];
        of(self.exits[segment]).is_some() && of(self.exits[segment]) == of(self.entrances[segment])
    }

    /// Every way from one hub to the next: through a segment, or directly.
    pub fn routes(&self) -> Vec<(u32, u32, Option<u32>)> {
        let from_hub = |(hub, ports): (usize, &Ports)| {
            self.ports[ports.outlets()].iter().map(move |port| match port.peer {
                Node::Hub(next) => (hub as u32, next, None),
                Node::Segment(index) => (hub as u32, self.exits[index as usize].hub, Some(index)),
            })
        };
        self.hub_ports.iter().enumerate().flat_map(from_hub).collect()
    }

    fn lay_ports(&mut self, net: &Structure) {
        let mut sides = vec![[Vec::new(), Vec::new()]; net.hubs.len()];
        for (index, link) in net.links.iter().enumerate() {
            for (side, own, other) in [(0, link.head, link.tail), (1, link.tail, link.head)] {
                if let Node::Hub(hub) = own.node {
                    sides[hub as usize][side].push((index, own, other.node));
                }
            }
        }
        self.entrances = vec![Joint::default(); net.segments.len()];
        self.exits = self.entrances.clone();
        let mut first_end = vec![None; net.links.len()];
        for (hub, both) in sides.iter_mut().enumerate() {
            let mut bounds = [self.ports.len() as u32; 3];
            for (side, ends) in both.iter_mut().enumerate() {
                ends.sort_by_key(|(_, claim, _)| claim.rank);
                for &(link, claim, peer) in &*ends {
                    let port = self.ports.len() as u32;
                    let twin = *first_end[link].get_or_insert(port);
                    self.ports.push(PortPlan { claim, peer, twin });
                    self.ports[twin as usize].twin = port;
                    if let Node::Segment(index) = peer {
                        let joints = if side == 0 { &mut self.exits } else { &mut self.entrances };
                        joints[index as usize] = Joint { hub: hub as u32, port };
                    }
                }
                bounds[side + 1] = self.ports.len() as u32;
            }
            let [first, middle, end] = bounds;
            self.hub_ports.push(Ports { first, middle, end });
        }
    }

    fn find_flow_cycles(&mut self, routes: &[(u32, u32, Option<u32>)]) {
        let hubs = self.hub_ports.len();
        let is_leaf = |hub: u32| self.hub_ports[hub as usize].all().len() == 1;
        // A direct link carries news both ways, so its hubs count as one.
        let mut joined = UnionFind::new(hubs);
        let mut edges = Vec::new();
        for &(tail, head, segment) in routes {
            if segment.is_some() || !(is_leaf(tail) || is_leaf(head) || joined.union(tail, head)) {
                edges.push((tail, head));
            }
        }
        let flow_cycles =
            cycles(hubs, edges.iter().map(|&(a, b)| (joined.find(a), joined.find(b))));
        self.cycle_of =
            (0..hubs as u32).map(|hub| flow_cycles[joined.find(hub) as usize]).collect();
        for (hub, cycle) in self.cycle_of.iter().enumerate() {
            if let &Some(cycle) = cycle {
                self.flow_cycles.resize(self.flow_cycles.len().max(cycle as usize + 1), Vec::new());
                self.flow_cycles[cycle as usize].push(hub as u32);
            }
        }
    }
}

/// For each node of a directed graph, its strongly connected component if that has a cycle.
pub fn cycles(nodes: usize, edges: impl Iterator<Item = (u32, u32)>) -> Vec<Option<u32>> {
    let mut graph = DiGraph::<(), ()>::new();
    for _ in 0..nodes {
        graph.add_node(());
    }
    graph.extend_with_edges(edges);
    let cyclic =
        |members: &Vec<NodeIndex>| members.len() > 1 || graph.contains_edge(members[0], members[0]);
    let mut labels = vec![None; nodes];
    for (label, members) in kosaraju_scc(&graph).into_iter().filter(cyclic).enumerate() {
        for member in members {
            labels[member.index()] = Some(label as u32);
        }
    }
    labels
}
