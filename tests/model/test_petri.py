"""Nets built by hand, and published results for unreliable lines and queues."""

from itertools import pairwise

import pytest

import conveyorfluid as cf

both_engines = pytest.mark.parametrize("engine", ["fluid", "reference"])
LANE = {"length": 10, "speed": 10, "density": 2, "accumulating": True}


def path(net, *names):
    for tail, head in pairwise(names):
        net.arc(tail, head)
    return net


def exponential(mean):
    return {"distribution": "exponential", "mean": mean}


@both_engines
def test_figure_2_10_equals_the_ready_made_merge(engine):
    belt = {"length": 30, "speed": 15, "density": 1}
    net = cf.PetriNet(40, resolution=0)
    net.batch_place("p1", **LANE).batch_place("p2", **LANE).batch_place("p3", **belt)
    net.batch_transition("in1", rate=14).batch_transition("in2", rate=11)
    net.batch_transition("t1").batch_transition("t2").batch_transition("t5", rate=12)
    net.continuous_place("p6").place("p4", 1).place("p5")
    net.transition("t3", delay=0.7).transition("t4", delay=1.3)
    path(net, "in1", "p1", "t1", "p3", "t5", "p6")
    path(net, "in2", "p2", "t2", "p3")
    path(net, "p4", "t3", "p5", "t4", "p4").arc("p4", "t1").arc("p5", "t2")
    for lane, handover in (("p1", "t4"), ("p2", "t3")):
        net.sensor(f"{lane} empty", on=lane, kind="empty")
        net.arc(f"{lane} empty", handover, kind="inhibitor")

    ready = (
        cf.Network(40, resolution=0).source("in1", rate=14, to="p1").source("in2", rate=11, to="p2")
    )
    ready.segment("p1", **LANE, to="p3").segment("p2", **LANE, to="p3").sink("t5", rate=12)
    ready.segment(
        "p3", **belt, to="t5", merge={"logic": "time_sliced", "slices": {"p1": 0.7, "p2": 1.3}}
    )

    by_hand, made = cf.simulate(net, engine=engine), cf.simulate(ready)
    assert made.delivered == pytest.approx(12 * 37)
    assert by_hand.values("delivered", "p6") == pytest.approx(made.delivered)
    for measure, name in (("lost", "in1"), ("lost", "in2"), ("mean_accumulation", "p1")):
        assert by_hand.values(measure, name) == pytest.approx(made.values(measure, name))


def test_five_unreliable_machines_give_the_published_throughput():
    # The line and its throughput are from the case studies of pyDEScont.
    rates, buffers = [1.25, 1.111, 1.667, 1, 1.428], [15, 20, 10, 15]
    failures, repairs = [0.0125, 0.005, 0.02, 0.01, 0.01], [0.2, 0.05, 0.2, 0.1, 0.08]
    net = cf.Network(200_000, warmup=5_000)
    for index, add in enumerate([net.source, *[net.junction] * 3, net.sink]):
        mode = {"mtbf": 1 / failures[index], "mttr": 1 / repairs[index], "clock": "operation"}
        onward = {"buffer": buffers[index], "to": f"m{index + 1}"} if index < 4 else {}
        add(f"m{index}", rate=rates[index], breakdowns=mode, **onward)
    result = cf.simulate(net, replications=100)
    assert result.ci95("throughput") < 0.001
    assert result.mean("throughput") == pytest.approx(0.858, abs=0.004)


def test_a_discrete_net_gives_the_mm1k_blocking_probability():
    load, room = 0.8, 4
    net = cf.PetriNet(50_000, warmup=100).place("door").place("queue")
    net.transition("arrive", delay=exponential(1 / load)).transition("serve", delay=exponential(1))
    net.transition("enter", priority=2).transition("turn away", priority=1)
    path(net, "arrive", "door", "enter", "queue", "serve").arc("door", "turn away")
    result = cf.simulate(net.arc("queue", "enter", room, "inhibitor"), replications=30)
    shares = [load**count * (1 - load) / (1 - load ** (room + 1)) for count in range(room + 1)]
    blocked = result.mean("firings", "turn away") / result.mean("firings", "arrive")
    assert blocked == pytest.approx(shares[-1], rel=0.015)
    queue = sum(count * share for count, share in enumerate(shares))
    assert result.mean("mean_marking", "queue") == pytest.approx(queue, rel=0.01)


@both_engines
def test_a_discrete_transition_takes_pallets_from_a_continuous_place(engine):
    # 12 items are there at time 3, and a pallet takes 1 more minute: at 4, 7, 10 and so on.
    net = cf.PetriNet(20).batch_transition("in", rate=4).continuous_place("stack", capacity=50)
    net.transition("wrap", delay=1).continuous_place("dock", capacity=5)
    net.arc("in", "stack").arc("stack", "wrap", 12).arc("wrap", "dock", 1)
    result = cf.simulate(net, engine=engine)
    assert result.values("firings", "wrap") == 5  # The dock has no room for a sixth.
    assert result.remaining == pytest.approx(80 - 60 + 5)


