"""`fit` recovers the cv, destinations and lengths that a log was made with, into a model."""

import numpy as np
import polars as pl
import pytest

import conveyorfluid as cf
from support import cli
from support_data import log_of


def gamma_minutes(cv, rates, items=6000):
    """Gamma gaps at a rate that steps through `rates`, 300 items at each."""
    gaps = np.random.default_rng(3).gamma(cv**-2, cv**2, items) if cv else np.ones(items)
    return (gaps / np.resize(np.repeat(rates, 300), items)).cumsum()


@pytest.mark.parametrize("tick", [0.001, 1])
@pytest.mark.parametrize("cv", [0, 0.5, 1, 1.6])
def test_cv_is_told_from_changes_of_rate_and_from_the_clock(cv, tick):
    fitted = cf.fit(log_of(gamma_minutes(cv, [17, 43]), tick), "time", states=1)
    assert fitted.sources["arrivals"].cv == pytest.approx(cv, abs=0.12)


def test_bursts_are_not_counted_twice():
    source = cf.fit(log_of(gamma_minutes(2, [20]), 0.001), "time").sources["arrivals"]
    assert (source.states, source.cv) == (1, pytest.approx(2, abs=0.15))


@pytest.mark.parametrize("cv", [0.4, 1, 2])
@pytest.mark.parametrize("as_rows", [False, True])
def test_totes_of_nine_are_batches(cv, as_rows):
    minutes = gamma_minutes(cv, [2], 2000)
    log = log_of(minutes.repeat(9), 0.001) if as_rows else log_of(minutes, 0.001).with_columns(n=9)
    source = cf.fit(log, "time", count=None if as_rows else "n", states=1).sources["arrivals"]
    assert (source.mean_batch, source.cv) == pytest.approx((9, cv), rel=0.15)
    assert source.mean_rate == pytest.approx(18, rel=0.1)


def test_batches_go_into_the_model():
    minutes = gamma_minutes(1, [1], 2000)
    sizes = np.random.default_rng(3).choice([2, 3, 10], len(minutes))
    net = cf.Network(60).source("in", to="out", rate=1, batch=4).sink("out")
    fitted = cf.fit(log_of(minutes.repeat(sizes)), "time", into=net, states=1)
    source = fitted.network.sources["in"]
    assert np.quantile(source.batch.values, [0.2, 0.5, 0.8]).tolist() == [2, 3, 10]
    assert (source.rate, source.cv) == pytest.approx((5, 1), rel=0.08)
    assert "mean batch" in str(fitted)
    assert cf.fit(log_of(minutes), "time", into=net, states=1).network.sources["in"].batch is None


@pytest.mark.parametrize(
    ("cv", "rate", "tick"), [(1, 20, 1), (1, 200, 1), (1, 5, 60), (2, 2, 1), (2, 20, 1), (3, 2, 1)]
)
def test_a_coarse_clock_or_irregular_items_are_no_batches(cv, rate, tick):
    rows = log_of(gamma_minutes(cv, [rate], 6000 // rate), tick)
    assert cf.fit(rows, "time", states=1).sources["arrivals"].batch is None
    if cv == 1:
        totals = rows.group_by("time").len()
        assert cf.fit(totals, "time", count="len", states=1).sources["arrivals"].batch is None


def test_a_coarse_clock_is_reported():
    fitted = cf.fit(log_of(gamma_minutes(1, [40]), 60), "time")
    assert "cv of 'arrivals' is rough" in fitted.notes[0]


@pytest.fixture
def log():
    return log_of(np.arange(1200) / 20).with_columns(
        dock=pl.Series(["North Dock", "North Dock", "yard"] * 400),
        to=pl.Series(["a", "b", "a", "a", "a|b", ""] * 200),
        **{"size (in)": pl.Series([12, 24, 6, 24, 36, 6] * 200), "due (h)": 0.5},
    )


COLUMNS = {"by": "dock", "destination": "to", "length": "size", "due": "due"}


def test_destinations_and_lengths(log):
    north, yard = cf.fit(log, "time", **COLUMNS).sources.values()
    assert (north.destinations, yard.destinations) == ({"a": 500, "b": 300}, {"a": 200})
    assert (north.mean_length, yard.length) == (pytest.approx(0.6096, rel=1e-3), 0.1524)
    assert (north.length["values"][0], north.length["values"][-1], north.due) == (
        0.3048,
        0.9144,
        30,
    )
    assert "200 items may go to one of several" in north.warnings[-1]
    assert "200 items have no destination" in yard.warnings[-1]


def test_waves_are_reported(log):
    waves = log.with_columns(to=pl.Series(["a"] * 600 + ["b"] * 600))
    assert "mix of destinations changes" in cf.fit(waves, "time", destination="to").warnings[-1]


def model(*sinks):
    net = cf.Network(units={"time": "s", "length": "ft"})
    net.source("north_dock", to=list(sinks), schedule=[[0, 1], [9, 0]], buffer=7)
    net.source("side", to=sinks[0], rate=1, until=5)
    for sink in sinks:
        net.sink(sink)
    return net


def test_into_a_model(log, tmp_path):
    log.write_csv(tmp_path / "log.csv")
    model("a", "b").save(tmp_path / "old.toml")
    options = [f"--{key}={value}" for key, value in COLUMNS.items()]
    command = ["fit", tmp_path / "log.csv", "--time", "time", "--into", tmp_path / "old.toml"]
    assert "--into needs --out" in cli(*command).err
    notes = cli(*command, *options, "--out", tmp_path / "new.toml", "--json").json["notes"]
    assert ["'yard'" in notes[0], "'side'" in notes[1]] == [True, True]
    new = cf.load(tmp_path / "new.toml")
    north = new.sources["north_dock"]
    # The last row is at 3,597 s, and its second counts.
    assert (north.buffer, north.until, north.due, north.schedule) == (7, 3598, 1800, None)
    assert (north.rate, np.mean(north.length.values)) == pytest.approx((800 / 3598, 2), rel=1e-5)
    assert north.destinations.names == ("a", "b")
    assert new.sources["side"] == model("a", "b").sources["side"]


def test_a_model_that_does_not_suit_the_log(log):
    with pytest.raises(cf.InputError, match="no sink accepts 'b'"):
        cf.fit(log, "time", into=model("a"), **COLUMNS)
    with pytest.raises(cf.InputError, match=r"'north_dock', 'side', is among the log's.*--by"):
        cf.fit(log, "time", into=model("a"))
