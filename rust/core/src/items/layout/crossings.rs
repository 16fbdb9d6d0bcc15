//! Groups links into crossings, and finds what each crossing must take care of.

use petgraph::algo::toposort;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;
use petgraph::visit::DfsPostOrder;

use super::{Crossing, Head, Holder, Home, Layout, NONE, Outlet, Shortcut, Watch};
use crate::error::{Error, require};
use crate::items::COUNT_TOLERANCE;
use crate::items::sharing::Claim;
use crate::items::spec::{Kind, Part, index_of};

/// The search for a way through a crossing is recursive.
const MOST_DIVERGES_IN_A_ROW: usize = 1000;

fn graph(nodes: usize, edges: impl Iterator<Item = (u32, u32)>) -> DiGraph<(), ()> {
    let mut graph = DiGraph::new();
    (0..nodes).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(edges);
    graph
}

impl Layout {
    /// For each element, a number that is higher than those of all downstream of it.
    fn heights(&self) -> Vec<usize> {
        let count = self.spec.elements.len();
        let graph = graph(count, self.spec.links.iter().map(|it| (it.from, it.to)));
        let (mut heights, mut next) = (vec![0; count], 1);
        let mut search = DfsPostOrder::empty(&graph);
        for start in self.sources.iter().map(|it| it.element as usize).chain(0..count) {
            search.move_to(NodeIndex::new(start));
            while let Some(node) = search.next(&graph) {
                (heights[node.index()], next) = (next, next + 1);
            }
        }
        heights
    }

    fn order_stations(&mut self) -> Result<(), Error> {
        let direct = self.links.iter().filter_map(|link| match link.head {
            Head::Station(next) if link.tail != NONE => Some((link.tail, next)),
            _ => None,
        });
        let graph = graph(self.stations.len(), direct);
        let order = toposort(&graph, None).map_err(|_| Error::Invalid("a loop holds no item"))?;
        let mut depths = vec![0; order.len()];
        for (place, node) in order.into_iter().enumerate().rev() {
            self.stations[node.index()].order = place as u32;
            let parts = matches!(self.stations[node.index()].outlet, Outlet::Menus(_));
            let below = graph.neighbors(node).map(|next| depths[next.index()]).max();
            depths[node.index()] = below.unwrap_or(0) + usize::from(parts);
        }
        let shallow = depths.iter().all(|&depth| depth <= MOST_DIVERGES_IN_A_ROW);
        require(shallow, "over 1,000 diverges follow each other. Put a segment between them")
    }

    pub(super) fn find_crossings(&mut self) -> Result<(), Error> {
        self.order_stations()?;
        self.note_feeders();
        let count = self.links.len();
        let (mut joined, mut meshed) = (UnionFind::new(count + self.stations.len()), Vec::new());
        for (index, link) in self.links.iter().enumerate() {
            let head = if let Head::Station(station) = link.head { station } else { NONE };
            for station in [link.tail, head].into_iter().filter(|&it| it != NONE) {
                if !joined.union(index, count + station as usize) {
                    meshed.push(index);
                }
            }
        }
        let (labels, heights) = (joined.into_labeling(), self.heights());
        let mut highest = vec![None; labels.len()];
        for (link, &label) in self.links.iter().zip(&labels) {
            let height = match link.head {
                Head::Station(_) | Head::Sink(_) => 0,
                head => heights[self.element_at(head) as usize],
            };
            highest[label] = highest[label].max(Some(height));
        }
        let entrances = (0..count).filter(|&link| self.links[link].chute != NONE);
        let exits = self.chutes.iter().map(|chute| count + chute.station);
        entrances.chain(exits).for_each(|part| highest[labels[part]] = Some(usize::MAX));
        let mut order: Vec<_> = (0..labels.len()).filter(|&it| highest[it].is_some()).collect();
        order.sort_by_key(|&label| highest[label]);
        let mut numbers = vec![NONE; labels.len()];
        order.iter().enumerate().for_each(|(number, &label)| numbers[label] = number as u32);
        self.crossings.resize_with(order.len(), Crossing::default);
        self.timed = order.len() - 2 * self.chutes.len();
        self.crossings[self.timed..].iter_mut().for_each(|it| it.shortcut = Shortcut::Chute);
        for (station, &label) in self.stations.iter_mut().zip(&labels[count..]) {
            station.crossing = numbers[label];
        }
        for (link, &label) in self.links.iter_mut().zip(&labels) {
            link.crossing = numbers[label];
            self.crossings[link.crossing as usize].on_loop |= link.on_loop;
            match link.head {
                Head::Track(index) => self.tracks[index as usize].entrance = link.crossing,
                Head::Store(index) => self.stores[index as usize].entrance = link.crossing,
                Head::Induct(index) => self.inducts[index as usize].crossing = link.crossing,
                Head::Station(_) | Head::Sink(_) => {}
            }
        }
        for link in meshed {
            self.crossings[self.links[link].crossing as usize].meshed = true;
        }
        for (index, sorter) in self.sorters.iter().enumerate() {
            for &(_, link) in &sorter.exits {
                let crossing = self.links[link as usize].crossing;
                self.crossings[crossing as usize].exits.push((index as u32, link));
            }
        }
        self.group_feeders();
        Ok(())
    }

