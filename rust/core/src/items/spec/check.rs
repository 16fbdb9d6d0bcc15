//! Every index must lead somewhere, and every number be in range, so that no run can panic.

use std::sync::Arc;

use super::{Amount, Kind, Log, Part, Sizes, Source, Spacing, Spec, Then, index_of};
use crate::error::{Error, require};

fn within(indices: &[u32], count: usize) -> bool {
    indices.iter().all(|&index| (index as usize) < count)
}

impl Amount {
    fn is_valid(&self) -> bool {
        match self {
            Self::Constant(amount) => *amount >= 0.0,
            Self::Random(distribution) => distribution.is_valid(),
        }
    }
}

impl Sizes {
    fn is_valid(&self) -> bool {
        let matched = self.sizes.len() == self.running_weights.count();
        matched && !self.sizes.is_empty() && !self.sizes.contains(&0) && self.mean >= 1.0
    }
}

impl Log {
    pub fn check(&self) -> Result<(), Error> {
        let in_order = self.times.is_sorted() && self.times.first().is_none_or(|&it| it >= 0.0);
        require(in_order, "a log is out of order")?;
        let Self { times, choices, vias, lengths, dues, orders } = self;
        let columns = [choices.len(), vias.len(), lengths.len(), dues.len(), orders.len()];
        require(columns.iter().all(|it| [0, times.len()].contains(it)), "a log's columns differ")
    }
}

impl Spec {
    pub fn check(&self, logs: &[Arc<Log>]) -> Result<(), Error> {
        self.check_controls()?;
        self.check_links()?;
        self.check_demand(logs)?;
        for element in &self.elements {
            let sound = self.is_sound(&element.kind)
                && element.crew.is_none_or(|crew| self.is_crew(crew))
                && element.failure.is_none_or(|gate| gate < self.controls.gates.len())
                && element.kind.outline().sorting.is_none_or(|it| match it.reject {
                    Some(link) => within(&[link], self.links.len()),
                    None => it.max_laps.is_none(),
                });
            require(sound, "an element has a number out of range")?;
        }
        Ok(())
    }

    fn all_are(&self, elements: &[u32], fits: impl Fn(&Kind) -> bool) -> bool {
        elements.iter().all(|&at| self.elements.get(at as usize).is_some_and(|it| fits(&it.kind)))
    }

    fn is_crew(&self, element: u32) -> bool {
        self.all_are(&[element], |it| it.outline().is_crew)
    }

    fn check_controls(&self) -> Result<(), Error> {
        let exists = |node| index_of(node) < self.parts.len();
        self.controls.check(self.values.len(), exists)?;
        require(self.controls.transitions.iter().all(|it| it.pours.is_empty()), "items pour")?;
        let mut delays = self.values.iter().chain([&self.seconds, &self.mean_delays, &self.passes]);
        require(delays.all(|&it| it >= 0.0), "a number of the controls is negative")?;
        for timetable in &self.timetables {
            timetable.steps.check()?;
            require(exists(timetable.node), "a timetable drives nothing")?;
        }
        let known = |part: &Part| match *part {
            Part::Element(index) | Part::Release(index) => within(&[index], self.elements.len()),
            Part::Outlet(index) | Part::Inlet(index) => within(&[index], self.links.len()),
            Part::Repair { element, crew } => {
                within(&[element], self.elements.len()) && self.is_crew(crew)
            }
        };
        require(self.parts.iter().all(known), "a control acts on nothing")
    }

    fn check_links(&self) -> Result<(), Error> {
        for link in &self.links {
            let carries = |it: &Kind| !it.outline().is_crew;
            require(self.all_are(&[link.from, link.to], carries), "a link is loose")?;
            let (from, to) = (self.kind(link.from), self.kind(link.to));
            let on_loop = |kind: &Kind| matches!(kind, Kind::Loop { .. });
            let sound = link.induct.is_some() == on_loop(to)
                && (link.exit.is_none() || from.outline().sorting.is_some())
                && if link.onward { !on_loop(from) } else { link.exit.is_some() }
                && !(link.onward && matches!(to, Kind::Sink(it) if it.pack_time.is_some()))
                && !from.outline().is_sink
                && !to.outline().is_source
                && link.exit.iter().chain(&link.induct).all(|&position| position >= 0.0);
            require(sound, "a link does not fit its elements")?;
        }
        Ok(())
    }

