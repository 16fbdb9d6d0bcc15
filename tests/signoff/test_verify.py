"""`verify`, against queueing formulae and models whose loss is known."""

import math

import numpy as np
import pytest

import conveyorfluid as cf
from conveyorfluid.model.limits import Requirement
from conveyorfluid.signoff.cases import Case
from conveyorfluid.signoff.observations import Observations
from conveyorfluid.signoff.sequential import decide, sample_sizes
from support import case, cli

# M/D/1 at load 0.8: the 95th percentile of the wait, in headways of the sink.
P95_WAIT = 6.620


def queue(limits, load=0.8, buffer=100_000, horizon=4000):
    net = cf.Network(horizon, warmup=horizon / 40)
    net.source("in", rate=load, cv=1, buffer=buffer, to="out").sink("out", rate=1)
    net.limits = limits
    return net


def lane(limits, **scenarios):
    """It is offered 360 items, and loses 360 demand - 8 rate + length (rate / 50 - 1)."""
    net = case("one_lane")
    net.limits, net.scenarios = limits, scenarios
    return net


@pytest.mark.parametrize(("factor", "verdict"), [(1.05, "pass"), (0.95, "fail")])
def test_either_side_of_a_queues_percentile(factor, verdict):
    found = cf.verify(queue({"sojourn_p95": {"at_most": factor * P95_WAIT}}, horizon=20_000))
    (check,) = found.checks
    assert (found.engine, check.verdict, found.passed) == ("items", verdict, verdict == "pass")
    assert abs(check.value - P95_WAIT) < check.ci95 + 0.01 * P95_WAIT


def test_a_queue_just_at_its_limit_is_rarely_decided():
    # M/D/1/5 at load 0.9 loses 0.06436.
    net = queue({"loss_fraction": {"at_most": 0.06436}}, load=0.9, buffer=4, horizon=600)
    net = net.with_parameters({"warmup": 50})
    verdicts = [
        cf.verify(net, budget=64, seed=seed, threads=1).checks[0].verdict for seed in range(200)
    ]
    assert verdicts.count("undecided") >= 190


class Draws:
    """Stands in for an engine, with replications from a distribution whose mean is 1."""

    def __init__(self, draw, seed):
        self._draw, self._random = draw, np.random.default_rng(seed)

    def one(self, network, runs, limits):
        return Observations(self._draw(self._random, (len(runs), 1)), np.ones((len(runs), 1)))


@pytest.mark.parametrize(
    "draw",
    [
        lambda random, shape: random.normal(1, 0.1, shape),
        lambda random, shape: random.gamma(0.25, 4, shape),
        lambda random, shape: 50.0 * (random.random(shape) < 0.02),
    ],
    ids=["normal", "skewed", "rare"],
)
def test_all_the_looks_together_keep_the_stated_risk(draw):
    at_limit = Case("base", None, [Requirement("lost", None, 1.0, None)])
    verdicts = [
        decide(at_limit, Draws(draw, seed), sample_sizes(4096), True)[0][0].verdict
        for seed in range(200)
    ]
    assert verdicts.count("pass") + verdicts.count("fail") <= 0.05 * 200


def test_each_limit_in_each_scenario():
    net = lane(
        {"loss_fraction": {"at_most": "30%"}, "sorter.delivered": {"at_least": 260}},
        peak={"demand": 1.1},
        slow={"set": {"sorter.rate": 25}, "limits": {"loss_fraction": {"at_most": "40%"}}},
    )
    found = cf.verify(net)
    assert [(c.scenario, c.measure, c.value, c.verdict) for c in found.checks] == [
        ("base", "loss_fraction", pytest.approx(90 / 360), "pass"),
        ("base", "sorter.delivered", pytest.approx(270), "pass"),
        ("peak", "loss_fraction", pytest.approx(126 / 396), "fail"),
        ("peak", "sorter.delivered", pytest.approx(270), "pass"),
        ("slow", "loss_fraction", pytest.approx(122.5 / 360), "pass"),
        ("slow", "sorter.delivered", pytest.approx(237.5), "fail"),
    ]
    assert {(c.ci95, c.replications) for c in found.checks} == {(None, 1)}
    assert found.table["at_most"].to_list() == [0.3, None, 0.3, None, 0.4, None]
    assert "Not passed: 2 fail, 4 pass" in str(found)


def test_a_limit_on_a_fraction_is_on_the_ratio_of_the_means():
    net = cf.example("tandem")
    (check,) = cf.verify(net, replications=10, seed=4).checks
    result = cf.simulate(net, replications=10, seed=4)
    assert check.value == pytest.approx(result.lost.sum() / result.offered.sum())
    assert check.value != pytest.approx(result.loss_fraction.mean(), rel=1e-3)


