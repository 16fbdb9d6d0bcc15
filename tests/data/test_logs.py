"""Every form of a log gives the arrivals of the clean file, or a message that names the cause."""

import datetime as dt
import json

import polars as pl
import pytest

import conveyorfluid as cf
from conveyorfluid.data.logs.scans import read_scans
from conveyorfluid.model.log import LogOptions
from conveyorfluid.tables import delimited, sheet
from support import cli
from support_data import write_sheets

# From 11:40 to 13:00, across noon.
START = dt.datetime(2025, 3, 17, 11, 40)
SECONDS = [3 * at * at + at for at in range(41)]
ROWS = [
    (START + dt.timedelta(seconds=second), ("Süd", "Pack, 2")[at % 2], f"P{at}", (1.5, 2)[at % 2])
    for at, second in enumerate(SECONDS)
]
HEADER = ["Scan Time", "Station", "Parcel", "Qty"]
OPTIONS = {"time": "Scan Time", "by": "Station", "unique": "Parcel", "count": "Qty"}
EXPECTED = {
    "Süd": [(second, 1.5) for second in SECONDS[0::2]],
    "Pack, 2": [(second, 2) for second in SECONDS[1::2]],
}
ISO = "%Y-%m-%d %H:%M:%S"


def text(stamp=ISO, separator=",", header=HEADER, rows=ROWS):
    spell = stamp if callable(stamp) else lambda time: time.strftime(stamp)
    lines = [header, *([spell(time), *map(str, rest)] for time, *rest in rows)]
    return "".join(
        separator.join(f'"{cell}"' if separator[0] in cell else cell for cell in line) + "\n"
        for line in lines
    )


