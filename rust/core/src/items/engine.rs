//! The event loop.
//!
//! Within one instant the order is fixed:
//! 1. timetables step, routes change, and departures close and open;
//! 2. one timer at a time, in the order of `Timer`: work ends, items move from downstream up,
//!    sorters' exits are tried, and items arrive;
//! 3. people take work, and back to 2;
//! 4. the sensors and clocks, then one discrete transition, and back to 2;
//! 5. when none is ready, the delays of newly enabled transitions start.

use super::diagnosis::{Diagnosis, Held, Patience};
use super::equipment::Unit;
use super::kernel::Timer;
use super::layout::Layout;
use super::outcome::{Keep, Outcome, Standing};
use super::outlook::Outlook;
use super::plant::Plant;
use super::recorder::Recorder;
use super::spec::{Part, index_of};
use super::transfer::Rules;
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

pub struct Engine<'a> {
    run: Run<'a>,
    plant: Plant<'a>,
    control: Control<'a, f64>,
    recorder: Recorder<'a>,
    timetables: Vec<Upcoming<'a>>,
    /// One timer for each timetable, and one for when each watch must be read again.
    steps: Calendar,
    readings: Calendar,
    /// For each gate of the controls, the element that is down while it is shut.
    failing: Vec<Option<u32>>,
    guard: Guard,
}

impl<'a> Engine<'a> {
    pub fn new(
        layout: &'a Layout,
        run: Run<'a>,
        keep: &'a Keep,
        rules: Option<&'a dyn Rules>,
    ) -> Self {
        let spec = &layout.spec;
        let timetables: Vec<_> =
            spec.timetables.iter().map(|each| Upcoming::new(&each.steps, run.paths)).collect();
        let mut steps = Calendar::new(timetables.len());
        for (index, upcoming) in timetables.iter().enumerate() {
            steps.set(index, upcoming.due());
        }
        let mut failing = vec![None; spec.controls.gates.len()];
        for (element, it) in (0..).zip(&spec.elements) {
            it.failure.inspect(|&gate| failing[gate] = Some(element));
        }
        Self {
            run,
            control: Control::new(&spec.controls, &spec.values, run.key),
            recorder: Recorder::new(layout, &run, keep),
            timetables,
            steps,
            readings: Calendar::new(layout.watches.len()),
            failing,
            guard: Guard::new(&run),
            plant: Plant::new(layout, run.key, keep, rules),
        }
    }

    pub fn run(&mut self) -> Result<Ending, Error> {
        let ending = self.run_to_end()?;
        self.check_rules().map(|()| ending)
    }

    fn run_to_end(&mut self) -> Result<Ending, Error> {
        let Run { horizon, warmup, inputs_end, .. } = self.run;
        let earliest = inputs_end.max(warmup);
        let (mut patience, calm) =
            (Patience::default(), earliest.max(self.plant.layout.spec.last_step()));
        self.apply_gates();
        loop {
            self.pass_instant()?;
            let now = self.plant.context.now();
            if self.recorder.after_instant(&mut self.plant) {
                self.control.forget_history(now);
            }
            let timed = [self.steps.first().0, self.readings.first().0, self.control.due()];
            let timed = timed.into_iter().fold(self.plant.next_change(), sooner);
            let next = sooner(timed, self.plant.context.agenda.next_time());
            if now >= earliest {
                if self.plant.context.items.count() == 0 && self.plant.context.waves.unpicked == 0 {
                    return Ok(Ending::Drained);
                }
                if next == NEVER || patience.has_run_out(&self.plant, self.guard.events, calm) {
                    let outlook = self.outlook(true, true);
                    return Ok(Ending::Held(
                        Diagnosis::new(&self.plant, &outlook, true).held(earliest, next < NEVER),
                    ));
                }
            }
            if now >= horizon {
                return Ok(Ending::Horizon);
            }
            let pause = sooner(horizon, if now < earliest { earliest } else { NEVER });
            let until = sooner(timed, sooner(pause, self.recorder.due()));
            if sooner(until, next) == NEVER {
                return Ok(Ending::Drained);
            }
            if !self.move_alone(until) {
                self.plant.context.agenda.go_to(sooner(until, next));
                self.recorder.before_instant(&mut self.plant)?;
            }
        }
    }

