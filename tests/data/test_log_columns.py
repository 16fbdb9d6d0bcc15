"""Deadlines, measured times, units, stops, orders and `where`, each in the forms that logs have."""

import datetime as dt
import math

import numpy as np
import polars as pl
import pytest

import conveyorfluid as cf
from conveyorfluid.data.logs import playback
from conveyorfluid.model.log import LogReplay
from conveyorfluid.tables.headings import unit_of
from conveyorfluid.units import Units

START = dt.datetime(2025, 3, 4, 23, 50, tzinfo=dt.UTC)
ARRIVALS, ALLOWED = [0, 180, 300, 540, 840, 1200], [120, 180, 120, 240, 120, 180]


@pytest.fixture
def read(tmp_path):
    def rows(text, source="a", **options):
        (tmp_path / "log.csv").write_text(text)
        log = LogReplay(**{"file": str(tmp_path / "log.csv"), "time": "t"} | options)
        return playback.rows({source: log}, Units("s", "m"))[source]

    return rows


def spelt(form):
    return lambda seconds: (START + dt.timedelta(seconds=seconds)).strftime(form)


def unix(seconds):
    return int(START.timestamp()) + seconds


def serial(seconds):
    return f"{unix(seconds) / 86400 + 25569:.9f}"


ISO = spelt("%Y-%m-%d %H:%M:%S")
FORMS = {
    "iso": (ISO, {}),
    "offset": (spelt("%Y-%m-%dT%H:%M:%S+00:00"), {}),
    "month first": (spelt("%m/%d/%Y %I:%M:%S %p"), {"date_order": "mdy"}),
    "points": (spelt("%d.%m.%Y %H:%M"), {}),
    "packed": (spelt("%Y%m%d%H%M%S"), {}),
    "format": (spelt("%d%b%y-%H%M"), {"time_format": "%d%b%y-%H%M"}),
    "digits": (spelt("%Y%m%d%H%M"), {"time_format": "%Y%m%d%H%M"}),
    "unix": (unix, {}),
    "unix ms": (lambda seconds: unix(seconds) * 1000, {}),
    "serial": (serial, {"time_unit": "excel"}),
    "time of day": (lambda seconds: spelt("%H:%M:%S")(seconds - 7200), {}),
    "night": (spelt("%H:%M"), {}),
    "clock digits": (lambda seconds: spelt("%H%M")(seconds - 7200), {"time_format": "%H%M"}),
    "elapsed": (lambda seconds: seconds, {"time_unit": "s"}),
    "elapsed minutes": (lambda seconds: seconds / 60, {"time_unit": "min"}),
    "duration": (lambda seconds: f"PT{seconds // 60}M", {}),
}
DATED = ["iso", "offset", "month first", "points", "packed", "digits", "unix", "serial", "night"]


def log_of(time, end):
    rows = (f"{time(at)},{end(at + more)}\n" for at, more in zip(ARRIVALS, ALLOWED, strict=True))
    return "t,end\n" + "".join(rows)


@pytest.mark.parametrize("form", FORMS)
def test_deadlines_and_deliveries_written_like_the_times(read, form):
    spell, options = FORMS[form]
    found = read(log_of(spell, spell), due="end", delivered="end", **options)
    assert found.dues.tolist() == found.sojourns.tolist() == pytest.approx(ALLOWED)


@pytest.mark.parametrize("form", DATED)
def test_deadlines_written_unlike_the_times(read, form):
    assert read(log_of(ISO, FORMS[form][0]), due="end").dues.tolist() == pytest.approx(ALLOWED)


def test_utc_beside_local_time(read):
    text = log_of(lambda seconds: ISO(seconds + 3600), unix)
    assert "give timezone" in read(text, due="end").doubts[0]
    assert read(text, due="end", timezone="Europe/Berlin").dues.tolist() == ALLOWED


