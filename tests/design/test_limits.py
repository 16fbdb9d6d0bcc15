"""`optimize` for several limits and scenarios, and on items, against closed forms."""

import math
import signal

import pytest

import conveyorfluid as cf
from support import CASES, case, cli


def lane(limits, variables=None, cost=None, **scenarios):
    """It is offered 360 items, and loses 360 demand - 8 rate + length (rate / 50 - 1)."""
    net = case("one_lane")
    net.design = {
        "variables": variables or {"conveyor.length": [1, 390]},
        "cost": cost or {"conveyor.length": 2},
    }
    net.limits, net.scenarios = limits, scenarios
    return net


LOSS = {"loss_fraction": {"at_most": 0.2}}


def test_the_scenario_that_binds_sets_the_design_and_has_the_price():
    best = cf.optimize(lane(LOSS, peak={"demand": 1.1}))
    # 0.8 x 396 = 240 + 0.4 length
    assert (best.status, best.cost) == ("optimal", pytest.approx(2 * 192, rel=3e-3))
    prices = {price.scenario: price.price for price in best.prices}
    assert prices == pytest.approx({"base": 0, "peak": 2 * 396 / 0.4}, rel=0.05)
    assert [check.verdict for check in best.validation.checks] == ["pass", "pass"]
    assert cf.verify(best.network).passed


def test_two_limits_that_both_bind():
    limits = {"lost": {"at_most": 72}, "sorter.delivered": {"at_least": 1}}
    slow = {"set": {"conveyor.length": 10}, "limits": {"lost": {"at_most": 100}}}
    variables = {"conveyor.length": [1, 390], "sorter.rate": [10, 44]}
    net = lane(limits, variables, {"conveyor.length": 1, "sorter.rate": 40}, short=slow)
    best = cf.optimize(net)
    rate = 250 / 7.8
    wanted = {"conveyor.length": (288 - 8 * rate) / (1 - rate / 50), "sorter.rate": rate}
    assert best.design == pytest.approx(wanted, rel=0.01)
    assert {price[:2] for price in best.prices if price.price} == {
        ("base", "lost"),
        ("short", "lost"),
    }
    assert (best.max_loss, best.limit_price) == (None, None)


def test_a_floor_and_a_catalogue():
    variables = {"conveyor.length": [1, 300], "sorter.rate": {"values": [20, 35, 60]}}
    net = lane({"delivered": {"at_least": 324}}, variables)
    best = cf.optimize(net, cost=lambda x: x["conveyor.length"] + 0.1 * x["sorter.rate"] ** 2)
    assert best.design == pytest.approx({"conveyor.length": 440 / 3, "sorter.rate": 35}, rel=0.01)


def test_limits_out_of_reach_are_a_status_that_names_them():
    limits = LOSS | {"delivered": {"at_least": 100}}
    best = cf.optimize(lane(limits, {"conveyor.length": [1, 150]}, peak={"demand": 1.1}))
    assert (best.status, best.binding) == ("infeasible", {"conveyor.length": "upper"})
    assert [(check.scenario, check.measure) for check in best.unmet] == [("peak", "loss_fraction")]
    assert "Not met: loss_fraction in 'peak' is 24.2% (at most 20%)" in str(best)


@pytest.mark.parametrize("method", ["trust-region", "enumeration"])
def test_steps(method):
    variables = {"conveyor.length": {"bounds": [10, 390], "step": 10}}
    best = cf.optimize(lane(LOSS, variables, peak={"demand": 1.1}), method=method)
    assert (best.status, best.design) == ("optimal", {"conveyor.length": 200})


def test_a_pattern_is_one_variable_whose_price_is_paid_for_each_element():
    net = cf.Network(20).source("in{1..3}", schedule=[[0, 10], [10, 0]], to="lane{n}")
    net.segment("lane{1..3}", length=9, speed=90, density=2, accumulating=True, to="out")
    net.sink("out", rate=0)
    net.design = {
        "max_loss": 0.2,
        "variables": {"lane*.length": [1, 99]},
        "cost": {"lane*.length": 5},
    }
    best = cf.optimize(net)
    assert best.design == pytest.approx({"lane*.length": 40}, rel=2e-3)
    assert (best.initial_cost, best.cost) == pytest.approx((135, 600), rel=2e-3)


def test_two_halls_that_share_only_the_limit():
    # Each lane is offered 100 items while its exit is shut, and holds 2 for each metre.
    net = cf.Network(20).source("in{1..2}", schedule=[[0, 10], [10, 0]], to="lane{n}")
    net.segment("lane{1..2}", length=9, speed=90, density=2, accumulating=True, to="out{n}")
    net.sink("out{1..2}", rate=0)
    net.design = {
        "variables": {"lane1.length": [1, 40], "lane2.length": [1, 40]},
        "cost": {"lane1.length": 1, "lane2.length": 3},
    }
    net.limits = {"loss_fraction": {"at_most": 0.4}, "in2.lost": {"at_most": 90}}
    best = cf.optimize(net)
    assert best.design == pytest.approx({"lane1.length": 40, "lane2.length": 20}, rel=0.01)
    assert [price.price for price in best.prices] == pytest.approx([300, 0], rel=0.05)


