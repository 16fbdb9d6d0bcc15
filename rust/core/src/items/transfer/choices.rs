//! An item chooses once among the branches or exits that lead on: by chance, the emptiest, or by
//! the user's own rule.

use std::ops::Range;

use crate::items::TIME_TOLERANCE;
use crate::items::equipment::Unit;
use crate::items::kernel::sharing::Claim;
use crate::items::kernel::{Event, Item, ItemId, Parcel, Purpose};
use crate::items::layout::{Head, Layout, Outlet, SorterPlan};
use crate::items::plant::Plant;
use crate::items::spec::{Choice, Diverge};
use crate::random::Stream;

/// What a rule is told.
pub struct Question {
    pub element: u32,
    pub now: f64,
    pub item: Item,
    /// The element that each branch starts with, and the items that it holds.
    pub branches: Vec<(u32, u32)>,
    /// The items in each element, and the elements that are down.
    pub contents: Vec<u32>,
    pub down: Vec<u32>,
    stream: Stream,
}

impl Question {
    /// A number between 0 and 1, from the item's own stream.
    pub fn random(&mut self) -> f64 {
        self.stream.uniform()
    }
}

/// The user's rules. They keep the cause of any failure themselves.
pub trait Rules: Sync {
    /// A run starts.
    fn start(&self);
    /// The index of a branch, or nothing if the rule failed.
    fn choose(&self, question: Question) -> Option<usize>;
    fn have_failed(&self) -> bool;
}

pub struct Choices<'a> {
    pub rules: Option<&'a dyn Rules>,
    /// The number of the last choice, and of the last that fell on each link.
    made: u64,
    last: Vec<u64>,
    /// For each element: whether items have waited long at it while another way was open.
    pub way_round: Vec<bool>,
}

impl<'a> Choices<'a> {
    pub fn new(layout: &Layout, rules: Option<&'a dyn Rules>) -> Self {
        rules.inspect(|it| it.start());
        Self {
            rules,
            made: 0,
            last: vec![0; layout.spec.links.len()],
            way_round: vec![false; layout.elements.len()],
        }
    }

    pub fn count(&mut self, link: u32) {
        self.made += 1;
        self.last[link as usize] = self.made;
    }
}

