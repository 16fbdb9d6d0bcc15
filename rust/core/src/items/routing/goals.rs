//! The places that items head for, each under the number of its route.

use std::collections::HashMap;

use crate::items::NONE;
use crate::items::spec::{Outline, Spec};

#[derive(Clone, Default, Hash, PartialEq, Eq)]
pub struct Goal {
    /// The elements of which any will do.
    pub targets: Vec<u32>,
    /// An item that can reach no target makes for these, but takes no exit into them.
    pub near: Vec<u32>,
}

impl Goal {
    pub fn any_of(mut targets: Vec<u32>) -> Self {
        targets.sort_unstable();
        targets.dedup();
        Self { targets, near: Vec::new() }
    }
}

/// Route 0 is that of an item with no destination. It leads to any sink but a dynamic chute.
#[derive(Default)]
pub struct Goals {
    pub all: Vec<Goal>,
    pub of_destination: Vec<u32>,
    pub of_stop: Vec<u32>,
    /// For each element: the route to a dynamic chute, or back to a sorter that has rejected an item.
    pub to: Vec<u32>,
    /// The route of an order that has no chute, and that of each departure while it has none.
    pub any_chute: u32,
    pub waiting: Vec<u32>,
}

impl Goals {
    pub fn new(spec: &Spec, outlines: &[Outline]) -> Self {
        let with = |fits: &dyn Fn(u32, &Outline) -> bool| {
            (0..)
                .zip(outlines)
                .filter(|(at, it)| fits(*at, it))
                .map(|it| it.0)
                .collect::<Vec<u32>>()
        };
        let mut to = vec![NONE; outlines.len()];
        spec.dynamic_chutes.iter().for_each(|&chute| to[chute as usize] = 0);
        let mut all = vec![Goal::any_of(with(&|at, it| it.is_sink && to[at as usize] == NONE))];
        let mut numbers = HashMap::new();
        let mut number = |goal: Goal| {
            *numbers.entry(goal).or_insert_with_key(|goal| {
                all.push(goal.clone());
                all.len() as u32 - 1
            })
        };
        let rejecting = with(&|_, it| it.sorting.is_some_and(|it| it.reject.is_some()));
        for &element in spec.dynamic_chutes.iter().chain(&rejecting) {
            to[element as usize] = number(Goal::any_of(vec![element]));
        }
        let named = spec.destinations[1..].iter().map(|it| number(Goal::any_of(it.sinks.clone())));
        let of_destination = [0].into_iter().chain(named).collect();
        let of_stop =
            spec.stops.iter().map(|it| number(Goal::any_of(it.stations.clone()))).collect();
        let any_chute = number(Goal::any_of(spec.dynamic_chutes.clone()));
        let (stores, mut waiting) = (with(&|_, it| it.is_store), Vec::new());
        let lent = number(Goal { targets: stores.clone(), near: spec.dynamic_chutes.clone() });
        for departure in spec.departures.iter().flat_map(|it| &it.each) {
            waiting.push(match &spec.destinations[departure.destination as usize].sinks {
                own if own.is_empty() => lent,
                own => number(Goal { targets: stores.clone(), near: own.clone() }),
            });
        }
        Self { all, of_destination, of_stop, to, any_chute, waiting }
    }
}
