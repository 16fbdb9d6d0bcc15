"""The examples in the README and the manual run as written."""

import re
import tomllib

import pytest

import conveyorfluid as cf
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {"__name__": "docs"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert names["cf"] is cf


@every_page
def test_models_are_valid_and_links_lead_somewhere(page):
    for model in map(tomllib.loads, blocks(page, "toml")):
        if "format" in model:
            cf.Network.from_dict(model)
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_loads_and_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in cf.__all__ if not getattr(cf, name).__doc__] == []
    assert [name for name in cf.__all__ if name not in manual] == []
    reference = (ROOT / "docs" / "api.md").read_text().splitlines()
    assert [name for name in cf.__all__ if f"::: conveyorfluid.{name}" not in reference] == []
