"""The long jobs, each as its command would do it. They run in a process of their own."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from ..display import interval, number, percent
from ..errors import InputError
from ..model import saving
from ..model.files import Document
from ..model.network import Network, from_document, from_plain
from ..signoff.checks import MOST_ROWS_SHOWN, Check, wanted, worst_first
from ..units import Units
from . import words

Data = dict[str, Any]
# Hears what is going on, and the share that is done if that is known.
Tell = Callable[[str, float | None], None]
_REPLAY_BYTES = 8_000_000


def _rows(checks: Sequence[Check], units: Units) -> list[Data]:
    return [
        {
            "key": check.measure,
            "label": words.figure(check.measure),
            "scenario": check.scenario,
            "value": words.amount(check.measure, check.value, units, check.ci95),
            "limit": wanted(check, units),
            "verdict": check.verdict,
        }
        for check in worst_first(checks)[:MOST_ROWS_SHOWN]
    ]


def optimize(document: Document, tell: Tell, **options: Any) -> Data:
    from ..design.optimize import optimize

    costs: list[float | None] = []

    def hear(row: Data) -> None:
        costs.append(row["cost"] if row["holds"] else None)
        least = min((cost for cost in costs if cost is not None), default=None)
        best = (
            "None holds yet" if least is None else f"The cheapest that holds costs {number(least)}"
        )
        tell(f"Designs tried: {len(costs):,}. {best}.", None)

    network = from_document(document, {})
    best = optimize(network, progress=hear, **options)
    origin, answer = saving.Origin(document, {}), best.network.to_dict()
    text = saving.revised(origin, answer, document.path, lambda data: from_plain(data).to_dict())
    if text is None:
        raise InputError("The answer does not fit the file's form. Run `optimize --out` instead.")
    checks = best.validation.checks
    return {
        "headline": f"{best.headline}.",
        "good": best.confirmed,
        "cost": [number(best.initial_cost), number(best.cost)],
        "design": [
            {"name": name, "values": [number(best.initial_design[name]), number(value)]}
            for name, value in best.design.items()
        ],
        "checks": _rows(checks, network.units),
        "notes": best.notes,
        "kept": (document.data(), text.data()),
    }


def capacity(document: Document, tell: Tell) -> Data:
    from ..signoff.capacity import capacity

    network = from_document(document, {})
    found = capacity(network, progress=lambda done, total: tell("Trying demands.", done / total))
    change = f"{percent(abs(found.demand - 1))} {'more' if found.demand >= 1 else 'less'}"
    headline = f"Every limit still holds at {number(found.demand)} times the demand."
    if found.binding is not None:
        scenario, measure = found.binding
        limit = f"“{words.figure(measure)}” gives way in {words.scenario(scenario)}."
        times = interval(found.demand, found.ci95)
        headline = f"The limits hold up to {times} times the demand, or {change}. Then {limit}"
        headline = headline if found.demand else f"No demand keeps every limit: {limit}"
    return {
        "headline": headline,
        "good": found.demand >= 1,
        "demand": float(f"{found.demand:.3g}"),
        "checks": _rows(found.checks, network.units),
        "notes": found.notes,
    }


def report(document: Document, tell: Tell, scratch: str, replications: Any = None) -> Data:
    from ..reporting.page import report

    def hear(done: int, total: int) -> None:
        tell("Simulating." if done < total else "Finding the bottleneck and the verdict.", None)

    out = os.path.join(scratch, "report.html")
    page = report(from_document(document, {}), out, replications=replications, progress=hear)
    return {"headline": "The report is ready.", "good": True, "kept": page.read_bytes()}


def replay(document: Document, tell: Tell, diagram: Any, scenario: str) -> Data:
    """The cartons of the first replication, on the page's own diagram."""
    from ..reporting import scene
    from ..reporting.cartons import CartonReplay
    from ..reporting.filming import filmed
    from ..simulation import simulate

    network: Network = from_document(document, {}).in_scenario(scenario)
    tell("Following the cartons.", None)
    result = simulate(network, replications=1, engine="items", progress=False)
    film = filmed(network, result, 0)
    cartons = CartonReplay(film, network.elements, diagram, result.mean("sojourn_p95"))
    curves, notes = cartons.packed(_REPLAY_BYTES, network)
    return {"notes": notes, "kept": scene.describe(network, diagram, film.end) | curves}


TASKS: dict[str, Callable[..., Data]] = {
    each.__name__: each for each in (optimize, capacity, report, replay)
}
