//! The state of one run: its units, and what drives and joins them.

use super::context::{Context, Notice};
use super::crews::Client;
use super::equipment::{Drive, Equipment, Unit};
use super::kernel::sharing::Claim;
use super::kernel::{ItemId, Pacer, Parcel, Pending};
use super::layout::{Driven, Junction, Layout, Sawtooth};
use super::outcome::Keep;
use super::routing::Detours;
use super::spec::Part;
use super::transfer::{Choices, Rules, Scratch};
use super::{NEVER, NONE, later};

/// The rate, speed or size that an element is set to, and its gate.
#[derive(Clone, Copy)]
pub struct Motor {
    pub setting: f64,
    pub open: bool,
    since: f64,
    area: f64,
}

impl Motor {
    /// The integral of the setting, which is 0 if there is no limit.
    pub fn area(&self, now: f64) -> f64 {
        self.area + if self.setting < NEVER { self.setting * (now - self.since) } else { 0.0 }
    }
}

/// What holds a link shut.
#[derive(Clone, Copy, Default)]
pub struct Gate {
    /// When an item may pass.
    pub at: f64,
    /// The end of the changeover after another feeder's last item.
    held_until: f64,
    /// A bit for each control that has shut it.
    pub shut: u8,
}

impl Gate {
    pub const OUTLET: u8 = 1;
    pub const INLET: u8 = 2;
    const RELEASE: u8 = 4;

    pub fn hold(&mut self, until: f64) {
        self.held_until = until;
        self.at = if self.shut == 0 { until } else { NEVER };
    }
}

pub struct Plant<'a> {
    pub layout: &'a Layout,
    pub context: Context<'a>,
    pub units: Vec<Equipment<'a>>,
    /// One for each junction, element, link and inlet of a merge.
    pub pacers: Vec<Pacer>,
    pub motors: Vec<Motor>,
    pub gates: Vec<Gate>,
    pub claims: Vec<Claim>,
    /// When each feeder's first item can leave, and some spare places for `Sawtooth`.
    pub ready: Vec<f64>,
    /// The crossings that must hear when room is made after them, and a spare one that need not.
    pub waiting: Vec<bool>,
    /// The watches whose readings may have changed.
    pub unread: Pending,
    /// For each part that is a repair: when its person is there.
    pub repairs: Vec<f64>,
    pub detours: Detours,
    pub choices: Choices<'a>,
    pub scratch: Scratch,
}

impl<'a> Plant<'a> {
    pub fn new(layout: &'a Layout, key: u64, keep: &Keep, rules: Option<&'a dyn Rules>) -> Self {
        let pacer = |it: &Junction| {
            Pacer::varying(it.cv, key, layout.spec.elements[it.element as usize].stream)
        };
        let motor = |setting| Motor { setting, open: true, since: 0.0, area: 0.0 };
        let mut plant = Self {
            layout,
            context: Context::new(layout, key, keep),
            units: layout.units.iter().map(|it| it.blueprint.build(it.at, layout, key)).collect(),
            pacers: layout.junctions.iter().map(pacer).collect(),
            motors: layout.elements.iter().map(|it| motor(it.outline.setting)).collect(),
            gates: vec![Gate::default(); layout.links.len()],
            claims: layout.claims.clone(),
            ready: vec![NEVER; layout.feeders.len() + Sawtooth::LANES],
            waiting: vec![false; layout.crossings.len() + 1],
            unread: Pending::all(layout.watches.len()),
            repairs: vec![NEVER; layout.spec.parts.len()],
            detours: Detours::new(&layout.spec),
            choices: Choices::new(layout, rules),
            scratch: Scratch::new(layout),
        };
        (0..layout.elements.len() as u32).for_each(|element| plant.drive(element, None));
        plant.context.hand_out_bookings();
        plant.context.release_waves();
        plant
    }

    /// Opens or shuts the gate of a part.
    pub fn switch(&mut self, part: u32, open: bool) {
        let (link, control) = match self.layout.spec.parts[part as usize] {
            Part::Element(element) => {
                self.motors[element as usize].open = open;
                return self.drive(element, None);
            }
            Part::Repair { .. } => return self.switch_repair(part, open),
            Part::Release(element) => {
                (self.layout.elements[element as usize].release, Gate::RELEASE)
            }
            Part::Outlet(link) => (link, Gate::OUTLET),
            Part::Inlet(link) => (link, Gate::INLET),
        };
        let gate = &mut self.gates[link as usize];
        gate.shut = if open { gate.shut & !control } else { gate.shut | control };
        gate.hold(gate.held_until);
        self.context.stale.add(self.layout.links[link as usize].crossing);
    }

    fn switch_repair(&mut self, part: u32, is_done: bool) {
        let (post, now) = (self.layout.repair_posts[part as usize], self.context.now());
        match (is_done, self.set_repair(part, NEVER) < NEVER) {
            (false, _) => self.context.crews.ask(post, Client::Repair(part), now, now),
            (true, true) => self.context.crews.free(post, now, now),
            (true, false) => self.context.crews.withdraw(post, Client::Repair(part)),
        }
    }

    fn set_repair(&mut self, part: u32, start: f64) -> f64 {
        self.layout.watch_on(part).inspect(|&watch| self.unread.add(watch));
        std::mem::replace(&mut self.repairs[part as usize], start)
    }

