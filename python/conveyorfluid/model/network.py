"""`Network`: sources, conveyors, sorters and sinks, built in Python or read from a file."""

import functools
import os
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Self, Unpack

from ..errors import InputError, listing, suggestion
from ..storage import StrPath
from ..units import Units
from . import files, needs, saving
from .base import Model, Quantity, Setting, checked_name, read_units
from .checks import Checker
from .design import Design
from .elements import (
    KINDS,
    Element,
    Junction,
    Segment,
    Sink,
    Sorter,
    Source,
    Station,
    diverge_of,
    merge_of,
    of_kind,
)
from .keywords import (
    CrewKeys,
    JunctionKeys,
    SegmentKeys,
    SinkKeys,
    SorterKeys,
    SourceKeys,
    StationKeys,
)
from .limits import BASE, Limit, Requirement, Scenario, dotted_limits, requirements
from .names import matching, numbered, with_number
from .parameters import Parameters
from .petri import PetriNet
from .reading import FORMAT, ElementReader, check_format, check_size, without_collection
from .rules import Rule, rule_problems
from .schema import replaced, under, validate, validate_named
from .settings import DEFAULT_RESOLUTION, RUN_SETTINGS, Settings
from .situation import Situation
from .stops import absent
from .values import shown
from .variants import Family, Variant
from .work import DEPARTURES, NO_WORK, WAVES, Crew, Departures, Waves, Work, read_counts

TABLES = ("counts", "crews", WAVES, DEPARTURES, "design", "limits", "scenarios")


