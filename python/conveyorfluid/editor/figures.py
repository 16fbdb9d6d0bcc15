"""A sample's figures and verdicts in words, each beside its difference from the saved model."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ..design.problem import Problem
from ..display import number
from ..engines.readings import Readings
from ..errors import InputError, listing
from ..model.limits import MEASURES, Requirement
from ..model.network import Network
from ..signoff.checks import Check, checks_of, half_widths, wanted, worst_first
from ..signoff.observations import Observations
from ..statistics import mean, optional
from ..units import Units
from . import words
from .reading import Data, Home
from .sample import Runs, Sample

_HEADLINE = ("loss_fraction", "sojourn_p95", "mean_sojourn", "delivered")
# These are shown only for a model in which they happen.
_IF_ANY = ("late_fraction", "missed_fraction", "rejected_fraction", "order_time_p95", "wave_time")
_COLOURED = ("utilization", "blocked_fraction", "full_fraction", "loss_fraction")


def cost_of(network: Network) -> float | None:
    with suppress(InputError):
        if network.design and network.design.cost:
            problem = Problem(network, None, None)
            return problem.cost(problem.initial)
    return None


def _observed(
    readings: Readings | None, measure: str, names: Sequence[str | None]
) -> Observations | None:
    """One column: the measure's mean over some elements. None where it has no value."""
    if readings is None:
        return None
    try:
        found = Observations.read(
            readings, [Requirement(measure, name, None, None) for name in names]
        )
    except InputError:
        return None
    if not found.weights.any():
        return None
    weights = found.weights.sum(axis=1, keepdims=True)
    total = (found.values * found.weights).sum(axis=1, keepdims=True)
    return Observations(total / np.where(weights > 0, weights, 1), weights)


def _change(
    runs: Runs, saved: Runs | None, measure: str, names: Sequence[str | None], units: Units
) -> Data:
    """Both models meet the same items in a replication, so the noise that they share cancels."""
    new, old = (
        _observed(runs.kept, measure, names),
        _observed(None if saved is None else saved.kept, measure, names),
    )
    if saved is None or new is None or old is None:
        return {}
    if not saved.random:
        old = Observations.join([Observations(old.values, old.weights)] * len(new))
    new, old = new.head(len(old)), old.head(len(new))
    if math.isnan(shift := float(new.means[0] - old.means[0])):
        return {}
    apart = Observations(new.residuals - old.residuals, np.ones_like(new.values))
    width = optional(float(half_widths(apart)[0]))
    if abs(shift) < 1e-10 and (width or 0) < 1e-10:
        return {"change": "no change", "trend": "same"}
    is_clear = abs(shift) > width if width is not None else not (runs.random or saved.random)
    trend = "better" if (shift > 0) == words.more_is_better(measure) else "worse"
    sign = "+" if shift > 0 else "\N{MINUS SIGN}"
    text = sign + words.amount(measure, abs(shift), units, width)
    return {"change": text, "trend": trend if is_clear else "same"}


def _value(found: Observations | None, measure: str, units: Units) -> Data:
    if found is None:
        return {"value": "no value"}
    return {
        "value": words.amount(
            measure, float(found.means[0]), units, optional(float(half_widths(found)[0]))
        )
    }


def _checks(runs: Runs, sample: Sample) -> list[tuple[Check, bool]]:
    """Each check with its newest value, and whether its verdict is the one that will stand."""
    case, found = runs.case, list[tuple[Check, bool]]()
    for at, check in enumerate(
        checks_of(case.name, case.limits, runs.found, runs.random) if runs.found else ()
    ):
        drawn = runs.checks[at].verdict if runs.checks else "undecided"
        stands = drawn != "undecided" or runs.decided
        found.append((check._replace(verdict=drawn) if stands else check, stands))
    stopped = [*runs.stoppages, *(each for each in sample.on_items if each.scenario == case.name)]
    return found + [(check, True) for check in stopped]


