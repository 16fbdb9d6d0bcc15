//! Which branches and exits the items of each route may take.

use std::collections::HashMap;
use std::ops::Range;

use super::layout::{Body, Head, Layout, Outlet};
use super::sharing::Claim;
use super::spec::Diverge;

/// The branches of one diverge that some routes may take, as claims in order of rank. Routes
/// with other branches keep their shares apart, so that none makes up for what another must do.
#[derive(Clone)]
pub struct Menu {
    pub claims: Range<usize>,
    /// Whether each item is bound for one branch, and waits for it.
    pub blocking: bool,
}

impl Layout {
    pub(super) fn add_menus(&mut self, outlets: &[Vec<u32>]) {
        let mut leading: HashMap<(u32, usize), Vec<(u32, u32)>> = HashMap::new();
        for (index, route) in self.spec.routes.iter().enumerate() {
            for &(link, place) in &route.branches {
                let station = self.links[link as usize].tail;
                leading.entry((station, index)).or_default().push((link, place));
            }
        }
        for (station, links) in outlets.iter().enumerate() {
            if let [only] = links[..] {
                self.stations[station].outlet = Outlet::Single(only);
                continue;
            }
            self.stations[station].outlet = Outlet::Menus(self.menu_of.len() as u32);
            let logic = self.spec.elements[self.stations[station].element as usize].diverge;
            let all: Vec<_> = links.iter().map(|&link| (link, 0)).collect();
            let mut known = HashMap::from([(self.options(logic, &all), self.menus.len() as u32)]);
            let anywhere = self.add_menu(logic, &self.options(logic, &all));
            for route in 0..self.spec.routes.len() {
                let menu = leading.get(&(station as u32, route)).map_or(anywhere, |branches| {
                    let options = self.options(logic, branches);
                    *known.entry(options).or_insert_with_key(|it| self.add_menu(logic, it))
                });
                self.menu_of.push(menu);
            }
        }
    }

    /// The ranks and links that a logic makes of branches and their places in quickness.
    fn options(&self, logic: Diverge, branches: &[(u32, u32)]) -> Vec<(u32, u32)> {
        let quickest = branches.iter().map(|it| it.1).min();
        let option = |&(link, place): &(u32, u32)| match logic {
            Diverge::Shared | Diverge::Blocking => {
                Some((self.spec.links[link as usize].outlet.1, link))
            }
            Diverge::Quickest => (Some(place) == quickest).then_some((0, link)),
            Diverge::Next => Some((place, link)),
        };
        let mut options: Vec<_> = branches.iter().filter_map(option).collect();
        options.sort_unstable();
        options
    }

    fn add_menu(&mut self, logic: Diverge, options: &[(u32, u32)]) -> u32 {
        let weight = |link: u32| self.spec.links[link as usize].outlet.0;
        // An item whose every branch has the weight 0 must still go somewhere.
        let weighted = options.iter().any(|it| weight(it.1) > 0.0);
        let first = self.claims.len();
        for &(rank, link) in options {
            self.claims.push(Claim::new(link, (if weighted { weight(link) } else { 1.0 }, rank)));
        }
        let blocking = logic == Diverge::Blocking;
        self.menus.push(Menu { claims: first..self.claims.len(), blocking });
        self.menus.len() as u32 - 1
    }

    /// The link of the spec that an exit stands for.
    fn named_exit(&self, link: u32) -> u32 {
        match self.links[link as usize].head {
            Head::Station(station) if link as usize >= self.spec.links.len() => {
                let Outlet::Single(onward) = self.stations[station as usize].outlet else {
                    return link;
                };
                onward
            }
            _ => link,
        }
    }

    pub(super) fn add_exit_tables(&mut self) {
        for index in 0..self.sorters.len() {
            let sorter = &self.sorters[index];
            let numbered = sorter.exits.iter().zip(0..).map(|(it, at)| (self.named_exit(it.1), at));
            let numbers: HashMap<u32, u32> = numbered.collect();
            let (reject, rejected) = sorter.sorting.reject.unzip();
            let mut usable = Vec::new();
            for (route, ways) in (0..).zip(&self.spec.routes) {
                let links: Vec<_> = match route {
                    0 => numbers.keys().copied().filter(|&it| Some(it) != reject).collect(),
                    _ if Some(route) == rejected => reject.into_iter().collect(),
                    _ => ways.exits.clone(),
                };
                let mut exits: Vec<_> = links.iter().filter_map(|it| numbers.get(it)).collect();
                exits.sort_unstable();
                usable.push(exits.into_iter().copied().collect());
            }
            let is_end = |&(link, _): &(u32, u32)| {
                matches!(sorter.body, Body::Line(_))
                    && self.spec.links[link as usize].from == sorter.element
            };
            let routes = self.spec.routes.iter().enumerate();
            let goes_on = routes.map(|(route, it)| route == 0 || it.branches.iter().any(is_end));
            (self.sorters[index].goes_on, self.sorters[index].usable) = (goes_on.collect(), usable);
        }
    }
}
