"""The answer in words: how much gets through, what holds it back, and what to change."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from .. import statistics
from ..display import interval, number, percent
from ..errors import InputError, SimulationError, listing
from ..model.network import Network
from ..model.parameters import Parameters
from ..plot.layout import element_means
from ..results.result import Result
from ..sensitivity.estimate import gradient
from ..sensitivity.result import Gradient
from ..simulation import simulate

STEP = 0.1
_TRIED, _SHOWN = 5, 3
_MOST_SLOPES = 20_000_000
_MOST_DIFFERENCES, _DIFFERENCE_RUNS = 24, 40
# Less than this many items is rounding, not loss.
_NOTHING = 1e-6


class Change(NamedTuple):
    """A parameter moved by STEP, and the items that saved when it was simulated."""

    parameter: str
    element: str
    before: float
    after: float
    unit: str
    saved: float
    ci95: float | None
    cost: float | None

    @property
    def action(self) -> str:
        verb = "Raise" if self.after > self.before else "Lower"
        values = f"from {number(self.before)} to {number(self.after)} {self.unit}".strip()
        return f"{verb} {self.parameter} {values}"


def _ties(row: dict[str, Any], best: dict[str, Any]) -> bool:
    """Whether a row of a ranking lies within the interval of the best."""
    margin = max((best["ci95"] or 0) * best["value"] / 100, 0.01 * best["saved_per_percent"])
    return bool(row["saved_per_percent"] >= best["saved_per_percent"] - margin)


class Findings:
    """`run` holds the keywords that repeat the replications of `result`."""

    def __init__(self, network: Network, result: Result, run: dict[str, Any]) -> None:
        self._network, self._result, self._run = network, result, run
        self._parameters = Parameters(network.elements).all()
        self._prices = network.design.cost if network.design else {}
        self.loses = result.mean("lost") > _NOTHING
        self.slopes: Gradient | None = None
        self._ranking: list[dict[str, Any]] = []
        if self.loses and (levers := self._levers()):
            self.slopes = self._slopes(levers)
            self._ranking = self.slopes.to_dict()["ranking"]
        self.changes = sorted(self._tried(), key=lambda change: -change.saved)[:_SHOWN]
        self.bottleneck, self.reason = self._bottleneck()

    def _levers(self) -> list[str]:
        """Demand and the size of the items are given, so they are not offered as changes."""
        sources = self._network.sources
        return [
            name
            for name, found in self._parameters.items()
            if found.standard and found.value
            if found.dimension != "density" or name in self._prices
            if found.element not in sources or found.dimension != "rate"
        ]

    def _slopes(self, levers: list[str]) -> Gradient:
        def run(names: list[str], most: int, **options: Any) -> Gradient:
            options |= self._run | {"replications": max(1, min(self._result.replications, most))}
            return gradient(self._network, names, **options)

        if not (self._result.gridlocked.any() or run(levers[:1], 1).biased):
            return run(levers, _MOST_SLOPES // len(levers))
        # Where the loss can jump, exact slopes can be mostly noise, with even the wrong sign.
        # Wide differences are sound but cost two runs each, so only the likeliest get them.
        used, blocked = (
            element_means(self._result, k) for k in ("utilization", "blocked_fraction")
        )

        def promise(name: str) -> float:
            element = self._parameters[name].element
            is_rate = self._parameters[name].dimension == "rate"
            return 2 * used.get(element, 0) if is_rate else blocked.get(element, 0.5)

        likeliest = sorted(levers, key=promise, reverse=True)[:_MOST_DIFFERENCES]
        return run(likeliest, _DIFFERENCE_RUNS, method="finite-difference", step=STEP / 2)

    def _tried(self) -> Iterator[Change]:
        """Slopes only shortlist, since a tenth is too large a step to extrapolate."""
        for row in self._ranking[:_TRIED]:
            if abs(row["saved_per_percent"]) <= _NOTHING:
                return
            name, before = row["parameter"], row["value"]
            after = before * (1 + STEP if row["saved_per_percent"] > 0 else 1 - STEP)
            try:
                changed = simulate(self._network.with_parameters({name: after}), **self._run)
            except (InputError, SimulationError):  # Such as a lane shortened past its photo-eye.
                continue
            saved = self._result.lost - changed.lost
            if saved.mean() > _NOTHING:
                price = self._prices.get(name)
                yield Change(
                    name,
                    self._parameters[name].element,
                    before,
                    after,
                    row["unit"],
                    float(saved.mean()),
                    statistics.optional(statistics.ci95(saved)),
                    None if price is None else price * (after - before),
                )

    def _bottleneck(self) -> tuple[str | None, str]:
        """The element whose capacity is worth most, or else the one nearest its capacity."""
        used = element_means(self._result, "utilization")
        busiest = max(used, key=used.__getitem__, default=None)
        capacities = [
            row
            for row in self._ranking
            if self._parameters[row["parameter"]].dimension in ("rate", "speed")
            if row["saved_per_percent"] > _NOTHING
        ]
        # A scheduled or random capacity has no slope, and may be the real limit.
        if capacities and not (busiest is not None and self._varies(busiest)):
            row = capacities[0]
            found = self._parameters[row["parameter"]]
            rivals = [self._parameters[r["parameter"]].element for r in capacities if _ties(r, row)]
            rivals = [name for name in rivals if name != found.element]
            rank = "more than anywhere else"
            if rivals:
                rank = f"too close to tell apart from {listing(rivals, 3)}"
            return found.element, (
                f"Each 1% more {found.path[0]} there saves about "
                f"{number(row['saved_per_percent'], 3)} items a run, {rank}. Over the whole run "
                f"it works at {percent(used.get(found.element, 0))} of its capacity."
            )
        others = self._network.junctions | self._network.sinks
        if self.loses and (shut := [name for name, each in others.items() if each.rate == 0]):
            return shut[0], "Its rate is 0, so nothing passes it."
        if busiest is None or used[busiest] <= 0:
            return None, "No element with a limited capacity carries any items."
        return busiest, (
            f"It is the element nearest its capacity, at {percent(used[busiest])} over the whole "
            f"run{'' if self.loses else ', and it causes no loss'}."
        )

    def _varies(self, name: str) -> bool:
        element = self._network.elements[name]
        keys = ("schedule", "mmfp", "speed_schedule")
        return any(getattr(element, key, None) for key in keys)

    def figure(self, measure: str) -> str:
        share = measure.endswith("_fraction")
        return interval(self._result.mean(measure), self._result.ci95(measure), share)

    @property
    def summary(self) -> str:
        rate, offered = self._network.units.label("rate"), number(self._result.mean("offered"))
        delivers = f"The network delivers {self.figure('throughput')} {rate}"
        if not self.loses:
            return f"{delivers} and loses none of the {offered} items offered in a run."
        return (
            f"{delivers} and loses {self.figure('loss_fraction')} of what it is offered: "
            f"{self.figure('lost')} of {offered} items in a run."
        )

    @property
    def losses(self) -> str:
        if not self.loses:
            return "Nowhere. Every source hands over all its items."
        result, lost = self._result, element_means(self._result, "lost")
        names = sorted((n for n in lost if lost[n] > _NOTHING), key=lambda name: -lost[name])
        total = sum(lost.values())
        shares = ", ".join(f"{name} ({100 * lost[name] / total:.0f}%)" for name in names[:3])
        if len(names) == 1:
            text = f"All at the source '{names[0]}', when it cannot hand its items over."
        elif len(names) <= 3:
            text = f"At {shares}."
        else:
            text = f"At {len(names):,} of the {len(lost):,} sources, most of all at {shares}."
        if result.replications > 1:
            text += (
                f" Items are lost in {(result.lost > _NOTHING).sum():,} of {result.replications:,} "
                f"replications, and the worst loses {percent(result.loss_fraction.max())}."
            )
        return text

    @property
    def warnings(self) -> list[str]:
        result, found = self._result, self._result._warnings()
        if result.mean("remaining") > max(0.5, 0.01 * result.mean("offered")):
            found.append(f"{self.figure('remaining')} items are still inside when a run ends.")
        limit = self._network.design.max_loss if self._network.design else None
        if limit is not None and result.mean("lost") > limit * result.mean("offered") + _NOTHING:
            found.append(f"The mean loss is above the design limit of {percent(limit)}.")
        return found
