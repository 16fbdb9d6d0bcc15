"""Every valid model gets an answer from the fluid, and a doubtful answer says so."""

import pickle
from pathlib import Path

import pytest

import conveyorfluid as cf
from networks import difference, random_model, unaccounted

FAULTS = Path(__file__).with_name("faults")


def fault(name):
    return cf.load(FAULTS / f"{name}.toml")


def run(network, engine="fluid", max_events=100_000):
    return cf.simulate(network, engine=engine, replications=1, max_events=max_events)


def note(result, words):
    (found,) = [text for text in result.notes if words in text]
    return found


def test_a_full_buffer_between_buffers_takes_no_more_than_it_sends():
    result = run(fault("chatter_diverge"))
    assert unaccounted(result) < 1e-9
    exact = fault("chatter_diverge").with_parameters({"resolution": 0, "horizon": 6})
    assert difference(run(exact), run(exact, "reference")) < 1e-7


@pytest.mark.parametrize("resolution", [0, 0.01, 1])
def test_a_turn_that_blocks_its_own_branch_is_slowed_down(resolution):
    result = run(fault("chatter_slices").with_parameters({"resolution": resolution}))
    assert unaccounted(result) < 1e-9
    assert "'jun3'" in note(result, "without end")


@pytest.mark.parametrize(("seed", "place"), [(9666, "'seg5'"), (5527, "'jun3'")])
def test_lanes_that_fill_in_turn_and_flows_with_no_steady_answer(seed, place):
    result = run(cf.load(FAULTS / f"soak_{seed}.toml"))
    assert unaccounted(result) < 1e-9
    assert place in note(result, "without end")


def test_flows_that_have_no_steady_answer_again_and_again_are_not_searched_for_ever():
    result = run(fault("soak_74203"))
    assert unaccounted(result) < 1e-9
    assert "'seg3'" in note(result, "stand for good")


def test_a_nearly_dense_lane_is_not_a_slug():
    assert unaccounted(run(fault("soak_55047"), max_events=10**6)) < 1e-9


def test_an_eye_without_delays_holds_its_queue_at_the_eye():
    # The belt starts and stops at the eye, so the sorter never starves and the queue stays there.
    eye = {"position": 0, "stops": "in"}
    net = cf.Network(60, warmup=20).source("in", rate=30, to="lane").sink("sorter", rate=10)
    net.segment(
        "lane", length=10, speed=40, density=1, accumulating=True, photo_eyes=eye, to="sorter"
    )
    result = run(net)
    assert result.mean("throughput") == pytest.approx(10)
    assert result.mean("mean_content") == pytest.approx(10, abs=0.5)
    assert "'lane'" in note(result, "without end")


def test_a_cycle_of_immediate_transitions_is_an_error_with_its_data():
    net = cf.PetriNet(5).place("a", 1).place("b").place("c").transition("go", delay=2)
    net.transition("there").transition("back").arc("a", "go").arc("go", "b")
    net.arc("b", "there").arc("there", "c").arc("c", "back").arc("back", "b")
    with pytest.raises(cf.SimulationError, match="in a cycle") as raised:
        cf.simulate(net)
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert (error.time, error.elements) == (2, ["there", "back"])


def test_items_that_stand_still_end_the_run():
    result = run(fault("stands_still"), max_events=5_000)
    long = run(fault("stands_still").with_parameters({"horizon": 500}))
    assert result.delivered == pytest.approx(long.delivered)
    assert "'seg5'" in note(result, "stand for good")
    assert "'jun2.merge'" in note(result, "wait for")


def test_items_that_circle_end_the_run_at_the_last_delivery():
    result = run(fault("circles"), max_events=5_000)
    assert "'seg4'" in note(result, "circle for ever")
    end, delivered = result.end_time[0], result.delivered[0]
    until = [run(fault("circles").with_parameters({"horizon": t})) for t in (end - 0.01, 500)]
    assert until[0].delivered[0] < delivered == pytest.approx(until[1].delivered[0])


def test_a_sink_that_has_closed_is_named():
    net = cf.Network().source("in", rate=5, until=4, to="belt")
    net.segment("belt", length=10, speed=10, density=3, accumulating=True, to="out")
    result = run(net.sink("out", schedule=[[0, 5], [2, 0]]))
    assert result.remaining == pytest.approx(15)
    assert "'out.rate'" in note(result, "wait for")


