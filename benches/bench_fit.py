"""A million rows are read and fitted in under 10 s and 1 GB, and the cost grows with the rows."""

import json
import os
import subprocess
import sys
import time

import polars as pl
import pytest

from support_bench import report
from support_data import GENERATOR, RATES, log_of, modulated_minutes


def write_log(path, rows):
    frame = log_of(modulated_minutes(RATES, GENERATOR, rows / 22, seed=1)[:rows])
    frame = frame.with_columns(station=pl.lit("Pack Bench"), parcel="P" + pl.row_index().cast(str))
    frame.write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")
    return path


def run_fit(path):
    """The wall time and peak bytes of the whole command, start-up included."""
    command = [sys.executable, "-m", "conveyorfluid", "fit", path, "--json", "--time", "time"]
    started = time.perf_counter()
    with subprocess.Popen(
        [*command, "--by", "station", "--unique", "parcel"], stdout=subprocess.PIPE
    ) as process:
        answer = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    assert answer["sources"]["Pack Bench"]["states"] == 3
    return time.perf_counter() - started, usage.ru_maxrss * 1024, answer["items"]


@pytest.fixture(scope="module")
def costs(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("logs"), {}
    for rows in (10**5, 10**6, 10**7):
        path = folder / f"{rows}.csv"
        # A child's peak memory starts from its parent's, so the log is made in another process.
        script = f"import bench_fit; bench_fit.write_log({str(path)!r}, {rows})"
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        subprocess.run([sys.executable, "-c", script], check=True, env=environment)
        seconds, peak, items = run_fit(path)
        path.unlink()
        assert items == rows
        report(f"fit, {rows:,} rows", f"{seconds:.1f} s, {peak / 1e6:,.0f} MB")
        found[rows] = seconds, peak
    return found


def test_a_million_rows(costs):
    seconds, peak = costs[10**6]
    assert seconds < 10
    assert peak < 1e9


@pytest.mark.parametrize("rows", [10**5, 10**6])
def test_ten_times_the_rows_cost_at_most_twelve_times_as_much(costs, rows):
    for small, large in zip(costs[rows], costs[10 * rows], strict=True):
        assert large <= 12 * small
