"""No command replaces what it reads, and what the machine refuses is told in one line."""

import os
import shutil
import subprocess
import sys
import threading

import pytest

import conveyorfluid as cf
from support import ROOT, case, cli

FAULTS = ROOT / "tests" / "data" / "faults"
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, limits or signals")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in ("replay.toml", "scans.csv"):
        shutil.copy(FAULTS / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refused(folder, command, words):
    before = contents(folder)
    finished = cli(*command.split())
    assert (finished.code, finished.out, finished.err.count("\n")) == (2, "", 1)
    assert words in finished.err
    assert contents(folder) == before


@pytest.mark.parametrize(
    "command",
    [
        "simulate replay.toml --out scans.csv",
        "optimize replay.toml --out scans.csv",
        "export replay.toml --out scans.csv --force",
        "report replay.toml --out ./scans.csv",
        "fit scans.csv --time Scanned --out scans.csv --force",
        "study replay.toml --vary b.rate=1,2 --out s --summary scans.csv",
    ],
)
def test_inputs_are_never_replaced(folder, command):
    refused(folder, command, "is being read")


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_by_any_name(folder, link):
    link("scans.csv", "other.csv")
    refused(folder, "simulate replay.toml --out other.csv", "other.csv: this file is being read")


def test_a_read_only_file_stays(folder):
    (folder / "kept.csv").write_text("mine")
    (folder / "kept.csv").chmod(0o444)
    refused(folder, "simulate replay.toml --out kept.csv", "read-only")
    with pytest.raises(cf.InputError, match="read-only"):
        cf.example("tandem").save("kept.csv")


@pytest.mark.parametrize("out", ["nowhere/a.csv", "scans.csv/a.csv", "n" * 300 + ".csv"])
@pytest.mark.parametrize("command", ["simulate", "optimize", "report", "export"])
def test_paths_are_checked_before_the_model_is_even_read(folder, command, out):
    refused(folder, f"{command} missing.toml --out {out}", "cannot write the file")


def test_a_thread_that_cannot_start(folder, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    cf.example("tandem").save("tandem.toml")
    refused(folder, "simulate tandem.toml --threads 2 -n 999 --out a.csv", "Ask for fewer")
    finished = cli("study", "tandem.toml", "--vary", "lane.length=9,99", "--out", "s")
    assert (finished.code, finished.err.count("\n")) == (2, 1)
    assert "Ask for fewer" in finished.err


@posix
@pytest.mark.parametrize("out", ["a.csv", "a.parquet", "a.xlsx"])
def test_a_full_disk_leaves_no_partial_file(folder, out):
    import resource

    (folder / out).write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        refused(folder, f"simulate replay.toml --out {out}", "has room")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_a_full_standard_output():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "conveyorfluid", "example"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "error: standard output: No space left on device.\n"


@posix
def test_ctrl_c_while_a_library_loads():
    script = """
import signal, sys
from conveyorfluid.cli import main
class Library:
    def find_spec(self, name, *_):
        try:
            signal.raise_signal(signal.SIGINT) if name == "typer" else None
        except KeyboardInterrupt:
            raise ImportError("the library's own error") from None
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Library())
main(["example"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "error: interrupted.\n")


@posix
@pytest.mark.parametrize(
    ("name", "save", "load"),
    [("m.toml", cf.Network.save, cf.load), ("m.csv", cf.export_layout, cf.import_layout)],
)
def test_a_model_saved_through_a_link_finds_its_log(folder, name, save, load):
    deep = folder / "a" / "b"
    deep.mkdir(parents=True)
    os.symlink(deep / name, name)
    os.symlink(deep, "shortcut")
    for written in (name, f"shortcut/{name}"):
        save(cf.load("replay.toml"), written)
        for path in (name, f"shortcut/{name}", deep / name):
            assert os.path.samefile(load(path).sources["a"].log.file, "scans.csv")


def test_optimize_may_update_its_own_model(folder):
    # The lane loses 360 - 8 rate + 50 (rate / 50 - 1) of 360 items.
    net = case("one_lane").with_parameters({"conveyor.length": 50})
    net.design = {"max_loss": 0.25, "variables": {"sorter.rate": [20, 40]}}
    net.design = net.design.to_dict() | {"cost": {"sorter.rate": 1}}
    net.save("own.toml")
    found = cli("optimize", "own.toml", "--out", "own.toml", "--json").json
    assert cf.load("own.toml").sinks["sorter"].rate == found["design"]["sorter.rate"]
    assert found["design"]["sorter.rate"] == pytest.approx(220 / 7, rel=1e-3)
