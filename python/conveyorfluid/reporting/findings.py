"""The answer in words: how much gets through, what holds it back, and what to change."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from ..display import number, percent
from ..engines.fluid.approximation.scope import beyond_fluid
from ..errors import InputError, SimulationError, listing
from ..model.names import is_pattern
from ..model.network import Network, elements_of, finder_of
from ..model.work_checks import crews_of
from ..plot.layout import element_means
from ..results.result import Result, warnings_of
from ..sensitivity import exact
from ..sensitivity.estimate import gradient
from ..sensitivity.result import Gradient
from ..simulation import simulate
from .busiest import Busiest
from .changes import NOTHING, STEP, Trial, one_more_person, prices_of, step, tried
from .sorting import figure

_TRIED, _SHOWN = 5, 3
_MOST_SLOPES = 20_000_000
_MOST_DIFFERENCES, _DIFFERENCE_RUNS = 24, 40
# A run of single items takes longer, and the fluid is only a guide to it.
_ITEM_RUNS = 24
_MOST_WATCHED = 12
_CAPACITIES = (".rate", ".speed", ".places", ".size", ".count")


def _ties(row: dict[str, Any], best: dict[str, Any]) -> bool:
    """Whether a row of a ranking lies within the interval of the best."""
    margin = max((best["ci95"] or 0) * best["value"] / 100, 0.01 * best["saved_per_percent"])
    return bool(row["saved_per_percent"] >= best["saved_per_percent"] - margin)


class Findings:
    """`run` holds the keywords that repeat the replications of `result`."""

    def __init__(self, network: Network, result: Result, run: dict[str, Any]) -> None:
        self._network, self._result, self._run = network, result, run
        self._finder = finder_of(network)
        self._parameters = self._finder.all()
        self._on_items = result.engine == "items"
        self._runs = min(result.replications, _ITEM_RUNS if self._on_items else math.inf)
        self._used = element_means(result, "utilization")
        for name, station in network.stations.items():
            if station.store:  # It is meant to fill, and holds nothing up until it is full.
                self._used.pop(name, None)
        self._used |= {
            name: used for name in network.crews if (used := result.mean("utilization", name)) >= 0
        }
        self.has_work = bool(
            network.stations or network.crews or network.waves or network.departures
        )
        self.loses = result.mean("lost") > NOTHING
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
        self.busiest = Busiest(
            network, result, [n for n in self._watched if n not in network.crews], run
        )
        self.bottleneck, self.reason = self._bottleneck()
        fewer: dict[str, Any] = run | {"replications": int(self._runs)}
        changes = tried(network, result, self._shortlist(), fewer, by_time=self.has_work)
        self.changes = changes[:_SHOWN]
        for change in changes if self._on_items else ():
            # Where nothing is lost, a faster conveyor only shortens the ride.
            is_ride = change.parameter.endswith(".speed") and not self.loses
            if (
                change.element in self._watched
                and change.parameter.endswith(_CAPACITIES)
                and not is_ride
            ):
                reason = "More capacity there saves more than at the others that were tried."
                self.bottleneck = change.element
                self.reason = f"{reason} {self._load(change.element)}"
                break

    @property
    def focus(self) -> str | None:
        """The element at which to look first: the bottleneck, or where its crew works most."""
        if self.bottleneck not in self._network.crews:
            return self.bottleneck
        elements = elements_of(self._network)
        served = [n for n, each in elements.items() if self.bottleneck in crews_of(each).values()]
        return max(served, key=lambda name: self._used.get(name, 0), default=None)

    def _fluid_loses(self) -> bool:
        """If it does not, the items' loss is from chance, and the fluid's slopes are all 0."""
        if beyond_fluid(self._network):
            return False
        run: dict[str, Any] = self._run | {"engine": "fluid", "replications": int(self._runs)}
        try:
            return simulate(self._network, **run).mean("lost") > NOTHING
        except (InputError, SimulationError):  # The page says so beside the fluid's figures.
            return False

    def _levers(self) -> list[str]:
        """Demand and the size of the items are given, so they are not offered as changes."""
        sources, prices = self._network.sources, prices_of(self._network)
        return [
            name
            for name, found in self._parameters.items()
            if found.standard and found.value
            if found.dimension != "density" or found[:2] in prices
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

    def _shortlist(self) -> Iterator[Trial]:
        """The fluid is blind to what chance loses, and to work."""
        for row in self._ranking[:_TRIED]:
            if abs(row["saved_per_percent"]) > NOTHING:
                yield self._step(row["parameter"], row["saved_per_percent"] > 0)
        if not (self._on_items and (self.loses or self.has_work)):
            return
        lost = {name: items for name, items in element_means(self._result, "lost").items() if items}
        for source in sorted(lost, key=lambda name: -lost[name])[:2]:
            yield self._step(f"{source}.buffer")
        names = [f"{n}.{k}" for n in (self.bottleneck, *self._sorters) for k in ("rate", "speed")]
        names = [name for name in names if name in self._parameters]
        design = self._network.design
        names += [name for name in (design.variables if design else ()) if is_pattern(name)][:3]
        yield from (self._step(name) for name in names if self._finder.find(name).value)
        yield from self._more_hands()

    def _more_hands(self) -> Iterator[Trial]:
        """A person for the busiest crews, and places at the busiest stations and full stores."""
        network, result = self._network, self._result

        def busiest(names: Iterable[str]) -> list[str]:
            return sorted(self._used.keys() & set(names), key=lambda n: (-self._used[n], n))[:2]

        yield from (one_more_person(network, crew) for crew in busiest(network.crews))
        stores = {name: each.places for name, each in network.stations.items() if each.store}
        full = [n for n, room in stores.items() if result.values("max_content", n).max() >= room]
        yield from (self._step(f"{name}.places") for name in busiest(network.stations) + full[:2])

    def _step(self, name: str, up: bool = True) -> Trial:
        return step(self._network, name, up, self._on_items)

    def _capacities(self) -> list[dict[str, Any]]:
        return [
            row
            for row in self._ranking
            if self._parameters[row["parameter"]].dimension in ("rate", "speed")
            if row["saved_per_percent"] > NOTHING
        ]

    def _peak(self, name: str) -> float | None:
        """Utilization in the busiest interval, where that follows from the flow."""
        if name in self._network.crews:
            return self.busiest.of_crew(name)
        is_loop = name in self._network.sorters and self._network.sorters[name].type == "loop"
        return None if is_loop or self._varies(name) else self.busiest.utilization(name)

    def _load(self, name: str) -> str:
        whole, during = percent(self._used.get(name, 0)), f"In its busiest {self.busiest.words} it"
        if name in self._network.crews:
            busy = percent(self.busiest.of_crew(name))
            return (
                f"{during} is busy for {busy} of its time on shift, and over the whole run {whole}."
            )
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
        what = "crew" if busiest in self._network.crews else "element"
        return busiest, f"It is the {what} nearest its capacity{harmless}. {self._load(busiest)}"

    def _varies(self, name: str) -> bool:
        element = elements_of(self._network).get(name)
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
        missed = ""
        if self._network.departures:
            missed = f" {self.figure('missed_fraction')} miss their departure."
        if not self.loses:
            return f"{delivers} loses none of the {offered} items offered in a run.{missed}"
        return (
            f"{delivers} loses {self.figure('loss_fraction')} of what it is offered: "
            f"{self.figure('lost')} of {offered} items in a run.{missed}"
        )

    @property
    def losses(self) -> str:
        if not self.loses:
            return "Nowhere. Every source hands over all its items."
        result, lost = self._result, element_means(self._result, "lost")
        names = sorted((n for n in lost if lost[n] > NOTHING), key=lambda name: -lost[name])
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
                f" Items are lost in {(result.lost > NOTHING).sum():,} of {result.replications:,} "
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