@pytest.fixture
def save(tmp_path):
    def write(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def scans(path, **options):
    return read_scans(path, LogOptions(**OPTIONS | options))


def arrivals(path, **options):
    found = scans(path, **options)
    return {
        name: list(zip((times - found.period.origin) / 1e6, items, strict=True))
        for name, (times, items) in found.sources.items()
    }


FORMS = {
    "clean": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text().encode("utf-16"),
    "UTF-16 without a mark": text().encode("utf-16-be"),
    "Unicode text": text(separator="\t").replace("\n", "\r\n").encode("utf-16"),
    "cp1252": text().encode("cp1252"),
    "separate accents": text().replace("ü", "u\u0308", 3),
    "CR": text().replace("\n", "\r"),
    "no last line end": text().rstrip(),
    "tabs": text(separator="\t"),
    "bars": text(separator="|"),
    "semicolons and decimal commas": text(separator=";").replace("1.5", "1,5"),
    "quoted decimal commas": text().replace("1.5", '"1,5"'),
    "spaces after separators": text(separator=", "),
    "trailing separators": text().replace("\n", ",\n"),
    "header case and spaces": text(header=[" SCAN_TIME", "station ", "PARCEL\xa0", " qty "]),
    "title rows": 'Scan export, 18" line\nScan Time,12:00\n\n' + text(),
    "separator line": "sep=;\n" + text(separator=";"),
    "empty rows": text().replace("\n", "\n\n,,,\n  \n"),
    "unsorted rows": text(rows=ROWS[1::2] + ROWS[::-2]),
    "repeated ids": text(rows=[(ROWS[9][0], "Pack, 2", "P0", 7), *ROWS]),
    "inch marks": text().replace("P1,", 'P1 18" box,'),
    "line breaks in cells": text().replace("P1,", '"P1\nfragile",'),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(save, form):
    path = save(FORMS[form])
    assert arrivals(path) == EXPECTED
    assert scans(path).skipped == []


def serial(time):
    return f"{(time - dt.datetime(1899, 12, 30)) / dt.timedelta(days=1):.10f}"


def unix(time):
    return int(time.replace(tzinfo=dt.UTC).timestamp())


def in_zone(time):
    zone = dt.timezone(dt.timedelta(minutes=(-300, 0, 330)[time.minute % 3]))
    return time.replace(tzinfo=dt.UTC).astimezone(zone).isoformat()


STAMPS = {
    "ISO": "%Y-%m-%dT%H:%M:%S.%f",
    "UTC": "%Y-%m-%dT%H:%M:%SZ",
    "offset": "%Y-%m-%d %H:%M:%S -0500",
    "zone name": "%Y-%m-%d %H:%M:%S CET",
    "unknown zone name": "%Y-%m-%d %H:%M:%S IST",
    "mixed offsets": in_zone,
    "day first": "%d/%m/%Y %H:%M:%S",
    "month first": "%m/%d/%Y %H:%M:%S",
    "short year": "%d.%m.%y %H:%M:%S",
    "year with slashes": "%Y/%m/%d %H:%M:%S",
    "AM and PM": "%m/%d/%Y %I:%M:%S %p",
    "unpadded": lambda t: f"3/17/25, {t.hour % 12 or 12}:{t:%M:%S}\u202f{'ap'[t.hour > 11]}.m.",
    "month name": "%d-%b-%Y %H:%M:%S",
    "long": "%A, %B %dth, %Y at %I:%M:%S %p",
    "ctime": "%a %b %d %H:%M:%S %Y",
    "web server": "%d/%b/%Y:%H:%M:%S +0100",
    "comma in seconds": "%Y-%m-%d %H:%M:%S,000",
    "compact": "%Y%m%d%H%M%S",
    "points": "%d.%m.%Y %H.%M.%S",
    "no date": "%H:%M:%S",
    "no date, AM and PM": "%I:%M:%S %p",
    "Unix seconds": lambda time: str(unix(time)),
    "Unix milliseconds": lambda time: f"{unix(time)}000",
}


@pytest.mark.parametrize("form", STAMPS)
def test_forms_of_time(save, form):
    path = save(text(STAMPS[form]))
    assert arrivals(path) == EXPECTED
    if "no date" not in form and form != "mixed offsets":
        assert cf.fit(path, "scan time").start.startswith("2025-03-17 11:40:00")


@pytest.mark.parametrize("date", ["%d/%m/%Y", "%Y%m%d", "%Y-%m-%d 00:00:00"])
def test_a_separate_date_column(save, date):
    content = text(f"{date}\t%I:%M:%S %p", ";", ["Day\tScan Time", *HEADER[1:]]).replace("\t", ";")
    assert arrivals(save(content), date="day") == EXPECTED
    assert cf.fit(save(content), "Scan Time", date="day").start == "2025-03-17 11:40:00"


def test_excel_cells(tmp_path):
    top = [["Export"], []]
    whole = write_sheets(tmp_path / "a.xlsx", Cover=[["Notes"]], Log=[*top, HEADER, [], *ROWS])
    apart = [[time.date(), time.time(), *rest] for time, *rest in ROWS]
    parted = write_sheets(tmp_path / "b.xlsx", Log=[["Day", *HEADER], *apart])
    assert arrivals(whole) == arrivals(parted, date="Day") == arrivals(parted) == EXPECTED
    assert cf.fit(parted, "Scan Time", date="Day").start == "2025-03-17 11:40:00"


def test_excel_rows_keep_their_numbers(tmp_path):
    path = write_sheets(tmp_path / "a.xlsx", Log=[[], [], HEADER, *ROWS, [], ["Total"]])
    assert scans(path).skipped == [("an unreadable Scan Time", 1, [46])]


def test_sheets_with_the_same_columns(tmp_path):
    path = write_sheets(tmp_path / "a.xlsx", Monday=[HEADER, *ROWS], Tuesday=[HEADER, ROWS[0]])
    with pytest.raises(cf.InputError, match=r"'Monday', 'Tuesday'.*--sheet"):
        scans(path)
    assert arrivals(path, sheet="monday") == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_json_lines(save, encoding):
    records = [dict(zip(HEADER, [str(time), *rest], strict=True)) for time, *rest in ROWS[::-1]]
    records[3] = {key.upper(): value for key, value in records[3].items()}
    lines = [json.dumps(record, ensure_ascii=False) for record in records]
    path = save("\r\n\r\n".join([*lines, '{"cut']).encode(encoding), "log.jsonl")
    assert arrivals(path) == EXPECTED
    assert scans(path).skipped[0].lines == [83]


@pytest.mark.parametrize(
    "time",
    [
        pl.first(),
        pl.first().dt.replace_time_zone("Asia/Tokyo"),
        pl.first().dt.time(),
        pl.first() - START,
        pl.first().dt.epoch("ns"),
        pl.first().dt.to_string("%d/%m/%Y %T"),
    ],
)
def test_parquet_and_frames(tmp_path, time):
    frame = pl.DataFrame(ROWS, schema=HEADER, orient="row").with_columns(time)
    frame = frame.select(HEADER[::-1])
    path = tmp_path / "log [1].parquet"
    with path.open("wb") as file:
        frame.write_parquet(file)
    assert arrivals(path) == arrivals(frame) == EXPECTED


APRIL = [(time.replace(month=4, day=3), *rest) for time, *rest in ROWS]
AMBIGUOUS = {
    "dates": (text("%d/%m/%Y %H:%M:%S", rows=APRIL), "line 2.*03/04/2025", {"date_order": "dmy"}),
    "serial dates": (text(serial), "line 2.*bare number", {"time_unit": "excel"}),
    "seconds": (text(lambda t: str((t - START).seconds)), "bare number", {"time_unit": "s"}),
    "decimals": (text(separator=";").replace("1.5", "1,500"), "'1,500'", {"decimal": "comma"}),
    "zones": (
        text(ISO + "+01:00").replace("11:40:04+01:00", "11:40:04"),
        "line 3 has no time zone",
        {"timezone": "Europe/Berlin"},
    ),
    "a lost clock": (
        text() + "1970-01-01 00:00:00,Süd,P99,1\n",
        "line 43: 1970",
        {"start": "2025-03-17 11:40"},
    ),
    "code page": (
        text().replace("P1,", "посылка,").encode("mac-cyrillic", "replace").replace(b"?", b"u"),
        "line 3 is not UTF-8",
        {"encoding": "mac-cyrillic"},
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_ambiguity_names_its_cause_and_the_option_that_settles_it(save, case):
    content, cause, option = AMBIGUOUS[case]
    flag = "--" + next(iter(option)).replace("_", "-")
    with pytest.raises(cf.InputError, match=f"log.csv: .*{cause}.*{flag}"):
        scans(save(content))
    assert sorted(arrivals(save(content), **option).values()) == sorted(EXPECTED.values())


@pytest.mark.parametrize(("order", "day"), [("dmy", "2025-04-03"), ("mdy", "2025-03-04")])
def test_date_order(save, order, day):
    path = save(AMBIGUOUS["dates"][0])
    assert cf.fit(path, "Scan Time", date_order=order).start.startswith(day)


def test_one_telling_date_settles_the_rest_and_two_orders_are_refused(save):
    content = "t\n12/03/2025 23:59\n13/03/2025 00:01\n"
    assert cf.fit(save(content), "t").start == "2025-03-12 23:59:00"
    with pytest.raises(cf.InputError, match=r"two orders.*line 4.*line 3"):
        cf.fit(save(content + "03/14/2025 00:01\n"), "t")


def seconds(path, **options):
    times = read_scans(path, LogOptions(time="t", **options)).sources["arrivals"].times
    return ((times - times[0]) / 1e6).tolist()


def test_summer_time_leaves_no_gap(save):
    content = "t\n2025-03-30 01:59:00{}\n2025-03-30 03:01:00{}\n"
    assert seconds(save(content.format("", "")), timezone="Europe/Berlin") == [0, 120]
    assert seconds(save(content.format(" CET", " CEST"))) == [0, 120]


def test_midnight(save):
    assert seconds(save("t\n00:01\n23:58\n12:00 AM\n")) == [0, 120, 180]
    assert seconds(save("t\n3/17/2025 11:59:00 PM\n3/18/2025\n3/18/2025 0:01\n")) == [0, 60, 120]


def test_several_days_without_dates_are_refused(save):
    day = "".join(f"{hour}:{minute}\n" for hour in range(5, 22) for minute in (10, 30, 50))
    with pytest.raises(cf.InputError, match=r"line 53.*--date"):
        seconds(save("t\n" + 2 * day))


def test_a_unit_in_the_heading_explains_bare_numbers(save):
    assert seconds(save("T (min)\n0\n0,5\n2,25\n")) == [0, 30, 135]


def test_start_and_end(save):
    found = arrivals(save(text()), start="12:00", end="2025-03-17 12:10")
    assert found["Süd"] == [(second - 1200, 1.5) for second in (1220, 1474, 1752)]
    fitted = cf.fit(save(text()), "Scan Time", start="12:00", end="12:10")
    assert (fitted.items, fitted.duration) == (5, 10)
    assert cf.fit(save(text()), "Scan Time", start="06:00", end="20:00").duration < 81


@pytest.mark.parametrize("block", [64, 1 << 20])
def test_skipped_rows_are_reported_with_their_lines(save, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK", block)
    lines = ["Title", "", *text().replace("P1,", '"P1\nfragile",').splitlines()]
    lines[10:10] = [",Süd,P90,1", "2025-03-17 12:00:00,Süd,,1", "2025-03-17 12:00:00,Süd,P91,1,5"]
    path = save("\n".join([*lines, "", "Printed 2025-03-18 09:00:00,,,", "2025-03-17"]))
    assert arrivals(path) == EXPECTED
    assert scans(path).skipped == [
        ("cells that do not fit the columns", 1, [13]),
        ("an empty Scan Time", 1, [11]),
        ("an unreadable Scan Time", 2, [50, 51]),
        ("an empty Parcel", 1, [12]),
    ]
    printed = cli("fit", path, "--time", "scan time").out
    assert "Skipped 2 rows with an unreadable Scan Time: lines 50, 51." in printed


REFUSED = {
    "many unreadable": (text() + "soon,Süd,P,1\n" * 6, r"6 of 47 rows.*lines 43, 44.*'soon'"),
    "dates alone": (text("%Y-%m-%d"), "dates alone are too coarse"),
    "unclosed quote": (text().replace("P3,", '"P3,'), "line 5 opens a quote"),
    "unclosed last quote": (text().replace("P40,", '"P40,'), "line 42 opens a quote"),
    "missing column": (text().replace("Station", "Staton"), "no column 'Station'.*'Staton'"),
    "doubled column": (text().replace("Qty", "Qty,Qty"), "columns 4 and 5"),
    "rounded ids": (text().replace("P3,", "3.40434E+17,"), "line 5.*rounded by a spreadsheet"),
    "empty": ("", "empty"),
    "header alone": (text(rows=[]), "no rows"),
    "mixed encodings": (text().encode().replace("ü".encode(), b"\xfc", 1), "line 2 is not UTF-8"),
    "compressed": (b"\x1f\x8b\x08", "compressed"),
    "broken workbook": (b"PK\x03\x04 cut short", "cannot read the workbook"),
    "broken Parquet": (b"PAR1\x15\x00 cut short", "cannot read the table"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(save, case):
    with pytest.raises(cf.InputError, match=f"log.csv: .*{REFUSED[case][1]}"):
        scans(save(REFUSED[case][0]))


def test_the_size_limits(save, tmp_path, monkeypatch):
    path = save(b"t\n" + b"1\n" * 20_001_000)
    finished = cli("fit", path, "--time", "t")
    assert finished.code == 2
    assert "more than 20,000,000 rows" in finished.err
    with path.open("wb") as file:
        file.truncate(4_100_000_000)
    assert "the limit is 4,000 MB" in cli("fit", path, "--time", "t").err
    path.unlink()
    monkeypatch.setattr(sheet, "MOST_ROWS", 10)
    pl.DataFrame({"t": range(11)}).write_parquet(tmp_path / "log.parquet")
    assert "more than 10 rows" in cli("fit", tmp_path / "log.parquet", "--time", "t").err
