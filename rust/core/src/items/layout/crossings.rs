//! Groups links into crossings, and finds what each crossing must take care of.

use petgraph::algo::toposort;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;
use petgraph::visit::DfsPostOrder;

use super::{Crossing, Driven, Ends, Head, Layout, Outlet};
use crate::error::{Error, require};
use crate::items::NONE;
use crate::items::spec::Diverge;

/// The search for a way through a crossing is recursive.
const MOST_DIVERGES_IN_A_ROW: usize = 1000;

fn graph(nodes: usize, edges: impl Iterator<Item = (u32, u32)>) -> DiGraph<(), ()> {
    let mut graph = DiGraph::new();
    (0..nodes).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(edges);
    graph
}

impl Layout {
    /// For each element, a number that is higher than those of all downstream of it. A sink that
    /// holds nothing has 0.
    fn heights(&self) -> Vec<usize> {
        let count = self.elements.len();
        let graph = graph(count, self.spec.links.iter().map(|it| (it.from, it.to)));
        let (mut heights, mut next) = (vec![0; count], 1);
        let mut search = DfsPostOrder::empty(&graph);
        for start in (0..count).filter(|&it| self.elements[it].outline.is_source).chain(0..count) {
            search.move_to(NodeIndex::new(start));
            while let Some(node) = search.next(&graph) {
                let element = &self.elements[node.index()];
                if !(element.outline.is_sink && matches!(element.driven, Driven::Junction(_))) {
                    (heights[node.index()], next) = (next, next + 1);
                }
            }
        }
        heights
    }

    fn order_junctions(&mut self) -> Result<(), Error> {
        let direct = self.links.iter().filter_map(|link| match link.head {
            Head::Junction(next) => (link.tail != NONE).then_some((link.tail, next)),
            Head::Unit(..) => None,
        });
        let graph = graph(self.junctions.len(), direct);
        let order = toposort(&graph, None).map_err(|_| Error::Invalid("a loop holds no item"))?;
        let mut depths = vec![0; order.len()];
        for (place, node) in order.into_iter().enumerate().rev() {
            self.junctions[node.index()].order = place as u32;
            let parts = matches!(self.junctions[node.index()].outlet, Outlet::Diverge(_));
            let below = graph.neighbors(node).map(|next| depths[next.index()]).max();
            depths[node.index()] = below.unwrap_or(0) + usize::from(parts);
        }
        let shallow = depths.iter().all(|&depth| depth <= MOST_DIVERGES_IN_A_ROW);
        require(shallow, "over 1,000 diverges follow each other. Put a segment between them")
    }

    pub(super) fn find_crossings(&mut self) -> Result<(), Error> {
        self.order_junctions()?;
        let count = self.links.len();
        let (mut joined, mut meshed) = (UnionFind::new(count + self.junctions.len()), Vec::new());
        for (index, link) in self.links.iter().enumerate() {
            let head = if let Head::Junction(junction) = link.head { junction } else { NONE };
            for junction in [link.tail, head].into_iter().filter(|&it| it != NONE) {
                if !joined.union(index, count + junction as usize) {
                    meshed.push(index);
                }
            }
        }
        let (labels, heights) = (joined.into_labeling(), self.heights());
        let mut highest = vec![None; labels.len()];
        for (link, &label) in self.links.iter().zip(&labels) {
            let height = match link.head {
                Head::Junction(_) => 0,
                Head::Unit(..) => heights[self.element_at(link.head) as usize],
            };
            highest[label] = highest[label].max(Some(height));
        }
        let mut order: Vec<_> = (0..labels.len()).filter(|&it| highest[it].is_some()).collect();
        let mut is_fed = vec![false; labels.len()];
        self.feeders.iter().for_each(|it| is_fed[labels[it.link as usize]] = true);
        order.sort_by_key(|&label| (!is_fed[label], highest[label]));
        self.timed = is_fed.iter().filter(|&&it| it).count();
        let mut numbers = vec![NONE; labels.len()];
        order.iter().enumerate().for_each(|(number, &label)| numbers[label] = number as u32);
        self.crossings.resize_with(order.len(), Crossing::default);
        for (junction, &label) in self.junctions.iter_mut().zip(&labels[count..]) {
            junction.crossing = numbers[label];
        }
        for (link, &label) in self.links.iter_mut().zip(&labels) {
            link.crossing = numbers[label];
            self.crossings[link.crossing as usize].on_loop |= link.on_loop;
            if let Head::Unit(unit, port) = link.head {
                let entrances = &mut self.units[unit as usize].entrances;
                entrances.resize(entrances.len().max(port as usize + 1), NONE);
                entrances[port as usize] = link.crossing;
            }
        }
        for link in meshed {
            self.crossings[self.links[link].crossing as usize].meshed = true;
        }
        for sorter in &self.sorters {
            for exit in &sorter.exits {
                let crossing = self.links[exit.link as usize].crossing;
                self.crossings[crossing as usize].exits.push((sorter.unit, exit.link));
            }
        }
        self.group_feeders();
        self.find_choices();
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
        let spare = self.crossings.len() as u32;
        for unit in &self.units {
            // Such a unit knows best which of its entrances to tell of room.
            let told = unit.entrances.first().filter(|_| !unit.blueprint.minds_length());
            self.ends.push(Ends {
                feeder: NONE,
                entrance: *told.unwrap_or(&spare),
                exit: NONE,
                watched: false,
            });
        }
        for (index, feeder) in (0..).zip(&self.feeders) {
            let ends = &mut self.ends[feeder.unit as usize];
            (ends.feeder, ends.exit) = (index, feeder.crossing);
        }
    }

    fn find_choices(&mut self) {
        let mut choosers: Vec<_> = self
            .sorters
            .iter()
            .filter(|it| it.sorting.choice.is_some())
            .map(|it| it.element)
            .collect();
        for diverge in &self.diverges {
            let crossing = self.links[diverge.links[0] as usize].crossing;
            self.diverging.push(crossing);
            self.crossings[crossing as usize].chooses |=
                matches!(diverge.logic, Diverge::Chosen(_));
            if matches!(diverge.logic, Diverge::Chosen(_) | Diverge::EmptiestOpen) {
                choosers.push(diverge.element);
            }
        }
        self.diverging.sort_unstable();
        self.diverging.dedup();
        for chooser in choosers {
            for link in self.elements[chooser as usize].out_of.clone() {
                let start = self.spec.links[link as usize].to;
                self.elements[start as usize].branch = self.branch_from(start);
            }
        }
    }

    /// The units from the start of a branch to the next merge or diverge.
    fn branch_from(&self, start: u32) -> Vec<u32> {
        let (mut units, mut at) = (Vec::new(), start);
        loop {
            let element = &self.elements[at as usize];
            let stops_before = match at == start {
                true => element.into.len() > 1 && !element.outline.is_workplace,
                false => element.into.len() > 1 || element.outline.sorting.is_some(),
            };
            if stops_before {
                return units;
            }
            units.extend(element.units.clone().map(|it| it as u32));
            match element.out_of[..] {
                [link] if self.spec.links[link as usize].to != start => {
                    at = self.spec.links[link as usize].to
                }
                _ => return units,
            }
        }
    }
}
