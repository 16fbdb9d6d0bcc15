"""A program written against a release keeps working. The record is never regenerated."""

import json
from pathlib import Path

import pytest

from release import surface
from support import assert_matches

RELEASED = json.loads((Path(__file__).parent / "611bf90.json").read_text())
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


def test_names_signatures_and_columns_remain(tmp_path):
    now = surface.python_names(tmp_path)
    assert set(RELEASED["names"]) <= set(now["names"])
    for name, before in RELEASED["functions"].items():
        assert broken(before, now["functions"][name]) == [], name
    for owner, members in RELEASED["members"].items():
        assert set(members) <= set(now["members"][owner]), owner
        for name, before in members.items():
            if before is not None:
                assert broken(before, now["members"][owner][name]) == [], (owner, name)
    for name, columns in RELEASED["columns"].items():
        assert set(columns) <= set(now["columns"][name]), name


def test_flags_remain():
    now = surface.flags()
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_json_keys_remain(tmp_path):
    now = surface.json_keys(tmp_path)
    for command, paths in RELEASED["json"].items():
        assert sorted(set(paths) - set(now[command])) == [], command


@pytest.mark.parametrize(
    ("name", "engine"), [*((name, "fluid") for name in surface.EXAMPLES), ("tandem", "items")]
)
def test_the_examples_give_the_same_results(name, engine):
    wanted = {k: v for k, v in RELEASED["results"][engine][name].items() if k not in _WORK}
    assert_matches(surface.results(name, engine), wanted, 1e-9)


@pytest.mark.parametrize("name", surface.EXAMPLES[1:])
def test_items_at_merges_differ_from_the_release_by_its_faults_alone(name):
    # The release let names and rounding decide between items that tie at a merge, and cut each
    # slug's changeover short. Mending that moves single items, and the totals hardly at all.
    wanted, found = RELEASED["results"]["items"][name], surface.results(name, "items")
    assert found["offered"] == wanted["offered"]
    for key in ("lost", "delivered", "remaining"):
        assert found[key] == pytest.approx(wanted[key], abs=1e-3 * wanted["offered"])
    assert found["mean_sojourn"] == pytest.approx(wanted["mean_sojourn"], rel=2e-3)


@pytest.mark.parametrize("name", RELEASED["slopes"])
def test_the_examples_give_the_same_slopes(name):
    assert_matches(surface.slopes(name), RELEASED["slopes"][name])
