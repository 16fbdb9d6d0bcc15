"""Results of other simulators: every item of ten models, and JaamSim's figures for the centre."""

import polars as pl
import pytest

import conveyorfluid as cf
from support import REAL, SORTING, WORK, case, cli, needs_real

MODELS = [SORTING / name for name in ("lengths", "routes", "loop_sorter", "line_sorter")]
MODELS += [WORK / name for name in ("zones", "benches", "balance", "orders", "flights")]


@pytest.mark.parametrize(
    "model", [*MODELS, pytest.param(REAL / "parcels", marks=needs_real)], ids=lambda it: it.name
)
def test_every_item_has_its_fate_sink_laps_and_time(model, tmp_path):
    printed = cli("simulate", f"{model}.toml", "--items-out", tmp_path / "items.csv", "--json").json
    found, wanted = pl.read_csv(tmp_path / "items.csv"), pl.read_csv(f"{model}_expected.csv")
    assert (printed["engine"], printed["replications"]) == ("items", 1)
    for column in ("source", "fate", "sink", "laps"):
        assert found[column].to_list() == wanted[column].to_list(), column
    for column in ("arrived", "delivered"):
        times = wanted[column].to_numpy()
        assert found[column].to_numpy() == pytest.approx(times, abs=1e-6, nan_ok=True)
    assert printed["rejected"] == (wanted["fate"] == "rejected").sum()
    assert printed["missed"] == (wanted["fate"] == "missed").sum()
    assert printed["lost"] == (wanted["fate"] == "lost").sum()
    spans = (wanted["delivered"] - wanted["arrived"]).drop_nulls().sort()
    for percent in (50, 95, 99):
        rank = -(-percent * len(spans) // 100)
        assert printed[f"sojourn_p{percent}"] == pytest.approx(spans[rank - 1], rel=0.005)


@pytest.mark.parametrize(("model", "sorter"), [("loop_sorter", "loop"), ("line_sorter", "shoes")])
def test_a_sorters_measures_follow_from_the_expected_items(model, sorter):
    result = cf.simulate(cf.load(SORTING / f"{model}.toml"))
    laps = pl.read_csv(SORTING / f"{model}_expected.csv").drop_nulls("sink")["laps"]
    assert result.mean("mean_laps", sorter) == pytest.approx(laps.mean())
    assert result.mean("recirculated_fraction", sorter) == pytest.approx((laps > 0).mean())
    # An item gets onto a line sorter again after each lap.
    boarded = len(laps) + laps.sum() * (model == "line_sorter")
    assert result.mean("throughput", sorter) == pytest.approx(boarded / 60)


@needs_real
def test_each_bag_of_a_real_airport_reaches_its_own_chute(tmp_path):
    options = ("--replications", 20, "--items-out", tmp_path / "bags.parquet", "--json")
    found = cli("simulate", REAL / "airport_routed.toml", *options).json
    bags = pl.read_parquet(tmp_path / "bags.parquet")
    assert bags["sink"].equals(bags["destination"], check_names=False)
    assert found["delivered"] == pytest.approx(8644, rel=0.01)
    assert found["mean_sojourn"] == pytest.approx(3.12, rel=0.01)
    assert found["sojourn_p95"] == pytest.approx(6.38, rel=0.02)


def test_times_in_the_centre():
    result = cf.simulate(case("centre_path"), engine="items")
    assert (result.mean_sojourn, result.sojourn_p95) == pytest.approx((13.32, 22.17), rel=0.005)


@pytest.mark.parametrize(("buffer", "lost", "margin"), [(0, 7092, 0.03), (5, 1398, 0.12)])
def test_poisson_arrivals_at_the_centre(buffer, lost, margin):
    net = case("centre_path")
    changes = {f"{name}.cv": 1 for name in net.sources}
    changes |= {f"{name}.buffer": buffer for name in net.sources}
    result = cf.simulate(net.with_parameters(changes), replications=10)
    assert result.mean("lost") == pytest.approx(lost, rel=margin)
