"""The design table, and the problems and options that are refused."""

import pytest

import conveyorfluid as cf

BOTH = {"belt.length": 1, "lane.length": 1}


def tandem(variables=None, **changes):
    net = cf.example("tandem")
    table = net.design.to_dict() | changes
    table["variables"] |= variables or {}
    net.design = table
    return net


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_the_table_survives_a_file(tmp_path, suffix):
    variables = {
        "belt.length": [10, "0.69 km"],
        "lane.length": {"bounds": [10, 690], "step": "10 ft"},
        "sorter.rate": {"values": [30, "2400/h"]},
    }
    limit = {"name": "hall", "sum": BOTH, "at_least": 100, "at_most": "0.7 km"}
    tandem(variables, constraints=[limit], max_loss="2%").save(tmp_path / f"model.{suffix}")
    table = cf.load(tmp_path / f"model.{suffix}").design.to_dict()
    assert (table["variables"], table["constraints"]) == (variables, [limit])
    assert table["max_loss"] == 0.02


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables": {"lane.lenght": [1, 2]}}, "variables.lane.lenght.*mean 'lane.length'"),
        ({"variables": {"lane.length": [9, 2]}}, "variables.lane.length: the lower bound 9"),
        ({"variables": {"lane.length": [0, 2]}}, "variables.lane.length: must be greater than 0"),
        ({"variables": {"lane.length": [1, "2 s"]}}, "lane.length: 's' is a unit of time"),
        ({"variables": {"lane.length": [1, 2, 3]}}, r"expected \[lowest, highest\]"),
        ({"variables": {"lane.length": 5}}, "expected a list"),
        ({"variables": {"lane.length": [1, float("inf")]}}, "finite"),
        ({"variables": {"lane.length": {"bounds": [11, 14], "step": 5}}}, "no multiple"),
        ({"variables": {"lane.length": {"bounds": [11, 14], "step": 1e-9}}}, "limit is 100,000"),
        ({"variables": {"lane.length": {"bounds": [11, 14], "step": 0}}}, "step: must be greater"),
        ({"variables": {"lane.length": {"values": []}}}, "is empty"),
        ({"variables": {"lane.length": {"values": [1], "step": 1}}}, "both values and step"),
        ({"variables": {"lane.length": {"bound": [1, 2]}}}, "Did you mean 'bounds'"),
        ({"cost": {"sorter.speed": 1}}, "design.cost.sorter.speed: unknown parameter"),
        ({"max_loss": 5}, "max_loss: must be below 1"),
        ({"constraints": [{"sum": BOTH}]}, "give either equals"),
        ({"constraints": [{"sum": {}, "equals": 1}]}, "sum is empty"),
        ({"constraints": [{"sum": {"x.y": 1}, "equals": 1}]}, r"constraints\[0\]: unknown"),
        ({"constraints": [{"sum": BOTH, "at_least": 9, "at_most": 1}]}, "is above at_most"),
        (
            {"constraints": [{"name": "hall", "sum": BOTH, "at_most": 15}]},
            "'hall'.*'belt.length', 'lane.length' keep the sum between 20 and 1380",
        ),
    ],
)
def test_mistakes_in_the_table_are_named(changes, message):
    with pytest.raises(cf.InputError, match=message):
        tandem(**changes).check()


def test_only_the_constraints_that_contradict_are_named():
    constraints = [
        {"name": "hall", "sum": BOTH, "at_most": 300},
        {"name": "power", "sum": {"sorter.rate": 1}, "at_most": 40},
        {"name": "reach", "sum": {"belt.length": 1, "lane.length": -1}, "at_least": 400},
    ]
    with pytest.raises(cf.InputError, match=r"'hall'.*'reach'.*together") as refusal:
        cf.optimize(tandem(constraints=constraints))
    assert "power" not in str(refusal.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"variables": {name: {"bounds": [10, 690], "step": 3} for name in BOTH}},
            r"constraints\[0\]: cannot be met within the steps",
        ),
        ({"variables": {"lane.density": [1, 2], "lane.item_length": [1, 2]}}, "same number"),
        ({"cost": {"in.rate": 1}}, "'in.rate' has no constant value"),
        ({"cost": {}}, "design.cost: is missing"),
        ({"max_loss": None}, "design.max_loss: is missing"),
    ],
)
def test_problems_that_cannot_be_posed(changes, message):
    with pytest.raises(cf.InputError, match=message):
        cf.optimize(tandem(**changes))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "subgradiant"}, "Did you mean 'subgradient'"),
        ({"engine": "cells"}, "engine: 'cells'"),
        ({"step": 1}, "only the delay-stock engine"),
        ({"grid": {"lane.length": 1}}, "only the enumeration"),
        ({"method": "enumeration", "grid": {"lane": 1}}, "grid: 'lane' is no variable"),
        ({"method": "enumeration", "grid": {"lane.length": 0.01}}, "limit is 250,000"),
        ({"time_limit": -1}, "time_limit"),
        ({"replications": 0}, "replications"),
        ({"validation": 0.5}, "validation"),
        ({"max_loss": "lots"}, "max_loss"),
        ({"cost": {"lane.length": 1}}, "expected a function"),
        ({"cost": lambda _: float("nan")}, "finite number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(cf.InputError, match=message):
        cf.optimize(tandem(), **options)


def test_bounds_that_break_the_model_are_refused_before_the_search():
    net = cf.example("sawtooth")
    net.design = {"max_loss": 0.1, "variables": {"sawtooth.fill": [0.1, 2]}}
    with pytest.raises(cf.InputError, match=r"at their bounds.*fill"):
        cf.optimize(net, cost=lambda _: 1)
    net.design = {"max_loss": 0.1, "variables": {"sawtooth.fill": [0.1, 1]}}
    with pytest.raises(cf.InputError, match=r"sawtooth\.fill: the delay-stock model"):
        cf.optimize(net, cost=lambda _: 1, engine="delay-stock")
