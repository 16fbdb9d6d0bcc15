"""`Network`: sources, segments, junctions and sinks, built in Python or read from a file."""

import copy
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from ..errors import InputError, suggestion
from ..storage import StrPath
from . import files
from .base import Model, Quantity, checked_name, read_units
from .checks import Checker
from .design import Design
from .elements import (
    KIND_OF,
    KINDS,
    Element,
    Junction,
    Segment,
    Settings,
    Sink,
    Source,
    diverge_of,
    merge_of,
)
from .lowering import lower
from .parameters import Parameters, assign
from .petri import PetriNet
from .schema import shown, validate

FORMAT = 1
MOST_ELEMENTS = 200_000
_RUN_SETTINGS = ("horizon", "warmup", "resolution")
_E = TypeVar("_E", bound=Element)


class Network(Model):
    """A conveyor network. The keywords of its methods are the keys of a model file."""

    def __init__(self, horizon: Quantity | None = None, **settings: Any) -> None:
        super().__init__(horizon, **settings)
        self._elements: dict[str, Element] = {}
        self._design: Design | None = None
        self._passed: object = None

    def source(self, name: str, **fields: Any) -> Self:
        """Add a source: `to`, one of `rate`, `schedule`, `mmfp` and `log`, and `until`."""
        return self._add("sources", name, fields)

    def segment(self, name: str, **fields: Any) -> Self:
        """Add a conveyor: `length`, `speed`, `density`, `accumulating` and `to`."""
        return self._add("segments", name, fields)

    def junction(self, name: str, **fields: Any) -> Self:
        """Add a junction: `merge`, `rate`, `buffer`, `diverge` and `to`."""
        return self._add("junctions", name, fields)

    def sink(self, name: str, **fields: Any) -> Self:
        """Add a sink, unlimited unless it has a `rate`, `schedule` or `mmfp`."""
        return self._add("sinks", name, fields)

    def _add(self, kind: str, name: str, fields: object) -> Self:
        if (other := self._elements.get(checked_name(name, kind))) is not None:
            raise InputError(
                f"{kind}.{name}: {KIND_OF[type(other)]}.{name} has the same name. Rename one."
            )
        element = validate(KINDS[kind], fields, self.units, f"{kind}.{name}")
        if isinstance(element, Source) and element.log is not None:
            log = element.log.model_copy(update={"file": os.path.abspath(element.log.file)})
            element = element.model_copy(update={"log": log})
        self._elements[name] = element
        return self

    def _of_kind(self, kind: type[_E]) -> dict[str, _E]:
        return {name: each for name, each in self._elements.items() if isinstance(each, kind)}

    @property
    def elements(self) -> dict[str, Element]:
        """Every element by name. Elements are immutable; `with_parameters` makes variants."""
        return dict(self._elements)

    @property
    def sources(self) -> dict[str, Source]:
        return self._of_kind(Source)

    @property
    def segments(self) -> dict[str, Segment]:
        return self._of_kind(Segment)

    @property
    def junctions(self) -> dict[str, Junction]:
        return self._of_kind(Junction)

    @property
    def sinks(self) -> dict[str, Sink]:
        return self._of_kind(Sink)

    @property
    def design(self) -> Design | None:
        """The design problem. Assign a dict with the keys of a file's `[design]` table."""
        return self._design

    @design.setter
    def design(self, table: Design | Mapping[str, Any] | None) -> None:
        self._design = None if table is None else validate(Design, table, self.units, "design")

    def parameters(self) -> dict[str, float]:
        """Every length, speed, density, constant rate, buffer, weight and slice, by name."""
        return {
            name: found.value
            for name, found in Parameters(self._elements).all().items()
            if found.standard and found.value is not None
        }

    def with_parameters(self, values: Mapping[str, Quantity]) -> Self:
        """A copy with parameters such as `lane.length`, or `horizon`, set to new values."""
        changed, parameters = copy.copy(self), Parameters(self._elements)
        changed._elements = dict(self._elements)
        tables: dict[str, dict[str, Any]] = {}
        problems: list[str] = []
        with _collecting(problems):
            changed._configure({key: values[key] for key in _RUN_SETTINGS if key in values})
        for name, value in values.items():
            if name not in _RUN_SETTINGS:
                with _collecting(problems):
                    found = parameters.find(name)
                    if found.element not in tables:
                        tables[found.element] = self._elements[found.element].to_dict()
                    assign(tables[found.element], found.path, value)
        for name, table in tables.items():
            kind = type(self._elements[name])
            with _collecting(problems):
                changed._elements[name] = validate(
                    kind, table, self.units, f"{KIND_OF[kind]}.{name}"
                )
        if problems:
            raise InputError(problems, self._file)
        return changed

    def check(self) -> None:
        """Raise an InputError that names every mistake in how the elements fit together."""
        if self._passed != self._state() and (problems := self._problems({}, bool(self.horizon))):
            raise InputError(problems, self._file)
        self._passed = self._state()

    def _state(self) -> object:
        """All that `check` reads. Its parts are immutable, and compare fast when unchanged."""
        return self.horizon, self._design, tuple(self._elements.items())

    def _problems(self, unread: Mapping[str, list[str]], has_horizon: bool) -> list[str]:
        _check_size(len(self._elements), self._file)
        problems = list(Checker(self._elements, unread).problems(has_horizon))
        if self._design is not None and not unread:
            parameters = Parameters(self._elements)
            problems += self._design.problems(
                lambda name: parameters.find(name).dimension, self.units
            )
        return problems

    def to_net(self) -> PetriNet:
        """The network as a Petri net, in which each element keeps its name."""
        self.check()
        net = PetriNet(units=self.units)
        net._settings, net._file = self._settings, self._file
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
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The network of a model file's keys and values. An InputError names every mistake."""
        _check_format(data.get("format", FORMAT))
        _check_size(sum(len(data[k]) for k in KINDS if isinstance(data.get(k), Mapping)), None)
        known = ["format", "units", "design", *Settings.model_fields, *KINDS]
        problems = [
            f"{key}: unknown key. {suggestion(str(key), known)}" for key in data if key not in known
        ]
        network = cls()
        with _collecting(problems):
            network._units = read_units(data.get("units", {}))
        with _collecting(problems):
            network._configure({key: data[key] for key in Settings.model_fields if key in data})
        unread: dict[str, list[str]] = {}
        for kind in KINDS:
            tables = data.get(kind, {})
            if not isinstance(tables, Mapping):
                problems.append(f"{kind}: expected named tables, such as [{kind}.NAME].")
                continue
            for name, table in tables.items():
                with _collecting(problems):
                    network._add(kind, name, table)
                if name not in network._elements:
                    unread[name] = _targets(table)
        with _collecting(problems):
            network.design = data.get("design")
        problems += network._problems(unread, data.get("horizon") is not None)
        if problems:
            raise InputError(problems)
        network._passed = network._state()
        return network

    def save(self, path: StrPath) -> None:
        """Write the model: JSON if the name ends in .json, and TOML otherwise."""
        self.check()
        files.write(self.to_dict(), path)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._meaning() == other._meaning()

    def _meaning(self) -> object:
        """What decides the results. Of all tables, only `slices` depends on its order."""
        turns = {
            name: [side and list(side.slices) for side in (merge_of(each), diverge_of(each))]
            for name, each in self._elements.items()
        }
        return self.to_dict(), turns

    def __repr__(self) -> str:
        counts = ", ".join(f"{kind}: {len(self._of_kind(each))}" for kind, each in KINDS.items())
        return f"<Network {self.name!r} ({counts})>" if self.name else f"<Network ({counts})>"


