"""`optimize`: its cost, its runs, its time on two threads, and its design on fresh replications.

Each search has one seed. CONVEYORFLUID_SEEDS=1,2,3 gives them others, or several.
"""

import functools
import os
import statistics
import time
from typing import NamedTuple

import pytest

import conveyorfluid as cf
import rivals
from conveyorfluid.signoff.checks import described
from design_problems import GENERATED, GIVEN, HELD_OUT, optima, problem
from support_bench import HERE, report, yardstick_seconds

THREADS = 2
SEEDS = [int(each) for each in os.environ.get("CONVEYORFLUID_SEEDS", "11").split(",")]
FRESH_SEED = 20_240_229
SORTING, ZURICH = HERE.parent / "tests" / "sorting", HERE.parents[1] / "shared/real/zurich.toml"
LARGE = {
    "centre": lambda: cf.example("centre"),
    "shoe": lambda: cf.example("shoe"),
    "hub": lambda: cf.load(SORTING / "hub.toml"),
    "centre_random": lambda: cf.load(SORTING / "centre_random.toml"),
    "centre_slugs": lambda: cf.load(SORTING / "centre_slugs.toml"),
    "zurich": lambda: cf.load(ZURICH),
}


class Run(NamedTuple):
    best: object
    cpu_seconds: float


@functools.cache
def optimised(name, seed, engine=None):
    network, started = LARGE[name](), time.process_time()
    best = cf.optimize(network, engine=engine, seed=seed, threads=THREADS, progress=False)
    return Run(best, time.process_time() - started)


def afresh(network, replications, engine="items"):
    """Whether no limit is broken by more than its own interval, and the values as text."""
    options = {"seed": FRESH_SEED, "threads": THREADS, "progress": False}
    checks = cf.verify(network, engine=engine, replications=replications, **options).checks
    return all(check.verdict != "fail" for check in checks), described(checks, network.units)


def check(name, seed, most_cost, most_yardsticks, replications, engine=None):
    best = optimised(name, seed, engine).best
    holds, values = afresh(best.network, replications, best.engine)
    yardsticks = best.seconds / yardstick_seconds()
    report(
        f"optimize, {name}, seed {seed}",
        f"{best.standing} at {best.cost:,.0f} after {best.runs:,} runs in {yardsticks:.0f} "
        f"yardsticks; on {replications:,} fresh replications {values}",
    )
    assert (best.status, holds) == ("optimal", True)
    assert best.cost <= most_cost
    assert yardsticks <= most_yardsticks


def test_small_problems_end_near_their_optima():
    found = []
    for name in GIVEN + GENERATED:
        for seed in SEEDS:
            best = cf.optimize(problem(name), seed=seed, threads=THREADS, progress=False)
            assert best.status == "optimal", (name, seed)
            found.append((best.cost / optima()[name]["cost"] - 1, best.runs, name))
    for label, names in (("held out", HELD_OUT), ("all", GIVEN + GENERATED)):
        gaps, runs, _ = zip(*(each for each in found if each[2] in names), strict=True)
        report(
            f"optimize, {len(names)} small problems, {label}",
            f"median {statistics.median(gaps):+.2%} and worst {max(gaps):+.2%} of the optimum, "
            f"after a median of {statistics.median(runs):,.0f} runs",
        )
    assert statistics.median(gaps) <= 0.02
    assert max(gaps) <= 0.06
    assert statistics.median(runs) <= 8000


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("name", "most_cost", "most_yardsticks", "replications"),
    [("centre", 3_380_000, 20, 3000), ("shoe", 216_000, 50, 300), ("hub", 728_000, 60, 200)],
)
def test_examples(name, seed, most_cost, most_yardsticks, replications):
    check(name, seed, most_cost, most_yardsticks, replications)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_arrivals(seed):
    check("centre_random", seed, 3_640_000, 180, 400)


@pytest.mark.skipif("CONVEYORFLUID_SEEDS" not in os.environ, reason="it takes some minutes")
def test_slugs_on_items():
    check("centre_slugs", SEEDS[0], 3_520_000, 500, 400, "items")


@pytest.mark.skipif(not ZURICH.exists(), reason="needs the real flight plan")
def test_zurich():
    check("zurich", SEEDS[0], float("inf"), 240, 100)


@pytest.mark.parametrize(("rival", "replications"), [(rivals.cma_es, 12), (rivals.cobyqa, 32)])
def test_cheaper_than_a_rival_with_five_times_as_long(rival, replications):
    best, cpu = optimised("centre_random", SEEDS[0])
    task = rivals.Task(LARGE["centre_random"](), 5 * cpu)
    # An exact penalty must pass the limit's price. The rivals are given twice what we found.
    prices = {price.measure: max(price.price * price.limit, 125_000) for price in best.prices}
    found = rival(task, replications, [2 * prices["sojourn_p95"], 2 * prices["loss_fraction"]])
    spent = 5 * cpu * task.spent()
    holds, values = afresh(task.build(found), 600)
    report(
        f"{rival.__name__}, centre_random",
        f"{task.cost(found):,.0f} after {task.designs:,} designs and {spent:.0f} CPU s; {values}",
    )
    assert best.cost < task.cost(found) or not holds
