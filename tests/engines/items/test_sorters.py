"""Loop and line sorters. Each answer is worked out in its comment."""

import pytest
from polars.testing import assert_frame_equal

import conveyorfluid as cf
from support_controls import fixed

LOOP = {"type": "loop", "length": 20, "speed": 10, "pitch": 1}
LINE = {"type": "line", "length": 20, "speed": 10, "density": 1}


def one_item(net, to, **keys):
    """It arrives at 0.05."""
    return net.source("in", rate=10, until=0.1, to=to, **keys)


def row(net, **options):
    return cf.simulate(net, keep_items=True, replications=1, **options).items.row(0, named=True)


def test_an_item_waits_for_a_carrier_and_rides_to_its_exit():
    # Carriers pass 2.3 at 0.03, 0.13 and so on. From there it is 18.7 to the exit.
    net = one_item(cf.Network(), "loop", destinations=["b"]).sink("a").sink("b")
    net.sorter("loop", **LOOP, inducts={"in": 2.3}, exits={"a": 9, "b": 1})
    assert row(net)["delivered"] == pytest.approx(0.13 + 1.87)


def test_an_exit_comes_before_an_induct_at_the_same_place():
    # Each carrier is emptied and filled in one instant, so all 10 a minute are used.
    net = cf.Network(50, warmup=10.05).source("in", rate=30, to="loop").sink("out")
    result = cf.simulate(net.sorter("loop", **LOOP, inducts={"in": 5}, exits={"out": 5}))
    assert (result.throughput, result.mean("utilization", "loop")) == pytest.approx((10, 1), 2e-3)
    assert result.mean("mean_laps", "loop") == 0


def test_long_items_take_two_carriers():
    net = cf.Network(110, warmup=10).source("in", rate=30, length=1.2, to="loop").sink("out")
    result = cf.simulate(net.sorter("loop", **LOOP, inducts={"in": 0}, exits={"out": 10}))
    assert result.throughput == pytest.approx(5)


@pytest.mark.parametrize("shape", [LOOP | {"inducts": {"in": 0}}, LINE | {"to": "sorter"}])
def test_an_item_whose_chute_stays_shut_is_rejected_after_its_laps(shape):
    net = one_item(cf.Network(), "sorter", destinations=["shut"], due=99)
    net.sink("shut", rate=0).sink("hospital")
    if shape["type"] == "line":
        shape = shape | {"to": "back"}
        net.segment("back", length=10, speed=10, density=1, to="sorter")
    net.sorter("sorter", **shape, exits={"hospital": 5, "shut": 9}, max_laps=3, reject="hospital")
    found = row(net)
    start, lap = (0.1, 2) if shape["type"] == "loop" else (0.05, 3)
    assert (found["fate"], found["sink"], found["laps"]) == ("rejected", "hospital", 3)
    assert found["delivered"] == pytest.approx(start + 3 * lap + 0.5)
    result = cf.simulate(net)
    assert (result.rejected, result.delivered, result.late_fraction) == (1, 1, 1)
    assert result.mean("late_fraction", "hospital") == 0


def test_a_rejected_item_finds_its_way_back_to_the_reject_exit():
    net = one_item(cf.Network(), "line", destinations=["shut"]).sink("shut", rate=0)
    split = {"logic": "priority", "priorities": {"elsewhere": 1, "line": 2}}
    net.segment("back", length=10, speed=10, density=1, to=["elsewhere", "line"], diverge=split)
    exits = {"shut": 5, "hospital": 9}
    net.sorter("line", **LINE, exits=exits, to="back", max_laps=1, reject="hospital")
    assert row(net.sink("elsewhere").sink("hospital"))["sink"] == "hospital"


@pytest.mark.parametrize("exits", [{"shut": 5}, {"shut": 5, "end": 20}])
def test_an_item_that_runs_off_a_line_with_no_way_back_is_rejected(exits):
    net = one_item(cf.Network(), "line", destinations=["shut"]).sink("shut", rate=0).sink("end")
    found = row(net.sorter("line", **LINE, exits=exits, to="end"))
    assert (found["fate"], found["sink"], found["delivered"]) == (
        "rejected",
        "end",
        pytest.approx(2.05),
    )


