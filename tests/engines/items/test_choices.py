"""Items that choose, routes that change, and the user's own rules."""

import signal
import threading
import time
import traceback
from collections import Counter
from pathlib import Path

import polars as pl
import pytest

import conveyorfluid as cf
from support import REAL, WORK, needs_real
from support_controls import fixed

FAULTS = Path(__file__).parent / "faults"


def emptiest(item, branches, plant):
    """A copy of the built-in rule."""
    chosen = min(branches, key=lambda it: (plant.holds(it), plant.memory.get(it, 0)))
    plant.memory[chosen] = plant.memory["choices"] = plant.memory.get("choices", 0) + 1
    return chosen


def fork(**keys):
    net = cf.Network(horizon=30).source("in", rate=2, cv=1, buffer=9, length=0.5, due=4, to="split")
    net.junction("split", to=["a", "b"], **keys).sink("out")
    return net.station("a", time=0.6, buffer=3, to="out").station("b", time=0.8, buffer=3, to="out")


@pytest.mark.parametrize(("model", "element"), [("benches", "spur"), ("balance", "shoes")])
def test_a_rule_that_copies_emptiest_gives_the_same_items(model, element):
    net = cf.load(WORK / f"{model}.toml")
    wanted = cf.simulate(net, keep_items=True).items
    assert cf.simulate(net.rule(element, emptiest), keep_items=True).items.equals(wanted)


def test_a_rule_sees_the_item_and_the_plant():
    seen = []

    def watch(item, branches, plant):
        own = (item.id, item.source, item.destination, item.length, item.deadline - item.arrived)
        seen.append((*own, item.laps, branches, plant.now, plant.content("a"), plant.is_down("b")))
        return "a"

    net = fork().with_parameters({"in.cv": 0, "horizon": 1}).rule("split", watch)
    net.scenarios = {"out": {"down": {"b": [0.5, 9]}}}
    cf.simulate(net, scenario="out", replications=1)
    assert seen == [
        (0, "in", None, 0.5, 4, 0, ("a", "b"), 0.25, 0, False),
        (1, "in", None, 0.5, 4, 0, ("a",), 0.75, 1, True),
    ]


def test_a_random_rule_gives_the_same_result_on_any_number_of_threads():
    net = fork().rule("split", lambda item, branches, plant: branches[plant.random() < 0.3])
    one, many = (cf.simulate(net, replications=40, threads=n) for n in (1, 4))
    assert one.runs.equals(many.runs)
    passed = [one.mean("throughput", name) for name in "ab"]
    assert passed[1] / sum(passed) == pytest.approx(0.3, abs=3 * (0.3 * 0.7 / (40 * 55)) ** 0.5)


def test_a_rule_that_draws_a_number_makes_a_model_random():
    net = fork().with_parameters({"in.cv": 0, "horizon": 2})
    assert cf.simulate(net.rule("split", lambda item, branches, plant: "a")).replications == 1
    net.rule("split", lambda item, branches, plant: branches[plant.random() < 0.5])
    assert cf.simulate(net).replications == 100


