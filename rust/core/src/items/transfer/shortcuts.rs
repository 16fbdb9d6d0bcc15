//! The short ways through crossings whose feeders all lead to one place. There no item has a
//! choice, so little need be known of it. Nearly all the time of a run is spent here.
//!
//! They change no result: with `Spec::shortcuts` off, `cross_any` moves every item just the same.

use crate::items::equipment::Unit;
use crate::items::kernel::sharing::charge;
use crate::items::layout::{Funnel, Joint, Sawtooth};
use crate::items::plant::Plant;
use crate::items::{NEVER, NONE, later, sooner};

impl Plant<'_> {
    /// Serves the timer of a unit that acts by itself. If that gives it a first item and nothing
    /// else is due, the move of that item is next, and needs no timer.
    #[inline(never)]
    pub fn wake(&mut self, unit: u32) {
        self.units[unit as usize].wake(&mut self.context);
        if self.look_at(unit) {
            let (exit, context) = (self.layout.ends[unit as usize].exit, &mut self.context);
            let is_next =
                !context.agenda.first().1 && context.stale.is_empty() && context.notices.is_empty();
            if is_next && self.layout.spec.shortcuts {
                self.cross(exit)
            } else {
                context.stale.add(exit)
            }
        }
    }

    /// `cross_funnel` for the commonest, which joins one unit to the next and nothing else.
    #[inline(always)]
    pub(super) fn cross_joint(&mut self, crossing: u32, joint: &Joint, funnel: &Funnel) {
        let Ok([from, to]) = self.units.get_disjoint_mut([joint.from, funnel.unit as usize]) else {
            return;
        };
        let context = &mut self.context;
        if context.is_due(later(self.ready[funnel.first], to.open_at())) {
            let item = from.release(context);
            if to.take(item, 0, context) {
                self.ready[joint.next_feeder] = to.ready_at();
                context.stale.add(joint.after);
            }
            self.ready[funnel.first] = from.ready_at();
            context.progress();
            if self.waiting[joint.before as usize] {
                context.stale.add(joint.before);
            }
        }
        let ready = self.ready[funnel.first];
        let open = if ready < NEVER { to.open_at() } else { 0.0 };
        self.wait_for(crossing, ready, funnel.unit, open);
    }

    /// When each lane of a sawtooth has an item. A loop of fixed length has no branch that the
    /// processor could guess wrong.
    #[inline(always)]
    fn offers_of(&self, sawtooth: &Sawtooth, funnel: &Funnel) -> [f64; Sawtooth::LANES] {
        let ready = &self.ready[funnel.first..][..Sawtooth::LANES];
        std::array::from_fn(|lane| later(ready[lane], sawtooth.absent[lane]))
    }

    /// `cross_funnel` for a few units that share a rate.
    #[inline(always)]
    pub(super) fn cross_sawtooth(&mut self, crossing: u32, sawtooth: &Sawtooth, funnel: &Funnel) {
        let offers =
            self.offers_of(sawtooth, funnel).map(|time| u32::from(self.context.is_due(time)));
        let offering = (0..Sawtooth::LANES).fold(0, |bits, lane| bits | offers[lane] << lane);
        let free = self.pacers[funnel.junction as usize].free_at;
        if offering != 0
            && self.context.is_due(later(free, self.units[funnel.unit as usize].open_at()))
        {
            let mut lane = offering.trailing_zeros() as usize;
            let mut rivals = offering & (offering - 1);
            while rivals != 0 {
                let rival = rivals.trailing_zeros() as usize % Sawtooth::LANES;
                let entering = |lane: usize| (funnel.first + lane, sawtooth.links[lane]);
                lane = if self.goes_before(entering(rival), entering(lane)) { rival } else { lane };
                rivals &= rivals - 1;
            }
            let (unit, before, claim) = sawtooth.lanes[lane % Sawtooth::LANES];
            let from = &mut self.units[unit];
            let item = from.release(&mut self.context);
            self.ready[funnel.first + lane] = from.ready_at();
            if self.waiting[before as usize] {
                self.context.stale.add(before);
            }
            self.pacers[funnel.junction as usize].pass(self.context.now());
            if sawtooth.claims.len() > 1 {
                charge(&mut self.claims[sawtooth.claims.clone()], claim);
            }
            self.put(funnel.unit, 0, item);
            self.context.progress();
        }
        self.plan_sawtooth(crossing, sawtooth, funnel);
    }

    #[inline(always)]
    pub(super) fn plan_sawtooth(&mut self, crossing: u32, sawtooth: &Sawtooth, funnel: &Funnel) {
        let [a, b, c, d] = self.offers_of(sawtooth, funnel);
        let offered = sooner(sooner(a, b), sooner(c, d));
        let ready = later(offered, self.pacers[funnel.junction as usize].free_at);
        let open = if ready < NEVER { self.units[funnel.unit as usize].open_at() } else { 0.0 };
        self.wait_for(crossing, ready, funnel.unit, open);
    }

    #[inline(always)]
    fn offers_at(&self, feeder: usize) -> f64 {
        later(self.ready[feeder], self.gates[self.layout.feeders[feeder].link as usize].at)
    }

    #[inline(always)]
    fn free_at(&self, funnel: &Funnel) -> f64 {
        if funnel.junction == NONE { 0.0 } else { self.pacers[funnel.junction as usize].free_at }
    }

    /// The feeder to serve, of those that have an item now.
    #[inline(always)]
    fn served(&self, funnel: &Funnel) -> Option<usize> {
        let entering = |feeder: usize| (feeder, self.layout.feeders[feeder].link);
        let offering =
            (funnel.first..funnel.last + 1).filter(|&it| self.context.is_due(self.offers_at(it)));
        offering.reduce(
            |best, it| if self.goes_before(entering(it), entering(best)) { it } else { best },
        )
    }

    /// Moves an item if one is due, and plans the next move.
    #[inline(never)]
    pub(super) fn cross_funnel(&mut self, crossing: u32, funnel: &Funnel) {
        if self
            .context
            .is_due(later(self.free_at(funnel), self.units[funnel.unit as usize].open_at()))
            && let Some(feeder) = self.served(funnel)
        {
            let item = self.take(feeder);
            self.put(funnel.unit, 0, item);
            if funnel.junction != NONE {
                self.pass(
                    funnel.junction,
                    self.layout.feeders[feeder].link,
                    Some(feeder),
                    funnel.unit,
                );
            }
            self.context.progress();
        }
        self.plan_funnel(crossing, funnel);
    }

    #[inline(always)]
    pub(super) fn plan_funnel(&mut self, crossing: u32, funnel: &Funnel) {
        let offered =
            (funnel.first..funnel.last + 1).map(|it| self.offers_at(it)).fold(NEVER, sooner);
        let ready = later(offered, self.free_at(funnel));
        self.wait_for(crossing, ready, funnel.unit, self.units[funnel.unit as usize].open_at());
        if funnel.watched {
            self.reread(crossing);
            self.waiting[crossing as usize] = true;
        }
    }

    /// Sets the timer of a crossing that has an item at `ready`, and room at `open`.
    #[inline(always)]
    fn wait_for(&mut self, crossing: u32, ready: f64, unit: u32, open: f64) {
        let (mut time, mut waiting) = (later(ready, open), open == NEVER);
        // A running belt is jammed whenever its first item is within a pitch of the exit. If that
        // is to leave before the next item is here, looking then is cheaper than being told.
        if waiting
            && !self.context.is_due(ready)
            && let exit = self.layout.ends[unit as usize].exit
            && exit != NONE
            && self.context.agenda.time_of(self.layout.timer_of_crossing(exit)) <= ready
        {
            (time, waiting) = (ready, false);
        }
        self.waiting[crossing as usize] = waiting;
        self.context.agenda.set(self.layout.timer_of_crossing(crossing), time);
    }

    #[inline(always)]
    fn boards_at(&self, feeder: usize, unit: u32, port: u32) -> f64 {
        let (ready, now) = (self.offers_at(feeder), self.context.now());
        match self.first_at(feeder).filter(|_| ready < NEVER) {
            Some(item) => self.units[unit as usize].open_for(
                port,
                self.context.items[item].length,
                ready,
                now,
            ),
            None => NEVER,
        }
    }

    #[inline(always)]
    pub(super) fn cross_induct(&mut self, crossing: u32, feeder: usize, unit: u32, port: u32) {
        let time = self.boards_at(feeder, unit, port);
        if !self.context.is_due(time) {
            return self.context.agenda.set(self.layout.timer_of_crossing(crossing), time);
        }
        if !self.declines(unit, port) {
            let item = self.take(feeder);
            self.put(unit, port, item);
            self.context.progress();
        }
        self.plan_induct(crossing, feeder, unit, port);
    }

    #[inline(always)]
    pub(super) fn plan_induct(&mut self, crossing: u32, feeder: usize, unit: u32, port: u32) {
        let time = self.boards_at(feeder, unit, port);
        self.context.agenda.set(self.layout.timer_of_crossing(crossing), time);
    }
}
