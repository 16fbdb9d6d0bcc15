//! The event loop.
//!
//! Within one instant the order is fixed:
//! 1. timetable steps, then the ticks of conveyors of cells;
//! 2. one item at a time: moves from downstream up, then sorters' exits, then arrivals;
//! 3. the sensors and clocks, then one discrete transition, and back to 2;
//! 4. when none is ready, the delays of newly enabled transitions start.

use super::deadlock::Best;
use super::ending::{Held, Patience};
use super::equipment::Track;
use super::layout::Layout;
use super::outcome::{Keep, Outcome, Standing, Times};
use super::plant::Plant;
use super::recorder::Recorder;
use super::spec::Part;
use super::{NEVER, TIME_TOLERANCE, sooner};
use crate::calendar::Calendar;
use crate::control::Control;
use crate::error::Error;
use crate::records;
use crate::run::{Guard, Run, Upcoming};

pub enum Ending {
    Horizon,
    Drained,
    /// Items are left, and none will be delivered.
    Held(Held),
}

pub struct Engine<'a, T> {
    run: Run<'a>,
    plant: Plant<'a, T>,
    control: Control<'a, f64>,
    recorder: Recorder<'a>,
    timetables: Vec<Upcoming<'a>>,
    /// One timer for each timetable.
    steps: Calendar,
    /// When each watch must be read again, or when each conveyor of cells ticks.
    readings: Calendar,
    guard: Guard,
}

impl<'a, T: Track> Engine<'a, T> {
    pub fn new(layout: &'a Layout, run: Run<'a>, keep: &'a Keep, tracks: Vec<T>) -> Self {
        let spec = &layout.spec;
        let timetables: Vec<_> =
            spec.timetables.iter().map(|each| Upcoming::new(&each.steps, run.paths)).collect();
        let mut steps = Calendar::new(timetables.len());
        for (index, upcoming) in timetables.iter().enumerate() {
            steps.set(index, upcoming.due());
        }
        Self {
            run,
            control: Control::new(&spec.controls, &spec.values, run.key),
            recorder: Recorder::new(layout, &run, keep),
            timetables,
            steps,
            readings: Calendar::new(if T::TICKS { tracks.len() } else { layout.watches.len() }),
            guard: Guard::new(&run),
            plant: Plant::new(layout, run.key, tracks, keep.items),
        }
    }

    pub fn run(&mut self) -> Result<Ending, Error> {
        let Run { horizon, warmup, inputs_end, .. } = self.run;
        let earliest = inputs_end.max(warmup);
        let (mut patience, calm) =
            (Patience::default(), earliest.max(self.plant.layout.spec.last_step()));
        self.apply_gates();
        loop {
            self.pass_instant()?;
            let (now, instant_end) = (self.plant.agenda.now, self.plant.agenda.instant_end);
            if now >= sooner(earliest, horizon) || self.recorder.due() <= instant_end {
                self.plant.clear_chutes(instant_end);
            }
            if self.recorder.after_instant(&mut self.plant) {
                self.control.forget_history(now);
            }
            let mut timed =
                sooner(sooner(self.steps.first().0, self.readings.first().0), self.control.due());
            if now >= earliest {
                // The run may end with any item, so that chutes must keep time.
                timed = sooner(timed, self.plant.chutes_due());
            }
            let next = sooner(timed, self.plant.agenda.next_time());
            if now >= earliest {
                if self.plant.items.count() == 0 {
                    return Ok(Ending::Drained);
                }
                if next == NEVER || patience.has_run_out(&self.plant, self.guard.events, calm) {
                    let switching = self.control.may_switch(|_| true);
                    let best = self.plant.at_best(&self.timetables, &switching);
                    return Ok(Ending::Held(self.plant.held(&best, earliest, next < NEVER)));
                }
            }
            if now >= horizon {
                return Ok(Ending::Horizon);
            }
            let pause = sooner(horizon, if now < earliest { earliest } else { NEVER });
            let pause = sooner(pause, self.recorder.due());
            self.plant.unobserved_until = pause * (1.0 - 2.0 * TIME_TOLERANCE);
            let until = sooner(timed, pause);
            if sooner(until, next) == NEVER {
                return Ok(Ending::Drained);
            }
            if T::TICKS || !self.move_alone(until) {
                self.plant.agenda.go_to(sooner(until, next));
                self.recorder.before_instant(&mut self.plant)?;
            }
        }
    }