@both_engines
def test_thresholds_make_a_hysteresis(engine):
    # The tank fills from 2 to 8 at 3 - 1 a minute and drains at 1: nine minutes a cycle.
    net = cf.PetriNet(36).batch_transition("pump", rate=3).batch_transition("tap", rate=1)
    net.continuous_place("tank", initial=2).place("on", 1).place("off")
    path(net, "pump", "tank", "tap").transition("stop").transition("start")
    path(net, "on", "stop", "off", "start", "on").arc("on", "pump")
    net.arc("tank", "stop", 8, "test").arc("tank", "start", 2, "inhibitor")
    result = cf.simulate(net, engine=engine)
    assert result.values("firings", "stop") == 4
    assert result.mean("mean_marking", "tank") == pytest.approx(5)


@both_engines
def test_weighted_arcs_assemble_flows(engine):
    # A kit takes 2 of a and 1 of b, so a allows 3 kits a minute, and each gives 5 pieces.
    net = cf.PetriNet(10).batch_transition("kit", rate=9).batch_transition("out")
    for name in "ab":
        net.batch_transition(f"{name} in", rate=6).continuous_place(name, capacity=12)
        net.arc(f"{name} in", name).arc(name, "kit", 2 if name == "a" else 1)
    net.continuous_place("done", capacity=0).arc("kit", "done", 5).arc("done", "out")
    result = cf.simulate(net, engine=engine)
    assert (result.delivered, result.lost) == pytest.approx((150, 30 - 12))


@both_engines
@pytest.mark.parametrize(
    ("kind", "position", "time"),
    [("detection", 2, 1), ("detection", 7, 9.3), ("empty", 7, 0.7), ("accumulation", 7, 8.7)],
)
def test_sensors_on_a_converted_network(engine, kind, position, time):
    # One minute of items at density 1 packs into the last 5 of the lane, 10 a minute from time 1.
    network = cf.Network(10).source("in", rate=10, until=1, to="lane")
    net = network.segment("lane", **LANE, to="out").sink("out", rate=0).to_net()
    net.sensor("eye", on="lane", kind=kind, position=position).place("no", 1).place("yes")
    path(net.transition("up").transition("down"), "no", "up", "yes", "down", "no")
    result = cf.simulate(net.arc("eye", "up").arc("eye", "down", kind="inhibitor"), engine=engine)
    assert 10 * result.mean("mean_marking", "yes") == pytest.approx(time)
    assert result.values("offered", "in") == pytest.approx(10)


@both_engines
def test_a_cycle_of_immediate_transitions_is_listed(engine):
    net = cf.PetriNet(5).place("wait", 1).place("a").place("b").transition("go", delay=1)
    path(net.transition("ping").transition("pong"), "wait", "go", "a", "ping", "b", "pong", "a")
    with pytest.raises(cf.SimulationError, match=r"at 1\b.*transitions 'ping', 'pong' fire"):
        cf.simulate(net, engine=engine)


def test_delays_too_short_to_move_the_clock_are_no_hang():
    net = cf.PetriNet(5).place("wait", 1).place("a").transition("go", delay=1)
    path(net.transition("tick", delay=1e-15), "wait", "go", "a", "tick", "a")
    with pytest.raises(cf.SimulationError, match=r"no progress.*'tick'"):
        cf.simulate(net)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda net: net.arc("lane", "lane"),
            "from 'lane' to 'lane'.*cannot lead to a batch place",
        ),
        (lambda net: net.arc("t", "lane"), "discrete transition cannot lead to a batch place"),
        (lambda net: net.arc("in", "p"), "batch transition cannot lead to a discrete place"),
        (lambda net: net.arc("p", "t", 1.5), "whole weight"),
        (lambda net: net.arc("t", "p", kind="inhibitor"), "must lead from a place"),
        (lambda net: net.arc("p", "tt"), "Did you mean 't'"),
        (lambda net: net.arc("in", "lane"), "is there twice"),
        (lambda net: net.place("lane"), "lane: a batch place has the same name"),
        (
            lambda net: net.sensor("s", on="lane", kind="empty", position=11),
            "s.position.*off 'lane'",
        ),
        (lambda net: net.sensor("s", on="in", kind="empty"), "s.on.*batch place"),
        (lambda net: net.batch_place("spur", **LANE), "spur: a dead end"),
        (lambda net: net.batch_place("b", **LANE).arc("in", "b"), "in: has 'lane', 'b' as outputs"),
        (lambda net: net.batch_transition("x").arc("x", "lane"), "x: .*Give it a rate"),
        (
            lambda net: net.transition("w", delay=1, clock="operation", of="out"),
            "Give 'out' a rate",
        ),
    ],
)
def test_structural_rules(change, message):
    net = cf.PetriNet(5).batch_transition("in", rate=1).batch_place("lane", **LANE)
    path(net.batch_transition("out").place("p").transition("t", delay=1), "in", "lane", "out")
    with pytest.raises(cf.InputError, match=message):
        cf.simulate(change(net))