def test_a_cut_off_after_the_clocks_change(read):
    found = read("t,due\n2025-03-29 22:00,06:00\n", due="due", timezone="Europe/Berlin")
    assert found.dues.tolist() == [7 * 3600]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("t,Due (mm:ss)\n08:00:00,10:30\n08:00:09,75:00.5\n", [630, 4500.5]),
        ("t,Due\n08:00:00,2h 30m\n08:00:09,90 s\n", [9000, 90]),
        ("t,Due\n08:00:00,48:00\n09:00:00,48:00\n", [172800] * 2),
        ("t,Due\n08:00:00,0:30\n21:00:00,0:30\n", [1800] * 2),
        ("t,Due\n21:00:00,22:00\n22:05:00,22:00\n", [3600, 0]),
        ("t,due_min\n08:00:00,30\n09:00:00,45\n", [1800, 2700]),
        ("t,Due\n22:00:00,1:00 AM\n23:00:00,1:00 AM\n", [10800, 7200]),
        ("t (s),Due\n0,30 min\n500,45 min\n", [1800, 2700]),
        ("t (s),Due\n0,0:30:00\n500,0:30:00\n", [1800] * 2),
        ("t,Due\n08:00:00,0:10\n08:20:00,0:30\n", [600, 1800]),
        ("t,Due\ns,[min]\n0,30\n10,30\n", [1800] * 2),
        ("t (s),Due (min)\n0,30\n10,30\n", [1800] * 2),
        ("t (s),Due (s)\n0,600\n700,600\n900,600\n", [600] * 3),
        ("t (s),Time allowed (s)\n0,600\n10,600\n", [600] * 2),
        ("t (s),Cut-off (s)\n0,600\n10,600\n", [600, 590]),
    ],
)
def test_columns_that_leave_no_doubt(read, text, seconds):
    heading = text.split("\n")[0].split(",")[1]
    assert read(text, due=heading).dues.tolist() == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("text", "deadline", "allowed"),
    [
        ("t (s),end\n0,600\n10,600\n", [600, 590], [600, 600]),
        ("t,end\n23:00:00,01:00\n23:30:00,01:00\n", [7200, 5400], [3600, 3600]),
        ("t,end\n09:00:00,06:00\n10:00:00,06:00\n", [75600, 72000], [21600, 21600]),
        ("t,Cutoff\n09:00:00,2200\n10:00:00,2200\n", [46800, 43200], [2200, 2200]),
    ],
)
def test_a_column_that_could_be_either_asks(read, text, deadline, allowed):
    heading = text.split("\n")[0].split(",")[1]
    with pytest.raises(cf.InputError, match=r'line 2: .*due_as = "deadline" or due_as = "allowed"'):
        read(text, due=heading)
    assert read(text, due=heading, due_as="deadline").dues.tolist() == deadline
    assert read(text, due=heading, due_as="allowed").dues.tolist() == allowed


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,end\n08:00,1741075230\n", {"due": "end"}, "over a year"),
        ("t,end\n08:00,2025-03-04 09:00\n", {"due": "end"}, "has dates and the times have none"),
        ("t,end\n08:00,22:00\n08:01,soon\n08:02,22:00\n", {"due": "end"}, "line 3: .*'soon'"),
        ("t,end\n2025-03-04 08:00,2025-03-05\n", {"due": "end"}, "a date alone"),
        ("t (s),end\n100,30\n200,31\n", {"delivered": "end"}, "lines 2, 3: .*moment"),
        ("t,end (s)\n08:00,30\n", {"delivered": "end"}, "line 2: .*moment"),
        ("t,size (cm)\n08:00,30\n", {"length": "size (mm)"}, "another unit"),
        ("t,g\n08:00,A\n08:01,B\n", {"where": {"g": "C"}}, "where keeps no row.*holds 'A', 'B'"),
        ("t,g,h\n08:00,A,1\n08:01,B,2\n", {"where": {"g": "A", "h": 2}}, "none suits all of"),
        ("t,o\n08:00,3.40434E+17\n", {"order": "o"}, "rounded by a spreadsheet"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(cf.InputError, match=message):
        read(text, **options)


def test_deliveries_that_are_missing_or_impossible(read):
    text = "t (s),end\n1,11\n2,\n3,1\n4,lost\n5,25\n6,36\n"
    found = read(text, delivered="end")
    np.testing.assert_array_equal(found.sojourns, [10, math.nan, math.nan, math.nan, 20, 30])
    assert "counts as empty: lines 4, 5" in found.doubts[0]


@pytest.mark.parametrize(
    ("unit", "headings"),
    [
        ("cm", ["length_cm", "Length, cm", "LENGTHCM", "Length / cm", "cm", "len_cm_measured"]),
        ("mm", ["LengthMM", "lengthMm", "size.length (mm)", "Length [in mm]", "Länge in mm"]),
        ("in", ["length_in", "Length (in.)", 'Length"']),
        ("m", ["length_m", "LengthM", "Item length (m)"]),
        ("", ["length", "Item", "dim", "min length", "Length1", "comm"]),
    ],
)
def test_lengths_in_headings(unit, headings):
    assert [unit_of(each, each, "length") for each in headings] == [unit] * len(headings)


def test_times_in_headings():
    wanted = {"time_s": "s", "ElapsedMs": "ms", "due_min": "min", "Seconds": "seconds"}
    wanted |= dict.fromkeys(["Time of day", "Scan hour", "times", "Min time", "Time in"], "")
    assert {each: unit_of(each, each, "time") for each in wanted} == wanted


def test_a_nested_field_takes_the_unit_that_it_is_asked_with():
    log = pl.DataFrame({"t": ["8:00", "8:01"], "size": [{"length": 400}, {"length": 400}]})
    assert cf.fit(log, "t", length="size.length (mm)").sources["arrivals"].length == 0.4


def test_where(read):
    text = "t (s),Gate,Type\n1,A,S\n2,B,S\n3, a ,T\n4,A,L\n5,A,\n6,7.0,S\nbad,B,S\n"
    assert read(text, where={"Gate": "A", "Type": ["S", "T"]}).lines.tolist() == [2, 4]
    assert read(text, where={"Type": ""}).lines.tolist() == [6]
    assert read(text, where={"Gate": 7}).lines.tolist() == [7]


def test_rows_that_arrive_together(read):
    text = "t,n\n6:00:02,2\n6:00:02,1\n6:00:03,1\n"
    assert read(text, count="n", spread=False).times.tolist() == [2, 2, 2, 3]


def test_stops_and_ids(read):
    text = 't (s),id,via\n3,007,zone1; zone4\n1,8.0,\n2,,"a | b,scan*"\n'
    found = read(text, via="via", id="id")
    assert [found.stops[at] for at in found.vias] == [(), ("a|b", "scan*"), ("zone1", "zone4")]
    assert found.ids.to_list() == ["8", None, "007"]


def test_sources_share_their_orders(tmp_path):
    (tmp_path / "log.csv").write_text("t (s),at,o\n1,b,9\n2,a,10\n3,a,\n4,a,9.0\n5,b,10\n")
    log = LogReplay(file=str(tmp_path / "log.csv"), time="t", by="at", order="o")
    found = playback.rows({"a": log, "b": log}, Units())
    assert found["a"].order_names == found["b"].order_names == ["9", "10"]
    assert (found["a"].orders.tolist(), found["b"].orders.tolist()) == ([1, -1, 0], [0, 1])


def test_ids_stops_and_batches_reach_the_run(tmp_path):
    (tmp_path / "log.csv").write_text("t (s),id,n,via\n100,b,1,\n0,a,2,pack\n")
    log = {"file": str(tmp_path / "log.csv"), "time": "t", "id": "id", "count": "n", "via": "via"}
    net = cf.Network(units={"time": "s"}).sink("out").station("pack", time=10, to="out")
    net.source("in", to=["pack", "out"], buffer=5, log=log | {"spread": False})
    items = cf.simulate(net, keep_items=True).items
    assert items.select("id", "arrived", "delivered").rows() == [
        ("a", 0, 10),
        ("a", 0, 20),
        ("b", 100, 100),
    ]