class Network(Model):
    """A conveyor network. The keywords of its methods are the keys of a model file.

    Schedules repeat with the `period`. Routes avoid an element that has been broken down for
    `reroute_after`.
    """

    period = Setting()
    reroute_after = Setting()

    def __init__(
        self,
        horizon: Quantity | None = None,
        *,
        name: str | None = None,
        warmup: Quantity = 0.0,
        resolution: float = DEFAULT_RESOLUTION,
        units: Units | Mapping[str, str] | None = None,
        period: Quantity | None = None,
        reroute_after: Quantity | None = None,
    ) -> None:
        super().__init__(horizon, name=name, warmup=warmup, resolution=resolution, units=units)
        self._configure({"period": period, "reroute_after": reroute_after})
        self._elements: dict[str, Element] = {}
        self._work, self._rules = NO_WORK, dict[str, Rule]()
        self._design: Design | None = None
        self._limits: dict[str, Limit] = {}
        self._scenarios: dict[str, Scenario] = {}
        # The limits of the scenarios that were entered, each of which replaces what came before.
        self._overrides: tuple[dict[str, Limit], ...] = ()
        self._family = Family()
        # What the checks read of the settings when they last passed, or None if they are due.
        self._passed: tuple[bool, float | None] | None = None
        self._origin: saving.Origin | None = None

    def source(self, name: str, **fields: Unpack[SourceKeys]) -> Self:
        """Add a source: `to`, one of `rate`, `schedule`, `mmfp` and `log`, and `until`.

        In every builder, a name such as "dock{1..8}" adds eight elements that are alike, and
        "{n}" in their keywords stands for each one's number.
        """
        return self._add("sources", name, fields)

    def segment(self, name: str, **fields: Unpack[SegmentKeys]) -> Self:
        """Add a conveyor: `length`, `speed`, `to`, and one of `density`, `item_length`, `gap`."""
        return self._add("segments", name, fields)

    def junction(self, name: str, **fields: Unpack[JunctionKeys]) -> Self:
        """Add a junction: `merge`, `rate`, `buffer`, `diverge` and `to`."""
        return self._add("junctions", name, fields)

    def station(self, name: str, **fields: Unpack[StationKeys]) -> Self:
        """Add a station, which holds each item for the `time` of its work."""
        return self._add("stations", name, fields)

    def sorter(self, name: str, **fields: Unpack[SorterKeys]) -> Self:
        """Add a sorter: a "loop" with `pitch` and `inducts`, or a "line" with `gap` and `to`."""
        return self._add("sorters", name, fields)

    def sink(self, name: str, **fields: Unpack[SinkKeys]) -> Self:
        """Add a sink, unlimited unless it has a `rate`, `schedule` or `mmfp`."""
        return self._add("sinks", name, fields)

    def crew(self, name: str, **fields: Unpack[CrewKeys]) -> Self:
        """Add a crew, which stations, chutes and breakdowns name as their `crew`."""
        added = self._read_crews({name: fields})
        if twice := added.keys() & self._work.crews.keys():
            raise InputError(f"crews.{min(twice)}: another crew has the same name. Rename one.")
        self._change_work(crews={**self._work.crews, **added})
        return self

    def rule(self, name: str, function: Rule | None) -> Self:
        """Let `function(item, branches, plant)` choose at a diverge or a sorter. None removes it.

        It returns one of `branches`, which are the names of those that lead on for that item.
        """
        kept = {key: each for key, each in self._rules.items() if key != checked_name(name, "rule")}
        if function is not None and not callable(function):
            raise InputError(
                f"rule '{name}': expected a function of item, branches and plant, "
                f"not {shown(function)}."
            )
        self._rules = kept if function is None else {**kept, checked_name(name, "rule"): function}
        self._reshape()
        return self

    def _add(self, kind: str, name: str, fields: object) -> Self:
        ElementReader(self._elements, self._units).add(kind, name, fields)
        self._reshape()
        return self

    def _reshape(self) -> None:
        self._passed, self._family = None, self._family.parted()

    def _change_work(self, **tables: Any) -> None:
        if (work := replace(self._work, **tables)) != self._work:
            self._work = work
            self._reshape()

    def _read_crews(self, tables: object) -> dict[str, Crew]:
        if isinstance(tables, Mapping):
            with under("crews"):
                tables = {
                    each: with_number(table, number) if number else table
                    for name, table in tables.items()
                    for each, number in (numbered(str(name)) or {name: ""}).items()
                }
        return validate_named(Crew, tables, self.units, "crews")

    def _situated(self) -> Situation:
        if not (counts := self._work.counts):
            return self._situation
        cache, key = family_cache(self), (absent, *counts.items())
        if key not in cache:
            cache[key] = absent(counts, self._elements)
        return replace(self._situation, absent=cache[key])

    @property
    def elements(self) -> dict[str, Element]:
        """Every element by name. Elements are immutable; `with_parameters` makes variants."""
        return dict(self._elements)

    @property
    def sources(self) -> dict[str, Source]:
        """The sources, by name."""
        return of_kind(self._elements, Source)

    @property
    def segments(self) -> dict[str, Segment]:
        """The segments, by name."""
        return of_kind(self._elements, Segment)

    @property
    def junctions(self) -> dict[str, Junction]:
        """The junctions, by name."""
        return of_kind(self._elements, Junction)

    @property
    def stations(self) -> dict[str, Station]:
        """The stations, by name."""
        return of_kind(self._elements, Station)

    @property
    def sorters(self) -> dict[str, Sorter]:
        """The sorters, by name."""
        return of_kind(self._elements, Sorter)

    @property
    def sinks(self) -> dict[str, Sink]:
        """The sinks, by name."""
        return of_kind(self._elements, Sink)

    @property
    def crews(self) -> Mapping[str, Crew]:
        """The crews, by name. Add one with `crew`, or assign a dict of tables by name."""
        return MappingProxyType(self._work.crews)

    @crews.setter
    def crews(self, tables: Mapping[str, Crew | Mapping[str, Any]] | None) -> None:
        self._change_work(crews=self._read_crews(tables))

    @property
    def waves(self) -> Waves | None:
        """The waves of orders. Assign a dict with the keys of a `[waves]` table."""
        return self._work.waves

    @waves.setter
    def waves(self, table: Waves | Mapping[str, Any] | None) -> None:
        self._change_work(
            waves=None if table is None else validate(Waves, table, self.units, WAVES)
        )

    @property
    def departures(self) -> Departures | None:
        """The flights or trailers. Assign a dict with the keys of a `[departures]` table."""
        return self._work.departures

    @departures.setter
    def departures(self, table: Departures | Mapping[str, Any] | None) -> None:
        read = None if table is None else validate(Departures, table, self.units, DEPARTURES)
        if read is not None and read.file is not None:
            read = replaced(read, {"file": os.path.abspath(read.file)})
        self._change_work(departures=read)

    @property
    def counts(self) -> Mapping[str, int]:
        """How many of the elements that match each pattern exist. Assign a dict."""
        return MappingProxyType(self._work.counts)

    @counts.setter
    def counts(self, table: Mapping[str, int] | None) -> None:
        with under("counts"):
            self._change_work(counts={} if table is None else read_counts(table))

    @property
    def rules(self) -> Mapping[str, Rule]:
        """The function that chooses at each element that has a `rule`."""
        patterns = self._rules.items()
        return MappingProxyType(
            {n: f for key, f in patterns for n in matching(key, self._elements)}
        )

    @property
    def design(self) -> Design | None:
        """The design problem. Assign a dict with the keys of a file's `[design]` table."""
        return self._design

    @design.setter
    def design(self, table: Design | Mapping[str, Any] | None) -> None:
        self._design = None if table is None else validate(Design, table, self.units, "design")
        self._passed = None

    @property
    def limits(self) -> Mapping[str, Limit]:
        """What the design must achieve. Assign a dict with the keys of a `[limits]` table."""
        # Read-only, since a change to a copy would be lost without a word.
        tables = (self._limits, *self._overrides)
        return MappingProxyType({key: each for table in tables for key, each in table.items()})

    @limits.setter
    def limits(self, table: Mapping[str, Limit | Mapping[str, Quantity]] | None) -> None:
        with under("limits"):
            table = dotted_limits(table)
        self._limits, self._overrides = validate_named(Limit, table, self.units, "limits"), ()
        self._passed = None

    @property
    def scenarios(self) -> Mapping[str, Scenario]:
        """The other situations in which the limits must hold. Assign a dict of tables by name."""
        return MappingProxyType(self._scenarios)

    @scenarios.setter
    def scenarios(self, table: Mapping[str, Scenario | Mapping[str, Any]] | None) -> None:
        scenarios = validate_named(Scenario, table, self.units, "scenarios")
        if BASE in scenarios:
            raise InputError(
                f"scenarios.{BASE}: that is the model as written. Choose another name."
            )
        self._scenarios, self._passed = scenarios, None

    def item_keys(self) -> list[str]:
        """Where the model uses keys that need single items, such as "sources.dock.cv"."""
        if self._family.item_keys is None:
            self._family.item_keys = list(needs.item_keys(self._elements))
            self._family.shared = True
        tables = [key for key in ("counts", "crews", WAVES, DEPARTURES) if getattr(self._work, key)]
        ruled = [f"rule '{name}'" for name in self._rules]
        return [*self._family.item_keys, *needs.own_item_keys(self._settings), *tables, *ruled]

    def parameters(self) -> dict[str, float]:
        """Every length, speed, density, constant rate, buffer, weight and slice, by name."""
        return {
            name: found.value
            for name, found in finder_of(self).all().items()
            if found.standard and found.value is not None
        }

    def __copy__(self) -> Self:
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), _elements=dict(self._elements))
        self._family.shared = True
        return copy

    def with_parameters(self, values: Mapping[str, Quantity]) -> Self:
        """A copy with parameters such as `lane.length`, or `horizon`, set to new values.

        A `*` in an element's name, as in `chute*.buffer`, addresses all that match.
        """
        changed, problems = self.__copy__(), list[str]()
        if settings := {key: values[key] for key in RUN_SETTINGS if key in values}:
            with _collecting(problems):
                changed._configure(settings)
            values = {key: value for key, value in values.items() if key not in settings}
        variant = Variant(changed._elements, self._work, self._units, self._family)
        variant.set(values)
        if problems := problems + variant.problems:
            raise InputError(problems, self._file)
        changed._work = variant.work
        if variant.reshaped:
            changed._family = Family()
        if variant.doubtful:
            changed._passed = None
        return changed

    def in_scenario(self, scenario: str | Scenario | Mapping[str, Any]) -> Self:
        """A copy in one of the model's scenarios, or in one given as a table of its keys.

        The copy has that scenario's limits, and no scenarios of its own. "base" is the model as
        written.
        """
        self.check()
        if isinstance(scenario, str):
            if scenario != BASE and scenario not in self._scenarios:
                hint = suggestion(scenario, [BASE, *self._scenarios])
                raise InputError(f"no scenario is named '{scenario}'. {hint}", self._file)
            name, where = scenario, f"scenarios.{scenario}"
            table = self._scenarios.get(name) or Scenario()
        else:
            name, where = "scenario", "scenario"
            table = validate(Scenario, scenario, self.units, where)
            self._requirements(table.limits, f"{where}.limits")
        try:
            return self._enter(name, table, where)
        except InputError as error:
            raise type(error)(error.problems, self._file) from None

    def _enter(self, name: str, scenario: Scenario, where: str) -> Self:
        bare = self.__copy__()
        bare._scenarios = {}
        try:
            changed = bare.with_parameters(scenario.set) if scenario.set else bare
            changed.check()
        except InputError as error:
            raise InputError([f"{where}.set: {each}" for each in error.problems]) from None
        variant = Variant(changed._elements, changed._work, self._units, changed._family)
        situation = variant.enter(scenario, changed._situated(), where)
        name = name if self._situation.name == BASE else self._situation.name
        changed._work = variant.work
        changed._situation = replace(situation, name=name, absent=self._situation.absent)
        changed._overrides += (scenario.limits,) if scenario.limits else ()
        return changed

    def check(self) -> None:
        """Raise an InputError that names every mistake in how the elements fit together."""
        checked = self._checked_settings()
        if self._passed != checked:
            with without_collection():
                if problems := self._problems({}, checked[0]):
                    raise InputError(problems, self._file)
        self._passed = checked

    def _checked_settings(self) -> tuple[bool, float | None]:
        return self._settings.horizon is not None, self._settings.period

    def _requirements(
        self, limits: Mapping[str, Limit], where: str, departures: Collection[str] | None = None
    ) -> dict[str, Requirement]:
        return requirements(limits, self._elements, self.units, where, self._work, departures)

    def _problems(self, unread: Mapping[str, list[str]], has_horizon: bool) -> list[str]:
        check_size(len(self._elements), self._file)
        checker = Checker(self._elements, self._work, self.period, unread)
        problems = [*checker.problems(has_horizon), *rule_problems(self._rules, self._elements)]
        if unread:
            return problems
        sound = not problems
        if self._design is not None:
            find = functools.cache(Parameters(self._elements, self._work).find_all)
            problems += self._design.problems(
                lambda name: find(name)[0].dimension, self.units, lambda name: len(find(name))
            )
        with _collecting(problems):
            requirements_of(self)
        for name, scenario in self._scenarios.items():
            with _collecting(problems):
                self._requirements(scenario.limits, f"scenarios.{name}.limits")
            if sound and (self._settings.horizon is not None) == has_horizon:
                trial = self.__copy__()
                trial._design, trial._limits, trial._passed = None, {}, self._checked_settings()
                with _collecting(problems):
                    trial._enter(name, scenario, f"scenarios.{name}")
        return problems

    def to_net(self) -> PetriNet:
        """The network as a Petri net, in which each element keeps its name."""
        from ..engines.lowering import net_of

        self.check()
        if keys := self.item_keys():
            raise InputError(
                f"{listing(keys, 3)}: a Petri net carries a fluid, not single items. "
                "Simulate the network itself, or remove these keys.",
                self._file,
            )
        return net_of(self)

    def to_dict(self) -> dict[str, Any]:
        """The keys and values of the model's file."""
        defaults = Settings()
        data: dict[str, Any] = {"format": FORMAT}
        data |= {k: v for k, v in self._settings.to_dict().items() if v != getattr(defaults, k)}
        data["units"] = {"time": self.units.time, "length": self.units.length}
        for kind, element in KINDS.items():
            if members := of_kind(self._elements, element):
                data[kind] = {name: each.to_dict() for name, each in members.items()}
        data |= self._work.to_dict()
        if self._design is not None:
            data["design"] = self._design.to_dict()
        for key, tables in (("limits", self.limits), ("scenarios", self._scenarios)):
            if tables:
                data[key] = {name: each.to_dict() for name, each in tables.items()}
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The network of a model file's keys and values. An InputError names every mistake."""
        return cls._read(data, from_file=False)

    @classmethod
    def _read(cls, data: Mapping[str, Any], from_file: bool) -> Self:
        check_format(data.get("format", FORMAT))
        check_size(sum(len(data[k]) for k in KINDS if isinstance(data.get(k), Mapping)), None)
        known = ["format", "units", *TABLES, *Settings.model_fields, *KINDS]
        problems = [
            f"{key}: unknown key. {suggestion(str(key), known)}" for key in data if key not in known
        ]
        network = cls()
        with _collecting(problems):
            network._units = read_units(data.get("units", {}))
        with _collecting(problems):
            network._configure({key: data[key] for key in Settings.model_fields if key in data})
        reader = ElementReader(network._elements, network._units)
        unread = reader.add_all(data, problems, from_file)
        for key in TABLES:
            try:
                setattr(network, key, data.get(key))
            except InputError as error:
                problems += error.problems
                unread |= (
                    {key: []} if hasattr(NO_WORK, key) and key not in network._elements else {}
                )
        problems += network._problems(unread, data.get("horizon") is not None)
        if problems:
            raise InputError(problems)
        network._passed = network._checked_settings()
        return network

    def save(self, path: StrPath) -> None:
        """Write the model: JSON if the name ends in .json, and TOML otherwise.

        A model that was loaded from TOML keeps its text, and only what has changed is rewritten.
        """
        self.check()
        if not fits_a_file(self):
            raise InputError(
                "a file cannot hold the outages, or the demand on logs, waves and departures, of a "
                "scenario that has been entered. "
                "Save the model as written, with the scenario in `scenarios`."
            )
        warn_of_rules(self)
        saving.save(self.to_dict(), path, self._origin, lambda data: from_plain(data).to_dict())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._meaning() == other._meaning()

    def _meaning(self) -> object:
        """What decides the results. Of all tables, only `slices` depends on its order."""
        turns = {
            name: [side and list(side.slices) for side in (merge_of(each), diverge_of(each))]
            for name, each in self._elements.items()
        }
        return self.to_dict(), turns, self._rules, self._situation.outages, self._situation.demand

    def __repr__(self) -> str:
        sizes = {kind: len(of_kind(self._elements, each)) for kind, each in KINDS.items()}
        optional = ("stations", "sorters")
        counts = ", ".join(f"{kind}: {n}" for kind, n in sizes.items() if n or kind not in optional)
        return f"<Network {self.name!r} ({counts})>" if self.name else f"<Network ({counts})>"


