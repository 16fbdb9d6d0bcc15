//! Groups of items to which a dynamic chute is lent: orders and departures.
//!
//! The departures are the first groups, under their own numbers. An order has a place among the
//! others only from its first item to its delivery.

use std::collections::HashMap;

use crate::items::NONE;
use crate::items::context::Context;
use crate::items::kernel::{Event, ItemId, Percentiles};
use crate::items::layout::Layout;

#[derive(Clone, Default)]
pub(super) struct Group {
    /// The items that are on their way, and how many are in its chute.
    pub members: Vec<ItemId>,
    pub in_chute: u32,
    pub route: u32,
    pub chute: Option<u32>,
    order: Option<Order>,
}

#[derive(Clone, Copy)]
struct Order {
    number: u32,
    began: f64,
    /// The items that are neither in its chute nor gone, with those that have yet to arrive.
    expected: u32,
}

/// A time for which a chute served an order or a departure, by its number.
#[derive(Clone, Copy)]
pub struct Loan {
    pub chute: u32,
    pub is_order: bool,
    pub number: u32,
    pub start: f64,
    pub end: f64,
}

#[derive(Clone, Copy)]
pub(super) enum Chute {
    Fixed,
    /// Departures take the one that has been free since the earliest turn.
    Free {
        turn: u64,
    },
    Lent {
        group: u32,
        since: f64,
    },
}

pub struct Groups {
    pub(super) each: Vec<Group>,
    vacant: Vec<u32>,
    orders: HashMap<u32, u32>,
    /// For each element.
    pub(super) chutes: Vec<Chute>,
    turns: u64,
    pub order_times: Percentiles,
    loans: Option<Vec<Loan>>,
}

impl Groups {
    pub fn new(layout: &Layout, keeps_loans: bool) -> Self {
        let (dynamic, mut chutes) =
            (&layout.spec.dynamic_chutes, vec![Chute::Fixed; layout.elements.len()]);
        (0..).zip(dynamic).for_each(|(turn, &chute)| chutes[chute as usize] = Chute::Free { turn });
        Self {
            each: layout
                .goals
                .waiting
                .iter()
                .map(|&route| Group { route, ..Group::default() })
                .collect(),
            vacant: Vec::new(),
            orders: HashMap::new(),
            chutes,
            turns: dynamic.len() as u64,
            order_times: Percentiles::new(layout.spec.seconds),
            loans: keeps_loans.then(Vec::new),
        }
    }

    pub fn is_order(&self, group: u32) -> bool {
        self.each.get(group as usize).is_some_and(|it| it.order.is_some())
    }

    pub fn is_order_without_chute(&self, group: u32) -> bool {
        self.is_order(group) && self.each[group as usize].chute.is_none()
    }

    /// Whether all of an order is in its chute.
    pub fn is_complete(&self, group: u32) -> bool {
        self.each[group as usize].order.is_some_and(|it| it.expected == 0)
    }

    /// Whether an item of this group may take an exit into this element.
    #[inline(always)]
    pub fn admits(&self, element: u32, group: u32) -> bool {
        match self.chutes[element as usize] {
            Chute::Fixed => true,
            Chute::Free { .. } => self.is_order_without_chute(group),
            Chute::Lent { group: served, .. } => served == group,
        }
    }

    /// Whether an element is a chute that is kept for an order which lacks items.
    pub fn is_kept(&self, element: u32) -> bool {
        matches!(self.chutes[element as usize], Chute::Lent { group, .. } if self.is_order(group) && !self.is_complete(group))
    }

    fn loan(&self, chute: u32, end: f64) -> Option<Loan> {
        let Chute::Lent { group, since: start } = self.chutes[chute as usize] else { return None };
        let order = self.each[group as usize].order;
        Some(Loan {
            chute,
            is_order: order.is_some(),
            number: order.map_or(group, |it| it.number),
            start,
            end,
        })
    }

    pub(super) fn take_back(&mut self, group: u32, now: f64) {
        let Some(chute) = self.each[group as usize].chute.take() else { return };
        let loan = self.loan(chute, now);
        if let Some(loans) = &mut self.loans {
            loans.extend(loan);
        }
        self.chutes[chute as usize] = Chute::Free { turn: self.turns };
        self.turns += 1;
    }

    /// Every loan, with those that last to the end.
    pub fn finish_loans(&mut self, now: f64) -> Option<Vec<Loan>> {
        let mut loans = self.loans.take()?;
        loans.extend((0..self.chutes.len() as u32).filter_map(|chute| self.loan(chute, now)));
        Some(loans)
    }

