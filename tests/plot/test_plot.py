import io
import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

import conveyorfluid as cf


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


def lane(name="lane"):
    """The lane starts to fill at t = 2 and is full from 6 to 10, which loses 8 of 60 items."""
    net = cf.Network(horizon=20).source("in", rate=6, until=10, to=name)
    net.segment(name, length=20, speed=10, density=1, accumulating=True, to="out")
    return net.sink("out", rate=4)


@pytest.fixture(scope="module")
def result():
    return cf.simulate(lane(), trace=True)


def value(line, time):
    x, y = line.get_data()
    return (
        y[np.searchsorted(x, time) - 1]
        if "steps" in line.get_drawstyle()
        else np.interp(time, x, y)
    )


def test_accumulation(result, ax):
    assert cf.plot.accumulation(result, ax=ax) is ax
    assert [value(ax.lines[0], time) for time in (1, 4, 8, 12)] == pytest.approx([0, 10, 20, 12])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (min)", "accumulation (m)")


def test_flow_is_exact_or_averaged(result, ax):
    cf.plot.flow(result, ["in", "out"], ax=ax)
    cf.plot.flow(result, "out", window="240 s", ax=ax)
    assert [value(line, 1) for line in ax.lines] == pytest.approx([6, 0, 2])
    assert [value(line, 7) for line in ax.lines] == pytest.approx([4, 4, 4])
    assert ax.get_ylabel() == "flow (items/min)"


def test_utilization(result, ax):
    cf.plot.utilization(result, ["lane", "out"], window=4, ax=ax)
    assert [value(line, 1) for line in ax.lines] == pytest.approx([0.6, 0.5])


def test_cumulative(result, ax):
    cf.plot.cumulative(result, ax=ax)
    ends = {line.get_label(): value(line, 10) for line in ax.lines}
    assert ends == pytest.approx({"offered": 60, "accepted": 52, "delivered": 32})


def test_space_time(result, ax):
    image = cf.plot.space_time(lane(), result, ax=ax).images[0].get_array()

    def density(time, place):
        return image[int(place / 20 * image.shape[0]), int(time / 20 * image.shape[1])]

    found = [density(1, 5), density(1, 15), density(4, 8), density(4, 12), density(12, 4)]
    assert found == pytest.approx([0.6, 0, 0.6, 1, 0])


def test_a_route_is_filled_in_between_its_stops(ax):
    net = cf.example("recirculation")
    result = cf.simulate(net, replications=1, trace=True)
    cf.plot.space_time(net, result, ["receiving", "return", "door2"], ax=ax)
    assert ax.get_ylim() == (0, 90 + 60 + 110 + 60 + 15)
    with pytest.raises(cf.InputError, match="nothing leads from 'door1' to 'infeed'"):
        cf.plot.space_time(net, result, ["door1", "infeed"], ax=ax)


def test_loss_counts_every_replication(ax):
    result = cf.simulate(cf.example("tandem"), replications=30)
    cf.plot.loss(result, ax=ax)
    assert sum(bar.get_height() for bar in ax.containers[0]) == 30
    assert ax.lines[0].get_xdata()[0] == pytest.approx(result.loss_fraction.mean())


def test_sensitivity_is_ranked(ax):
    # lost = 60 - 20 d - 8 rate, so 1% of the rate saves 0.32 items, and of the density 0.2.
    cf.plot.sensitivity(cf.gradient(lane(), ["lane.density", "out.rate"]), ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["out.rate", "lane.density"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.32, 0.2])


def test_progress_and_cost_curve(ax):
    net = lane()
    net.design = {"max_loss": 0.1, "variables": {"out.rate": [1, 9]}, "cost": {"out.rate": 100}}
    curve = cf.cost_curve(net, [0.04, 0.2])
    cf.plot.cost_curve(curve, ax=ax)
    # 40 - 8 rate = 60 * limit.
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[0.04, 470], [0.2, 350]]), rel=0.01)
    other = cf.plot.progress(curve.points[0], ax=Figure().add_subplot())
    assert list(other.lines[0].get_ydata()) == curve.points[0].history["cost"].to_list()


@pytest.mark.parametrize("inches", [5, 12])
def test_network_labels_stay_apart_at_any_size(inches):
    figure = Figure((inches, inches), dpi=200)
    net = cf.example("centre")
    ax = cf.plot.network(net, ax=figure.add_subplot())
    figure.draw_without_rendering()
    assert {text.get_text() for text in ax.texts} == set(net.elements)
    extents = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(extents, 2))


