"""A structure that is compiled once runs every design as a fresh compile would."""

import copy
import pickle
import random

import numpy as np
import pytest

import conveyorfluid as cf
from conveyorfluid.engines.designs import run_trials
from conveyorfluid.engines.fluid import compiler
from conveyorfluid.engines.tracked import Tracked
from conveyorfluid.model.parameters import Parameters
from networks import random_network, volumes


@pytest.fixture
def compiles(monkeypatch):
    count, fuse = [], compiler.fuse
    monkeypatch.setattr(compiler, "fuse", lambda *given: count.append(1) or fuse(*given))
    return count


def fresh(network):
    """A Petri net is compiled for every run."""
    return volumes(cf.simulate(network.to_net(), replications=1))


def test_every_parameter_reaches_the_core():
    for seed in range(12):
        network, draw = random_network(seed, controls=True), random.Random(seed)
        known = Parameters(network.elements).all()
        values = {name: each.value for name, each in known.items() if each.value}
        for _ in range(4):
            names = [n for n in values if draw.random() < 0.5 and not n.endswith("item_length")]
            design = network.with_parameters({n: values[n] * draw.uniform(0.9, 1) for n in names})
            assert volumes(cf.simulate(design, replications=1)) == fresh(design), seed


def test_designs_and_their_gradients_share_one_structure(compiles):
    network = cf.example("tandem").with_parameters({"resolution": 0.0123})
    for length in range(90, 100):
        design = network.with_parameters({"lane.length": length})
        cf.simulate(design, replications=1)
        cf.gradient(design, "lane.length", replications=1)
    assert len(compiles) == 2


def test_a_change_of_structure_is_noticed():
    network = cf.Network(10).source("in", rate=5, buffer=2, to="out").sink("out", rate=4)
    for changes, lost in [
        ({}, 8),
        ({"in.buffer": 3}, 7),
        ({"in.buffer": 0}, 10),
        ({"in.until": 5}, 3),
        ({"horizon": 20}, 18),
        ({"out.rate": 0}, 48),
        ({}, 8),
    ]:
        assert cf.simulate(network.with_parameters(changes)).lost == pytest.approx(lost), changes


@pytest.mark.parametrize("threads", [1, 3])
def test_trials_are_the_replications_of_their_designs(threads):
    network, design = cf.example("tandem"), {"lane.length": 70}
    first, second = run_trials(
        network, [({}, range(2)), (design, range(3, 12))], "fluid", 5, threads
    )
    assert list(first.values("lost")) == list(cf.simulate(network, replications=2, seed=5).lost)
    alone = cf.simulate(network.with_parameters(design), replications=12, seed=5)
    assert list(second.values("mean_content", "lane")) == list(
        alone.values("mean_content", "lane")[3:]
    )


def test_a_result_can_be_pickled():
    result = cf.simulate(cf.example("tandem"), replications=5, threads=2, trace=True)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_tracked_numbers_keep_their_slopes_or_refuse():
    x = Tracked(2.0, {"x": 1.0})
    # By hand: 1 + 1/4 + 3/4 + 12 + 1 + 1, and the power of two adds 4 ln 2.
    y = 1 + x + x / 4 - 3 / x + x**3 - (-x) + abs(-x) + 2**x
    assert y.slopes["x"] == pytest.approx(16 + 4 * np.log(2))
    assert (np.float64(3) * x).slopes == {"x": 3}
    assert copy.deepcopy(x).slopes == x.slopes
    for drops in (lambda: x // 1, lambda: 5 % x, lambda: round(x, 1)):
        with pytest.raises(TypeError, match="derivative"):
            drops()
