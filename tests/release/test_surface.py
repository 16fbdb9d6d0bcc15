"""A program written against a release keeps working. The records are never regenerated."""

import json
from pathlib import Path

import pytest

from release import surface
from support import assert_matches

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}
FIRST, SORTING = RELEASES["611bf90"], RELEASES["43e4632"]
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)
_WORK = ("events", "batches")


def broken(before, now):
    """The parameters of a signature that an old call could no longer rely on."""
    positional = [name for name, (kind, _) in before.items() if kind.startswith("POSITIONAL")]
    problems = [] if list(now)[: len(positional)] == positional else ["the order"]
    takes_any = any(kind == "VAR_KEYWORD" for kind, _ in before.values())
    for name, (kind, default) in before.items():
        # `engine` and `method` may be left to the model, which picks the same for old models.
        chosen = name in ("engine", "method") and now.get(name) == [kind, "None"]
        if kind != "VAR_KEYWORD" and now.get(name) != [kind, default] and not chosen:
            problems.append(name)
    new = [name for name in now if name not in before and not now[name][0].startswith("VAR")]
    return problems + [name for name in new if now[name][1] == "required" and not takes_any]


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    return surface.python_names(tmp_path_factory.mktemp("names"))


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return surface.json_keys(tmp_path_factory.mktemp("keys"))


@each_release
def test_names_signatures_and_columns_remain(released, names):
    assert set(released["names"]) <= set(names["names"])
    for name, before in released["functions"].items():
        assert broken(before, names["functions"][name]) == [], name
    for owner, members in released["members"].items():
        assert set(members) <= set(names["members"][owner]), owner
        for name, before in members.items():
            if before is not None:
                assert broken(before, names["members"][owner][name]) == [], (owner, name)
    for name, columns in released["columns"].items():
        assert set(columns) <= set(names["columns"][name]), name


@each_release
def test_flags_remain(released):
    now = surface.flags()
    for command, flags in released["flags"].items():
        assert set(flags) <= set(now[command]), command


@each_release
def test_json_keys_remain(released, keys):
    for command, paths in released["json"].items():
        assert sorted(set(paths) - set(keys[command])) == [], command


def assert_same(found, wanted):
    assert_matches(found, {key: wanted[key] for key in wanted if key not in _WORK}, 1e-9)


@pytest.mark.parametrize(
    ("name", "engine"), [*((name, "fluid") for name in surface.EXAMPLES), ("tandem", "items")]
)
def test_the_examples_give_the_same_results(name, engine):
    assert_same(surface.results(name, engine), FIRST["results"][engine][name])


@pytest.mark.parametrize("name", SORTING["sorting"])
def test_the_sorters_give_the_same_results(name):
    assert_same(surface.sorting_results(name), SORTING["sorting"][name])


@pytest.mark.parametrize("name", surface.EXAMPLES[1:])
def test_items_at_merges_differ_from_the_release_by_its_faults_alone(name):
    # The release let names and rounding decide between items that tie at a merge, and cut each
    # slug's changeover short. Mending that moves single items, and the totals hardly at all.
    wanted, found = FIRST["results"]["items"][name], surface.results(name, "items")
    assert_same(found, SORTING["results"]["items"][name])
    assert found["offered"] == wanted["offered"]
    for key in ("lost", "delivered", "remaining"):
        assert found[key] == pytest.approx(wanted[key], abs=1e-3 * wanted["offered"])
    assert found["mean_sojourn"] == pytest.approx(wanted["mean_sojourn"], rel=2e-3)


@pytest.mark.parametrize("name", FIRST["slopes"])
def test_the_examples_give_the_same_slopes(name):
    assert_matches(surface.slopes(name), FIRST["slopes"][name])
