"""Models whose values come from an independent simulator."""

import pytest

import conveyorfluid as cf
from support import REAL, assert_matches, case, cli, expected, needs_real

EXPECTED = expected()


@pytest.mark.parametrize("engine", ["fluid", "reference"])
@pytest.mark.parametrize("name", EXPECTED)
def test_shared_case(name, engine):
    assert_matches(cf.simulate(case(name), engine=engine).to_dict(), EXPECTED[name])


@needs_real
@pytest.mark.parametrize("name", ["packout", "airport"])
def test_real_model_from_the_command_line(name):
    assert_matches(cli("simulate", REAL / f"{name}.toml", "--json").json, expected(REAL)[name])


def test_the_work_on_the_centre_stays_small():
    assert cf.simulate(case("centre_path")).events[0] <= 3800


@needs_real
def test_the_work_on_the_airport_stays_small():
    assert cf.simulate(cf.load(REAL / "airport.toml")).events[0] <= 100_000