    fn group_feeders(&mut self) {
        for feeder in &mut self.feeders {
            feeder.crossing = self.links[feeder.link as usize].crossing;
        }
        self.feeders.sort_by_key(|feeder| feeder.crossing);
        let mut start = 0;
        for group in self.feeders.chunk_by(|a, b| a.crossing == b.crossing) {
            self.crossings[group[0].crossing as usize].feeders = start..start + group.len();
            start += group.len();
        }
        self.note_feeders();
    }

    /// Tells each holder of its feeder. One that nothing enters has its exit for an entrance.
    fn note_feeders(&mut self) {
        for (index, feeder) in self.feeders.iter().enumerate() {
            let (own, entrance, exit) = match feeder.holder {
                Holder::Track(at) => {
                    let it = &mut self.tracks[at as usize];
                    (&mut it.feeder, &mut it.entrance, &mut it.exit)
                }
                Holder::Store(at) => {
                    let it = &mut self.stores[at as usize];
                    (&mut it.feeder, &mut it.entrance, &mut it.exit)
                }
            };
            (*own, *exit) = (index as u32, feeder.crossing);
            *entrance = if *entrance == NONE { feeder.crossing } else { *entrance };
        }
    }

    /// Inducts are neighbours if no exit lies between them.
    pub(super) fn find_neighbours(&mut self) {
        for sorter in &self.sorters {
            if !matches!(self.spec.kind(sorter.element), Kind::Loop { fair: true, .. }) {
                continue;
            }
            let stretch = |point: f64| {
                let passed = sorter.exits.partition_point(|it| it.0 <= point + COUNT_TOLERANCE);
                passed % sorter.exits.len().max(1)
            };
            // How far an induct is past the exit before it.
            let depth = |point: f64| {
                let before = (stretch(point) + sorter.exits.len()).saturating_sub(1);
                let exit =
                    sorter.exits.get(before % sorter.exits.len().max(1)).map_or(0.0, |e| e.0);
                (point + COUNT_TOLERANCE - exit).rem_euclid(sorter.lap)
            };
            let place = |it: usize| {
                let point = self.inducts[it].point;
                (stretch(point), depth(point), it as u32)
            };
            let mut members: Vec<_> = sorter.inducts.clone().map(place).collect();
            members.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            for group in members.chunk_by(|a, b| a.0 == b.0) {
                let claims = self.claims.len()..self.claims.len() + group.len();
                for &(_, depth, index) in group {
                    let induct = &mut self.inducts[index as usize];
                    (induct.group, induct.claim) = (claims.clone(), self.claims.len());
                    self.claims.push(Claim::new(index, (1.0, 0)));
                    let after =
                        |it: &&(_, f64, u32)| it.2 != index && it.1 > depth - COUNT_TOLERANCE;
                    let distant = |it: &(_, f64, u32)| (it.2, (it.1 - depth).max(0.0));
                    induct.neighbours = group.iter().filter(after).map(distant).collect();
                }
            }
        }
    }

    pub(super) fn find_watches(&mut self) -> Result<(), Error> {
        let controls = &self.spec.controls;
        let new = |&part| Watch { part, sensors: Vec::new(), clocks: Vec::new() };
        let mut watches: Vec<_> = self.spec.parts.iter().map(new).collect();
        for (index, sensor) in controls.sensors.iter().enumerate() {
            watches[index_of(sensor.node)].sensors.push(index);
        }
        for (index, transition) in controls.transitions.iter().enumerate() {
            if let Some(clock) = transition.clock {
                watches[index_of(clock.node)].clocks.push(index);
            }
        }
        watches.retain(|it| !(it.sensors.is_empty() && it.clocks.is_empty()));
        for (index, watch) in watches.iter().enumerate() {
            let index = index as u32;
            let link = match watch.part {
                Part::Outlet(link) | Part::Inlet(link) => link,
                Part::Release(_) => return Err(Error::Invalid("a sensor reads a buffer's exit")),
                Part::Element(element) => match self.homes[element as usize] {
                    Home::Source(_) => self.releases[element as usize],
                    Home::Station(at) => {
                        let crossing = self.stations[at as usize].crossing;
                        self.crossings[crossing as usize].watches.push(index);
                        continue;
                    }
                    Home::Track(at) => {
                        self.tracks[at as usize].watch = index;
                        continue;
                    }
                    Home::Sorter(at) => {
                        self.sorters[at as usize].watch = index;
                        continue;
                    }
                },
            };
            self.crossings[self.links[link as usize].crossing as usize].watches.push(index);
        }
        for (index, crossing) in self.crossings.iter().enumerate() {
            for &(sorter, _) in crossing.exits.iter().filter(|_| !crossing.watches.is_empty()) {
                self.sorters[sorter as usize].watched_exits.push(index as u32);
            }
        }
        self.watches = watches;
        let has_buffer = |part: &Part| match *part {
            Part::Release(element) => self.releases[element as usize] != NONE,
            _ => true,
        };
        require(self.spec.parts.iter().all(has_buffer), "a gate holds a buffer that is not there")
    }
}
