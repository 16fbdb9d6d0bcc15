"""Timing helpers that the benchmarks share.

A benchmark prints its figure. It fails only on a clear regression: its limit is about twice the
figure in docs/performance.md, since a shared machine's noise comes close to that.
"""

import functools
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import time
import zipfile
from pathlib import Path

HERE = Path(__file__).parent
RELEASE = "611bf90"
_EXTENSION = ".pyd" if sys.platform == "win32" else ".abi3.so"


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


@functools.cache
def released_package():
    """The folder from which release 611bf90 imports, built from git on first use.

    The variable CONVEYORFLUID_RELEASED may name a checkout of it that is built already.
    """
    if ready := os.environ.get("CONVEYORFLUID_RELEASED"):
        return Path(ready) / "python"
    folder = HERE.parent / "target" / f"release-{RELEASE}"
    extension = folder / "python" / "conveyorfluid" / f"_core{_EXTENSION}"
    if not extension.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parent)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        build = [sys.executable, "-m", "maturin", "build", "--release", "--out", "wheel"]
        subprocess.run(build, cwd=folder, check=True)
        with zipfile.ZipFile(next((folder / "wheel").glob("*.whl"))) as wheel:
            extension.write_bytes(wheel.read(f"conveyorfluid/{extension.name}"))
    return folder / "python"


def _python(script, released):
    path = {"PYTHONPATH": str(released_package())} if released else {}
    command = [sys.executable, "-c", f"import json, time\nimport conveyorfluid as cf\n{script}"]
    return {"args": command, "env": os.environ | path, "text": True, "stdout": subprocess.PIPE}


def run_script(script, released=False):
    """What some Python prints as JSON, in a process of its own: today's code, or the release's.

    The script starts with `cf`, `json` and `time` imported.
    """
    return json.loads(subprocess.run(**_python(script, released), check=True).stdout)


def beside_the_release(setup, statement, rounds=101):
    """A statement's processor time today, and in the release, from the round of median ratio.

    Two processes take turns, since a shared machine changes its speed within a second.
    """
    script = (
        f"import sys\n{setup}\nfor _ in sys.stdin:\n    started = time.process_time()\n"
        f"    {statement}\n    print(time.process_time() - started, flush=True)"
    )

    def timed(process):
        print(file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with (
        subprocess.Popen(**_python(script, False), stdin=subprocess.PIPE) as today,
        subprocess.Popen(**_python(script, True), stdin=subprocess.PIPE) as release,
    ):
        if hasattr(os, "sched_setaffinity"):  # Its cores differ in speed too.
            for process in (today, release):
                os.sched_setaffinity(process.pid, {min(os.sched_getaffinity(0))})
        times = [(timed(today), timed(release)) for _ in range(rounds)]
    return sorted(times, key=lambda pair: pair[0] / pair[1])[rounds // 2]
