"""The fluid engine's speed. Each figure is a ratio of two times that are taken in the same run."""

import json
import statistics
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import pytest

import conveyorfluid as cf
from conveyorfluid._core import Stop
from conveyorfluid.engines.blocks import Block, Plan, thread_count
from conveyorfluid.engines.fluid.compiler import Program
from support import CASES, REAL, case, needs_real
from support_bench import (
    best_time,
    fresh_yardstick,
    paired_ratio,
    peak_megabytes,
    report,
    run_script,
    yardstick_seconds,
)

COMMAND = Path(sys.executable).with_name("conveyorfluid")


def engine_call(network, replications=1):
    """The core alone, statistics included, on inputs that are already sampled."""
    program, chosen = Program(network), range(replications)
    engine, block = program.core, Block(program.inputs, Plan(chosen), chosen, Stop())
    return lambda: engine.fluid(block, False, None, [])


def seconds(network, rounds=3, **options):
    return min(cf.simulate(network, **options).seconds for _ in range(rounds))


def test_against_the_yardstick_and_the_reference(benchmark):
    network = case("centre_path")
    benchmark(engine_call(network))
    each = seconds(network, replications=500, threads=1) / 500
    simpy, reference = yardstick_seconds() / each, seconds(network, 1, engine="reference") / each
    report("centre_path", f"{each * 1e3:.2f} ms, {simpy:,.0f}x SimPy, {reference:,.0f}x reference")
    assert simpy >= 700
    assert reference >= 5000


def cost_of_a_new_design(changed):
    """One replication of the centre with some variables changed, over the engine's time."""
    network = cf.example("centre")
    known = network.parameters()
    values = [(name, known[name]) for name in list(network.design.variables)[:changed]]
    designs = ({name: value * (1 + 1e-9 * step) for name, value in values} for step in count(1))

    def run():
        cf.simulate(network.with_parameters(next(designs)), replications=1)

    return paired_ratio(run, engine_call(network), 301, time.process_time)


def test_one_replication_of_a_new_design():
    few, many = cost_of_a_new_design(2), cost_of_a_new_design(53)
    report("a new design", f"{few:.2f} times the engine's time; {many:.2f} with 53 values changed")
    assert max(few, many) <= 3.5


def simulation(network, replications, threads=1):
    return lambda: cf.simulate(network, replications=replications, threads=threads)


def test_sampling_and_python_add_little():
    network = cf.example("centre")
    ratio = paired_ratio(simulation(network, 1000), engine_call(network, 1000), 9)
    report("1,000 centres", f"sampling and Python add {ratio - 1:.0%}")
    assert ratio <= 1.4


def test_time_is_linear_in_the_horizon():
    def stretched(factor):
        network = cf.example("centre")
        ends = {f"{name}.until": 180 * factor for name in network.sources}
        return network.with_parameters(ends | {"horizon": 180 * factor})

    ratio = 10 * paired_ratio(simulation(stretched(10), 20), simulation(stretched(1), 200))
    report("ten times the horizon", f"{ratio:.1f} times the time")
    assert ratio <= 15


@pytest.mark.skipif(thread_count(None) < 2, reason="needs two cores")
def test_two_threads():
    network = cf.example("centre")
    ratio = paired_ratio(simulation(network, 1000), simulation(network, 1000, threads=2), 9)
    report("two threads", f"{ratio:.2f} times the replications per second")
    assert ratio >= 1.3


def test_unused_controls_cost_nothing():
    plain = case("centre_path")
    controlled = plain.to_net().place("p", 1).transition("t", delay=1e6).arc("p", "t")
    ratio = paired_ratio(engine_call(controlled, 5), engine_call(plain, 5), 101)
    report("the discrete part, switched on", f"adds {ratio - 1:.1%}")
    assert ratio <= 1.2


@needs_real
def test_airport(benchmark):
    call = engine_call(cf.load(REAL / "airport.toml"))
    benchmark(call)
    share = best_time(call) / yardstick_seconds()
    report("airport", f"{share:.4f} yardsticks, {call()['events'][0]:,.0f} events")
    assert share < 0.1


def test_ten_thousand_segments(tmp_path):
    network = cf.merge_hierarchy(10_000)
    network.save(tmp_path / "large.toml")
    command = [COMMAND, "simulate", tmp_path / "large.toml", "-n", "1", "--json"]
    spent = best_time(lambda: subprocess.run(command, check=True, capture_output=True), 3)
    spent /= yardstick_seconds()
    peak, out = peak_megabytes(command)
    events = json.loads(out)["events"]
    centre = engine_call(cf.example("centre"), 800)
    ratio = paired_ratio(engine_call(network), centre, 9) * centre()["events"].sum() / events
    report(
        "10,000 segments",
        f"{spent:.1f} yardsticks, {peak:.0f} MB, {events:,.0f} events, each {ratio:.2f} times the "
        "centre's",
    )
    assert spent < 5
    assert peak < 500
    assert ratio <= 3


def test_reading_and_preparing_ten_thousand_segments(tmp_path):
    cf.merge_hierarchy(10_000).save(tmp_path / "large.toml")
    # A process of its own, which has imported everything and compiled nothing.
    script = f"""
from conveyorfluid.engines.blocks import Plan
from conveyorfluid.engines.interface import Request
from conveyorfluid.engines.registry import prepare
cf.simulate(cf.example("tandem"), replications=1)
started = time.process_time()
runner = prepare("fluid", Request(cf.load({str(tmp_path / "large.toml")!r})))
ready = time.process_time()
runner.run(Plan(range(1)))
print((ready - started) / (time.process_time() - ready))
"""
    ratio = statistics.median(run_script(script) for _ in range(3))
    report("reading and preparing 10,000 segments", f"{ratio:.2f} simulations")
    assert ratio <= 2.5


def test_start_up():
    command = [sys.executable, "-m", "conveyorfluid", "simulate", CASES / "one_lane.toml"]
    spent = best_time(lambda: subprocess.run(command, check=True, capture_output=True), 7)
    spent /= fresh_yardstick()
    report("simulate one_lane.toml", f"{spent:.2f} yardsticks")
    assert spent <= 1


@pytest.mark.parametrize("replications", [1, 500])
def test_gradient_of_the_centre(replications):
    network, options = cf.example("centre"), {"replications": replications, "threads": 1}
    both = lambda: cf.gradient(network, **options), simulation(network, replications)
    ratio = paired_ratio(*both, 5 if replications > 1 else 101)
    label = f"{len(network.parameters())} slopes, {replications} replications"
    report(label, f"{ratio:.1f} simulations")
    assert ratio <= 10


def test_a_studys_memory_does_not_grow(tmp_path):
    def peak(designs):
        command = [COMMAND, "study", CASES / "one_lane.toml", "--out", tmp_path / str(designs)]
        options = ["--range", "conveyor.length=50,150", "--samples", str(designs), "-n", "1000"]
        return peak_megabytes(command + options)[0]

    small, large = peak(400), peak(4000)
    report("study", f"{small:.0f} MB for 400,000 runs, {large:.0f} MB for 4,000,000")
    assert large <= 1.3 * small
