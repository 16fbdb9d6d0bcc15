"""Which charts a report has."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from .. import plot
from ..engines import registry
from ..engines.blocks import Plan
from ..engines.interface import Request
from ..model.network import Network
from ..plot.history import trace_of
from ..plot.layout import element_means
from ..plot.route import complete
from ..plot.work import MOST_LOANS, height_for_loans
from ..results.result import Result
from ..simulation import simulate
from ..units import round_interval
from .busiest import in_words
from .figures import Chart, chart
from .findings import Findings

_SERIES_RUNS, _SERIES_INTERVALS = 40, 24
_MOST_CREWS, _HALF_HOURS = 4, 48


def charts(
    network: Network, result: Result, findings: Findings, replication: int, run: dict[str, Any]
) -> list[Chart]:
    if result.engine == "items":
        found = [*_of_items(network, result, run), *_of_loans(network, result, replication)]
    else:
        found = list(_of_trace(network, result, findings, f"Replication {replication}."))
    if findings.loses and result.replications > 1:
        caption = f"Each of the {result.replications:,} replications has its own random inputs."
        found.append(chart("Loss from run to run", caption, partial(plot.loss, result)))
    if (slopes := findings.slopes) is not None:
        caption = "Exact slopes, with 95% intervals."
        if slopes.method != "exact":
            caption = (
                f"Differences of ±5% in {len(slopes.parameters)} parameters over "
                f"{slopes.replications} of the runs, since the loss can jump."
            )
        caption += " They are the fluid's." * (result.engine == "items")
        title = "What the loss depends on"
        found.append(chart(title, caption, partial(plot.sensitivity, slopes, top=10)))
    return found


def _of_items(network: Network, result: Result, run: dict[str, Any]) -> Iterator[Chart]:
    span = float(result.end_time.max()) - network.warmup
    interval = round_interval(
        span, network.units, _HALF_HOURS if network.departures else _SERIES_INTERVALS
    )
    count = min(result.replications, _SERIES_RUNS)
    fewer: dict[str, Any] = run | {"replications": count}
    timed = simulate(network, interval=interval, **fewer)
    caption = f"In each {in_words(interval, network.units)}."
    caption += f" The bands hold 90% of {count} replications." * (count > 1)
    yield chart("Input and output", caption, partial(plot.series, timed))
    yield chart("Items inside", caption, partial(plot.series, timed, "content"))
    for name in sorted(network.crews, key=lambda name: -result.mean("utilization", name))[
        :_MOST_CREWS
    ]:
        yield chart(f"The crew '{name}'", caption, partial(plot.crews, timed, name))
    if stores := [name for name, each in network.stations.items() if each.store]:
        yield chart("Items in store", caption, partial(plot.stores, timed, stores[:_MOST_CREWS]))
    if result.mean("missed") > 0:
        caption = "Means over the replications. What came late could not have made it."
        yield chart("The departures that miss most", caption, partial(plot.missed, result))
    if result.mean("delivered") and result.mean("mean_content"):
        caption = "Elements whose names differ only in their numbers are taken together."
        yield chart("Where the time goes", caption, partial(plot.time_spent, network, result))
    if result.mean("delivered"):
        caption = "From arrival at a source to delivery, over all replications."
        yield chart("Time in the system", caption, partial(plot.times, result))
    if any(element_means(result, "full_fraction").values()):
        caption = "With 95% intervals."
        yield chart("The fullest chutes", caption, partial(plot.ranking, result, "full_fraction"))
    elif any(element_means(result, "utilization").values()):
        caption = "Over the whole run, with 95% intervals."
        yield chart("The busiest elements", caption, partial(plot.ranking, result, "utilization"))


def _of_loans(network: Network, result: Result, replication: int) -> Iterator[Chart]:
    if not any(sink.dynamic for sink in network.sinks.values()):
        return
    # A run notes its loans when it is asked for a picture of its items.
    runner = registry.prepare("items", Request(network, snapshots=(0.0,)))
    readings = runner.run(Plan(range(replication, replication + 1), result.seed))
    (loans,) = readings.records.get("loans") or [{"chute": []}]
    if chutes := loans["chute"]:
        caption = f"Replication {replication}. Each bar is one order or departure."
        caption += f" These are the first {MOST_LOANS:,}." * (len(chutes) > MOST_LOANS)
        paint = partial(plot.loans, Result(network, readings, "items", result.seed))
        height = height_for_loans(len(set(chutes)))
        yield chart("Which chute served whom", caption, paint, wide=True, height=height)


def _of_trace(network: Network, result: Result, findings: Findings, which: str) -> Iterator[Chart]:
    if any(name in network.segments for name in complete(network, trace_of(result), None)):
        caption = f"{which} Items travel up the chart. A jam is a dark wedge that grows down."
        paint = partial(plot.space_time, network, result)
        yield chart("Density along a route", caption, paint, wide=True)
    caption = f"{which} The upper gap is the loss so far, and the lower the items inside."
    yield chart("Input and output", caption, partial(plot.cumulative, result))
    if any(element_means(result, "mean_accumulation").values()):
        caption = f"{which} The lanes with the longest accumulation."
        yield chart("Accumulation", caption, partial(plot.accumulation, result))
    elif findings.bottleneck is not None:
        caption = f"{which} The elements nearest their capacity."
        yield chart("Utilization", caption, partial(plot.utilization, result))
