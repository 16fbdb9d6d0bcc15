"""The centre's report, from a cold start of the command."""

import subprocess
import sys

import conveyorfluid as cf
from support_bench import best_time, report, yardstick_seconds


def test_the_centres_report(tmp_path):
    model, out = tmp_path / "centre.toml", tmp_path / "centre.html"
    cf.example("centre").save(model)
    command = [sys.executable, "-m", "conveyorfluid", "report", model, "--out", out]
    seconds = best_time(lambda: subprocess.run(command, check=True, capture_output=True), 3)
    ratio = seconds / yardstick_seconds()
    megabytes = out.stat().st_size / 1e6
    report(
        "centre's report, 100 replications",
        f"{seconds:.1f} s, {ratio:.1f} yardsticks, {megabytes:.2f} MB",
    )
    assert ratio < 8
    assert megabytes < 5
