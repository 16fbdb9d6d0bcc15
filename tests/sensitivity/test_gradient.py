import random

import numpy as np
import pytest

import conveyorfluid as cf
from networks import random_network
from support import CASES, case, cli


def sides(network, name, value, output="lost", step=1e-6):
    """The left and the right difference."""
    runs = (network.with_parameters({name: value * (1 + shift)}) for shift in (-step, 0, step))
    low, middle, high = (cf.simulate(run, replications=1).mean(output) for run in runs)
    return (middle - low) / (value * step), (high - middle) / (value * step)


def close(a, b):
    return a == pytest.approx(b, rel=1e-4, abs=1e-4)


def smooth_trials(seeds, output="lost", **options):
    """(seed, parameter, exact, central difference) wherever left and right agree."""
    for seed in seeds:
        network = random_network(seed, **options)
        if cf.simulate(network, replications=1).events[0] > 5000:
            continue
        slopes = cf.gradient(network, method="exact", output=output, replications=1)
        values = network.parameters()
        assert np.isfinite(slopes.samples).all()
        for name in random.Random(seed).sample(sorted(values), 3):
            left, right = sides(network, name, values[name], output)
            if close(left, right):
                yield seed, name, slopes[name], (left + right) / 2


@pytest.mark.parametrize(
    ("output", "options"),
    [
        ("lost", {"slices": True}),
        ("lost", {"controls": True}),
        ("lost", {"tidy": True}),
        ("delivered", {"slices": True, "direct": 0.4}),
        ("mean_content", {"slices": True}),
    ],
)
def test_exact_matches_central_differences(output, options):
    trials = list(smooth_trials(range(70), output, **options))
    assert [trial for trial in trials if not close(*trial[2:])] == []
    assert sum(abs(trial[3]) > 1e-3 for trial in trials) > 40


def test_round_time_slices_match_differences_here_or_next_door():
    """Two parameters that tie can make a kink that neither shows when it moves alone."""
    from conveyorfluid.sensitivity.exact import _nudged

    trials = list(smooth_trials(range(70), tidy=True, slices=True))
    kinks = [trial for trial in trials if not close(*trial[2:])]
    assert len(kinks) < len(trials) / 20
    for seed, name, slope, _ in kinks:
        network = random_network(seed, tidy=True, slices=True)
        here = network.parameters()
        near = _nudged(network, list(here)).parameters()
        beside = {key: here[key] + 1000 * (float(near[key]) - here[key]) for key in here}
        left, right = sides(network.with_parameters(beside), name, beside[name], step=1e-8)
        assert (left, right) == pytest.approx((slope, slope), rel=2e-3, abs=2e-3), (seed, name)


def test_one_lane():
    # lost = 8 (45 - r) - l (d - r / v).
    found = cli("gradient", CASES / "one_lane.toml", "--json").json
    slopes = {"length": -0.4, "speed": -0.9, "density": -75}
    wanted = {f"conveyor.{key}": slope for key, slope in slopes.items()} | {"sorter.rate": -6.5}
    assert found["gradient"] == pytest.approx(wanted, rel=1e-6)
    assert (found["lost"], found["biased"]) == (90, False)
    assert found["ci95"] == dict.fromkeys(wanted)


def tandem(schedule, belt=580):
    net = cf.Network(400, resolution=0).source("in", schedule=schedule, to="belt")
    net.segment("belt", length=belt, speed=50, density=1, to="lane").sink("sorter", rate=25)
    return net.segment("lane", length=120, speed=50, density=1.2, accumulating=True, to="sorter")


def moved(slopes, belt="belt", lane="lane"):
    return slopes[f"{lane}.length"] - slopes[f"{belt}.length"]


def test_moving_a_metre_from_belt_to_lane():
    assert moved(cf.gradient(tandem([[0, 40], [200, 0]]))) == pytest.approx(-0.2, rel=1e-6)


@pytest.mark.parametrize("schedule", [[[0, 40], [25, 0]], [[0, 40], [10, 45], [30, 0]]])
def test_ipa_equals_exact_when_its_assumptions_hold(schedule):
    # The overflow ends before any batch that was laid during it reaches the lane.
    network = tandem(schedule)
    estimate = cf.gradient(network, method="ipa")["lane.length"]
    assert abs(estimate) > 0.1
    assert estimate == pytest.approx(moved(cf.gradient(network)), rel=1e-6)


