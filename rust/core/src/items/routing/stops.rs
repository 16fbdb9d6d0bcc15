//! The stations that an item must visit, and what it is told there.

use super::Goal;
use crate::items::NONE;
use crate::items::context::{Context, Notice};
use crate::items::kernel::{Event, ItemId, Purpose};
use crate::items::spec::{Station, StopOrder, Then};

impl Context<'_> {
    /// Gives an item the route to its next stop, or else to where it ends. Returns whether that
    /// is a change.
    #[inline(always)]
    pub fn steer(&mut self, item: ItemId) -> bool {
        let (all, stops) = (&self.layout.spec.stops, self.items.stops.of(item));
        let route = match *stops {
            [] => self.items[item].last_route,
            [_, .., last] if all[last as usize].order == StopOrder::Any => {
                self.router.route_to(self.any_stop(stops))
            }
            [.., last] => self.layout.goals.of_stop[last as usize],
        };
        std::mem::replace(&mut self.items[item].route, route) != route
    }

    /// Of stops in any order, an item heads for those from which it can get to all the others.
    fn any_stop(&self, stops: &[u32]) -> Goal {
        let (all, routes) = (&self.layout.spec.stops, &self.layout.goals.of_stop);
        let leaves_a_way = |&(stop, station): &(u32, u32)| {
            let mut others = stops.iter().filter(|&&other| other != stop);
            others.all(|&it| self.router.leads_on(station, routes[it as usize]))
        };
        let each =
            stops.iter().flat_map(|&it| all[it as usize].stations.iter().map(move |&at| (it, at)));
        let mut stations: Vec<_> = each.clone().filter(leaves_a_way).map(|it| it.1).collect();
        if stations.is_empty() {
            stations.extend(each.map(|it| it.1));
        }
        Goal::any_of(stations)
    }

    /// Changes where an item ends, wherever it rests.
    pub fn redirect(&mut self, item: ItemId, route: u32) {
        self.items[item].last_route = route;
        if self.steer(item) {
            self.notices.push_back(Notice::Rerouted(item));
        }
    }

    /// An item gives up its stops, its group and its destination.
    pub fn divert(&mut self, item: ItemId, route: u32) {
        self.items.stops.clear(item);
        (self.items[item].route, self.items[item].last_route) = (route, route);
        if self.items[item].group != NONE {
            self.leave_group(item);
        }
    }

    /// Where among its stops the one is that this station serves.
    #[inline(always)]
    fn stop_at(&self, item: ItemId, station: u32) -> Option<usize> {
        let (all, stops) = (&self.layout.spec.stops, self.items.stops.of(item));
        let serves = |&stop: &u32| all[stop as usize].stations.contains(&station);
        match all[*stops.last()? as usize].order {
            StopOrder::Any => stops.iter().rposition(serves),
            StopOrder::Listed | StopOrder::Inserted => {
                stops.last().is_some_and(serves).then(|| stops.len() - 1)
            }
        }
    }

    #[inline(always)]
    pub fn work_time(&mut self, item: ItemId, element: u32, station: &Station) -> f64 {
        let stop = self.stop_at(item, element).map(|at| self.items.stops.of(item)[at]);
        let own = stop.and_then(|it| self.layout.spec.stops[it as usize].time.as_ref());
        let mut stream = self.items[item].stream(Purpose::Work, self.items[item].visits);
        own.unwrap_or(&station.time).draw(&mut stream)
    }

    /// A station has finished its work on an item.
    #[inline(always)]
    pub fn visit(&mut self, item: ItemId, element: u32, station: &Station) {
        self.items[item].visits += 1;
        if let Some(at) = self.stop_at(item, element) {
            let stop = self.items.stops.of_mut(item).remove(at);
            // An item that circles can be sent to a stop on every lap.
            if self.layout.spec.stops[stop as usize].order != StopOrder::Inserted {
                self.progress();
            }
        }
        if !station.then.is_empty() {
            let mut left =
                self.items[item].stream(Purpose::Then, self.items[item].visits).uniform();
            let happens = |&&(chance, _): &&(f64, Then)| {
                left -= chance;
                left < 0.0
            };
            if let Some(&(_, then)) = station.then.iter().find(happens) {
                self.send_on(item, then);
            }
        }
        self.steer(item);
    }

    fn send_on(&mut self, item: ItemId, then: Then) {
        let spec = &self.layout.spec;
        let places = match then {
            Then::Stop(stop) => {
                self.items.stops.of_mut(item).push(stop);
                &spec.stops[stop as usize].stations
            }
            Then::Destination(destination) => {
                self.items[item].destination = destination;
                self.divert(item, self.layout.goals.of_destination[destination as usize]);
                &spec.destinations[destination as usize].sinks
            }
        };
        self.note(item, Event::SentTo, places.first().copied().unwrap_or(NONE));
    }
}
