"""The examples in the README and the manual run as written, and give what the pages show."""

import re
import tomllib

import numpy as np
import pytest
from PIL import Image

import conveyorfluid as cf
import pages
from pages import PAGES
from support import ROOT

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def thumbnail(path):
    """Coarse enough that other fonts do not matter, and fine enough that a moved curve does."""
    with Image.open(path) as image:
        return np.asarray(image.convert("L").resize((60, 30), Image.Resampling.BOX), float)


@pytest.mark.parametrize(
    "page", list(filter(pages.has_examples, PAGES)), ids=lambda page: page.name
)
def test_a_page_shows_what_its_examples_give(page, tmp_path):
    advice = f"If the change is meant, run: python docs/pages.py {page.relative_to(ROOT)}"
    found = pages.without_run_times(pages.rendered(page, tmp_path))
    assert found == pages.without_run_times(page.read_text()), advice
    for shown, drawn in pages.pictures(page, tmp_path).items():
        assert np.abs(thumbnail(shown) - thumbnail(drawn)).max() < 16, advice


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
