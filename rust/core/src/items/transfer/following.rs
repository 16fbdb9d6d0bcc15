//! Writes the moves and waits of the item that is followed into its diary.

use crate::items::equipment::Unit;
use crate::items::kernel::{Entry, Event};
use crate::items::layout::Head;
use crate::items::plant::Plant;
use crate::items::{NEVER, TIME_TOLERANCE, later};

impl Plant<'_> {
    #[cold]
    pub(super) fn note_way(&mut self, way: &[u32]) {
        let (layout, now) = (self.layout, self.context.now());
        let end = layout.element_at(layout.links[way[way.len() - 1] as usize].head);
        self.context.diary.end_wait(now);
        for link in way.iter().filter_map(|&link| layout.spec.links.get(link as usize)) {
            self.context.diary.write(
                now,
                if link.to == end { Event::Entered } else { Event::Passed },
                link.to,
            );
        }
    }

    /// Notes what will hold the item up, if it is first in line at this crossing.
    #[cold]
    pub(super) fn note_wait(&mut self, crossing: u32) {
        let (layout, now) = (self.layout, self.context.now());
        let mut feeders = layout.crossings[crossing as usize].feeders.clone();
        let Some(feeder) = feeders.find(|&it| self.first_at(it) == Some(self.context.diary.item))
        else {
            return;
        };
        let (parcel, from) =
            (self.context.items.parcel(self.context.diary.item), later(self.ready[feeder], now));
        let is_later = |time: f64| time > from * (1.0 + TIME_TOLERANCE);
        let mut cause = None;
        self.explore(layout.feeders[feeder].link, parcel, true, |link| {
            let head = layout.links[link as usize].head;
            let (element, motor) =
                (layout.element_at(head), self.motors[layout.element_at(head) as usize]);
            let event = match head {
                _ if from == NEVER => return None,
                _ if is_later(self.gates[link as usize].at) => Event::WaitedForTurn,
                Head::Junction(it) if !self.is_in_turn(it, link) => Event::WaitedForTurn,
                Head::Junction(it) if !is_later(self.pacers[it as usize].free_at) => {
                    return Some(true);
                }
                Head::Unit(it, port)
                    if !is_later(self.units[it as usize].open_for(
                        port,
                        parcel.length,
                        from,
                        now,
                    )) =>
                {
                    return Some(true);
                }
                _ if !motor.open || motor.setting == 0.0 => Event::WaitedForRestart,
                Head::Junction(_) => Event::WaitedForRate,
                Head::Unit(..) => Event::WaitedForRoom,
            };
            cause = Some(Entry { start: from, end: NEVER, event, element });
            None
        });
        let diary = &mut self.context.diary;
        match (&diary.wait, cause) {
            (Some(old), cause) if old.start <= now => {
                if let Some(new) =
                    cause.filter(|new| (new.event, new.element) != (old.event, old.element))
                {
                    diary.end_wait(now);
                    diary.wait = Some(new);
                }
            }
            (_, cause) => diary.wait = cause,
        }
    }
}
