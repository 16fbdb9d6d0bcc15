"""The optimisers, against closed forms and a plain search over `simulate`."""

import functools
import math
import signal

import pytest
from scipy.optimize import brentq

import conveyorfluid as cf
from support import case, cli

SAMPLE = {"replications": 8, "seed": 3}
QUICK = {**SAMPLE, "validation": 20}
STARTS = {
    "infeasible": {},
    "feasible": {"belt.length": 300, "lane.length": 400, "sorter.rate": 42},
}


def loss(network, **options):
    result = cf.simulate(network, **options)
    return result.lost.sum() / result.offered.sum()


def tandem(lane_price=300, **variables):
    net = cf.example("tandem")
    table = net.design.to_dict()
    table["cost"]["lane.length"] = lane_price
    table["variables"] |= {name.replace("_", "."): each for name, each in variables.items()}
    net.design = table
    return net


@functools.cache
def frontier(lane):
    """The slowest sorter that meets the limit with this lane."""
    net = tandem().with_parameters({"lane.length": lane, "belt.length": 700 - lane})

    def excess(rate):
        return loss(net.with_parameters({"sorter.rate": rate}), threads=1, **SAMPLE) - 0.005

    return brentq(excess, 18, 45, xtol=2e-3)


def enumerated(lane_price):
    return min(
        120 * (700 - lane) + lane_price * lane + 2500 * frontier(lane)
        for lane in range(10, 691, 20)
    )


def burst(variables, prices, max_loss=0.1, **table):
    """One lane that is offered 360 items, and loses 360 - 8 rate + length (rate / 50 - 1)."""
    net = case("one_lane")
    net.design = {"max_loss": max_loss, "variables": variables, "cost": prices, **table}
    return net


def burst_length(rate, max_loss=0.1):
    return (360 * (1 - max_loss) - 8 * rate) / (1 - rate / 50)


LANE = {"conveyor.length": [1, 300]}


# At the model's own price the optimum is at a bound, and at the lower one it is inside.
@pytest.mark.parametrize("lane_price", [300, 170])
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(("method", "gap"), [("trust-region", 0.003), ("subgradient", 0.02)])
def test_tandem_matches_enumeration(method, gap, start, lane_price):
    net = tandem(lane_price).with_parameters(STARTS[start])
    assert (loss(net, **SAMPLE) <= 0.005) == (start == "feasible")
    best = cf.optimize(net, method=method, **QUICK)
    assert best.status == "optimal"
    assert best.cost == pytest.approx(enumerated(lane_price), rel=gap)
    assert best.loss_fraction == pytest.approx(loss(best.network, **SAMPLE))
    assert best.loss_fraction <= 0.005
    assert best.design["belt.length"] + best.design["lane.length"] == pytest.approx(700)


def cheapest_on_grid(lanes, rate_step, lane_price):
    rates = {lane: math.ceil(frontier(lane) / rate_step) * rate_step for lane in lanes}
    return min(84_000 + (lane_price - 120) * lane + 2500 * rate for lane, rate in rates.items())


def test_enumeration_finds_the_cheapest_design_of_its_grid():
    lanes = [10, 110, 210, 310, 410]
    net = tandem(170, lane_length={"values": lanes})
    best = cf.optimize(net, method="enumeration", grid={"sorter.rate": "60/h"}, **QUICK)
    assert best.cost == pytest.approx(cheapest_on_grid(lanes, 1, 170))


def test_rounded_designs_meet_the_limit_and_the_constraints():
    lanes = list(range(10, 691, 40))
    net = tandem(
        170,
        lane_length={"values": lanes},
        belt_length={"bounds": [10, 690], "step": 10},
        sorter_rate={"bounds": [18, 45], "step": 2},
    )
    best = cf.optimize(net, **QUICK)
    assert best.design["lane.length"] in lanes
    assert best.design["belt.length"] == 700 - best.design["lane.length"]
    assert best.design["sorter.rate"] % 2 == 0
    assert loss(best.network, **SAMPLE) <= 0.005
    assert best.cost == pytest.approx(cheapest_on_grid(lanes, 2, 170), rel=0.01)


