"""What must hold on any network."""

import random

import numpy as np
import pytest

import conveyorfluid as cf
from networks import random_model, random_network, soak_network, unaccounted, volumes
from support import assert_matches

KINDS = {
    "irregular": {},
    "round": {"tidy": True, "direct": 0.3},
    "controlled": {"controls": True},
    "round and controlled": {"tidy": True, "controls": True},
}
every_kind = pytest.mark.parametrize("options", KINDS.values(), ids=KINDS)


def run(model, **options):
    return cf.simulate(cf.Network.from_dict(model), replications=1, **options)


@every_kind
@pytest.mark.parametrize("resolution", [0, 0.01, 1])
def test_items_are_conserved(options, resolution):
    for seed in range(150):
        result = run(random_model(seed, **options) | {"resolution": resolution})
        accounted = result.lost + result.delivered + result.remaining
        assert accounted == pytest.approx(result.offered, rel=1e-9, abs=1e-9), seed


@every_kind
@pytest.mark.parametrize("resolution", [0, 0.01])
def test_no_capacity_is_exceeded(options, resolution):
    for seed in range(60):
        network = random_network(seed, **options).with_parameters({"resolution": resolution})
        trace = cf.simulate(network, replications=1, trace=True).trace
        for name, element in network.elements.items():
            history = trace[name]
            if name in network.segments:
                speeds = [element.speed, *(speed for _, speed in element.speed_schedule or ())]
                room, rate = element.length * element.density, max(speeds) * element.density
                assert history.outflow.max() <= rate * (1 + 1e-9), (seed, name)
            else:
                room, rate = getattr(element, "buffer", 0), history.rate
            assert np.all(history.inflow <= rate * (1 + 1e-9)), (seed, name)
            assert history.content.min() >= -1e-8, (seed, name)
            assert history.content.max() <= room + 1e-8, (seed, name)
            assert min(history.inflow.min(), history.outflow.min()) >= 0, (seed, name)


@every_kind
def test_core_and_reference_agree(options):
    compared = 0
    for seed in range(1, 26):
        model = random_model(seed, **options)
        core = run(model)
        if core.events[0] < 250:  # The reference takes milliseconds for each.
            reference = run(model, engine="reference")
            assert_matches(volumes(core), volumes(reference), 1e-7, f"seed {seed}")
            assert core.gridlocked == reference.gridlocked, seed
            compared += 1
    assert compared >= 12


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (1001307, {"tidy": True, "controls": True, "direct": 0}),
        (2001747, {"tidy": True, "slices": True}),
        (1001283, {"tidy": True, "controls": True, "direct": 0}),
    ],
)
def test_core_and_reference_agree_when_a_sliced_diverge_fills_a_loop(seed, options):
    model = random_model(seed, **options)
    assert_matches(volumes(run(model)), volumes(run(model, engine="reference")), 1e-7)


@pytest.mark.parametrize("engine", ["fluid", "reference"])
def test_a_loop_that_its_own_eye_stops_for_good_is_gridlocked(engine):
    model = random_model(321, controls=True, tidy=True)
    result = run(model, engine=engine)
    assert [each.segments for each in result.gridlocks] == [["seg4", "seg10"]]
    assert result.delivered == pytest.approx(run(model | {"horizon": 300}).delivered)


@pytest.mark.parametrize("engine", ["fluid", "items"])
def test_a_run_without_a_horizon_delivers_all_that_a_long_one_does(engine):
    ended = 0
    for seed in range(2650, 2750):
        model = random_model(seed, controls=True) | {"resolution": 0.01, "horizon": 600}
        long = run(model, engine=engine)
        open_ended = run(model | {"horizon": None}, engine=engine, max_events=1_000_000)
        if open_ended.end_time[0] < 600:
            ended += 1
            assert open_ended.delivered == pytest.approx(long.delivered), seed
    assert ended >= 95


@pytest.mark.parametrize("engine", ["fluid", "items"])
def test_every_network_gets_an_answer_that_conserves_items(engine):
    """The start of `benches/soak.py`."""
    for seed in range(240):
        result = cf.simulate(soak_network(seed), engine=engine, replications=1, max_events=10**6)
        assert unaccounted(result) <= 1e-9, seed


@pytest.mark.parametrize("engine", ["delay-stock", "cells"])
def test_the_simpler_engines_conserve_items(engine):
    for seed in range(12):
        options = {"step": 0.25} if engine == "delay-stock" else {}
        result = run(random_model(seed, loops=False), engine=engine, **options)
        assert unaccounted(result) <= 1e-9, seed


def test_items_in_a_loop_that_waits_for_its_turn_are_not_gridlocked():
    model = random_model(2721, controls=True) | {"horizon": None}
    result = run(model, engine="items")
    assert (result.remaining, result.gridlocked) == (0, False)


def in_other_units(data, time, length, key=None):
    """The same model, with times and lengths multiplied by these factors."""
    factors = {"length": length, "speed": length / time, "density": 1 / length, "rate": 1 / time}
    factors |= {"horizon": time, "changeover": time, "slices": time}
    if key == "schedule":
        return [[start * time, rate / time] for start, rate in data]
    if key == "slices":
        return {name: value * time for name, value in data.items()}
    if isinstance(data, dict):
        return {name: in_other_units(value, time, length, name) for name, value in data.items()}
    return data * factors[key] if key in factors else data


@pytest.mark.parametrize("tidy", [False, True])
@pytest.mark.parametrize(("time", "length"), [(60, 1 / 0.3048), (1 / 1440, 1000), (6e4, 1e-3)])
def test_units_change_nothing(tidy, time, length):
    for seed in range(60):
        model = random_model(seed, tidy=tidy, slices=True) | {"resolution": 0.01 * (not tidy)}
        first, second = run(model), run(in_other_units(model, time, length))
        for measure in ("lost", "delivered", "remaining", "mean_content"):
            assert second.mean(measure) == pytest.approx(first.mean(measure), 1e-7, 1e-7), seed


def shuffled(model, seed):
    order = random.Random(seed)
    return {
        key: dict(order.sample(list(value.items()), len(value)))
        if isinstance(value, dict)
        else value
        for key, value in model.items()
    }


@every_kind
def test_the_order_of_elements_changes_nothing(options):
    for seed in range(40):
        model = random_model(seed, **options) | {"resolution": 0.01}
        assert_matches(volumes(run(shuffled(model, seed))), volumes(run(model)), 1e-12)


@pytest.mark.parametrize("tidy", [False, True])
def test_the_order_inside_the_engine_changes_nothing(tidy):
    """Elements are lowered in the order of their names, so new names give a new order."""

    def renamed(data, names):
        if isinstance(data, dict):
            return {names.get(key, key): renamed(value, names) for key, value in data.items()}
        if isinstance(data, list):
            return [renamed(value, names) for value in data]
        return names.get(data, data)

    for seed in range(80):
        model = random_model(seed, tidy=tidy, direct=0)
        elements = list(cf.Network.from_dict(model).elements)
        labels = random.Random(seed).sample(range(100), len(elements))
        names = {name: f"e{label}" for name, label in zip(elements, labels, strict=True)}
        assert_matches(
            volumes(run(renamed(model, names))), renamed(volumes(run(model)), names), 1e-8
        )
