//! The short way through a crossing whose feeders all lead to one place. There no item has a
//! choice, so nothing need be known of it.

use std::ops::Range;

use super::equipment::Track;
use super::layout::{Funnel, Head, NONE};
use super::plant::Plant;
use super::{NEVER, later, sooner};

impl<T: Track> Plant<'_, T> {
    #[inline(always)]
    fn offers_at(&self, feeder: usize) -> f64 {
        later(self.ready[feeder], self.gates[self.layout.feeders[feeder].link as usize].at)
    }

    #[inline(always)]
    fn free_at(&self, funnel: Funnel) -> f64 {
        if funnel.station == NONE { 0.0 } else { self.pacers[funnel.station as usize].free_at }
    }

    /// Moves an item if one is due, and plans the next move.
    #[inline(always)]
    pub fn cross_funnel(&mut self, crossing: u32, funnel: Funnel, feeders: Range<usize>) {
        let instant_end = self.agenda.instant_end;
        let mut chosen = None;
        if later(self.free_at(funnel), self.open_at(funnel.end)) <= instant_end {
            for feeder in feeders.clone().filter(|&it| self.offers_at(it) <= instant_end) {
                let entering = |feeder: usize| (feeder, self.layout.feeders[feeder].link);
                if chosen.is_none_or(|best| self.goes_before(entering(feeder), entering(best))) {
                    chosen = Some(feeder);
                }
            }
        }
        if let Some(feeder) = chosen {
            let item = self.take(feeder);
            self.put(funnel.end, item);
            if funnel.station != NONE {
                let link = self.layout.feeders[feeder].link;
                self.pass(funnel.station, link, Some(feeder), funnel.end);
            }
            self.last_progress = self.agenda.now;
        }
        self.plan_funnel(crossing, funnel, feeders);
    }

    #[inline(always)]
    pub fn plan_funnel(&mut self, crossing: u32, funnel: Funnel, feeders: Range<usize>) {
        let offered = feeders.fold(NEVER, |first, feeder| sooner(first, self.offers_at(feeder)));
        let (ready, open) = (later(offered, self.free_at(funnel)), self.open_at(funnel.end));
        let (mut time, mut waiting) = (later(ready, open), open == NEVER);
        // A running belt is jammed whenever its first item is within a pitch of the exit. That
        // mostly passes before the next item is here, and looking then is cheaper than being told.
        if waiting
            && let Head::Track(track) = funnel.end
            && !T::TICKS
            && self.agenda.instant_end < self.tracks[track as usize].ready_at()
            && self.tracks[track as usize].ready_at() <= ready
        {
            (time, waiting) = (ready, false);
        }
        let watched = !self.layout.crossings[crossing as usize].watches.is_empty();
        if watched {
            self.reread(crossing);
        }
        self.waiting[crossing as usize] = waiting | watched;
        self.agenda.set(crossing as usize, time);
    }
}
