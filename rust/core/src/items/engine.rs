//! The event loop.
//!
//! Within one instant the order is fixed:
//! 1. timetable steps, then the ticks of conveyors of cells;
//! 2. arrivals and moves, one item at a time, until none is due;
//! 3. the sensors and clocks, then one discrete transition, and back to 2;
//! 4. when none is ready, the delays of newly enabled transitions start.

use super::plant::{Pending, Plant};
use super::sensors::Outlook;
use super::track::Track;
use super::{NEVER, TIME_TOLERANCE, later};
use crate::calendar::Calendar;
use crate::control::Control;
use crate::error::Error;
use crate::net::{Net, Node};
use crate::records::{HubSums, Outcome};
use crate::run::{Guard, Run, Upcoming};

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Horizon,
    Drained,
    /// Nothing has moved since this time, nor ever will.
    FrozenSince(f64),
}

pub struct Engine<'a, T> {
    net: &'a Net,
    run: Run<'a>,
    plant: Plant<'a, T>,
    control: Control<'a, f64>,
    timetables: Vec<Upcoming<'a>>,
    /// One timer for each timetable.
    steps: Calendar,
    /// One for each crossing, then one for each source.
    moves: Calendar,
    /// One for each track, then one for each crossing: when to tick it, or to read it again.
    looks: Calendar,
    unread: Pending,
    outlook: Outlook,
    guard: Guard,
}

impl<'a, T: Track> Engine<'a, T> {
    pub fn new(net: &'a Net, run: Run<'a>, tracks: Vec<T>) -> Self {
        let plant = Plant::new(net, tracks);
        let crossings = plant.layout.crossings.len();
        let timetables: Vec<_> =
            net.timetables.iter().map(|each| Upcoming::new(&each.steps, run.paths)).collect();
        let mut steps = Calendar::new(timetables.len());
        for (index, upcoming) in timetables.iter().enumerate() {
            steps.set(index, upcoming.due());
        }
        let mut moves = Calendar::new(crossings + plant.layout.sources.len());
        for (index, source) in plant.layout.sources.iter().enumerate() {
            moves.set(crossings + index, source.due());
        }
        Self {
            net,
            run,
            control: Control::new(&net.controls, &net.values, run.key),
            timetables,
            steps,
            moves,
            looks: Calendar::new(plant.tracks.len() + crossings),
            unread: Pending::all(crossings),
            outlook: Outlook::new(plant.layout.stations.len()),
            guard: Guard::new(&run),
            plant,
        }
    }

    pub fn run(&mut self) -> Result<Ending, Error> {
        let Run { horizon, warmup, inputs_end, .. } = self.run;
        let mut pause = if warmup > 0.0 { warmup.min(horizon) } else { horizon };
        let (mut warm, mut next_probe) = (warmup <= 0.0, 256);
        self.apply_gates();
        loop {
            self.pass_instant()?;
            if !warm && self.plant.now == pause {
                self.forget_history();
                (warm, pause) = (true, horizon);
            }
            let next = [self.steps.first().0, self.looks.first().0, self.control.due()]
                .into_iter()
                .fold(self.moves.first().0, |least, time| if time < least { time } else { least });
            if self.plant.now >= inputs_end && warm {
                if self.plant.items == 0 {
                    return Ok(Ending::Drained);
                }
                if self.guard.events >= next_probe || next >= horizon {
                    next_probe = 2 * self.guard.events;
                    let steady = self.looks.first().0 == NEVER;
                    let at_rest = |track| steady && self.plant.is_driven_or_empty(track);
                    let switching = self.control.may_switch(at_rest);
                    let best = self.plant.prospects(&self.timetables, &switching);
                    let since = self.plant.frozen_since(&best);
                    if let Some(time) = since.or((next.min(horizon) == NEVER).then_some(0.0)) {
                        let rest = time.max(self.plant.last_move).max(inputs_end).max(warmup);
                        if rest <= horizon {
                            return Ok(Ending::FrozenSince(rest));
                        }
                    }
                }
            }
            if self.plant.now == horizon {
                return Ok(Ending::Horizon);
            }
            if next == NEVER && pause == NEVER {
                return Ok(Ending::Drained);
            }
            self.plant.now = if next < pause { next } else { pause };
        }
    }

