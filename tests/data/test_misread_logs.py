"""Ordinary logs that were once misread without a word. The files are in misread/."""

import shutil
import unicodedata
from pathlib import Path

import pytest
import xlrd
import xlsxwriter

import conveyorfluid as cf
from conveyorfluid import storage
from conveyorfluid.data.logs.checks import check_logs
from conveyorfluid.tables.reading import open_table
from support import ROOT, cli

FILES = Path(__file__).parent / "misread"


def items_of(name):
    return cf.simulate(cf.load(FILES / name), keep_items=True).items


def fit(name, *options):
    return cli("fit", FILES / name, *options, "--json")


@pytest.mark.parametrize("name", ["unix_due.toml", "deadline.toml"])
def test_deadlines_in_unix_or_elapsed_time(name):
    assert cf.simulate(cf.load(FILES / name)).mean("late_fraction") == 1


@pytest.mark.parametrize(
    ("name", "minutes"), [("cutoff.toml", [1140, 600, 120]), ("overnight.toml", [600, 570])]
)
def test_a_cut_off_is_the_next_such_time_of_day(name, minutes):
    assert items_of(name)["due"].to_list() == pytest.approx(minutes)


def test_units_in_headings_and_options():
    assert items_of("length_cm.toml")["length"].mean() == pytest.approx(0.30)
    found = fit("mm.csv", "--time", "t", "--length", "length (mm)").json
    assert found["sources"]["arrivals"]["mean_length"] == pytest.approx(0.41)
    assert not found["notes"]
    (note,) = fit("mm.csv", "--time", "t", "--length", "length").json["notes"]
    assert "no parcel has, such as 400 m: lines 2, 3, 4" in note


def test_missing_destinations_are_reported_and_can_be_sent_to_a_sink(tmp_path):
    for name in ("no_town.csv", "no_town.toml"):
        model = Path(shutil.copy(FILES / name, tmp_path))
    (note,) = cf.simulate(cf.load(model)).notes
    assert "3 rows have no destination under Town: lines 3, 5, 6" in note
    model.write_text(model.read_text().replace('"Town"', '"Town", no_destination = "end"'))
    sinks = cf.simulate(cf.load(model), keep_items=True).items["sink"]
    assert sinks.to_list() == ["b", "end", "b", "end", "end", "b"]


def test_days_are_not_folded_into_one(tmp_path):
    options = ("--time", "dep", "--time-format", "%H%M")
    assert "clock starts again. Give that column to --date" in fit("days.csv", *options).err
    found = fit("days.csv", *options, "--date", "day").json
    # From 06:30 on the first day to the end of the minute 17:30 on the third.
    assert found["items"] == 36
    assert 59 * 60 <= found["duration"] <= 60 * 60
    (tmp_path / "log.csv").write_text((FILES / "days.csv").read_text().replace("day", "n"))
    notes = cli("fit", tmp_path / "log.csv", *options, "--json").json["notes"]
    assert "the clock starts again on lines 14, 26" in notes[0]


@pytest.mark.parametrize("columns", [["Out 1", "Out 2"], ["Out *"], ["Out {1..2}"]])
def test_a_yes_or_no_column_for_each_destination(columns):
    options = [word for column in columns for word in ("--destination", column)]
    found = fit("flags.csv", "--time", "t", *options).json
    assert found["sources"]["arrivals"]["destinations"] == {"Out 1": 1.5, "Out 2": 1.5}


def test_columns_that_are_not_what_they_are_given_as():
    assert "holds yes or no" in fit("flags.csv", "--time", "t", "--destination", "Out 1").out
    several = fit("flags.csv", "--time", "t", "--destination", "Out 1", "--destination", "t")
    assert "lines 2, 3, 4: t holds '08:00:00'" in several.err


def test_no_repeated_option_is_dropped_silently():
    twice = fit("mm.csv", "--time", "t", "--length", "t", "--length=length")
    assert (twice.code, "--length takes one value" in twice.err) == (2, True)
    twice = fit("mm.csv", "--time", "t", "--per", "h", "--per", "s")
    assert (twice.json["units"]["time"], "Only the last counts" in twice.err) == ("s", True)


def test_rows_with_no_count_are_skipped_and_reported():
    found = fit("counts.csv", "--time", "dep", "--count", "bags").json
    assert found["items"] == 80 * 32
    assert found["skipped"] == [
        {"reason": "an empty bags", "rows": 8, "lines": list(range(2, 42, 5))}
    ]


def test_a_file_parted_by_spaces():
    assert fit("spaces.txt", "--time", "time").json["items"] == 3


