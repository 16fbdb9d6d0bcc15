//! The short way through a crossing whose feeders all lead to one place. There no item has a
//! choice, so nothing need be known of it. Nearly all the time of a run is spent here.

use super::equipment::Track;
use super::layout::{Funnel, Head, Joint, NONE, Sawtooth};
use super::plant::Plant;
use super::sharing::charge;
use super::{NEVER, later, sooner};

impl<T: Track> Plant<'_, T> {
    /// `cross_funnel` for the commonest, which joins one track to the next and nothing else.
    #[inline(always)]
    pub fn cross_joint(&mut self, crossing: u32, joint: &Joint) {
        let (now, instant_end) = (self.agenda.now, self.agenda.instant_end);
        let Ok([from, to]) = self.tracks.get_disjoint_mut([joint.from, joint.to]) else { return };
        let mut open = to.open_at();
        if later(self.ready[joint.feeder], open) <= instant_end {
            let item = from.leave(now);
            to.enter(item, || self.items[item].parcel.length, now);
            if to.count() == 1 {
                self.ready[joint.next_feeder] = to.ready_at();
                self.stale.add(joint.after);
            }
            if joint.runs_ahead
                && let (Some(belt), Some(lane)) = (from.conveyor_mut(), to.conveyor_mut())
            {
                let length = |item| self.items[item].parcel.length;
                self.moved_ahead += belt.run_ahead(lane, length, self.unobserved_until);
            }
            (self.ready[joint.feeder], open) = (from.ready_at(), to.open_at());
            (self.last_move, self.last_progress) = (now, now);
            if self.waiting[joint.before as usize] {
                self.stale.add(joint.before);
            }
        }
        self.wait_for(crossing, self.ready[joint.feeder], Head::Track(joint.to as u32), open);
    }

    /// When each lane of a sawtooth has an item. A loop of fixed length has no branch that the
    /// processor could guess wrong.
    #[inline(always)]
    fn offers_of(&self, sawtooth: &Sawtooth) -> [f64; Sawtooth::LANES] {
        let ready = &self.ready[sawtooth.first..][..Sawtooth::LANES];
        std::array::from_fn(|lane| later(ready[lane], sawtooth.absent[lane]))
    }

    /// `cross_funnel` for a few segments that share a rate.
    #[inline(always)]
    pub fn cross_sawtooth(&mut self, crossing: u32, sawtooth: &Sawtooth, funnel: &Funnel) {
        let (now, instant_end) = (self.agenda.now, self.agenda.instant_end);
        let offers = self.offers_of(sawtooth).map(|time| u32::from(time <= instant_end));
        let offering = (0..Sawtooth::LANES).fold(0, |bits, lane| bits | offers[lane] << lane);
        let free = self.pacers[funnel.station as usize].free_at;
        if offering != 0 && later(free, self.open_at(funnel.end)) <= instant_end {
            let mut lane = offering.trailing_zeros() as usize;
            let mut rivals = offering & (offering - 1);
            while rivals != 0 {
                let rival = rivals.trailing_zeros() as usize % Sawtooth::LANES;
                let entering = |lane: usize| (sawtooth.first + lane, sawtooth.links[lane]);
                lane = if self.goes_before(entering(rival), entering(lane)) { rival } else { lane };
                rivals &= rivals - 1;
            }
            let (track, before, claim) = sawtooth.lanes[lane % Sawtooth::LANES];
            let from = &mut self.tracks[track];
            let item = from.leave(now);
            self.ready[sawtooth.first + lane] = from.ready_at();
            if self.waiting[before as usize] {
                self.stale.add(before);
            }
            self.pacers[funnel.station as usize].pass(now);
            if sawtooth.claims.len() > 1 {
                charge(&mut self.claims[sawtooth.claims.clone()], claim);
            }
            self.put(funnel.end, item);
            self.last_progress = now;
        }
        self.plan_sawtooth(crossing, sawtooth, funnel);
    }

    #[inline(always)]
    pub fn plan_sawtooth(&mut self, crossing: u32, sawtooth: &Sawtooth, funnel: &Funnel) {
        let offered = self.offers_of(sawtooth).into_iter().reduce(sooner).unwrap_or(NEVER);
        let ready = later(offered, self.pacers[funnel.station as usize].free_at);
        self.wait_for(crossing, ready, funnel.end, self.open_at(funnel.end));
    }

    #[inline(always)]
    fn offers_at(&self, feeder: usize) -> f64 {
        later(self.ready[feeder], self.gates[self.layout.feeders[feeder].link as usize].at)
    }

    #[inline(always)]
    fn free_at(&self, funnel: &Funnel) -> f64 {
        if funnel.station == NONE { 0.0 } else { self.pacers[funnel.station as usize].free_at }
    }

    /// The feeder to serve, of those that have an item now.
    #[inline(never)]
    fn served(&self, funnel: &Funnel) -> Option<usize> {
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
    #[inline(never)]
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
        let offered =
            (funnel.first..funnel.last + 1).map(|it| self.offers_at(it)).fold(NEVER, sooner);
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
