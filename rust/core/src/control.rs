//! The discrete part of the net: tokens, transitions and the gates they open.
//!
//! It knows nothing of flows. An engine tells it what the sensors read and how fast the clocks
//! run, and applies the gates that change.

mod foresight;
mod index_set;
mod spec;

pub use spec::{Clock, Condition, Delay, SensorKind, SensorSpec, Spec, TransitionSpec};

use crate::calendar::Calendar;
use crate::number::Real;
use crate::random::Stream;
use crate::records::Outcome;
use index_set::IndexSet;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Idle,
    /// Enabled, and its delay starts if it still is when the instant is over.
    Starting,
    Running,
    Ready,
}

struct Timer<N> {
    phase: Phase,
    /// What is left of the delay at the time `since`.
    left: N,
    since: N,
    pace: N,
    stream: Stream,
}

/// A count that changes in steps, and its integral.
#[derive(Clone, Copy, Default)]
struct Level {
    count: i64,
    since: f64,
    area: f64,
}

impl Level {
    fn area_at(&self, now: f64) -> f64 {
        self.area + self.count as f64 * (now - self.since)
    }

    fn set(&mut self, count: i64, now: f64) {
        *self = Self { count, since: now, area: self.area_at(now) };
    }
}

pub struct Control<'a, N> {
    spec: &'a Spec,
    values: &'a [N],
    marks: Vec<Level>,
    /// For each mark, the conditions on it. Transitions are numbered first, then gates.
    readers: Vec<Vec<(usize, Condition)>>,
    unmet: Vec<u32>,
    timers: Vec<Timer<N>>,
    running: Calendar,
    /// The least is the one to fire.
    ready: IndexSet,
    starting: Vec<usize>,
    closed: Vec<Level>,
    /// Gates that the engine has yet to apply.
    pub switched: Vec<usize>,
    pub firings: Vec<u64>,
}

fn holds(condition: Condition, count: i64) -> bool {
    (count >= condition.weight) != condition.inhibits
}

impl<'a, N: Real> Control<'a, N> {
    pub fn new(spec: &'a Spec, values: &'a [N], key: u64) -> Self {
        let tokens = spec.places.iter().copied().chain(spec.sensors.iter().map(|_| 0));
        let marks: Vec<_> = tokens.map(|count| Level { count, ..Level::default() }).collect();
        let mut readers = vec![Vec::new(); marks.len()];
        let mut unmet = Vec::new();
        let transitions = spec.transitions.iter().map(|each| &each.conditions);
        for conditions in transitions.chain(spec.gates.iter().map(|each| &each.conditions)) {
            for &condition in conditions {
                readers[condition.mark].push((unmet.len(), condition));
            }
            unmet.push(conditions.iter().filter(|c| !holds(**c, marks[c.mark].count)).count() as u32);
        }
        let timers = spec.transitions.iter().map(|each| {
            let name = if let Some(Delay::Random { stream, .. }) = each.delay { stream } else { 0 };
            Timer {
                phase: Phase::Idle,
                left: N::ZERO,
                since: N::ZERO,
                pace: N::constant(if each.clock.is_some() { 0.0 } else { 1.0 }),
                stream: Stream::new(key, name),
            }
        });
        let count = spec.transitions.len();
        let mut control = Self {
            spec,
            values,
            marks,
            readers,
            unmet,
            timers: timers.collect(),
            running: Calendar::new(count),
            ready: IndexSet::new(count),
            starting: Vec::new(),
            closed: vec![Level::default(); spec.gates.len()],
            switched: Vec::new(),
            firings: vec![0; count],
        };
        for reader in 0..control.unmet.len() {
            control.review(reader, 0.0);
        }
        control
    }

    pub fn is_open(&self, gate: usize) -> bool {
        self.closed[gate].count == 0
    }

    /// When the first running delay ends.
    #[inline]
    pub fn due(&self) -> f64 {
        self.running.first().0
    }

    /// When the last running delay ends, or 0.
    pub fn last_due(&self) -> f64 {
        self.running.last()
    }

    pub fn marking(&self) -> Vec<i64> {
        self.marks[..self.spec.places.len()].iter().map(|level| level.count).collect()
    }

    pub fn reads(&self, sensor: usize) -> bool {
        self.marks[self.spec.places.len() + sensor].count > 0
    }

    /// The time of `due`, with its derivatives.
    pub fn exact_due(&self) -> N {
        let timer = &self.timers[self.running.first().1];
        timer.since + timer.left / timer.pace
    }

    pub fn sense(&mut self, sensor: usize, reading: bool, now: f64) {
        let mark = self.spec.places.len() + sensor;
        if self.marks[mark].count != i64::from(reading) {
            self.set_mark(mark, i64::from(reading), now);
        }
    }

