//! From elements to holders, stations and links.

use super::{
    Body, Feeder, Head, Holder, Home, Induct, Layout, Link, NONE, Outlet, SorterPlan, SourcePlan,
    Station, StorePlan, TrackPlan,
};
use crate::error::{Error, require};
use crate::items::COUNT_TOLERANCE;
use crate::items::equipment::Shape;
use crate::items::sharing::Claim;
use crate::items::spec::{Belt, Kind, Merge, Replay, Sorting, Spec};
use crate::topology::cycles;

/// Where a link starts.
#[derive(Clone, Copy)]
enum Tail {
    Holder(Holder),
    Station(u32),
}

impl Link {
    fn to(head: Head, on_loop: bool) -> Self {
        Self { head, tail: NONE, claim: NONE, crossing: NONE, chute: NONE, on_loop }
    }
}

struct Wiring<'a> {
    spec: &'a Spec,
    layout: &'a mut Layout,
    /// The element that is being added, and whether it lies on a loop.
    element: u32,
    on_loop: bool,
    outlets: Vec<Vec<u32>>,
}

pub fn lay_out(spec: Spec, replays: Vec<Replay>) -> Result<Layout, Error> {
    let loop_of = cycles(spec.elements.len(), spec.links.iter().map(|it| (it.from, it.to)));
    let mut layout = Layout { replays, ..Layout::default() };
    let (mut into, mut out_of) = (vec![vec![]; loop_of.len()], vec![vec![]; loop_of.len()]);
    for (index, link) in spec.links.iter().enumerate() {
        let (from, to) = (link.from as usize, link.to as usize);
        let on_loop = loop_of[from].is_some() && loop_of[from] == loop_of[to];
        layout.links.push(Link::to(Head::Sink(NONE), on_loop));
        out_of[from].push(index as u32);
        into[to].push(index as u32);
    }
    let instant = straight_from_exits(&spec, &out_of);
    let mut wiring =
        Wiring { spec: &spec, layout: &mut layout, element: 0, on_loop: false, outlets: vec![] };
    for element in 0..spec.elements.len() {
        (wiring.element, wiring.on_loop) = (element as u32, loop_of[element].is_some());
        wiring.add(&into[element], &out_of[element], &instant)?;
    }
    let outlets = wiring.outlets;
    layout.spec = spec;
    layout.add_claims();
    layout.add_menus(&outlets);
    layout.add_exit_tables();
    layout.find_chutes();
    layout.find_crossings()?;
    layout.find_neighbours();
    layout.find_watches()?;
    layout.find_funnels();
    Ok(layout)
}

/// The links that an item can reach in the instant in which it leaves a sorter's exit.
fn straight_from_exits(spec: &Spec, out_of: &[Vec<u32>]) -> Vec<bool> {
    let mut found: Vec<_> = spec.links.iter().map(|link| link.exit.is_some()).collect();
    let mut stack: Vec<_> = (0..found.len()).filter(|&link| found[link]).collect();
    while let Some(link) = stack.pop() {
        let next = spec.links[link].to;
        if matches!(spec.kind(next), Kind::Junction(it) if it.room == 0) {
            let onward = out_of[next as usize].iter().map(|&it| it as usize);
            stack.extend(onward.filter(|&it| !std::mem::replace(&mut found[it], true)));
        }
    }
    found
}

