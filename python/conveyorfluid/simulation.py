"""`simulate`."""

import copy
import time
from collections.abc import Sequence
from dataclasses import replace

from .engines import registry
from .engines.blocks import MAX_EVENTS, Plan
from .engines.interface import Request
from .engines.memory import check_room
from .engines.readings import Readings
from .errors import InputError, suggestion
from .model.base import Quantity
from .model.names import matching
from .model.network import Network
from .model.petri import PetriNet
from .model.values import read_amount
from .progress import Progress
from .results.diary import Entry, diary_of
from .results.result import Result, add_diary
from .results.summary import remaining_notes
from .results.trace import Trace

# Replications times the parts of a model. Each pair costs about 100 bytes at the peak.
MOST_RESULT_CELLS = 100_000_000
# With more replications than these, the first runs alone, to show how much the others will keep.
_FEW = 4


def simulate(
    model: Network | PetriNet,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    warmup: Quantity | None = None,
    engine: str | None = None,
    scenario: str | None = None,
    keep_items: bool = False,
    interval: Quantity | None = None,
    throughput_of: str | Sequence[str] = (),
    follow: int | str | None = None,
    trace: bool = False,
    cell: float | None = None,
    step: Quantity | None = None,
    max_events: int = MAX_EVENTS,
    progress: Progress = None,
) -> Result:
    """Simulate a model.

    Args:
        model: A network, or a hand-built Petri net.
        replications: 100 by default, or 1 if nothing is random.
        seed: Results depend on it, and not on the threads.
        threads: All cores by default.
        warmup: Time that the measures leave out, in place of the model's own.
        engine: "fluid", "items", "reference", "cells" or "delay-stock". By default it is "items"
            for a model with keys that need them, or with `keep_items`, and otherwise "fluid".
        scenario: The name of one of the model's scenarios.
        keep_items: Keep a row for each item, as `result.items`.
        interval: Keep series with intervals of this length, as `result.series`.
        throughput_of: Elements whose throughput joins the series. A `*` matches any text.
        follow: An item of the first replication, by its `id` in a log or its number in the table of
            items. `result.diary` lists where it went, when, and what it waited for.
        trace: Keep the fluid's history of the first replication, as `result.trace`.
        cell: The size of a cell, in item lengths, for the "cells" engine.
        step: The time step of the "delay-stock" engine.
        max_events: The most events in one replication.
        progress: True, False or a function of (done, total). By default a terminal shows a bar.
    """
    registry.check_model(model)
    if scenario is not None:
        if not isinstance(model, Network):
            raise InputError("scenario: a hand-built PetriNet has none. Omit it.")
        model = model.in_scenario(scenario)
    if warmup is not None:
        model = copy.copy(model)
        model.warmup = warmup
    started, needs_items = time.perf_counter(), keep_items or follow is not None
    engine = "items" if engine is None and needs_items else registry.engine_for(model, engine)
    width, gauged = _series_options(model, interval, throughput_of)
    request = Request(model, trace, cell, step, width, gauged, keep_items)
    runner = registry.prepare(engine, request)
    random = runner.inputs.random and follow is None
    plan = Plan.checked(random, replications, seed, threads, max_events, progress)
    if len(plan.replications) * runner.inputs.size > MOST_RESULT_CELLS:
        raise InputError(
            f"replications: this model's results have room for "
            f"{MOST_RESULT_CELLS // runner.inputs.size:,}. Ask for fewer, or run a study."
        )
    first, parts = replace(plan, replications=range(1), progress=False), []
    followed = None if follow is None else _followed(model, engine, first, str(follow))
    has_drawn = runner.has_drawn if replications is None else None
    if trace or has_drawn or (len(plan.replications) > _FEW and (keep_items or width is not None)):
        parts.append(runner.run(first))
        if has_drawn and not has_drawn():
            plan = first
        check_room(parts[0], len(plan.replications))
        runner = registry.prepare(engine, replace(request, trace=False)) if trace else runner
        plan = replace(plan, replications=plan.replications[1:])
    if plan.replications:
        parts.append(runner.run(plan))
    readings = Readings.join(parts)
    result = Result(model, readings, engine, plan.seed, width)
    result.seconds, result.notes = time.perf_counter() - started, runner.notes + readings.notes
    if engine in ("items", "cells"):
        result.notes += remaining_notes(readings)
    result.trace = Trace(readings.records["trace"][0]) if trace else None
    if followed is not None:
        add_diary(result, *followed)
    return result


def _followed(
    model: Network | PetriNet, engine: str, plan: Plan, item: str
) -> tuple[str, list[Entry]]:
    """What an item is called, and its diary. An id in a log goes before a number."""
    from .results.item_table import item_table

    if engine not in ("items", "cells") or not isinstance(model, Network):
        raise InputError("follow: only the item engine has items. Choose that engine, or omit it.")
    records = registry.prepare(engine, Request(model, keep_items=True)).run(plan).records
    items = item_table(records["items"])
    if len(named := items.filter(id=item)):
        number, title = named["item"][0], f"with id {item}" + ", the first" * (len(named) > 1)
    elif item.isdecimal() and int(item) < len(items):
        number, title = int(item), item
    else:
        raise InputError(
            f"follow: no item has the id or number '{item}'. The first replication has "
            f"{len(items):,}, numbered from 0 as in the table of items."
        )
    (events,) = registry.prepare(engine, Request(model, follow=number)).run(plan).records["diary"]
    return title, diary_of(events, model)


def _series_options(
    model: Network | PetriNet, interval: Quantity | None, patterns: str | Sequence[str]
) -> tuple[float | None, tuple[str, ...]]:
    """The interval in the model's unit of time, and the elements whose throughput is wanted."""
    if interval is None:
        if patterns:
            raise InputError("throughput_of: is part of the series. Give an interval too.")
        return None, ()
    try:
        width = read_amount(interval, "time", model.units, positive=True)
    except ValueError as error:
        raise InputError(f"interval: {error}") from None
    names, chosen = model.elements if isinstance(model, Network) else model.names, list[str]()
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        if not (found := matching(pattern, names)):
            hint = suggestion(pattern, names)
            raise InputError(f"throughput_of: no element is named '{pattern}'. {hint}")
        chosen += found
    return width, tuple(dict.fromkeys(chosen))
