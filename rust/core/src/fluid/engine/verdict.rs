//! Whether a run without a horizon is over, once its inputs have ended.

use super::{Ending, Engine};
use crate::fluid::ending::Deliveries;
use crate::net::Steps;
use crate::number::Real;
use crate::records::Remains;

/// Dust mostly leaves a loop by itself within so many events, but rounding can keep it going.
const DUST_EVENTS: u64 = 10_000;

/// The costlier tests are made only now and then.
#[derive(Default)]
pub struct Vigil {
    /// The last element that was found to hold items.
    witness: usize,
    /// The count of events at which to try again to prove that nothing will move.
    next_proof: u64,
    /// The count of events, or the time, at which to look at the deliveries again.
    next_survey: (u64, f64),
    deliveries: Deliveries,
    /// The time and the count of events when only dust was first found to be left.
    dust_since: Option<(f64, u64)>,
}

impl<N: Real> Engine<'_, N> {
    /// `next` is the time of the next event.
    #[inline(never)]
    pub(super) fn verdict(&mut self, next: f64, vigil: &mut Vigil) -> Option<Ending> {
        let (now, events) = (self.plant.now.value(), self.guard.events);
        // Dust can take an age to fill a lane, and nobody is waiting for that.
        let is_empty = self.plant.is_empty(&mut vigil.witness)
            || (next > 100.0 * now && self.plant.holds_only_dust());
        if is_empty || next.is_infinite() {
            if !is_empty {
                self.note_remains(f64::INFINITY);
            }
            self.finished = true;
            return Some(Ending::Complete);
        }
        if events >= vigil.next_proof.max(256) || next >= self.run.horizon {
            vigil.next_proof = 2 * events;
            let switching = self.control.may_switch(|_| true);
            if !self.chatter.holds_any(now) && self.plant.is_frozen(&self.timetables, &switching) {
                self.note_remains(f64::INFINITY);
                return Some(self.over_since(self.plant.last_movement()));
            }
        }
        if events < vigil.next_survey.0 && now <= vigil.next_survey.1 {
            return None;
        }
        let nodes = self.plant.segments.len() + self.plant.hubs.len();
        vigil.next_survey = (events + nodes.max(64) as u64, 2.0 * now);
        if self.plant.holds_only_dust() {
            let (time, then) = *vigil.dust_since.get_or_insert((now, events));
            if events - then > DUST_EVENTS + 10 * nodes as u64 {
                return Some(self.over_since(time));
            }
        }
        self.end_of(&mut vigil.deliveries)
    }

    /// Ends the run if a lull in its deliveries has lasted long enough.
    #[cold]
    fn end_of(&mut self, deliveries: &mut Deliveries) -> Option<Ending> {
        let mut timetables = self.net.timetables.iter().zip(&self.timetables);
        let scheduled = timetables.any(|(it, upcoming)| {
            matches!(it.steps, Steps::Fixed { .. }) && upcoming.due().is_finite()
        });
        let last_due = self.calendar.last().max(self.control.last_due());
        let lull = deliveries.final_lull(&self.plant, self.guard.events, last_due, scheduled)?;
        self.plant.touch_all();
        self.note_remains(lull.midpoint);
        let moved = self.plant.last_movement();
        Some(self.over_since(if moved > lull.midpoint { lull.last_delivery } else { moved }))
    }

    fn over_since(&self, time: f64) -> Ending {
        Ending::OverSince(time.max(self.run.inputs_end).max(self.run.warmup))
    }

    fn note_remains(&mut self, since: f64) {
        self.remains =
            Some(Remains { marking: self.control.marking(), ..self.plant.remains(since) });
    }
}
