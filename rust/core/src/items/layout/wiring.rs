//! From elements to units, junctions and links.

use std::collections::HashMap;

use super::{
    DivergePlan, Driven, ElementPlan, Exit, Feeder, Head, Junction, Layout, Link, Outlet,
    SorterPlan, UnitPlan,
};
use crate::error::{Error, require};
use crate::items::equipment::{Address, Blueprint};
use crate::items::kernel::sharing::Claim;
use crate::items::spec::{Conveyor, Kind, Merge, Part, Sorting, Spec};
use crate::items::{COUNT_TOLERANCE, NONE};
use crate::topology::cycles;

/// Where a link starts.
#[derive(Clone, Copy)]
enum Tail {
    Unit(u32),
    Junction(u32),
}

impl Link {
    fn to(head: Head, on_loop: bool) -> Self {
        Self { head, tail: NONE, claim: NONE, crossing: NONE, on_loop }
    }
}

struct Wiring<'a> {
    spec: &'a Spec,
    layout: Layout,
    /// The element that is being added.
    element: u32,
    /// The links out of each junction, and the post of each crew at each element.
    outlets: Vec<Vec<u32>>,
    posts: HashMap<(u32, u32), u32>,
    /// For each link of the spec, whether an item can reach it as it leaves a sorter's exit.
    after_exit: Vec<bool>,
}

pub fn wire(spec: Spec) -> Result<Layout, Error> {
    let mut layout = Layout::default();
    let loop_of = cycles(spec.elements.len(), spec.links.iter().map(|it| (it.from, it.to)));
    for (element, on_loop) in spec.elements.iter().zip(&loop_of) {
        let (into, out_of, branch) = Default::default();
        let (outline, driven, on_loop) =
            (element.kind.outline(), Driven::Crew(layout.walks.len() as u32), on_loop.is_some());
        layout.elements.push(ElementPlan {
            outline,
            driven,
            units: 0..0,
            into,
            out_of,
            release: NONE,
            closed: element.closed,
            on_loop,
            branch,
        });
        if let Kind::Crew { walk, .. } = element.kind {
            layout.walks.push(walk);
        }
    }
    for &station in spec.stops.iter().flat_map(|it| &it.stations) {
        layout.elements[station as usize].outline.is_stop = true;
    }
    for (index, link) in (0..).zip(&spec.links) {
        let (from, to) = (link.from as usize, link.to as usize);
        layout.links.push(Link::to(
            Head::Junction(NONE),
            loop_of[from].is_some() && loop_of[from] == loop_of[to],
        ));
        layout.elements[from].out_of.push(index);
        layout.elements[to].into.push(index);
    }
    let after_exit = straight_from_exits(&spec, &layout);
    let mut wiring = Wiring {
        spec: &spec,
        layout,
        element: 0,
        outlets: Vec::new(),
        posts: HashMap::new(),
        after_exit,
    };
    for element in 0..spec.elements.len() as u32 {
        wiring.element = element;
        wiring.add()?;
    }
    for part in &spec.parts {
        let post = if let &Part::Repair { element, crew } = part {
            wiring.post(crew, element)
        } else {
            NONE
        };
        wiring.layout.repair_posts.push(post);
    }
    wiring.add_outlets();
    wiring.add_claims();
    let layout = wiring.layout;
    Ok(Layout { spec, ..layout })
}

fn straight_from_exits(spec: &Spec, layout: &Layout) -> Vec<bool> {
    let mut found: Vec<_> = spec.links.iter().map(|link| link.exit.is_some()).collect();
    let mut stack: Vec<_> = (0..found.len()).filter(|&link| found[link]).collect();
    while let Some(link) = stack.pop() {
        let next = spec.links[link].to;
        if matches!(spec.kind(next), Kind::Junction(it) if it.room == 0) {
            let onward = layout.elements[next as usize].out_of.iter().map(|&it| it as usize);
            stack.extend(onward.filter(|&it| !std::mem::replace(&mut found[it], true)));
        }
    }
    found
}

