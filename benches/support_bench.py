"""Timing helpers that the benchmarks share."""

import functools
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent


def best_time(function, rounds=5):
    """The least wall time of some calls, which is the one least disturbed by other work."""
    times = []
    for _ in range(rounds):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


@functools.cache
def yardstick_seconds():
    """The SimPy baseline's time on centre_path.toml."""
    model = HERE.parent / "tests" / "cases" / "centre_path.toml"
    return float(subprocess.check_output([sys.executable, HERE / "yardstick.py", model]))


def report(label, text):
    print(f"\n{label}: {text}")