def load(path: StrPath, parameters: Mapping[str, Quantity] | None = None) -> Network:
    """Read a TOML or JSON model file, and set `parameters`. An InputError names every mistake."""
    with without_collection():
        return from_document(files.Document.read(path), parameters or {})


def from_document(document: files.Document, parameters: Mapping[str, Quantity]) -> Network:
    """As `load`, for a file's text that is at hand."""
    # Set before the checks, so that a horizon given here completes a file that lacks one.
    settings = {key: parameters[key] for key in RUN_SETTINGS if key in parameters}
    data, path = document.linked() | settings, document.path
    try:
        network = Network._read(data, from_file=True)
    except InputError as error:
        raise InputError(error.problems, path) from None
    network._file, network._origin = path, saving.Origin.of(document, settings)
    if parameters:
        network = network.with_parameters(parameters)
        network.check()
    return network


# What other packages need of a network. These are functions so that users are not promised them.
def from_plain(data: Mapping[str, Any]) -> Network:
    """As `Network.from_dict`, but faster, for data that holds only what a file could."""
    with without_collection():
        return Network._read(data, from_file=True)


def in_text_of(origin: Network, network: Network) -> Network:
    """Let a network that was rebuilt from another's data be saved in the words of that one."""
    network._origin = origin._origin
    return network


