"""Closed forms of queueing theory. Each holds within its own interval, which is under 1%."""

import numpy as np
import pytest

import conveyorfluid as cf

ENDLESS = 10**9


def holds(values, wanted, width=0.01):
    # Three standard errors, so that none of the twenty checks here fails by chance.
    error = values.std(ddof=1) / len(values) ** 0.5
    return abs(values.mean() - wanted) <= min(3 * error, width * wanted) and (
        2 * error <= width * wanted
    )


def run(net):
    return cf.simulate(net, replications=20, seed=1, threads=1)


def test_m_d_1_5_loses_what_the_embedded_chain_gives():
    net = cf.Network(200_000).source("in", rate=0.9, cv=1, buffer=4, to="out").sink("out", rate=1)
    assert holds(run(net).loss_fraction, 0.06436)


def test_m_d_1_has_erlangs_percentiles_of_waiting():
    net = cf.Network(700_000).source("in", rate=0.8, cv=1, buffer=ENDLESS, to="out")
    result = run(net.sink("out", rate=1))
    for key, wanted in (("sojourn_p50", 1.276), ("sojourn_p95", 6.620), ("sojourn_p99", 10.356)):
        assert holds(result.values(key), wanted), key
    assert holds(result.values("mean_wait", "in"), 2)


def test_items_of_many_lengths_wait_for_a_belt_as_in_m_g_1():
    lengths = {"distribution": "uniform", "low": 0.3, "high": 0.9}
    net = cf.Network(3000).source("in", rate=45, cv=1, buffer=ENDLESS, length=lengths, to="belt")
    net.segment("belt", length=10, speed=60, gap=0.2, to="out").sink("out")
    assert holds(run(net).values("mean_wait", "in"), 0.010469)


@pytest.mark.parametrize(("kind", "cv"), [("sink", 0.5), ("junction", 1.5)])
def test_the_cv_of_a_rate_gives_the_wait_of_pollaczek_and_khinchine(kind, cv):
    net = cf.Network(150_000).source("in", rate=0.5, cv=1, buffer=ENDLESS, to="slow")
    if kind == "sink":
        net.sink("slow", rate=1, cv=cv)
    else:
        net.junction("slow", rate=1, cv=cv, to="out").sink("out")
    assert holds(run(net).values("mean_wait", "in"), 0.5 * (1 + cv**2))


def test_overflow_from_sink_to_sink_follows_erlang_b():
    ranks = {"first": 1, "second": 2, "third": 3, "rest": 4}
    split = {"logic": "priority", "priorities": ranks}
    net = cf.Network(20_000).source("in", rate=2, cv=1, to=list(ranks), diverge=split).sink("rest")
    result = run(net.sink("first", rate=1).sink("second", rate=1).sink("third", rate=1))
    passing = result.offered.copy()
    for name, wanted in (("first", 2 / 3), ("second", 0.4), ("third", 4 / 19)):
        passing -= result.values("delivered", name)
        assert holds(passing / result.offered, wanted), name
    # Poisson arrivals see time averages.
    assert holds(result.values("full_fraction", "first"), 2 / 3)


def loop(inducts, exits, horizon, **keys):
    """100 carriers, of which one passes each minute."""
    net = cf.Network(horizon, warmup=2000)
    for name in exits:
        net.sink(name)
    return net.sorter(
        "loop", type="loop", length=100, speed=1, pitch=1, inducts=inducts, exits=exits, **keys
    )


@pytest.mark.parametrize(("read_rate", "wanted"), [(1, 4 / 3), (0.9, 1.1613)])
def test_two_saturated_induction_areas_carry_what_theory_gives(read_rate, wanted):
    net = loop({"east": 0, "west": 50}, {"a": 25, "b": 75}, 12_000, read_rate=read_rate)
    for name in ("east", "west"):
        net.source(name, rate=1.5, buffer=5, destinations=["a", "b"], to="loop")
    assert holds(run(net).values("throughput", "loop"), wanted, 0.005)


def test_inducts_in_a_row_wait_as_classes_of_falling_priority():
    net = loop({"one": 0, "two": 3.3, "three": 7.1}, {"out": 50}, 80_000)
    for name, rate in (("one", 0.3), ("two", 0.3), ("three", 0.2)):
        net.source(name, rate=rate, cv=1, buffer=ENDLESS, to="loop")
    result = run(net)
    for name, wanted in (("one", 0.714), ("two", 1.786), ("three", 6.25)):
        assert holds(result.values("mean_wait", name), wanted, 0.02), name
    assert holds(result.values("utilization", "loop"), (0.3 * 50 + 0.3 * 46.7 + 0.2 * 42.9) / 100)


@pytest.mark.parametrize("cv", [0.4, 1, 2])
def test_gaps_between_arrivals_have_the_cv_asked_for_on_any_rate_path(cv):
    steps = [[0, 100], [200, 400], [300, 0]]
    net = cf.Network().source("in", schedule=steps, cv=cv, to="out").sink("out")
    arrived = cf.simulate(net, replications=1, keep_items=True).items["arrived"].to_numpy()
    gaps = np.diff(np.interp(arrived, [0, 200, 300], [0, 20_000, 60_000]))
    assert (gaps.mean(), gaps.std()) == pytest.approx((1, cv), rel=0.025)
