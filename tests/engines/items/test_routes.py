"""Destinations, lengths and routes. Each answer is worked out in its comment."""

import polars as pl
import pytest

import conveyorfluid as cf

BELT = {"speed": 10, "density": 2, "accumulating": True}


def table(net, **options):
    return cf.simulate(net, keep_items=True, **{"replications": 1} | options).items


def two_ways(lengths, horizon=None, diverge=None, **first):
    keys = {"diverge": diverge} if diverge else {}
    net = cf.Network(horizon).sink("out").sink("other")
    net.source("in", rate=10, until=6, destinations=["out"], to=["a", "b", "other"], **keys)
    net.segment("a", length=lengths[0], to="out", **BELT, **first)
    return net.segment("b", length=lengths[1], to="out", **BELT)


def entered(net, **options):
    result = cf.simulate(net, **options)
    return [round(result.mean("throughput", name) * result.end_time[0]) for name in "ab"]


def test_the_quickest_branch_takes_all_and_ties_share():
    assert entered(two_ways((10, 11))) == [60, 0]
    assert entered(two_ways((11, 10))) == [0, 60]
    assert entered(two_ways((10, 10))) == [30, 30]


@pytest.mark.parametrize(("blocked", "wanted"), [("wait", [31, 0]), ("next", [30, 30])])
def test_an_item_waits_for_the_quickest_branch_or_takes_the_next(blocked, wanted):
    # The quickest belt stands for the first half. The one item that waits for it gets on then.
    logic = {"logic": "quickest", "blocked": blocked}
    net = two_ways((10, 20), diverge=logic, speed_schedule=[[0, 0], [3, 20]])
    assert entered(net) == wanted


@pytest.mark.parametrize(
    ("diverge", "wanted"),
    [
        ({"logic": "reroute", "weights": {"a": 1, "b": 2, "other": 9}}, [20, 40]),
        ({"logic": "blocking", "weights": {"a": 1, "b": 3, "other": 9}}, [15, 45]),
        ({"logic": "blocking", "weights": {"a": 0, "b": 0, "other": 1}}, [30, 30]),
        ({"logic": "priority", "priorities": {"a": 3, "b": 2, "other": 1}}, [0, 60]),
    ],
)
def test_a_stated_logic_applies_among_the_branches_that_lead_there(diverge, wanted):
    assert entered(two_ways((10, 20), diverge=diverge)) == wanted


def test_routes_avoid_what_is_down():
    net = two_ways((10, 20))
    net.scenarios = {"repair": {"down": ["a"]}}
    assert entered(net, scenario="repair") == [0, 60]


def test_a_change_of_length_changes_the_route_of_a_variant_alone():
    net = two_ways((10, 20))
    assert entered(net) == [60, 0]
    assert entered(net.with_parameters({"a.length": 30})) == [0, 60]
    assert entered(net) == [60, 0]


def test_an_item_that_waits_holds_up_only_its_own_conveyor():
    net = cf.Network(10).junction("cross", to=["shut", "open"]).sink("shut", rate=0).sink("open")
    for name in ("shut", "open"):
        net.source(f"for_{name}", rate=5, until=4, destinations=[name], to=f"to_{name}")
        net.segment(f"to_{name}", length=10, to="cross", **BELT)
    assert cf.simulate(net).sinks["delivered"].to_list() == [0, 20]


def test_waves_change_the_mix_at_their_times():
    waves = [[0, {"a": 1}], ["600 s", {"a": 1, "b": 3}], [20, ["b"]]]
    net = cf.Network().source("in", rate=400, until=30, destinations=waves, to=["a", "b"])
    items = table(net.sink("a").sink("b"))
    shares = items.group_by(pl.col("arrived") // 10).agg(pl.col("sink").eq("b").mean())
    assert shares.sort("arrived")["sink"].to_list() == [0, pytest.approx(0.75, abs=0.02), 1]


def test_two_designs_meet_the_same_items():
    lengths = {"distribution": "triangular", "low": 0.2, "mode": 0.4, "high": 0.9}
    net = cf.Network(20).source(
        "in", rate=30, cv=1, length=lengths, destinations=["a", "b"], to="belt"
    )
    net.segment("belt", length=9, speed=20, gap=0.1, to=["a", "b"]).sink("a").sink("b", rate=9)
    one, other = (table(net.with_parameters({"belt.speed": v})) for v in (20, 50))
    drawn = ["arrived", "length", "destination"]
    assert one.select(drawn).equals(other.select(drawn))
    assert not one["fate"].equals(other["fate"])


def test_a_chute_holds_its_buffer_and_delivers_at_its_rate():
    # Items come at 0.05, 0.15 and so on. One passes, three wait in the chute and one before it.
    net = cf.Network(0.9).source("in", rate=10, to="chute").sink("chute", rate=1, buffer=3)
    result = cf.simulate(net)
    assert (result.delivered, result.remaining, result.lost) == (1, 4, 4)
    assert result.mean("full_fraction", "chute") == pytest.approx(0.55 / 0.9)
    assert result.mean("mean_content", "chute") == pytest.approx((0.75 + 0.65 + 0.55) / 0.9)


def test_a_merge_in_fixed_proportions_waits_for_its_scarcest_feeder():
    merge = {"logic": "fixed", "weights": {"a": 2, "b": 1}}
    net = cf.Network(110, warmup=10).junction("m", merge=merge, to="out").sink("out")
    for name, rate in (("a", 20), ("b", 3)):
        net.source(f"{name}_in", rate=rate, to=name).segment(name, length=10, to="m", **BELT)
    result = cf.simulate(net, engine="items")
    assert [result.mean("throughput", name) for name in "ab"] == pytest.approx([6, 3], abs=0.02)


def test_elements_on_one_chain_surge_together():
    chain = [[-1, 1], [1, -1]]
    net = cf.Network(50).sink("out")
    for name in "ab":
        net.source(name, mmfp={"rates": [0, 20], "generator": chain, "chain": "peak"}, to="out")
    result = cf.simulate(net, engine="items", replications=5)
    assert (result.values("offered", "a") == result.values("offered", "b")).all()
    assert len(set(result.offered)) > 1


@pytest.fixture
def logged(tmp_path):
    def build(**keys):
        rows = [f"{6 * row},{'ab'[row % 2]},{0.3 + row % 3 / 10:.1f}" for row in range(1000)]
        (tmp_path / "log.csv").write_text("\n".join(["At (s),For,Long", *rows]))
        log = {"file": str(tmp_path / "log.csv"), "time": "At (s)", "destination": "For"}
        log |= {"length": "Long", **keys.pop("log", {})}
        net = cf.Network().source("in", log=log, buffer=50, to=["a", "b"], **keys)
        return net.sink("a").sink("b")

    return build


@pytest.mark.parametrize("demand", [0.5, 1.3, 2])
def test_demand_thins_or_repeats_a_logs_rows(logged, demand):
    items = table(logged().in_scenario({"demand": demand}))
    assert len(items) == pytest.approx(1000 * demand, abs=3)
    assert items["sink"].eq("a").mean() == pytest.approx(0.5, abs=0.01)
    assert items["arrived"].diff().min() >= 0.05 - 1e-9


def test_until_ends_a_log_and_a_bin_leaves_its_rows_their_columns(logged):
    assert len(table(logged(until=10))) == 100
    items = table(logged(log={"bin": 5}))
    assert items["arrived"][:2].to_list() == pytest.approx([0.05, 0.15])
    assert items["sink"].to_list() == ["a", "b"] * 500
    assert items["length"][:4].to_list() == [0.3, 0.4, 0.5, 0.3]
