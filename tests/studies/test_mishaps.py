"""A folder has one run at a time, and a study says what became of its workers."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import conveyorfluid as cf
from conveyorfluid.studies import cluster, scheduling
from support import ROOT, case

MANY = {"vary": {"conveyor.length": range(50, 62)}, "chunk_size": 1}


def study(folder, **options):
    return cf.study(case("one_lane"), folder, **MANY | options)


def test_a_folder_in_use_is_refused(tmp_path):
    refusals = []

    def intrude(done, total):
        with pytest.raises(cf.InputError, match="another run is using this folder"):
            study(tmp_path)
        refusals.append(done)

    assert study(tmp_path, progress=intrude).results.height == len(refusals) == 12
    assert not (tmp_path / ".lock").exists()


def test_the_lock_of_another_process_ends_with_it(tmp_path):
    script = (
        "import pathlib, sys; from conveyorfluid.studies.lock import locked\n"
        "with locked(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(cf.InputError, match="another run is using this folder"):
            study(tmp_path)
        other.kill()
    assert os.listdir(tmp_path) == [".lock"]
    assert study(tmp_path).results.height == 12


def test_an_executor_of_another_release_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduling, "release", lambda: "9.9")
    with ThreadPoolExecutor(1) as pool, pytest.raises(cf.SimulationError, match="same release"):
        study(tmp_path, executor=pool)
    assert os.listdir(tmp_path / "chunks") == []


@pytest.fixture
def dask(monkeypatch):
    """A scheduler and one worker in this process."""
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "QUEUED_ON_AN_EXECUTOR", 1)
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "2s"}),
        distributed.LocalCluster(1, threads_per_worker=1, processes=False, **local) as running,
    ):
        yield running


def test_dask_workers_of_another_release_are_refused(tmp_path, dask, monkeypatch):
    monkeypatch.setattr(cluster, "release", lambda: "9.9")
    with pytest.raises(cf.InputError, match=r"this is conveyorfluid 9.9, but the worker tcp://"):
        study(tmp_path / "s", scheduler=dask.scheduler_address)
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize("words", ["all the workers have", "the scheduler at .* has"])
def test_a_cluster_that_dies(tmp_path, dask, words):
    def stop(done, total):
        if done == 2 and "workers" in words:
            dask.sync(dask.workers[0].close)
        elif done == 2:
            dask.sync(dask.scheduler.close)

    with pytest.raises(cf.SimulationError, match=f": {words} stopped. Run the study again"):
        study(tmp_path, scheduler=dask.scheduler_address, progress=stop)
    assert 2 <= len(os.listdir(tmp_path / "chunks")) < 12
    assert study(tmp_path).results["lost"].to_list() == pytest.approx(
        [8 * (45 - 30) - length * (1 - 30 / 50) for length in range(50, 62)]
    )


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_pool_that_forks_is_refused_where_it_would_hang(tmp_path):
    net = cf.load(ROOT / "tests/signoff/faults/replay.toml")
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
        pytest.raises(cf.InputError, match=r"executor: a process that is forked .*spawn"),
    ):
        cf.study(net, tmp_path, vary={"T.speed": [90]}, executor=pool)


def test_a_study_that_two_releases_ran_says_so(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(scheduling, "__version__", "0.1.0")
        study(tmp_path)
    assert study(tmp_path).notes == []
    next((tmp_path / "chunks").iterdir()).unlink()
    study(tmp_path)
    (note,) = cf.load_study(tmp_path).notes
    assert "results are mixed" in note and "0.1.0" in note and cf.__version__ in note
