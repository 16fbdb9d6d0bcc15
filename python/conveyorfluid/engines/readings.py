"""What any engine gives back: measures by name, with a row for each replication."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, listing, suggestion
from ..statistics import Floats


class Group(NamedTuple):
    """Each measure has a row for each replication and a column for each name."""

    names: list[str]
    measures: dict[str, Floats]


class _Place(NamedTuple):
    replication: int
    time: float
    segments: list[str]


class Gridlock(_Place):
    """A loop that stopped for good: in which replication, when, and on which elements.

    `destinations` are those of the items in it. It is no field, so the tuple has three.
    """

    destinations: Sequence[str] = ()


@dataclass
class Readings:
    """Some replications of one model.

    `totals` are the network's measures, and `groups` those of each kind of element. Many callers
    read only the totals, so `find_groups` is called on first use.

    `remarks` are what the runs found worth saying: sentences with a `{}` for the elements
    concerned. `records` holds whatever else was asked for, such as a trace, as lists of parts.

    With an interval, `series` holds the items offered, lost and delivered in each, and its mean
    content; `flows` holds the items that passed chosen elements, and `levels` the integrals of
    other counts. Each has a column for each interval, and the first begins when the warm-up ends.

    `stranded` names the elements that hold items which can never leave.
    """

    totals: dict[str, Floats]
    find_groups: Callable[[], dict[str, Group]]
    gridlocks: list[Gridlock] = field(default_factory=list)
    remarks: dict[str, set[str]] = field(default_factory=dict)
    series: dict[str, Floats] = field(default_factory=dict)
    flows: dict[str, Floats] = field(default_factory=dict)
    levels: dict[str, Floats] = field(default_factory=dict)
    records: dict[str, list[Any]] = field(default_factory=dict)
    stranded: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.totals["offered"])

    @cached_property
    def groups(self) -> dict[str, Group]:
        return self.find_groups()

    @cached_property
    def _columns(self) -> dict[str, tuple[Group, int]]:
        groups = reversed(self.groups.values())
        return {name: (group, at) for group in groups for at, name in enumerate(group.names)}

    @property
    def notes(self) -> list[str]:
        remarks = sorted(self.remarks.items())
        return [text.replace("{}", listing(sorted(names))) for text, names in remarks]

    def values(self, measure: str, element: str | None = None) -> Floats:
        """A measure in each replication, for the whole network or for one element."""
        known, column = self.totals, None
        if element is not None:
            if element not in self._columns:
                names = [name for group in self.groups.values() for name in group.names]
                raise InputError(f"no element is named '{element}'. {suggestion(element, names)}")
            (_, known), column = self._columns[element]
        if measure not in known:
            raise InputError(f"unknown measure '{measure}'. {suggestion(measure, known)}")
        return known[measure] if column is None else known[measure][:, column]

    @classmethod
    def join(cls, parts: Sequence["Readings"]) -> "Readings":
        """The replications of all parts, in order."""
        if len(parts) == 1:
            return parts[0]
        joined = cls(
            _stacked([part.totals for part in parts]),
            partial(_joined_groups, [part.find_groups for part in parts]),
            [gridlock for part in parts for gridlock in part.gridlocks],
        )
        for part in parts:
            joined.stranded |= part.stranded
            for text, names in part.remarks.items():
                joined.remarks.setdefault(text, set()).update(names)
            for key, entries in part.records.items():
                joined.records.setdefault(key, []).extend(entries)
        for key in parts[0].series:
            after = [part.totals["remaining"] * (key == "content") for part in parts]
            joined.series[key] = padded([part.series[key] for part in parts], after)
        after = [np.zeros(len(part)) for part in parts]
        joined.flows = {k: padded([part.flows[k] for part in parts], after) for k in parts[0].flows}
        for key in parts[0].levels:
            joined.levels[key] = padded([part.levels[key] for part in parts], after)
        return joined


def padded(tables: Sequence[Floats], after: Iterable[Floats]) -> Floats:
    """Stack series of runs that ended at different times. `after` fills each row to the end."""
    width = max(table.shape[1] for table in tables)
    return np.vstack(
        [
            np.hstack([table, np.repeat(rest[:, None], width - table.shape[1], axis=1)])
            for table, rest in zip(tables, after, strict=True)
        ]
    )


def _stacked(tables: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def _joined_groups(finders: Sequence[Callable[[], dict[str, Group]]]) -> dict[str, Group]:
    parts = [find() for find in finders]
    return {
        kind: Group(group.names, _stacked([part[kind].measures for part in parts]))
        for kind, group in parts[0].items()
    }
