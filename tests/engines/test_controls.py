"""The ready-made controls. Each answer is worked out in its comment."""

import pytest

import conveyorfluid as cf
from support_controls import LANE, fixed, lanes, passed

pytestmark = pytest.mark.parametrize("engine", ["fluid", "reference"])


def test_time_slices_share_the_merge_and_changeovers_cost_capacity(engine):
    # A round is 1 + 0.5 + 2 + 0.5 minutes, so a has 1/4 and b 1/2 of 12 a minute.
    merge = {"logic": "time_sliced", "slices": {"a": 1, "b": 2}, "changeover": 0.5}
    result = cf.simulate(lanes(merge, {"a": 20, "b": 20}, 50, 10), engine=engine)
    assert passed(result, "a", "b") == pytest.approx([3, 6])
    assert result.mean("firings", "merge:merge:a:expire") == 10


def test_a_lone_feeder_pays_no_changeover(engine):
    merge = {"logic": "time_sliced", "slices": {"a": 1, "b": 2}, "changeover": 0.5}
    result = cf.simulate(lanes(merge, {"a": 20, "b": 0}, 50, 10), engine=engine)
    assert result.throughput == pytest.approx(12)


@pytest.mark.parametrize(
    "merge",
    [
        {"logic": "time_sliced", "slices": {"a": 1, "b": 1, "c": 1}},
        {"logic": "slug", "fill": 0.5, "max_wait": 1},
    ],
)
def test_turns_without_changeover_lose_no_capacity_and_starve_no_lane(engine, merge):
    # A slug is one full lane, 20 items, so a round takes 5 minutes; or 3 with slices.
    result = cf.simulate(lanes(merge, {"a": 20, "b": 15, "c": 9}, 45, 15), engine=engine)
    assert result.throughput == pytest.approx(12)
    assert passed(result, "a", "b", "c") == pytest.approx([4, 4, 4])


def test_a_time_sliced_diverge_skips_a_blocked_branch(engine):
    # a and b alternate for 1 and 3 minutes until b closes at 8; c never opens.
    net = cf.Network(12).source("in", rate=10, to="split")
    slices = {"logic": "time_sliced", "slices": {"a": 1, "b": 3, "c": 5}}
    net.junction("split", to=["a", "b", "c"], diverge=slices)
    net.sink("a").sink("b", schedule=[[0, 99], [8, 0]]).sink("c", rate=0)
    result = cf.simulate(net, engine=engine)
    assert result.sinks["delivered"].to_list() == pytest.approx([60, 60, 0])


def test_a_slug_is_released_at_its_fill_level(engine):
    # Density 0.4 arrives from time 1, and the block grows by 4 / 1.6 = 2.5 a minute to 5 at
    # time 3. Its queue of 8 then clears at 12 - 4 a minute, so a cycle takes 3 minutes.
    network = lanes({"logic": "slug", "fill": 0.5}, {"a": 4}, 2.999)
    assert cf.simulate(network, engine=engine).delivered == pytest.approx(0)
    result = cf.simulate(network.with_parameters({"horizon": 11}), engine=engine)
    assert result.delivered == pytest.approx(3 * 12)


def test_a_slug_is_released_after_its_longest_wait(engine):
    # Items wait from time 1 to 3. The 2 in the queue clear at 12 - 1 a minute.
    network = lanes({"logic": "slug", "fill": 1, "max_wait": 2}, {"a": 1}, 4)
    assert cf.simulate(network, engine=engine).delivered == pytest.approx(12 * 2 / 11)


def test_slugs_by_priority(engine):
    merge = {"logic": "slug", "fill": 0.5, "priorities": {"a": 2, "b": 1}}
    result = cf.simulate(lanes(merge, {"a": 20, "b": 20}, 30, 10), engine=engine)
    assert passed(result, "a", "b") == pytest.approx([0, 12])


def test_a_photo_eye_stops_and_starts_a_source(engine):
    # The block reaches the eye, 4 from the exit, at 1 + 4 / 10 = 1.4, and the source stops at
    # 1.5 with 15 items in the lane. From time 5 they leave at 7 a minute; 8 are left at 6, the
    # eye clears, and the source starts at 6.5. It has lost 5 minutes of 10.
    eye = {"position": 6, "stops": "in", "block_delay": 0.1, "clear_delay": 0.5}
    net = cf.Network(7).source("in", rate=10, to="lane").sink("out", schedule=[[5, 7]])
    result = cf.simulate(net.segment("lane", **LANE, photo_eyes=eye, to="out"), engine=engine)
    assert result.lost == pytest.approx(50)


