"""What the page's operations do to a model's text, and where mistakes are shown."""

import random
import tomllib

import pytest

import conveyorfluid as cf
from conveyorfluid import examples
from conveyorfluid.editor import schema, words
from conveyorfluid.editor.guards import Folder
from conveyorfluid.editor.operations import Editing
from conveyorfluid.editor.picture import Picture, outline
from conveyorfluid.editor.reading import Reading, tables
from conveyorfluid.model.elements import KINDS
from conveyorfluid.model.files import Document
from conveyorfluid.model.patching import patched
from conveyorfluid.units import Units

HUB, SHOE, BAGGAGE = map(examples.text, ("hub", "shoe", "baggage"))


def edited(text, operation, *arguments):
    editing = Editing(tomllib.loads(text))
    getattr(editing, operation)(*arguments)
    return patched(Document("m.toml", text), editing.data).text


def read(text, folder):
    return Reading(Document(str(folder / "m.toml"), text), Folder(folder))


def body(text):
    return "\n".join(line for line in text.splitlines() if not line.startswith("#"))


@pytest.mark.parametrize(
    ("text", "kind", "old", "stem", "new"),
    [
        (HUB, "sinks", "chute{1..100}", "chute", "lane"),
        (HUB, "sorters", "trays", "trays", "ring"),
        (HUB, "sinks", "hospital", "hospital", "clinic"),
        (SHOE, "sinks", "door{1..12}", "door", "gate"),
        (SHOE, "segments", "lane{1..12}", "lane", "spur"),
        (SHOE, "segments", "return", "return", "back"),
        (BAGGAGE, "segments", "collector{1..2}", "collector", "take"),
    ],
    ids=lambda each: each if len(each) < 20 else "",
)
def test_renaming_changes_every_mention_and_nothing_else(text, kind, old, stem, new):
    found = edited(text, "rename", [kind, old], old.replace(stem, new))
    assert body(found) == body(text).replace(stem, new)


def test_a_range_grows_and_shrinks_along_with_its_exits_and_destinations():
    longer = cf.Network.from_dict(
        tomllib.loads(edited(HUB, "rename", ["sinks", "chute{1..100}"], "chute{1..103}"))
    )
    assert [longer.sorters["trays"].exits[f"chute{n}"] for n in (100, 103)] == [377, 386]
    assert "chute103" in longer.sources["dock1"].destinations.names
    shorter = edited(HUB, "rename", ["sinks", "chute{1..100}"], "chute{1..55}")
    assert '"chute{51..55}" = { first = 230, every = 3 }' in shorter
    assert len(cf.Network.from_dict(tomllib.loads(shorter)).sinks) == 56


def test_deleting_takes_the_mentions_along():
    data = tomllib.loads(edited(HUB, "delete", ["segments", "induct{1..8}"]))
    assert "to" not in data["sources"]["dock{1..8}"]
    assert "inducts" not in data["sorters"]["trays"]
    assert list(data["design"]["cost"]) == ["trays.speed", "chute*.buffer"]


def test_a_member_set_apart_leaves_the_model_as_it_was():
    text = edited(HUB, "set_apart", ["sources", "dock{1..8}"], "dock3")
    assert list(tomllib.loads(text)["sources"]) == ["dock{1..2}", "dock3", "dock{4..8}"]
    assert cf.Network.from_dict(tomllib.loads(text)) == cf.example("hub")


def test_a_taken_name_is_refused():
    with pytest.raises(cf.InputError, match="taken"):
        edited(HUB, "rename", ["sinks", "hospital"], "dock3")


def test_a_key_takes_the_place_of_those_that_it_excludes():
    dock = ["sources", "dock{1..8}"]
    source = tomllib.loads(edited(HUB, "set", [*dock, "rate"], 20))["sources"]["dock{1..8}"]
    assert ("mmfp" in source, source["rate"]) == (False, 20)
    text = edited(HUB, "set", [*dock, "length", "distribution"], "uniform")
    assert 'length = { distribution = "uniform", low = 0.2, high = 0.9 }' in text


