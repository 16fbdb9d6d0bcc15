"""Fits recover known processes, and replays give the log's own counts."""

import os
import tomllib

import numpy as np
import polars as pl
import pytest
from scipy import linalg

import conveyorfluid as cf
from conveyorfluid.data.fits.likelihood import Likelihood
from conveyorfluid.data.logs import playback as replay
from support import REAL, assert_matches, cli, expected, needs_real
from support_data import GENERATOR, RATES, log_of, modulated_minutes, poisson_minutes


def fit_one(frame, **options):
    return cf.fit(frame, "time", **options).sources["arrivals"]


@pytest.fixture(scope="module")
def minutes():
    return modulated_minutes(RATES, GENERATOR, 20_000, seed=1)


@pytest.fixture(scope="module")
def fitted(minutes):
    return fit_one(log_of(minutes))


def assert_recovers(source, rates=RATES, stays=(4, 4, 4)):
    assert source.states == len(rates)
    assert source.mmfp.rates == pytest.approx(rates, rel=0.05, abs=0.02)
    assert source.mean_stays == pytest.approx(stays, rel=0.15)


def test_three_states_are_recovered(fitted):
    assert_recovers(fitted)
    assert fitted.warnings == []
    assert fitted.mmfp.mean_rate == pytest.approx(fitted.mean_rate, rel=1e-4)


def test_the_tandem_loses_as_much_with_the_fitted_input(fitted):
    true = cf.example("tandem")
    data = true.to_dict()
    data["sources"]["in"]["mmfp"] = fitted.mmfp
    losses = [
        cf.simulate(net, replications=2000, seed=1, threads=1).mean("lost")
        for net in (cf.Network.from_dict(data), true)
    ]
    assert losses[0] == pytest.approx(losses[1], rel=0.15)


def test_the_report_matches_the_closed_form(fitted):
    # Equal jumps give the rate the autocovariance variance * exp(-decay * lag).
    variance, decay, mean = np.var(RATES), 0.375, np.mean(RATES)
    for window in fitted.windows[:4]:
        x = decay * window.length
        fluid = 2 * variance * (x - 1 + np.exp(-x)) / x**2
        total = fluid + mean / window.length
        assert window.fluid_sd == pytest.approx(fluid**0.5, rel=0.03)
        assert [window.sd, window.fitted_sd] == pytest.approx([total**0.5] * 2, rel=0.03)
        correlation = variance * (1 - np.exp(-x)) ** 2 / x**2 / total
        found = [window.autocorrelation, window.fitted_autocorrelation]
        assert found == pytest.approx([correlation] * 2, abs=0.06)


def test_times_cut_to_the_minute_and_totals_per_minute(minutes):
    rows = log_of(minutes[minutes < 8000], tick=60)
    source = fit_one(rows)
    assert_recovers(source)
    assert fit_one(rows.group_by("time").len(), count="len").mmfp == source.mmfp


def test_a_cycle_with_an_idle_state():
    generator = [[-0.1, 0.1, 0], [0, -0.5, 0.5], [1, 0, -1]]
    source = fit_one(log_of(modulated_minutes([0, 20, 100], generator, 6000, seed=1)))
    assert_recovers(source, [0, 20, 100], [10, 2, 1])


