"""Times in the system, lateness, the table of items and series by interval."""

import json

import numpy as np
import polars as pl
import pytest

import conveyorfluid as cf
from support import cli

BELT = {"length": 10, "speed": 10, "density": 2}


def queue(horizon=None, **source):
    """Item k comes at 0.05 + k / 10, and leaves at 0.05 + k / 2, after 0.4 k."""
    keys = {"rate": 10, "until": 10, "buffer": 999} | source
    return cf.Network(horizon).source("in", to="out", **keys).sink("out", rate=2)


def test_percentiles_are_the_times_of_single_items():
    result = cf.simulate(queue(), engine="items")
    wanted = {"sojourn_p50": 49, "sojourn_p95": 94, "sojourn_p99": 98, "sojourn_max": 99}
    for key, item in (wanted | {"mean_sojourn": 49.5}).items():
        assert (result.mean(key), result.mean(key, "out")) == pytest.approx((0.4 * item,) * 2)
    assert result.mean("mean_wait", "in") == pytest.approx(0.4 * 49.5)
    assert not result.notes


@pytest.mark.parametrize(
    ("net", "network", "sink"),
    [
        # Items 0 to 25 take at most 10.
        (queue(due=10), 74 / 100, 74 / 100),
        # By 15, 30 are delivered, and those up to 49 are overdue. The rest may still be in time.
        (queue(15, due=10), 24 / 50, 4 / 30),
        # With one place, 21 get in and none waits longer than 0.5.
        (queue(due=10, buffer=1), 79 / 100, 0),
    ],
)
def test_late_items(net, network, sink):
    result = cf.simulate(net)
    assert result.mean("late_fraction") == pytest.approx(network)
    assert result.mean("late_fraction", "out") == pytest.approx(sink)


def test_a_result_says_when_items_that_remain_flatter_it():
    (note,) = cf.simulate(queue(15), engine="items").notes
    assert note.startswith("70% of the items") and "flatter" in note


def test_the_warm_up_is_left_out_of_the_times_but_not_of_the_table():
    result = cf.simulate(queue(), warmup=25, keep_items=True)
    assert (result.delivered, result.sojourn_p50) == (50, pytest.approx(0.4 * 74))
    assert len(result.items) == 100


def test_the_engine_follows_the_model_and_the_fluid_leaves_item_measures_null():
    assert cf.simulate(queue()).engine == "fluid"
    assert cf.simulate(queue(due=5)).engine == "items"
    fluid, items = (cf.simulate(queue(due=5), engine=each).to_dict() for each in ("fluid", "items"))
    assert fluid.keys() == items.keys()
    for kind, name in (("sources", "in"), ("sinks", "out")):
        assert fluid[kind][name].keys() == items[kind][name].keys()
    assert fluid["sojourn_p95"] is fluid["late_fraction"] is fluid["rejected"] is None
    assert fluid["sources"]["in"]["mean_wait"] is None
    json.dumps(fluid, allow_nan=False)


def test_the_table_has_a_row_for_each_item_of_each_replication():
    net = queue(12, cv=1, buffer=9, destinations=["out"], length=0.4, due="90 s")
    result = cf.simulate(net, replications=5, threads=2, keep_items=True)
    items = result.items
    assert items.columns[:10] == (
        "replication item source destination length arrived fate sink delivered laps".split()  # noqa: SIM905
    )
    for fate in ("delivered", "lost", "remaining"):
        counts = items.filter(fate=fate).group_by("replication").len().sort("replication")
        assert counts["len"].to_list() == result.values(fate).tolist()
    assert items.filter(pl.col("fate") != "delivered")["sink"].is_null().all()
    assert items["due"].to_numpy() == pytest.approx(1.5)
    assert cf.simulate(net, replications=1).items is None


@pytest.mark.parametrize("engine", ["fluid", "items"])
def test_series_by_interval(engine):
    # 10 a minute for 4 minutes, over a belt that takes one.
    net = cf.Network(7).source("in", rate=10, until=4, to="belt").sink("out")
    net.segment("belt", **BELT, to="out")
    series = cf.simulate(net, engine=engine, interval="120 s", throughput_of="b*").series
    wanted = {
        "start": [0, 2, 4, 6],
        "end": [2, 4, 6, 7],
        "offered": [20, 20, 0, 0],
        "lost": [0, 0, 0, 0],
        "delivered": [10, 20, 10, 0],
        "content": [7.5, 10, 2.5, 0],
        "belt.throughput": [10, 10, 0, 0],
    }
    for key, values in wanted.items():
        assert series[key].to_list() == pytest.approx(values, abs=1e-9), key


@pytest.mark.parametrize("engine", ["fluid", "items"])
def test_series_add_up_over_runs_that_end_at_different_times(engine):
    bursts = cf.MMFP([0, 9], [[-1, 1], [1, -1]])
    net = cf.Network(warmup=1).source("in", mmfp=bursts, until=10, buffer=9, to="out")
    result = cf.simulate(net.sink("out", rate=1), engine=engine, replications=40, interval=1.5)
    series = result.series
    for key in ("offered", "lost", "delivered"):
        assert series[key].sum() == pytest.approx(result.mean(key))
        assert (series[f"{key}_p05"] <= series[f"{key}_p95"]).all()
    assert (series["start"][0], series["end"][-1]) == (1, result.end_time.max())


def test_the_bands_are_the_percentiles_of_the_replications():
    net = cf.Network(2).source("in", rate=20, cv=1, to="out").sink("out")
    result = cf.simulate(net, replications=200, interval=1, keep_items=True)
    counts = result.items.filter(pl.col("arrived") < 1).group_by("replication").len()["len"]
    first = result.series.row(0, named=True)
    assert [first["offered_p05"], first["offered_p95"]] == np.quantile(
        counts, [0.05, 0.95]
    ).tolist()


def test_the_command_line_writes_series_and_refuses_what_it_cannot_do(tmp_path):
    model, out = tmp_path / "queue.toml", tmp_path / "series.csv"
    queue(due=5).save(model)
    found = cli("simulate", model, "--interval", "10 min", "--series-out", out, "--json").json
    assert found["series"]["delivered"] == pl.read_csv(out)["delivered"].to_list() == [20] * 5
    shown = cli("simulate", model, "--interval", 25, "--throughput-of", "out").out
    assert "out.throughput" in shown and "sojourn p95 (min)" in shown and "late" in shown
    for options, words in [
        (("--series-out", out), "--interval"),
        (("--interval", 0), "interval: must be greater than 0"),
        (("--interval", "1e-9"), "Lengthen the interval"),
        (("--interval", 1, "--throughput-of", "oot"), "Did you mean 'out'"),
        (("--engine", "fluid", "--items-out", out), "'items'"),
        (("--scenario", "peak"), "peak"),
    ]:
        done = cli("simulate", model, *options)
        assert done.code == 2 and words in done.err, options


def test_check_warns_of_an_entrance_with_too_few_places(tmp_path):
    # M/D/1/5 at load 0.9 loses 6.4%.
    net = cf.Network(9).source("in", rate=18, cv=1, buffer=4, to="belt").sink("out")
    net.segment("belt", **BELT, to="out").save(tmp_path / "model.toml")
    (warning,) = cli("check", tmp_path / "model.toml", "--json").json["warnings"]
    assert "6.4" in warning and "buffer" in warning
    assert warning in cli("check", tmp_path / "model.toml").out
