"""Stations, crews, choices, routes and departures: what they cost, and the long checks of them."""

import sys
import time

import numpy as np
import pytest

import conveyorfluid as cf
from support import REAL, SORTING, needs_real
from support_bench import best_time, fresh_yardstick, paired_ratio, peak_megabytes, report
from work_theory import ENDLESS, FORMS, against_ciw, work

CPU = time.process_time


def run(net, replications=1):
    return lambda: cf.simulate(net, engine="items", replications=replications, threads=1)


def yardsticks(task):
    return np.median([best_time(task, 2, CPU) / fresh_yardstick() for _ in range(3)])


def per_item(one, other, replications=3):
    """What an item costs in one network, over what it costs in another."""
    items = [run(net, replications)().offered.sum() for net in (one, other)]
    return (
        paired_ratio(run(one, replications), run(other, replications), 7, CPU) * items[1] / items[0]
    )


def changed(net, **tables):
    return cf.Network.from_dict(net.to_dict() | tables)


def test_a_million_items_through_one_station():
    net = (
        cf.Network().source("in", rate=0.8, cv=1, until=1.25e6, buffer=ENDLESS, to="a").sink("out")
    )
    found = yardsticks(run(net.station("a", time=work(), buffer=ENDLESS, to="out")))
    report("a million items through M/M/1", f"{found:.2f} yardsticks")
    assert found <= 0.5


def test_twenty_people_at_a_hundred_chutes():
    hub = cf.load(SORTING / "hub.toml")
    # They work five times as fast, so that both hubs deliver the same.
    sinks = {
        n: it | {"rate": 5 * it["rate"]} if "rate" in it else it
        for n, it in hub.to_dict()["sinks"].items()
    }
    staffed = {n: it | {"crew": "loaders"} if "rate" in it else it for n, it in sinks.items()}
    crew = {"loaders": {"size": 20, "walk": "2 s"}}
    found = per_item(changed(hub, sinks=staffed, crews=crew), changed(hub, sinks=sinks))
    report("an item with a crew at the chutes", f"{found:.2f} times as much as without")
    assert found <= 2.5


def fan(logic, until=2000):
    net = cf.Network().source("in", rate=100, cv=1, until=until, buffer=50, to="split").sink("out")
    net.junction("split", to="lane{1..12}", diverge={"logic": logic})
    net.segment("lane{1..12}", length=12, speed=45, density=1, accumulating=True, to="scanner{n}")
    return net.station("scanner{1..12}", time=0.1, to="out")


def test_the_emptiest_of_twelve_branches():
    found = per_item(fan("emptiest"), fan("reroute"), 1)
    report("emptiest among 12 branches", f"{found:.2f} times as much as reroute")
    assert found <= 2


def test_a_million_calls_of_a_rule():
    def fork():
        net = cf.Network().source("in", rate=1, until=1e6, to=["a", "b"])
        return net.sink("a").sink("b")

    found = yardsticks(run(fork().rule("in", lambda item, branches, plant: branches[0])))
    found -= yardsticks(run(fork()))
    report("a million calls of a rule", f"add {found:.2f} yardsticks")
    assert found <= 1.5


@needs_real
def test_a_thousand_breakdowns_with_rerouting():
    plain = cf.load(REAL / "airport_routed.toml")
    segments, span = plain.to_dict()["segments"], float(run(plain)().end_time[0])
    stop = {"mtbf": span * len(segments) / 1000, "mttr": "10 s"}
    broken = changed(
        plain,
        segments={n: it | {"breakdowns": stop} for n, it in segments.items()},
        reroute_after=0,
    )
    for count in (1, 20):
        found = paired_ratio(run(broken, count), run(plain, count), 5, CPU)
        report(
            f"1,000 breakdowns with rerouting, {count} replications", f"{found:.2f} times as long"
        )
    assert found <= 3.8


def many_routes(inducts):
    net = cf.Network(horizon=10).source("in", rate=50, destinations="c{1..200}", to="hub")
    net.junction("hub", to=f"i{{1..{inducts}}}").junction("j{1..200}", to=["c{n}", "back"])
    for at in range(1, inducts + 1):
        net.junction(f"i{at}", to=f"l{at}_{{1..200}}")
        for to in range(1, 201):
            net.segment(f"l{at}_{to}", length=10 + to, speed=120, item_length=1, to=f"j{to}")
    return net.sink("c{1..200}").segment("back", length=50, speed=120, item_length=1, to="hub")


