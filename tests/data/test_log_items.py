"""A log's rows become items with their own times, destinations, lengths and due times."""

import math

import numpy as np
import pytest

import conveyorfluid as cf
from conveyorfluid.data.logs import playback
from conveyorfluid.model.log import LogReplay
from conveyorfluid.units import Units

SECONDS = Units("s", "m")


@pytest.fixture
def items(tmp_path):
    def read(text, units=SECONDS, source="a", **options):
        path = tmp_path / "log.csv"
        path.write_text(text)
        log = LogReplay(file=str(path), time="t", **options)
        return playback.rows({source: log}, units)[source]

    return read


def same(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-12)


def test_rows_that_share_a_stamp_are_spread_over_one_tick(items):
    found = items("t\n6:00:07\n6:00:02\n6:00:02\n6:00:03\n6:00:02\n6:00:02\n")
    same(found.times, [2, 2.25, 2.5, 2.75, 3, 7])
    assert found.lines.tolist() == [3, 4, 6, 7, 5, 2]
    assert (found.choices, found.lengths, found.dues, found.mix) == (None, None, None, {})


def test_each_source_spreads_its_own_rows_on_the_shared_clock(items):
    text = "t,dock\n6:00:59,b\n6:01:02,a\n6:01:02,b\n6:01:02,a\n6:01:03,b\n"
    same(items(text, by="dock").times, [62, 62.5])
    same(items(text, by="dock", source="b", units=Units()).times, np.array([59, 62, 63]) / 60)


def test_counts_and_bins(items):
    text = "t,n,to\n6:00:01,2,x\n6:00:02,0,w\n6:00:04,0.5,y\n6:00:05,0.5,y\n6:00:11,1,z\n"
    found = items(text, count="n", destination="to")
    same(found.times, [1, 1.5, 4, 11])
    assert [found.destinations[at] for at in found.choices] == [("x",), ("x",), ("y",), ("z",)]
    same(items(text, count="n", bin=6).times, [0, 2, 4, 6])


def test_destinations(items):
    cells = ["out2|out7", "", " out2 | out7|", "7.0", "NULL", "07"]
    found = items(
        "t (s),to\n" + "".join(f"{n},{c}\n" for n, c in enumerate(cells)), destination="to"
    )
    pair = ("out2", "out7")
    assert [found.destinations[at] for at in found.choices] == [pair, (), pair, ("7",), (), ("07",)]
    assert found.mix == pytest.approx({pair: 1 / 3, (): 1 / 3, ("7",): 1 / 6, ("07",): 1 / 6})


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("size", ["0.5", "", "1.27"]),
        ("size (mm)", ["500", "N/A", "1270"]),
        ("size [cm]", ["50", "0", "50 in"]),
        ("size", ['"0,5"', "-", '"127,0 cm"']),
    ],
)
def test_lengths(items, heading, cells):
    text = f"t (s),{heading}\n" + "".join(f"{n},{cell}\n" for n, cell in enumerate(cells))
    found = items(text, length="size")
    same(found.lengths, [0.5, math.nan, 1.27])
    assert found.mean_length == pytest.approx(0.885)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("due", ["600", "", "1800"]),
        ("due (min)", ["10", "", "0.5 h"]),
        ("due", ["0:10:00", "", "0:30:00"]),
        ("due", ["06:10", "", "06:32"]),
        ("due", ["2025-03-04 06:10", "", "2025-03-04 06:32"]),
    ],
)
def test_due_times(items, heading, cells):
    text = f"t,{heading}\n" + "".join(f"2025-03-04 06:0{n},{c}\n" for n, c in enumerate(cells))
    same(items(text, due="due").dues, [600, math.nan, 1800])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t (s),size\n1,2\n2,big\n3,big\n", "lines 3, 4: .*size 'big'"),
        ("t (s),size\n1,2\n2,3 kg\n", "line 3: .*unknown unit 'kg'"),
        ("t (s),size\n1,2\n2,inf\n", "line 3"),
        ("t (s),size (s)\n1,2\n", "heading 'size \\(s\\)'.*unit of time"),
        ("t (s);size\n1;1.234\n", "'1.234' is ambiguous"),
    ],
)
def test_unusable_lengths_are_refused_by_line(items, text, message):
    with pytest.raises(cf.InputError, match=f"sources.a.log: .*{message}"):
        items(text, length="size")