def _verdict(checks: list[tuple[Check, bool]], decided: bool) -> Data:
    standing = Counter(check.verdict for check, stands in checks if stands)

    def some(count: int) -> str:
        if count < len(checks):
            return f"{count:,} of {len(checks):,} checks"
        return {1: "its check", 2: "both checks"}.get(count, f"all {count:,} checks")

    if not checks:
        return {"tone": "none", "text": "No limits yet"}
    if standing["fail"]:
        return {"tone": "fail", "text": f"Fails {some(standing['fail'])}"}
    if decided and standing["undecided"]:
        return {"tone": "undecided", "text": f"Undecided in {some(standing['undecided'])}"}
    if decided:
        return {"tone": "pass", "text": f"Passes {some(len(checks))}"}
    leaning = worst_first([check for check, _ in checks])[0].verdict
    text = {"pass": "Likely to pass", "fail": "Likely to fail"}.get(leaning, "Too early to tell")
    return {"tone": f"likely-{leaning}", "text": text}


def table(sample: Sample, saved: Sample | None, homes: Mapping[str, Home]) -> Data:
    """A column for each scenario, and a row for each limit and headline figure.

    A limit on a range of elements has one row, which shows the worst of them.
    """
    units, names = sample.network.units, list(sample.runs)
    rows: dict[str, dict[str, Data]] = {}
    everything = []
    for name, runs in sample.runs.items():
        before = saved.runs.get(name) if saved else None
        everything += (checks := _checks(runs, sample))
        stands = {check.measure: each for check, each in checks}
        groups: dict[str, list[Check]] = {}
        for check, _ in checks:
            element, _, measure = check.measure.rpartition(".")
            label = f"{homes[element].key}.{measure}" if element in homes else check.measure
            groups.setdefault(label, []).append(check)
        for label, members in groups.items():
            worst = worst_first(members)[0]
            element, _, measure = worst.measure.rpartition(".")
            where = getattr(worst, "where", None) or [element] * (len(members) > 1)
            rows.setdefault(label, {})[name] = {
                "value": words.amount(measure, worst.value, units, worst.ci95),
                "verdict": worst.verdict,
                "stands": all(
                    stands[each.measure] for each in members if each.verdict == worst.verdict
                ),
                "limit": wanted(worst, units),
                "where": f"at {listing(where, 3)}" if where else "",
                **_change(runs, before, measure, [element or None], units),
            }
    for measure in (*_HEADLINE, *_IF_ANY):
        found = {
            n: _observed(each.found.runs if each.found else None, measure, [None])
            for n, each in sample.runs.items()
        }
        shown = [
            each for each in found.values() if each and (measure in _HEADLINE or each.values.any())
        ]
        for name, runs in sample.runs.items() if shown or measure in rows else ():
            if name not in rows.setdefault(measure, {}):
                change = _change(
                    runs, saved.runs.get(name) if saved else None, measure, [None], units
                )
                rows[measure][name] = _value(found[name], measure, units) | change
    return {
        "verdict": _verdict(everything, sample.decided),
        "scenarios": [{"name": name, "runs": len(runs)} for name, runs in sample.runs.items()],
        "rows": [
            {"key": label, "label": words.figure(label), "cells": [cells.get(n, {}) for n in names]}
            for label, cells in rows.items()
        ],
        "engine": sample.engine,
    }


def price(cost: float | None, saved: float | None) -> Data | None:
    if cost is None:
        return None
    if saved is None or math.isclose(cost, saved):
        return {"value": number(cost)}
    sign, trend = ("+", "worse") if cost > saved else ("\N{MINUS SIGN}", "better")
    return {"value": number(cost), "change": sign + number(abs(cost - saved)), "trend": trend}


def colours(runs: Runs, drawn: Collection[str]) -> dict[str, dict[str, float]]:
    """The means that the drawing can be coloured by."""
    found: dict[str, dict[str, float]] = {measure: {} for measure in _COLOURED}
    for names, measures in runs.kept.groups.values() if runs.kept else ():
        for measure in found.keys() & measures.keys():
            pairs = zip(names, mean(measures[measure]).tolist(), strict=True)
            found[measure] |= {n: round(v, 5) for n, v in pairs if n in drawn and math.isfinite(v)}
    return found


def of_elements(runs: Runs, saved: Runs | None, kind: str, names: Sequence[str]) -> list[Data]:
    """The figures of an element, or their means over a range of them."""
    units, rows = runs.case.network.units, []
    for measure in MEASURES.get(kind, ()):
        found = _observed(runs.kept, measure, names)
        if found is not None and (
            found.values.any() or measure in ("utilization", "loss_fraction")
        ):
            change = _change(runs, saved, measure, names, units)
            rows.append(
                {
                    "key": measure,
                    "label": words.measure(measure),
                    **_value(found, measure, units),
                    **change,
                }
            )
    return rows
