"""Models of single items on the fluid. Expected values come from flow balance, on paper."""

import numpy as np
import pytest

import conveyorfluid as cf
from conveyorfluid.engines.fluid.approximation import as_fluid
from conveyorfluid.engines.fluid.approximation.balance import balance
from conveyorfluid.engines.fluid.approximation.offers import Sizes
from conveyorfluid.model.randomness import Lengths


def fluid(net, **options):
    return cf.simulate(net, engine="fluid", **options)


def delivered(result, *sinks):
    return [result.mean("delivered", sink) for sink in sinks]


def areas(count, rate=500, **sorter):
    """A loop that passes 100 carriers a minute, with one chute after each induction area."""
    net, ends = cf.Network(horizon=300, warmup=200), f"{{1..{count}}}"
    net.source(f"dock{ends}", rate=rate, to="trays", destinations=f"chute{ends}")
    inducts = {f"dock{ends}": {"first": 0, "every": 60 / count}}
    exits = {f"chute{ends}": {"first": 10, "every": 60 / count}}
    keys = {"length": 60, "speed": 100, "pitch": 1, "inducts": inducts, "exits": exits}
    return net.sorter("trays", type="loop", **keys | sorter).sink(f"chute{ends}")


def shoes(rate=30, to="end", destinations=("a", "b"), sinks=None, **sorter):
    net = cf.Network(horizon=200, warmup=100)
    wanted = {"destinations": destinations} if destinations else {}
    net.source("dock", rate=rate, to="shoes", length=0.4, **wanted)
    exits = {"a": 10, "b": 30} | ({"end": 35} if "reject" in sorter else {})
    net.sorter("shoes", type="line", length=40, speed=100, gap=0.1, exits=exits, to=to, **sorter)
    net.segment("back", length=20, speed=100, gap=0.1, accumulating=True, to="shoes")
    for name in ("a", "b", "end"):
        net.sink(name, **(sinks or {}).get(name, {}))
    return net


@pytest.mark.parametrize(("count", "unread"), [(1, 0), (2, 0), (2, 0.1), (3, 0), (4, 0.2)])
def test_the_capacity_of_saturated_areas(count, unread):
    per_carrier = count / ((count + 1) / 2 + count * unread / (1 - unread))
    result = fluid(areas(count, read_rate=1 - unread))
    assert result.mean("throughput") == pytest.approx(100 * per_carrier)
    assert result.mean("throughput", "trays") == pytest.approx(100 * per_carrier)


def test_a_light_load_takes_the_mean_ride():
    result = fluid(areas(2, rate=10).with_parameters({"resolution": 0}))
    assert result.mean("mean_sojourn") == pytest.approx((10 + 40) / 2 / 100)
    assert result.mean("utilization", "trays") == pytest.approx(20 * 0.25 / 60)
    assert result.segments.is_empty()
    assert any("mean split" in note for note in result.notes)


@pytest.mark.parametrize(("allocation", "lost"), [("first", [0, 60]), ("fair", [30, 30])])
def test_neighbouring_inducts(allocation, lost):
    net = cf.Network(horizon=10, warmup=9).source("dock{1..2}", rate=80, to="trays").sink("out")
    places = {"inducts": {"dock1": 58, "dock2": 1}, "exits": {"out": 20}}
    net.sorter("trays", type="loop", length=60, speed=100, pitch=1, allocation=allocation, **places)
    result = fluid(net)
    assert [result.mean("lost", f"dock{n}") for n in (1, 2)] == pytest.approx(lost)


def test_unread_items_are_rejected_after_their_laps():
    net = shoes(to="back", read_rate=0.5, max_laps=2, reject="end")
    # The flow round the loop nears its limit lap by lap, and is not quite there after the warm-up.
    assert delivered(fluid(net), "a", "b", "end") == pytest.approx([1125, 1125, 750], rel=1e-5)
    # Each item passes once, half of them twice, and a quarter once more to be rejected.
    assert fluid(net).mean("throughput", "back") == pytest.approx(30 * 0.75, rel=1e-5)
    assert delivered(fluid(shoes(read_rate=0.9)), "a", "end") == pytest.approx([1350, 300])


def test_a_full_exit_spills_if_it_can_and_otherwise_holds_up_the_sorter():
    slow = {"a": {"rate": 10, "buffer": 5}}
    assert delivered(fluid(shoes(sinks=slow)), "a", "b", "end") == pytest.approx([1000, 1500, 500])
    held = fluid(shoes(to="back", sinks=slow))
    assert delivered(held, "a", "b") == pytest.approx([1000, 1000])
    assert held.mean("mean_content", "a") == pytest.approx(5)


def test_items_with_a_choice_fill_the_exits_in_order():
    both = {"a": {"rate": 10, "accepts": "bulk"}, "b": {"accepts": "bulk"}}
    for destinations in (None, ["bulk"], {"bulk": 2, "b": 1}):
        result = fluid(shoes(destinations=destinations, sinks=both))
        assert delivered(result, "a", "b") == pytest.approx([1000, 2000], rel=1e-4)


def fork(diverge=None, destinations=("x",), long=20):
    net = cf.Network(horizon=20, warmup=10)
    net.source("dock", rate=30, destinations=destinations, to=["short", "long"], diverge=diverge)
    net.segment("short", length=10, speed=20, density=1, to="x")
    net.segment("long", length=long, speed=20, density=1, to=["x", "y"])
    return net.sink("x").sink("y")


