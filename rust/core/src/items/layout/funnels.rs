//! Finds the crossings that have a short way.

use super::{
    Body, Crossing, Funnel, Head, Holder, Home, Induct, Joint, Layout, NONE, Outlet, Sawtooth,
    Shortcut,
};
use crate::items::NEVER;
use crate::items::spec::{Merge, Part};

impl Layout {
    pub(super) fn find_funnels(&mut self) {
        let mut gated = vec![false; self.links.len()];
        for node in self.spec.controls.gates.iter().filter_map(|gate| gate.node) {
            let link = match self.spec.part(node) {
                Part::Element(it) if !matches!(self.homes[it as usize], Home::Source(_)) => {
                    continue;
                }
                Part::Element(it) | Part::Release(it) => self.releases[it as usize],
                Part::Outlet(link) | Part::Inlet(link) => link,
            };
            gated[link as usize] = true;
        }
        let mut steady = vec![true; self.homes.len()];
        for part in &self.spec.parts {
            if let Part::Element(element) = *part {
                steady[element as usize] = false;
            }
        }
        for index in 0..self.timed {
            self.crossings[index].shortcut = self.shortcut(&self.crossings[index], &gated, &steady);
        }
        for sorter in &mut self.sorters {
            let is_watched = sorter.watch != NONE || !sorter.watched_exits.is_empty();
            sorter.is_plain_loop = matches!(sorter.body, Body::Loop(_)) && !is_watched;
            let clearance = |induct: &Induct| {
                let apart = sorter.exits.iter().map(|exit| (exit.0 - induct.point).abs());
                match self.crossings[induct.crossing as usize].shortcut {
                    Shortcut::Induct(_) => {
                        apart.map(|it| it.min(sorter.lap - it)).fold(NEVER, f64::min)
                    }
                    _ => 0.0,
                }
            };
            let inducts = self.inducts[sorter.inducts.clone()].iter();
            sorter.clearance = inducts.map(clearance).fold(sorter.lap, f64::min);
        }
        for source in &mut self.sources {
            let exit = &self.crossings[self.stores[source.store as usize].exit as usize];
            source.straight_onto = match exit.shortcut {
                Shortcut::Funnel(Funnel {
                    plain: true,
                    station: NONE,
                    end: Head::Track(track),
                    ..
                }) => Some(track),
                _ => None,
            };
        }
    }

    fn shortcut(&self, crossing: &Crossing, gated: &[bool], steady: &[bool]) -> Shortcut {
        if let [feeder] = self.feeders[crossing.feeders.clone()]
            && let Head::Induct(induct) = self.links[feeder.link as usize].head
            && !crossing.on_loop
            && crossing.watches.is_empty()
        {
            return Shortcut::Induct(induct);
        }
        let Some(funnel) = self.funnel(crossing, gated) else { return Shortcut::None };
        let joint = || self.joint(funnel, steady).map(|it| Shortcut::Joint(it, funnel));
        let sawtooth = || self.sawtooth(funnel).map(|it| Shortcut::Sawtooth(it, funnel));
        joint().or_else(sawtooth).unwrap_or(Shortcut::Funnel(funnel))
    }

    /// The track of a feeder, if it is a segment that nothing watches.
    fn plain_track(&self, feeder: usize) -> Option<usize> {
        let Holder::Track(track) = self.feeders[feeder].holder else { return None };
        let plan = &self.tracks[track as usize];
        (plan.watch == NONE && plan.sorter == NONE).then_some(track as usize)
    }

    fn sawtooth(&self, funnel: Funnel) -> Option<Sawtooth> {
        let station = self.stations.get(funnel.station as usize)?;
        if !funnel.plain
            || station.merge != Merge::Shared
            || funnel.last - funnel.first >= Sawtooth::LANES
        {
            return None;
        }
        let (lanes, links, absent) =
            (Default::default(), Default::default(), [NEVER; Sawtooth::LANES]);
        let mut sawtooth =
            Sawtooth { first: funnel.first, lanes, links, absent, claims: station.inlets.clone() };
        for (lane, feeder) in (funnel.first..=funnel.last).enumerate() {
            let (track, link) = (self.plain_track(feeder)?, self.feeders[feeder].link);
            let claim = self.links[link as usize].claim as usize - station.inlets.start;
            sawtooth.lanes[lane] = (track, self.tracks[track].entrance, claim);
            (sawtooth.links[lane], sawtooth.absent[lane]) = (link, 0.0);
        }
        Some(sawtooth)
    }

    fn funnel(&self, crossing: &Crossing, gated: &[bool]) -> Option<Funnel> {
        let feeders = &self.feeders[crossing.feeders.clone()];
        let mut heads = feeders.iter().map(|it| self.links[it.link as usize].head);
        let head = heads.next().filter(|&first| heads.all(|it| it == first))?;
        let (station, end) = match head {
            Head::Station(index) => {
                let station = &self.stations[index as usize];
                match station.outlet {
                    Outlet::Single(link)
                        if !gated[link as usize] && station.merge != Merge::Fixed =>
                    {
                        (index, self.links[link as usize].head)
                    }
                    _ => return None,
                }
            }
            end => (NONE, end),
        };
        let watched = !crossing.watches.is_empty();
        let plain = !watched && !feeders.iter().any(|it| gated[it.link as usize]);
        let (first, last) = (crossing.feeders.start, crossing.feeders.end - 1);
        let funnel = Funnel { first, last, plain, watched, station, end };
        (!crossing.on_loop && !matches!(end, Head::Station(_) | Head::Induct(_))).then_some(funnel)
    }

    fn joint(&self, funnel: Funnel, steady: &[bool]) -> Option<Joint> {
        let (feeder, next_feeder) = (funnel.first, self.feeder_after(funnel.end)? as usize);
        let (from, to) = (self.plain_track(feeder)?, self.plain_track(next_feeder)?);
        let (one, next) = (&self.tracks[from], &self.tracks[to]);
        let is_steady = |feeder: usize| steady[self.feeders[feeder].element as usize];
        let runs_ahead = !one.shape.accumulating
            && next.shape.accumulating
            && is_steady(feeder)
            && is_steady(next_feeder);
        let (before, after) = (one.entrance, next.exit);
        let joint = Joint { from, to, feeder, next_feeder, before, after, runs_ahead };
        (funnel.plain && funnel.station == NONE).then_some(joint)
    }
}
