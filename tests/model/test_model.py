"""Model files, and what the command line says about bad ones."""

import json

import numpy as np
import pytest

import conveyorfluid as cf
from conveyorfluid.examples import SUMMARIES
from networks import random_network
from support import CASES, case, cli

ONE_LANE = (CASES / "one_lane.toml").read_text()
SCHEDULE = "schedule = [[0, 45], [8, 0]]"
SLUG = 'to = "merge"\n[junctions.merge]\nto = "sorter"\nmerge = { logic = "slug", %s }'


def refusal(tmp_path, text, *options, name="model.toml"):
    (tmp_path / name).write_text(text)
    code, out, err = cli("simulate", tmp_path / name, *options)
    assert (code, out) == (2, "")
    return err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length", "lenght", "segments.conveyor.lenght: unknown key. Did you mean 'length'?"),
        ("horizon", "horizn", "horizn: unknown key. Did you mean 'horizon'?"),
        ('to = "sorter"', 'to = "sortr"', "conveyor.to: no element is named 'sortr'. Did you mean"),
        ("length = 75", "length = -75", "segments.conveyor.length: must be greater than 0"),
        ("rate = 30", "rate = nan", "sinks.sorter.rate: must be a finite number"),
        ("rate = 30", "rate = inf", "sinks.sorter.rate: must be a finite number"),
        ("rate = 30", "rate = true", "sinks.sorter.rate: expected a number"),
        ("rate = 30", 'rate = "30 m"', "is a unit of length, not of rate"),
        ("rate = 30", "rate = 30\nschedule = [[0, 1]]", "has both rate and schedule"),
        ("true", '"yes"', "accumulating: expected true or false"),
        ("[8, 0]]", "[8, 0], [4, 1]]", "sources.feed.schedule: step 3: starts at 4"),
        (SCHEDULE, "mmfp = { rates = [1, 2], generator = [[-1, 2], [1, -1]] }", "row 1 sums to 1"),
        (SCHEDULE, "mmfp = { rates = [1, 2], generator = [[0]] }", "must have 2 rows of 2"),
        (SCHEDULE, "mmfp = { rates = [1, 2], generator = [[0, 0], [0, 0]] }", "give `initial`"),
        (SCHEDULE, "", "sources.feed: offers nothing"),
        ('to = "sorter"', "", "segments.conveyor.to: is missing"),
        ('to = "sorter"', 'to = "conveyor"', "segments.conveyor.to: a dead end"),
        ('to = "sorter"', 'to = "feed"', "'feed' is a source"),
        ("format = 1", "format = 2", "format: 2 is newer"),
        ("[sinks.sorter]", "[sinks.feed]\n[sinks.sorter]", "sources.feed has the same name"),
        ("horizon = 20", "horizon = 20\nwarmup = 20", "warmup: 20 leaves nothing"),
        ("rate = 30", "rate = ", "not valid TOML"),
        ("rate = 30", 'merge = { logic = "share", weights = { x = 1 } }', "'x' is not a feeder"),
        ("rate = 30", 'merge = { logic = "priority" }', "priorities: has no entry for 'conveyor'"),
        ("rate = 30", 'breakdowns = { mtbf = 9, mttr = 1, clock = "operation" }', "a rate"),
        ("speed = 50", 'speed = 50\nphoto_eyes = { position = 80, stops = "feed" }', "is off the"),
        ('to = "sorter"', SLUG % "fill = 0", "junctions.merge.merge: with fill = 0"),
        ('to = "sorter"', SLUG % "max_wait = 0", "could switch infinitely often"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, old, new, message):
    assert old in ONE_LANE
    err = refusal(tmp_path, ONE_LANE.replace(old, new))
    assert message in err
    assert "model.toml" in err


def test_every_mistake_is_named_at_once(tmp_path):
    text = ONE_LANE.replace("horizon = 20", "colour = 1").replace(SCHEDULE, "rate = 4")
    text = text.replace("length = 75", "length = 0").replace("rate = 30", "rate = -1")
    lines = refusal(tmp_path, text).splitlines()
    wanted = ["colour", "conveyor.length", "sorter.rate", "feed: its input never ends"]
    assert [part in line for part, line in zip(wanted, lines, strict=True)] == [True] * 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"horizon": 1, "horizon": 2}', "appears twice"),
        ("[1]", "expected an object"),
        ("[" * 100_000, "nested too deeply"),
        ('{"sources": 3}', "expected named tables"),
        ('{"sources": {"a": []}}', "expected a table"),
        ("{}", "Add a source"),
    ],
    ids=range(6),
)
def test_bad_json(tmp_path, text, message):
    assert message in refusal(tmp_path, text, name="model.json")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--replications", "0"], "replications: must be a whole number from 1"),
        (["--seed", "-1"], "seed: must be"),
        (["--engine", "fluent"], "Did you mean 'fluid'?"),
        (["--cell", "1"], "only the cells engine"),
        (["--set", "conveyor.length"], "like lane.length=140"),
        (["--set", "conveyer.length=1"], "Did you mean 'conveyor.length'?"),
        (["--set", "conveyor.length=1,5"], "ambiguous"),
    ],
)
def test_bad_options(tmp_path, options, message):
    assert message in refusal(tmp_path, ONE_LANE, *options)


