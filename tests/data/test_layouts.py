"""Layout tables, units, model files as people save them, and exported results."""

import csv
import zipfile

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conveyorfluid as cf
from conveyorfluid.tables.writing import write_frame
from conveyorfluid.units import Units
from support import CASES, cli
from support_data import write_sheets

ROWS = [
    [
        "Name",
        "To",
        "Length (ft)",
        "Speed (fpm)",
        "Pitch (in)",
        "Accumulating",
        "Rate (/h)",
        "Until",
    ],
    ["Süd", "belt", None, None, None, None, 1500, "2 h"],
    ["belt", "lane", 62.5, 125, 25, "no", None, None],
    ["lane", "a, b", "7.5 m", "0.5 m/s", 50, "yes", None, None],
    ["a", None, None, None, None, None, 600, None],
    ["b", None, None, None, None, None, None, None],
]
EXPECTED = (
    cf.Network()
    .source("Süd", to="belt", rate=25, until=120)
    .segment("belt", to="lane", length=19.05, speed=38.1, item_length=0.635, accumulating=False)
    .segment("lane", to=["a", "b"], length=7.5, speed=30, item_length=1.27, accumulating=True)
    .sink("a", rate=10)
    .sink("b")
)


def text(rows=ROWS, separator=","):
    lines = (["" if cell is None else str(cell) for cell in row] for row in rows)
    return "".join(
        separator.join(f'"{cell}"' if separator in cell else cell for cell in line) + "\n"
        for line in lines
    )


def imported(folder, content, **options):
    path = folder / "layout.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return cf.import_layout(path, **options)


