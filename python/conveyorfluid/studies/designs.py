"""The designs of a study: a grid, a Latin hypercube or a table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..engines.blocks import whole_number
from ..errors import InputError
from ..model.base import Quantity, refusal
from ..model.names import is_pattern
from ..model.network import Network, finder_of
from ..model.values import read_number
from ..sampling import streams
from ..statistics import Floats
from ..units import Dimension

MOST_DESIGNS = 10_000_000
_SETTINGS: dict[str, Dimension] = {"resolution": "items"}
_SETTINGS |= dict.fromkeys(("horizon", "warmup", "period", "reroute_after"), "time")


class Designs(Protocol):
    """`recipe` is plain data that tells these designs from any others."""

    parameters: list[str]
    recipe: dict[str, Any]
    count: int

    def rows(self, which: range) -> Floats: ...


class Names:
    """What a study can vary: the parameters, and the settings of the run."""

    def __init__(self, network: Network) -> None:
        self._network, self._parameters = network, finder_of(network)

    def dimension(self, name: str) -> Dimension:
        return _SETTINGS.get(name) or self._parameters.find(name).dimension

    def is_whole(self, name: str) -> bool:
        return name not in _SETTINGS and self._parameters.find(name).whole

    def value(self, name: str) -> float | None:
        return (
            getattr(self._network, name) if name in _SETTINGS else self._parameters.find(name).value
        )

    @cached_property
    def _spellings(self) -> dict[str, str]:
        known = [*_SETTINGS, *self._parameters.all()]
        return {name.casefold(): name for name in known} | {name: name for name in known}

    def spelt(self, text: str) -> str:
        """The name that differs from `text` in letter case at most, or else `text`."""
        if is_pattern(text) and text not in self and text.lower() in self:
            return text.lower()
        return self._spellings.get(text) or self._spellings.get(text.casefold(), text)

    def __contains__(self, name: str) -> bool:
        if is_pattern(name):
            with suppress(InputError):
                return bool(self._parameters.find_all(name))
        return name in self._spellings


def _read_columns(network: Network, columns: Mapping[str, Any]) -> dict[str, list[float]]:
    """The values in the model's units. One that the model refuses fails only its own designs."""
    found, problems, names = {}, [], Names(network)
    for name, values in columns.items():
        try:
            kind = names.dimension(name)
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise ValueError("expected a list of values.")
            found[name] = [read_number(value, kind, network.units) for value in values]
            if not found[name]:
                raise ValueError("has no values. Give at least one.")
        except InputError as error:
            problems += error.problems
        except ValueError as error:
            problems.append(f"{name}: {error}")
    if problems or not found:
        raise refusal(network, problems or "the study varies nothing. Name a parameter.")
    return found


class Grid:
    """Every combination, with the last parameter varying fastest."""

    def __init__(self, network: Network, values: Mapping[str, Iterable[Quantity]]) -> None:
        axes = _read_columns(network, values)
        self.parameters, self.recipe = list(axes), {"grid": list(axes.values())}
        self._axes = [np.array(axis) for axis in axes.values()]
        self.count = math.prod(map(len, self._axes))
        if self.count > MOST_DESIGNS:
            raise InputError(
                f"the grid has {self.count:,} designs; the limit is {MOST_DESIGNS:,}. "
                "Use fewer values, or a Latin hypercube."
            )

    def rows(self, which: range) -> Floats:
        rest, columns = np.arange(which.start, which.stop), []
        for axis in reversed(self._axes):
            rest, position = np.divmod(rest, len(axis))
            columns.append(axis[position])
        return np.column_stack(columns[::-1])


class _Listed:
    parameters: list[str]
    recipe: dict[str, Any]

    def __init__(self, columns: Mapping[str, Sequence[float] | Floats]) -> None:
        self.parameters = list(columns)
        self._table = np.column_stack([np.asarray(column) for column in columns.values()])
        self.count = len(self._table)

    def rows(self, which: range) -> Floats:
        return self._table[which.start : which.stop]


class LatinHypercube(_Listed):
    """Each parameter has one sample in each of `samples` equal parts of its range.

    It draws on our own streams, which no library release can change under a saved study.
    """

    def __init__(
        self, network: Network, ranges: Mapping[str, Sequence[Quantity]], samples: object, seed: int
    ) -> None:
        count, columns = whole_number("samples", samples, 1, MOST_DESIGNS), {}
        bounds = _read_columns(network, ranges)
        for name, ends in bounds.items():
            if len(ends) != 2 or ends[0] > ends[1]:
                raise InputError(f"{name}: give a range as its low end and then its high end.")
            stream = np.array([streams.name_key(f"hypercube {seed} {name}")], dtype=np.uint64)
            order, offset = streams.uniform(streams.draw(stream, 0, 2 * count)).reshape(2, count)
            shares = (order.argsort(kind="stable") + offset) / count
            columns[name] = ends[0] + (ends[1] - ends[0]) * shares
            if Names(network).is_whole(name):
                first, last = math.ceil(ends[0]), math.floor(ends[1])
                columns[name] = np.floor(first + (last - first + 1) * shares)
        super().__init__(columns)
        self.recipe = {"latin_hypercube": list(bounds.values()), "samples": count}


class Table(_Listed):
    """Designs given one by one, as rows or as a data frame."""

    def __init__(self, network: Network, table: Any) -> None:
        if hasattr(table, "columns"):
            given = {name: list(table[name]) for name in table.columns}
        else:
            rows = list(table)
            for number, row in enumerate(rows, 1):
                if not isinstance(row, Mapping) or row.keys() != rows[0].keys():
                    raise InputError(f"designs: row {number} must set the parameters of row 1.")
            given = {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
        columns = _read_columns(network, given)
        super().__init__(columns)
        self.recipe = {"table": list(columns.values())}