def test_a_rule_that_raises_keeps_its_traceback_and_says_where():
    def faulty(item, branches, plant):
        return branches[1 // (3 - item.id) * 0]

    with pytest.raises(ZeroDivisionError) as caught:
        cf.simulate(fork().with_parameters({"in.cv": 0}).rule("split", faulty))
    assert traceback.extract_tb(caught.tb)[-1].name == "faulty"
    assert caught.value.__notes__ == ["The rule was choosing at 'split', at 1.75 min, for item 3."]


@pytest.mark.parametrize("answer", ["out", None, 0, ["a"]])
def test_a_rule_must_return_a_branch_on_offer(answer):
    with pytest.raises(cf.InputError, match=r"'split', at .* item 0, returned .* offer: 'a', 'b'"):
        cf.simulate(fork().rule("split", lambda *_: answer))


def test_a_rule_hears_of_a_misspelt_name():
    with pytest.raises(cf.InputError, match=r"no element is named 'splat'\. Did you mean 'split'"):
        cf.simulate(fork().rule("split", lambda item, branches, plant: plant.content("splat")))


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_reaches_a_rule_that_hangs():
    def hangs(item, branches, plant):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(3600)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            cf.simulate(fork().rule("split", hangs), threads=2)
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize(("blocked", "second"), [("wait", 0), ("next", 9)])
def test_an_item_waits_for_the_emptiest_branch_unless_it_may_take_the_next(blocked, second):
    net = cf.Network(10).source("in", rate=1, buffer=20, to="split")
    net.junction("split", to=["a", "b"], diverge={"logic": "emptiest", "blocked": blocked})
    net.sink("a", rate=0.01).sink("b")
    # Both hold nothing, so they take turns, until the third item finds `a` still busy.
    assert cf.simulate(net).mean("delivered", "b") == (second or 1)


@pytest.mark.parametrize(
    ("model", "scenario"),
    [
        ("timed_outage", "timed"),
        ("timed_outage", "whole"),
        ("no_destination_down", "one_out"),
        ("sliced_plain", None),
    ],
)
def test_no_item_waits_for_a_branch_that_is_down_or_that_it_does_not_want(model, scenario):
    result = cf.simulate(cf.load(FAULTS / f"{model}.toml"), scenario=scenario, engine="items")
    assert (result.offered, result.lost, result.remaining) == (1000, 0, 0)


def test_a_fixed_merge_passes_the_first_item_of_its_cycle_without_waiting_for_the_second():
    assert cf.simulate(cf.load(FAULTS / "strict_ratio.toml"), engine="items").delivered == 1


def parallel(**settings):
    """Item k comes at k + 1/2. The quicker of two belts is broken from 10 to 30."""
    stop = {"mtbf": {"distribution": "constant", "value": 10}, "mttr": fixed(20)}
    net = cf.Network(39, **settings).source(
        "in", rate=1, buffer=50, destinations=["out"], to="split"
    )
    net.junction("split", to=["short", "long"]).sink("out")
    net.segment("short", length=1, speed=100, density=1, breakdowns=stop, to="out")
    return net.segment("long", length=2, speed=100, density=1, to="out")


def test_routes_avoid_a_breakdown_after_a_while_and_until_it_is_over():
    result = cf.simulate(parallel(reroute_after=3), keep_items=True)
    assert result.mean("throughput", "long") * 39 == pytest.approx(20)
    # The three that waited choose again at 13, and follow each other onto the long belt.
    assert result.items["delivered"][10:14].to_list() == pytest.approx([13.02, 13.03, 13.04, 13.52])
    assert result.notes == []


def test_a_note_says_when_items_waited_for_a_repair_beside_an_open_way():
    result = cf.simulate(parallel())
    assert result.mean("throughput", "long") == 0
    assert "repair of 'short' while another way was open. Set `reroute_after`" in result.notes[0]


@pytest.mark.parametrize("choice", ["first", "emptiest"])
def test_riders_choose_again_when_their_chute_goes_down_and_wait_if_it_is_their_only_one(choice):
    net = cf.Network().source("in", rate=1, until=1, destinations=["town"], to="loop")
    keys = {"type": "loop", "length": 100, "speed": 10, "pitch": 1, "choice": choice}
    net.sorter("loop", **keys, inducts={"in": 0}, exits={"a": 30, "b": 60})
    net.sink("a", accepts=["town"], buffer=5, rate=1).sink("b", accepts=["town"])
    net.scenarios = {"one": {"down": {"a": [2, 50]}}, "both": {"down": {"a": [2, 50], "b": [1, 8]}}}
    found = {
        it: cf.simulate(net, scenario=it, keep_items=True).items.row(0, named=True)
        for it in net.scenarios
    }
    assert (found["one"]["sink"], found["one"]["delivered"]) == ("b", pytest.approx(6.5))
    assert found["both"]["fate"] == "delivered"


@needs_real
def test_the_emptiest_outfeed_evens_out_a_real_sorter():
    first = cf.load(REAL / "parcels.toml")
    model = first.to_dict()
    next(iter(model["sorters"].values()))["choice"] = "emptiest"
    found = [cf.simulate(it, keep_items=True).items for it in (first, cf.Network.from_dict(model))]
    busiest = [max(Counter(it.filter(fate="delivered")["sink"]).values()) for it in found]
    assert busiest[1] < busiest[0]
    assert (
        found[1]
        .select(pl.col("destination").str.contains(pl.col("sink"), literal=True).all())
        .item()
    )
