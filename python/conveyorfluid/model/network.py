"""`Network`: sources, conveyors, sorters and sinks, built in Python or read from a file."""

import functools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Self, TypeVar, Unpack

from ..errors import InputError, listing, suggestion
from ..storage import StrPath
from ..units import Units
from . import files, saving
from .base import Model, Quantity, inherit, read_units
from .checks import Checker
from .design import Design
from .elements import (
    DEFAULT_RESOLUTION,
    KINDS,
    Element,
    Junction,
    Segment,
    Settings,
    Sink,
    Sorter,
    Source,
    diverge_of,
    item_keys,
    merge_of,
)
from .keywords import JunctionKeys, SegmentKeys, SinkKeys, SorterKeys, SourceKeys
from .limits import BASE, Limit, Requirement, Scenario, requirements
from .lowering import lower
from .parameters import Parameters
from .petri import PetriNet
from .reading import FORMAT, ElementReader, check_format, check_size, without_collection
from .schema import validate, validate_named
from .variants import Family, situated, vary

_RUN_SETTINGS = ("horizon", "warmup", "resolution")
_E = TypeVar("_E", bound=Element)


class Network(Model):
    """A conveyor network. The keywords of its methods are the keys of a model file."""

    def __init__(
        self,
        horizon: Quantity | None = None,
        *,
        name: str | None = None,
        warmup: Quantity = 0.0,
        resolution: float = DEFAULT_RESOLUTION,
        units: Units | Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(horizon, name=name, warmup=warmup, resolution=resolution, units=units)
        self._elements: dict[str, Element] = {}
        self._design: Design | None = None
        self._limits: dict[str, Limit] = {}
        self._scenarios: dict[str, Scenario] = {}
        # The limits of the scenarios that were entered, each of which replaces what came before.
        self._overrides: tuple[dict[str, Limit], ...] = ()
        self._family = Family()
        # Whether there was a horizon when `check` last passed, or None if it is due again.
        self._passed: bool | None = None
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

    def sorter(self, name: str, **fields: Unpack[SorterKeys]) -> Self:
        """Add a sorter: a "loop" with `pitch` and `inducts`, or a "line" with `gap` and `to`."""
        return self._add("sorters", name, fields)

    def sink(self, name: str, **fields: Unpack[SinkKeys]) -> Self:
        """Add a sink, unlimited unless it has a `rate`, `schedule` or `mmfp`."""
        return self._add("sinks", name, fields)

    def _add(self, kind: str, name: str, fields: object) -> Self:
        ElementReader(self._elements, self._units).add(kind, name, fields)
        self._passed, self._family = None, self._family.parted()
        return self

    def _of_kind(self, kind: type[_E]) -> dict[str, _E]:
        return {name: each for name, each in self._elements.items() if type(each) is kind}

    @property
    def elements(self) -> dict[str, Element]:
        """Every element by name. Elements are immutable; `with_parameters` makes variants."""
        return dict(self._elements)

    @property
    def sources(self) -> dict[str, Source]:
        """The sources, by name."""
        return self._of_kind(Source)

    @property
    def segments(self) -> dict[str, Segment]:
        """The segments, by name."""
        return self._of_kind(Segment)

    @property
    def junctions(self) -> dict[str, Junction]:
        """The junctions, by name."""
        return self._of_kind(Junction)

    @property
    def sorters(self) -> dict[str, Sorter]:
        """The sorters, by name."""
        return self._of_kind(Sorter)

    @property
    def sinks(self) -> dict[str, Sink]:
        """The sinks, by name."""
        return self._of_kind(Sink)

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
            self._family.item_keys = list(item_keys(self._elements))
            self._family.shared = True
        return list(self._family.item_keys)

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
        if settings := {key: values[key] for key in _RUN_SETTINGS if key in values}:
            with _collecting(problems):
                changed._configure(settings)
            values = {key: value for key, value in values.items() if key not in settings}
        effect = vary(changed._elements, values, self._units, self._family, problems)
        if problems:
            raise InputError(problems, self._file)
        if effect.reshaped:
            changed._family = Family()
        if effect.doubtful:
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
            requirements(table.limits, self._elements, self.units, f"{where}.limits")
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
        situation = situated(changed._elements, scenario, self._situation, changed._family, where)
        if self._situation.name == BASE:
            situation = replace(situation, name=name)
        changed._situation = situation
        changed._overrides += (scenario.limits,) if scenario.limits else ()
        return changed

    def check(self) -> None:
        """Raise an InputError that names every mistake in how the elements fit together."""
        has_horizon = self._settings.horizon is not None
        if self._passed != has_horizon and (problems := self._problems({}, has_horizon)):
            raise InputError(problems, self._file)
        self._passed = has_horizon

    def _problems(self, unread: Mapping[str, list[str]], has_horizon: bool) -> list[str]:
        check_size(len(self._elements), self._file)
        problems = list(Checker(self._elements, unread).problems(has_horizon))
        if unread:
            return problems
        sound = not problems
        if self._design is not None:
            find = functools.cache(Parameters(self._elements).find_all)
            problems += self._design.problems(
                lambda name: find(name)[0].dimension, self.units, lambda name: len(find(name))
            )
        with _collecting(problems):
            requirements_of(self)
        for name, scenario in self._scenarios.items():
            with _collecting(problems):
                requirements(
                    scenario.limits, self._elements, self.units, f"scenarios.{name}.limits"
                )
            if sound and (self._settings.horizon is not None) == has_horizon:
                trial = self.__copy__()
                trial._design, trial._limits, trial._passed = None, {}, has_horizon
                with _collecting(problems):
                    trial._enter(name, scenario, f"scenarios.{name}")
        return problems

    def to_net(self) -> PetriNet:
        """The network as a Petri net, in which each element keeps its name."""
        self.check()
        if keys := self.item_keys():
            raise InputError(
                f"{listing(keys, 3)}: a Petri net carries a fluid, not single items. "
                "Simulate the network itself, or remove these keys.",
                self._file,
            )
        net = PetriNet(units=self.units)
        inherit(net, self)
        lower(self._elements, net)
        return net

    def to_dict(self) -> dict[str, Any]:
        """The keys and values of the model's file."""
        defaults = Settings()
        data: dict[str, Any] = {"format": FORMAT}
        data |= {k: v for k, v in self._settings.to_dict().items() if v != getattr(defaults, k)}
        data["units"] = {"time": self.units.time, "length": self.units.length}
        for kind, element in KINDS.items():
            if members := self._of_kind(element):
                data[kind] = {name: each.to_dict() for name, each in members.items()}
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
        known = ["format", "units", "design", "limits", "scenarios", *Settings.model_fields, *KINDS]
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
        for key in ("design", "limits", "scenarios"):
            with _collecting(problems):
                setattr(network, key, data.get(key))
        problems += network._problems(unread, data.get("horizon") is not None)
        if problems:
            raise InputError(problems)
        network._passed = network.horizon is not None
        return network

    def save(self, path: StrPath) -> None:
        """Write the model: JSON if the name ends in .json, and TOML otherwise.

        A model that was loaded from TOML keeps its text, and only what has changed is rewritten.
        """
        self.check()
        logs = any(each.log for each in self.sources.values())
        if self._situation.outages or (logs and self._situation.demand != 1):
            raise InputError(
                "a file cannot hold the outages or the thinned logs of a scenario that has been "
                "entered. Save the model as written, with the scenario in `scenarios`."
            )
        saving.save(self.to_dict(), path, self._origin, lambda data: from_plain(data).to_dict())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._meaning() == other._meaning()

    def _meaning(self) -> object:
        """What decides the results. Of all tables, only `slices` depends on its order."""
        turns = {
            name: [side and list(side.slices) for side in (merge_of(each), diverge_of(each))]
            for name, each in self._elements.items()
        }
        return self.to_dict(), turns, self._situation.outages, self._situation.demand

    def __repr__(self) -> str:
        sizes = {kind: len(self._of_kind(each)) for kind, each in KINDS.items()}
        counts = ", ".join(f"{kind}: {n}" for kind, n in sizes.items() if n or kind != "sorters")
        return f"<Network {self.name!r} ({counts})>" if self.name else f"<Network ({counts})>"


def load(path: StrPath, parameters: Mapping[str, Quantity] | None = None) -> Network:
    """Read a TOML or JSON model file, and set `parameters`. An InputError names every mistake."""
    with without_collection():
        return from_document(files.Document.read(path), parameters or {})


def from_document(document: files.Document, parameters: Mapping[str, Quantity]) -> Network:
    """As `load`, for a file's text that is at hand."""
    # Set before the checks, so that a horizon given here completes a file that lacks one.
    settings = {key: parameters[key] for key in _RUN_SETTINGS if key in parameters}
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


def family_cache(network: Network) -> dict[object, Any]:
    """A store that a network shares with its variants, while only their numbers differ.

    A number may still have gone to or from 0, and settings and outages may differ. Elements that
    a variant left alone are the same objects.
    """
    network._family.shared = True
    return network._family.cache


def finder_of(network: Network) -> Parameters:
    """The network's parameters. Those of elements that a variant left alone are found once."""
    cache, elements = family_cache(network), network._elements
    last: Parameters | None = cache.get(Parameters)
    finder = cache[Parameters] = last.of_variant(elements) if last else Parameters(dict(elements))
    return finder


def assembled(origin: Network, elements: dict[str, Element]) -> Network:
    """A network of elements that are known to fit together, with the settings of `origin`."""
    network = object.__new__(Network)
    vars(network).update(vars(origin), _elements=elements, _family=Family(), _design=None)
    network._limits, network._scenarios, network._overrides = {}, {}, ()
    network._passed = network.horizon is not None
    return network


def as_plain(network: Network) -> Network:
    """Mark an assembled network as one for the fluid, whatever columns its logs still name."""
    network._family.item_keys = []
    return network


def requirements_of(network: Network) -> list[Requirement]:
    """Every limit that holds in the network's scenario, with `design.max_loss` among them."""
    elements, units = network._elements, network.units
    found = requirements(network._limits, elements, units, "limits")
    if network.design is not None and network.design.max_loss is not None:
        loss = Requirement("loss_fraction", None, network.design.max_loss, None)
        try:
            found[loss.label] = loss.joined(found.get(loss.label, loss))
        except ValueError as error:
            raise InputError(f"design.max_loss: {error}") from None
    for table in network._overrides:
        found |= requirements(table, elements, units, "limits")
    return list(found.values())


@contextmanager
def _collecting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems += error.problems