    /// Runs the instants before `until` for as long as no control has a part in them. Returns
    /// whether it began any.
    #[inline(never)]
    fn move_alone(&mut self, until: f64) -> bool {
        let (start, before) = (self.guard.events, until * (1.0 - 2.0 * TIME_TOLERANCE));
        loop {
            let (mut timer, is_due) = self.plant.context.agenda.first();
            if !is_due {
                if !self.plant.is_settled() {
                    self.plant.settle();
                    self.replan();
                    continue;
                }
                let time = self.plant.context.agenda.time_of(timer);
                if time >= before || !self.plant.unread.is_empty() {
                    break;
                }
                timer = self.plant.context.agenda.go_to_first(timer, time);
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
        self.guard.events += 1;
        // Most timers are moves, and knowing that at once is quicker than looking it up.
        match self.plant.layout.crossing_of(timer) {
            Some(crossing) => self.plant.cross(crossing),
            None => self.serve_any(timer),
        }
        self.replan();
    }

    #[inline(never)]
    fn serve_any(&mut self, timer: usize) {
        match self.plant.layout.timers[timer] {
            Timer::Move(crossing) => self.plant.cross_apart(crossing),
            Timer::Exit(sorter) => self.plant.sort(sorter),
            Timer::Work(unit) | Timer::Arrival(unit) => self.plant.wake(unit),
            Timer::Booking => self.plant.context.hand_out_bookings(),
        }
    }

    #[inline(always)]
    fn replan(&mut self) {
        if !self.plant.context.notices.is_empty() {
            self.plant.attend();
        }
        while let Some(crossing) = self.plant.context.stale.pop() {
            self.plant.plan(crossing);
        }
    }

    #[inline(never)]
    fn pass_instant(&mut self) -> Result<(), Error> {
        let (spec, now) = (&self.plant.layout.spec, self.plant.context.now());
        let instant_end = self.plant.context.agenda.instant_end;
        while let (time, index) = self.steps.first()
            && time <= instant_end
        {
            self.guard.events += 1;
            let value = self.timetables[index].take();
            self.steps.set(index, self.timetables[index].due());
            if let Part::Element(element) = spec.part(spec.timetables[index].node) {
                self.plant.drive(element, Some((value, time)));
            }
        }
        loop {
            self.plant.pass_changes();
            self.replan();
            if self.guard.wants_check() {
                self.check()?;
            }
            if let (timer, true) = self.plant.context.agenda.first() {
                self.serve(timer);
            } else if !self.plant.is_settled() {
                self.plant.settle();
            } else if spec.controls.transitions.is_empty() {
                return Ok(());
            } else {
                self.read_sensors();
                if let Some(transition) = self.control.next(instant_end) {
                    self.guard.events += 1;
                    self.control.fire(transition, now);
                    self.apply_gates();
                    continue;
                }
                self.control.start_delays(now);
                if self.control.due() > instant_end {
                    return Ok(());
                }
            }
        }
    }

    fn read_sensors(&mut self) {
        let (layout, now) = (self.plant.layout, self.plant.context.now());
        let instant_end = self.plant.context.agenda.instant_end;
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
        // First, so that the plant still sees what a breakdown has held up.
        for &gate in &self.control.switched {
            if let Some(element) = self.failing[gate] {
                self.plant.report_failure(element, self.control.is_open(gate));
            }
        }
        while let Some(gate) = self.control.switched.pop() {
            if let Some(node) = self.plant.layout.spec.controls.gates[gate].node {
                self.plant.switch(index_of(node) as u32, self.control.is_open(gate));
            }
        }
    }

    fn check_rules(&self) -> Result<(), Error> {
        if self.plant.choices.rules.is_some_and(|it| it.have_failed()) {
            Err(Error::Rule)
        } else {
            Ok(())
        }
    }

    #[cold]
    fn check(&mut self) -> Result<(), Error> {
        self.check_rules()?;
        let layout = self.plant.layout;
        let busy = match layout.timers.get(self.plant.context.agenda.first().0) {
            Some(&Timer::Move(at)) => layout
                .links
                .iter()
                .find(|it| it.crossing == at)
                .map(|it| layout.element_at(it.head)),
            Some(&(Timer::Work(at) | Timer::Exit(at) | Timer::Arrival(at))) => {
                Some(layout.units[at as usize].at.element)
            }
            Some(Timer::Booking) | None => None,
        };
        let (busy, now) = (busy.map_or("", |it| layout.name(it)), self.plant.context.now());
        self.guard.check(&layout.spec.controls, &self.run, now, &self.control.firings, busy)
    }

    /// Sensors on belts keep their readings if items are `at_rest`. Unless the controls `live`
    /// without a running delay, nothing switches then. No run can go on after this.
    fn outlook(&mut self, at_rest: bool, live: bool) -> Outlook {
        let (layout, now) = (self.plant.layout, self.plant.context.now());
        if !layout.walks.is_empty() {
            // A repair that waits for a person will be made, if its crew can come.
            let runs =
                Outlook::new(&self.plant, &self.timetables, &self.control.may_switch(|_| at_rest))
                    .runs;
            for watch in &layout.watches {
                if matches!(layout.spec.parts[watch.part], Part::Repair { crew, .. } if runs[crew as usize])
                {
                    watch.clocks.iter().for_each(|&repair| self.control.set_pace(repair, 1.0, now));
                }
            }
        }
        let mut switching = self.control.may_switch(|_| at_rest);
        switching.iter_mut().for_each(|it| *it &= live || self.control.due() < NEVER);
        Outlook::new(&self.plant, &self.timetables, &switching)
    }

    fn standings(&mut self, ending: &Ending) -> Vec<Standing> {
        self.plant.look_for_ways_round(|_| true);
        let (layout, is_held) = (self.plant.layout, matches!(ending, Ending::Held(_)));
        let standing = |(element, &way_round): (&super::layout::ElementPlan, &bool)| Standing {
            remaining: self.plant.units[element.units.clone()]
                .iter()
                .map(Unit::count)
                .sum::<usize>() as f64,
            gridlock: f64::NAN,
            way_round: way_round.into(),
            ..Standing::default()
        };
        let mut standings: Vec<_> =
            layout.elements.iter().zip(&self.plant.choices.way_round).map(standing).collect();
        if let Ending::Held(held) = ending {
            for (element, it) in standings.iter_mut().enumerate() {
                (it.circling, it.holding) =
                    (held.circling[element].into(), held.holding[element].into());
            }
        }
        let outlook = self.outlook(false, true);
        let has_loop = layout.elements.iter().any(|it| it.on_loop || it.outline.sorting.is_some());
        if self.plant.context.items.count() > 0 && (has_loop || is_held || !outlook.is_clear()) {
            let standstill = self.outlook(false, false);
            Diagnosis::new(&self.plant, &standstill, is_held).find_gridlock(&mut standings);
            Diagnosis::new(&self.plant, &outlook, is_held).count_stranded(&mut standings);
        }
        standings
    }

    pub fn outcome(mut self, ending: Ending) -> Outcome {
        let (end, standings) = (self.plant.context.now(), self.standings(&ending));
        let plant = &mut self.plant;
        let locked = (0..standings.len()).filter(|&it| !standings[it].gridlock.is_nan());
        let mut stuck: Vec<_> = locked
            .flat_map(|it| plant.places_in(it))
            .map(|it| plant.context.items[it.item].destination)
            .collect();
        stuck.sort_unstable();
        stuck.dedup();
        let (times, quantiles) = plant.times(matches!(ending, Ending::Held(_)));
        let (sums, series, frames) = self.recorder.finish(plant);
        let mut controls = records::Outcome { end, ..records::Outcome::default() };
        self.control.report(&mut controls);
        plant.context.diary.end_wait(end);
        Outcome {
            end,
            events: self.guard.events,
            finished: !matches!(ending, Ending::Horizon),
            totals: plant.totals(),
            sums,
            standings,
            departures: plant.context.departure_sums(),
            times,
            quantiles,
            firings: controls.firings,
            tokens: controls.tokens,
            closed: controls.closed,
            stuck,
            series,
            table: plant.context.ledger.table.take(),
            frames,
            loans: plant.context.groups.finish_loans(end),
            diary: std::mem::take(&mut plant.context.diary.entries),
        }
    }
}
