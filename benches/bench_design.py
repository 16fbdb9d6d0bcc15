"""`optimize` on two threads: its cost, its time, and its design on fresh replications."""

import functools
import itertools
import time
from typing import NamedTuple

import pytest

import conveyorfluid as cf
import rivals
from conveyorfluid.signoff.checks import described
from support_bench import HERE, fresh_yardstick, report, run_script

THREADS = 2
FRESH_SEED = 20_240_229
TIMED_CENTRE = f"""
network, optimize, started = cf.example("centre"), cf.optimize, time.process_time()
best = optimize(network, threads={THREADS}, progress=False)
print(json.dumps([best.design, best.cost, best.seconds, time.process_time() - started]))
"""


class Run(NamedTuple):
    best: object
    seconds: float
    cpu_seconds: float
    yardsticks: float


def model(name):
    return cf.load(HERE.parent / "tests" / "sorting" / f"{name}.toml")


@functools.cache
def optimised(name):
    network, before = model(name), fresh_yardstick()
    started, cpu = time.perf_counter(), time.process_time()
    best = cf.optimize(network, threads=THREADS, progress=False)
    seconds, cpu = time.perf_counter() - started, time.process_time() - cpu
    return Run(best, seconds, cpu, 2 * seconds / (before + fresh_yardstick()))


def afresh(network, replications, engine="items"):
    """Whether no limit is broken by more than its own interval, and the values as text."""
    options = {"seed": FRESH_SEED, "threads": THREADS, "progress": False}
    checks = cf.verify(network, engine=engine, replications=replications, **options).checks
    return all(check.verdict != "fail" for check in checks), described(checks, network.units)


def check(name, most_yardsticks, replications):
    best, seconds, cpu, yardsticks = optimised(name)
    holds, values = afresh(best.network, replications)
    report(
        f"optimize, {name}",
        f"{best.status} at {best.cost:,.0f} in {yardsticks:.0f} yardsticks "
        f"({seconds:.0f} s, {cpu:.0f} CPU s); on {replications:,} fresh item replications {values}",
    )
    assert (best.status, holds) == ("optimal", True)
    assert yardsticks <= most_yardsticks
    return best


def test_centre_beside_the_release():
    design, cost, seconds, cpu = run_script(TIMED_CENTRE)
    _, old_cost, old_seconds, old_cpu = run_script(TIMED_CENTRE, released=True)
    holds, values = afresh(cf.example("centre").with_parameters(design), 5000, "fluid")
    report(
        "optimize, centre",
        f"{cost:,.0f} in {seconds:.1f} s ({cpu:.1f} CPU s), and the release {old_cost:,.0f} in "
        f"{old_seconds:.1f} s ({old_cpu:.1f} CPU s); on 5,000 fresh replications {values}",
    )
    assert holds
    assert cost <= 1.001 * old_cost
    assert seconds <= old_seconds / 2


def test_slugs():
    assert check("centre_slugs", 240, 1500).cost <= 3_470_000


def test_random_arrivals():
    check("centre_random", 240, 1500)


@pytest.mark.parametrize(("rival", "replications"), [(rivals.cma_es, 12), (rivals.cobyqa, 32)])
def test_cheaper_than_a_rival_with_five_times_as_long(rival, replications):
    best, _, cpu, _ = optimised("centre_random")
    task = rivals.Task(model("centre_random"), 5 * cpu)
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


def test_hub():
    """Every chute depth and induct length, at the speed that would make it 1% cheaper, fails."""
    best, network = check("hub", 120, 1000), model("hub")
    tried, cheaper = 0, []
    for places, length in itertools.product(range(2, 41), range(10, 121, 10)):
        speed = min((best.cost / 1.01 - 100 * 120 * places - 8 * 300 * length) / 4000, 200)
        if speed < 100:
            continue
        values = {"trays.speed": speed, "chute*.buffer": places, "induct*.length": length}
        options = {"seed": FRESH_SEED, "threads": THREADS, "progress": False}
        for count in (4, 16, 64, 256, 1024):
            checks = cf.verify(
                network.with_parameters(values), replications=count, **options
            ).checks
            if any(each.verdict == "fail" for each in checks):
                break
        tried += 1
        cheaper += [values] * all(each.value <= each.at_most for each in checks)
    report("enumeration, hub", f"ours is {best.design}; of {tried} designs, {cheaper} hold")
    assert cheaper == []