    #[inline]
    fn pass_instant(&mut self) -> Result<(), Error> {
        let now = self.plant.now;
        let limit = now * (1.0 + TIME_TOLERANCE);
        while let (time, index) = self.steps.first()
            && time <= limit
        {
            self.guard.events += 1;
            let value = self.timetables[index].take();
            self.steps.set(index, self.timetables[index].due());
            self.drive(self.net.timetables[index].node, Some(value), None);
        }
        if T::TICKS {
            self.tick(limit);
        }
        loop {
            self.move_items(limit)?;
            if self.net.controls.transitions.is_empty() {
                break;
            }
            self.read_sensors(limit);
            match self.control.next(limit) {
                Some(transition) => {
                    self.guard.events += 1;
                    self.control.fire(transition, now);
                    self.apply_gates();
                }
                None => {
                    self.control.start_delays(now);
                    if self.control.due() > limit {
                        break;
                    }
                }
            }
        }
        if T::TICKS {
            self.end_ticks(limit);
        }
        Ok(())
    }

    #[inline]
    fn move_items(&mut self, limit: f64) -> Result<(), Error> {
        let crossings = self.plant.layout.crossings.len();
        loop {
            self.replan(limit);
            if self.guard.wants_check() {
                self.check()?;
            }
            let (time, timer) = self.moves.first();
            if time > limit {
                return Ok(());
            }
            self.guard.events += 1;
            match timer.checked_sub(crossings) {
                None => self.plant.cross(timer as u32, limit),
                Some(source) => {
                    self.plant.arrive(source, limit);
                    self.moves.set(timer, self.plant.layout.sources[source].due());
                }
            }
        }
    }

    #[inline]
    fn replan(&mut self, limit: f64) {
        while let Some(index) = self.plant.stale.pop() {
            let mut time = self.plant.plan(index).0;
            let crossing = &self.plant.layout.crossings[index as usize];
            if crossing.watched {
                self.unread.add(index);
            }
            if crossing.on_loop && time > limit {
                time = time.min(self.plant.find_ring(index, limit));
            }
            self.moves.set(index as usize, later(time, self.plant.now));
        }
    }

    fn tick(&mut self, limit: f64) {
        while let (time, index) = self.looks.first()
            && time <= limit
        {
            self.guard.events += 1;
            let track = &mut self.plant.tracks[index];
            track.tick(self.plant.now);
            self.looks.set(index, track.next_tick());
            self.plant.post_track(index as u32);
        }
    }

    fn end_ticks(&mut self, limit: f64) {
        while let Some(index) = self.plant.touched.pop() {
            self.plant.tracks[index as usize].end_tick();
            self.plant.post_times(index);
            self.looks.set(index as usize, self.plant.tracks[index as usize].next_tick());
        }
        self.replan(limit);
    }

    fn read_sensors(&mut self, limit: f64) {
        let tracks = self.plant.tracks.len();
        while let (time, timer) = self.looks.first()
            && time <= limit
        {
            self.guard.events += 1;
            self.looks.clear(timer);
            match timer.checked_sub(tracks) {
                None => self.plant.touched.add(timer as u32),
                Some(crossing) => self.unread.add(crossing as u32),
            }
        }
        // Rounding must not bring a timer back to this instant, or time would stand still.
        let soonest = limit.next_up();
        while let Some(index) = self.plant.touched.pop() {
            let until = self.read(Node::Segment(index), limit);
            self.looks.set(index as usize, until.max(soonest));
        }
        while let Some(index) = self.unread.pop() {
            self.plant.survey(index, &mut self.outlook);
            let mut until = NEVER;
            for at in self.plant.layout.crossings[index as usize].stations.clone() {
                let station = self.plant.layout.order[at];
                let hub = self.plant.layout.stations[station as usize].hub;
                if self.plant.layout.hubs[hub as usize].station == station {
                    until = until.min(self.read(Node::Hub(hub), limit));
                }
            }
            self.looks.set(tracks + index as usize, until.max(soonest));
        }
    }