@pytest.mark.parametrize(
    "text",
    [
        "time gate size (mm)\n2025-03-04 08:00:00 A 400\n2025-03-04 08:00:07 B 500\n",
        'Report\n\ntime gate "size (mm)"\n8:00:00 AM "A" 400\n8:00:07 AM B 500\n',
        "date time gate size_mm\n2025-03-04 08:00:00 A 400\n2025-03-04 08:00:07 B 500\n",
        "time      Scan id  gate  size (mm)\n--------  ---\n"
        "08:00:00  P 1      A           400\n08:00:07           B           500\n"
        "08:00:09  P 3      B             0\n",
    ],
)
def test_spaces_within_cells_and_empty_cells(text, tmp_path):
    (tmp_path / "log.txt").write_text(text)
    size = "size_mm" if "_" in text else "size"
    found = cf.fit(tmp_path / "log.txt", "time", by="gate", length=size)
    assert {name: each.length for name, each in found.sources.items()} == {"A": 0.4, "B": 0.5}


def test_a_spaced_row_whose_cells_cannot_be_placed_is_reported(tmp_path):
    (tmp_path / "log.txt").write_text("id t to\n1 8:00:00 a\n8:00:05 b\n3 8:00:09 a\n4 8:01:00 b\n")
    assert cf.fit(tmp_path / "log.txt", "t").skipped[0].lines == [3]
    (tmp_path / "log.txt").write_text("1 2025-03-04 08:00:00 a\n2 2025-03-04 08:00:05 b\n")
    assert list(cf.fit(tmp_path / "log.txt", 2, by=3, no_header=True).sources) == ["a", "b"]


def test_fit_uses_the_columns_of_the_models_own_log(tmp_path):
    faults = ROOT / "tests" / "signoff" / "faults"
    model, day = cf.load(faults / "replay.toml"), (faults / "day.csv").read_text()
    wanted = {name: day.count(f",{name}\n") for name in "ab"}
    (tmp_path / "next.csv").write_text(day)
    for log in (faults / "day.csv", tmp_path / "next.csv"):
        found = cf.fit(log, "Time (s)", into=model, states=1)
        assert found.network.to_dict()["sources"]["in"]["destinations"] == wanted
    (tmp_path / "other.csv").write_text(day.replace("Dest", "Gate"))
    found = cf.fit(tmp_path / "other.csv", "Time (s)", into=model, states=1)
    assert any("lacks 'Dest'" in note for note in found.notes)


def destinations(path, sinks):
    net = cf.Network(9).source(
        "in", to=sinks, log={"file": str(path), "time": "t (s)", "destination": "to"}
    )
    for sink in sinks:
        net.sink(sink)
    rows = check_logs(net)["in"]
    return [rows.destinations[at] for at in rows.choices]


def test_a_destination_matches_the_sink_of_that_name(tmp_path):
    decomposed = unicodedata.normalize("NFD", "Zürich")
    sinks = ["1.0", "1", "12.0", "007", decomposed, "Genève", "Out 2"]
    cells = ["1.0", "1", "12", "7", "Zürich", unicodedata.normalize("NFD", "Genève"), "out2"]
    rows = "".join(f"{at},{cell}\n" for at, cell in enumerate(cells))
    (tmp_path / "log.csv").write_text("t (s),to\n" + rows, encoding="utf-8")
    assert destinations(tmp_path / "log.csv", sinks) == [(sink,) for sink in sinks]


def test_workbook_cells_shown_as_007_and_lookups_that_failed(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["t (s)", 1, 2])
        sheet.write(0, 1, "to")
        sheet.write(1, 1, 7, book.add_format({"num_format": "000"}))
        sheet.write_formula(2, 1, "=NA()", None, "#N/A")
    assert destinations(tmp_path / "log.xlsx", ["007", "070"]) == [("007",), ()]


def test_an_xls_that_xlrd_refuses_is_read(tmp_path):
    content = (FILES.parent / "faults" / "error_cell.xls").read_bytes()
    # A count of shared strings far beyond those that follow.
    at = content.index(b"\xfc\x00", 512) + 8
    (tmp_path / "a.xls").write_bytes(content[:at] + b"\xff\x00" + content[at + 2 :])
    with pytest.raises(AssertionError):
        xlrd.open_workbook(tmp_path / "a.xls", formatting_info=True)
    sheet, whole = (
        open_table(p, any) for p in (tmp_path / "a.xls", FILES.parent / "faults" / "error_cell.xls")
    )
    assert sheet.header == whole.header
    assert "Only the values" in sheet.notes[0]


def test_an_output_that_is_open_in_excel_is_refused_at_once(tmp_path, monkeypatch):
    (out := tmp_path / "out.xlsx").write_text("old")

    def locked(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(cf.InputError, match="open in another program, such as Excel"):
        storage.check_output(out)
