use super::*;

/// 10 long at speed 2, with a gap of 0.5, and items of these lengths put on at these times.
pub fn loaded(accumulating: bool, items: &[(f64, f64)]) -> Belt {
    let shape = Shape { length: 10.0, speed: 2.0, pitch: 1.0, gap: Some(0.5), accumulating };
    let mut conveyor = Belt::new(shape);
    for (item, &(length, time)) in items.iter().enumerate() {
        assert!(conveyor.open_at() <= time);
        conveyor.enter(item as ItemId, || length, time);
    }
    conveyor
}

fn sums(belt: &mut Belt, now: f64) -> Sums {
    let mut sums = Sums::default();
    belt.add_sums(now, &mut sums);
    sums
}

#[test]
fn the_entrance_clears_after_the_pitch_of_the_leading_item() {
    let belt = loaded(false, &[(2.5, 1.0)]);
    assert_eq!((belt.open_at(), belt.ready_at()), (2.5, 6.0));
}

#[test]
fn a_plain_belt_stands_with_its_gaps() {
    let mut belt = loaded(false, &[(0.5, 0.0), (0.5, 2.0)]);
    assert_eq!(belt.positions(9.0), [(0, 10.0), (1, 6.0)]);
    assert_eq!(belt.leave(9.0), 0);
    assert_eq!(belt.ready_at(), 11.0);
    let sums = sums(&mut belt, 10.0);
    assert_eq!((sums.blocked, sums.content), (4.0, 9.0 + 8.0));
}

#[test]
fn a_lane_closes_up_and_moves_up_as_one() {
    let mut lane = loaded(true, &[(2.5, 0.0), (0.5, 2.0), (1.5, 4.0)]);
    assert_eq!(lane.positions(9.0), [(0, 10.0), (1, 7.0), (2, 6.0)]);
    // The items come to rest at 5, 5.5 and 7.
    assert_eq!(sums(&mut lane, 9.0).accumulation, 3.0 * 4.0 + 1.0 * 3.5 + 2.0 * 2.0);
    lane.leave(9.0);
    assert_eq!(lane.ready_at(), 10.5);
    assert_eq!(lane.positions(10.0), [(1, 9.0), (2, 8.0)]);
}

#[test]
fn a_lane_takes_items_until_they_cover_it() {
    let mut lane = loaded(true, &[(3.5, 0.0), (3.5, 2.0), (3.5, 4.0)]);
    assert!(lane.is_jammed());
    lane.leave(8.0);
    // The last item stood 2 from the entrance, and takes 4.
    assert_eq!(lane.open_at(), 9.0);
}

#[test]
fn a_stop_delays_every_item_by_its_length() {
    let mut belt = loaded(false, &[(0.5, 0.0)]);
    belt.set_speed(0.0, 1.0);
    assert_eq!((belt.ready_at(), belt.halted_at()), (NEVER, 1.0));
    belt.set_speed(4.0, 3.0);
    assert_eq!(belt.ready_at(), 5.0);
}

#[test]
fn items_taken_off_a_line_sorter_leave_gaps() {
    let mut belt = loaded(false, &[(0.5, 0.0), (0.5, 1.0), (0.5, 2.0)]);
    assert_eq!(belt.reaches(11.0), NEVER);
    belt.remove(1, 3.0);
    assert_eq!(belt.positions(3.0), [(0, 6.0), (2, 2.0)]);
    belt.remove(0, 4.0);
    assert_eq!((belt.head(), belt.ready_at(), belt.reaches(11.0)), (Some(2), 7.0, 5.5));
}
