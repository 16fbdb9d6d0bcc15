//! What the controls can still do once items have stopped moving.
//!
//! Breakdowns and turns go on for ever, so a running timer does not show that a closed gate will
//! open: a lane may wait for a slug that never fills, or an eye stop what would clear it.

use super::{Control, Phase, holds};
use crate::net::Node;
use crate::number::Real;

impl<N: Real> Control<'_, N> {
    /// Whether a transition's clock stands until items move.
    fn waits_for_flow(&self, transition: usize) -> bool {
        let timer = &self.timers[transition];
        timer.phase == Phase::Running && timer.left.positive() && !timer.pace.positive()
    }

    /// For each gate, whether it might still switch while no item moves. The sensors on segments
    /// that are `at_rest` keep their readings. It errs towards true.
    pub fn may_switch(&self, at_rest: impl Fn(usize) -> bool) -> Vec<bool> {
        let spec = self.spec;
        let enabled = |&transition: &usize| self.unmet[transition] == 0;
        let mut firing: Vec<_> = (0..spec.transitions.len()).filter(enabled).collect();
        let mut changing: Vec<_> = (spec.sensors.iter().enumerate())
            .filter(|(_, it)| !matches!(it.node, Node::Segment(index) if at_rest(index as usize)))
            .map(|(index, _)| spec.places.len() + index)
            .collect();
        let (mut unmet, mut seen) = (self.unmet.clone(), vec![false; self.marks.len()]);
        let mut switches = vec![false; spec.gates.len()];
        loop {
            let timely = firing.drain(..).filter(|&index| !self.waits_for_flow(index));
            for transition in timely.map(|index| &spec.transitions[index]) {
                if !transition.pours.is_empty() {
                    return vec![true; spec.gates.len()];
                }
                changing.extend(transition.tokens.iter().filter(|it| it.1 != 0).map(|it| it.0));
            }
            let Some(mark) = changing.pop() else { return switches };
            if std::mem::replace(&mut seen[mark], true) {
                continue;
            }
            for &(reader, condition) in &self.readers[mark] {
                let was_met = holds(condition, self.marks[mark].count);
                unmet[reader] -= u32::from(!was_met);
                match reader.checked_sub(spec.transitions.len()) {
                    Some(gate) => switches[gate] = unmet[reader] == 0,
                    None if !was_met && unmet[reader] == 0 => firing.push(reader),
                    None => {}
                }
            }
        }
    }
}