    /// Tells the controls of one node's sensors and clocks. Returns when they may next change.
    fn read(&mut self, node: Node, limit: f64) -> f64 {
        let (watchers, plant) = (self.net.topology.watchers(node), &self.plant);
        let mut until = NEVER;
        for &sensor in &watchers.sensors {
            let kind = self.net.controls.sensors[sensor].kind;
            let reading = match node {
                Node::Segment(at) => plant.tracks[at as usize].look(kind, &self.net.values, limit),
                Node::Hub(at) => {
                    self.outlook.read(plant.layout.hubs[at as usize].station, kind, limit)
                }
            };
            self.control.sense(sensor, reading.value, plant.now);
            until = until.min(reading.until);
        }
        for &transition in &watchers.clocks {
            if let Some(clock) = self.net.controls.transitions[transition].clock {
                let pace = plant.pace(clock, limit);
                self.control.set_pace(transition, pace.value, plant.now);
                until = until.min(pace.until);
            }
        }
        until
    }

    fn drive(&mut self, node: Node, setting: Option<f64>, open: Option<bool>) {
        self.plant.drive(node, setting, open);
        let layout = &self.plant.layout;
        if let Node::Hub(hub) = node
            && let Some(source) = layout.hubs[hub as usize].source
        {
            let due = layout.sources[source as usize].due();
            self.moves.set(layout.crossings.len() + source as usize, due);
        }
    }

    fn apply_gates(&mut self) {
        while let Some(gate) = self.control.switched.pop() {
            if let Some(node) = self.net.controls.gates[gate].node {
                self.drive(node, None, Some(self.control.is_open(gate)));
            }
        }
    }

    #[cold]
    fn check(&mut self) -> Result<(), Error> {
        let (layout, timer) = (&self.plant.layout, self.moves.first().1);
        let hub = match timer.checked_sub(layout.crossings.len()) {
            None => layout.stations[layout.members(timer as u32)[0] as usize].hub,
            Some(source) => layout.sources[source].hub,
        };
        let busy = self.net.name(Node::Hub(hub));
        self.guard.check(&self.net.controls, &self.run, self.plant.now, &self.control.firings, busy)
    }

    fn forget_history(&mut self) {
        let Plant { now, tracks, layout, drives, .. } = &mut self.plant;
        tracks.iter_mut().for_each(|track| *track.sums(*now) = Default::default());
        drives.iter_mut().for_each(|drive| *drive.area(*now) = 0.0);
        layout.stores.iter_mut().for_each(|store| *store.area(*now) = 0.0);
        layout.stations.iter_mut().for_each(|station| station.passed = 0);
        layout.sources.iter_mut().for_each(|source| (source.accepted, source.lost) = (0, 0));
        self.control.forget_history(*now);
    }

    pub fn outcome(mut self, finished: bool) -> Outcome {
        let switching = vec![self.control.due() < NEVER; self.net.controls.gates.len()];
        let best = self.plant.prospects(&self.timetables, &switching);
        let gridlock = self.plant.gridlock(&best);
        let Plant { now, tracks, layout, drives, .. } = &mut self.plant;
        let mut outcome =
            Outcome { end: *now, events: self.guard.events, finished, ..Outcome::default() };
        for (parts, drive) in layout.hubs.iter().zip(&mut drives[tracks.len()..]) {
            let passed = layout.stations[parts.station as usize].passed as f64;
            let unused = (*drive.area(*now) - passed).max(0.0);
            let (mut sums, mut remaining) =
                (HubSums { passed, unused, content: 0.0, full: 0.0 }, 0.0);
            if let Some(source) = parts.source.map(|index| &layout.sources[index as usize]) {
                (sums.passed, sums.unused) = (source.accepted as f64, source.lost as f64);
            }
            if let Some(store) = parts.store.map(|index| &mut layout.stores[index as usize]) {
                (sums.content, remaining) = (*store.area(*now), store.count as f64);
            }
            outcome.hubs.push(sums.row(remaining));
        }
        for (track, locked) in tracks.iter_mut().zip(gridlock) {
            let remaining = track.count() as f64;
            outcome.segments.push(track.sums(*now).row(remaining, locked));
        }
        self.control.report(&mut outcome);
        outcome
    }
}
