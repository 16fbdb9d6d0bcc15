"""The answer in words: how much gets through, what holds it back, and what to change."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from .. import statistics
from ..display import number, percent
from ..errors import InputError, SimulationError, listing
from ..model.names import is_pattern
from ..model.network import Network, elements_of
from ..model.parameters import Parameter, Parameters
from ..plot.layout import element_means
from ..results.result import Result, warnings_of
from ..sensitivity import exact
from ..sensitivity.estimate import gradient
from ..sensitivity.result import Gradient
from ..simulation import simulate
from .busiest import Busiest
from .sorting import figure

STEP = 0.1
_TRIED, _SHOWN = 5, 3
_MOST_SLOPES = 20_000_000
_MOST_DIFFERENCES, _DIFFERENCE_RUNS = 24, 40
# A run of single items takes longer, and the fluid is only a guide to it.
_ITEM_RUNS = 24
_MOST_WATCHED = 12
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
        self._finder = finder = Parameters(network.elements)
        cost = network.design.cost if network.design else {}
        priced = {each[:2]: price for name, price in cost.items() for each in finder.find_all(name)}
        self._prices = {n: priced[p[:2]] for n, p in self._parameters.items() if p[:2] in priced}
        self._prices |= {name: price * len(finder.find_all(name)) for name, price in cost.items()}
        self._on_items = result.engine == "items"
        self._runs = min(result.replications, _ITEM_RUNS if self._on_items else math.inf)
        self._used = element_means(result, "utilization")
        self.loses = result.mean("lost") > _NOTHING
        self.slopes: Gradient | None = None
        self._ranking: list[dict[str, Any]] = []
        if (
            self.loses
            and (not self._on_items or self._fluid_loses())
            and (levers := self._levers())
        ):
            self.slopes = self._slopes(levers)
            self._ranking = self.slopes.to_dict()["ranking"]
        self._sorters = sorted(network.sorters, key=lambda name: -self._used.get(name, 0))[:2]
        steepest = [self._parameters[row["parameter"]].element for row in self._capacities()[:1]]
        busy = sorted(self._used, key=lambda name: -self._used[name])[:_MOST_WATCHED]
        self._watched = list(dict.fromkeys([*busy, *steepest, *self._sorters]))
        self.busiest = Busiest(network, result, self._watched, run)
        self.bottleneck, self.reason = self._bottleneck()
        tried = sorted(self._tried(), key=lambda change: -change.saved)
        self.changes = tried[:_SHOWN]
        for change in tried if self._on_items else ():
            if change.element in self._watched and change.parameter.endswith((".rate", ".speed")):
                reason = "More capacity there saves more than at the others that were tried."
                self.bottleneck, self.reason = (
                    change.element,
                    f"{reason} {self._load(change.element)}",
                )
                break

    def _fluid_loses(self) -> bool:
        """If it does not, the items' loss is from chance, and the fluid's slopes are all 0."""
        run: dict[str, Any] = self._run | {"engine": "fluid", "replications": int(self._runs)}
        try:
            return simulate(self._network, **run).mean("lost") > _NOTHING
        except SimulationError:  # The page says so beside the fluid's figures.
            return False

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
            options |= self._run | {"replications": max(1, int(min(self._runs, most)))}
            options.pop("engine", None)
            return gradient(self._network, names, **options)

        if not (self._result.gridlocked.any() or exact.has_jumps(self._network)):
            return run(levers, _MOST_SLOPES // len(levers), method="exact")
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

    def _shortlist(self) -> Iterator[tuple[str, bool]]:
        """Parameters, and whether to raise them. The fluid is blind to what chance loses."""
        for row in self._ranking[:_TRIED]:
            if abs(row["saved_per_percent"]) > _NOTHING:
                yield row["parameter"], row["saved_per_percent"] > 0
        if self._on_items and self.loses:
            lost = element_means(self._result, "lost")
            for source in sorted(lost, key=lambda name: -lost[name])[:2]:
                yield f"{source}.buffer", True
            names = [
                f"{n}.{key}" for n in (self.bottleneck, *self._sorters) for key in ("rate", "speed")
            ]
            names = [name for name in names if name in self._parameters]
            design = self._network.design
            names += [name for name in (design.variables if design else ()) if is_pattern(name)][:3]
            yield from ((name, True) for name in names if self._finder.find(name).value)

    def _stepped(self, parameter: Parameter, up: bool) -> float:
        before = parameter.value or 0.0
        after = before * (1 + STEP if up else 1 - STEP)
        if self._on_items and parameter.path == ("buffer",):
            return (
                max(math.ceil(after - 1e-9), math.floor(before) + 1, 2) if up else math.floor(after)
            )
        return after

    def _tried(self) -> Iterator[Change]:
        """Slopes only shortlist, since a tenth is too large a step to extrapolate."""
        run: dict[str, Any] = self._run | {"replications": int(self._runs)}
        for name, up in dict(self._shortlist()).items():
            parameter = self._finder.find(name)
            before, after = parameter.value or 0.0, self._stepped(parameter, up)
            try:
                changed = simulate(self._network.with_parameters({name: after}), **run)
            except (InputError, SimulationError):  # Such as a lane shortened past its photo-eye.
                continue
            saved = self._result.lost[: changed.replications] - changed.lost
            width = statistics.optional(statistics.ci95(saved))
            # On items any change reshuffles the queues, so a saving must stand out from that.
            if saved.mean() > max(_NOTHING, (width or 0) * self._on_items):
                price = self._prices.get(name)
                yield Change(
                    name,
                    parameter.element,
                    before,
                    after,
                    self._network.units.label(parameter.dimension),
                    float(saved.mean()),
                    width,
                    None if price is None else price * (after - before),
                )

    def _capacities(self) -> list[dict[str, Any]]:
        return [
            row
            for row in self._ranking
            if self._parameters[row["parameter"]].dimension in ("rate", "speed")
            if row["saved_per_percent"] > _NOTHING
        ]

    def _peak(self, name: str) -> float | None:
        """Utilization in the busiest interval, where that follows from the flow."""
        is_loop = name in self._network.sorters and self._network.sorters[name].type == "loop"
        return None if is_loop or self._varies(name) else self.busiest.utilization(name)

    def _load(self, name: str) -> str:
        whole, during = percent(self._used.get(name, 0)), f"In its busiest {self.busiest.words} it"
        if (peak := self._peak(name)) is not None:
            share = f"{percent(peak)} of its capacity"
            return f"{during} works at {share}, and over the whole run at {whole}."
        flow = f"{number(self.busiest.flow(name), 3)} {self._network.units.label('rate')}"
        if not self._varies(name):
            return f"{during} takes {flow}. Over the whole run {whole} of its carriers are taken."
        return f"{during} takes {flow}. Over the whole run it works at {whole} of its capacity."

    def _bottleneck(self) -> tuple[str | None, str]:
        """The element whose capacity is worth most, or else the one nearest its capacity."""
        used, capacities = self._used, self._capacities()
        peaks = {name: self._peak(name) or used.get(name, 0.0) for name in self._watched}
        # Several can run flat out for a while, and then the whole run tells them apart.
        busiest = max(peaks, key=lambda n: (round(peaks[n], 2), used.get(n, 0)), default=None)
        if used and self._varies(overall := max(used, key=used.__getitem__)):
            busiest = overall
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
                f"{number(row['saved_per_percent'], 3)} items a run, {rank}. "
                + self._load(found.element)
            )
        others = self._network.junctions | self._network.sinks
        if self.loses and (shut := [name for name, each in others.items() if each.rate == 0]):
            return shut[0], "Its rate is 0, so nothing passes it."
        if busiest is None or used.get(busiest, 0) <= 0:
            return None, "No element with a limited capacity carries any items."
        harmless = "" if self.loses else ", and it causes no loss"
        return busiest, f"It is the element nearest its capacity{harmless}. {self._load(busiest)}"

    def _varies(self, name: str) -> bool:
        element = elements_of(self._network)[name]
        keys = ("schedule", "mmfp", "speed_schedule")
        return any(getattr(element, key, None) for key in keys)

    def figure(self, measure: str) -> str:
        return figure(self._result, measure)

    @property
    def summary(self) -> str:
        rate, offered = self._network.units.label("rate"), number(self._result.mean("offered"))
        delivers = (
            f"The network delivers {self.figure('throughput')} {rate} over the whole run, and "
            f"{number(self.busiest.throughput)} in its busiest {self.busiest.words}. It"
        )
        if not self.loses:
            return f"{delivers} loses none of the {offered} items offered in a run."
        return (
            f"{delivers} loses {self.figure('loss_fraction')} of what it is offered: "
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
        result, found = self._result, warnings_of(self._result)
        left = result.mean("remaining") > max(0.5, 0.01 * result.mean("offered"))
        if left and not self._on_items:  # On items the result says so itself.
            found.append(f"{self.figure('remaining')} items are still inside when a run ends.")
        return found