    fn check_demand(&self, logs: &[Arc<Log>]) -> Result<(), Error> {
        let departures = self.departures.as_ref().map_or(&[][..], |it| &it.each);
        let known = |it: &super::Destination| {
            self.all_are(&it.sinks, |it| it.outline().is_sink)
                && within(it.departure.as_slice(), departures.len())
        };
        let routed = !self.destinations.is_empty() && self.destinations.iter().all(known);
        require(routed, "a destination has an unknown sink")?;
        for stop in &self.stops {
            let stations = self.all_are(&stop.stations, |it| matches!(it, Kind::Station(_)));
            require(stations && stop.time.iter().all(Amount::is_valid), "a stop is no station")?;
        }
        let is_dynamic = |it: &Kind| matches!(it, Kind::Sink(it) if it.pack_time.is_some());
        require(self.all_are(&self.dynamic_chutes, is_dynamic), "a chute is not dynamic")?;
        require(logs.len() == self.replays.len(), "a log is missing")?;
        for replay in &self.replays {
            let stops = replay.vias.iter().all(|it| within(it, self.stops.len()));
            let destinations = within(&replay.destinations, self.destinations.len());
            require(stops && destinations, "a log has an unknown destination or stop")?;
        }
        let are_sources = |all| self.all_are(all, |it| it.outline().is_source);
        if let Some(it) = &self.departures {
            let sound = within(&[it.missed], self.destinations.len())
                && it.each.iter().all(|it| within(&[it.destination], self.destinations.len()))
                && it.each.iter().all(|each| each.items == 0 || !it.sources.is_empty())
                && it.ahead.is_valid()
                && are_sources(&it.sources);
            require(sound, "the departures have a number out of range")?;
        }
        let sound = self.waves.as_ref().is_none_or(|it| {
            let numbered =
                it.count.checked_mul(it.orders).and_then(|n| n.checked_add(it.first_order));
            numbered.is_some()
                && it.size.is_valid()
                && !it.sources.is_empty()
                && are_sources(&it.sources)
        });
        require(sound, "the waves have a number out of range")
    }

    fn is_sound(&self, kind: &Kind) -> bool {
        match kind {
            Kind::Source(it) => self.is_sound_source(it),
            Kind::Junction(it) => it.rate.is_none_or(|rate| rate >= 0.0),
            Kind::Sink(it) => {
                it.server.rate.is_none_or(|rate| rate >= 0.0)
                    && it.pack_time.iter().all(Amount::is_valid)
            }
            Kind::Station(it) => {
                let known = |&(_, then): &(f64, Then)| match then {
                    Then::Stop(stop) => within(&[stop], self.stops.len()),
                    Then::Destination(to) => within(&[to], self.destinations.len()),
                };
                it.time.is_valid() && it.mean_time >= 0.0 && it.then.iter().all(known)
            }
            Kind::Segment(belt) | Kind::Line { belt, .. } => {
                let (Spacing::Pitch(room) | Spacing::Gap(room)) = belt.spacing;
                belt.length > 0.0 && belt.speed > 0.0 && room >= 0.0
            }
            Kind::Loop { carriers, pitch, speed, .. } => {
                *carriers > 0 && *pitch > 0.0 && *speed > 0.0
            }
            Kind::Crew { size, walk } => *size >= 0.0 && *walk >= 0.0,
        }
    }

    fn is_sound_source(&self, source: &Source) -> bool {
        let drawable = source.mixes.iter().all(|mix| {
            within(&mix.destinations, self.destinations.len())
                && !mix.destinations.is_empty()
                && mix.destinations.len() == mix.running_weights.count()
        });
        drawable
            && source.rate >= 0.0
            && source.room > 0
            && source.via.iter().all(|it| within(&[it.0], self.stops.len()))
            && source.log.is_none_or(|log| log < self.replays.len())
            && source.length.iter().all(Amount::is_valid)
            && source.batch.iter().all(Sizes::is_valid)
    }
}
