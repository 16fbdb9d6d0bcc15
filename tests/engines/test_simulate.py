"""The engine on small networks whose answers are worked out on paper."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import conveyorfluid as cf
from support import case

both_engines = pytest.mark.parametrize("engine", ["fluid", "reference"])
LANE = {"length": 10, "speed": 10, "density": 2, "accumulating": True}


def test_measures_of_one_lane():
    # 270 items enter a lane that can carry 50 a minute; the sorter works from 1.5 to 10.5.
    result = cf.simulate(case("one_lane"))
    assert result.mean("throughput") == pytest.approx(270 / 20)
    assert result.mean("loss_fraction") == pytest.approx(0.25)
    assert result.mean("mean_sojourn") == pytest.approx(31.5 * 20 / 270)
    assert result.mean("utilization", "conveyor") == pytest.approx(270 / 1000)
    assert result.mean("utilization", "sorter") == pytest.approx(9 / 20)
    assert result.mean("blocked_fraction", "conveyor") == pytest.approx(9 / 20)
    assert result.ci95("lost") is None
    assert result.segments.row(0, named=True)["mean_accumulation"] == pytest.approx(28.125)


@both_engines
def test_warm_up_is_left_out(engine):
    # From time 4 the full lane loses 15 a minute until 8, and delivers 30 a minute until 10.5.
    result = cf.simulate(case("one_lane"), warmup=4, engine=engine)
    assert (result.offered, result.lost, result.delivered) == pytest.approx((180, 60, 195))
    assert result.throughput == pytest.approx(195 / 16)


@both_engines
def test_without_a_horizon_the_run_ends_when_the_network_is_empty(engine):
    network = case("one_lane")
    network.horizon = None
    result = cf.simulate(network, engine=engine)
    assert (result.end_time, result.delivered, result.remaining) == pytest.approx((10.5, 270, 0))


def test_without_a_horizon_random_rates_are_sampled_as_far_as_needed():
    def network(horizon):
        slow = cf.MMFP([0, 2], [[-1, 1], [1, -1]])
        net = cf.Network(horizon).source("in", rate=50, until=1, buffer=50, to="out")
        return net.sink("out", mmfp=slow)

    result = cf.simulate(network(None), replications=20)
    assert result.delivered == pytest.approx(50)
    assert result.end_time.min() > 25
    longer = cf.simulate(network(1000), replications=20)
    assert result.mean_sojourn == pytest.approx(longer.mean_sojourn)


def ring(horizon=50, back=0.5, merge=None, **sink):
    net = cf.Network(horizon, resolution=0).source("in", rate=20, until=30, buffer=900, to="merge")
    net.junction("merge", to="out_leg", merge=merge)
    net.segment("out_leg", **LANE, to="split").segment("back_leg", **LANE, to="merge")
    weights = {"back_leg": back, "exit": 1 - back}
    net.junction("split", to=list(weights), diverge={"logic": "blocking", "weights": weights})
    return net.sink("exit", **sink)


FEED_FIRST = {"logic": "priority", "priorities": {"in": 1, "back_leg": 2}}


@both_engines
def test_gridlock_is_reported_with_its_time_and_segments(engine):
    # The feed takes the whole merge. The back leg gets 10 a minute from time 1 and is full at 3.
    result = cf.simulate(ring(merge=FEED_FIRST), engine=engine)
    assert (result.delivered, result.remaining) == pytest.approx((20, 580))
    assert result.gridlocks == [(0, pytest.approx(3), ["out_leg", "back_leg"])]
    assert result.gridlocked.all()
    assert "Gridlock" in str(result)


@both_engines
def test_a_full_loop_that_loses_flow_each_round_stops_exactly(engine):
    # The loop gets half of the merge and needs 80%, so each round leaves 5/8 of the flow.
    result = cf.simulate(ring(back=0.8), engine=engine)
    assert result.gridlocked.all()
    later = cf.simulate(ring(back=0.8), engine=engine, warmup=20)
    assert (later.delivered, later.values("mean_content", "back_leg")) == (0, pytest.approx(20))


def test_gridlock_ends_a_run_whose_breakdowns_would_go_on_for_ever():
    network = ring(None, merge=FEED_FIRST, breakdowns={"mtbf": 5, "mttr": 0.1})
    result = cf.simulate(network, replications=3)
    assert result.gridlocked.all()
    assert result.end_time == pytest.approx(30)


def with_a_line_that_breaks_down(net):
    """Its timers never stop, so the run has to tell that nothing else will move."""
    net.source("other", rate=1, until=1, to="far")
    return net.sink("far", breakdowns={"mtbf": 5, "mttr": 1e-6})


@pytest.mark.parametrize("engine", ["fluid", "items"])
@pytest.mark.parametrize(
    ("eyes", "merge"),
    [
        # The last 5 items never fill half of a lane that holds 20.
        ([], {"logic": "slug", "fill": 0.5}),
        # The items wait for the merge, cover the eye, and so keep the merge stopped.
        ({"position": 9, "stops": "merge"}, None),
    ],
)
def test_a_run_ends_when_its_controls_hold_the_last_items_for_good(engine, eyes, merge):
    net = cf.Network().source("in", rate=5, until=1, to="lane").sink("out")
    net.segment("lane", **LANE, photo_eyes=eyes, to="merge")
    net.junction("merge", schedule=[[3, 10]], merge=merge, to="out")
    result = cf.simulate(with_a_line_that_breaks_down(net), engine=engine, max_events=100_000)
    assert result.remaining == pytest.approx(5)
    assert result.end_time.max() <= 3


def test_a_buffer_drains_before_a_standstill_ends_the_run():
    net = cf.Network().source("in", rate=5, until=1, to="lane").sink("shut", rate=0)
    net.segment("lane", **LANE, to="shut")
    net.source("store", rate=50, until=1, buffer=50, to="slow").sink("slow", rate=2)
    result = cf.simulate(with_a_line_that_breaks_down(net), replications=3)
    assert result.values("delivered", "slow") == pytest.approx(50)
    assert result.end_time == pytest.approx(25)


@both_engines
def test_a_packed_ring_keeps_turning_and_drains(engine):
    net = cf.Network(40, resolution=0).source("in", rate=20, until=10, to="merge")
    net.junction("merge", to="a", merge={"logic": "priority", "priorities": {"b": 1, "in": 2}})
    net.segment("a", **LANE, to="split")
    net.segment("b", **LANE, speed_schedule=[[12, 0], [14, 10]], to="merge")
    order = {"logic": "priority", "priorities": {"exit": 1, "b": 2}}
    net.junction("split", to=["exit", "b"], diverge=order).sink("exit", schedule=[[20, 20]])
    result = cf.simulate(net, engine=engine)
    assert (result.delivered, result.lost) == pytest.approx((40, 160))
    # It turns at 20 a minute from time 0 to 20, but for the stop, and then empties in a minute.
    assert result.mean("throughput", "a") * 40 == pytest.approx(20 * 19)
    assert not result.gridlocked.any()


def test_a_loop_that_waits_for_its_sorter_is_no_gridlock():
    net = cf.Network(10, resolution=0).source("in", rate=5, to="a")
    net.segment("a", **LANE, to="split").segment("b", **LANE, to="a")
    net.junction("split", to=["exit", "b"], diverge={"logic": "reroute"})
    result = cf.simulate(net.sink("exit", schedule=[[20, 50]]))
    assert result.remaining == pytest.approx(40)
    assert not result.gridlocked.any()


@both_engines
@pytest.mark.parametrize("logic", ["share", "priority"])
def test_a_blocking_diverge_joined_straight_to_a_merge(engine, logic):
    # The merge passes 12 in the diverge's proportions, whatever it would prefer.
    net = cf.Network(10).source("in", rate=30, to="split")
    net.junction("split", to=["a", "b"], diverge={"logic": "blocking", "weights": {"a": 3}})
    net.junction("a", to="out").junction("b", to="out")
    merge = {"logic": logic} | ({"priorities": {"a": 1, "b": 2}} if logic == "priority" else {})
    result = cf.simulate(net.sink("out", rate=12, merge=merge), engine=engine)
    assert (result.mean("throughput", "a"), result.mean("throughput", "b")) == pytest.approx((9, 3))


@both_engines
def test_a_buffer_with_nothing_to_limit_it_empties_at_once(engine):
    net = cf.Network(4).source("in", rate=10, buffer=100, to="out")
    fixed = {"distribution": "constant", "value": 1.5}
    result = cf.simulate(net.sink("out", breakdowns={"mtbf": fixed, "mttr": fixed}), engine=engine)
    assert (result.delivered, result.remaining) == pytest.approx((40, 0), abs=1e-8)
    assert result.mean("mean_content") == pytest.approx(15 * 1.5 / 2 / 4, rel=1e-3)


def test_on_off_source_matches_the_closed_form():
    # A finite fluid queue with one on-off source (Anick, Mitra and Sondhi 1982; Tucker 1988).
    peak, drain, room, to_on, to_off = 3.0, 1.5, 4.0, 0.4, 0.6
    on = to_on / (to_on + to_off)
    decay = np.exp((to_on / drain - to_off / (peak - drain)) * room)
    # F_on(x) = a (e^zx - 1), F_off(x) = a (e^zx (peak - drain) / drain - to_off / to_on).
    scale = (1 - on) / (decay * (peak - drain) / drain - to_off / to_on)
    full = on - scale * (decay - 1)
    loss = full * (peak - drain) / (on * peak)

    source = cf.MMFP([0, peak], [[-to_on, to_on], [to_off, -to_off]])
    net = cf.Network(20_000, warmup=200).source("in", mmfp=source, buffer=room, to="out")
    result = cf.simulate(net.sink("out", rate=drain), replications=200)
    assert result.mean("loss_fraction") == pytest.approx(loss, rel=0.01)
    assert result.mean("loss_fraction") == pytest.approx(loss, abs=2 * result.ci95("loss_fraction"))


@pytest.mark.parametrize("name", ["centre", "recirculation"])
def test_a_seed_gives_the_same_numbers_on_any_threads(name):
    network = cf.example(name)
    one, two = (cf.simulate(network, replications=70, seed=5, threads=n) for n in (1, 2))
    assert one.runs.equals(two.runs)
    assert one.segments.equals(two.segments)
    assert cf.simulate(network, replications=3, seed=5).runs.equals(one.runs[:3])
    assert not np.isin(cf.simulate(network, replications=3, seed=6).offered, one.offered).any()


def test_a_stream_does_not_depend_on_other_elements():
    alone, joined = cf.example("tandem"), cf.example("tandem")
    joined.source("another", mmfp=joined.sources["in"].mmfp, to="belt")
    first, second = (cf.simulate(net, replications=5) for net in (alone, joined))
    assert second.values("offered", "in") == pytest.approx(first.offered, rel=1e-12)


def test_sampled_paths_have_the_right_mean():
    generator = [[-1.0, 0.9, 0.1], [0.0, -0.5, 0.5], [2.0, 0.0, -2.0]]
    # Balance: the shares are as 1 : 1.8 : 0.5.
    process, mean = cf.MMFP([0, 10, 100], generator), (18 + 50) / 3.3
    for horizon, replications in ((0.01, 200_000), (100_000, 2)):
        net = cf.Network(horizon).source("in", mmfp=process, to="out").sink("out")
        found = cf.simulate(net, replications=replications).mean("throughput")
        assert found == pytest.approx(mean, rel=0.012)


def test_an_initial_state_and_an_absorbing_one():
    process = cf.MMFP([0, 7], [[0, 0], [0.5, -0.5]], initial=1)
    net = cf.Network(100).source("in", mmfp=process, to="out").sink("out")
    assert cf.simulate(net, replications=20_000).mean("offered") == pytest.approx(14, rel=0.02)


def test_the_interval_is_students():
    result = cf.simulate(cf.example("tandem"), replications=10)
    assert result.ci95("offered") == pytest.approx(2.262157 * result.offered.std(ddof=1) / 10**0.5)


def test_resolution_bounds_the_batches_on_plain_belts():
    def network(resolution):
        process = cf.MMFP([2, 9], [[-1, 1], [1, -1]])
        net = cf.Network(100, resolution=resolution).sink("out", rate=42)
        for index in range(1, 16):
            to = f"belt{index // 2}" if index > 1 else "out"
            width = 2 ** (3 - (index.bit_length() - 1))
            net.segment(f"belt{index}", length=20 + index, speed=10.3, density=width, to=to)
            if index >= 8:
                net.source(f"in{index}", mmfp=process, to=f"belt{index}")
        return net

    exact, coarse = (cf.simulate(network(size), replications=1) for size in (0, 0.01))
    assert coarse.batches[0] < exact.batches[0] / 3
    assert coarse.delivered == pytest.approx(exact.delivered, rel=0.005)


def test_progress_reaches_the_total():
    heard = []
    cf.simulate(cf.example("tandem"), replications=50, progress=lambda *step: heard.append(step))
    assert heard == sorted(heard)
    assert heard[-1] == (50, 50)


def test_the_event_limit_says_what_to_change():
    with pytest.raises(cf.SimulationError, match=r"limit of 50 events.*max_events"):
        cf.simulate(case("tandem_path"), max_events=50)


def test_a_segment_too_fast_for_the_clock_is_refused_and_not_run_wrongly():
    def lost(changes):
        return cf.simulate(case("one_lane").with_parameters(changes)).lost[0]

    # 15 items a minute are left over for 8 minutes. With no travel time, the lane stores 75.
    assert lost({"conveyor.speed": 1e9}) == pytest.approx(120 - 75)
    assert lost({"conveyor.length": 1e-12}) == pytest.approx(120)
    with pytest.raises(cf.SimulationError, match=r"one_lane\.toml: conveyor\.speed: .*Lower"):
        lost({"conveyor.speed": 1e14})


def test_too_many_rate_changes_are_refused_before_sampling():
    net = cf.Network(1e9).source("in", mmfp=cf.MMFP([1, 2], [[-1, 1], [1, -1]]), to="out")
    with pytest.raises(cf.InputError, match=r"in\.mmfp.*shorten the horizon"):
        cf.simulate(net.sink("out"))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_run_that_would_take_days():
    script = """
import threading, conveyorfluid as cf
net = cf.PetriNet(1e12).place("p", 1).transition("t", delay=1).arc("p", "t").arc("t", "p")
simulate = cf.simulate
threading.Timer(0.5, lambda: print("running", flush=True)).start()
simulate(net, max_events=10**15)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    restore = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen([sys.executable, "-c", restore + script], **pipes) as child:
        try:
            assert child.stdout.readline() == "running\n"
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


def test_threads_that_cannot_start_give_one_line(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr("threading.Thread.start", refuse)
    with pytest.raises(cf.InputError, match=r"^threads: the system could not start 3 [^\n]*$"):
        cf.simulate(cf.example("tandem"), replications=9, threads=3)
