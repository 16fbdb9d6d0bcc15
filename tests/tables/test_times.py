"""Formats, packed stamps, durations and zones give the times that were written."""

import datetime as dt
import json
import zoneinfo

import pandas as pd
import polars as pl
import pytest

import conveyorfluid as cf
from conveyorfluid.data.logs.scans import read_scans
from conveyorfluid.model.log import LogOptions

BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")


def scans(cells, **options):
    return read_scans(pl.DataFrame({"t": cells}), LogOptions(time="t", **options))


def seconds(cells, **options):
    times = scans(cells, **options).sources["arrivals"].times
    return ((times - times[0]) / 1e6).tolist()


def start(cells, **options):
    found = scans(cells, **options)
    return found.clock.text(int(found.sources["arrivals"].times[0]))


@pytest.mark.parametrize(
    "form",
    [
        "%y%m%d %H%M%S %f",
        "%y%m%d%H%M%S",
        "%d%b%Y:%H.%M.%S",
        "%I%M%S%p (%m.%d.%y)",
        "%a %Y+%m+%d [%H|%M|%S] %z",
    ],
)
def test_a_format_reads_what_it_writes(form):
    first = dt.datetime(2025, 3, 4, 23, 59, 58, tzinfo=dt.UTC)
    cells = [(first + dt.timedelta(seconds=n)).strftime(form) for n in (0, 3, 43_300)]
    assert seconds(cells, time_format=form) == [0, 3, 43_300]
    assert start(cells, time_format=form).startswith("2025-03-04 23:59:58")


def test_hhmm_that_lost_its_zeros_runs_past_midnight():
    assert seconds([2358.0, 5.0, 130.0], time_format="%H%M") == [0, 420, 5520]
    assert seconds([600, 659, 700, 815], time_format="%H%M", start="0659", end="8:00") == [0, 60]


@pytest.mark.parametrize("form", ["%Q", "%H%H", "%d %H:%M", "%I:%M", "HH:mm", "%H:%m"])
def test_unusable_formats(form):
    with pytest.raises(cf.InputError, match="--time-format"):
        seconds(["6:00"], time_format=form)


@pytest.mark.parametrize(
    "cells",
    [
        ["20250304235959500", "20250305000001000"],
        ["250304 235959 500", "250305 000001 000"],
        ["040325-235959.5", "050325-000001"],
    ],
)
def test_packed_stamps(cells):
    assert seconds(cells) == [0, 1.5]
    assert start(cells) == "2025-03-04 23:59:59.500000"


@pytest.mark.parametrize(
    "cells",
    [
        ["0 days 00:00:05", "0 days 23:59:00.5", "1 days 00:01:05"],
        ["0:00:05", "23:59:00.500000", "1 day, 0:01:05"],
        ["00:00:05", "23:59:00.5", "1.00:01:05"],
        ["0:00:05", "23:59:00.5", "24:01:05"],
        ["PT5S", "PT23H59M0.5S", "P1DT1M5S"],
        ["5s", "23h 59m 0.5s", "1d 1m 5s"],
        ["5000 ms", "86340.5 s", "86465 sec"],
    ],
)
def test_durations(cells):
    assert seconds(cells) == [0, 86_335.5, 86_460]


@pytest.mark.parametrize(
    ("cells", "offered", "withheld"),
    [
        ([h * 10_000 + 5930 for h in range(6, 16)], "--time-format %H%M%S", "--time-unit"),
        ([2503040650 + n for n in (0, 9, 50, 61)], "--time-format %y%m%d%H%M", "--time-unit"),
        ([20250304, 20250305], "too coarse", "--time-unit"),
        (list(range(0, 900, 7)), "--time-unit ms, s", "excel|--time-format"),
    ],
)
def test_an_error_offers_only_readings_that_suit(cells, offered, withheld):
    with pytest.raises(cf.InputError, match=f"^(?!.*({withheld})).*{offered}"):
        seconds(cells)