def elements_of(network: Network) -> Mapping[str, Element]:
    """The elements, without the copy that `Network.elements` makes."""
    return network._elements


def fits_a_file(network: Network) -> bool:
    """Whether `to_dict` says all that there is to a network in its scenario."""
    situation = network._situation
    scaled = network.waves or network.departures or any(s.log for s in network.sources.values())
    return not (situation.outages or (scaled and situation.demand != 1))


def warn_of_rules(network: Network) -> None:
    if network._rules:
        warnings.warn(
            f"A file never holds code, so the rule of {listing(network._rules)} is left out. "
            "Set it again with `rule` after loading.",
            stacklevel=3,
        )


def work_of(network: Network) -> Work:
    return network._work


def family_cache(network: Network) -> dict[object, Any]:
    """A store that a network shares with its variants, while only their numbers differ.

    A number may still have gone to or from 0, and settings, counts and outages may differ.
    Elements that a variant left alone are the same objects.
    """
    network._family.shared = True
    return network._family.cache


def finder_of(network: Network) -> Parameters:
    """The network's parameters. Those of elements that a variant left alone are found once."""
    cache, elements, work = family_cache(network), network._elements, network._work
    last: Parameters | None = cache.get(Parameters)
    finder = last.of_variant(elements, work) if last else Parameters(dict(elements), work)
    cache[Parameters] = finder
    return finder


