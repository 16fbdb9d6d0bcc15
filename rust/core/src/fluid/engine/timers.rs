//! The timers of the calendar, and what each belongs to.

use super::Engine;
use crate::error::Error;
use crate::fluid::preload::Stage;
use crate::net::Node;
use crate::number::Real;
use crate::prefetch::prefetch;
use crate::run::Guard;

/// What a timer of the calendar belongs to. They are numbered in this order.
pub(super) enum Timer {
    Segment(u32),
    Timetable(usize),
    Buffer(u32),
    Sensor(usize),
    /// The end of a hold against chatter.
    Release,
}

impl<N: Real> Engine<'_, N> {
    #[inline]
    pub(super) fn timer(&self, timer: usize) -> Timer {
        let Some(index) = timer.checked_sub(self.plant.segments.len()) else {
            return Timer::Segment(timer as u32);
        };
        let Some(index) = index.checked_sub(self.timetables.len()) else {
            return Timer::Timetable(index);
        };
        match index.checked_sub(self.buffers.len()) {
            None => Timer::Buffer(self.buffers[index]),
            Some(sensor) if sensor < self.sensors_due.len() => Timer::Sensor(sensor),
            Some(_) => Timer::Release,
        }
    }

    pub(super) fn preload(&self, timer: usize, stage: Stage) {
        if stage == Stage::Element {
            self.calendar.prefetch(timer);
        }
        match self.timer(timer) {
            Timer::Segment(index) => self.plant.prefetch_segment(index, stage),
            Timer::Timetable(index) if stage == Stage::Element => {
                prefetch(&self.timetables[index]);
                prefetch(&self.net.timetables[index].node);
            }
            Timer::Timetable(index) => {
                self.timetables[index].prefetch();
                if let Node::Hub(hub) = self.net.timetables[index].node {
                    self.plant.prefetch_hub(hub, stage);
                }
            }
            Timer::Buffer(_) | Timer::Sensor(_) | Timer::Release => {}
        }
    }

    /// The time of the next event, with its derivatives.
    pub(super) fn exact(&self, time: f64) -> N {
        let (physical, timer) = self.calendar.first();
        let exact = match self.timer(timer) {
            _ if physical > time => self.control.exact_due(),
            Timer::Segment(index) => self.plant.segments[index as usize].exact(time),
            Timer::Timetable(_) => N::constant(time),
            Timer::Release => self.plant.now,
            Timer::Buffer(index) => self.plant.hubs[index as usize].exact(),
            Timer::Sensor(index) => self.sensors_due[index],
        };
        exact.with_value(time)
    }

    #[cold]
    pub(super) fn check(&mut self) -> Result<(), Error> {
        let node = match self.timer(self.calendar.first().1) {
            _ if self.calendar.first().0.is_infinite() => None,
            Timer::Segment(index) => Some(Node::Segment(index)),
            Timer::Timetable(index) => Some(self.net.timetables[index].node),
            Timer::Buffer(index) => Some(Node::Hub(index)),
            Timer::Release => None,
            Timer::Sensor(index) => Some(self.net.controls.sensors[index].node),
        };
        let (busy, now) = (node.map_or("", |node| self.net.name(node)), self.plant.now.value());
        self.guard.check(&self.net.controls, &self.run, now, &self.control.firings, busy)?;
        self.chatter.check(self.net, now, Guard::EVENTS_PER_CHECK);
        if N::exhausted() {
            return Err(Error::TapeFull);
        }
        self.plant.trace.as_ref().map_or(Ok(()), |trace| trace.check())
    }
}
