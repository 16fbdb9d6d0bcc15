"""What must hold of any run on items. Each law gives the ways in which a run breaks it."""

from typing import NamedTuple

import numpy as np
import polars as pl

from conveyorfluid._core import Stop
from conveyorfluid.engines.blocks import Plan
from conveyorfluid.engines.interface import Request
from conveyorfluid.engines.items.engine import runner_of
from conveyorfluid.results.item_table import item_table
from work_networks import LONGEST_JOB

# A twentieth of the default limit, so that a run that would never end is soon found.
PLAN = Plan(range(1), max_events=5_000_000)
FRAMES = tuple(np.arange(0.013, 40, 0.371).tolist())
WORKED = 3


class Run(NamedTuple):
    net: object
    readings: object
    items: pl.DataFrame


def read(net, shortcuts=True, **wanted):
    return runner_of(net, Request(net, **wanted), shortcuts=shortcuts).run_here(PLAN, Stop())


def run(net, shortcuts=True):
    readings = read(net, shortcuts, keep_items=True, snapshots=FRAMES)
    return Run(net, readings, item_table(readings.records["items"]))


def conserved(net, readings, items):
    totals = {key: values[0] for key, values in readings.totals.items()}
    counts = {fate: (items["fate"] == fate).sum() for fate in ("lost", "remaining")}
    counts |= {"offered": len(items), "delivered": items["sink"].count()}
    yield from (f"{key} differs from the table" for key in counts if counts[key] != totals[key])
    if totals["offered"] != totals["lost"] + totals["delivered"] + totals["remaining"]:
        yield "items are not accounted for"


def at_their_sinks(net, readings, items):
    flights = net.departures.times if net.departures else {}
    ended = items.drop_nulls("sink").filter(pl.col("fate") != "rejected")
    for fate, wanted, order, sink in ended["fate", "destination", "order", "sink"].unique().rows():
        if fate == "missed":
            right = sink in (net.departures.missed, *(it.reject for it in net.sorters.values()))
        elif wanted in flights or (wanted is None and order is not None):
            right = net.sinks[sink].dynamic
        else:
            right = wanted in (None, sink, *net.sinks[sink].accepts) and not net.sinks[sink].dynamic
        if not right:
            yield f"an item for {wanted} is {fate} at {sink}"


def reported_if_left(net, readings, items):
    left, stranded = readings.totals["remaining"][0], readings.totals["stranded"][0]
    if net.horizon is None and left and not (readings.notes and stranded == left):
        yield "items are left, and nothing says so"


def one_group_at_a_time(net, readings, items):
    dynamic = [name for name, sink in net.sinks.items() if sink.dynamic]
    if not dynamic:
        return
    loans = pl.DataFrame(readings.records["loans"][0], schema_overrides={"chute": pl.String})
    if not len(loans):
        return
    if (
        loans.sort("start", "end")
        .select(pl.col("start") < pl.col("end").shift().over("chute"))
        .to_series()
        .any()
    ):
        yield "a chute is lent twice at once"
    sorted_items = items.filter(pl.col("sink").is_in(dynamic))
    served = sorted_items.with_columns(serves=pl.coalesce("order", "destination")).join(
        loans, left_on=["sink", "serves"], right_on=["chute", "serves"]
    )
    if served["delivered"].is_between(served["start"], served["end"]).sum() != len(sorted_items):
        yield "an item is delivered at a chute that serves another group"
    orders = (
        sorted_items.drop_nulls("order")
        .group_by("order")
        .agg(pl.col("delivered", "sink").n_unique())
    )
    if (orders["delivered"] > 1).any() or (orders["sink"] > 1).any():
        yield "an order is delivered in parts"
    is_let_go = any(s.reject for s in net.sorters.values()) or any(
        s.then for s in net.stations.values()
    )
    waiting = items.filter(fate="remaining")["order"]
    if not is_let_go and waiting.is_in(orders["order"].implode()).any():
        yield "an order is delivered without all its items"


def staffed(net, readings, items):
    (frames,) = readings.records["snapshots"]
    for name, crew in net.crews.items():
        posts = [frames["names"].index(n) for n, it in net.stations.items() if it.crew == name]
        worked = np.isin(frames["element"], posts) & (frames["state"] == WORKED)
        starts, sizes = np.array(crew.shifts).T
        for frame, busy in enumerate(np.bincount(frames["frame"][worked])):
            # Those whose shift has ended finish the job in hand.
            first, last = np.searchsorted(starts, [FRAMES[frame] - LONGEST_JOB, FRAMES[frame]])
            if busy > sizes[max(first - 1, 0) : last].max():
                yield f"more of {name} work at {FRAMES[frame]} than are on shift"
        if (
            readings.values("max_busy", name) > sizes.max()
            or readings.values("utilization", name) > 1 + 1e-9
        ):
            yield f"{name} is more than busy"


def stops_in_order(net, readings, items):
    listed = {n: [v.at for v in it.via.visits] for n, it in net.sources.items() if it.via}
    ended = (
        items.filter(pl.col("source").is_in(list(listed)), fate="delivered")
        if listed
        else items[:0]
    )
    for item, source in ended.gather_every(len(ended) // 2 + 1)["item", "source"].rows():
        (diary,) = read(net, follow=item).records["diary"]
        if any(event == "SentTo" and name in net.sinks for *_, event, name in diary):
            continue
        visited = (name for *_, event, name in diary if event == "WorkEnded")
        if not all(stop in visited for stop in listed[source]):
            yield f"item {item} misses a stop, or takes them out of order"


def the_same_the_long_way(net, readings, items):
    other = run(net, shortcuts=False).items
    if not items.drop("delivered", "arrived", "due").equals(
        other.drop("delivered", "arrived", "due")
    ):
        yield "the shortcuts change an item's fate"
    elif not np.allclose(items["delivered"], other["delivered"], rtol=1e-9, equal_nan=True):
        yield "the shortcuts change an item's time"


LAWS = (
    conserved,
    at_their_sinks,
    reported_if_left,
    one_group_at_a_time,
    staffed,
    stops_in_order,
    the_same_the_long_way,
)


def breaches(one_run):
    return [problem for law in LAWS for problem in law(*one_run)]