def test_a_line_stops_for_its_end_but_not_for_an_exit():
    # Items are 0.5 apart. The chute takes one every 0.75 at most, so every second one.
    net = cf.Network(100).source("in", rate=2, to="line").sink("chute", rate=4 / 3)
    net.sorter("line", **LINE, exits={"chute": 5}, to="end").sink(
        "end", schedule=[[0, 99], [50, 0]]
    )
    result = cf.simulate(net)
    # The item that comes at 48.75 stops the belt at 50.75, as the one of 50.25 takes the exit.
    assert result.sinks["delivered"].to_list() == [51, 48]


@pytest.mark.parametrize("shape", [LOOP | {"inducts": {"in": 0}}, LINE | {"to": "back"}])
def test_unread_items_come_round_a_geometric_number_of_times(shape):
    net = cf.Network().source("in", rate=3, until=2000, buffer=99, to="sorter").sink("out")
    if "to" in shape:
        net.segment("back", length=10, speed=10, density=1, accumulating=True, to="sorter")
    net.sorter("sorter", **shape, exits={"out": 10}, read_rate=0.8)
    result = cf.simulate(net, replications=5)
    assert result.mean("recirculated_fraction", "sorter") == pytest.approx(0.2, rel=0.03)
    assert result.mean("mean_laps", "sorter") == pytest.approx(0.25, rel=0.04)


@pytest.mark.parametrize("shape", [LOOP | {"inducts": {"in": 0}}, LINE | {"to": "end"}])
@pytest.mark.parametrize(
    "stop",
    [
        {"speed_schedule": [[0.5, 0], [3.5, 10]]},
        {"breakdowns": {"mtbf": {"distribution": "constant", "value": 1}, "mttr": fixed(3)}},
    ],
)
def test_a_stop_delays_the_items_on_a_sorter(shape, stop):
    net = one_item(cf.Network(), "sorter").sink("out").sink("end")
    found = row(net.sorter("sorter", **shape, exits={"out": 15}, **stop))
    assert found["delivered"] == pytest.approx((0.1 if "pitch" in shape else 0.05) + 1.5 + 3)


def test_a_photo_eye_stops_a_sorter():
    # The first item waits at the lane's end from 1.6, and stops the loop until it leaves at 5.
    eye = {"position": 5, "stops": "loop"}
    net = cf.Network().source("in", rate=1, until=2, to="loop").sink("out", schedule=[[5, 99]])
    net.sorter("loop", **LOOP, inducts={"in": 0}, exits={"lane": 6})
    net.segment("lane", length=5, speed=10, density=1, accumulating=True, photo_eyes=eye, to="out")
    delivered = cf.simulate(net, keep_items=True).items["delivered"].to_list()
    assert delivered == pytest.approx([5, 5 + 0.5 + 0.5])


@pytest.mark.parametrize("between", [False, True])
def test_one_loop_feeds_another(between):
    # It is on at 0.1 and off at 0.65, and the second loop's next carrier comes at 0.7.
    feeder = "chute" if between else "first"
    net = one_item(cf.Network(), "first", destinations=["far"]).sink("near").sink("far")
    exits = {"near": 2, "chute" if between else "second": 5.5}
    net.sorter("first", **LOOP, inducts={"in": 0}, exits=exits)
    net.sorter("second", **LOOP, inducts={feeder: 0}, exits={"far": 10})
    if between:
        net.junction("chute", to="second")
    assert row(net)["delivered"] == pytest.approx(1.7)


def test_an_item_takes_no_exit_that_only_leads_back():
    net = one_item(cf.Network(), "loop", destinations=["out"]).sink("out")
    net.segment("bypass", length=1, speed=99, density=1, to="loop")
    net.sorter("loop", **LOOP, inducts={"in": 0, "bypass": 17}, exits={"bypass": 1, "out": 18})
    assert row(net)["delivered"] == pytest.approx(1.9)


