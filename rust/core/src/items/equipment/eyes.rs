//! What sensors and clocks read on a conveyor.

use super::Reading;
use super::belt::Belt;
use crate::items::NEVER;

/// Items that reach an exit at most this many pitches apart are one stream. A merge that gave up
/// a turn at every gap between two items would not be the control that the model describes.
const STREAM_GAP: f64 = 10.0;

impl Belt {
    fn pitch_of(&self, index: usize) -> f64 {
        self.ahead_of(index + 1) - self.ahead_of(index)
    }

    /// Whether the accumulation extends `reach` from the exit.
    pub fn accumulates(&self, reach: f64, instant_end: f64) -> Reading<bool> {
        let needed = reach.min(self.shape.length) - self.noise;
        let last =
            self.entries.partition_point(|it| (it.end - self.taken) * self.shape.pitch < needed);
        let Some(entry) = self.entries.get(last) else { return Reading::steady(false) };
        let joins = entry.stamp - self.ahead_of(last);
        // The items that follow the last one out nose to tail are still one block with it.
        if joins <= self.travel_at(instant_end).max(self.exit_clear) + self.noise {
            return Reading::steady(true);
        }
        Reading { value: false, until: self.time_at(joins) }
    }

    /// The travel from which the exit has something at it, until the first item leaves.
    fn occupied_from(&self) -> f64 {
        if self.entries.is_empty() {
            return NEVER;
        }
        let pitch = self.pitch_of(0);
        let streams = self.due - self.exit_clear <= (STREAM_GAP - 1.0) * pitch + self.noise;
        if streams { 0.0 } else { self.due - pitch }
    }

    /// When an item, or a stream of them, is at the exit.
    pub fn near_at(&self) -> f64 {
        self.time_at(self.occupied_from())
    }

    /// An item covers the eye for the last pitch of its way there.
    pub fn detects(&self, reach: f64, instant_end: f64) -> Reading<bool> {
        let (travel, noise) = (self.travel_at(instant_end), self.noise);
        if reach <= 0.0 {
            let value = self.occupied_from() <= travel + noise;
            return Reading { value, until: if value { NEVER } else { self.near_at() } };
        }
        let near = |index| reach.min(self.shape.length - self.pitch_of(index)).max(0.0);
        let (mut first, mut end) = (0, self.entries.len());
        while first < end {
            let middle = (first + end) / 2;
            let (arrives, rests) = self.course(middle);
            if arrives - travel <= near(middle) + noise && rests < near(middle) - noise {
                first = middle + 1;
            } else {
                end = middle;
            }
        }
        if first == self.entries.len() {
            return Reading::steady(false);
        }
        let ((arrives, rests), near) = (self.course(first), near(first));
        let far = near + self.pitch_of(first);
        let value = rests.max(arrives - travel) <= far + noise;
        match value {
            true if rests < near - noise => Reading { value, until: self.time_at(arrives - near) },
            false if rests <= far + noise => Reading { value, until: self.time_at(arrives - far) },
            _ => Reading::steady(value),
        }
    }

    /// The pace of a clock that counts items leaving, or with `operation` the time they take.
    pub fn pace(&self, operation: bool, instant_end: f64) -> Reading<f64> {
        let (speed, pitch) = (self.shape.speed, self.leaving);
        // An item is counted in full halfway out, so that a slug is cut before the next leaves.
        let (value, ends) = match operation {
            true => (1.0, self.exit_clear),
            false => (2.0 * (1.0 + 1e-7) * speed / pitch, self.exit_clear - 0.5 * pitch),
        };
        let until = self.time_at(ends);
        let runs = speed > 0.0 && until > instant_end;
        if runs { Reading { value, until } } else { Reading::steady(0.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::super::belt::tests::loaded;

    #[test]
    fn an_eye_is_covered_for_each_items_own_pitch() {
        // The eye is 6 from the entrance, and the item takes 3.
        let belt = loaded(false, &[(2.5, 0.0)]);
        let readings = [0.0, 1.5, 3.0].map(|time| belt.detects(4.0, time));
        assert_eq!(readings.each_ref().map(|it| it.value), [false, true, false]);
        assert_eq!((readings[0].until, readings[1].until), (1.5, 3.0));
    }

    #[test]
    fn an_accumulation_reaches_an_eye_with_the_item_that_covers_it() {
        let lane = loaded(true, &[(2.5, 0.0), (0.5, 2.0)]);
        assert_eq!(lane.accumulates(3.0, 4.0).until, 5.0);
        assert_eq!(lane.accumulates(3.5, 4.0).until, 5.5);
        assert!(!lane.accumulates(4.5, 99.0).value);
    }
}
