"""Controls and breakdowns, item by item. Each answer is worked out in its comment."""

import pytest

import conveyorfluid as cf
from support_controls import LANE, fixed, lanes, passed


def items(network, **options):
    return cf.simulate(network, engine="items", **options)


def test_time_slices_and_changeovers():
    # A round takes 4 minutes. An item passes as a slice opens, and then one each 1/12.
    merge = {"logic": "time_sliced", "slices": {"a": 0.99, "b": 1.99}, "changeover": 0.51}
    result = items(lanes(merge, {"a": 20, "b": 20}, 50, 10))
    assert passed(result, "a", "b") == pytest.approx([3, 6])


@pytest.mark.parametrize(("rate", "skips"), [(4, False), (1, True)])
def test_a_stream_keeps_its_turn_up_to_a_gap_of_ten_items(rate, skips):
    # At 4 a minute the items are 5 lengths apart, and at 1 a minute 20.
    merge = {"logic": "time_sliced", "slices": {"a": 2, "b": 2}}
    result = items(lanes(merge, {"a": rate, "b": 20}, 50, 10))
    assert (result.mean("firings", "merge:merge:a:skip") > 0) == skips


def test_a_time_sliced_diverge_skips_a_blocked_branch():
    net = cf.Network(12).source("in", rate=10, to="split")
    slices = {"logic": "time_sliced", "slices": {"a": 1, "b": 3, "c": 5}}
    net.junction("split", to=["a", "b", "c"], diverge=slices)
    net.sink("a").sink("b", schedule=[[0, 99], [8, 0]]).sink("c", rate=0)
    assert items(net).sinks["delivered"].to_list() == [60, 60, 0]


def test_turns_at_both_ends_of_a_link_do_not_wait_for_each_other():
    split = {"logic": "time_sliced", "slices": {"m": 1, "spare": 1}}
    net = cf.Network(20).source("in", rate=10, diverge=split, to=["m", "spare"]).sink("spare")
    net.source("other", rate=0, to="m")
    net.sink("m", merge={"logic": "time_sliced", "slices": {"in": 1, "other": 1}})
    assert items(net).sinks["delivered"].to_list() == [100, 100]


def test_a_slug_is_released_at_its_fill_level():
    # The tenth item enters at 2.375, and joins the block 5.5 further on, at 2.925.
    network = lanes({"logic": "slug", "fill": 0.5}, {"a": 4}, 2.92)
    assert items(network).delivered == 0
    assert items(network.with_parameters({"horizon": 2.93})).delivered == 1


def test_a_slug_is_released_after_its_longest_wait():
    # Items come to the exit at 1.5, 2.5 and 3.5, and the first has waited long enough at 3.75.
    network = lanes({"logic": "slug", "fill": 1, "max_wait": 2.25}, {"a": 1}, 3.74)
    assert items(network).delivered == 0
    assert items(network.with_parameters({"horizon": 4.4})).delivered == 3


@pytest.mark.parametrize(("most", "size"), [(None, 20), (1, 1), (7, 7), (6.5, 7)])
@pytest.mark.parametrize("rate", [12, 99])
def test_a_slug_is_cut_after_a_whole_number_of_items(most, size, rate):
    merge = {"logic": "slug", "fill": 0.5, "changeover": 0.2} | ({"max_slug": most} if most else {})
    network = lanes(merge, {"a": 20, "b": 20}, 200).with_parameters({"merge.rate": rate})
    result = items(network)
    cuts = sum(result.mean("firings", f"merge:merge:{name}:cut") for name in "ab")
    assert cuts > 20
    assert size * cuts <= result.delivered <= size * (cuts + 1)


def test_slugs_by_priority():
    merge = {"logic": "slug", "fill": 0.5, "priorities": {"a": 2, "b": 1}}
    assert passed(items(lanes(merge, {"a": 20, "b": 20}, 30, 10)), "a", "b") == [0, 12]


def test_a_photo_eye_stops_and_starts_a_source():
    # Item k enters at 0.05 + k / 10. The eighth joins the block at 1.4, and the source stops at
    # 1.5 with 15 in the lane. They leave from 5, and the eighth out, at 6, clears the eye. So
    # the source starts at 6.5, and of the 50 that came meanwhile it has kept one.
    eye = {"position": 6, "stops": "in", "block_delay": 0.1, "clear_delay": 0.5}
    net = cf.Network(7).source("in", rate=10, to="lane").sink("out", schedule=[[5, 7]])
    assert items(net.segment("lane", **LANE, photo_eyes=eye, to="out")).lost == 49


