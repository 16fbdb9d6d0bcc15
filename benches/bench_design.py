"""The default optimiser on the distribution centre, and CMA-ES on the same simulator.

CMA_SECONDS in the environment replaces the rival's time, which is ten times ours.
"""

import functools
import math
import os
import time

import cma
import numpy as np

import conveyorfluid as cf
from support_bench import report

THREADS = 2
SCALED_LANES_COST = 3_538_000
MOST_LOSS = 0.0053


def loss(network, replications, seed):
    result = cf.simulate(
        network, replications=replications, seed=seed, threads=THREADS, progress=False
    )
    return result.lost.sum() / result.offered.sum()


def validated(network):
    return loss(network, 5000, seed=20_240_229)


@functools.cache
def ours():
    started = time.perf_counter()
    best = cf.optimize(cf.example("centre"), threads=THREADS, progress=False)
    return best, time.perf_counter() - started


def rival(seconds):
    """CMA-ES from the same start, on common random numbers and a penalised cost.

    It gets the logarithmic scales that help our method. The last fifth of its time goes to
    scaling the lanes of its mean onto the limit on a larger sample, so that it too ends feasible.
    """
    started, network = time.perf_counter(), cf.example("centre")
    design, start = network.design, network.parameters()
    names = list(design.variables)
    low, high = np.array([design.variables[name].bounds for name in names]).T
    prices = np.array([design.cost[name] for name in names])
    lanes = np.array([name.endswith(".length") for name in names])
    network.design = None

    def values(z):
        return (low * (high / low) ** np.clip(z, 0, 1)).clip(low, high)

    def build(z):
        return network.with_parameters(dict(zip(names, values(z).tolist(), strict=True)))

    def penalised(z, seed):
        excess = math.log(max(loss(build(z), 32, seed), 1e-9) / design.max_loss)
        return prices @ values(z) + 250_000 * max(excess, 0)

    first = np.log(np.array([start[name] for name in names]) / low) / np.log(high / low)
    strategy = cma.CMAEvolutionStrategy(first, 0.1, {"bounds": [0, 1], "seed": 1, "verbose": -9})
    while time.perf_counter() - started < 0.8 * seconds:
        # A new sample for each generation keeps it from fitting a few days.
        designs = strategy.ask()
        strategy.tell(designs, [penalised(z, strategy.countiter) for z in designs])
    mean, shifts = strategy.result.xfavorite, [-0.25, 0.5]
    timed = time.perf_counter()
    loss(build(mean), 100, seed=0)
    count = int(np.clip(100 * 0.2 * seconds / 10 / (time.perf_counter() - timed), 20, 20_000))
    for _ in range(10):
        middle = sum(shifts) / 2
        shifts[int(loss(build(mean + middle * lanes), count, 10**6) <= design.max_loss)] = middle
    z = mean + shifts[1] * lanes
    return build(z), prices @ values(z), strategy.countevals


def test_centre():
    best, seconds = ours()
    fresh = validated(best.network)
    report(
        "optimize, centre",
        f"{seconds:.1f} s, cost {best.cost:,.0f}, loss {fresh:.3%} on 5,000 fresh replications",
    )
    assert best.status == "optimal"
    assert best.cost < SCALED_LANES_COST
    assert fresh <= MOST_LOSS
    assert seconds < 120


def test_cheaper_than_cma_es():
    best, seconds = ours()
    budget = float(os.environ.get("CMA_SECONDS", 10 * seconds))
    network, cost, designs = rival(budget)
    fresh = validated(network)
    report(
        "CMA-ES, centre",
        f"{budget:.0f} s, {designs:,} designs, cost {cost:,.0f}, loss {fresh:.3%}; "
        f"ours costs {best.cost:,.0f} after {seconds:.1f} s",
    )
    assert fresh <= MOST_LOSS, "CMA-ES found no valid design, so there is no cost to compare"
    assert best.cost < cost
