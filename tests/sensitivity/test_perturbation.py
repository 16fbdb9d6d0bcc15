"""The perturbation method, against closed forms and wide differences."""

import numpy as np
import pytest

import conveyorfluid as cf
from conveyorfluid.sensitivity.perturbation import Signs
from support import case


@pytest.mark.parametrize("variables", [1, 2, 5, 64, 100])
def test_no_two_variables_move_alike(variables):
    signs = Signs(variables, np.random.default_rng(variables))
    table = np.array([signs[row] for row in range(signs.count)])
    assert (table.T @ table == signs.count * np.eye(variables)).all()


def test_one_lane():
    # lost = 8 (45 - r) - l (d - r / v). A central difference is off by its step squared.
    slopes = cf.gradient(case("one_lane"), method="perturbation", step=0.01)
    wanted = {"conveyor.length": -0.4, "conveyor.speed": -0.9, "conveyor.density": -75}
    assert slopes.gradient == pytest.approx(wanted | {"sorter.rate": -6.5}, rel=0.01**2)


def lanes(count):
    """Lane k is offered 100 + k items while its exit is shut, and holds 2 for each metre."""
    net = cf.Network(20)
    for k in range(count):
        net.source(f"in{k}", schedule=[[0, 10 + k / 10], [10, 0]], to=f"lane{k}")
        net.segment(f"lane{k}", length=9, speed=90, density=2, accumulating=True, to=f"out{k}")
        net.sink(f"out{k}", rate=0)
    return net


def test_many_parameters_and_one_at_its_bound():
    names = [f"lane{k}.length" for k in range(40)] + ["in3.buffer"]
    slopes = cf.gradient(lanes(40), names, method="perturbation")
    assert list(slopes.gradient.values()) == pytest.approx([-2] * 40 + [-1])


@pytest.mark.parametrize("method", ["exact", "finite-difference", "perturbation"])
def test_a_pattern_moves_all_its_matches_and_costs_them_all(method):
    net = lanes(3)
    net.design = {"cost": {"lane*.length": 10}}
    slopes = cf.gradient(net, "lane*.length", method=method)
    assert slopes["lane*.length"] == pytest.approx(-6)
    assert slopes.ranking["saved_per_cost"].to_list() == pytest.approx([6 / 30])
    assert cf.gradient(net, "lane1.length", method=method).ranking["price"].to_list() == [10]


def test_it_is_the_default_under_slug_release_and_agrees_with_wide_differences():
    net = cf.example("sawtooth").with_parameters({"horizon": 40, "sorter.rate": 70})
    names = ["sorter.rate", "lane1.length", "trunk.length"]
    found = cf.gradient(net, names, replications=60)
    assert (found.method, found.biased) == ("perturbation", False)
    assert "Exact slopes mislead" in str(found)
    for name, step in zip(names, (0.015, 0.15, 0.15), strict=True):
        wide = cf.gradient(net, name, method="finite-difference", step=step, replications=60)
        assert abs(found[name] - wide[name]) < found.ci95[name] + wide.ci95[name]
    assert found.ci95["sorter.rate"] < 0.3 * -found["sorter.rate"]


def test_the_intervals_cover_the_exact_slopes_when_replications_share_the_patterns():
    net = cf.Network(60)
    for k in range(12):
        net.source(f"in{k}", mmfp=cf.MMFP([0, 30], [[-0.2, 0.2], [0.2, -0.2]]), to=f"lane{k}")
        net.segment(f"lane{k}", length=30, speed=60, density=1, accumulating=True, to=f"out{k}")
        net.sink(f"out{k}", rate=20)
    names = [f"lane{k}.length" for k in range(12)] + [f"out{k}.rate" for k in range(12)]
    found = cf.gradient(net, names, method="perturbation", replications=64)
    exact = cf.gradient(net, names, replications=1500, seed=1)
    errors = np.array([(found[name] - exact[name]) / found.ci95[name] for name in names])
    # An interval is about two standard errors.
    assert 0.3 < np.sqrt(np.mean(errors**2)) < 0.75


def test_an_eye_stays_on_its_belt():
    net = cf.example("recirculation")
    length = net.segments["return"].length
    net = net.with_parameters({"return.photo_eyes.0.position": 0.95 * length, "horizon": 20})
    slopes = cf.gradient(net, ["return.length", "return.photo_eyes.0.position"], replications=2)
    assert np.isfinite(slopes.samples).all()


def test_two_names_for_one_number_are_refused():
    names = ["conveyor.density", "conveyor.item_length"]
    with pytest.raises(cf.InputError, match=r"sets the same number as 'conveyor\.density'"):
        cf.gradient(case("one_lane"), names, method="perturbation")


def test_a_model_of_items_gets_the_slopes_of_its_fluid_and_says_so():
    net = cf.Network(10).source("in", rate=20, cv=1, destinations=["a", "b"], to="split")
    net.junction("split", to=["a", "b"]).sink("a", rate=6).sink("b")
    slopes = cf.gradient(net, "a.rate")
    # Half of the items are for a, which holds all of them up.
    assert slopes["a.rate"] == pytest.approx(-20)
    assert "the fluid's approximation" in slopes.notes[0]
