"""What release 43e4632 saved opens, whole. The files in tests/formats are never regenerated."""

import json
import shutil

import pytest
from polars.testing import assert_frame_equal

import conveyorfluid as cf
from support import ROOT, assert_matches

SAVED = ROOT / "tests" / "formats"
STUDY = {
    "vary": {"trays.speed": [60, 90]},
    "replications": 3,
    "scenario": "peak",
    "measures": ["door*.throughput"],
}


@pytest.fixture(scope="module")
def network():
    return cf.load(SAVED / "model_43e4632.toml")


def test_every_key_is_read_as_the_release_read_it(network):
    released = json.loads((SAVED / "saved_43e4632.json").read_text())
    released["sources"]["a"]["log"]["file"] = str(SAVED / "model_43e4632.csv")
    assert json.loads(json.dumps(network.to_dict())) == released


@pytest.mark.parametrize("name", ["saved_43e4632.toml", "saved_43e4632.json"])
def test_saved_models_open(name, network):
    assert cf.load(SAVED / name) == network


def test_an_exported_layout_imports(network):
    assert cf.import_layout(SAVED / "layout_43e4632.csv") == network


def test_a_study_opens_and_resumes(network, tmp_path):
    folder = shutil.copytree(SAVED / "study_43e4632", tmp_path / "study")
    opened = cf.load_study(folder)
    results, summary = opened.results, opened.summary
    assert opened.network.sorters == network.sorters
    resumed = cf.study(network, folder, **STUDY)
    assert_frame_equal(resumed.results.select(results.columns), results)
    assert_frame_equal(resumed.summary.select(summary.columns), summary)


def test_the_study_gives_the_same_results_again(network, tmp_path):
    released = cf.load_study(SAVED / "study_43e4632").results.drop("events", "error")
    again = cf.study(network, tmp_path / "study", **STUDY).results
    assert_matches(again.to_dict(as_series=False), released.to_dict(as_series=False), 1e-9)
