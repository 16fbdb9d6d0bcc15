//! The best that the timetables and controls could still do for the plant.

use super::layout::{Head, Layout};
use super::plant::Plant;
use super::spec::Part;
use crate::run::Upcoming;

/// What could happen at some time to come.
pub struct Outlook {
    /// For each element: whether it can run, and whether nothing can stop it.
    pub runs: Vec<bool>,
    pub keeps_running: Vec<bool>,
    /// For each link: whether a gate on it can switch.
    pub switches: Vec<bool>,
    opens: Vec<bool>,
    stays_open: Vec<bool>,
}

impl Outlook {
    /// `switching` says which gates can still move.
    pub fn new(plant: &Plant, timetables: &[Upcoming], switching: &[bool]) -> Self {
        let (layout, spec) = (plant.layout, &plant.layout.spec);
        let mut driven: Vec<_> = plant.motors.iter().map(|it| it.setting > 0.0).collect();
        let (mut gated, mut steady) = (vec![false; driven.len()], vec![true; driven.len()]);
        let mut switches = vec![false; layout.links.len()];
        for (timetable, upcoming) in spec.timetables.iter().zip(timetables) {
            if let Part::Element(element) = spec.part(timetable.node) {
                driven[element as usize] |= upcoming.peak() > 0.0;
                steady[element as usize] = upcoming.due().is_infinite();
            }
        }
        for part in spec.controls.gated(switching).map(|node| spec.part(node)) {
            match (part, layout.link_of(part)) {
                (Part::Element(element), _) => gated[element as usize] = true,
                (_, link) => link.into_iter().for_each(|link| switches[link as usize] = true),
            }
        }
        let (mut runs, mut keeps_running) = (Vec::new(), Vec::new());
        for (element, motor) in plant.motors.iter().enumerate() {
            // A source passes on what it holds, whatever its rate.
            let is_source = layout.elements[element].outline.is_source;
            runs.push((is_source || driven[element]) && (motor.open || gated[element]));
            keeps_running.push(!gated[element] && (is_source || steady[element]));
        }
        let passes = |link: usize, all: &[bool]| match layout.links[link].head {
            Head::Junction(it) => {
                let junction = &layout.junctions[it as usize];
                !junction.paced || all[junction.element as usize]
            }
            Head::Unit(..) => true,
        };
        let opens =
            |link: usize| (plant.gates[link].shut == 0 || switches[link]) && passes(link, &runs);
        let stays_open = |link: usize| !switches[link] && passes(link, &keeps_running);
        let links = 0..switches.len();
        let (opens, stays_open) =
            (links.clone().map(opens).collect(), links.map(stays_open).collect());
        Self { runs, keeps_running, switches, opens, stays_open }
    }

    /// Whether the link's gate can open, and the junction that it leads to can run.
    pub fn opens(&self, link: u32) -> bool {
        self.opens[link as usize]
    }

    pub fn stays_open(&self, link: u32) -> bool {
        self.stays_open[link as usize]
    }

    /// Whether an element needs no crew, or has one that is on shift or will be.
    pub fn is_staffed(&self, layout: &Layout, element: u32) -> bool {
        layout.spec.elements[element as usize].crew.is_none_or(|crew| self.runs[crew as usize])
    }

    /// Whether nothing is shut for good.
    pub fn is_clear(&self) -> bool {
        self.runs.iter().chain(&self.opens).all(|&it| it)
    }
}