def berlin(day, form, step=5):
    """A row every few minutes from midnight UTC to 04:00."""
    first = dt.datetime.fromisoformat(f"{day} 00:00Z") - dt.timedelta(hours=1)
    moments = (first + dt.timedelta(minutes=n) for n in range(0, 300, step))
    return [moment.astimezone(BERLIN).strftime(f"%Y-%m-%d %H:%M{form}") for moment in moments]


ZONED = [
    (" Europe/Berlin", None),
    (" europe/berlin", None),
    ("[Europe/Berlin]", None),
    ("%z[Europe/Berlin]", None),
    ("%z", None),
    (" %Z", None),
    ("", "Europe/Berlin"),
]


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize(("form", "zone"), ZONED)
def test_a_change_of_clocks(day, form, zone):
    cells = berlin(day, form)
    assert seconds(cells, timezone=zone) == seconds(cells[::-1], timezone=zone)
    assert seconds(cells, timezone=zone) == list(range(0, 18_000, 300))
    for date in ("", f"{day} "):
        kept = scans(cells, timezone=zone, start=f"{date}01:30", end=f"{date}04:00")
        # Two and a half hours on the wall are one less in spring, and one more in autumn.
        assert len(kept.sources["arrivals"].times) == (18 if "03-30" in day else 42)


def test_a_given_zone_overrules_an_ambiguous_abbreviation_only():
    assert start(["2025-03-04 08:00 CST"]) == "2025-03-04 08:00:00-06:00"
    assert start(["2025-03-04 08:00 CST"], timezone="Asia/Shanghai") == "2025-03-04 08:00:00+08:00"
    assert start(["2025-03-04 08:00 UTC"], timezone="Asia/Shanghai") == "2025-03-04 16:00:00+08:00"
    assert seconds(["2025-11-02 01:50 CDT", "2025-11-02 01:10 CST"], timezone="UTC") == [0, 1200]
    irish = ["2025-03-30 00:59 GMT", "2025-03-30 02:01 IST"]
    assert seconds(irish, timezone="Europe/Dublin") == [0, 120]
    with pytest.raises(cf.InputError, match="'Europe/Berln' is unknown"):
        seconds(["2025-03-04 08:00 Europe/Berln"])


RECORDS = [{"at": {"s": n + 0.125}, "to": ["a", "b"][: n % 3]} for n in range(4)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent="\t"),
        json.dumps({"meta": [{"v": 1}], "data": {"rows": RECORDS}}),
        json.dumps({"rows": RECORDS}, indent=1),
        "\n".join(map(json.dumps, RECORDS)),
        "\n".join(json.dumps(record, indent=0) for record in RECORDS),
    ],
    ids=range(6),
)
def test_json_with_nested_fields(tmp_path, text):
    (tmp_path / "log.json").write_text(text)
    options = LogOptions(time="at.s", time_unit="s", destination="to", decimal="comma")
    for log in (tmp_path / "log.json", pl.DataFrame(RECORDS)):
        found = read_scans(log, options)
        assert found.sources["arrivals"].times.tolist() == [n * 10**6 + 125_000 for n in range(4)]
        assert found.destinations == [(), ("a",), ("a", "b")]


def test_an_array_that_is_cut_short(tmp_path):
    (tmp_path / "log.json").write_text(json.dumps(RECORDS, indent=1)[:-9])
    with pytest.raises(cf.InputError, match=r"line \d+ is not valid JSON"):
        cf.fit(tmp_path / "log.json", "at.s", time_unit="s")


def test_pandas_frames():
    times = pd.date_range("2025-10-26 00:00", periods=24, freq="10min", tz="Europe/Berlin")
    frame = pd.DataFrame(
        {"dock": pd.Categorical([7, 8] * 12), "n": pd.array([2, None] * 12)}, times
    )
    assert list(cf.fit(frame, "index", by="dock").sources) == ["7", "8"]
    fitted = cf.fit(frame.fillna({"n": 1}).reset_index(names="at"), "at", count="n")
    assert (fitted.items, fitted.start, fitted.duration) == (36, "2025-10-26 00:00:00+02:00", 240)
    assert cf.fit(pd.DataFrame({"t": times - times[0]}), "t").duration == 240