impl Wiring<'_> {
    fn add(&mut self, into: &[u32], out_of: &[u32], instant: &[bool]) -> Result<(), Error> {
        let (element, spec) = (self.element, self.spec);
        let onward: Vec<_> =
            out_of.iter().copied().filter(|&it| spec.links[it as usize].onward).collect();
        let fits = match spec.kind(element) {
            Kind::Sink(_) | Kind::Loop { .. } => true,
            Kind::Line { .. } => onward.len() == 1,
            _ => !onward.is_empty(),
        };
        require(fits, "an element leads nowhere")?;
        self.layout.releases.push(NONE);
        let home = match *spec.kind(element) {
            Kind::Source(ref it) => {
                let store = self.store(it.room);
                self.leave(Tail::Holder(Holder::Store(store)), &onward);
                self.layout.sources.push(SourcePlan {
                    element,
                    store,
                    buffered: it.buffered,
                    straight_onto: None,
                });
                Home::Source(self.layout.sources.len() as u32 - 1)
            }
            Kind::Segment(belt) => {
                let track = self.track(belt, into, NONE);
                self.leave(Tail::Holder(Holder::Track(track)), &onward);
                Home::Track(track)
            }
            Kind::Junction(it) => {
                let station = self.station(true, true);
                self.point(into, Head::Station(station));
                let mut tail = Tail::Station(station);
                if it.room > 0 {
                    let store = self.store(it.room);
                    self.join(tail, Head::Store(store));
                    tail = Tail::Holder(Holder::Store(store));
                }
                self.leave(tail, &onward);
                Home::Station(station)
            }
            Kind::Sink(it) => {
                let station = self.station(true, it.room == 0);
                if it.room > 0 {
                    let store = self.store(it.room);
                    self.enter(into, Head::Store(store));
                    self.join(Tail::Holder(Holder::Store(store)), Head::Station(station));
                } else {
                    self.point(into, Head::Station(station));
                }
                self.join(Tail::Station(station), Head::Sink(self.layout.sinks.len() as u32));
                self.layout.sinks.push(element);
                Home::Station(station)
            }
            Kind::Line { belt, sorting } => self.line(belt, sorting, into, out_of, onward[0]),
            Kind::Loop { carriers, pitch, sorting, .. } => {
                self.carousel(carriers.into(), pitch, sorting, into, out_of, instant)
            }
        };
        self.layout.homes.push(home);
        Ok(())
    }

    fn line(&mut self, belt: Belt, sorting: Sorting, into: &[u32], out: &[u32], end: u32) -> Home {
        let track = self.track(belt, into, self.layout.sorters.len() as u32);
        let position = |link: u32| Some((self.spec.links[link as usize].exit?, link));
        let mut exits: Vec<_> = out.iter().copied().filter_map(position).collect();
        let mut tail = Tail::Holder(Holder::Track(track));
        if let Some(shared) = exits.iter_mut().find(|exit| exit.1 == end) {
            // An exit and the end lead to one element, so they join before it.
            let station = self.station(false, false);
            shared.1 = self.link(Head::Station(station));
            self.join(tail, Head::Station(station));
            tail = Tail::Station(station);
        }
        self.attach(tail, end);
        exits.iter_mut().for_each(|exit| exit.0 = exit.0.min(belt.length));
        let returns = self.layout.links[end as usize].on_loop;
        self.sorter(sorting, Body::Line(track), belt.length, exits, returns)
    }

    fn carousel(
        &mut self,
        lap: f64,
        pitch: f64,
        sorting: Sorting,
        into: &[u32],
        out_of: &[u32],
        instant: &[bool],
    ) -> Home {
        let point = |at: Option<f64>| {
            at.map(|at| at / pitch).filter(|&at| at < lap - COUNT_TOLERANCE).unwrap_or(0.0)
        };
        let sorter = self.layout.sorters.len() as u32;
        let is_loop = |it: &&SorterPlan| matches!(it.body, Body::Loop(_));
        let carousel = self.layout.sorters.iter().filter(is_loop).count() as u32;
        let first = self.layout.inducts.len();
        for &link in into {
            let mut head = Head::Induct(self.layout.inducts.len() as u32);
            let (point, neighbours) = (point(self.spec.links[link as usize].induct), Vec::new());
            let (crossing, group, claim) = (NONE, 0..0, 0);
            let induct = Induct { sorter, carousel, point, crossing, group, claim, neighbours };
            self.layout.inducts.push(induct);
            if instant[link as usize] {
                // An exit would never meet an empty carrier in the very instant, so one item waits.
                let store = self.store(1);
                self.join(Tail::Holder(Holder::Store(store)), head);
                head = Head::Store(store);
            }
            self.point(&[link], head);
        }
        let exits = out_of.iter().map(|&it| (point(self.spec.links[it as usize].exit), it));
        let home = self.sorter(sorting, Body::Loop(carousel), lap, exits.collect(), true);
        self.layout.sorters[sorter as usize].inducts = first..self.layout.inducts.len();
        home
    }

    fn sorter(
        &mut self,
        sorting: Sorting,
        body: Body,
        lap: f64,
        mut exits: Vec<(f64, u32)>,
        returns: bool,
    ) -> Home {
        exits.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.layout.sorters.push(SorterPlan {
            element: self.element,
            sorting,
            body,
            lap,
            exits,
            usable: Vec::new(),
            goes_on: Vec::new(),
            returns,
            inducts: 0..0,
            watch: NONE,
            watched_exits: Vec::new(),
            is_plain_loop: false,
            clearance: 0.0,
        });
        Home::Sorter(self.layout.sorters.len() as u32 - 1)
    }

    fn track(&mut self, belt: Belt, into: &[u32], sorter: u32) -> u32 {
        let (shape, index) = (Shape::of(belt), self.layout.tracks.len() as u32);
        let [feeder, entrance, exit, watch] = [NONE; 4];
        self.layout.tracks.push(TrackPlan { shape, feeder, entrance, exit, watch, sorter });
        self.enter(into, Head::Track(index));
        index
    }

    fn store(&mut self, room: u64) -> u32 {
        self.layout.stores.push(StorePlan { room, feeder: NONE, entrance: NONE, exit: NONE });
        self.layout.stores.len() as u32 - 1
    }

    fn station(&mut self, paced: bool, merges: bool) -> u32 {
        let (element, outlet) = (self.element, Outlet::Single(NONE));
        let merge = if merges { self.spec.elements[element as usize].merge } else { Merge::Shared };
        let station =
            Station { element, paced, merge, inlets: 0..0, outlet, order: 0, crossing: NONE };
        self.layout.stations.push(station);
        self.outlets.push(Vec::new());
        self.outlets.len() as u32 - 1
    }

    fn point(&mut self, links: &[u32], head: Head) {
        links.iter().for_each(|&link| self.layout.links[link as usize].head = head);
    }

    /// Leads links into a holder, through a merge if there are several.
    fn enter(&mut self, links: &[u32], mut head: Head) {
        if links.len() > 1 {
            let station = self.station(false, true);
            self.join(Tail::Station(station), head);
            head = Head::Station(station);
        }
        self.point(links, head);
    }

    /// Starts links at a holder or a station, through a diverge if there are several.
    fn leave(&mut self, mut tail: Tail, links: &[u32]) {
        if links.len() > 1 && matches!(tail, Tail::Holder(_)) {
            let station = self.station(false, false);
            self.join(tail, Head::Station(station));
            tail = Tail::Station(station);
        }
        links.iter().for_each(|&link| self.attach(tail, link));
    }

    fn link(&mut self, head: Head) -> u32 {
        self.layout.links.push(Link::to(head, self.on_loop));
        self.layout.links.len() as u32 - 1
    }

    fn join(&mut self, tail: Tail, head: Head) {
        let link = self.link(head);
        self.attach(tail, link);
    }

    fn attach(&mut self, tail: Tail, link: u32) {
        match tail {
            Tail::Holder(holder) => {
                let element = self.element;
                self.layout.feeders.push(Feeder { holder, link, crossing: NONE, element });
                if let Holder::Store(_) = holder {
                    self.layout.releases[element as usize] = link;
                }
            }
            Tail::Station(station) => {
                self.outlets[station as usize].push(link);
                self.layout.links[link as usize].tail = station;
            }
        }
    }
}

impl Layout {
    fn add_claims(&mut self) {
        let mut inlets = vec![Vec::new(); self.stations.len()];
        for (index, link) in self.links.iter().enumerate() {
            if let Head::Station(station) = link.head {
                let claim = self.spec.links.get(index).map_or((1.0, 0), |it| it.inlet);
                inlets[station as usize].push(Claim::new(index as u32, claim));
            }
        }
        for (station, claims) in self.stations.iter_mut().zip(inlets) {
            station.inlets = self.claims.len()..self.claims.len() + claims.len();
            for claim in claims {
                self.links[claim.link as usize].claim = self.claims.len() as u32;
                self.claims.push(claim);
            }
        }
    }
}
