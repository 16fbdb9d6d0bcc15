"""What must hold of whole items on any network, checked on seeded random ones."""

import random

import numpy as np
import polars as pl
import pytest

import conveyorfluid as cf
from conveyorfluid.engines import registry
from conveyorfluid.engines.blocks import Plan
from conveyorfluid.engines.interface import Request
from conveyorfluid.results.item_table import item_table
from item_laws import breaches, run
from networks import soak_network
from work_networks import work_network

KINDS = ("sources", "segments", "junctions", "stations", "sorters", "sinks")
FRAMES = tuple(np.arange(0.013, 40, 0.171).tolist())


def followed(net):
    """The table of items, and where each is in each frame."""
    readings = registry.prepare("items", Request(net, keep_items=True, snapshots=FRAMES)).run(
        Plan(range(1))
    )
    items, (frames,) = item_table(readings.records["items"]), readings.records["snapshots"]
    places = pl.DataFrame({key: frames[key] for key in ("frame", "item", "position")})
    places = places.with_columns(
        element=pl.Series(frames["names"]).gather(frames["element"]),
        length=items["length"].gather(frames["item"]),
    )
    return readings, items, places


def pitches(element, lengths):
    if element.gap is not None:
        return lengths + element.gap
    return np.full(len(lengths), element.item_length or 1 / element.density)


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_items_are_conserved_keep_their_distance_and_order_and_reach_their_sinks(first):
    for seed in range(first, first + 40):
        net = soak_network(seed, cartons=seed % 4 != 3)
        readings, items, places = followed(net)
        fates = {fate: len(items.filter(fate=fate)) for fate in ("lost", "remaining")}
        assert fates == {fate: readings.totals[fate][0] for fate in fates}, seed
        # A rejected item counts before it has left.
        inside = readings.totals["rejected"][0] - len(items.filter(fate="rejected"))
        assert 0 <= inside <= fates["remaining"], seed
        assert len(items) == sum(readings.totals[k][0] for k in ("lost", "delivered", "remaining"))
        assert not places.select("frame", "item").is_duplicated().any(), seed
        for destination, sink in (
            items.filter(fate="delivered")["destination", "sink"].unique().rows()
        ):
            assert destination in (None, sink, *net.sinks[sink].accepts), seed
        for (name,), rows in places.group_by("element"):
            if "speed" in vars(element := net.elements[name]):
                check_spacing(element, rows.sort("frame", "position", descending=[False, True]))
            if name in net.segments:
                check_order(rows, items)


@pytest.mark.parametrize(("make", "count"), [(soak_network, 40), (work_network, 90)])
def test_items_keep_every_law_with_shortcuts_and_without(make, count):
    for seed in range(count):
        net = make(seed)
        assert breaches(run(net.in_scenario("outage") if net.scenarios else net)) == [], seed


def check_spacing(element, rows):
    positions, lengths = rows["position"].to_numpy(), rows["length"].to_numpy()
    together = np.diff(rows["frame"].to_numpy()) == 0
    if vars(element).get("type") == "loop":
        room = element.pitch * np.ceil(np.nan_to_num(lengths, nan=1e-9) / element.pitch)
    else:
        room = pitches(element, lengths)
        assert positions.max() <= element.length + 1e-9
    assert (-np.diff(positions) >= room[:-1] - 1e-7)[together].all()


def check_order(rows, items):
    """Items that are on a segment in two frames in a row, and have not come round, keep order."""
    later = rows.select("item", frame=pl.col("frame").cast(int) - 1, then="position")
    both = rows.cast({"frame": int}).join(later, on=["frame", "item"])
    both = both.filter(pl.col("then") >= pl.col("position") - 1e-9).sort("frame", "position")
    assert both.select((pl.col("then").diff().over("frame") > 0).all()).item()


def is_random(net):
    return registry.prepare("items", Request(net)).inputs.random


def renamed(data, names):
    if isinstance(data, dict):
        return {names.get(key, key): renamed(value, names) for key, value in data.items()}
    if isinstance(data, list):
        return [renamed(value, names) for value in data]
    return names.get(data, data) if isinstance(data, str) else data