def six_segments(sorter, trunk_density):
    net = cf.Network(200, resolution=0).sink("sorter", rate=sorter)
    for index, (rate, density, to) in enumerate([(40, 1, "belt2"), (33, 1, "belt2")]):
        net.source(f"in{index}", schedule=[[0, rate], [27, 0]], to=f"belt{index}")
        net.segment(
            f"belt{index}", length=580 + index, speed=50, density=density, to=f"lane{index}"
        )
        net.segment(f"lane{index}", length=60, speed=50, density=1.2, accumulating=True, to=to)
    net.segment("belt2", length=40, speed=50, density=trunk_density, to="lane2")
    return net.segment("lane2", length=30, speed=50, density=3, accumulating=True, to="sorter")


def test_ipa_on_the_six_segment_merge():
    # The trunk belt is the bottleneck, so each input is a tandem with a sorter of 25.
    network = six_segments(sorter=90, trunk_density=1)
    estimate, exact = cf.gradient(network, method="ipa"), cf.gradient(network)
    assert estimate["lane0.length"] == pytest.approx(-8.75 * 0.4 / 15)
    assert estimate["lane2.length"] == 0
    assert estimate["lane1.length"] == pytest.approx(moved(exact, "belt1", "lane1"), abs=1e-6)


def test_ipa_refuses_other_networks_and_parameters():
    with pytest.raises(cf.InputError, match="Use the exact method"):
        cf.gradient(case("mixed_a"), method="ipa")
    with pytest.raises(cf.InputError, match=r"no estimator for 'sorter\.rate'"):
        cf.gradient(case("tandem_path"), "sorter.rate", method="ipa")


def test_twin_lanes():
    net = cf.Network(60, resolution=0).junction(
        "merge", rate=30, merge={"logic": "share"}, to="out"
    )
    for name in "ab":
        net.source(f"{name} in", schedule=[[0, 40], [10, 0]], to=name)
        net.segment(name, length=50, speed=50, density=1, accumulating=True, to="merge")
    slopes = cf.gradient(net.sink("out"), ["a.length", "b.length", "a.density", "merge.rate"])
    # The merge passes 30 a minute from time 1 to 10, and the lanes hold 100 at the end.
    assert slopes["merge.rate"] == pytest.approx(-9, rel=1e-6)
    assert slopes["a.density"] == pytest.approx(-50, rel=1e-6)
    # Whichever lane is shorter starts the merge, a true kink: 30 / 50 - 1 for it, -1 for the other.
    assert sorted([slopes["a.length"], slopes["b.length"]]) == pytest.approx([-1, -0.4], rel=1e-6)


def test_parameters_beyond_the_usual_ones():
    network = cf.example("recirculation").with_parameters({"resolution": 0})
    names = ["door1.breakdowns.0.mtbf", "return.photo_eyes.0.position", "infeed.item_length"]
    names += ["receiving.buffer", "return.photo_eyes.0.clear_delay"]
    exact = cf.gradient(network, names, replications=6, method="exact")
    wide = cf.gradient(network, names, replications=6, method="finite-difference", step=1e-6)
    assert exact.samples == pytest.approx(wide.samples, rel=1e-5, abs=1e-5)
    assert exact.biased
    assert "may be biased" in str(exact)


def test_a_tape_past_its_budget_gives_the_same_slopes_by_forward_sweeps():
    network = case("loop_gridlock")
    reverse, forward = cf.gradient(network), cf.gradient(network, tape_bytes=1000)
    assert forward.samples == pytest.approx(reverse.samples, rel=1e-9, abs=1e-9)
    assert "forward sweeps" in forward.notes[0]
    assert reverse.notes != forward.notes


def test_the_ranking_uses_prices_and_does_not_depend_on_threads():
    one, two = (cf.gradient(cf.example("tandem"), replications=40, threads=n) for n in (1, 2))
    assert (one.samples == two.samples).all()
    row = one.ranking.row(0, named=True)
    assert row["parameter"] == "sorter.rate"
    assert row["saved_per_cost"] == pytest.approx(-one["sorter.rate"] / 2500)
    assert "best buys" in str(one)


def test_an_unknown_parameter_gets_the_nearest_name():
    code, _, err = cli("gradient", CASES / "one_lane.toml", "--wrt", "conveyor.lenght")
    assert code == 2
    assert "Did you mean 'conveyor.length'?" in err