def side_by_side(allocation, spacing, lanes, rates=(9, 9, 9, 9), **source):
    net = cf.Network(1010, warmup=10).sink("out")
    inducts = {}
    for index, rate in enumerate(rates):
        net.source(f"dock{index}", rate=rate, to=f"lane{index}" if lanes else "loop", **source)
        inducts[f"{'lane' if lanes else 'dock'}{index}"] = (58 + spacing * index) % 60
        if lanes:
            net.segment(f"lane{index}", length=8, speed=6, density=1, accumulating=True, to="loop")
    shape = LOOP | {"length": 60, "allocation": allocation}
    result = cf.simulate(
        net.sorter("loop", **shape, inducts=inducts, exits={"out": 40}), replications=1
    )
    return (result.sources["offered"] - result.sources["lost"]).to_numpy() / 1000


@pytest.mark.parametrize("spacing", [0, 1, 2.7, 9])
@pytest.mark.parametrize("lanes", [False, True])
def test_fair_allocation_shares_equally_and_wastes_nothing(spacing, lanes):
    rates = (9 if lanes else 25,) * 4
    fair, first = (side_by_side(each, spacing, lanes, rates) for each in ("fair", "first"))
    assert fair == pytest.approx([2.5] * 4, rel=0.02)
    assert fair.sum() >= first.sum() - 0.005
    assert first.min() < 0.1


def test_what_a_quiet_induct_leaves_goes_to_the_others():
    assert side_by_side("fair", 2.7, True, (9, 9, 9, 1)) == pytest.approx([3, 3, 3, 1], rel=0.02)


def test_fair_allocation_with_items_of_one_and_two_carriers():
    lengths = {"distribution": "empirical", "values": [0.5, 0.5, 0.5, 1.5]}
    # 10 carriers take 8 items. A few go empty when an item of another length comes first.
    shares = side_by_side("fair", 2.7, True, length=lengths)
    assert shares == pytest.approx([shares.mean()] * 4, rel=0.06)
    assert 0.96 * 8 < shares.sum() < 8.1


def test_a_loop_full_of_items_that_can_never_leave_is_a_gridlock():
    net = cf.Network().source("in", rate=20, until=30, destinations=["a", "b", "c"], to="loop")
    net.sink("a", rate=0).sink("b", schedule=[[0, 99], [1, 0]]).sink("c")
    net.sorter("loop", **LOOP, inducts={"in": 0}, exits={"a": 5, "b": 10, "c": 15})
    result = cf.simulate(net, replications=1)
    (gridlock,) = result.gridlocks
    assert (gridlock.segments, gridlock.destinations) == (["loop"], ["a", "b"])
    assert result.to_dict()["gridlocks"][0]["destinations"] == ["a", "b"]
    assert "with items for 'a', 'b'" in str(result)
    assert result.remaining == 21
    repaired = net.to_dict()
    repaired["sinks"]["a"] = {"schedule": [[50, 1]]}
    assert not cf.simulate(cf.Network.from_dict(repaired | {"horizon": 40})).gridlocked.any()


@pytest.mark.parametrize("horizon", [None, 37.3])
@pytest.mark.parametrize("cv", [0, 0.5])
@pytest.mark.parametrize("shape", [LOOP | {"inducts": {"in": 0.4}}, LINE | {"to": "spill"}])
def test_chutes_empty_alike_with_and_without_timers(shape, cv, horizon):
    # A schedule gives a chute a timer, and these steps change nothing else.
    def run(**pace):
        net = cf.Network(horizon, warmup=5).sink("c{1..3}", buffer=2, cv=cv, **pace)
        net.source("in", rate=7, cv=1, until=40, destinations=["c1", "c2", "c3"], to="sorter")
        net.sink("spill", accepts=[])
        net.sorter("sorter", **shape, exits={"c1": 3.3, "c2": 9.7, "c3": 14.1})
        return cf.simulate(net, keep_items=True, replications=3)

    plain, timed = run(rate=2.3), run(schedule=[[0, 2.3]])
    assert 0.05 < timed.mean("full_fraction", "c1") < 0.95
    assert_frame_equal(plain.items, timed.items, rel_tol=1e-9)
    for measure in ("full_fraction", "mean_content", "utilization", "delivered"):
        assert plain.mean(measure, "c1") == pytest.approx(timed.mean(measure, "c1"))
    for measure in ("remaining", "mean_content", "sojourn_p95", "end_time"):
        assert plain.mean(measure) == pytest.approx(timed.mean(measure))