    /// How long each order that is not yet delivered has taken, the oldest first.
    pub fn ages(&self, now: f64) -> Vec<f64> {
        let mut ages: Vec<_> =
            self.each.iter().filter_map(|it| Some(now - it.order?.began)).collect();
        ages.sort_by(|a, b| b.total_cmp(a));
        ages
    }
}

impl Context<'_> {
    /// The group of an order, which begins with its first item.
    pub fn open_order(&mut self, number: u32, size: u32) -> u32 {
        let Groups { each, vacant, orders, .. } = &mut self.groups;
        *orders.entry(number).or_insert_with(|| {
            let group = vacant.pop().unwrap_or_else(|| {
                each.push(Group::default());
                each.len() as u32 - 1
            });
            let order = Order { number, began: self.agenda.now, expected: size };
            let it = &mut each[group as usize];
            (it.order, it.route) = (Some(order), self.layout.goals.any_chute);
            group
        })
    }

    pub fn join(&mut self, item: ItemId, index: u32) {
        let (group, it) = (&mut self.groups.each[index as usize], &mut self.items[item]);
        (it.group, it.member, it.last_route) = (index, group.members.len() as u32, group.route);
        group.members.push(item);
        self.steer(item);
    }

    /// An item is no longer on its way. Returns its group.
    fn strike_off(&mut self, item: ItemId) -> u32 {
        let (group, member) = (self.items[item].group, self.items[item].member);
        let members = &mut self.groups.each[group as usize].members;
        members.swap_remove(member as usize);
        if let Some(&moved) = members.get(member as usize) {
            self.items[moved].member = member;
        }
        group
    }

    /// An item will not come to its group's chute.
    pub fn leave_group(&mut self, item: ItemId) {
        let group = self.strike_off(item);
        self.items[item].group = NONE;
        self.expect_one_less(group);
    }

    pub fn expect_one_less(&mut self, index: u32) {
        let group = &mut self.groups.each[index as usize];
        let Some(order) = &mut group.order else { return };
        order.expected -= 1;
        let Order { number, expected, .. } = *order;
        match group.chute {
            _ if expected > 0 => {}
            Some(chute) => self.agenda.set(self.layout.timer_of_element(chute), 0.0),
            None => self.close_order(index),
        }
        self.count_for_wave(number);
    }

    /// An item of a group has come into a sink. A free chute goes to its order.
    #[cold]
    pub fn enter_chute(&mut self, item: ItemId, element: u32) {
        let index = self.items[item].group;
        let is_dynamic = !matches!(self.groups.chutes[element as usize], Chute::Fixed);
        if self.groups.is_order(index) && !is_dynamic {
            return self.leave_group(item);
        }
        self.strike_off(item);
        if self.groups.is_order_without_chute(index) {
            self.lend(element, index);
        }
        self.groups.each[index as usize].in_chute += 1;
        self.expect_one_less(index);
        if !self.groups.is_order(index) {
            self.departures.time_trip(self.agenda.now - self.items[item].arrived);
        }
    }

    /// An item of a group is delivered.
    #[cold]
    pub fn leave_chute(&mut self, item: ItemId) {
        let index = self.items[item].group;
        let group = &mut self.groups.each[index as usize];
        group.in_chute -= 1;
        match group.order {
            _ if group.in_chute > 0 => return,
            Some(order) => {
                self.groups.order_times.add(self.agenda.now - order.began);
                self.close_order(index);
            }
            None => self.free_if_closed(index),
        }
        self.lend_to_departures();
    }

    fn close_order(&mut self, index: u32) {
        self.groups.take_back(index, self.agenda.now);
        if let Some(order) = self.groups.each[index as usize].order.take() {
            self.groups.orders.remove(&order.number);
            self.groups.vacant.push(index);
            self.end_order_of_wave(order.number);
        }
    }

    pub(super) fn lend(&mut self, chute: u32, group: u32) {
        self.groups.chutes[chute as usize] = Chute::Lent { group, since: self.agenda.now };
        self.groups.each[group as usize].chute = Some(chute);
        if self.diary.item != NONE && self.items[self.diary.item].group == group {
            self.note(self.diary.item, Event::GotChute, chute);
        }
        self.lead(group, self.layout.goals.to[chute as usize]);
    }

    /// Gives a group, and all of it that is on its way, another route.
    pub(super) fn lead(&mut self, group: u32, route: u32) {
        self.groups.each[group as usize].route = route;
        for member in 0..self.groups.each[group as usize].members.len() {
            self.redirect(self.groups.each[group as usize].members[member], route);
        }
    }
}