def test_a_faster_class_of_sorter_shortens_the_lane():
    net = burst(LANE | {"sorter.rate": {"values": [20, 35, 60]}}, {"conveyor.length": 1})
    best = cf.optimize(net, cost=lambda x: x["conveyor.length"] + 0.3 * x["sorter.rate"] ** 2)
    assert best.design == pytest.approx({"conveyor.length": 820 / 3, "sorter.rate": 20}, rel=2e-3)
    best = cf.optimize(net, cost=lambda x: x["conveyor.length"] + 0.1 * x["sorter.rate"] ** 2)
    assert best.design == pytest.approx({"conveyor.length": 440 / 3, "sorter.rate": 35}, rel=2e-3)


@pytest.mark.parametrize("max_loss", [0, 0.01, 0.2])
def test_one_variable_and_the_price_of_the_limit(max_loss):
    prices = {"conveyor.length": 2, "sorter.rate": 10}
    best = cf.optimize(burst({"conveyor.length": [1, 390]}, prices, max_loss))
    assert best.status == "optimal"
    assert best.cost == pytest.approx(300 + 2 * burst_length(30, max_loss), rel=2e-3)
    assert best.limit_price == pytest.approx(2 * 360 / 0.4, rel=0.01)
    assert best.change == {"conveyor.length": best.design["conveyor.length"] - 75}
    assert (best.initial_cost, best.validation.holds, best.validation.ci95) == (450, True, None)


def test_an_optimum_on_a_kink():
    # Rates in series: the loss follows whichever is lower.
    net = cf.Network(10).source("feed", rate=20, to="scan")
    net.junction("scan", rate=5, to="sorter").sink("sorter", rate=9)
    net.design = {
        "max_loss": 0.25,
        "variables": {"scan.rate": [1, 99], "sorter.rate": [1, 99]},
        "cost": {"scan.rate": 1, "sorter.rate": 7},
    }
    assert cf.optimize(net).design == pytest.approx({"scan.rate": 15, "sorter.rate": 15}, rel=2e-3)


def test_the_most_input_that_a_network_takes():
    net = cf.Network(10).source("feed", rate=5, to="sorter").sink("sorter", rate=9)
    net.design = {"max_loss": 0.1, "variables": {"feed.rate": [1, 30]}, "cost": {"feed.rate": -1}}
    for engine in ("fluid", "delay-stock"):
        assert cf.optimize(net, engine=engine).design["feed.rate"] == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("method", ["trust-region", "subgradient", "enumeration"])
def test_a_limit_out_of_reach_is_a_status(method):
    net = burst({"conveyor.length": [1, 100], "sorter.rate": [5, 25]}, {"conveyor.length": 1})
    grid = {"conveyor.length": 20, "sorter.rate": 5} if method == "enumeration" else None
    best = cf.optimize(net, method=method, grid=grid, cost=lambda x: sum(x.values()))
    assert best.status == "infeasible"
    assert best.loss_fraction == pytest.approx(110 / 360)
    assert best.binding == {"conveyor.length": "upper", "sorter.rate": "upper"}
    assert best.limit_price is None


def test_a_slack_limit_gives_the_lower_bounds_and_no_price():
    best = cf.optimize(burst(LANE, {"conveyor.length": 1}, 0.9))
    assert (best.design, best.limit_price) == ({"conveyor.length": 1}, 0)
    assert best.binding == {"conveyor.length": "lower"}


@pytest.mark.parametrize("method", ["trust-region", "subgradient"])
def test_the_linear_programme_as_evaluator(method):
    # It loses 120 - length, where simulation loses 120 - 0.4 length.
    net = burst(LANE, {"conveyor.length": 1})
    best = cf.optimize(net, method=method, engine="delay-stock", step=0.25)
    assert best.cost == pytest.approx(84, rel=2e-3)
    assert best.validation.loss_fraction == pytest.approx((120 - 0.4 * best.cost) / 360)
    assert not best.validation.holds
    assert "above the limit" in str(best)


def test_the_default_grows_its_sample_until_the_design_holds():
    net = tandem().with_parameters({"in.until": 120, "horizon": 160})
    best = cf.optimize(net, max_loss=0.04, validation=1000)
    sizes = best.history["replications"].to_list()
    assert sizes == sorted(sizes)
    assert sizes[-1] >= 10 * sizes[0]
    assert best.validation.holds
    assert 0.036 < loss(best.network, replications=4000, seed=99) < 0.0408