    pub fn set_pace(&mut self, transition: usize, pace: N, now: N) {
        let timer = &mut self.timers[transition];
        let running = timer.phase == Phase::Running;
        if pace.value() == timer.pace.value() {
            return;
        }
        if running {
            timer.left = timer.left - timer.pace * (now - timer.since);
            timer.since = now;
            // A delay that ends in this very instant must not be caught by a clock that stops.
            if timer.left.value() <= timer.pace.value() * now.value() * N::TIME_TOLERANCE {
                timer.left = N::ZERO;
            }
        }
        timer.pace = pace;
        if running {
            self.schedule(transition);
        }
    }

    /// The transition to fire next, counting delays that end by `instant_end`.
    pub fn next(&mut self, instant_end: f64) -> Option<usize> {
        while let (time, transition) = self.running.first()
            && time <= instant_end
        {
            self.running.clear(transition);
            self.make_ready(transition);
        }
        self.ready.least()
    }

    /// Moves a transition's tokens. Its pours are the engine's to make.
    pub fn fire(&mut self, transition: usize, now: f64) {
        self.firings[transition] += 1;
        self.disable(transition);
        for &(place, change) in &self.spec.transitions[transition].tokens {
            self.set_mark(place, self.marks[place].count.saturating_add(change), now);
        }
        self.review(transition, now);
    }

    /// Draws the delays of the transitions that this instant has left enabled.
    pub fn start_delays(&mut self, now: N) {
        while let Some(transition) = self.starting.pop() {
            let timer = &mut self.timers[transition];
            if timer.phase != Phase::Starting {
                continue;
            }
            timer.left = match &self.spec.transitions[transition].delay {
                Some(Delay::Fixed(slot)) => self.values[*slot],
                Some(Delay::Random { distribution, scale, .. }) => {
                    self.values[*scale] * N::constant(distribution.draw(&mut timer.stream))
                }
                None => N::ZERO,
            };
            (timer.phase, timer.since) = (Phase::Running, now);
            self.schedule(transition);
        }
    }

    pub fn forget_history(&mut self, now: f64) {
        self.firings.fill(0);
        for level in self.marks.iter_mut().chain(&mut self.closed) {
            (level.area, level.since) = (0.0, now);
        }
    }

    pub fn report(&self, outcome: &mut Outcome) {
        let areas = |levels: &[Level]| levels.iter().map(|l| l.area_at(outcome.end)).collect();
        outcome.tokens = areas(&self.marks[..self.spec.places.len()]);
        outcome.closed = areas(&self.closed);
        outcome.firings = self.firings.iter().map(|&count| count as f64).collect();
    }

    fn schedule(&mut self, transition: usize) {
        let Timer { left, since, pace, .. } = self.timers[transition];
        let wait = if left.positive() { left.value() / pace.value() } else { 0.0 };
        self.running.set(transition, since.value() + wait);
    }

    fn set_mark(&mut self, mark: usize, count: i64, now: f64) {
        let before = self.marks[mark].count;
        self.marks[mark].set(count, now);
        for index in 0..self.readers[mark].len() {
            let (reader, condition) = self.readers[mark][index];
            match (holds(condition, before), holds(condition, count)) {
                (true, false) => self.unmet[reader] += 1,
                (false, true) => self.unmet[reader] -= 1,
                _ => continue,
            }
            self.review(reader, now);
        }
    }

    /// Brings a transition or gate in line with its conditions.
    fn review(&mut self, reader: usize, now: f64) {
        let enabled = self.unmet[reader] == 0;
        if let Some(gate) = reader.checked_sub(self.timers.len()) {
            if self.is_open(gate) != enabled {
                self.closed[gate].set(i64::from(!enabled), now);
                self.switched.push(gate);
            }
        } else if !enabled {
            self.disable(reader);
        } else if self.timers[reader].phase == Phase::Idle {
            if self.spec.transitions[reader].delay.is_none() {
                self.make_ready(reader);
            } else {
                self.timers[reader].phase = Phase::Starting;
                self.starting.push(reader);
            }
        }
    }

    fn make_ready(&mut self, transition: usize) {
        self.timers[transition].phase = Phase::Ready;
        self.ready.insert(transition);
    }

    fn disable(&mut self, transition: usize) {
        match std::mem::replace(&mut self.timers[transition].phase, Phase::Idle) {
            Phase::Running => self.running.clear(transition),
            Phase::Ready => self.ready.remove(transition),
            Phase::Idle | Phase::Starting => {}
        }
    }
}