def outcome(net, **options):
    options["scenario"] = next(iter(net.scenarios), None)
    return cf.simulate(net, replications=2, keep_items=True, **options)


def assert_same(one, other, seed, names=None, time=1.0):
    found = other.items.with_columns(pl.col("source", "sink").replace(names or {}))
    wanted, found = (each.sort("replication", "source", "item") for each in (one.items, found))
    for column in ("source", "fate", "sink", "laps"):
        assert found[column].equals(wanted[column]), (seed, column)
    times = found["delivered"].to_numpy() / time
    assert np.allclose(times, wanted["delivered"].to_numpy(), rtol=1e-7, equal_nan=True), seed
    assert other.sojourn_p95 / time == pytest.approx(one.sojourn_p95, nan_ok=True), seed


@pytest.mark.parametrize("make", [soak_network, work_network])
def test_order_and_threads_change_nothing(make):
    for seed in range(30):
        net = make(seed)
        model, shuffle = net.to_dict(), random.Random(seed).sample
        for kind in model.keys() & set(KINDS):
            model[kind] = dict(shuffle(list(model[kind].items()), len(model[kind])))
        assert_same(outcome(net, threads=1), outcome(cf.Network.from_dict(model), threads=2), seed)


@pytest.mark.parametrize(
    ("make", "count"), [(soak_network, 300), (lambda seed: work_network(seed, draws=False), 80)]
)
def test_names_change_nothing(make, count):
    # A random stream belongs to a name, so these networks draw nothing.
    networks = (make(seed) for seed in range(0, count, 2))
    for seed, net in enumerate(net for net in networks if not is_random(net)):
        model = net.to_dict()
        for kind in model.keys() & set(KINDS):
            for name, keys in model[kind].items():
                if keys.get("merge", {}).get("logic") == "slug":  # Its order is by name otherwise.
                    lanes = [lane for lane, each in net.segments.items() if name in each.to]
                    keys["merge"].setdefault("order", sorted(lanes))
        new = [f"e{number}" for number in random.Random(seed).sample(range(999), len(net.elements))]
        names = dict(zip(net.elements, new, strict=True))
        other = cf.Network.from_dict(renamed(model, names))
        assert_same(outcome(net), outcome(other), seed, {new: old for old, new in names.items()})
    assert seed > 30


_TIMES = "horizon warmup until due mtbf mttr slices changeover max_wait block_delay clear_delay"
_TIMES += " time walk pack_time reroute_after times opens closes ahead down"
_LENGTHS = "length item_length gap pitch position exits inducts"
_FOOT = 0.3048
_FACTORS = {
    **dict.fromkeys(_TIMES.split(), 60),
    **dict.fromkeys(_LENGTHS.split(), 1 / _FOOT),
    **dict.fromkeys(("rate", "rates", "generator"), 1 / 60),
    "speed": 1 / 60 / _FOOT,
    "density": _FOOT,
    "shape": 1,
}


def converted(data, factor=1, key=None):
    """A model in minutes and metres, in seconds and feet."""
    if key in ("schedule", "speed_schedule"):
        scale = _FACTORS["rate" if key == "schedule" else "speed"]
        return [[60 * start, scale * value] for start, value in data]
    if key == "size" and isinstance(data, list):
        return [[60 * start, people] for start, people in data]
    if key == "destinations":
        is_waves = isinstance(data, list) and isinstance(data[0], list)
        return [[60 * start, mix] for start, mix in data] if is_waves else data
    if isinstance(data, dict):
        return {k: converted(v, _FACTORS.get(k, factor), k) for k, v in data.items()}
    if isinstance(data, list):
        return [converted(value, factor) for value in data]
    return data * factor if type(data) in (int, float) and factor != 1 else data


@pytest.mark.parametrize("make", [soak_network, work_network])
def test_units_change_nothing(make):
    for seed in range(60):
        net = make(seed)
        model = converted(net.to_dict()) | {"units": {"time": "s", "length": "ft"}}
        assert_same(outcome(net), outcome(cf.Network.from_dict(model)), seed, time=60)
