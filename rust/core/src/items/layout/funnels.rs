//! Finds the crossings that have a short way.

use super::{Crossing, Funnel, Head, Holder, Home, Joint, Layout, NONE, Outlet};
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
        for index in 0..self.crossings.len() {
            let funnel = self.funnel(&self.crossings[index], &gated);
            self.crossings[index].joint = funnel.and_then(|it| self.joint(it));
            self.crossings[index].funnel = funnel;
        }
        for feeder in &self.feeders {
            let crossing = &mut self.crossings[feeder.crossing as usize];
            if let Head::Induct(induct) = self.links[feeder.link as usize].head {
                crossing.induct =
                    Some(induct).filter(|_| !crossing.on_loop && crossing.watches.is_empty());
            }
        }
        for source in &mut self.sources {
            let funnel = self.crossings[self.stores[source.store as usize].exit as usize].funnel;
            source.straight_onto = match funnel.filter(Funnel::is_direct).map(|it| it.end) {
                Some(Head::Track(track)) => Some(track),
                _ => None,
            };
        }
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
        let few = feeders.len() <= 4 && !feeders.iter().any(|it| gated[it.link as usize]);
        let (first, last) = (crossing.feeders.start, crossing.feeders.end - 1);
        let funnel =
            Funnel { first, last, few, watched: !crossing.watches.is_empty(), station, end };
        (!crossing.on_loop && !matches!(end, Head::Station(_) | Head::Induct(_))).then_some(funnel)
    }

    fn joint(&self, funnel: Funnel) -> Option<Joint> {
        let (Holder::Track(from), Head::Track(to)) =
            (self.feeders[funnel.first].holder, funnel.end)
        else {
            return None;
        };
        let (from, to) = (from as usize, to as usize);
        let (one, next) = (&self.tracks[from], &self.tracks[to]);
        let plain = [one, next].iter().all(|it| it.watch == NONE && it.sorter == NONE);
        let (feeder, next_feeder) = (funnel.first, next.feeder as usize);
        let joint = Joint { from, to, feeder, next_feeder, before: one.entrance, after: next.exit };
        (plain && funnel.is_direct()).then_some(joint)
    }
}

impl Funnel {
    fn is_direct(&self) -> bool {
        self.few && !self.watched && self.station == NONE
    }
}
