//! Items that can never leave: those that cannot move, and those whose every way is shut for good.

use std::collections::HashMap;

use super::Diagnosis;
use crate::items::NONE;
use crate::items::equipment::Unit;
use crate::items::outcome::Standing;

impl Diagnosis<'_, '_> {
    fn is_dead(&self, element: u32) -> bool {
        !(self.outlook.runs[element as usize]
            && self.outlook.is_staffed(self.plant.layout, element))
    }

    /// For each element, whether an item in it has a way to one of `ends`.
    fn reach(&self, ends: impl Iterator<Item = u32>) -> Vec<bool> {
        let layout = self.plant.layout;
        let (mut reaches, mut stack) = (vec![false; layout.elements.len()], Vec::from_iter(ends));
        stack.iter().for_each(|&end| reaches[end as usize] = true);
        while let Some(element) = stack.pop() {
            for &link in
                layout.elements[element as usize].into.iter().filter(|_| !self.is_dead(element))
            {
                let from = layout.spec.links[link as usize].from;
                let is_reject = layout.elements[from as usize]
                    .outline
                    .sorting
                    .is_some_and(|it| it.reject == Some(link));
                if !is_reject && !std::mem::replace(&mut reaches[from as usize], true) {
                    stack.push(from);
                }
            }
        }
        reaches
    }

    /// The same for a route's goal, or for a sorter that would be rid of the item anyhow.
    fn reach_of(&self, route: u32, anywhere: &[bool]) -> Vec<bool> {
        let (layout, router) = (self.plant.layout, &self.plant.context.router);
        let leads_out = |link: u32| {
            let to = layout.spec.links[link as usize].to;
            anywhere[to as usize] && !self.is_dead(to)
        };
        let ridding = layout.sorters.iter().enumerate().filter(|&(number, it)| {
            let rejects = it.sorting.reject.filter(|_| it.sorting.max_laps.is_some());
            rejects
                .into_iter()
                .chain(it.end.filter(|_| !router.goes_on(number, route)))
                .any(leads_out)
        });
        let targets = router.goal(route).targets.iter().copied();
        let targets = targets.filter(|&it| layout.elements[it as usize].outline.sorting.is_none());
        self.reach(targets.chain(ridding.map(|it| it.1.element)))
    }

    pub fn count_stranded(&self, standings: &mut [Standing]) {
        let (plant, context, moves) = (self.plant, &self.plant.context, self.can_move());
        let has_dead = (0..standings.len() as u32).any(|it| self.is_dead(it));
        let (anywhere, mut known) =
            (self.reach(plant.layout.sinks.iter().copied()), HashMap::new());
        for (index, unit) in plant.units.iter().enumerate().filter(|it| it.1.count() > 0) {
            let element = self.element_of(index);
            let standing = &mut standings[element];
            if self.has_ended || !moves[index] || !standing.gridlock.is_nan() {
                standing.stranded += unit.count() as f64;
            } else if has_dead && !plant.layout.elements[element].outline.is_sink {
                for item in unit.places(context.now()).iter().map(|it| &context.items[it.item]) {
                    // A departure's item gets another goal at its close.
                    let is_final = item.group == NONE || context.groups.is_order(item.group);
                    let mut reaches = |route: u32| {
                        known.entry(route).or_insert_with(|| self.reach_of(route, &anywhere))
                            [element]
                    };
                    standing.stranded +=
                        f64::from(is_final && !(reaches(item.route) && reaches(item.last_route)));
                }
            }
        }
    }
}