def test_validation_uses_replications_that_the_search_never_saw():
    best = cf.optimize(tandem(), **QUICK)
    result = cf.simulate(best.network, replications=28, seed=3)
    assert best.validation.loss_fraction == pytest.approx(
        result.lost[8:].sum() / result.offered[8:].sum()
    )
    assert cf.optimize(tandem(), threads=3, time_limit="1 h", **QUICK).design == best.design


def test_resampling_doubles_the_sample_until_the_cost_settles():
    net = tandem(lane_length={"values": [10]}, sorter_rate={"bounds": [34, 40], "step": 0.5})
    best = cf.optimize(net, method="enumeration", validation=20)
    sizes = best.history["replications"].unique(maintain_order=True).to_list()
    assert sizes == [5 * 2**k for k in range(max(3, len(sizes)))]
    costs = [
        cf.optimize(net, method="enumeration", replications=n, validation=1).cost for n in sizes
    ]
    assert max(costs[-3:]) - min(costs[-3:]) <= 0.01 * best.cost
    assert best.cost == costs[-1]


def test_sawtooth_controls_end_feasible():
    net = cf.example("sawtooth").with_parameters({"sorter.rate": 65, "horizon": 40})
    lanes = {"lane1.length": [8, 120], "sorter.rate": [60, 120]}
    net.design = {**net.design.to_dict(), "variables": lanes}
    assert loss(net, **SAMPLE) > 0.02
    best = cf.optimize(net, **QUICK)
    assert best.status == "optimal"
    assert 0.018 < loss(best.network, **SAMPLE) <= 0.02


def test_ctrl_c_returns_the_best_design_so_far(monkeypatch):
    monkeypatch.setattr("conveyorfluid.design.optimize._GRACE", 600)

    def press(row):
        if row["iteration"] == 2:
            signal.raise_signal(signal.SIGINT)

    best = cf.optimize(tandem(sorter_rate={"bounds": [18, 45], "step": 1}), progress=press, **QUICK)
    assert best.status == "interrupted"
    assert best.history["stage"].to_list().count("search") == 3
    assert best.design["sorter.rate"] % 1 == 0
    assert loss(best.network, **SAMPLE) <= 0.005
    assert best.validation.replications == 20


def test_a_time_limit_too_short_for_anything():
    best = cf.optimize(tandem(), time_limit=1e-9)
    assert (best.status, best.design) == ("time_limit", best.initial_design)
    assert (best.loss_fraction, best.validation.replications, len(best.history)) == (None, 0, 0)
    assert "no time to validate" in str(best)


def test_cost_curve():
    curve = cf.cost_curve(burst(LANE, {"conveyor.length": 1}))
    table = curve.table
    assert table["max_loss"].to_list() == [0.025, 0.05, 0.1, 0.2, 0.4]
    wanted = [max(1, burst_length(30, limit)) for limit in table["max_loss"]]
    assert table["cost"].to_list() == pytest.approx(wanted, rel=2e-3)
    assert {each.initial_cost for each in curve.points} == {75}


def test_command_line(tmp_path):
    model, out = tmp_path / "model.toml", tmp_path / "best.toml"
    burst(LANE, {"conveyor.length": 1}).save(model)
    found = cli("optimize", model, "--json", "--max-loss", "20%", "--out", out).json
    assert found["cost"] == pytest.approx(120, rel=2e-3)
    assert {"loss_fraction", "ci95", "replications"} <= set(found["validation"])
    assert cli("simulate", out, "--json").json["loss_fraction"] == pytest.approx(
        found["loss_fraction"]
    )
    assert cf.load(out).design.max_loss == 0.2
    assert "conveyor.length (m)" in cli("optimize", model).out
    curve = cli("optimize", model, "--curve", "0.2,10%", "--json").json
    assert [each["cost"] for each in curve["points"]] == pytest.approx([210, 120], rel=2e-3)
    refused = cli("optimize", model, "--out", tmp_path / "missing" / "best.toml")
    assert (refused.code, refused.out) == (2, "")