impl Plant<'_> {
    /// What a branch holds, and then when it was last chosen.
    pub(super) fn fullness(&self, link: u32) -> (usize, u64) {
        let start = &self.layout.elements[self.layout.spec.links[link as usize].to as usize];
        let held: usize = start.branch.iter().map(|&unit| self.units[unit as usize].count()).sum();
        (held + self.context.bound[link as usize] as usize, self.choices.last[link as usize])
    }

    /// The place among `links` of the one that an item chooses.
    fn choose(
        &self,
        choice: Choice,
        element: u32,
        item: ItemId,
        mut links: impl Iterator<Item = u32> + Clone,
    ) -> usize {
        let item = &self.context.items[item];
        let stream = || item.stream(Purpose::Choice, item.choices);
        let found = match choice {
            Choice::Emptiest => {
                links.enumerate().min_by_key(|it| self.fullness(it.1)).map(|it| it.0)
            }
            Choice::Chance => {
                let weight = |link: u32| self.layout.spec.links[link as usize].outlet.0;
                let total: f64 = links.clone().map(weight).sum();
                let mut left = stream().uniform()
                    * if total > 0.0 { total } else { links.clone().count() as f64 };
                links.position(|link| {
                    left -= if total > 0.0 { weight(link) } else { 1.0 };
                    left < 0.0
                })
            }
            Choice::Rule => self.choices.rules.and_then(|rules| {
                let branch = |link: u32| {
                    (self.layout.spec.links[link as usize].to, self.fullness(link).0 as u32)
                };
                let content = |units: &Range<usize>| {
                    self.units[units.clone()].iter().map(Unit::count).sum::<usize>() as u32
                };
                rules.choose(Question {
                    element,
                    now: self.context.now(),
                    item: *item,
                    branches: links.map(branch).collect(),
                    contents: self.layout.elements.iter().map(|it| content(&it.units)).collect(),
                    down: self.detours.down().map(|it| it.1).collect(),
                    stream: stream(),
                })
            }),
        };
        found.unwrap_or(0)
    }

    fn bind(&mut self, item: ItemId, link: u32) {
        self.choices.count(link);
        self.context.bound[link as usize] += 1;
        self.context.items[item].choices += 1;
        self.context.note(item, Event::Chose, self.layout.spec.links[link as usize].to);
    }

    pub fn choose_exit(&mut self, sorter: &SorterPlan, item: ItemId, exits: &[u32]) -> Option<u32> {
        let link = |&exit: &u32| sorter.exits[exit as usize].named;
        let choice = sorter.sorting.choice.filter(|_| !exits.is_empty())?;
        let exit = exits[self.choose(choice, sorter.element, item, exits.iter().map(link))];
        self.bind(item, link(&exit));
        Some(exit)
    }

    #[inline(always)]
    pub(super) fn chosen_among(&self, claims: &[Claim], item: ItemId) -> Option<usize> {
        let mut chosen = self.context.items.chosen.of(item).iter();
        chosen.find_map(|&link| claims.iter().position(|it| it.link == link))
    }

    /// A diverge on an item's way from `start` at which it has yet to choose, and how.
    pub(super) fn undecided(&self, start: u32, parcel: Parcel) -> Option<(u32, Choice)> {
        let (layout, mut found) = (self.layout, None);
        self.explore(start, parcel, true, |link| {
            if let Head::Junction(junction) = layout.links[link as usize].head
                && let Outlet::Diverge(diverge) = layout.junctions[junction as usize].outlet
                && let Diverge::Chosen(choice) = layout.diverges[diverge as usize].logic
                && self
                    .chosen_among(self.context.router.claims(diverge, parcel.route), parcel.item)
                    .is_none()
            {
                found = Some((diverge, choice));
            }
            found.is_none().then_some(true)
        });
        found
    }

    pub(super) fn decide(&mut self, start: u32, parcel: Parcel) {
        while let Some((diverge, choice)) = self.undecided(start, parcel) {
            let (plan, context) = (&self.layout.diverges[diverge as usize], &mut self.context);
            // Routes may have come to avoid a branch that it had chosen here.
            for link in context
                .items
                .chosen
                .of_mut(parcel.item)
                .extract_if(.., |it| plan.links.contains(it))
            {
                context.bound[link as usize] -= 1;
            }
            let claims = self.context.router.claims(diverge, parcel.route);
            let link = claims
                [self.choose(choice, plan.element, parcel.item, claims.iter().map(|it| it.link))]
            .link;
            self.context.items.chosen.of_mut(parcel.item).push(link);
            self.bind(parcel.item, link);
        }
    }

    /// The oldest chooses first, so that no name decides.
    pub(super) fn let_first_items_choose(&mut self, feeders: Range<usize>) {
        let mut first = std::mem::take(&mut self.scratch.feeders);
        first.extend(feeders.filter(|&it| self.context.is_due(self.ready[it])));
        while !first.is_empty() {
            let is_older = |at: usize, than: usize| {
                self.arrival_at(first[at]) < self.arrival_at(first[than]) * (1.0 - TIME_TOLERANCE)
            };
            let oldest =
                (1..first.len()).fold(0, |best, at| if is_older(at, best) { at } else { best });
            let feeder = first.remove(oldest);
            if let Some(parcel) = self.parcel_at(feeder) {
                self.decide(self.layout.feeders[feeder].link, parcel);
            }
        }
        self.scratch.feeders = first;
    }

    #[inline(always)]
    pub(super) fn forget_choices(&mut self, item: ItemId) {
        self.context
            .items
            .chosen
            .of(item)
            .iter()
            .for_each(|&link| self.context.bound[link as usize] -= 1);
        self.context.items.chosen.clear(item);
    }
}
