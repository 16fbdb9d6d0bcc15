import itertools
import random

import numpy as np
import pytest

import conveyorfluid as cf
from conveyorfluid.drawing.diagram import draw
from conveyorfluid.drawing.graph import along
from conveyorfluid.drawing.labels import shortened
from support import REAL, needs_real

BELT = {"length": 10, "speed": 10, "density": 1}


def boxes(diagram):
    return [label.box(diagram.font_size / 1.2) for label in diagram.labels]


def overlap(a, b):
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


def assert_tidy(net, diagram):
    """Everything is drawn, on the page, and no label, belt or symbol lies on another."""
    assert {*diagram.belts, *diagram.symbols} == set(net.elements)
    shapes = [
        (*(s.min(axis=0) - 1), *(s.max(axis=0) + 1)) for s in map(diagram.shape, net.elements)
    ]
    everything = shapes + boxes(diagram)
    assert not [pair for pair in itertools.combinations(everything, 2) if overlap(*pair)]
    corners = np.array(everything)
    assert corners.min() >= 0
    assert (corners[:, 2:] <= [diagram.width, diagram.height]).all()


def assert_connected(net, diagram):
    """Links lead from each element's exit to the entrance of everything it feeds."""

    def key(point):
        return tuple(np.round(point + 0.0123, 1))

    def end(name, index):
        belts = diagram.belts
        return key(belts[name][index] if name in belts else diagram.symbols[name].mean(axis=0))

    onward = {}
    for link in diagram.links:
        onward.setdefault(key(link[0]), set()).add(key(link[-1]))
    for name, element in net.elements.items():
        reached = {end(name, -1)}
        for _ in range(3):
            reached |= {there for here in reached for there in onward.get(here, ())}
        assert {end(target, 0) for target in getattr(element, "to", ())} <= reached, name


@pytest.mark.parametrize("name", ["tandem", "centre", "sawtooth", "recirculation"])
def test_the_examples_are_tidy_and_fully_labelled(name):
    net = cf.example(name)
    diagram = draw(net.elements)
    assert_tidy(net, diagram)
    assert_connected(net, diagram)
    assert {label.text for label in diagram.labels} == set(net.elements)


@needs_real
def test_the_airport_folds_onto_a_page():
    net = cf.load(REAL / "airport.toml")
    diagram = draw(net.elements)
    assert_tidy(net, diagram)
    assert_connected(net, diagram)
    assert diagram.width < 1500
    assert {label.name for label in diagram.labels} == {*net.sources, *net.segments, *net.sinks}


@pytest.mark.parametrize("seed", range(25))
def test_random_networks_with_loops(seed):
    rng = random.Random(seed)
    names = [f"e{index}" for index in range(rng.randint(1, 45))] + ["out"]
    net = cf.Network(horizon=1).source("in", rate=1, to=names[0]).sink("out")
    for name, after in itertools.pairwise(names):
        to = list({after: 0, rng.choice(names) if rng.random() < 0.3 else after: 0})
        if name in to or rng.random() < 0.7:
            net.segment(name, to=to, **BELT)
        else:
            net.junction(name, to=to, rate=5)
    diagram = draw(net.elements)
    assert_tidy(net, diagram)
    assert_connected(net, diagram)


def assert_sorters_in_order(net, diagram):
    """Labels stay apart, and a link meets the track at the place of each induct and exit."""
    assert {*diagram.belts, *diagram.symbols} == set(net.elements)
    symbols = [(*s.min(axis=0), *s.max(axis=0)) for s in diagram.symbols.values()]
    assert not [p for p in itertools.combinations(symbols + boxes(diagram), 2) if overlap(*p)]
    for name, sorter in net.sorters.items():
        track, marks = diagram.belts[name], diagram.marks[name]
        assert (np.diff(marks, axis=0) >= 0).all()
        assert np.allclose(track[0], track[-1]) == (sorter.type == "loop")
        for end, positions in ((0, sorter.exits), (-1, sorter.inducts)):
            for neighbour, position in positions.items():
                at = marks[1:-1][marks[1:-1, 0] == position, 1]
                links = [
                    link
                    for link in diagram.links
                    if np.hypot(*(along(track, at) - link[end]).T).min() < 0.1
                ]
                shape = diagram.shape(neighbour)
                there = shape[end] if neighbour in diagram.belts else shape.mean(axis=0)
                assert any(np.hypot(*(link[-1 - end] - there)) < 0.1 for link in links), neighbour


@pytest.mark.parametrize("name", ["hub", "shoe", "baggage", "picking", "waves"])
def test_sorters_have_their_inducts_and_chutes_in_order(name):
    net = cf.example(name)
    diagram = draw(net.elements)
    assert_sorters_in_order(net, diagram)
    assert (diagram.unlabelled, diagram.width < 1500) == (0, True)


@pytest.mark.parametrize("place", [{}, {"x": 0, "y": 0}])
def test_sorters_that_feed_each_other(place):
    net = cf.Network(horizon=1).source("in", rate=1, to="feed", **place).sink("out{1..30}")
    net.segment("feed", to="first", **BELT).segment("across", to="second", **BELT)
    loop = {"type": "loop", "length": 90, "speed": 9, "pitch": 1}
    exits = {"out{1..3}": [5, 10, 80], "across": 50}
    far = place and {"x": 9, "y": 0}
    net.sorter("first", **loop, inducts={"feed": 0, "back": 60}, exits=exits, **far)
    exits = {"out{4..30}": {"first": 2, "every": 1}}
    net.sorter("second", type="line", exits=exits, to="back", **BELT | {"length": 40})
    net.segment("back", to="first", **BELT).check()
    diagram = draw(net.elements)
    if place:
        assert np.isfinite(np.vstack(diagram.links)).all()
    else:
        assert_sorters_in_order(net, diagram)


