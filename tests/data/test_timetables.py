"""Departures from a table, the clock that they give to logs, and the stops of a log's rows."""

import pytest

import conveyorfluid as cf
from conveyorfluid.data.logs.checks import check_logs
from conveyorfluid.data.logs.departures import timetable_of
from support import REAL, needs_real

MAKING = {"ahead": 30, "sources": ["desk"]}


@pytest.fixture
def airport(tmp_path):
    def build(flights=None, bags=None, log=(), **keys):
        if flights is not None:
            (tmp_path / "flights.csv").write_text(flights)
            keys |= {"file": str(tmp_path / "flights.csv"), "name": "Flight", "time": "STD"}
        offer = {} if "items" in keys else {"rate": 1}
        if bags is not None:
            (tmp_path / "bags.csv").write_text(bags)
            offer = {"log": {"file": str(tmp_path / "bags.csv"), "time": "t", **dict(log)}}
        net = cf.Network("3 d").source("desk", to="trays", **offer)
        exits = {"chute": 10, "late": 20}
        net.sorter(
            "trays", type="loop", length=30, speed=60, pitch=1, inducts={"desk": 0}, exits=exits
        )
        net.sink("chute", dynamic=True).sink("late")
        net.departures = {"missed": "late", **keys}
        return net

    return build


def test_rows_with_one_name_and_time_add_up(airport, caplog):
    flights = (
        "Flight;STD;Kind;Pax\nB2;04.03.2025 09:30;S;10\nA1;04.03.2025 06:00;S;100\n"
        "A1;04.03.2025 06:00;S;20\nC3;04.03.2025 05:00;L;7\nA1;05.03.2025 06:00;S;0\n"
        "D4;04.03.2025 10:00;S;\n"
    )
    found = timetable_of(airport(flights, items="Pax", where={"Kind": "S"}, **MAKING))
    assert (found.names, found.written) == (["A1", "B2", "A1 #2"], ["A1", "B2", "A1"])
    assert (found.times.tolist(), found.items.tolist()) == ([360, 570, 1800], [120, 10, 0])
    assert "Skipped 1 row with an empty Pax: line 7" in caplog.text


@pytest.mark.parametrize(
    ("flights", "keys"),
    [
        ("Flight,STD\nB,9:30\nA,6:00\n", {}),
        ("Flight,STD\nB,930\nA,600\n", {"time_format": "%H%M"}),
        ("Flight,STD (h)\nB,9.5\nA,6\n", {}),
        ("Flight,STD,Day\nB,9:30,3\nA,6:00,3\n", {"date": "Day"}),
        ("Flight,STD\nB,2025-03-04T09:30+01:00\nA,2025-03-04T05:00Z\n", {"timezone": "CET"}),
        (None, {"times": {"B": "9.5 h", "A": 360}}),
    ],
)
def test_time_0_is_the_midnight_before_the_first(airport, flights, keys):
    found = timetable_of(airport(flights, items=5, **keys, **MAKING))
    assert (found.names, found.times.tolist()) == (["A", "B"], [360, 570])
    assert found.items.tolist() == [5, 5]


@pytest.mark.parametrize(
    ("flights", "bags", "minutes"),
    [
        ("2025-03-04 06:00", "t\n2025-03-04 04:30\n", 270),
        ("2025-03-04 06:00", "t\n2025-03-05 04:30\n", 1710),
        ("2025-03-04 06:00+01:00", "t\n2025-03-04 03:30Z\n", 270),
        ("2025-03-04 06:00", "t\n04:30\n", 270),
        ("2025-03-04 06:00", "t (s)\n600\n", 10),
        ("06:00", "t\n2025-03-04 04:30\n", 270),
    ],
)
def test_logs_count_from_that_midnight(airport, flights, bags, minutes):
    net = airport(f"Flight,STD\nA,{flights}\n", bags)
    assert check_logs(net)["desk"].times.tolist() == [minutes]


def test_a_bag_is_for_the_flight_of_its_own_day(airport):
    flights = "Flight,STD\nLX 1,2025-03-04 06:00\nLX 1,2025-03-05 06:00\n"
    bags = "t,to\n2025-03-04 05:00,LX1\n2025-03-04 06:10,LX1\n2025-03-04 22:00,LX1\n"
    rows = check_logs(airport(flights, bags, {"destination": "to"}))["desk"]
    assert [rows.destinations[at] for at in rows.choices] == [("LX 1",), ("LX 1",), ("LX 1 #2",)]


@pytest.mark.parametrize(
    ("flights", "keys", "message"),
    [
        ("A,6:00\n" * 40 + "B,soon\n", {}, "unreadable STD: line 42. The first holds STD 'soon'"),
        ("A,6:00\n", {"where": {"Flight": "Z"}}, "departures: .*where keeps no row"),
        ("A,6:00\n", {"items": "Pax", **MAKING}, "items: there is no column 'Pax'"),
        ("A,6:00\n", {"delays": {"Z": 5}}, "delays: there is no departure 'Z'"),
        ("A,2025-03-04 06:00\n", {"bags": "t\n2025-03-03 23:00\n"}, "before time 0.*line 2"),
        (
            "A1,6:00\n",
            {"bags": "t,to\n5:00,A2\n", "log": {"destination": "to"}},
            "no sink accepts 'A2'.*line 2",
        ),
    ],
)
def test_refusals(airport, flights, keys, message):
    with pytest.raises(cf.InputError, match=message):
        check_logs(airport("Flight,STD\n" + flights, **keys))


@needs_real
def test_zurich():
    found = timetable_of(cf.load(REAL / "zurich.toml"))
    assert len(found.names) == 373
    assert (0.6 * found.items).round().sum() == 34_370


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("pack; Label", None),
        ("lable", r"via: in 1 row .*line 3: no station is named 'lable'.*'label'"),
        ("label; pack", r"from the stop at 'label'.*'pack'.*line 3"),
    ],
)
def test_the_stops_of_rows_are_checked(tmp_path, cell, message):
    (tmp_path / "log.csv").write_text(f"t (s),via\n1,pack\n2,{cell}\n")
    log = {"file": str(tmp_path / "log.csv"), "time": "t", "via": "via"}
    net = cf.Network(9).source("in", to="pack", log=log).sink("out")
    net.station("pack", time=1, to="label").station("label", time=1, to="out")
    if message is None:
        assert check_logs(net)["in"].stops == [("pack",), ("pack", "label")]
    else:
        with pytest.raises(cf.InputError, match=message):
            check_logs(net)