def test_measures_that_results_hold_only_in_parts():
    limits = {"*.loss_fraction": {"at_most": 0.3}, "sorter.throughput": {"at_least": 1}}
    net = lane(limits)
    assert [c.value for c in cf.verify(net).checks] == pytest.approx([0.25, 270 / net.horizon])


def scanners():
    net = cf.Network(100).source("in", rate=10, destinations=["a", "b"], to="split")
    net.junction("split", to=["scanner1", "scanner2"])
    net.junction("scanner1", rate=12, to="sort").junction("scanner2", rate=8, to="sort")
    net.junction("sort", to=["a", "b"]).sink("a").sink("b")
    net.limits = {"loss_fraction": {"at_most": "5%"}}
    return net


def test_each_down():
    found = cf.verify(scanners(), each_down=["scanner*", "sort"], replications=4)
    verdicts = {check.scenario: check.verdict for check in found.checks}
    assert verdicts == {
        "base": "pass",
        "scanner1 down": "fail",
        "scanner2 down": "pass",
        "sort down": "fail",
    }
    assert found.checks[1].value == pytest.approx(0.2, abs=0.01)
    assert found.checks[3].measure == "destinations_out_of_reach"
    assert any(note.startswith("sort down: ") and "'a'" in note for note in found.notes)


def test_a_measure_without_a_value_does_not_pass_for_the_network():
    found = cf.verify(lane({"late_fraction": {"at_most": 0.1}}))
    assert [(c.value, c.verdict) for c in found.checks] == [(None, "undecided")]
    assert "No item counted towards 'late_fraction'" in str(found)


def test_one_replication_of_a_random_model_decides_nothing():
    assert cf.verify(cf.example("tandem"), replications=1).checks[0].verdict == "undecided"


def test_the_fluid_passes_and_the_items_do_not():
    net = queue({"loss_fraction": {"at_most": "1%"}}, load=0.9, buffer=4, horizon=600)
    found = cf.verify(net, engine="fluid")
    assert found.passed
    assert found.item_checks[0].verdict == "fail"
    assert math.isclose(found.item_checks[0].value, 0.06436, abs_tol=0.015)
    assert "A short check on items fails: loss_fraction in 'base'" in str(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"each_down": "scaner*"}, r"each_down: no element matches 'scaner\*'"),
        ({"each_down": 3}, "each_down: expected a name"),
        ({"engine": "cells"}, "engine: 'cells' is unknown here"),
        ({"engine": "fluid"}, "limits.sojourn_p95: only the item engine"),
        ({"budget": 1}, "budget: must be a whole number"),
        ({"budget": 50, "replications": 5}, "Give one of the two"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(cf.InputError, match=message):
        cf.verify(queue({"sojourn_p95": {"at_most": 9}}), **options)


def test_command_line(tmp_path):
    model = tmp_path / "model.toml"
    lane({}).save(model)
    refused = cli("verify", model)
    assert (refused.code, "model.toml: limits: is missing" in refused.err) == (2, True)
    lane({"lost": {"at_most": 100}}).save(model)
    found = cli("verify", model, "--json").json
    assert found["passed"] is True
    wanted = {"scenario": "base", "measure": "lost", "value": pytest.approx(90), "ci95": None}
    wanted |= {"at_most": 100, "at_least": None, "verdict": "pass", "replications": 1}
    assert found["checks"] == [wanted]
    failed = cli("verify", model, "--each-down", "sort*")
    assert (failed.code, "sorter down" in failed.out) == (1, True)


def test_each_down_in_other_scenarios():
    net = scanners()
    net.scenarios = {"peak": {"demand": 1.5}, "quiet": {"demand": 0.5}}
    found = cf.verify(net, each_down="scanner*", each_down_in="*", replications=4)
    losses = {check.scenario: check.value for check in found.checks if "down" in check.scenario}
    assert losses == pytest.approx(
        {
            "scanner1 down": 1 - 8 / 10,
            "scanner2 down": 0,
            "peak, scanner1 down": 1 - 8 / 15,
            "peak, scanner2 down": 1 - 12 / 15,
            "quiet, scanner1 down": 0,
            "quiet, scanner2 down": 0,
        },
        abs=0.01,
    )
    with pytest.raises(cf.InputError, match="each_down_in: no scenario is named 'peek'"):
        cf.verify(net, each_down="scanner*", each_down_in="peek")