    /// Runs the instants before `until` for as long as only items move in them. Returns whether
    /// it began any.
    #[inline(never)]
    fn move_alone(&mut self, until: f64) -> bool {
        let (start, before) = (self.guard.events, until * (1.0 - 2.0 * TIME_TOLERANCE));
        loop {
            let (mut timer, is_due) = self.plant.agenda.first();
            if !is_due {
                let time = self.plant.agenda.time_of(timer);
                if time >= before || !self.plant.unread.is_empty() {
                    break;
                }
                timer = self.plant.agenda.go_to_first(timer, time);
            }
            self.serve(timer);
            if self.guard.wants_check() {
                break;
            }
        }
        self.guard.events > start
    }

    /// Serves a timer, and sets again all that this changes.
    #[inline(always)]
    fn serve(&mut self, timer: usize) {
        let layout = self.plant.layout;
        self.guard.events += 1;
        match timer.checked_sub(layout.timed) {
            None => self.plant.cross(timer as u32),
            Some(index) => match index.checked_sub(layout.sorters.len()) {
                None => self.plant.sort(index as u32),
                Some(source) => self.plant.arrive(source),
            },
        }
        self.replan();
    }

    #[inline(always)]
    fn replan(&mut self) {
        while let Some(crossing) = self.plant.stale.pop() {
            self.plant.plan(crossing);
        }
    }

    #[inline(never)]
    fn pass_instant(&mut self) -> Result<(), Error> {
        let (spec, now) = (&self.plant.layout.spec, self.plant.agenda.now);
        let instant_end = self.plant.agenda.instant_end;
        while let (time, index) = self.steps.first()
            && time <= instant_end
        {
            self.guard.events += 1;
            let value = self.timetables[index].take();
            self.steps.set(index, self.timetables[index].due());
            if let Part::Element(element) = spec.part(spec.timetables[index].node) {
                self.plant.drive(element, Some(value), time);
            }
        }
        if T::TICKS {
            self.tick();
        }
        loop {
            self.replan();
            if self.guard.wants_check() {
                self.check()?;
            }
            if let (timer, true) = self.plant.agenda.first() {
                self.serve(timer);
                continue;
            }
            if spec.controls.transitions.is_empty() {
                break;
            }
            self.read_sensors();
            match self.control.next(instant_end) {
                Some(transition) => {
                    self.guard.events += 1;
                    self.control.fire(transition, now);
                    self.apply_gates();
                }
                None => {
                    self.control.start_delays(now);
                    if self.control.due() > instant_end {
                        break;
                    }
                }
            }
        }
        if T::TICKS {
            self.end_ticks();
        }
        Ok(())
    }

    fn tick(&mut self) {
        while let (time, index) = self.readings.first()
            && time <= self.plant.agenda.instant_end
        {
            self.guard.events += 1;
            let track = &mut self.plant.tracks[index];
            track.tick(self.plant.agenda.now);
            self.readings.set(index, track.next_tick());
            self.plant.review_track(index as u32);
        }
    }

    fn end_ticks(&mut self) {
        while let Some(index) = self.plant.touched.pop() {
            let track = &mut self.plant.tracks[index as usize];
            track.end_tick();
            self.readings.set(index as usize, track.next_tick());
            self.plant.stale.add(self.plant.layout.tracks[index as usize].entrance);
        }
        self.replan();
    }