def test_network_is_darker_where_the_measure_is_higher(ax):
    cf.plot.network(cf.example("tandem"), measure={"belt": 1, "lane": 5}, label="jams", ax=ax)
    belt, lane = next(c for c in ax.collections if c.get_gid() == "belts").get_colors()
    assert lane[:3].sum() < belt[:3].sum()


def test_names_are_not_read_as_mathematics(ax):
    name = r"_$\nonsense{$"
    net = lane(name)
    result = cf.simulate(net, trace=True)
    cf.plot.accumulation(result, ax=ax)
    assert len(ax.get_legend().get_texts()) == 1
    for draw in (cf.plot.network, cf.plot.space_time):
        draw(net, result, ax=ax.figure.add_subplot())
    ax.figure.set_layout_engine("none")
    ax.figure.savefig(io.BytesIO(), format="png")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r, ax: cf.plot.flow(cf.simulate(lane()), ax=ax), "trace=True"),
        (lambda r, ax: cf.plot.flow(r, "lame", ax=ax), "Did you mean 'lane'"),
        (lambda r, ax: cf.plot.flow(r, window=0, ax=ax), "window"),
        (lambda r, ax: cf.plot.flow(r, window="3 m", ax=ax), "unit of length"),
        (lambda r, ax: cf.plot.network(lane(), r, "blocked", ax=ax), "blocked_fraction"),
        (lambda r, ax: cf.plot.network(cf.example("centre"), r, ax=ax), "no element 'lane'"),
        (lambda r, ax: cf.plot.space_time(lane(), r, "out", ax=ax), "no segment"),
        (lambda r, ax: cf.plot.sensitivity(cf.gradient(lane()), per="cost", ax=ax), "price"),
        (lambda r, ax: cf.plot.progress(r, ax=ax), "result of optimize"),
    ],
)
def test_bad_input(result, ax, call, message):
    with pytest.raises(cf.InputError, match=message):
        call(result, ax)


def test_the_distribution_of_times(ax):
    # Three items in four take 1 min, and the others 3 min.
    net = (
        cf.Network()
        .source("a", rate=30, until=10, to="near")
        .source("b", rate=10, until=10, to="far")
    )
    net.segment("near", length=10, speed=10, density=9, to="x").sink("x")
    net.segment("far", length=30, speed=10, density=9, to="y").sink("y")
    items = cf.simulate(net, keep_items=True)
    cf.plot.times(items, ax=ax)
    assert [value(ax.lines[0], time) for time in (0.9, 2, 3.1)] == pytest.approx(
        [0, 0.75, 1], abs=0.006
    )
    assert ax.lines[2].get_label() == "95% within 3"
    cf.plot.times(items, "y", ax=ax)
    assert ax.lines[-1].get_xdata() == pytest.approx(3)
    with pytest.raises(cf.InputError, match="needs single items"):
        cf.plot.times(cf.simulate(net))
    with pytest.raises(cf.InputError, match="keep_items=True"):
        cf.plot.times(cf.simulate(net, engine="items"), "y")


def test_series_are_drawn_as_rates(result, ax):
    timed = cf.simulate(lane(), interval=2, throughput_of="out")
    cf.plot.series(timed, ["offered", "lost", "out"], ax=ax)
    assert [value(line, 1) for line in ax.lines] == pytest.approx([6, 0, 0])
    assert [value(line, 7) for line in ax.lines] == pytest.approx([6, 2, 4])
    assert value(cf.plot.series(timed, "content", ax=ax).lines[-1], 7) == pytest.approx(20)
    for arguments, words in (((result,), "needs series"), ((timed, "lsot"), "Did you mean 'lost'")):
        with pytest.raises(cf.InputError, match=words):
            cf.plot.series(*arguments)


def test_space_time_shows_the_belts_that_stand_for_a_sorter(ax):
    net = cf.example("shoe").with_parameters({"horizon": 5})
    flow = cf.simulate(net, engine="fluid", replications=1, trace=True)
    cf.plot.space_time(net, flow, ["pack1", "door1"], ax=ax)
    # The packing line, the sorter up to its first exits, and the lane.
    assert ax.images[0].get_extent()[3] == pytest.approx(25 + 12 + 9)


def test_ranking(result, ax):
    cf.plot.ranking(result, "utilization", ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["out", "lane"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([52 / 80, 52 / 200])