@pytest.mark.parametrize(("rate", "tick"), [(0.5, 1), (20, 0.001), (20, 60), (300, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_steady_arrivals_give_one_state(rate, tick, seed):
    source = fit_one(log_of(poisson_minutes(rate, 400, seed), tick))
    assert source.states == 1
    assert source.mean_rate == pytest.approx(rate, abs=4 * (rate / 400) ** 0.5)
    assert source.warnings == []


def test_clumps_are_not_taken_for_states(minutes):
    random = np.random.default_rng(1)
    steady, varying = log_of(poisson_minutes(10, 2000, 1)), log_of(minutes[minutes < 6000], 0.001)
    steady = steady.with_columns(items=random.integers(1, 12, steady.height))
    source = fit_one(steady, count="items")
    assert (source.states, source.items) == (1, steady["items"].sum())
    assert "at a time" in source.warnings[0]
    varying = varying.with_columns(items=random.integers(1, 12, varying.height))
    assert_recovers(fit_one(varying, count="items"), [6 * rate for rate in RATES])


def test_trends_and_daily_patterns_are_reported():
    rising = log_of(poisson_minutes(lambda minute: 10 + minute / 30, 600, 1))
    assert "trend" in fit_one(rising, states=1).warnings[0]
    # The log starts at 06:00, so this peaks at 13:00.
    daily = poisson_minutes(lambda at: 4 + 3 * np.cos((at - 420) * np.pi / 720), 4 * 1440, 1)
    (warning,) = fit_one(log_of(daily), states=1).warnings
    assert "daily pattern" in warning
    assert "13:00" in warning


def test_the_likelihood_equals_that_of_the_counting_chain():
    rates, jumps = np.array([0.5, 6.0]), np.array([[0, 0.3], [0.8, 0]])
    counts = np.array([0, 1, 7, 9, 0, 0, 1, 7, 4, 0, 2])

    def literal(rates, jumps):
        quiet = jumps - np.diag(jumps.sum(axis=1) + rates)
        chain = linalg.expm(np.kron(np.eye(10), quiet) + np.kron(np.eye(10, k=1), np.diag(rates)))
        return np.log(np.linalg.multi_dot([chain[:2, 2 * k : 2 * k + 2] for k in counts]).sum() / 2)

    found = Likelihood(counts).expectations(rates, jumps)
    assert found.log_likelihood == pytest.approx(literal(rates, jumps), abs=1e-6)
    assert [found.time.sum(), found.arrivals.sum()] == pytest.approx([11, 31], rel=1e-6)
    step = np.array([[0, 1e-6], [0, 0]])
    slope = (literal(rates, jumps + step) - literal(rates, jumps - step)) / 2e-6
    assert found.jumps[0, 1] / 0.3 - found.time[0] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("rows", [2, 3, 10, 40])
def test_tiny_logs_fit_and_warn(minutes, rows):
    frame = log_of(minutes[:rows], 0.001)
    assert "too few" in " ".join(fit_one(frame).warnings)
    assert fit_one(frame, states=3).items == rows


def test_the_command_writes_sources_for_a_model(tmp_path, minutes):
    log, out = tmp_path / "log.csv", tmp_path / "sources.toml"
    rows = log_of(minutes[minutes < 300]).with_columns(line=pl.lit('=A "1"'))
    rows.write_csv(log)
    options = "fit", log, "--time", "TIME", "--by", "line", "--per", "h"
    answer = cli(*options, "--out", out, "--json").json
    source = answer["sources"]['=A "1"']
    assert answer["items"] == source["items"] == rows.height
    assert source["mean_rate"] == pytest.approx(rows.height / 5, rel=0.01)
    model = tomllib.loads(out.read_text() + 'to = "end"\n[sinks.end]\n[units]\ntime = "h"')
    mmfp = cf.Network.from_dict(model).sources['=A "1"'].mmfp
    assert mmfp.to_dict() == source["mmfp"]
    assert mmfp.mean_rate == pytest.approx(source["mean_rate"], rel=1e-4)
    assert "mean (items/h)" in cli(*options).out
    assert "--force" in cli(*options, "--out", out).err
    assert "being read" in cli(*options, "--out", log, "--force").err


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *[("--states", 0), ("--per", "ft"), ("--date-order", "dym"), ("--timezone", "Mars/Base")],
        *[("--start", "noon"), ("--end", "2020-01-01"), ("--decimal", "x"), ("--encoding", "hex")],
    ],
)
def test_bad_options_are_named(tmp_path, option, value):
    log_of(np.arange(30.0)).write_csv(tmp_path / "log.csv")
    finished = cli("fit", tmp_path / "log.csv", "--time", "time", option, value)
    assert finished.code == 2
    assert option[2:].replace("-", "_") in finished.err.replace("-", "_")


LOG = "at,line\n08:00:40,A\n08:00:50,A\n08:01:00,A\n08:03:10,Pack Bench\n08:04:20,A\nend,\n"


def schedules(path, units=None, **logs):
    net = cf.Network(units=units).sink("end")
    for name, keys in logs.items():
        net.source(name, to="end", log={"file": str(path), "time": "at", "by": "line", **keys})
    found = replay.schedules({name: each.log for name, each in net.sources.items()}, net.units)
    return {name: [list(step) for step in steps] for name, steps in found.items()}


def test_sources_share_the_clock_of_their_log(tmp_path, caplog):
    (path := tmp_path / "log.csv").write_text(LOG)
    assert schedules(path, A={}, pack_bench={"bin": "30 s"}) == {
        "A": [[0, 2], [1, 1], [2, 0], [4, 1], [5, 0]],
        "pack_bench": [[3, 2], [3.5, 0]],
    }
    assert "1 row with an unreadable at: line 7" in caplog.text
    alone = schedules(path, {"time": "s"}, b={"group": "Pack Bench", "bin": 20})
    assert alone == {"b": [[180, 0.05], [200, 0]]}
    assert schedules(path, A={"start": "08:01"}) == {"A": [[0, 1], [1, 0], [3, 1], [4, 0]]}


def test_a_log_is_read_again_only_when_it_changes(tmp_path, monkeypatch):
    reads, read = [], replay.read_scans
    monkeypatch.setattr(replay, "read_scans", lambda *given: reads.append(1) or read(*given))
    (path := tmp_path / "log.csv").write_text(LOG)
    assert schedules(path, A={}, pack_bench={}) == schedules(path, A={}, pack_bench={})
    assert len(reads) == 1
    path.write_text(LOG.replace("08:03", "08:02"))
    os.utime(path, (0, 0))
    assert schedules(path, pack_bench={}) == {"pack_bench": [[2, 1], [3, 0]]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('file = "gone.csv", time = "at"', "sources.in.log.file: "),
        ('file = "log.csv", time = "when"', "time: there is no column 'when'"),
        ('file = "log.csv", time = "at", by = "line"', "has no group 'in'"),
        ('file = "log.csv", time = "at", group = "A"', "no `by`"),
        ('file = "dates.csv", time = "at"', 'date_order = "dmy"'),
    ],
)
def test_mistakes_in_a_log_table(tmp_path, keys, message):
    (tmp_path / "log.csv").write_text(LOG)
    (tmp_path / "dates.csv").write_text("at\n03/04/2025 08:00\n")
    (tmp_path / "m.toml").write_text(f'[sources.in]\nto = "end"\nlog = {{ {keys} }}\n[sinks.end]')
    finished = cli("check", tmp_path / "m.toml")
    assert finished.code == 2
    assert message in finished.err


PACKOUT = {"time": "PACKING_OUT_TIME", "by": ["AREA", "AREA_PACKED"], "unique": "PARCEL"}


@needs_real
def test_the_packout_log_has_ten_sources():
    fitted = cf.fit(REAL / "packout_log.csv", **PACKOUT)
    assert (len(fitted.sources), fitted.items, fitted.rows) == (10, 7184, 12812)
    assert [each.rows for each in fitted.skipped] == [1]


@needs_real
def test_replaying_the_packout_log_gives_the_expected_values():
    data = cf.load(REAL / "packout.toml").to_dict()
    for name, source in data["sources"].items():
        del source["schedule"]
        group = [int(name[-1]), name[:-2]]
        source["log"] = {"file": str(REAL / "packout_log.csv"), "group": group, **PACKOUT}
    assert_matches(cf.simulate(cf.Network.from_dict(data)).to_dict(), expected(REAL)["packout"])