impl Wiring<'_> {
    fn plan(&mut self) -> &mut ElementPlan {
        &mut self.layout.elements[self.element as usize]
    }

    fn add(&mut self) -> Result<(), Error> {
        let (spec, first) = (self.spec, self.layout.units.len());
        let (into, mut onward) = (self.plan().into.clone(), self.plan().out_of.clone());
        onward.retain(|&it| spec.links[it as usize].onward);
        let element = &spec.elements[self.element as usize];
        let ends_here =
            matches!(element.kind, Kind::Sink(_) | Kind::Loop { .. } | Kind::Crew { .. });
        let is_line = matches!(element.kind, Kind::Line { .. });
        require(
            ends_here || onward.len() == 1 || (!onward.is_empty() && !is_line),
            "an element leads nowhere",
        )?;
        let sink = self.layout.sinks.len() as u32;
        self.plan().driven = match element.kind {
            Kind::Source(_) => self.inline(Blueprint::Source, &into, &onward),
            Kind::Segment(it) => {
                let blueprint =
                    spec.cells.map_or(Blueprint::Conveyor(it), |cells| Blueprint::Cells(it, cells));
                self.inline(blueprint, &into, &onward)
            }
            Kind::Station(_) => self.inline(Blueprint::Station, &into, &onward),
            Kind::Junction(it) => {
                let junction = self.paced(it.cv, &into);
                let mut tail = Tail::Junction(junction);
                if it.room > 0 {
                    let buffer = self.unit(Blueprint::Buffer(it.room, None));
                    self.join(tail, Head::Unit(buffer, 0));
                    tail = Tail::Unit(buffer);
                }
                self.leave(tail, &onward);
                Driven::Junction(junction)
            }
            Kind::Sink(ref it)
                if it.server.room > 0 || it.pack_time.is_some() || element.crew.is_some() =>
            {
                self.inline(Blueprint::Chute(sink), &into, &onward)
            }
            Kind::Sink(ref it) => {
                let (junction, unit) =
                    (self.paced(it.server.cv, &into), self.unit(Blueprint::Sink(sink)));
                self.join(Tail::Junction(junction), Head::Unit(unit, 0));
                Driven::Junction(junction)
            }
            Kind::Line { belt, sorting } => self.line(belt, sorting, &into, onward[0]),
            Kind::Loop { carriers, pitch, sorting, .. } => {
                self.circuit(carriers.into(), pitch, sorting, &into)
            }
            Kind::Crew { .. } => self.plan().driven,
        };
        if self.plan().outline.is_sink {
            self.layout.sinks.push(self.element);
        }
        self.plan().units = first..self.layout.units.len();
        Ok(())
    }

    /// An element that is one unit, with a merge before it and a diverge after it.
    fn inline(&mut self, blueprint: Blueprint, into: &[u32], onward: &[u32]) -> Driven {
        let unit = self.unit(blueprint);
        self.enter(into, unit);
        self.leave(Tail::Unit(unit), onward);
        Driven::Unit(unit)
    }

    fn line(&mut self, belt: Conveyor, sorting: Sorting, into: &[u32], end: u32) -> Driven {
        let unit = self.unit(Blueprint::Line(self.layout.sorters.len() as u32, belt));
        self.enter(into, unit);
        let (mut exits, mut tail) = (self.exits(|at| at.min(belt.length)), Tail::Unit(unit));
        if let Some(shared) = exits.iter_mut().find(|exit| exit.link == end) {
            // An exit and the end lead to one element, so they join before it.
            let junction = self.junction(false);
            shared.link = self.link(Head::Junction(junction));
            self.join(tail, Head::Junction(junction));
            tail = Tail::Junction(junction);
        }
        self.attach(tail, end);
        let (element, lap, inducts) = (self.element, belt.length, Vec::new());
        self.layout.sorters.push(SorterPlan {
            element,
            unit,
            sorting,
            lap,
            exits,
            inducts,
            end: Some(end),
        });
        Driven::Unit(unit)
    }

    fn circuit(&mut self, lap: f64, pitch: f64, sorting: Sorting, into: &[u32]) -> Driven {
        let point =
            |at: f64| Some(at / pitch).filter(|&at| at < lap - COUNT_TOLERANCE).unwrap_or(0.0);
        let unit = self.unit(Blueprint::Loop(self.layout.sorters.len() as u32));
        let inducts: Vec<_> =
            into.iter().filter_map(|&it| self.spec.links[it as usize].induct).map(point).collect();
        for (port, &link) in (0..).zip(into) {
            let mut head = Head::Unit(unit, port);
            if self.after_exit[link as usize] {
                // An exit would never meet an empty carrier in the very instant, so one item waits.
                let buffer = self.unit(Blueprint::Buffer(1, Some(inducts[port as usize] * pitch)));
                self.join(Tail::Unit(buffer), head);
                head = Head::Unit(buffer, 0);
            }
            self.point(&[link], head);
        }
        let (element, exits) = (self.element, self.exits(point));
        self.layout.sorters.push(SorterPlan {
            element,
            unit,
            sorting,
            lap,
            exits,
            inducts,
            end: None,
        });
        Driven::Unit(unit)
    }

    fn exits(&self, position: impl Fn(f64) -> f64) -> Vec<Exit> {
        let exit = |&link: &u32| {
            let it = &self.spec.links[link as usize];
            Some(Exit { position: position(it.exit?), link, named: link, element: it.to })
        };
        let mut exits: Vec<_> =
            self.layout.elements[self.element as usize].out_of.iter().filter_map(exit).collect();
        exits.sort_by(|a, b| a.position.total_cmp(&b.position));
        exits
    }

    fn post(&mut self, crew: u32, element: u32) -> u32 {
        let Driven::Crew(number) = self.layout.elements[crew as usize].driven else { return NONE };
        *self.posts.entry((crew, element)).or_insert_with(|| {
            self.layout.posts.push(number);
            self.layout.posts.len() as u32 - 1
        })
    }

    fn unit(&mut self, blueprint: Blueprint) -> u32 {
        let (unit, element) = (self.layout.units.len() as u32, self.element);
        let post = self.spec.elements[element as usize].crew.map(|crew| self.post(crew, element));
        let at = Address { unit, element, timer: 0, post };
        self.layout.units.push(UnitPlan {
            blueprint,
            at,
            entrances: Vec::new(),
            watches: Vec::new(),
        });
        unit
    }

    fn junction(&mut self, merges: bool) -> u32 {
        self.layout.junctions.push(Junction {
            element: self.element,
            paced: false,
            cv: 0.0,
            merge: if merges {
                self.spec.elements[self.element as usize].merge
            } else {
                Merge::Shared
            },
            inlets: 0..0,
            outlet: Outlet::Single(NONE),
            order: 0,
            crossing: NONE,
        });
        self.outlets.push(Vec::new());
        self.outlets.len() as u32 - 1
    }

    /// The junction at which an element's rate acts, after its merge.
    fn paced(&mut self, cv: f64, into: &[u32]) -> u32 {
        let index = self.junction(true);
        let junction = &mut self.layout.junctions[index as usize];
        (junction.paced, junction.cv) = (true, cv);
        self.point(into, Head::Junction(index));
        index
    }

    fn point(&mut self, links: &[u32], head: Head) {
        links.iter().for_each(|&link| self.layout.links[link as usize].head = head);
    }

    /// Leads links into a unit, through a merge if there are several.
    fn enter(&mut self, links: &[u32], unit: u32) {
        let mut head = Head::Unit(unit, 0);
        if links.len() > 1 {
            let junction = self.junction(true);
            self.join(Tail::Junction(junction), head);
            head = Head::Junction(junction);
        }
        self.point(links, head);
    }

    /// Starts links at a unit or a junction, through a diverge if there are several.
    fn leave(&mut self, mut tail: Tail, links: &[u32]) {
        if links.len() > 1 && matches!(tail, Tail::Unit(_)) {
            let junction = self.junction(false);
            self.join(tail, Head::Junction(junction));
            tail = Tail::Junction(junction);
        }
        links.iter().for_each(|&link| self.attach(tail, link));
    }

    fn link(&mut self, head: Head) -> u32 {
        let link = Link::to(head, self.plan().on_loop);
        self.layout.links.push(link);
        self.layout.links.len() as u32 - 1
    }

    fn join(&mut self, tail: Tail, head: Head) {
        let link = self.link(head);
        self.attach(tail, link);
    }

    fn attach(&mut self, tail: Tail, link: u32) {
        match tail {
            Tail::Unit(unit) => {
                self.layout.feeders.push(Feeder {
                    unit,
                    link,
                    crossing: NONE,
                    element: self.element,
                });
                self.plan().release = link;
            }
            Tail::Junction(junction) => {
                self.outlets[junction as usize].push(link);
                self.layout.links[link as usize].tail = junction;
            }
        }
    }

    fn add_outlets(&mut self) {
        for (junction, links) in
            self.layout.junctions.iter_mut().zip(std::mem::take(&mut self.outlets))
        {
            if let [only] = links[..] {
                junction.outlet = Outlet::Single(only);
            } else {
                junction.outlet = Outlet::Diverge(self.layout.diverges.len() as u32);
                let (element, logic) =
                    (junction.element, self.spec.elements[junction.element as usize].diverge);
                self.layout.diverges.push(DivergePlan { element, logic, links });
            }
        }
    }

    fn add_claims(&mut self) {
        let layout = &mut self.layout;
        let mut inlets = vec![Vec::new(); layout.junctions.len()];
        for (index, link) in layout.links.iter().enumerate() {
            if let Head::Junction(junction) = link.head {
                let claim = self.spec.links.get(index).map_or((1.0, 0), |it| it.inlet);
                inlets[junction as usize].push(Claim::new(index as u32, claim));
            }
        }
        for (junction, claims) in layout.junctions.iter_mut().zip(inlets) {
            junction.inlets = layout.claims.len()..layout.claims.len() + claims.len();
            for claim in claims {
                layout.links[claim.link as usize].claim = layout.claims.len() as u32;
                layout.claims.push(claim);
            }
        }
    }
}
