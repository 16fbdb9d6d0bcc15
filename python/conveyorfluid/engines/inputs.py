"""Everything in a model that changes with time by itself, ready for any engine."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.base import Model, file_of, refusal, situation_of
from ..model.elements import Element, Segment, Sorter, Source, Station
from ..model.log import LogReplay
from ..model.network import Network
from ..model.nodes import BatchPlace, BatchTransition, Node, Transition
from ..model.petri import PetriNet
from ..model.randomness import MMFP, Distribution
from ..model.values import Steps
from ..sampling.paths import Sampler

# An instant is 10^-11 of the clock's value, and must stay far below the time between two items.
_MOST_HEADWAYS = 1e9


class Drive(NamedTuple):
    """A rate or a speed: its value at the start, what changes it, and when it drops to 0."""

    initial: float
    changes: Steps | MMFP | None = None
    until: float | None = None

    @classmethod
    def of_rate(cls, rate: float | Steps | MMFP | None, until: float | None = None) -> "Drive":
        if rate is None or isinstance(rate, float):
            return cls(math.inf if rate is None else rate, None, until)
        return cls(0.0, rate, until)

    @classmethod
    def of_element(cls, element: Element, replayed: Steps | None = None) -> "Drive":
        """The speed of a conveyor or sorter, or another's rate. `replayed` stands for its log."""
        if type(element) is Segment or type(element) is Sorter:
            return cls(element.speed, element.speed_schedule)
        if type(element) is Station:
            return cls(math.inf)
        rate = element.schedule or element.mmfp or replayed or element.rate
        if type(element) is Source:  # One with no rate offers only the items of departures.
            return cls.of_rate(rate or 0.0, element.until)
        return cls.of_rate(rate)


class Inputs:
    """Each rate or speed starts at `initial`, and then follows `fixed` or a `sampled` path.

    `end` is the time of the sources' last step, and `size` the number of parts that a run keeps
    sums for. An engine that draws numbers of its own says so with `random`, and one that replays
    items gives the time of the last as `last_arrival`. One that `calls_back` a user's rules must
    run on the calling thread.
    """

    calls_back = False

    def __init__(
        self,
        model: Model,
        drives: Mapping[str, Drive],
        sources: Iterable[str],
        *,
        random: bool = False,
        last_arrival: float = 0.0,
        size: int | None = None,
    ) -> None:
        self.horizon: float | None = model.horizon
        self.warmup: float = model.warmup
        self.file, self.sources = file_of(model), list(sources)
        self.size = len(drives) if size is None else size
        self.initial = {name: drive.initial for name, drive in drives.items()}
        self.fixed: dict[str, Steps] = {}
        self.sampled: dict[str, tuple[MMFP, float | None]] = {}
        for name, (_, changes, until) in drives.items():
            if changes is None and until is None:
                continue
            if isinstance(changes, MMFP):
                self.sampled[name] = changes, until
            elif until is not None:
                self.fixed[name] = (*(s for s in changes or () if s[0] < until), (until, 0.0))
            elif changes:
                self.fixed[name] = changes
        self.random, self.sampler = random or bool(self.sampled), Sampler(self.sampled)
        ends = [self.fixed[name][-1][0] for name in self.sources if name in self.fixed]
        ends += [self.sampled[name][1] or 0.0 for name in self.sources if name in self.sampled]
        self.end = max([last_arrival, *ends])
        self.steps = sum(map(len, self.fixed.values()))

    @classmethod
    def of_net(cls, net: PetriNet, sources: Iterable[str]) -> "Inputs":
        nodes, drives = net.nodes, {}
        logs = {
            name: node.rate
            for name, node in nodes.items()
            if type(node) is BatchTransition and type(node.rate) is LogReplay
        }
        schedules, unlimited = replayed(net, logs), Drive(math.inf)
        for name, node in nodes.items():
            if type(node) is BatchPlace:
                drives[name] = Drive(node.speed, node.speed_schedule)
            elif type(node) is BatchTransition and node.glue:
                drives[name] = unlimited
            elif type(node) is BatchTransition:
                rate: Any = schedules.get(name, node.rate)
                drives[name] = Drive.of_rate(rate, node.until)
        return cls(net, drives, sources, random=has_random_delays(nodes), size=len(nodes))

    def peak(self, name: str) -> float:
        """The largest value of a rate or speed."""
        later = [value for _, value in self.fixed.get(name, ())]
        if name in self.sampled:
            later += self.sampled[name][0].rates
        return float(max([self.initial[name], *later]))

    def check_clock(self) -> None:
        """Refuse a source whose items come so late that they would fall within one instant."""
        for name in self.sources:
            steps = self.fixed.get(name, ())
            end = self.horizon or math.inf
            if late := [
                time for time, rate in steps if time < end and time * rate > _MOST_HEADWAYS
            ]:
                raise InputError(
                    f"{name}: at times as late as {late[0]:g} the clock is too coarse to tell its "
                    "items apart. Let the model's time start nearer 0, or shorten the run.",
                    self.file,
                )

    def timetables(self) -> dict[str, object]:
        """What changes each rate or speed, as the core reads it (`Steps` in `net.rs`)."""
        found: dict[str, object] = {
            name: {"fixed": {"starts": [s for s, _ in steps], "values": [v for _, v in steps]}}
            for name, steps in self.fixed.items()
        }
        for column, name in enumerate(self.sampled):
            found[name] = {"sampled": {"column": column, "peak": self.peak(name)}}
        return found


def has_random_delays(nodes: Mapping[str, Node]) -> bool:
    delays = (node.delay for node in nodes.values() if type(node) is Transition)
    return any(type(delay) is Distribution and delay.distribution != "constant" for delay in delays)


def replayed(model: Model, logs: Mapping[str, LogReplay]) -> dict[str, Steps]:
    """The schedule of each source that replays a log, at the demand of the model's scenario."""
    if not logs:
        return {}
    from ..data.logs import departures, playback  # Their table library is slow to import.

    timetable = departures.plan_of(model) if isinstance(model, Network) else None
    try:
        found = playback.schedules(logs, model.units, timetable)
    except InputError as error:
        raise refusal(model, str(error).splitlines()) from None
    if (demand := situation_of(model).demand) == 1:
        return found
    return {name: tuple((t, demand * rate) for t, rate in steps) for name, steps in found.items()}