def test_a_zone_beside_a_loop_hangs_between_its_exit_and_its_induct():
    net = cf.example("picking")
    diagram = draw(net.elements)
    assert diagram.hanging == net.elements.keys() - {"loop"}
    for zone in range(1, 7):
        bench, back = diagram.symbols[f"zone{zone}"].mean(axis=0), diagram.belts[f"back{zone}"]
        assert any(np.allclose(link[[0, -1]], [bench, back[0]]) for link in diagram.links)
        assert np.hypot(*(bench - back[0])) < 120


def test_a_return_lane_runs_against_the_flow():
    belts = draw(cf.example("recirculation").elements).belts
    assert belts["sorter"][0, 0] < belts["sorter"][-1, 0]
    assert belts["return"][0, 0] > belts["return"][-1, 0]


def test_given_positions_keep_their_shape_with_y_upwards():
    net = cf.Network(horizon=1).source("in", rate=1, to="a", x=0, y=0)
    net.segment("a", to="turn", **BELT).junction("turn", to="b", x=40, y=0)
    net.segment("b", to="c", **BELT).segment("c", to="out", **BELT).sink("out", x=40, y=30)
    diagram = draw(net.elements)
    start, turn, end = (diagram.symbols[name].mean(axis=0) for name in ("in", "turn", "out"))
    scale = (turn[0] - start[0]) / 40
    assert turn - start == pytest.approx([40 * scale, 0], abs=1e-6)
    assert end - turn == pytest.approx([0, -30 * scale], abs=1e-6)
    assert diagram.belts["a"][:, 1] == pytest.approx(start[1])
    # The joint that has no position falls between its neighbours.
    assert turn[1] > diagram.belts["b"][-1, 1] > diagram.belts["c"][0, 1] > end[1]
    assert diagram.unlabelled == 0


def test_elements_at_one_position_still_draw():
    net = cf.Network(horizon=1).source("in", rate=1, to="a", x=0, y=0)
    net.segment("a", to="j", x=0, y=0, **BELT).junction("j", to="out", x=0, y=0)
    diagram = draw(net.sink("out", x=1e-9, y=0).elements)
    assert np.isfinite(diagram.belts["a"]).all()
    assert 0 < diagram.width < 4000


def test_a_large_network_is_cut_to_the_part_around_an_element():
    net = cf.Network(horizon=1).source("in", rate=1, to="s0").sink("s500")
    for index in range(500):
        net.segment(f"s{index}", to=f"s{index + 1}", **BELT)
    diagram = draw(net.elements, "s250", most=21)
    assert set(diagram.kinds) == {f"s{index}" for index in range(240, 261)}
    assert diagram.omitted == 481


def test_long_names_keep_both_ends():
    assert shortened("north mezzanine takeaway conveyor 12", 15) == "north m…eyor 12"


def traced_hall():
    net = cf.Network(horizon=1).source("in", rate=1, to="feed").sink("out{1..3}", buffer=2)
    net.segment("feed", path=[[0, 30], [20, 30], [20, 10]], speed=9, density=1, to="bench")
    net.station("bench", time=0.1, to="ring", x=30, y=10)
    square = [[40, 0], [80, 0], [80, 40], [40, 40]]
    exits = {"out{1..3}": [20, 60, 100]}
    return net.sorter(
        "ring", type="loop", path=square, speed=9, pitch=1, inducts={"bench": 150}, exits=exits
    )


def test_a_path_is_drawn_as_it_runs_with_exits_at_their_true_places():
    diagram = draw(traced_hall().elements)

    def on_floor(points):
        return (points + diagram.origin) * [1, -1] / diagram.scale

    assert on_floor(diagram.belts["feed"]) == pytest.approx(np.array([[0, 30], [20, 30], [20, 10]]))
    assert on_floor(diagram.belts["ring"])[[0, 2, -1]].ravel() == pytest.approx(
        [40, 0, 80, 40, 40, 0]
    )
    assert diagram.place("bench") == pytest.approx([30, 10])
    # Each chute hangs outside the middle of a side.
    (x1, y1), (x2, y2), (x3, y3) = (diagram.place(f"out{n}") for n in (1, 2, 3))
    assert (x1, y2, x3) == pytest.approx((60, 20, 60))
    assert y1 < 0 and x2 > 80 and y3 > 40
    ends = [on_floor(link[[0, -1]]).round(6).tolist() for link in diagram.links]
    assert [[20, 10], [30, 10]] in ends and [[30, 10], [40, 10]] in ends
    assert diagram.unlabelled == 0


def test_a_range_with_one_position_stands_in_a_column():
    net = cf.Network(horizon=1).source("in{1..3}", rate=1, to="out", x=0, y=0)
    diagram = draw(net.sink("out", x=30, y=0).elements)
    (x1, y1), (x2, y2), (x3, y3) = (diagram.place(f"in{n}") for n in (1, 2, 3))
    assert (x1, x2, x3, y2, y1 + y3) == pytest.approx((0, 0, 0, 0, 0), abs=1e-9)
    assert_tidy(net, diagram)
