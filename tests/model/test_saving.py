"""Saving a model that was loaded from TOML changes only what changed."""

import difflib
import random
import tomllib

import pytest

import conveyorfluid as cf
from conveyorfluid import examples
from conveyorfluid.model.files import Document
from conveyorfluid.model.patching import patched


def written(folder, name="hub"):
    path = folder / f"{name}.toml"
    path.write_text(examples.text(name), encoding="utf-8")
    return path


def changed_lines(old, new):
    lines = difflib.ndiff(old.splitlines(), new.splitlines())
    return [line for line in lines if line[0] in "+-"]


def saved_with(path, values):
    network, out = cf.load(path).with_parameters(values), path.with_name("out.toml")
    network.save(out)
    assert cf.load(out) == network
    return changed_lines(path.read_text(), out.read_text())


@pytest.mark.parametrize("name", ["hub", "centre", "shoe", "sawtooth"])
def test_an_unchanged_model_keeps_every_byte(tmp_path, name):
    path = written(tmp_path, name)
    cf.load(path).save(tmp_path / "out.toml")
    assert (tmp_path / "out.toml").read_bytes() == path.read_bytes()


def test_a_design_keeps_the_hubs_ranges_and_units(tmp_path):
    design = {"trays.speed": 168, "chute*.buffer": 12, "induct*.length": 41.5}
    assert saved_with(written(tmp_path), design) == [
        "- length = 30",
        "+ length = 41.5",
        '- speed = "2.5 m/s"',
        '+ speed = "2.8 m/s"',
        "- buffer = 10",
        "+ buffer = 12",
    ]


def test_any_value_is_kept_exactly_and_with_a_unit(tmp_path):
    path, draw = written(tmp_path), random.Random(0)
    for _ in range(12):
        values = {"trays.speed": draw.uniform(120, 128), "trays.read_rate": draw.uniform(0.9, 1)}
        speed, _ = (line for line in saved_with(path, values) if line[0] == "+")
        assert speed.endswith(('m/s"', 'm/min"'))


def test_a_range_is_cut_where_one_member_differs(tmp_path):
    saved_with(written(tmp_path), {"induct3.length": 50})
    segments = tomllib.loads((tmp_path / "out.toml").read_text())["segments"]
    assert {name: each["length"] for name, each in segments.items()} == {
        "induct{1..2}": 30,
        "induct3": 50,
        "induct{4..8}": 30,
    }


def test_one_exit_of_a_range_moves_on_one_line(tmp_path):
    old, new = saved_with(written(tmp_path), {"trays.exits.chute2": 34})
    assert '"chute{1..50}" = [30, 34, 36, 39,' in new
    assert new.endswith(old[old.index('"chute{51..100}"') :])


def test_a_key_that_replaces_another_and_a_given_horizon(tmp_path):
    path = written(tmp_path)
    cf.load(path, {"horizon": "5 h", "dock*.rate": 20}).save(path)
    lines = changed_lines(examples.text("hub"), path.read_text())
    assert [line for line in lines if line[0] == "+"] == ['+ horizon = "5 h"', "+ rate = 20"]
    assert len(lines) == 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_and_the_line_ends_stay(tmp_path, encoding):
    text = ("# Zürich\n" + examples.text("hub")).replace("\n", "\r\n")
    (path := tmp_path / "hub.toml").write_bytes(text.encode(encoding))
    cf.load(path, {"trays.speed": 180}).save(path)
    assert path.read_bytes() == text.replace("2.5 m/s", "3 m/s").encode(encoding)


def test_a_log_is_still_found_from_another_folder(tmp_path):
    (tmp_path / "day.csv").write_text("t\n2024-01-01 08:00:00\n2024-01-01 08:00:05\n")
    text = '[sources.dock]  # Monday\nlog = { file = "./day.csv", time = "t" }\nto = "out"\n'
    (path := tmp_path / "m.toml").write_text(text + "[sinks.out]\n")
    (tmp_path / "sub").mkdir()
    for out, file in (("beside.toml", "./day.csv"), ("sub/m.toml", "../day.csv")):
        cf.load(path).save(tmp_path / out)
        assert (tmp_path / out).read_text() == path.read_text().replace("./day.csv", file)


ODD = """# Head
name = 'Odd'   # stays

# The dock
[sources.dock]
rate = 1_000  # a guess
schedule = [
  [0, 1],  # night
  [5]
]
merge.logic = "share"
merge.weights.a = 0.30

[limits]
loss_fraction = {at_most="1%"} # contract

[sources.dock.mmfp]
rates = [1, 2]

[[design.constraints]]
at_most = 5

[[design.constraints]] # second
at_most = 6
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1_000", "7"),
        ("[0, 1],", "[0, 2],"),
        ("0.30", "4"),
        ("weights.a", "weights.b"),
        ('"1%"', '"2%"'),
        ("[1, 2]", "[1, 2, 3]"),
        ("at_most = 6", "at_most = 7"),
        ("sources.dock", "sources.door"),
        ("loss_fraction", '"a.b"'),
        ("rate = 1_000  # a guess\n", ""),
        ("0.30\n", "0.30\ncv = 1\n"),
        ("# stays\n", "# stays\nhorizon = 9\n"),
        ("\n[sources.dock.mmfp]\nrates = [1, 2]\n", ""),
        ("rates = [1, 2]\n", "rates = [1, 2]\n\n[sources.second]\nrate = 2\n"),
    ],
)
def test_a_patch_is_what_a_person_would_have_typed(old, new):
    wanted = ODD.replace(old, new)
    assert patched(Document("m.toml", ODD), tomllib.loads(wanted)).text == wanted
