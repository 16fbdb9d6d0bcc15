//! How items get off a sorter, and onto one whose entrances share its room.

use crate::items::equipment::{Equipment, Leaving, Queues, Unit};
use crate::items::kernel::{Event, Items};
use crate::items::later;
use crate::items::layout::{Head, Layout};
use crate::items::plant::{Gate, Plant};

/// The feeders of one unit, which is not among `before` and `after`.
struct Feeders<'a, 'b> {
    layout: &'a Layout,
    before: &'a [Equipment<'b>],
    after: &'a [Equipment<'b>],
    ready: &'a [f64],
    gates: &'a [Gate],
    items: &'a Items,
}

impl Queues for Feeders<'_, '_> {
    #[inline(always)]
    fn length_at(&self, port: u32, index: usize, after: f64, by: f64) -> Option<f64> {
        let (layout, own) = (self.layout, self.before.len());
        let crossing = &layout.crossings[layout.units[own].entrances[port as usize] as usize];
        let queued = |feeder: usize| {
            let from = layout.feeders[feeder];
            if later(self.ready[feeder], self.gates[from.link as usize].at) > by {
                return None;
            }
            let unit = from.unit as usize;
            self.before
                .get(unit)
                .or_else(|| self.after.get(unit.checked_sub(own + 1)?))?
                .queued(index, after, by)
        };
        crossing.feeders.clone().find_map(queued).map(|item| self.items[item].length)
    }
}

impl Plant<'_> {
    #[inline(always)]
    pub fn declines(&mut self, unit: u32, port: u32) -> bool {
        let (before, rest) = self.units.split_at_mut(unit as usize);
        let Some((own, after)) = rest.split_first_mut() else { return false };
        let (ready, gates, items) = (&self.ready, &self.gates, &self.context.items);
        let feeders = Feeders { layout: self.layout, before, after, ready, gates, items };
        own.declines(port, self.context.now(), &feeders)
    }

    /// Serves a sorter's timer.
    #[inline(never)]
    pub fn sort(&mut self, sorter: u32) {
        if let Some(leaving) = self.units[sorter as usize].wake(&mut self.context) {
            self.try_exit(sorter, leaving);
        }
        self.review(sorter);
    }

    #[inline(always)]
    fn try_exit(&mut self, sorter: u32, Leaving { parcel, link, element }: Leaving) {
        let (index, item) = (self.layout.links[link as usize].crossing, parcel.item);
        let crossing = &self.layout.crossings[index as usize];
        if crossing.chooses {
            self.decide(link, parcel);
        }
        let leaves = self.context.groups.admits(element, self.context.items[item].group)
            && self.is_open(link, parcel);
        self.units[sorter as usize].pass_exit(item, leaves, &mut self.context);
        if !leaves {
            self.context.note(item, Event::ExitShut, element);
            return self.forget_choices(item);
        }
        if let Head::Unit(..) = self.layout.links[link as usize].head {
            self.send(item, None, &[link]);
        } else {
            self.scratch.links.clear();
            self.lay_way(link, parcel);
            let links = std::mem::take(&mut self.scratch.links);
            self.send(item, None, &links);
            self.scratch.links = links;
        }
        if !(crossing.feeders.is_empty() && crossing.watches.is_empty()) {
            self.context.stale.add(index);
        }
    }
}
