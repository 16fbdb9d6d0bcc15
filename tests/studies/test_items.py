"""Studies of models with items: their engine, measures, patterns, scenarios and logs."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import conveyorfluid as cf
from support import cli


@pytest.fixture
def hall(tmp_path):
    """Six items at once for each of two chutes, which take one a minute."""
    rows = "".join(f"{at},chute{1 + at % 2}\n" for at in range(12))
    (tmp_path / "log.csv").write_text(f"t (ms),to\n{rows}")
    log = {"file": str(tmp_path / "log.csv"), "time": "t", "destination": "to"}
    net = cf.Network(20).source("dock", to="chute{1..2}", log=log)
    net.sink("chute{1..2}", rate=1, buffer=9)
    net.limits = {"chute*.sojourn_max": {"at_most": 9}}
    net.scenarios = {"fast": {"set": {"chute*.rate": 2}}}
    return net


def test_the_engine_and_the_measures_follow_the_model(hall, tmp_path):
    hall.save(tmp_path / "m.toml")
    (tmp_path / "designs.csv").write_text("Chute*.Rate (/h)\n60\n30\n")
    options = ["--designs", tmp_path / "designs.csv", "--measure", "chute2.delivered"]
    found = cli("study", tmp_path / "m.toml", *options, "--out", tmp_path / "s", "--json").json
    assert (found["engine"], found["parameters"]) == ("items", ["chute*.rate"])
    done = cf.load_study(tmp_path / "s")
    # The first item passes at once, and the sixth five headways later.
    for measure in ("sojourn_max", "chute1.sojourn_max", "chute2.sojourn_max"):
        assert done.summary[measure].to_list() == pytest.approx([5, 10], rel=0.005)
    assert done.summary["sojourn_max_difference"][1] == pytest.approx(5, rel=0.01)
    assert done.results["chute2.delivered"].to_list() == [6, 6]
    assert "95% within (min)" in str(done)


def test_the_folder_stands_alone_and_workers_need_no_files(hall, tmp_path):
    options = {"vary": {"chute*.buffer": [9]}, "scenario": "fast"}
    with ThreadPoolExecutor(1) as pool:
        done = cf.study(hall, tmp_path / "s", executor=pool, **options)
    assert done.results["sojourn_max"][0] == pytest.approx(2.5, rel=0.005)
    (tmp_path / "log.csv").write_text("t (ms),to\n0,chute1\n")
    with pytest.raises(cf.InputError, match="another study, which differs in 'model'"):
        cf.study(hall, tmp_path / "s", **options)
    moved = cf.load_study(shutil.move(tmp_path / "s", tmp_path / "moved"))
    assert cf.simulate(moved.network).mean("delivered") == 12
    assert cf.study(moved.network, moved.folder, **options).results.height == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": ["chute1.sojurn_p95"]}, "Did you mean 'sojourn_p95'"),
        ({"measures": ["sojourn_p95"], "engine": "fluid"}, "a fluid has no sojourn_p95"),
        ({"scenario": "fats"}, "Did you mean 'fast'"),
    ],
)
def test_refusals(hall, tmp_path, options, message):
    with pytest.raises(cf.InputError, match=message):
        cf.study(hall, tmp_path / "s", vary={"chute*.buffer": [9]}, **options)


def test_an_entered_scenario_is_not_silently_dropped(hall, tmp_path):
    with pytest.raises(cf.InputError, match="takes the model as written"):
        cf.study(hall.in_scenario({"demand": 2}), tmp_path / "s", vary={"chute*.buffer": [9]})


def test_a_folder_of_the_first_release_resumes_with_its_own_columns(tmp_path):
    (tmp_path / "log.csv").write_text("t (s)\n0\n20\n40\n")
    log = {"file": str(tmp_path / "log.csv"), "time": "t"}
    logged = cf.Network(5).source("in", to="out", log=log).sink("out", rate=9)
    # That release stored the log as a schedule, whatever the engine.
    stored = cf.Network(5).source("in", to="out", schedule=[[0, 3], [1, 0]]).sink("out", rate=9)
    manifest = {"format": 1, "model": stored.to_dict(), "parameters": ["out.rate"], "seed": 0}
    manifest |= {"designs": {"grid": [[9, 8]]}, "replications": 1, "chunk_size": 1}
    (tmp_path / "s").mkdir()
    (tmp_path / "s" / "study.json").write_text(
        json.dumps(manifest | {"engine": "items", "max_events": 100_000_000})
    )
    done = cf.study(logged, tmp_path / "s", vary={"out.rate": [9, 8]}, engine="items")
    assert done.results["delivered"].to_list() == [3, 3]
    assert "sojourn_p95" not in done.results.columns