    /// Applies an element's gate, and a new setting with the time at which that was due.
    pub fn drive(&mut self, element: u32, change: Option<(f64, f64)>) {
        let (layout, now) = (self.layout, self.context.now());
        let motor = &mut self.motors[element as usize];
        (motor.area, motor.since) = (motor.area(now), now);
        motor.setting = change.map_or(motor.setting, |it| it.0);
        let drive =
            Drive { setting: motor.setting, open: motor.open, changed: change.map(|it| it.1) };
        match layout.elements[element as usize].driven {
            Driven::Junction(index) => {
                self.pacers[index as usize].set_rate(drive.running(), now);
                self.context.stale.add(layout.junctions[index as usize].crossing);
            }
            Driven::Unit(unit) => {
                self.units[unit as usize].drive(drive, &mut self.context);
                layout.units[unit as usize]
                    .entrances
                    .iter()
                    .for_each(|&it| self.context.stale.add(it));
                self.review_anew(unit);
            }
            Driven::Crew(crew) => self.context.crews.set_size(crew, drive.running() as u64, now),
        }
    }

    /// Looks at a unit's entrance and its sensors. Returns whether the time of its first item has
    /// changed, for which its exit must be planned again.
    #[inline(always)]
    pub fn look_at(&mut self, unit: u32) -> bool {
        let ends = self.layout.ends[unit as usize];
        if self.waiting[ends.entrance as usize] {
            self.context.stale.add(ends.entrance);
        }
        if ends.watched {
            self.touch(unit);
        }
        ends.feeder != NONE && {
            let ready = self.units[unit as usize].ready_at();
            std::mem::replace(&mut self.ready[ends.feeder as usize], ready) != ready
        }
    }

    #[inline(always)]
    pub fn review(&mut self, unit: u32) {
        if self.look_at(unit) {
            self.context.stale.add(self.layout.ends[unit as usize].exit);
        }
    }

    /// The same where its first item may be another, or have another route.
    fn review_anew(&mut self, unit: u32) {
        self.look_at(unit);
        let exit = self.layout.ends[unit as usize].exit;
        if exit != NONE {
            self.context.stale.add(exit);
        }
    }

    #[inline(never)]
    fn touch(&mut self, unit: u32) {
        self.layout.units[unit as usize].watches.iter().for_each(|&watch| self.unread.add(watch));
    }

    #[inline(always)]
    pub fn reread(&mut self, crossing: u32) {
        self.layout.crossings[crossing as usize].watches.iter().for_each(|&it| self.unread.add(it));
    }

    #[inline(always)]
    pub fn first_at(&self, feeder: usize) -> Option<ItemId> {
        self.units[self.layout.feeders[feeder].unit as usize].first()
    }

    #[inline(always)]
    pub fn parcel_at(&self, feeder: usize) -> Option<Parcel> {
        self.first_at(feeder).map(|item| self.context.items.parcel(item))
    }

    /// Takes the first item off a feeder.
    #[inline(always)]
    pub fn take(&mut self, feeder: usize) -> ItemId {
        let unit = self.layout.feeders[feeder].unit;
        let item = self.units[unit as usize].release(&mut self.context);
        self.look_at(unit);
        item
    }

    /// Puts an item where its way ends.
    #[inline(always)]
    pub fn put(&mut self, unit: u32, port: u32, item: ItemId) {
        let (ends, taker) = (&self.layout.ends[unit as usize], &mut self.units[unit as usize]);
        self.context.last_move = self.context.now();
        if taker.take(item, port, &mut self.context) {
            self.ready[ends.feeder as usize] = later(taker.ready_at(), 0.0);
            self.context.stale.add(ends.exit);
        }
        if ends.watched {
            self.touch(unit);
        }
    }

    /// Sees to what the units have asked for.
    #[inline(never)]
    pub fn attend(&mut self) {
        let mut waits_elsewhere = false;
        while let Some(notice) = self.context.notices.pop_front() {
            match notice {
                Notice::Choose { unit, sorter, item, exits } => {
                    let exit = self.choose_exit(&self.layout.sorters[sorter], item, &exits);
                    self.units[unit as usize].aim(item, exit, &mut self.context);
                    self.review(unit);
                }
                Notice::Rerouted(item) => match self.context.items[item].keeper {
                    NONE => waits_elsewhere = true,
                    unit => self.reroute(unit, Some(item)),
                },
            }
        }
        if waits_elsewhere {
            self.replan_diverges();
        }
    }

    pub fn reroute(&mut self, unit: u32, item: Option<ItemId>) {
        self.units[unit as usize].reroute(item, &mut self.context);
        self.review_anew(unit);
    }

    /// An item that is first in line may now have other branches.
    pub fn replan_diverges(&mut self) {
        for &index in &self.layout.diverging {
            let crossing = &self.layout.crossings[index as usize];
            if !crossing.watches.is_empty()
                || self.ready[crossing.feeders.clone()].iter().any(|&it| it < NEVER)
            {
                self.context.stale.add(index);
            }
        }
    }

    #[inline(always)]
    pub fn is_settled(&self) -> bool {
        self.context.crews.unsettled.is_empty() && self.context.settling.is_empty()
    }

    /// Nothing more moves in this instant, so people take work.
    #[inline(never)]
    pub fn settle(&mut self) {
        while let Some(unit) = self.context.settling.pop() {
            self.units[unit as usize].settle(&mut self.context);
        }
        while let Some(crew) = self.context.crews.unsettled.pop() {
            while let Some((client, start)) =
                self.context.crews.assign(crew, self.context.agenda.now)
            {
                match client {
                    Client::Unit(unit) => {
                        self.units[unit as usize].staff(start, &mut self.context);
                        self.review(unit);
                    }
                    Client::Repair(part) => _ = self.set_repair(part, start),
                }
            }
        }
    }
}