@pytest.mark.parametrize("wait", [{"schedule": [[3000, 5]]}, {"rate": 0.002}])
def test_a_long_wait_is_not_the_end(wait):
    net = cf.Network().source("in", rate=5, until=2, to="store")
    net.junction("store", buffer=10, to="out").sink("out", **wait)
    net.source("idle", rate=0, to="out", breakdowns={"mtbf": 0.5, "mttr": 0.5})
    assert run(net).delivered == pytest.approx(10)


def test_a_loop_that_leaks_ever_more_thinly_ends():
    model = random_model(397, tidy=True, slices=True, loops=True) | {"horizon": None}
    result = run(cf.Network.from_dict(model | {"resolution": 0.01}), max_events=1_000_000)
    assert unaccounted(result) < 1e-9
    assert "'seg8'" in note(result, "circle for ever")


def test_rounding_that_goes_round_a_loop_is_not_waited_for():
    result = run(fault("soak_28207"))
    assert result.end_time[0] < 200
    assert result.delivered == pytest.approx(result.offered - result.lost, rel=1e-9)


def held_shut(**feed):
    """A feeder with priority fills a loop, and then keeps it from moving."""
    net = cf.Network().source("in", rate=20, until=10, to="feed")
    belt = {"length": 10, "speed": 20, "density": 1, "accumulating": True}
    net.segment("feed", **belt, **feed, to="ring").sink("out", schedule=[[5, 20]])
    net.segment(
        "ring",
        **belt,
        merge={"logic": "priority", "priorities": {"feed": 1, "back": 2}},
        to=["back", "tail"],
        diverge={"logic": "blocking", "weights": {"back": 1, "tail": 1}},
    )
    return net.segment("back", **belt, to="ring").segment("tail", **belt, to="out")


@pytest.mark.parametrize("engine", ["fluid", "reference"])
def test_a_loop_that_a_breakdown_would_free_is_not_gridlocked(engine):
    def time(value):
        return {"distribution": "constant", "value": value}

    fails = held_shut(breakdowns={"mtbf": time(30), "mttr": time(100)})
    for network, locked in ((held_shut(), True), (fails, False)):
        assert run(network.with_parameters({"horizon": 20}), engine).gridlocked[0] == locked
    if engine == "fluid":
        assert run(fails).delivered[0] > run(held_shut()).delivered[0] + 19


@pytest.mark.parametrize("engine", ["fluid", "reference", "items"])
@pytest.mark.parametrize("start", [1e5, 1e8, 1e11, 1e14])
@pytest.mark.parametrize("belt", [True, False])
def test_late_items_are_counted_or_refused(engine, start, belt):
    net = cf.Network(10 * start).sink("out", rate=10)
    net.source("in", schedule=[[start, 50], [start + 1, 0]], to="way")
    if belt:
        net.segment("way", length=1, speed=10, density=10, to="out")
    else:
        net.junction("way", buffer=7, to="out")
    try:
        result = run(net, engine)
    except (cf.SimulationError, cf.InputError) as error:
        assert start > 1e5 and "clock" in str(error)
    else:
        assert result.offered == pytest.approx(50)
        assert unaccounted(result) < 1e-6


def test_the_fluid_says_that_its_bins_hide_bursts():
    assert "'door'" in note(run(fault("burst")), "hide bursts")


def test_a_feature_that_misleads_the_fluid_points_to_compare():
    assert "a priority diverge at 'feed'" in note(run(fault("overflow")), "`compare`")
    assert run(cf.example("tandem")).notes == []


def test_slopes_in_a_loop_are_not_bent_by_the_resolution():
    for seed in (35, 104, 140):
        network = cf.Network.from_dict(random_model(seed, loops=True))
        coarse = network.with_parameters({"resolution": 0.01})
        slopes = cf.gradient(coarse, replications=1, method="exact")
        for name, value in network.parameters().items():
            ends = (network.with_parameters({name: value * (1 + s)}) for s in (-1e-7, 1e-7))
            low, high = (run(end).lost[0] for end in ends)
            assert slopes[name] * value == pytest.approx((high - low) / 2e-7, abs=0.01), name
