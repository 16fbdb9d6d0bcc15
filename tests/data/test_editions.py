"""The later keys in layout tables, and old sheets whose remarks share their names."""

import logging

import pytest
import xlsxwriter

import conveyorfluid as cf
from support_work import BENCH, LOOP, MADE, WAVES, changed

OLD = [
    "Name,To,Length,Speed,Density,Rate,Until",
    "pick,belt,,,,30,60",
    "belt,out,50,50,1,,",
    "out,,,,,25,",
]
HISTOGRAM = {"distribution": "histogram", "bin": 10, "weights": [0, 1, 3]}
MODELS = {
    "rework": (BENCH, {"segments/feed/breakdowns": {"mtbf": 9, "mttr": 1, "crew": "fitters"}}),
    "waves": (
        LOOP,
        {
            "waves": WAVES | {"size": HISTOGRAM, "release": 0.9},
            "sinks/chute{1..4}": {"dynamic": True, "pack_time": HISTOGRAM, "crew": "team"},
            "crews/team": {"size": [[0, 2], [240, 0]], "walk": 0.1},
            "sources/in/via": {"zone{1..2}": 0.3, "zone2|zone3": 0.5},
            "counts/chute*": 3,
            "period": 480,
            "scenarios/s/short": {"team": 1},
        },
    ),
    "flights": (
        LOOP,
        {
            "departures": MADE | {"ahead": HISTOGRAM, "scale": 0.6},
            "sources/in/via": ["zone*", {"at": "zone1", "time": 2}],
            "stations/zone{1..3}": {"store": True, "places": 9, "to": "back{n}"},
            "reroute_after": 0,
            "scenarios/s/delay": {"XY1": 30},
        },
    ),
    "no new kind of row": (
        {"horizon": 9, "sinks": {"out": {}}},
        {
            "sources/in": {"rate": 1, "batch": 4, "to": "belt"},
            "segments/belt": {"path": [[0, 0], [3, 4]], "speed": 9, "density": 1, "to": "out"},
        },
    ),
}


def imported(folder, lines, **options):
    (folder / "layout.csv").write_text("\n".join(lines) + "\n")
    return cf.import_layout(folder / "layout.csv", **options)


def with_column(heading, *cells):
    return [f"{row},{cell}" for row, cell in zip(OLD, (heading, *cells), strict=True)]


@pytest.mark.parametrize("name", MODELS)
def test_new_keys_come_back_from_tables_and_graphs(name, tmp_path):
    net = changed(*MODELS[name])
    for file in ("layout.csv", "layout.xlsx"):
        cf.export_layout(net, tmp_path / file)
        assert cf.import_layout(tmp_path / file) == net
    assert cf.from_networkx(cf.to_networkx(net)) == net


def test_new_keys_as_people_type_them(tmp_path):
    (tmp_path / "flights.csv").write_text("Flight,STD\nXY1,06:00\n")
    lines = [
        "Kind,Name,To,Rate,Via,Time (s),Places,Crew,Then,Store,Walk (s),Value",
        "source,in,scan,2,scan; search|scan,,,,,no,,",
        "station,scan,out; search,,,6,2,team,search: 7%,no,,",
        ",search,scan,,,0:02:00,,,,,,",
        "sink,out,,,,,,,,no,,",
        "crew,team,,,,,,,,,30,4",
        "departures,file,,,,,,,,,,flights.csv",
        "departures,name,,,,,,,,,,Flight",
        "departures,time,,,,,,,,,,STD",
        "departures,closes,,,,,,,,,,20 min",
        "departures,missed,,,,,,,,,,out",
    ]
    net = imported(tmp_path, lines)
    scan = {"to": ["out", "search"], "time": 0.1, "places": 2, "crew": "team", "store": False}
    assert net.stations["scan"].to_dict() == scan | {"then": {"search": 0.07}}
    assert (net.stations["search"].time, net.crews["team"].to_dict()) == (
        2,
        {"size": 4, "walk": 0.5},
    )
    assert net.sources["in"].via.to_dict() == ["scan", "search|scan"]
    assert (net.departures.file, net.departures.closes) == (str(tmp_path / "flights.csv"), 20)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Location", ("Hall A", "Hall A", "Hall B")),
        ("Exit", ("", "north door", "")),
        ("Exits", ("2", "1", "0")),
        ("Reject", ("no", "yes", "no")),
        ("Gap", ("", "ask Ops", "")),
        ("Due (week)", ("March", "12", "14")),
        ("Time", ("5", "7", "9")),
        ("Crew", ("", "", "A shift")),
        ("Order", ("1", "2", "3")),
        ("Via", ("Hall A", "", "")),
        ("Path", ("", "drawings/belt.dwg", "")),
        ("Batch", ("4", "", "")),
        ("Size", ("S", "M", "L")),
        ("Store", ("", "", "yes")),
    ],
)
def test_an_old_sheets_remarks_stay_remarks(heading, cells, tmp_path, caplog):
    with caplog.at_level(logging.WARNING):
        assert imported(tmp_path, with_column(heading, *cells)) == imported(tmp_path, OLD)
    assert f"Ignored the columns '{heading}'" in caplog.text


def test_a_later_key_is_read_when_it_is_asked_for(tmp_path, caplog):
    lines = with_column("Batch", "4", "", "")
    assert imported(tmp_path, lines).sources["pick"].batch is None
    assert "'edition' and the value 3" in caplog.text
    assert imported(tmp_path, lines, columns={"batch": "Batch"}).sources["pick"].batch == 4
    marked = [f"{lines[0]},Kind,Value", *lines[1:], "edition,,,,,,,,setting,3"]
    assert imported(tmp_path, marked).sources["pick"].batch == 4
    with pytest.raises(cf.InputError, match="reads the editions 2 to 3"):
        imported(tmp_path, [*marked[:-1], "edition,,,,,,,,setting,4"])


def test_a_column_of_keys_with_one_bad_cell_is_no_remark(tmp_path):
    with pytest.raises(cf.InputError, match=r"line 4: out\.cv"):
        imported(tmp_path, with_column("cv", "1", "", "high"))


def test_a_plans_headings_can_be_named(tmp_path):
    (tmp_path / "plan.csv").write_text("port,code\nc1,X1\n")
    options = {"defaults": {"speed": 50, "density": 1, "rate": 5}, "plan": tmp_path / "plan.csv"}
    links = ["from,to,length", "dock,c1,5"]
    net = imported(tmp_path, links, columns={"sink": "port", "destination": "code"}, **options)
    assert net.sinks["c1"].accepts == ("X1",)
    with pytest.raises(cf.InputError, match=r"plan\.csv: --column sink: there is no 'prt'"):
        imported(tmp_path, links, columns={"sink": "prt", "destination": "code"}, **options)


def test_a_workbook_in_which_no_sheet_is_a_layout(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "sheets.xlsx") as book:
        book.add_worksheet("Scans").write_row(0, 0, ["Parcel", "Seen", "Length"])
        book.add_worksheet("Plant").write_row(0, 0, ["Property", "Value", "Unit"])
    with pytest.raises(cf.InputError, match="none of its sheets has the columns"):
        cf.import_layout(tmp_path / "sheets.xlsx")
