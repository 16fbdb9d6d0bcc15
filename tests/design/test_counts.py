"""Whole numbers of machines, places and people, against Erlang's formulae."""

import itertools
import math

import pytest

import conveyorfluid as cf
from conveyorfluid.design.problem import Problem

WORK = {"distribution": "exponential", "mean": 1}


def erlang_loss(load, places, waiting=0):
    """The share of Poisson arrivals that find M/M/c/K full."""
    weights = [load**n / math.factorial(n) for n in range(places + 1)]
    weights += [weights[-1] * (load / places) ** n for n in range(1, waiting + 1)]
    return weights[-1] / sum(weights)


def offered(load, to):
    """The source has room for one item to wait."""
    net = cf.Network(150, warmup=10).source("in", rate=load, cv=1, buffer=1, to=to)
    net.limits = {"loss_fraction": {"at_most": 0.05}}
    return net.sink("out")


def scanners():
    net = offered(4, [f"scanner{number}" for number in range(1, 13)])
    net.station("scanner{1..12}", time=WORK, to="out")
    net.design = {"variables": {"scanner*.count": [1, 12]}, "cost": {"scanner*.count": 100}}
    return net


def test_how_many_scanners():
    assert erlang_loss(4, 7, 1) < 0.05 < erlang_loss(4, 6, 1)
    best = cf.optimize(scanners())
    assert (best.design, best.cost, best.confirmed) == ({"scanner*.count": 7}, 700, True)
    assert best.network.counts == {"scanner*": 7}
    assert cf.optimize(scanners(), method="enumeration").design == best.design


def test_one_more_for_the_one_that_is_out():
    best = cf.optimize(scanners(), each_down=["scanner1", "scanner2", "scanner12"])
    assert (best.design, best.confirmed) == ({"scanner*.count": 8}, True)


def test_an_absent_element_costs_nothing_and_has_no_limits():
    net = scanners()
    net.design = net.design.to_dict() | {"cost": {"scanner*.count": 100, "scanner*.places": 7}}
    net.limits = {**net.limits, "scanner*.utilization": {"at_least": 0.1}}
    best = cf.optimize(net)
    assert (best.cost, best.initial_cost, best.confirmed) == (7 * 107, 12 * 107, True)
    assert len(best.validation.checks) == 1 + 7
    fixed = Problem(best.network.with_parameters({"scanner*.count": 3}), None, None)
    assert fixed.cost(fixed.initial) == 3 * 107


@pytest.mark.parametrize("price", [10, 45])
def test_places_against_room_to_wait(price):
    net = offered(4, "bench").station("bench", time=WORK, places=12, to="out")
    net.design = {
        "variables": {"bench.places": [1, 12], "bench.buffer": [0, 20]},
        "cost": {"bench.places": 100, "bench.buffer": price},
    }
    designs = itertools.product(range(1, 13), range(21))
    held = [each for each in designs if erlang_loss(4, each[0], each[1] + 1) < 0.05]
    places, waiting = min(held, key=lambda each: 100 * each[0] + price * each[1])
    best = cf.optimize(net)
    assert best.design == {"bench.places": places, "bench.buffer": waiting}


def test_the_size_of_each_shift():
    # Each item takes a minute, so a shift needs as many people as items come in a minute.
    net = cf.Network(130).source("in", schedule=[[0, 2.5], [60, 6.5], [120, 0]], to="pack")
    net.crew("packers", size=[[0, 10], [60, 10]])
    net.station("pack", time=1, places=12, buffer=1000, crew="packers", to="out").sink("out")
    net.limits = {"sojourn_max": {"at_most": 1.5}}
    sizes = ("packers.size.0", "packers.size.1")
    net.design = {"variables": dict.fromkeys(sizes, (0, 12)), "cost": dict.fromkeys(sizes, 1)}
    assert list(cf.optimize(net).design.values()) == [3, 7]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables": {"scanner*.count": [2.2, 2.8]}}, "is a whole number"),
        ({"variables": {"scanner*.count": {"values": [2, 3.5]}}}, "is a whole number"),
        ({"variables": {"scanner*.count": [1, 13]}}, "the model has 12"),
        ({"constraints": [{"sum": {"scanner*.places": 1}, "at_most": 99}]}, "is not linear"),
    ],
)
def test_mistakes(changes, message):
    net = scanners()
    net.design = net.design.to_dict() | changes
    with pytest.raises(cf.InputError, match=message):
        cf.optimize(net)
