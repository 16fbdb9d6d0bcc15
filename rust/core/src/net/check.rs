//! Refuses a net that the engine could not run, so that no input can make it panic.

use super::{Net, Node, Slot, Steps, Structure};
use crate::error::{Error, require};

impl Steps {
    pub fn check(&self) -> Result<(), Error> {
        let Self::Fixed { starts, values } = self else { return Ok(()) };
        require(starts.len() == values.len(), "a timetable needs a value for each start")?;
        require(starts.is_sorted(), "the starts of a timetable are out of order")?;
        require(starts.iter().chain(values).all(is_amount), "a timetable has a negative number")
    }
}

/// Neither negative nor NaN. The calendar would sort -0.0 last.
fn is_amount(value: &f64) -> bool {
    value.is_sign_positive() && !value.is_nan()
}

impl Structure {
    pub(crate) fn has(&self, node: Node) -> bool {
        match node {
            Node::Segment(index) => (index as usize) < self.segments.len(),
            Node::Hub(index) => (index as usize) < self.hubs.len(),
        }
    }

    /// Every index must lead somewhere, and every segment lie between two hubs.
    pub(super) fn check(&self, slots: usize) -> Result<(), Error> {
        let of_segments = self.segments.iter().flat_map(|it| [it.length, it.speed, it.density]);
        let of_hubs = self.hubs.iter().flat_map(|it| [it.rate, it.buffer]);
        let of_links = self.links.iter().flat_map(|it| [it.tail.weight, it.head.weight]);
        let in_range = of_segments.chain(of_hubs).chain(of_links).all(|slot: Slot| slot < slots);
        require(in_range, "a slot is out of range")?;
        let mut ends = vec![[0, 0]; self.segments.len()];
        for link in &self.links {
            require(self.has(link.tail.node) && self.has(link.head.node), "a link leads nowhere")?;
            match (link.tail.node, link.head.node) {
                (Node::Hub(_), Node::Segment(index)) => ends[index as usize][0] += 1,
                (Node::Segment(index), Node::Hub(_)) => ends[index as usize][1] += 1,
                (Node::Hub(_), Node::Hub(_)) => {}
                _ => require(false, "a link joins two segments")?,
            }
        }
        require(ends.iter().all(|&it| it == [1, 1]), "a segment needs one hub at each end")?;
        for timetable in &self.timetables {
            require(self.has(timetable.node), "a timetable drives nothing")?;
            timetable.steps.check()?;
        }
        let settings =
            self.hubs.iter().map(|hub| &hub.initial).chain([&self.stated_resolution, &self.span]);
        require({ settings }.all(is_amount), "a setting is negative")?;
        self.controls.check(slots, |node| self.has(node))
    }
}

impl Net {
    pub(super) fn check_values(&self) -> Result<(), Error> {
        let values = &self.values;
        require(values.iter().all(is_amount), "a value is negative or not a number")?;
        let mut sizes = self.segments.iter().flat_map(|it| [it.length, it.speed, it.density]);
        let is_size = |slot: Slot| values[slot] > 0.0 && values[slot].is_finite();
        require(sizes.all(is_size), "a segment needs a length, a speed and a density")?;
        let mut pours = self.controls.transitions.iter().flat_map(|it| &it.pours);
        let has_buffer = |hub: u32| values[self.hubs[hub as usize].buffer] > 0.0;
        require(pours.all(|&(hub, _)| has_buffer(hub)), "a transition pours into no buffer")
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// A source that offers 1, 3 from time 1 and nothing from time 2, a belt and a sink.
    pub const BELT: &str = r#"{
        "segments": [{"name": "belt", "length": 0, "speed": 0, "density": 0, "accumulating": false}],
        "hubs": [
            {"name": "in", "rate": 0, "buffer": 1, "initial": 0, "merge": "shared",
             "diverge": "shared", "closed_ends": false},
            {"name": "out", "rate": 0, "buffer": 1, "initial": 0, "merge": "shared",
             "diverge": "shared", "closed_ends": false}],
        "links": [[[{"hub": 0}, 0, 0], [{"segment": 0}, 0, 0]],
                  [[{"segment": 0}, 0, 0], [{"hub": 1}, 0, 0]]],
        "timetables": [{"node": {"hub": 0}, "steps": {"fixed": {"starts": [1, 2], "values": [3, 0]}}}],
        "controls": {"places": [1], "sensors": [], "transitions": [],
                     "gates": [{"conditions": [{"mark": 0, "weight": 1, "inhibits": false}]}]},
        "resolution": 0, "span": 1}"#;

    #[test]
    fn each_mistake_is_an_error() {
        assert!(Net::from_json(BELT, vec![1.0, 0.0]).is_ok());
        for (right, wrong) in [
            (r#""span": 1"#, r#""span": 1, "spam": 1"#),
            (r#""accumulating""#, r#""colour": 1, "accumulating""#),
            (r#""length": 0"#, r#""length": 2"#),
            (r#""length": 0"#, r#""length": 1"#),
            (r#"{"hub": 1}"#, r#"{"hub": 2}"#),
            (r#"{"hub": 1}"#, r#"{"segment": 0}"#),
            (r#"[[{"segment": 0}"#, r#"[[{"hub": 0}"#),
            ("[1, 2]", "[2, 1]"),
            ("[3, 0]", "[3]"),
            (r#""mark": 0"#, r#""mark": 1"#),
        ] {
            let read = Net::from_json(&BELT.replace(right, wrong), vec![1.0, 0.0]);
            assert!(read.is_err(), "{wrong}");
        }
        let net = Net::from_json(BELT, vec![1.0, 0.0]).unwrap();
        assert!(net.with_values(vec![1.0]).is_err());
        assert!(net.with_values(vec![1.0, f64::NAN]).is_err());
    }
}