def test_the_fluid_guides_a_random_model_in_its_scenarios():
    net = cf.example("tandem").with_parameters({"in.until": 120, "horizon": 160})
    options = {"replications": 8, "validation": 8, "max_loss": 0.02}
    peak_alone = cf.optimize(net.in_scenario({"demand": 1.1}), **options)
    net.scenarios = {"peak": {"demand": 1.1}}
    assert cf.optimize(net, **options).cost == pytest.approx(peak_alone.cost, rel=0.005)


def test_max_loss_replaces_the_limit_wherever_it_is_written():
    best = cf.optimize(lane(LOSS), max_loss=0.25)
    assert best.cost == pytest.approx(150, abs=0.46)  # It settles within 0.1% of the limit.
    assert cf.verify(best.network).checks[0].at_most == 0.25


def test_it_looks_beyond_the_first_valley():
    # The first valley costs 183,264.
    assert cf.optimize(cf.load(CASES / "local_optimum.toml")).cost <= 1.003 * 174_734


def dock(**variables):
    """M/D/1/K at load 0.9. With buffers of 3, 4 and 5 it loses 8.66%, 6.44% and 4.94%."""
    net = cf.Network(1000, warmup=50).source("in", rate=0.9, cv=1, buffer=1, to="out")
    net.sink("out", rate=1)
    net.design = {
        "max_loss": 0.07,
        "variables": {"in.buffer": [1, 30], **variables},
        "cost": {"in.buffer": 1, "out.rate": 1000},
    }
    return net


def test_items_size_a_buffer_that_the_fluid_cannot_see():
    best = cf.optimize(dock())
    assert (best.status, best.design) == ("optimal", {"in.buffer": 4})
    (check,) = best.validation.checks
    assert (best.validation.engine, check.verdict) == ("items", "pass")
    assert abs(check.value - 0.06436) < 1.5 * check.ci95


def test_the_fluids_design_is_checked_on_items():
    best = cf.optimize(dock(), engine="fluid")
    assert (best.design, best.item_checks[0].verdict) == ({"in.buffer": 1}, "fail")
    assert "A short check on items fails" in str(best)


def test_a_limit_on_time_that_only_items_measure():
    # M/D/1 at load 0.8 waits 6.620 headways at the 95th percentile.
    net = cf.Network(3000, warmup=100).source("in", rate=0.8, cv=1, buffer=10_000, to="out")
    net.sink("out", rate=2)
    net.design = {"variables": {"out.rate": [0.85, 3]}, "cost": {"out.rate": 1}}
    net.limits = {"sojourn_p95": {"at_most": 6.620}}
    best = cf.optimize(net)
    assert best.status == "optimal"
    assert 0.995 < best.cost < 1.025


def test_a_design_that_fails_its_fresh_check_is_not_called_optimal():
    best = cf.optimize(cf.example("tandem"), replications=1, seed=3, validation=300)
    assert (best.status, best.validation.checks[0].verdict) == ("failed_check", "fail")
    assert best.loss_fraction <= 0.005 < best.validation.loss_fraction


def test_ctrl_c_and_a_time_limit_return_the_best_design_so_far(monkeypatch):
    monkeypatch.setattr("conveyorfluid.design.optimize._GRACE", 600)

    def press(row):
        if row["iteration"] == 5:
            signal.raise_signal(signal.SIGINT)

    net = lane(LOSS, peak={"demand": 1.1})
    best = cf.optimize(net, progress=press)
    assert (best.status, best.validation.holds) == ("interrupted", True)
    assert math.isclose(best.cost, 384, rel_tol=0.1)
    best = cf.optimize(net, time_limit=1e-9)
    assert (best.status, best.design) == ("time_limit", best.initial_design)


@pytest.mark.parametrize("options", [{"method": "subgradient"}, {"engine": "delay-stock"}])
def test_methods_for_one_limit_refuse_scenarios(options):
    with pytest.raises(cf.InputError, match="takes one limit on loss, no scenarios"):
        cf.optimize(lane(LOSS, peak={"demand": 1.1}), **options)


def test_command_line(tmp_path):
    model, out = tmp_path / "model.toml", tmp_path / "best.toml"
    lane(LOSS, peak={"demand": 1.1}).save(model)
    found = cli("optimize", model, "--engine", "items", "--json", "--out", out).json
    assert found["validation"]["engine"] == "items"
    assert [check["scenario"] for check in found["validation"]["checks"]] == ["base", "peak"]
    assert found["cost"] == pytest.approx(384, rel=0.03)
    assert cli("verify", out, "--engine", "items").code == 0