def assembled(origin: Network, elements: dict[str, Element]) -> Network:
    """A network of elements that are known to fit together, with the settings of `origin`."""
    network = origin.__copy__()
    network._elements, network._family, network._design = elements, Family(), None
    network._work, network._rules = NO_WORK, {}
    network._limits, network._scenarios, network._overrides = {}, {}, ()
    network._passed = network._checked_settings()
    return network


def rebuilt(origin: Network, elements: dict[str, Element], work: Work) -> Network:
    """A checked network with its period written out in these elements and crews."""
    network = origin.__copy__()
    network._elements, network._work = elements, work
    network._settings = replaced(origin._settings, {"period": None})
    network._passed = network._checked_settings()
    return network


def as_plain(network: Network) -> Network:
    """Mark an assembled network as one for the fluid, whatever columns its logs still name."""
    network._family.item_keys = []
    network._settings = replaced(network._settings, {"reroute_after": None})
    return network


def requirements_of(
    network: Network, departures: Collection[str] | None = None
) -> list[Requirement]:
    """Every limit that holds in the network's scenario, with `design.max_loss` among them.

    Limits on the `departures` of a file are left out unless their names are given.
    """
    found = network._requirements(network._limits, "limits", departures)
    if network.design is not None and network.design.max_loss is not None:
        loss = Requirement("loss_fraction", None, network.design.max_loss, None)
        try:
            found[loss.label] = loss.joined(found.get(loss.label, loss))
        except ValueError as error:
            raise InputError(f"design.max_loss: {error}") from None
    for table in network._overrides:
        found |= network._requirements(table, "limits", departures)
    return list(found.values())


@contextmanager
def _collecting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems += error.problems
