//! Units that wait for each other in a circle, or for people who never come.

use super::Diagnosis;
use super::ending::travel_time;
use crate::items::equipment::Unit;
use crate::items::layout::Head;
use crate::items::outcome::Standing;
use crate::topology::cycles;

/// Laps without progress after which orders that circle are taken to have locked their loop.
const LOCKED_LAPS: f64 = 3.0;

impl Diagnosis<'_, '_> {
    /// Notes when each element's gridlock began, and its cause where that is special.
    pub fn find_gridlock(&self, standings: &mut [Standing]) {
        let (plant, moves) = (self.plant, self.can_move());
        let mut waits = Vec::new();
        for (unit, wait) in self.waits.iter().enumerate().filter(|it| !moves[it.0]) {
            for &(start, parcel) in &wait.exits {
                plant.explore(start, parcel, true, |link| {
                    let next = self.obstacle(link, parcel).filter(|&it| !moves[it]);
                    waits.extend(next.map(|it| (unit as u32, it as u32)));
                    Some(true)
                });
            }
        }
        for (unit, wait) in (0..).zip(&self.waits) {
            // A loop sorter is a circle by itself, once it has no room for another item.
            let is_full = || {
                plant.units[unit as usize].is_jammed(f64::NAN)
                    || waits.iter().any(|it| it.1 == unit)
            };
            if wait.abandoned || (wait.circles && !moves[unit as usize] && is_full()) {
                waits.push((unit, unit));
            }
        }
        let circles = cycles(moves.len(), waits.into_iter());
        let members =
            || circles.iter().enumerate().filter_map(|(at, it)| Some((at, (*it)? as usize)));
        let mut began = vec![0.0_f64; moves.len()];
        for (unit, circle) in members() {
            began[circle] = began[circle].max(self.halted_at(unit).min(plant.context.now()));
        }
        for (unit, circle) in members().filter(|it| self.waits[it.0].since.is_some()) {
            let standing = &mut standings[self.element_of(unit)];
            (standing.gridlock, standing.abandoned) =
                (began[circle], self.waits[unit].abandoned.into());
        }
        self.find_locked_orders(standings);
    }

    /// Belts can go on turning with items whose orders have no chute, while the items that would
    /// free one cannot get in.
    fn find_locked_orders(&self, standings: &mut [Standing]) {
        let (plant, layout, context) = (self.plant, self.plant.layout, &self.plant.context);
        let mut chutes = layout
            .spec
            .dynamic_chutes
            .iter()
            .filter(|&&it| !layout.spec.elements[it as usize].closed)
            .peekable();
        if chutes.peek().is_none() || !chutes.all(|&it| context.groups.is_kept(it)) {
            return;
        }
        let circles_without_chute = |unit: usize| {
            let mut places = plant.units[unit].places(context.now()).into_iter();
            let element = self.element_of(unit);
            (self.waits[unit].circles || layout.elements[element].on_loop)
                && places
                    .any(|it| context.groups.is_order_without_chute(context.items[it.item].group))
        };
        let circling: Vec<_> = (0..self.waits.len()).map(circles_without_chute).collect();
        let is_kept_out = |(index, feeder): (usize, &crate::items::layout::Feeder)| {
            let enters = |link: u32| match layout.links[link as usize].head {
                Head::Unit(unit, _)
                    if circling[unit as usize]
                        && plant.motors[self.element_of(unit as usize)].open =>
                {
                    None
                }
                _ => Some(true),
            };
            context.is_due(plant.ready[index])
                && !layout.elements[feeder.element as usize].on_loop
                && plant
                    .parcel_at(index)
                    .is_some_and(|it| plant.explore(feeder.link, it, true, enters))
        };
        let is_still = context.now() - context.last_progress > LOCKED_LAPS * travel_time(plant);
        let is_locked =
            self.has_ended || (is_still && layout.feeders.iter().enumerate().any(is_kept_out));
        for unit in (0..circling.len()).filter(|&it| circling[it]) {
            let standing = &mut standings[self.element_of(unit)];
            if is_locked && standing.gridlock.is_nan() {
                standing.gridlock = context.last_progress;
            }
            standing.chuteless = (!standing.gridlock.is_nan()).into();
        }
    }
}
