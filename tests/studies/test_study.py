import json
import multiprocessing
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import polars as pl
import pytest
from scipy import stats

import conveyorfluid as cf
from support import CASES, ROOT, case, cli

GRID = {"lane.length": [60, 120, 200], "sorter.rate": [24, 25.5]}
# Enough chunks that something can be killed part of the way through.
LONG = {"vary": {"lane.length": list(range(50, 170, 3))}, "replications": 60, "chunk_size": 30}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return cf.study(cf.example("tandem"), tmp_path_factory.mktemp("unbroken"), **LONG)


def chunks(folder):
    return list((folder / "chunks").glob("*.parquet"))


def test_a_grid_from_the_command_line(tmp_path):
    varied = ["--vary", "conveyor.length=75,0.1 km", "--vary", "sorter.rate=35,30"]
    out = ["--out", tmp_path / "s[1]", "--summary", tmp_path / "summary.csv"]
    found = cli("study", CASES / "one_lane.toml", *varied, *out, "--json").json
    assert (found["designs"], found["failed"], found["baseline"]) == (4, 0, 1)
    table = pl.read_parquet(tmp_path / "s[1]" / "results.parquet", glob=False)
    length, rate = table["conveyor.length"], table["sorter.rate"]
    assert list(zip(length, rate, strict=True)) == [(75, 35), (75, 30), (100, 35), (100, 30)]
    assert list(table["lost"]) == pytest.approx(list(8 * (45 - rate) - length * (1 - rate / 50)))
    differences = pl.read_csv(tmp_path / "summary.csv")["lost_difference"]
    assert list(differences) == pytest.approx([-32.5, 0, -40, -10])
    assert "conveyor.length (m)" in cli("study", CASES / "one_lane.toml", *varied, *out).out


@pytest.mark.parametrize("chunk_size", [7, 50, None])
def test_summary_and_paired_differences(tmp_path, chunk_size):
    network = cf.example("tandem")
    done = cf.study(network, tmp_path, vary=GRID, replications=20, seed=4, chunk_size=chunk_size)
    base = cf.simulate(network, replications=20, seed=4)
    assert list(done.summary["baseline"]) == [False, False, False, True, False, False]
    for row in done.summary.iter_rows(named=True):
        design = network.with_parameters({name: row[name] for name in GRID})
        own = cf.simulate(design, replications=20, seed=4)
        stored = done.results.filter(design=row["design"])
        assert list(stored["lost"]) == list(own.lost)
        assert list(stored["offered"]) == pytest.approx(list(base.offered))
        for key, values in (("lost", own.lost), ("lost_difference", own.lost - base.lost)):
            assert row[key] == pytest.approx(values.mean())
            assert row[f"{key}_ci95"] == pytest.approx(stats.t.ppf(0.975, 19) * stats.sem(values))


def test_a_latin_hypercube_has_one_sample_in_each_stratum(tmp_path):
    ranges = {"conveyor.length": (50, 150), "sorter.rate": ("1200/h", 40)}
    table = cf.study(case("one_lane"), tmp_path, ranges=ranges, samples=20).results
    lengths, rates = (table["conveyor.length"] - 50) // 5, table["sorter.rate"].floor() - 20
    assert sorted(lengths) == sorted(rates) == list(range(20))
    assert abs(np.corrcoef(lengths, rates)[0, 1]) < 0.7


@pytest.mark.parametrize(
    "text",
    [
        "conveyor.length,sorter.rate\n75,30\n87.5,35\n",
        "Options\n\n Conveyor.Length (cm);SORTER.RATE\r\n7500;30,0\r\n\r\n8750,0;2100/h\r\n",
        "# Option,conveyor.length,sorter.rate\n,(cm),-\nas built,7500,30\nlonger,8750,35\n",
    ],
)
def test_a_table_of_designs(tmp_path, text):
    (tmp_path / "designs.csv").write_bytes(text.encode("utf-16"))
    done = cf.study(case("one_lane"), tmp_path / "out", designs=tmp_path / "designs.csv")
    assert list(done.results["lost"]) == pytest.approx([90, 80 - 87.5 * 0.3])


def test_an_ambiguous_table_is_settled_by_its_option(tmp_path):
    (tmp_path / "designs.csv").write_text("conveyor.length;sorter.rate (/h)\n-;-\n75;1.800\n")
    options = (
        CASES / "one_lane.toml",
        "--designs",
        tmp_path / "designs.csv",
        "--out",
        tmp_path / "s",
    )
    assert "line 3: '1.800' is ambiguous" in cli("study", *options).err
    assert cli("study", *options, "--decimal", "comma").code == 0
    assert cf.load_study(tmp_path / "s").results["sorter.rate"].to_list() == [30]


def test_a_table_names_every_unknown_column(tmp_path):
    (tmp_path / "designs.csv").write_text("conveyor.lenght,sorter.rate,Remarks\n75,30,fine\n")
    with pytest.raises(cf.InputError, match=r"(?s)'conveyor\.length'.*'Remarks'.*heading with #"):
        cf.study(case("one_lane"), tmp_path / "out", designs=tmp_path / "designs.csv")


