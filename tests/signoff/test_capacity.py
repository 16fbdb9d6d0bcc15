"""`capacity`, against a queueing formula and a lane whose loss is known."""

import pytest

import conveyorfluid as cf
from support import cli


def line(limits, **scenarios):
    """It is offered 10 a minute for 10 minutes, and passes at most 15."""
    net = cf.Network(10).source("in", rate=10, to="out").sink("out", rate=15)
    net.limits, net.scenarios = limits, scenarios
    return net


LOSS = {"loss_fraction": {"at_most": "25%"}}


def test_the_load_at_which_a_queue_reaches_its_percentile():
    # M/D/1 waits 6.620 headways at the 95th percentile when its load is 0.8.
    net = cf.Network(10_000, warmup=200)
    net.source("in", rate=0.5, cv=1, buffer=100_000, to="out").sink("out", rate=1)
    net.limits = {"sojourn_p95": {"at_most": 6.620}}
    found = cf.capacity(net)
    assert 0.5 * found.demand == pytest.approx(0.8, rel=0.01)
    assert 0 < found.ci95 < 0.01 * found.demand
    assert (found.binding, found.engine) == (("base", "sojourn_p95"), "items")


@pytest.mark.parametrize(
    ("limits", "scenarios", "demand", "binding"),
    [
        (LOSS, {}, 2, ("base", "loss_fraction")),
        (LOSS, {"peak": {"demand": 4}}, 0.5, ("peak", "loss_fraction")),
        (LOSS | {"out.utilization": {"at_most": 0.9}}, {}, 1.35, ("base", "out.utilization")),
        ({"lost": {"at_most": 0}}, {}, 1.5, ("base", "lost")),
        # A floor that the present demand is short of does not end the search.
        (LOSS | {"throughput": {"at_least": 14}}, {}, 2, ("base", "loss_fraction")),
        (LOSS | {"throughput": {"at_least": 16}}, {}, 0, ("base", "throughput")),
        (LOSS, {"stop": {"down": ["out"]}}, 0, ("stop", "loss_fraction")),
        ({"delivered": {"at_most": 200}}, {}, 64, None),
    ],
)
def test_which_limit_gives_way(limits, scenarios, demand, binding):
    found = cf.capacity(line(limits, **scenarios))
    assert (found.demand, found.ci95) == (pytest.approx(demand, rel=2e-4), None)
    assert found.binding == binding
    assert all(check.verdict == "pass" for check in found.checks) == (demand > 0)


def test_command_line(tmp_path):
    line(LOSS).save(tmp_path / "model.toml")
    found = cli("capacity", tmp_path / "model.toml", "--set", "out.rate=9", "--json").json
    assert found["demand"] == pytest.approx(1.2, rel=2e-4)
    assert (found["ci95"], found["binding"]) == (
        None,
        {"scenario": "base", "measure": "loss_fraction"},
    )
    assert "2 times the demand, or 100% more" in cli("capacity", tmp_path / "model.toml").out