def load(path: StrPath, parameters: Mapping[str, Quantity] | None = None) -> Network:
    """Read a TOML or JSON model file, and set `parameters`. An InputError names every mistake."""
    data, parameters = files.read(path), parameters or {}
    # Set before the checks, so that a horizon given here completes a file that lacks one.
    data |= {key: parameters[key] for key in _RUN_SETTINGS if key in parameters}
    try:
        network = Network.from_dict(data)
    except InputError as error:
        raise InputError(error.problems, path) from None
    network._file = os.fspath(path)
    if parameters:
        network = network.with_parameters(parameters)
        network.check()
    return network


@contextmanager
def _collecting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems += error.problems


def _targets(table: object) -> list[str]:
    to = table.get("to") if isinstance(table, Mapping) else None
    return [name for name in (to if isinstance(to, list) else [to]) if isinstance(name, str)]


def _check_format(version: object) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"format: expected {FORMAT}, not {shown(version)}.")
    if version > FORMAT:
        raise InputError(
            f"format: {version} is newer than this release, which reads format {FORMAT}. "
            "Upgrade conveyorfluid."
        )


def _check_size(elements: int, file: str | None) -> None:
    if elements > MOST_ELEMENTS:
        raise InputError(
            f"the model has {elements:,} elements; the limit is {MOST_ELEMENTS:,}. "
            "Join segments that run in series, or model one area at a time.",
            file,
        )