    fn read_sensors(&mut self) {
        let (layout, now) = (self.plant.layout, self.plant.agenda.now);
        let instant_end = self.plant.agenda.instant_end;
        while let (time, watch) = self.readings.first()
            && time <= instant_end
        {
            self.guard.events += 1;
            self.readings.clear(watch);
            self.plant.unread.add(watch as u32);
        }
        while let Some(index) = self.plant.unread.pop() {
            let (watch, controls) = (&layout.watches[index as usize], &layout.spec.controls);
            let mut until = NEVER;
            for &sensor in &watch.sensors {
                let reading = self.plant.read(watch.part, controls.sensors[sensor].kind);
                self.control.sense(sensor, reading.value, now);
                until = until.min(reading.until);
            }
            for &transition in &watch.clocks {
                let operation =
                    controls.transitions[transition].clock.is_some_and(|it| it.operation);
                let pace = self.plant.pace(watch.part, operation);
                self.control.set_pace(transition, pace.value, now);
                until = until.min(pace.until);
            }
            // Rounding must not bring a timer back to this instant, or time would stand still.
            self.readings.set(index as usize, until.max(instant_end.next_up()));
        }
    }

    fn apply_gates(&mut self) {
        let spec = &self.plant.layout.spec;
        while let Some(gate) = self.control.switched.pop() {
            if let Some(node) = spec.controls.gates[gate].node {
                self.plant.switch(spec.part(node), self.control.is_open(gate));
            }
        }
    }

    #[cold]
    fn check(&mut self) -> Result<(), Error> {
        self.guard.events += std::mem::take(&mut self.plant.moved_ahead);
        let (layout, timer) = (self.plant.layout, self.plant.agenda.first().0);
        let busy = layout.links.iter().find(|link| link.crossing as usize == timer);
        let busy = busy.map_or("", |link| layout.name(layout.element_at(link.head)));
        let (controls, now) = (&layout.spec.controls, self.plant.agenda.now);
        self.guard.check(controls, &self.run, now, &self.control.firings, busy)
    }

    fn at_best(&self) -> Best {
        let mut switching = self.control.may_switch(|_| false);
        let is_alive = self.control.due() < NEVER;
        switching.iter_mut().for_each(|switches| *switches &= is_alive);
        self.plant.at_best(&self.timetables, &switching)
    }

    pub fn outcome(mut self, ending: Ending) -> Result<Outcome, Error> {
        let end = self.plant.agenda.now;
        let gridlock = self.plant.gridlock(&self.at_best());
        let plant = &mut self.plant;
        let mut standings: Vec<_> =
            gridlock.iter().map(|&gridlock| Standing { gridlock, ..Standing::default() }).collect();
        let mut stuck = Vec::new();
        for (item, element, _) in plant.positions() {
            standings[element as usize].remaining += 1.0;
            if !gridlock[element as usize].is_nan() {
                stuck.push(plant.items[item].destination);
            }
        }
        stuck.sort_unstable();
        stuck.dedup();
        if let Ending::Held(held) = &ending {
            for (element, it) in standings.iter_mut().enumerate() {
                (it.circling, it.holding) =
                    (held.circling[element].into(), held.holding[element].into());
            }
        }
        let mut network =
            plant.ledger.close(plant.items.iter(), end, matches!(ending, Ending::Held(_)));
        let quantiles = network.times.grid(200);
        let times = plant.ledger.sinks.iter_mut().chain([&mut network]).map(Times::of).collect();
        let (sums, series, frames) = self.recorder.finish(plant);
        let mut controls = records::Outcome { end, ..records::Outcome::default() };
        self.control.report(&mut controls);
        Ok(Outcome {
            end,
            events: self.guard.events + plant.moved_ahead,
            finished: !matches!(ending, Ending::Horizon),
            sums,
            standings,
            times,
            quantiles,
            firings: controls.firings,
            tokens: controls.tokens,
            closed: controls.closed,
            stuck,
            series,
            table: plant.ledger.table.take(),
            frames,
        })
    }
}