SHOUTED = [f" {cell.upper()} " for cell in ROWS[0]]
SNAKE = "name to length_ft speed_ft_per_min item_length_in accumulating? rate_per_h until".split()  # noqa: SIM905
BARE = [cell.split(" (")[0] for cell in ROWS[0]]
FORMS = {
    "clean": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16 with tabs": text(separator="\t").replace("\n", "\r\n").encode("utf-16"),
    "cp1252": text().encode("cp1252"),
    "semicolons and decimal commas": text(separator=";").replace(".", ","),
    "thousands": text().replace("1500", '"1,500"'),
    "German thousands": text(separator=";").replace(".", ",").replace("1500", "1.500"),
    "spaced thousands": text().replace("1500", "1\u202f500"),
    "header case and spaces": text([SHOUTED, *ROWS[1:]]),
    "units after underscores": text([SNAKE, *ROWS[1:]]),
    "wide brackets": text().replace("(ft)", "\uff08ft\uff09"),
    "units in a row": text([BARE, ["", "", "ft", "fpm", "in", "", "1/h", ""], *ROWS[1:]]),
    "title rows": "Hall 3\nName,Rev B\n\n" + text(),
    "empty rows": text().replace("\n", "\n,,,\n\n"),
    "unsorted rows": text([ROWS[0], *ROWS[:0:-1]]),
    "totals and remarks": text() + "Total,,87\n# checked\nPrinted on Monday\n",
    "dashes": text([[cell or "-" for cell in row] for row in ROWS]),
    "other columns": text([[*row, "Supplier" if row is ROWS[0] else "x"] for row in ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_layout(tmp_path, form):
    assert imported(tmp_path, FORMS[form]) == EXPECTED


def test_a_workbook(tmp_path):
    path = write_sheets(tmp_path / "a.xlsx", Notes=[["Name"]], Layout=[["Hall 3"], [], *ROWS])
    assert cf.import_layout(path) == EXPECTED


def test_a_failed_formula_is_not_an_unlimited_rate(tmp_path):
    rows = [[None, *("=1/0" if cell == 600 else cell for cell in row)] for row in ROWS]
    with pytest.raises(cf.InputError, match=r"line 6: cell H6 holds the error #DIV/0!"):
        cf.import_layout(write_sheets(tmp_path / "a.xlsx", Notes=[["x"]], Layout=[[], *rows]))


def test_what_is_left_out_or_assumed_is_reported(tmp_path, caplog):
    network = imported(tmp_path, FORMS["other columns"].replace("2 h", "") + "Total,,87\n")
    assert network.horizon == 480
    for note in ("'Supplier'", "line 7", "the horizon is 8 h"):
        assert note in caplog.text


MISTAKES = {
    ("62.5", "long"): "line 3: belt.length: 'long' is not a number",
    ("62.5", "-3"): "line 3: segments.belt.length: must be greater than 0",
    ("62.5", "62,5,1,1,1"): "line 3: the cells do not fit",
    ("62.5", "3 s"): "'s' is a unit of time",
    ("belt,lane", "belt,lain"): "line 3: segments.belt.to.*Did you mean 'lane'",
    ("\nb,", "\na,"): "line 6: name: 'a' is also on line 5",
    ("\nbelt,", "\n,"): "line 3: the name is empty",
    ("yes", "perhaps"): "line 4: lane.accumulating",
    ("(ft)", "(kg)"): r"column 'Length \(kg\)': unknown unit",
    ("Rate", "Raet"): "Did you mean 'rate'",
    ("Rate", "Max capacity"): "Did you mean 'rate'",
    ("Until", "Length (m)"): "both give length",
    ("Name", "Label"): "no column 'name'",
    ("yes,,", "yes,5,"): "line 4: lane.kind: a segment has no rate",
}


@pytest.mark.parametrize("change", MISTAKES)
def test_mistakes_name_their_line(tmp_path, change):
    with pytest.raises(cf.InputError, match=f"layout.csv: .*{MISTAKES[change]}"):
        imported(tmp_path, text().replace(*change))


@pytest.mark.parametrize(("decimal", "rate"), [("comma", 1234), ("point", 1.234)])
def test_an_ambiguous_number(tmp_path, decimal, rate):
    content = "name;to;rate;until\nin;out;1.234;5\nout\n"
    with pytest.raises(cf.InputError, match=r"line 2: '1.234' is ambiguous.*--decimal"):
        imported(tmp_path, content)
    assert imported(tmp_path, content, decimal=decimal).sources["in"].rate == rate


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("name", ["tandem", "recirculation", "sawtooth", "centre", "mixed_a"])
def test_the_round_trip(tmp_path, name, suffix):
    network = cf.load(CASES / "mixed_a.toml") if name == "mixed_a" else cf.example(name)
    cf.export_layout(network, tmp_path / f"layout{suffix}")
    assert cf.import_layout(tmp_path / f"layout{suffix}") == network


AWKWARD = [
    "=1+1",
    "-",
    "'=x",
    "a; b",
    "a",
    "b",
    "Total",
    "#1",
    "007",
    "1.0",
    " a",
    '"q"',
    "[x]",
    "@",
]
NAMES = st.sampled_from(AWKWARD) | st.text(
    st.characters(exclude_categories=("Cc", "Cs", "Zl", "Zp")), min_size=1, max_size=6
).filter(str.strip)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    names=st.lists(NAMES, min_size=4, max_size=4, unique=True),
    number=st.floats(1e-9, 1e9) | st.just(1.234),
    suffix=st.sampled_from([".csv", ".tsv", ".xlsx"]),
)
def test_any_name_and_number_makes_the_round_trip(tmp_path_factory, names, number, suffix):
    source, belt, *sinks = names
    network = cf.Network(number, name=source, units={"time": "s", "length": "ft"})
    network.source(source, to=belt, schedule=[[0, number]], x=-number)
    diverge = {"logic": "reroute", "weights": {sinks[0]: number}}
    network.segment(belt, to=sinks, length=number, speed=3, density=1, diverge=diverge)
    network.sink(sinks[0]).sink(sinks[1], rate=number)
    network.design = {"variables": {f"{belt}.length": ["18 in", 9]}, "cost": {f"{belt}.length": -1}}
    path = tmp_path_factory.mktemp("trip") / f"layout{suffix}"
    cf.export_layout(network, path)
    assert cf.import_layout(path) == network


def test_a_log_stays_beside_its_table(tmp_path):
    network = cf.Network().sink("out")
    network.source("in", to="out", log={"file": str(tmp_path / "a" / "log.csv"), "time": "at"})
    (tmp_path / "a").mkdir()
    cf.export_layout(network, tmp_path / "a" / "layout.csv")
    (tmp_path / "a").rename(tmp_path / "b")
    moved = cf.import_layout(tmp_path / "b" / "layout.csv")
    assert moved.sources["in"].log.file == str(tmp_path / "b" / "log.csv")
    moved.save(tmp_path / "model.toml")
    assert 'file = "b/log.csv"' in (tmp_path / "model.toml").read_text()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_commands_from_the_template_and_back(tmp_path, suffix):
    table, model, again = tmp_path / f"a{suffix}", tmp_path / "m.toml", tmp_path / f"b{suffix}"
    assert cli("import", "--template", "--out", table).code == 0
    answer = cli("import", table, "--out", model, "--set", "lane.length=3 yd", "--json").json
    assert (answer["segments"], answer["notes"]) == (4, [])
    assert cf.load(model).segments["lane"].length == 9
    result = cli("simulate", model, "-n", 2, "--json").json
    assert result["offered"] == pytest.approx(480 * (20 + 6))
    assert cli("export", model, "--out", again).code == 0
    assert cf.import_layout(again) == cf.load(model)
    assert "--force" in cli("import", table, "--out", model).err
    assert "End the name in" in cli("export", model, "--out", tmp_path / "b.pdf").err


@pytest.mark.parametrize(
    ("written", "dimension", "value"),
    [
        *[("120 ft/min", "speed", 36.576), ("120 fpm", "speed", 36.576), ("2 m/s", "speed", 120)],
        *[("18 in", "length", 0.4572), ('18"', "length", 0.4572), ("10\xa0FT.", "length", 3.048)],
        *[("1710/h", "rate", 28.5), ("45 cpm", "rate", 45), ("2 totes per sec", "rate", 120)],
        *[("90 s", "time", 1.5), ("1.5h", "time", 90), ("3.048/ft", "density", 10)],
    ],
)
def test_units(written, dimension, value):
    assert Units().parse(written, dimension) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    "written", ["1,5 m", "1 500 m", "1.5.2 m", "5' 6\"", "3 s", "2 parsecs", "m"]
)
def test_doubtful_lengths_are_refused(written):
    with pytest.raises(ValueError, match=r"ambiguous|unit|not a number"):
        Units().parse(written, "length")


MODEL = """name = "Süd"
horizon = "1 h"
units = { time = "Sec.", length = "FT" }
sources.in = { to = "belt", rate = "1800/h" }
segments.belt = { to = "out", length = "36 in", speed = "120 fpm", item_length = 1 }
sinks.out = {}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_forms_of_a_model_file(tmp_path, encoding, end):
    (tmp_path / "m.toml").write_bytes(MODEL.replace("\n", end).encode(encoding))
    network = cf.load(tmp_path / "m.toml")
    belt = network.segments["belt"]
    assert (network.name, network.horizon, belt.length, belt.speed) == ("Süd", 3600, 3, 2)


def test_output_shows_its_units(tmp_path):
    (tmp_path / "m.toml").write_text(MODEL, encoding="utf-8")
    printed = cli("simulate", tmp_path / "m.toml", "--set", "belt.speed=60 fpm").out
    assert "throughput (items/sec)" in printed
    assert "accumulation (ft)" in printed


@pytest.mark.parametrize(("suffix", "name"), [(".csv", "'=SUM(1)"), (".parquet", "=SUM(1)")])
def test_results_export(tmp_path, suffix, name):
    network = cf.Network(10).source("=SUM(1)", to="out", rate=5).sink("out", rate=3)
    cf.simulate(network).export(path := tmp_path / f"result{suffix}")
    frame = pl.read_csv(path) if suffix == ".csv" else pl.read_parquet(path)
    assert ("source", name, "lost", "items", 20, None) in frame.rows()
    assert ("network", None, "throughput", "items/min", 3, None) in frame.rows()


def test_names_never_become_formulas(tmp_path):
    frame = pl.DataFrame({"=h": ["=a", "+b", "-c", "@d", " =e", "f="], "n": [-1.0] * 6})
    write_frame(frame, tmp_path / "a.csv")
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row[0] for row in rows] == ["'=h", "'=a", "'+b", "'-c", "'@d", "' =e", "f="]
    assert rows[1][1] == "-1.0"
    write_frame(frame, tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
        assert b"<t>=a</t>" in book.read("xl/sharedStrings.xml")
