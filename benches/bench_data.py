"""Large logs and layouts, from the command line: time in yardsticks, and peak memory."""

import json
import sys
import time

import numpy as np
import polars as pl
import pytest

import conveyorfluid as cf
from support_bench import fresh_yardstick, peak_megabytes, report, yardstick_seconds
from support_data import GENERATOR, RATES, log_of, modulated_minutes

CHUTES = 20


def run(*arguments):
    """The wall time, peak megabytes and JSON of a whole command, start-up included."""
    command = [sys.executable, "-m", "conveyorfluid", *map(str, arguments), "--json"]
    started = time.perf_counter()
    megabytes, printed = peak_megabytes(command)
    return time.perf_counter() - started, megabytes, json.loads(printed)


def write_log(path, rows):
    """Scans to the second, each with a parcel's id, destination and length."""
    random = np.random.default_rng(2)
    log_of(modulated_minutes(RATES, GENERATOR, rows / 22, seed=1)[:rows]).with_columns(
        station=pl.lit("Pack Bench"),
        parcel="P" + pl.row_index().cast(str),
        chute="chute" + pl.Series(random.integers(1, CHUTES + 1, rows)).cast(str),
        length=pl.Series(random.uniform(0.3, 0.9, rows).round(3)),
    ).write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")


def write_sorter(path, log):
    columns = {"time": "time", "destination": "chute", "length": "length"}
    chutes = f"chute{{1..{CHUTES}}}"
    net = cf.Network().source("dock", to="belt", buffer=50, log={"file": str(log), **columns})
    net.segment("belt", to="trays", length=30, speed=90, gap=0.2, accumulating=True)
    stations = {"inducts": {"belt": 0}, "exits": {chutes: {"first": 10, "every": 3}}}
    net.sorter("trays", type="loop", length=100, speed=120, pitch=1, **stations)
    net.sink(chutes, rate=6, buffer=10).save(path)


@pytest.fixture(scope="module")
def costs(tmp_path_factory):
    """The seconds and megabytes of each command, by the rows of its log."""
    folder, found = tmp_path_factory.mktemp("logs"), {}
    log, model = folder / "log.csv", folder / "model.toml"
    for rows in (10**5, 10**6, 10**7):
        write_log(log, rows)
        write_sorter(model, log)
        *found["fit", rows], fitted = run(
            "fit", log, "--time=time", "--by=station", "--unique=parcel"
        )
        *found["replay", rows], replayed = run("simulate", model)
        assert fitted["sources"]["Pack Bench"]["states"] == 3
        assert fitted["items"] == replayed["delivered"] == rows
        for job in ("fit", "replay"):
            seconds, megabytes = found[job, rows]
            yardsticks = f"{seconds / yardstick_seconds():.1f} yardsticks"
            report(f"{job}, {rows:,} rows", f"{seconds:.1f} s, {yardsticks}, {megabytes:,.0f} MB")
    log.unlink()
    return found


@pytest.mark.parametrize(("job", "most_megabytes"), [("fit", 700), ("replay", 700)])
def test_a_million_rows(costs, job, most_megabytes):
    seconds, megabytes = costs[job, 10**6]
    assert seconds <= 10 * yardstick_seconds()
    assert megabytes <= most_megabytes


@pytest.mark.parametrize("rows", [10**5, 10**6])
@pytest.mark.parametrize("job", ["fit", "replay"])
def test_ten_times_the_rows_cost_about_ten_times_as_much(costs, job, rows):
    for small, large in zip(costs[job, rows], costs[job, 10 * rows], strict=True):
        assert large <= 16 * small


def test_22_000_links(tmp_path):
    """A tree in which every fourth place is also linked to its neighbour."""
    pairs = [(place // 2, place) for place in range(1, 17_601)]
    pairs += [(place, place + 1) for place in range(2, 17_601, 4)]
    times = np.random.default_rng(1).uniform(5, 60, len(pairs)).round(2)
    rows = (f"N{start},N{end},{time}\n" for (start, end), time in zip(pairs, times, strict=True))
    (tmp_path / "links.csv").write_text("From,To,Transit (s)\n" + "".join(rows))
    defaults = ["--default=speed=1 m/s", "--default=item_length=0.8", "--default=rate=30"]
    seconds, _, answer = run(
        "import", tmp_path / "links.csv", *defaults, "--out", tmp_path / "m.toml"
    )
    yardsticks = seconds / fresh_yardstick()
    report("import of 22,000 links", f"{seconds:.1f} s, {yardsticks:.1f} yardsticks")
    assert answer["segments"] == 22_000
    assert yardsticks <= 7
