"""Files that an earlier release misread or refused."""

import pytest

import conveyorfluid as cf
from support import ROOT, cli

FAULTS = ROOT / "tests" / "data" / "faults"


@pytest.fixture
def run(tmp_path):
    def command(text):
        name, file, *options = text.split()
        out = ["--out", tmp_path / "m.toml"] * (name == "import")
        return cli(name, FAULTS / file, *options, *out, "--json")

    return command


@pytest.mark.parametrize(
    ("command", "parameter", "value"),
    [
        ("decimal_comma_number.xlsx --decimal comma", "belt.length", 12.125),
        ("decimal_comma_number.xlsx --decimal comma", "belt.speed", 1.5),
        ("decimal_comma_number.xlsx --decimal point", "belt.speed", 1500),
        ("hidden_sheet.xlsx", "out.rate", 25),
        ("unit_in_format.xlsx", "belt.length", 15.24),
    ],
)
def test_values(run, tmp_path, command, parameter, value):
    assert run(f"import {command}").code == 0
    assert cf.load(tmp_path / "m.toml").parameters()[parameter] == value


def test_a_time_cell():
    assert cf.import_layout(FAULTS / "until_time_cell.xlsx").sources["in"].until == 480


@pytest.mark.parametrize(
    ("file", "words"),
    [("hidden_sheet.xlsx", "Read the sheet 'Layout'"), ("hash_name.csv", "because # starts")],
)
def test_notes(run, file, words):
    assert words in " ".join(run(f"import {file}").json["notes"])


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("import formula_no_value.xlsx", "cell F4 holds a formula that was never calculated"),
        ("import formula_cached_zero.xlsx", "cell F4 holds a formula that was never calculated"),
        ("import error_cell.xls", "cell F4 holds the error #DIV/0!"),
        ("import error_cell_prefixed.xlsx", "cell F4 holds the error #DIV/0!"),
        ("import error_spill.xlsx", "cell F4 holds the error #SPILL!"),
        ("import far_no_dimension.xlsx", "reaches to cell XFD1048576"),
        ("import decimal_comma_number.xlsx", "'1,500' is ambiguous"),
        ("import links.csv", "3 links, 1 source and 2 sinks"),
        ("import links.csv", "3 segments have no speed"),
        ("import links.csv", "3 segments have no item_length"),
        ("import links.csv", "1 source has no rate: 'dock'"),
        ("fit hhmm.csv --time Off", "give --time-format %H%M."),
        ("fit dates_only.csv --time Day --date-order mdy", "dates alone are too coarse"),
        ("fit no_header.csv --time 1", "--no-header"),
    ],
)
def test_refusals(run, command, words):
    finished = run(command)
    assert finished.code == 2
    assert words in finished.err
    assert "--time-unit" not in finished.err
    assert "no length" not in finished.err


@pytest.mark.parametrize(
    ("command", "items", "start", "minutes"),
    [
        ("zone_name_dst.csv --time T", 60, "2025-03-30 01:30:00+01:00", 60),
        ("serials_1904.xlsx --time T --time-unit excel", 40, "2025-03-14 06:00:00", 40),
        # The period ends one step of the log's clock after its last row.
        ("hhmm.csv --time Off --time-format %H%M", 18, "6:00:00", 171),
        ("short_stamp.csv --time Stamp", 12, "2025-03-04 06:00:00.120000", 1),
        ("elapsed.csv --time When", 12, "0:00:00.500000", 1),
        ("turns.csv --time Out --by Leaves", 24, "8:00:00", 465),
        ("array.json --time life.entered", 12, "2025-03-04 06:00:00+00:00", 1),
        ("no_header.csv --no-header --time 1 --by 2", 12, "2025-03-04 06:00:00", 1),
    ],
)
def test_logs(run, command, items, start, minutes):
    found = run(f"fit {command}").json
    assert (found["items"], found["start"], found["duration"]) == (items, start, minutes)
