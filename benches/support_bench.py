"""Timing helpers that the benchmarks share.

A benchmark prints its figure. It fails only on a clear regression: its limit is about twice the
figure in docs/performance.md, since a shared machine's noise comes close to that.
"""

import functools
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent


def best_time(function, rounds=5, clock=time.perf_counter):
    """The least wall time of some calls, which is the one least disturbed by other work."""
    times = []
    for _ in range(rounds):
        started = clock()
        function()
        times.append(clock() - started)
    return min(times)


def paired_ratio(first, second, rounds=15, clock=time.perf_counter):
    """The median of `first`'s time over `second`'s, timed in turn so that both meet the same
    busy spells of a shared machine."""
    return statistics.median(
        best_time(first, 1, clock) / best_time(second, 1, clock) for _ in range(rounds)
    )


def fresh_yardstick():
    """The SimPy baseline's time on centre_path.toml, at the machine's speed of the moment."""
    model = HERE.parent / "tests" / "cases" / "centre_path.toml"
    return float(subprocess.check_output([sys.executable, HERE / "yardstick.py", model]))


yardstick_seconds = functools.cache(fresh_yardstick)


def report(label, text):
    print(f"\n{label}: {text}")


def peak_megabytes(command):
    """A command's peak resident memory, and what it printed."""
    # A small go-between, because a child starts with the peak of the process that made it.
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script, *command], check=True, capture_output=True)
    return int(done.stderr.split()[-1]) / (1e6 if sys.platform == "darwin" else 1e3), done.stdout


def run_script(script):
    """What some Python prints as JSON, in a process of its own that has `cf`, `json` and `time`."""
    command = [sys.executable, "-c", f"import json, time\nimport conveyorfluid as cf\n{script}"]
    return json.loads(subprocess.check_output(command))