def test_routes_to_200_destinations_over_20_000_links():
    def seconds(inducts):
        return min(best_time(run(many_routes(inducts)), 1, CPU) for _ in range(2))

    small, large = seconds(50), seconds(200)
    found = small / fresh_yardstick()
    report(
        "200 routes", f"{found:.2f} yardsticks; four times the links {large / small:.1f} times that"
    )
    assert found <= 3
    assert large <= 9 * small


@needs_real
def test_a_day_at_zurich():
    found = yardsticks(run(cf.load(REAL / "zurich.toml"), 10)) / 10
    report("a replication of zurich.toml", f"1/{1 / found:.0f} of a yardstick")
    assert found <= 0.2


def hall(chutes, **tables):
    net = cf.Network().source(
        "in", buffer=500, to="loop", **({"rate": 150} if "waves" in tables else {})
    )
    exits = {"early": 5, f"chute{{1..{chutes}}}": {"first": 20, "every": 300 / chutes}, "late": 390}
    keys = {"type": "loop", "length": 400, "speed": 200, "pitch": 1, "exits": exits}
    net.sorter("loop", inducts={"in": 0, "early": 10}, **keys).sink("late")
    net.station("early", store="departures" in tables, time=1, places=5000, to="loop").sink(
        f"chute{{1..{chutes}}}", dynamic=True
    )
    for key, table in tables.items():
        setattr(net, key, table)
    return net


def flights(count, days):
    times = {f"F{at}": 300 + at * 1440 * days / count for at in range(count)}
    made = {
        "items": 30_000 * days / count,
        "ahead": {"distribution": "uniform", "low": 15, "high": 200},
    }
    table = {"times": times, "opens": 150, "closes": 20, "missed": "late", "sources": ["in"]}
    return hall(count // days // 10 + 5, departures=table | made)


def orders(count, waves):
    size = {"distribution": "uniform", "low": 1, "high": 9}
    return hall(
        count,
        waves={"count": waves, "orders": count, "size": size, "sources": ["in"], "release": 0.9},
    )


TEN_TIMES = pytest.mark.parametrize(
    ("what", "larger", "smaller"),
    [
        ("departures", lambda: flights(3000, 1), lambda: flights(300, 1)),
        ("days", lambda: flights(3000, 10), lambda: flights(300, 1)),
        ("orders", lambda: orders(50, 1000), lambda: orders(50, 100)),
    ],
)


@TEN_TIMES
def test_ten_times_as_many(what, larger, smaller):
    found = per_item(larger(), smaller())
    report(f"ten times the {what}", f"an item costs {found:.2f} times as much")
    assert found <= 2.5


@TEN_TIMES
def test_memory_of_ten_times_as_many(what, larger, smaller, tmp_path):
    model, peaks = tmp_path / "model.toml", []
    for net in (smaller(), larger()):
        net.save(model)
        command = ["simulate", model, "--engine", "items", "-n", "1", "--json"]
        peaks.append(peak_megabytes([sys.executable, "-m", "conveyorfluid", *command])[0])
    report(f"ten times the {what}", f"{peaks[0]:.0f} and {peaks[1]:.0f} MB")
    assert peaks[1] <= 1.5 * peaks[0]


@pytest.mark.parametrize("name", FORMS)
def test_closed_forms(name):
    mean, error = FORMS[name].estimate()
    report(name, f"{mean:.4f} ± {2.09 * error:.4f}, and {FORMS[name].wanted} in theory")
    assert abs(mean - FORMS[name].wanted) <= 3 * error
    assert 2 * error <= 0.01 * FORMS[name].wanted


def test_twenty_networks_of_stations_agree_with_ciw():
    ours, theirs, errors = np.transpose(
        [against_ciw(seed, 10, 3000) for seed in range(20)], (1, 0, 2)
    )
    for at, measure in enumerate(("throughput", "mean time")):
        gaps, spreads = abs(ours - theirs)[:, at], errors[:, at]
        report(
            f"{measure} against Ciw",
            f"{(gaps <= 1.96 * spreads).sum()} of 20 within the 95% interval; the widest gap is "
            f"{(gaps / theirs[:, at]).max():.1%}, and {(gaps / spreads).max():.1f} standard errors",
        )
    # With forty comparisons, chance alone breaks this once in fifty times.
    assert (abs(ours - theirs) <= 3.5 * errors).all()
