"""`validate` against times that are known: every item rides 100 m at 1 m/s, or 130 m."""

import matplotlib.figure
import polars as pl
import pytest

import conveyorfluid as cf
from support import REAL, cli, needs_real

# Out of order, and with one item that has not left yet.
LOG = """id,in (s),to,out (s)
p3,200,far,340
p1,0,near,101
<b>p2,100,near,197
p4,300,far,
p5,400,far,550
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "day.csv").write_text(LOG)
    log = {"file": str(tmp_path / "day.csv"), "time": "in", "destination": "to"}
    net = cf.Network(units={"time": "s"})
    net.source("dock", to="belt", log=log | {"id": "id", "delivered": "out"})
    net.segment("belt", length=100, speed=1, item_length=1, to=["near", "spur"])
    net.segment("spur", length=30, speed=1, item_length=1, to="far")
    net.sink("near").sink("far").save(tmp_path / "model.toml")
    return tmp_path / "model.toml"


def test_overall_by_sink_and_over_the_day(model, tmp_path):
    found = cli("validate", model, "--json", "--items-out", tmp_path / "items.csv").json
    assert (found["items"], found["undelivered"]) == (4, 0)
    # Measured: 101, 97, 140 and 150. The errors are 1, 3, 10 and 20.
    assert found["measured"] == pytest.approx(
        {"mean_sojourn": 122, "sojourn_p50": 120.5, "sojourn_p95": 148.5}
    )
    assert found["simulated"]["mean_sojourn"] == pytest.approx(115)
    assert found["median_error"] == pytest.approx(6.5)
    assert list(found["sinks"]) == ["far", "near"]
    assert [each["gap"] for each in found["sinks"].values()] == pytest.approx([-15, 1])
    assert [each["gap"] for each in found["periods"]] == pytest.approx([-1, 3, -10, -20])
    assert [(each["id"], each["line"]) for each in found["largest"][:2]] == [("p5", 6), ("p3", 2)]
    assert "not compared: 1" in found["notes"][-1]
    assert pl.read_csv(tmp_path / "items.csv")["measured"].to_list() == [101, 97, 140, 150]
    assert "takes 5.74% less than the plant" in cli("validate", model).out


def test_items_that_the_model_does_not_deliver_count_against_it(model):
    net = cf.load(model, {"horizon": 450}).in_scenario({"down": {"spur": [0, 1000]}})
    found = cf.validate(net)
    assert (found.items, found.overall.undelivered, found.median_error) == (4, 2, None)
    assert "fails to deliver 2" in found.summary


def test_the_warm_up_and_rows_beyond_the_horizon_are_left_out(model):
    found = cf.validate(cf.load(model, {"warmup": 50, "horizon": 390}))
    assert found.table["id"].to_list() == ["<b>p2", "p3"]
    assert "after the run's end are not compared: 2" in found.notes[-1]


def test_a_random_model_is_replicated(model):
    net = cf.load(model, {"far.rate": 0.1, "far.cv": 1})
    found = cf.validate(net)
    assert (found.replications, found.items, found.table.height) == (20, 4, 80)
    assert found.measured.mean_sojourn == 122
    assert cf.validate(net, threads=1).to_dict() == found.to_dict()


def test_a_model_without_measured_times_is_refused():
    with pytest.raises(cf.InputError, match='delivered = "Left"'):
        cf.validate(cf.example("tandem"))


def test_plots_and_the_report(model, tmp_path):
    found = cf.validate(cf.load(model))
    ax = cf.plot.validation(found, ax=matplotlib.figure.Figure().add_subplot())
    ends = {line.get_gid(): line.get_xdata()[[0, -1]].tolist() for line in ax.lines}
    assert ends == {"measured": [97, 150], "simulated": pytest.approx([100, 130])}
    ax = cf.plot.validation(found, "items", ax=matplotlib.figure.Figure().add_subplot())
    assert list(ax.lines[0].get_xdata()) == [101, 97, 140, 150]
    page = cf.report(cf.load(model), tmp_path / "report.html").read_text()
    assert "Against the plant" in page
    assert found.summary in page
    assert "&lt;b&gt;p2" in page


@needs_real
def test_a_real_sorter():
    found = cli("validate", REAL / "measured.toml", "--json").json
    seconds = [
        60 * found[side][key]
        for side in ("measured", "simulated")
        for key in ("mean_sojourn", "sojourn_p95")
    ]
    assert found["items"] == 668
    assert seconds == pytest.approx([91.40, 121.7, 88.76, 120.2], abs=0.05)
    assert 60 * found["median_error"] == pytest.approx(2.5, abs=0.05)
