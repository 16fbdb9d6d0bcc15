//! The short way through a crossing whose feeders all lead to one place. There no item has a
//! choice, so nothing need be known of it. Nearly all the time of a run is spent here.

use super::equipment::Track;
use super::layout::{Funnel, Head, Joint, NONE};
use super::plant::Plant;
use super::{NEVER, later, sooner};

impl<T: Track> Plant<'_, T> {
    /// `cross_funnel` for the commonest, which joins one track to the next and nothing else.
    #[inline(always)]
    pub fn cross_joint(&mut self, crossing: u32, joint: &Joint) {
        let (now, instant_end) = (self.agenda.now, self.agenda.instant_end);
        let Ok([from, to]) = self.tracks.get_disjoint_mut([joint.from, joint.to]) else { return };
        let mut open = to.open_at();
        let ready = &mut self.ready[joint.feeder];
        if later(*ready, open) <= instant_end {
            let item = from.leave(now);
            to.enter(item, || self.items[item].parcel.length, now);
            (*ready, open) = (from.ready_at(), to.open_at());
            (self.last_move, self.last_progress) = (now, now);
            if to.count() == 1 {
                self.ready[joint.next_feeder] = to.ready_at();
                self.stale.add(joint.after);
            }
            if self.waiting[joint.before as usize] {
                self.stale.add(joint.before);
            }
        }
        self.wait_for(crossing, self.ready[joint.feeder], Head::Track(joint.to as u32), open);
    }

    #[inline(always)]
    fn offers_at(&self, feeder: usize) -> f64 {
        later(self.ready[feeder], self.gates[self.layout.feeders[feeder].link as usize].at)
    }

    #[inline(always)]
    fn free_at(&self, funnel: &Funnel) -> f64 {
        if funnel.station == NONE { 0.0 } else { self.pacers[funnel.station as usize].free_at }
    }

    /// When each of up to four feeders has an item, with the last repeated. A loop of fixed
    /// length has no branch that the processor could guess wrong.
    #[inline(always)]
    fn few_offers(&self, funnel: &Funnel) -> [f64; 4] {
        let ready = &self.ready[funnel.first..=funnel.last];
        [0, 1, 2, 3].map(|index: usize| ready[index.min(ready.len() - 1)])
    }

    /// The feeder to serve, of those that have an item now.
    #[inline(always)]
    fn served(&self, funnel: &Funnel) -> Option<usize> {
        let instant_end = self.agenda.instant_end;
        if funnel.few {
            let offers = self.few_offers(funnel).into_iter().enumerate();
            let all =
                offers.fold(0_u32, |bits, (at, time)| bits | u32::from(time <= instant_end) << at);
            let bits = all & ((2 << (funnel.last - funnel.first)) - 1);
            if bits & bits.wrapping_sub(1) == 0 {
                return (bits != 0).then(|| funnel.first + bits.trailing_zeros() as usize);
            }
        }
        self.served_of_many(funnel)
    }

    #[inline(never)]
    fn served_of_many(&self, funnel: &Funnel) -> Option<usize> {
        let entering = |feeder: usize| (feeder, self.layout.feeders[feeder].link);
        let mut best = None;
        for feeder in funnel.first..funnel.last + 1 {
            if self.offers_at(feeder) <= self.agenda.instant_end {
                best = match best {
                    Some(best) if !self.goes_before(entering(feeder), entering(best)) => Some(best),
                    _ => Some(feeder),
                };
            }
        }
        best
    }

    /// Moves an item if one is due, and plans the next move.
    #[inline(always)]
    pub fn cross_funnel(&mut self, crossing: u32, funnel: &Funnel) {
        if later(self.free_at(funnel), self.open_at(funnel.end)) <= self.agenda.instant_end
            && let Some(feeder) = self.served(funnel)
        {
            let item = self.take(feeder);
            self.put(funnel.end, item);
            if funnel.station != NONE {
                let link = self.layout.feeders[feeder].link;
                self.pass(funnel.station, link, Some(feeder), funnel.end);
            }
            self.last_progress = self.agenda.now;
        }
        self.plan_funnel(crossing, funnel);
    }

    #[inline(always)]
    pub fn plan_funnel(&mut self, crossing: u32, funnel: &Funnel) {
        let offered = match funnel.few {
            true => self.few_offers(funnel).into_iter().reduce(sooner).unwrap_or(NEVER),
            false => {
                (funnel.first..funnel.last + 1).map(|it| self.offers_at(it)).fold(NEVER, sooner)
            }
        };
        let ready = later(offered, self.free_at(funnel));
        self.wait_for(crossing, ready, funnel.end, self.open_at(funnel.end));
        if funnel.watched {
            self.reread(crossing);
            self.waiting[crossing as usize] = true;
        }
    }

    /// Sets the timer of a crossing that has an item at `ready`, and room at `open`.
    #[inline(always)]
    fn wait_for(&mut self, crossing: u32, ready: f64, end: Head, open: f64) {
        let (mut time, mut waiting) = (later(ready, open), open == NEVER);
        // A running belt is jammed whenever its first item is within a pitch of the exit. If that
        // is to leave before the next item is here, looking then is cheaper than being told.
        if waiting
            && !T::TICKS
            && ready > self.agenda.instant_end
            && let Head::Track(track) = end
            && let plan = &self.layout.tracks[track as usize]
            && !plan.shape.accumulating
            && self.agenda.time_of(plan.exit as usize) <= ready
        {
            (time, waiting) = (ready, false);
        }
        self.waiting[crossing as usize] = waiting;
        self.agenda.set(crossing as usize, time);
    }
}
