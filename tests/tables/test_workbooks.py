"""A workbook gives the values that it shows, or a message that names the cell."""

import datetime as dt
import zipfile

import pytest
import xlsxwriter

import conveyorfluid as cf
from conveyorfluid.tables.workbooks.marks import unit_in_format

HEADER = ["Name", "To", "Length", "Speed", "Density", "Rate", "Until"]
ROWS = [HEADER, ["in", "belt", *[None] * 3, 30, 60], ["belt", "a; b", 9, 50, 1], ["a"], ["b"]]


@pytest.fixture
def book(tmp_path):
    """Saves rows, with some cells or merged blocks replaced by a value in a number format."""

    def save(changes, rows=ROWS, hidden=False, **options):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx", options) as written:
            sheet = written.add_worksheet("Main")
            for line, row in enumerate(rows):
                sheet.write_row(line, 0, row)
            for cell, (value, code) in changes.items():
                style = written.add_format({"num_format": code})
                (sheet.merge_range if ":" in cell else sheet.write)(cell, value, style)
            if hidden:
                written.add_worksheet("Cover").activate()
                sheet.hide()
        return tmp_path / "a.xlsx"

    return save


@pytest.mark.parametrize(
    ("code", "unit"),
    [
        *[
            ('0.0 "ft"', "ft"),
            (r"0\ \m\/\s", "m/s"),
            ('General" fpm";[Red]0', "fpm"),
            ('0\\"', '"'),
        ],
        *[("#,##0.00_);(0)", ""), ("0%", ""), ("0.0E+00", ""), ('[h]"h" mm', ""), ("@", "")],
    ],
)
def test_units_in_formats(code, unit):
    assert unit_in_format(code) == unit


@pytest.mark.parametrize("is_1904", [False, True])
@pytest.mark.parametrize(
    ("days", "code"), [(1 / 3, "h:mm"), (1.5, "[h]:mm"), (90 / 86400, "mm:ss"), (30, "[h]:mm")]
)
def test_time_cells(book, days, code, is_1904):
    path = book({"G2": (days, code)}, date_1904=is_1904)
    assert cf.import_layout(path).sources["in"].until == pytest.approx(days * 1440)


def test_number_cells_say_nothing_of_text_cells(book):
    changes = {"C3": (1.125, '0 "ft"'), "D3": ("1.500", "@"), "E3": ("2,5", "@"), "F4": (1.25, "0")}
    net = cf.import_layout(book(changes))
    belt = net.segments["belt"]
    assert (belt.length, belt.speed, belt.density, net.sinks["a"].rate) == (0.3429, 1500, 2.5, 1.25)


def test_a_merged_block_holds_for_each_row(book):
    net = cf.import_layout(book({"F4:F5": (12, "0"), "A7:G7": ("Drawn in May", "@")}))
    assert [sink.rate for sink in net.sinks.values()] == [12, 12]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"E4:F4": (12, "0")}, "line 4: cell F4 is merged with E4"),
        ({"F4": (12, '0 "Stk/h"')}, "line 4: a.rate: unknown unit 'Stk/h'"),
        ({"C3": (45778, "d-mmm")}, "line 3: belt.length: the cell holds the date 2025-05-01"),
        ({"G2": (45, "[h]:mm")}, "line 2: in.until: the cell holds the date"),
        ({"F1": ('="Rate"', "@")}, "the header's cell F1 holds a formula"),
        ({"A6": ('="c"', "@")}, "line 6: cell A6 holds a formula"),
        ({"F4": ("#DIV/0!", "@")}, "line 4: a.rate: the cell holds the error #DIV/0!"),
    ],
)
def test_refusals(book, changes, message):
    with pytest.raises(cf.InputError, match=message):
        cf.import_layout(book(changes))


def test_formulas_outside_the_model_do_no_harm(book):
    totals = {"A6": ("Total", "@"), "C6": ("=SUM(C2:C5)", "0"), "H3": ("=1/0", "0")}
    assert len(cf.import_layout(book(totals)).elements) == 4


def test_a_hidden_sheet_is_read_only_by_name(book):
    with pytest.raises(cf.InputError, match=r"only hidden sheets .*'Main'.*--sheet"):
        cf.import_layout(book({}, hidden=True))
    assert len(cf.import_layout(book({}, hidden=True), sheet="main").elements) == 4


@pytest.mark.parametrize("is_1904", [False, True])
def test_a_log(book, is_1904):
    day = dt.date(2025, 3, 14)
    serial = (day - (dt.date(1904, 1, 1) if is_1904 else dt.date(1899, 12, 30))).days
    changes = {"A2:A5": (day, "d/m/y"), "B2:B5": (serial, "0"), "D5": ("=D4", "0")}
    changes |= {f"C{n + 2}": (dt.time(6, n), "h:mm") for n in range(4)}
    changes |= {f"D{n + 2}": (1.125, '0.0 "ft"') for n in range(3)}
    path = book(changes, [["Day", "Serial", "At", "Size"]], date_1904=is_1904)
    for date in ("Day", "Serial"):
        fitted = cf.fit(path, "At", date=date, length="Size", decimal="comma")
        assert (fitted.start, fitted.items) == ("2025-03-14 06:00:00", 3)
        assert fitted.sources["arrivals"].length == 0.3429
        assert "cell D5 holds a formula" in str(fitted.skipped[0])


def test_a_table_of_designs(book, tmp_path):
    rows = [["lane.length", "sorter.rate"], [100, 20], [120, 25]]
    net, few = cf.example("tandem"), {"replications": 1}
    with pytest.raises(cf.InputError, match="line 3: cell B3 holds a formula"):
        cf.study(net, tmp_path / "s", designs=book({"B3": ("=B2", "0")}, rows), **few)
    path = book({"A2": (100.125, '0 "ft"'), "B2": ("20,5", "@"), "B3": (25.125, "0")}, rows)
    summary = cf.study(net, tmp_path / "s", designs=path, **few).summary
    assert summary.select(*rows[0]).rows() == [(30.5181, 20.5), (120, 25.125)]


CELL = "<table:table-cell {}><text:p>{}</text:p></table:table-cell>".format


def ods(path, rate):
    def text(value):
        return CELL('office:value-type="string"', value)

    rows = [map(text, ["name", "to", "rate"]), map(text, ["in", "out", "5"])]
    rows.append([text("out"), "<table:table-cell/>", rate])
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="A">{body}</table:table>'
            "</office:document-content>",
        )
    return path


def test_open_document(tmp_path):
    hourly = CELL('office:value-type="float" office:value="90"', "90.0 /h")
    assert cf.import_layout(ods(tmp_path / "a.ods", hourly)).sinks["out"].rate == 1.5
    failed = CELL(
        'table:formula="of:=1/0" office:value-type="string" office:string-value=""', "#DIV/0!"
    )
    with pytest.raises(cf.InputError, match="cell C3 holds the error #DIV/0!"):
        cf.import_layout(ods(tmp_path / "a.ods", failed))