def test_a_loop_has_an_induct_for_just_its_feeders():
    text = edited(HUB, "add", "sources", [0, 0])
    text = edited(text, "connect", ["sources", "dock9"], ["sorters", "trays"], 190)
    assert cf.Network.from_dict(tomllib.loads(text)).sorters["trays"].inducts["dock9"] == 190
    text = edited(text, "set", ["sources", "dock9", "to"], "hospital")
    assert "dock9" not in cf.Network.from_dict(tomllib.loads(text)).sorters["trays"].inducts


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("speed = 45", 'speed = "45 kg"', ["segments", "induct{1..8}", "speed"]),
        ('to = "induct{n}"', 'to = "indct{n}"', ["sources", "dock{1..8}", "to"]),
        ("pitch = 0.8\n", "", ["sorters", "trays", "pitch"]),
        ("hospital = 390", "hospital = 900", ["sorters", "trays", "exits", "hospital"]),
        ("mode = 0.4", "mode = -1", ["sources", "dock{1..8}", "length", "mode"]),
        ('"10 min" }', '"10 m" }', ["limits", "sojourn_p95", "at_most"]),
        ("demand = 1.1", "demand = 0", ["scenarios", "peak_week", "demand"]),
        ("[100, 200]", "[200, 100]", ["design", "variables", "trays.speed"]),
        ("horizon = 270", "horizon = -1", ["horizon"]),
        ("[sinks.hospital]", "[sinks.hospital", []),
    ],
)
def test_a_mistake_is_found_at_its_field_once(tmp_path, old, new, place):
    reading = read(HUB.replace(old, new), tmp_path)
    assert [each["place"] for each in reading.located(reading.mistakes)].count(place) == 1


def test_the_forms_have_every_key_of_every_kind():
    fields = schema.root()["fields"]
    for kind, table in KINDS.items():
        assert list(fields[kind]["fields"]) == list(table.model_fields)
    assert {key for name in examples.SUMMARIES for key in tomllib.loads(examples.text(name))} <= {
        "format",
        *fields,
    }


def test_any_half_drawn_model_is_read_and_drawn(tmp_path):
    """Random operations leave every kind of loose end, and the text keeps its comment."""
    draw, text = random.Random(1), "# Mine\nhorizon = 10\n"
    for _ in range(120):
        places = [[kind, key] for kind, key, _ in tables(tomllib.loads(text))]
        point = [draw.randrange(60), draw.randrange(40)]
        kind, one, other = draw.choice(list(KINDS)), *draw.choices(places or [None], k=2)
        steps = [("add", kind, point), ("add", "segments", None, [point, [61, 7], [3, 41]])]
        if places:
            steps += [("connect", one, other)] * 4 + [("delete", one)]
            steps += [
                ("rename", one, f"n{draw.randrange(999)}_{{1..3}}"),
                ("set", [*one, "x"], "?"),
            ]
            steps += [("add_chutes", each, 3) for each in places if each[0] == "sorters"][:1]
        try:
            text = edited(text, *draw.choice(steps))
        except cf.InputError:  # Such as a link out of a sink.
            continue
        reading = read(text, tmp_path)
        assert text.startswith("# Mine\n")
        diagram = Picture(outline(reading), 10.0, None).diagram
        assert set(diagram.kinds if diagram else ()) == set(reading.homes)


@pytest.mark.parametrize(
    ("label", "value", "width", "text"),
    [
        ("sojourn_p95", 3.529, 0.038, "3.53 min ± 0.04"),
        ("loss_fraction", 0.00342, 0.0011, "0.34% ± 0.11"),
        ("a.delivered", 44060.2, 516, "44,060 ± 516"),
        ("loss_fraction", 0.000002, 0.0005, "0.0002% ± 0.0500"),
        ("loss_fraction", 0.0, 0.0, "0%"),
    ],
)
def test_a_figure_has_the_digits_that_its_interval_leaves(label, value, width, text):
    assert words.amount(label, value, Units(), width) == text
