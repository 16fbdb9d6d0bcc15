"""`optimize` against enumeration on tandems with one input path, whose loss has several valleys."""

import numpy as np
from scipy.optimize import brentq

import conveyorfluid as cf
from support_bench import report

TANDEMS = 40
LANES = range(10, 691, 5)


def tandem(seed):
    """The bundled tandem, fed by one path that moves between three rates."""
    random = np.random.default_rng(seed)
    starts = np.cumsum([0, *random.exponential(6, 200)])
    rates = np.array([5, 22, 42])[np.cumsum(random.integers(1, 3, len(starts))) % 3]
    steps = [[float(t), int(rate)] for t, rate in zip(starts, rates, strict=True) if t < 480]
    model = cf.example("tandem").to_dict()
    model["sources"]["in"] = {"to": "belt", "schedule": [*steps, [480, 0]]}
    model["design"]["cost"]["lane.length"] = (300, 200, 170)[seed % 3]
    return cf.Network.from_dict(model)


def enumerated(network):
    """The least cost over lanes 5 m apart, each with the slowest sorter that keeps the limit."""
    prices, costs = network.design.cost, []
    for lane in LANES:
        design = {"belt.length": 700 - lane, "lane.length": lane}

        def excess(rate, design=design):
            changed = network.with_parameters(design | {"sorter.rate": rate})
            return cf.simulate(changed, threads=1).loss_fraction[0] - 0.005

        design["sorter.rate"] = 18 if excess(18) <= 0 else brentq(excess, 18, 45, xtol=1e-3)
        costs.append(sum(prices[name] * value for name, value in design.items()))
    return min(costs)


def test_tandems_end_within_enumeration():
    gaps = []
    for network in map(tandem, range(TANDEMS)):
        best = cf.optimize(network, threads=1, progress=False)
        assert best.status == "optimal"
        gaps.append(best.cost / enumerated(network) - 1)
    report("optimize, 40 tandems", f"{min(gaps):+.3%} to {max(gaps):+.3%} of enumeration")
    assert max(gaps) <= 0.003