def test_a_photo_eye_holds_back_a_sources_buffer(engine):
    eye = {"position": 6, "stops": "in", "block_delay": 0.1}
    net = cf.Network(5).source("in", rate=10, buffer=20, to="lane").sink("out", rate=0)
    result = cf.simulate(net.segment("lane", **LANE, photo_eyes=eye, to="out"), engine=engine)
    assert (result.remaining, result.lost) == pytest.approx((15 + 20, 15))


def test_a_photo_eye_on_a_plain_belt_stops_a_segment(engine):
    # Items pass the eye from 0.5 to 2.5, so the other belt stands for 2 of its 5 minutes.
    net = cf.Network(5).source("a", rate=5, until=2, to="watched").source("b", rate=5, to="other")
    eye = {"position": 5, "stops": "other"}
    net.segment("watched", length=10, speed=10, density=1, photo_eyes=eye, to="out")
    net.segment("other", length=10, speed=10, density=1, to="out").sink("out")
    assert cf.simulate(net, engine=engine).values("lost", "b") == pytest.approx(10)


@pytest.mark.parametrize(("clock", "down"), [("time", 1 / 4), ("operation", 1 / 7)])
def test_breakdowns_by_time_and_by_operation(engine, clock, down):
    # At half its rate, 3 minutes of operation take 6 by the clock.
    mode = {"mtbf": fixed(3), "mttr": fixed(1), "clock": clock}
    net = cf.Network(28).source("in", rate=5, to="out").sink("out", rate=10, breakdowns=mode)
    result = cf.simulate(net, engine=engine)
    assert result.mean("down_fraction", "out") == pytest.approx(down)
    assert result.loss_fraction == pytest.approx(down)


def test_modes_of_failure_overlap(engine):
    # One is down from 3 to 4 and 7 to 8, the other from 3.5 to 5.
    modes = [{"mtbf": fixed(3), "mttr": fixed(1)}, {"mtbf": fixed(3.5), "mttr": fixed(1.5)}]
    net = cf.Network(8).source("in", rate=5, to="belt").sink("out")
    result = cf.simulate(net.segment("belt", **LANE, breakdowns=modes, to="out"), engine=engine)
    assert result.mean("down_fraction", "belt") == pytest.approx(3 / 8)
    assert (result.lost, result.delivered) == pytest.approx((15, 20))


@pytest.mark.parametrize("accumulating", [False, True])
def test_a_timetable_of_speeds(engine, accumulating):
    # The belt stands from 2 to 4, then runs at half speed: it takes 10 of the 15 offered, and
    # gives up the 15 that are on it in 2 minutes.
    belt = LANE | {"accumulating": accumulating, "speed_schedule": [[2, 0], [4, 5]]}
    net = cf.Network(7).source("in", rate=15, to="belt").sink("out")
    result = cf.simulate(net.segment("belt", **belt, to="out"), engine=engine)
    assert (result.lost, result.delivered) == pytest.approx((30 + 15, 15 + 15 + 10))


def test_turns_at_both_ends_of_one_link(engine):
    # The merge has no other feeder, so it follows the diverge, which alternates evenly.
    def turns(*members):
        return {"logic": "time_sliced", "slices": dict.fromkeys(members, 1)}

    net = cf.Network(20).source("in", rate=10, to="split").sink("a").sink("b", merge=turns("split"))
    net.junction("split", to=["a", "b"], diverge=turns("a", "b"))
    result = cf.simulate(net, engine=engine)
    assert result.sinks["delivered"].to_list() == pytest.approx([100, 100])
    chained = cf.Network(20).source("in", rate=10, to=["a", "via"], diverge=turns("a", "via"))
    chained.junction("via", to="b").sink("a").sink("b", merge=turns("via"))
    with pytest.raises(cf.InputError, match="wait for the other's turn"):
        cf.simulate(chained, engine=engine)


def test_a_loop_of_junctions_needs_a_rate(engine):
    # Of the 5 a minute, 2 leave and 3 stay, until the buffer is full.
    def loop(**rate):
        net = cf.Network(10).source("in", rate=5, to="a").sink("out", rate=2)
        return net.junction("a", buffer=3, to="b").junction("b", to=["a", "out"], **rate)

    result = cf.simulate(loop(rate=20), engine=engine)
    assert (result.delivered, result.remaining, result.lost) == pytest.approx((20, 3, 27))
    with pytest.raises(cf.InputError, match="infinitely fast"):
        cf.simulate(loop(), engine=engine)