def test_another_code_page_is_refused_and_not_garbled(tmp_path):
    (tmp_path / "model.toml").write_bytes(f'name = "Сортировка"\n{ONE_LANE}'.encode("cp1251"))
    assert "Save it as UTF-8" in cli("check", tmp_path / "model.toml").err


def test_limits_on_files_and_elements(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(60_000_000)
    assert "the limit is 50 MB" in cli("check", tmp_path / "huge.toml").err
    assert "not a regular file" in cli("check", tmp_path).err
    assert "cannot read the file" in cli("check", tmp_path / "absent.toml").err
    with pytest.raises(cf.InputError, match="the limit is 200,000"):
        cf.Network.from_dict({"sinks": {str(index): {} for index in range(200_001)}})


def test_set_changes_parameters_and_takes_units():
    # 8 (45 - 35) - 100 (1 - 35 / 50).
    changes = ["--set", "conveyor.length=0.1 km", "--set", "sorter.rate=2100/h"]
    found = cli("simulate", CASES / "one_lane.toml", *changes, "--json").json
    assert found["lost"] == pytest.approx(50)


def test_json_has_the_promised_keys():
    found = cli("simulate", CASES / "mixed_a.toml", "--json", "--seed", "3").json
    totals = {"offered", "lost", "delivered", "remaining", "loss_fraction", "throughput"}
    assert found.keys() >= totals | {"mean_sojourn", "gridlocked", "events", "seconds"}
    assert found["ci95"]["lost"] is None
    assert (found["replications"], found["seed"]) == (1, 3)
    assert found["junctions"]["jun6"].keys() >= {"throughput", "utilization", "mean_content"}
    assert found["junctions"]["jun9"]["utilization"] is None
    assert found["segments"]["seg0"].keys() >= {"utilization", "blocked_fraction"}


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_models_make_the_round_trip(tmp_path, suffix):
    odd = cf.Network(5, name='"Zürich"\n\x7f\\').source("a.b = [c]", rate=np.float32(1.5), to="😀")
    models = [odd.sink("😀"), *map(cf.example, SUMMARIES), case("centre_path")]
    for network in models + [random_network(seed, controls=True) for seed in range(30)]:
        network.save(tmp_path / f"model{suffix}")
        assert cf.load(tmp_path / f"model{suffix}") == network
    assert [path.name for path in tmp_path.iterdir()] == [f"model{suffix}"]


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "model.toml").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(cf.InputError, match="No space left"):
        case("one_lane").save(tmp_path / "model.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", SUMMARIES)
def test_examples_are_listed_written_checked_and_run(tmp_path, name):
    file = tmp_path / "model.toml"
    assert name in cli("example").out
    assert cli("example", name, "--out", file).code == 0
    assert file.read_text() == cli("example", name).out
    assert "--force" in cli("example", name, "--out", file).err
    assert "is valid" in cli("check", file).out
    assert "±" in cli("simulate", file, "--replications", 5).out


def test_names_stay_text_in_a_notebook():
    net = cf.Network(1).source("<b>", rate=1, to="out").sink("out")
    result = cf.simulate(net)
    assert "&lt;b&gt;" in result._repr_html_()
    assert json.loads(json.dumps(result.to_dict()))["sources"]["<b>"]["offered"] == 1


def test_a_name_that_is_both_feeder_and_branch_keeps_its_side():
    net = cf.Network(1).source("in", rate=1, to="j").sink("out")
    net.junction("j", to=["loop", "out"], merge={"logic": "share"}, diverge={"logic": "reroute"})
    net.segment("loop", length=1, speed=1, item_length=0.5, to="j")
    weights = {name for name in net.parameters() if "weights" in name}
    sided = {"j.merge.weights.loop", "j.diverge.weights.loop"}
    assert weights == {"j.weights.in", "j.weights.out", *sided}
    changed = net.with_parameters({"j.diverge.weights.loop": 3, "loop.density": 4})
    assert changed.junctions["j"].diverge.weights == {"loop": 3}
    assert (changed.parameters()["loop.density"], net.parameters()["loop.density"]) == (4, 2)
