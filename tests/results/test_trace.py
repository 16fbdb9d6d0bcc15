import numpy as np
import pytest

import conveyorfluid as cf
from support import case


def lane(**sink):
    """Items come at 6 a minute for 10 minutes, and need 2 minutes to reach a sink that takes 4."""
    net = cf.Network(horizon=30, resolution=0)
    net.source("in", rate=6, until=10, to="lane")
    net.segment("lane", length=20, speed=10, density=1, accumulating=True, to="out")
    return net.sink("out", rate=4, **sink)


@pytest.fixture(scope="module")
def trace():
    return cf.simulate(lane(), trace=True).trace


def test_accumulation_follows_the_shock_waves(trace):
    # The block grows at (6 - 4) / (1 - 0.6) = 5 m/min from t = 2, so it is full at 6. Once the
    # input ends it drains at 4 / 1 m/min.
    times = [0, 1.9, 3, 5, 6, 9, 11, 14, 15.5, 30]
    wanted = [0, 0, 5, 15, 20, 20, 16, 4, 0, 0]
    history = trace.segment("lane")
    assert history.accumulation(times) == pytest.approx(wanted)
    assert np.interp(times, *history.accumulation_corners.T) == pytest.approx(wanted)


def test_batches_and_density_show_the_same_picture(trace):
    history = trace.segment("lane")
    assert history.batches(1) == pytest.approx(np.array([[0, 10, 0.6]]))
    assert history.batches(3) == pytest.approx(np.array([[0, 15, 0.6], [15, 20, 1]]))
    assert history.batches(11) == pytest.approx(np.array([[4, 20, 1]]))
    assert history.batches(20).shape == (0, 3)
    wanted = [[0.6, 0, 0], [0.6, 0.6, 1], [0, 1, 1]]
    assert history.density([1, 3, 11], [2, 12, 18]) == pytest.approx(np.array(wanted))


def test_running_totals(trace):
    # From 6 to 10 the full lane takes 4 of the 6 offered.
    assert trace["in"].unused[-1] == pytest.approx(8)
    assert trace["in"].entered[-1] == pytest.approx(52)
    assert trace["out"].entered[-1] == pytest.approx(52)
    assert np.interp(5, trace["lane"].time, trace["lane"].left) == pytest.approx(12)


def test_a_plain_belt_slows_and_lays_items_closer():
    net = cf.Network(horizon=10, resolution=0).source("in", rate=4, to="belt")
    net.segment("belt", length=20, speed=10, density=1, to="out").sink("out", rate=2)
    belt = cf.simulate(net, trace=True).trace.segment("belt")
    # From t = 2 it runs at 2 / 0.4 = 5 m/min, so new items lie at 4 / 5 to the metre.
    assert belt.batches(4) == pytest.approx(np.array([[0, 10, 0.8], [10, 20, 0.4]]))
    assert np.interp(4, belt.time, belt.travel) == pytest.approx(30)
    assert not belt.accumulation([0, 4, 10]).any()


def test_a_buffer_fills_and_empties():
    net = cf.Network(horizon=10).source("in", rate=5, until=4, buffer=6, to="out")
    history = cf.simulate(net.sink("out", rate=3), trace=True).trace["in"]
    assert np.interp([1, 3, 4, 5, 7], history.time, history.content) == pytest.approx(
        [2, 6, 6, 3, 0]
    )
    assert history.unused[-1] == pytest.approx(2)


def test_stops_are_the_repairs():
    def fixed(time):
        return {"distribution": "constant", "value": time}

    net = lane(breakdowns={"mtbf": fixed(8), "mttr": fixed(3)})
    trace = cf.simulate(net, replications=1, trace=True).trace
    assert trace.stops("out")[:2] == pytest.approx(np.array([[8, 11], [19, 22]]))
    assert trace.stops("lane").shape == (0, 2)


@pytest.mark.parametrize(
    "name",
    [
        "mixed_a",
        "mixed_b",
        "loop",
        "loop_gridlock",
        "time_sliced",
        "dense_slug",
        "recirculation",
        "sawtooth",
    ],
)
def test_the_trace_agrees_with_the_engines_own_sums(name):
    net = cf.example(name) if name in ("recirculation", "sawtooth") else case(name)
    net = net.with_parameters({"resolution": 0}) if name != "recirculation" else net
    slack = 1e-6 + 10 * net.resolution
    result = cf.simulate(net, replications=1, seed=3, trace=True)
    trace = result.trace
    times = np.random.default_rng(0).uniform(0, trace.end, 25)
    for key, segment in net.segments.items():
        history = trace.segment(key)
        contents = np.interp(times, history.time, history.content)
        for time, content in zip(times, contents, strict=True):
            start, end, density = history.batches(time).T
            assert (end - start) @ density == pytest.approx(content, abs=slack), (key, time)
            wide = end - start > 1e-6
            middles = (start + end)[wide] / 2
            assert history.density(time, middles)[0] == pytest.approx(density[wide], abs=1e-6)
        at, lengths = history.accumulation_corners.T
        assert np.trapezoid(lengths, at) / trace.end == pytest.approx(
            result.mean("mean_accumulation", key), abs=1e-7 * segment.length
        )
    for key in net.sources:
        assert trace[key].unused[-1] == pytest.approx(result.mean("lost", key), abs=1e-6)
    for key, sink in net.sinks.items():
        assert trace[key].left[-1] == pytest.approx(result.mean("delivered", key), abs=1e-6)
        if sink.breakdowns:
            down = np.diff(trace.stops(key)).sum() / trace.end
            assert down == pytest.approx(result.mean("down_fraction", key))


def test_unknown_names_are_refused(trace):
    with pytest.raises(cf.InputError, match="Did you mean 'lane'"):
        trace["lame"]
    with pytest.raises(cf.InputError, match="no 'out' of that kind"):
        trace.segment("out")