def test_a_photo_eye_holds_back_a_sources_buffer():
    eye = {"position": 6, "stops": "in", "block_delay": 0.1}
    net = cf.Network(5).source("in", rate=10, buffer=20, to="lane").sink("out", rate=0)
    result = items(net.segment("lane", **LANE, photo_eyes=eye, to="out"))
    assert (result.remaining, result.lost) == (15 + 20, 15)


@pytest.mark.parametrize("position", [0, 5, 9.7])
@pytest.mark.parametrize("accumulating", [False, True])
@pytest.mark.parametrize(("rate", "stops"), [(5, 10), (20, 1)])
def test_an_eye_sees_each_item_for_its_own_length(position, accumulating, rate, stops):
    # An item covers the eye for 1/20 of a minute, and a dense stream leaves no gap.
    eye = {"position": position, "stops": "idle", "senses": "items"}
    net = cf.Network(5).source("in", rate=rate, until=2, to="a").source("idle", rate=0, to="out")
    net.segment("a", **LANE | {"accumulating": accumulating}, photo_eyes=eye, to="out").sink("out")
    result = items(net)
    assert result.mean("firings", "a:eye0:stop") == stops
    assert result.mean("mean_marking", "a:eye0:blocked") == pytest.approx(2 * rate / 20 / 5)
    assert "clear between items" in result.notes[0]


def test_an_eye_with_a_delay_trips_only_when_the_belt_stands():
    eye = {"position": 7.75, "stops": "in", "block_delay": 0.1}
    net = cf.Network(9).source("in", rate=4, to="a").sink("out", schedule=[[0, 99], [5, 0]])
    result = items(net.segment("a", length=10, speed=10, density=2, photo_eyes=eye, to="out"))
    # The belt stops at 5.125, just as the next item, 2.5 behind, is halfway across the eye.
    assert result.mean("firings", "a:eye0:stop") == 1
    assert result.mean("mean_marking", "a:eye0:blocked") == pytest.approx((9 - 5.2) / 9)


@pytest.mark.parametrize("element", ["in", "belt", "out"])
@pytest.mark.parametrize("clock", ["time", "operation"])
def test_breakdowns_by_time_and_by_operation(element, clock):
    # The belt and the sorter run at half their rates, so 3 minutes of operation take 6.
    fields = {"in": {}, "belt": {}, "out": {}}
    fields[element] = {"breakdowns": {"mtbf": fixed(3), "mttr": fixed(1), "clock": clock}}
    net = cf.Network(1400).source("in", rate=10, to="belt", **fields["in"])
    net.segment("belt", **LANE | {"accumulating": False}, to="out", **fields["belt"])
    result = items(net.sink("out", rate=20, **fields["out"]))
    down = 1 / 7 if clock == "operation" and element != "in" else 1 / 4
    assert result.mean("down_fraction", element) == pytest.approx(down, abs=0.005)
    # Each stop loses its 10 items, less the one or two that find a place to wait.
    assert 0.8 * down - 0.005 < result.loss_fraction < down


def test_random_breakdowns_are_the_fluids():
    net = cf.Network(200).source("in", rate=5, to="out")
    net.sink("out", rate=10, breakdowns={"mtbf": 8, "mttr": 2})
    wanted = cf.simulate(net, replications=5).values("down_fraction", "out")
    assert items(net, replications=5).values("down_fraction", "out") == pytest.approx(wanted)


@pytest.mark.parametrize("accumulating", [False, True])
def test_a_timetable_of_speeds(accumulating):
    # As a fluid it loses 45 and delivers 40.
    belt = LANE | {"accumulating": accumulating, "speed_schedule": [[2, 0], [4, 5]]}
    net = cf.Network(7).source("in", rate=15, to="belt").sink("out")
    result = items(net.segment("belt", **belt, to="out"))
    assert (result.lost[0], result.delivered[0]) == pytest.approx((45, 40), abs=1)
