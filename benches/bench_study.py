"""A study of many designs costs little more than its runs, and a second thread nearly halves it."""

import statistics
import time

import numpy as np
import pytest

import conveyorfluid as cf
from conveyorfluid.engines.blocks import thread_count
from support_bench import report

GRID = {"sorter1.rate": np.linspace(170, 200, 50), "lane1.length": np.linspace(20, 90, 50)}
RUNS = 4 * 2500


@pytest.fixture(scope="module")
def rounds(tmp_path_factory):
    """The seconds of the engine alone, and of the study on one thread and on two, timed in turn."""
    centre = cf.example("centre")

    def study(threads, vary=GRID):
        started = time.perf_counter()
        folder = tmp_path_factory.mktemp("study")
        done = cf.study(centre, folder, vary=vary, replications=4, threads=threads)
        seconds = time.perf_counter() - started
        assert done.results["lost"].count() == done.results.height
        return seconds

    study(1, {"lane1.length": [30]})  # The imports are not what is measured.
    return [
        (cf.simulate(centre, replications=RUNS, threads=1).seconds, study(1), study(2))
        for _ in range(3)
    ]


def test_a_study_takes_little_more_than_its_engine_time(rounds):
    ratio = statistics.median(one / engine for engine, one, _ in rounds)
    seconds = min(one for _, one, _ in rounds)
    report("2,500 designs of 4 runs", f"{seconds:.1f} s, {ratio:.2f} times the engine's time")
    assert ratio <= 2


@pytest.mark.skipif(thread_count(None) < 2, reason="needs two cores")
def test_two_threads(rounds):
    ratio = statistics.median(one / two for _, one, two in rounds)
    report("that study on two threads", f"{ratio:.2f} times as fast")
    assert ratio >= 1.3
