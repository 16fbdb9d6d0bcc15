"""Paths and helpers that the tests share."""

import contextlib
import io
import json
from pathlib import Path
from typing import NamedTuple

import pytest

import conveyorfluid as cf
from conveyorfluid.cli import main

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
SORTING = ROOT / "tests" / "sorting"
WORK = ROOT / "tests" / "work"
# Models built from other people's data, which the project may not hold.
REAL = ROOT.parent / "shared" / "real"
needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="the real models are not here")


def case(name):
    return cf.load(CASES / f"{name}.toml")


def expected(folder=CASES):
    return json.loads((folder / "expected.json").read_text())


def assert_matches(found, wanted, tolerance=1e-6, path=""):
    """Every number in `wanted` is in `found`: relative, or absolute below 1."""
    if isinstance(wanted, dict):
        for key, value in wanted.items():
            assert_matches(found[key], value, tolerance, f"{path}.{key}")
    elif isinstance(wanted, str | None):
        assert found == wanted, path
    else:
        assert found == pytest.approx(wanted, rel=tolerance, abs=tolerance), path


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def cli(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stopped,
    ):
        main([str(argument) for argument in arguments])
    return Finished(stopped.value.code or 0, out.getvalue(), err.getvalue())