@pytest.mark.parametrize(
    ("net", "flows"),
    [
        (fork(), [20, 0]),
        (fork(long=10), [15, 15]),
        (fork({"logic": "quickest", "blocked": "next"}), [20, 10]),
        (fork({"logic": "blocking", "weights": {"short": 2}}), [20, 10]),
        (fork(destinations={"x": 4, "y": 1}), [20, 5]),
        (fork().in_scenario({"down": ["short"]}), [0, 20]),
    ],
)
def test_diverges(net, flows):
    result = fluid(net)
    assert [result.mean("throughput", each) for each in ("short", "long")] == pytest.approx(flows)


def test_waves_and_lengths_are_weighed_by_volume():
    net = cf.Network().sink("a").sink("b")
    waves = [[0, ["a"]], [10, ["b"]]]
    net.source("big", schedule=[[0, 3], [10, 1], [20, 0]], length=2, destinations=waves, to="belt")
    net.source("small", rate=6, until=20, length=0.4, destinations="b", to="belt")
    net.segment("belt", length=10, speed=100, gap=0.2, to=["a", "b"])
    assert as_fluid(net).segments["belt"].density == pytest.approx(1)
    assert delivered(fluid(net), "a", "b") == pytest.approx([30, 130])


@pytest.mark.parametrize(
    ("keys", "draw"),
    [
        ({"distribution": "uniform", "low": 0.2, "high": 2}, lambda r, n: r.uniform(0.2, 2, n)),
        ({"distribution": "exponential", "mean": 0.7}, lambda r, n: r.exponential(0.7, n)),
        ({"distribution": "weibull", "shape": 2, "scale": 1}, lambda r, n: r.weibull(2, n)),
        (
            {"distribution": "triangular", "low": 0.2, "mode": 1, "high": 2},
            lambda r, n: r.triangular(0.2, 1, 2, n),
        ),
        (
            {"distribution": "lognormal", "mean": np.exp(0.125), "sd": 0.6039},
            lambda r, n: r.lognormal(0, 0.5, n),
        ),
    ],
)
def test_mean_lengths_and_carriers(keys, draw):
    sizes, lengths = Sizes(Lengths(**keys)), draw(np.random.default_rng(1), 200_000)
    for found, sample in ((sizes.mean, lengths), (sizes.carriers(0.8), np.ceil(lengths / 0.8))):
        assert found == pytest.approx(sample.mean(), abs=3 * sample.std() / len(sample) ** 0.5)


def test_traffic_equations_with_loops():
    shares = np.random.default_rng(2).dirichlet(np.ones(7), 6)[:, :6]
    flows = balance({0: 2.0, 3: 1.0}, lambda node: dict(enumerate(shares[node].tolist())))
    wanted = np.linalg.solve(np.eye(6) - shares.T, [2, 0, 0, 1, 0, 0])
    assert [flows[node] for node in range(6)] == pytest.approx(wanted)


def test_a_breakdown_or_an_outage_stops_the_whole_sorter():
    times = [{"distribution": "constant", "value": time} for time in (240, 20)]
    broken = areas(2, rate=10, breakdowns=dict(zip(("mtbf", "mttr"), times, strict=True)))
    for net in (broken, areas(2, rate=10).in_scenario({"down": {"trays": [240, 260]}})):
        result = fluid(net, replications=1)
        assert [result.mean("lost", f"dock{n}") for n in (1, 2)] == pytest.approx([200, 200])
        assert result.mean("down_fraction", "trays") == pytest.approx(0.2)


def test_slopes_reach_the_parameters_of_the_user():
    net = cf.Network(horizon=20)
    length = {"distribution": "uniform", "low": 0.3, "high": 1.3}
    net.source("dock1", rate=93, length=length, destinations={"chute1": 1, "chute2": 2}, to="feed")
    net.source("dock2", rate=71, length=0.6, destinations={"chute1": 3, "chute2": 1}, to="trays")
    net.segment("feed", length=17, speed=97, gap=0.13, accumulating=True, to="trays")
    places = {"inducts": {"feed": 0, "dock2": 31}, "exits": {"chute1": 11, "chute2": 43}}
    net.sorter("trays", type="loop", length=61, speed=103, pitch=0.9, read_rate=0.93, **places)
    net.sink("chute{1..2}", rate=43, buffer=21)
    net.resolution = 0
    names = ["trays.speed", "trays.pitch", "trays.read_rate", "chute*.buffer", "chute*.rate"]
    names += ["feed.gap", "dock2.rate", "dock2.length", "trays.exits.chute1", "trays.length"]
    values = [103, 0.9, 0.93, 21, 43, 0.13, 71, 0.6, 11, 61]
    slopes = cf.gradient(net, wrt=names, method="exact").to_dict()["gradient"]
    for name, value in zip(names, values, strict=True):
        low, high = (
            fluid(net.with_parameters({name: value * (1 + step)})).mean("lost")
            for step in (-1e-5, 1e-5)
        )
        assert slopes[name] == pytest.approx((high - low) / (2e-5 * value), rel=1e-5, abs=1e-5), (
            name
        )
    assert slopes["chute*.buffer"] < 0


def test_each_busy_chute_of_the_hub_gets_what_the_items_deliver():
    # Few destinations, so that three runs tell their counts to 0.7%. A benchmark has all 100.
    data, busy = (
        cf.example("hub").to_dict(),
        {"chute1": 3, "chute50": 2, "chute51": 2, "chute99": 3},
    )
    for dock in data["sources"].values():
        dock["destinations"] = busy
    net = cf.Network.from_dict(data).with_parameters({"chute*.rate": 500})
    flow, items = (cf.simulate(net, engine=e, replications=3) for e in ("fluid", "items"))
    assert items.mean("full_fraction", "chute1") == 0
    assert delivered(flow, *busy) == pytest.approx(delivered(items, *busy), rel=0.02)