def test_a_bad_table_names_its_line(tmp_path):
    (tmp_path / "designs.csv").write_text("conveyor.length,sorter.rate\n75,30\nlong,35\n")
    with pytest.raises(cf.InputError, match=r"designs\.csv: line 3, conveyor\.length"):
        cf.study(case("one_lane"), tmp_path / "out", designs=tmp_path / "designs.csv")
    assert not (tmp_path / "out").exists()


def test_a_design_that_fails_is_recorded_and_the_rest_go_on(tmp_path):
    designs = [{"conveyor.length": length} for length in (75, -1, 100)]
    done = cf.study(case("one_lane"), tmp_path, designs=designs, replications=2)
    assert list(done.summary["lost"]) == [pytest.approx(90), None, pytest.approx(80)]
    assert "conveyor.length: must be greater than 0" in done.summary["error"][1]
    assert done.results["error"].count() == 2
    assert "1 failed" in str(done)


def test_another_study_is_refused_and_left_alone(tmp_path):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    network = cf.example("tandem")
    cf.study(network, tmp_path, vary=GRID, replications=2)
    before = contents()
    for other, options, cause in (
        (network, {"seed": 1}, "seed"),
        (network, {"vary": GRID | {"lane.length": [61, 120, 200]}}, "designs"),
        (network.with_parameters({"belt.speed": 51}), {}, "model"),
    ):
        with pytest.raises(cf.InputError, match=f"another study, which differs in '{cause}'"):
            cf.study(other, tmp_path, **{"vary": GRID, "replications": 2} | options)
    with pytest.raises(cf.InputError, match="holds other files"):
        cf.study(network, tmp_path / "chunks", vary=GRID)
    assert contents() == before
    (tmp_path / "study.json").write_text('{"format": 2}')
    with pytest.raises(cf.InputError, match="Upgrade"):
        cf.load_study(tmp_path)


def test_a_killed_study_resumes_to_the_same_table(tmp_path, unbroken):
    script = f"""
import os, sys, conveyorfluid as cf
def die_half_way(done, total):
    if done >= total / 2:
        os.kill(os.getpid(), 9)
cf.study(cf.example("tandem"), sys.argv[1], progress=die_half_way, **{LONG!r})
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path], check=False).returncode != 0
    kept = {path: path.stat().st_ino for path in chunks(tmp_path)}
    assert len(kept) == 40
    with pytest.raises(cf.InputError, match="not finished"):
        cf.load_study(tmp_path)
    damaged, _ = kept.popitem()
    damaged.write_bytes(b"PAR1 cut short")
    resumed = cf.study(cf.example("tandem"), tmp_path, **LONG | {"chunk_size": None})
    assert resumed.results.equals(unbroken.results)
    assert resumed.summary.equals(unbroken.summary)
    assert {path: path.stat().st_ino for path in kept} == kept


@pytest.mark.parametrize("writes", [0, 30, 81])
def test_a_full_disk_loses_nothing(tmp_path, unbroken, monkeypatch, writes):
    room = iter(range(writes))

    def sync(_):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", sync)
        with pytest.raises(cf.InputError, match="No space left"):
            cf.study(cf.example("tandem"), tmp_path, **LONG)
    assert len(chunks(tmp_path)) == max(0, writes - 1)
    assert cf.study(cf.example("tandem"), tmp_path, **LONG).results.equals(unbroken.results)


def test_any_executor(tmp_path, unbroken):
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        done = cf.study(cf.example("tandem"), tmp_path, executor=pool, **LONG)
    assert done.results.equals(unbroken.results)


def test_a_dask_cluster_that_loses_a_worker(tmp_path, unbroken):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path / 'dask'}"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]

        def kill_one(done, total):
            if done > total / 10:
                workers[0].kill()

        try:
            cluster.wait_for_workers(2, timeout=120)
            options = {"scheduler": cluster.scheduler_address, "progress": kill_one}
            done = cf.study(cf.example("tandem"), tmp_path / "out", **options, **LONG)
            assert workers[0].wait(60) != 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert done.results.equals(unbroken.results)


def test_format_1_files_still_open(tmp_path):
    """The files in tests/formats are as users saved them. Never regenerate them."""
    saved = ROOT / "tests" / "formats"
    network = cf.load(saved / "model_1.toml")
    folder = shutil.copytree(saved / "study_1", tmp_path / "study")
    opened = cf.load_study(folder)
    assert opened.network == network
    before = opened.results, opened.summary
    manifest = json.loads((folder / "study.json").read_text())
    vary = dict(zip(manifest["parameters"], manifest["designs"]["grid"], strict=True))
    resumed = cf.study(network, folder, vary=vary, replications=3)
    assert resumed.results.equals(before[0])
    assert resumed.summary.columns == before[1].columns


def test_the_generated_hierarchy():
    for size, fan_in in ((2, 2), (100, 3), (1000, 4)):
        network = cf.merge_hierarchy(size, fan_in=fan_in, horizon=30)
        assert size <= len(network.segments) <= size + 20
        result = cf.simulate(network, replications=1)
        assert result.lost + result.delivered + result.remaining == pytest.approx(result.offered)
