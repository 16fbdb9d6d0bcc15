"""Reading a layout table, whether it lists elements or links, into a `Network`."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ...display import printable
from ...errors import InputError, listing
from ...model.base import Quantity, read_units
from ...model.checks import ENDLESS
from ...model.network import Network, from_plain
from ...model.reading import without_collection
from ...model.settings import RUN_SETTINGS
from ...storage import StrPath
from ...tables.numbers import decimal_mark
from ...tables.reading import naming, open_table
from ...tables.sheet import Sheet
from .columns import FROM, NAME, NO_NAMES, TO, Column, Headings, near_keys
from .defaults import fill, questions, read_defaults
from .editions import LATEST, SETTING, USUAL, edition_of_key
from .elements import ElementTable, edition_of_sheet, located, takes_any
from .links import LINK_KEYS, LinkList, read_links
from .rows import Rows
from .sort_plan import SortPlan
from .values import Values


@dataclass(frozen=True)
class Choices:
    """The options of `import_layout`."""

    parameters: Mapping[str, Quantity] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    defaults: Mapping[str, Quantity] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    sources: Collection[str] = ()
    sinks: Collection[str] = ()
    plan: StrPath | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


def import_layout(
    path: StrPath,
    parameters: Mapping[str, Quantity] | None = None,
    *,
    units: Mapping[str, str] | None = None,
    defaults: Mapping[str, Quantity] | None = None,
    columns: Mapping[str, str] | None = None,
    sources: Sequence[str] = (),
    sinks: Sequence[str] = (),
    plan: StrPath | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a CSV or Excel table with a row for each element or link, and set `parameters`.

    `units` are those of the model, unless the table gives its own. `defaults` supply what the
    table lacks, such as `speed`, and `columns` gives the heading of a key where it is unusual. In
    a list of links, `sources` and `sinks` name inner places at which items enter and leave. `plan`
    is a table of destinations and their sinks.

    An InputError names every mistake with its line. Ignored rows and columns are logged as
    warnings.
    """
    given = (parameters or {}, units or {}, defaults or {}, columns or {})
    ends = as_names(sources), as_names(sinks)
    network, notes = read_layout(path, Choices(*given, *ends, plan, sheet, decimal, encoding))
    warn(f"{path}: {note}" for note in notes)
    return network


def as_names(given: Any) -> list[str]:
    return [given] if isinstance(given, str) else [str(each) for each in given]


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        logging.getLogger("conveyorfluid").warning("%s", printable(note))


def read_layout(path: StrPath, choices: Choices) -> tuple[Network, list[str]]:
    """The network, and notes on what was left out of it."""
    plan = (
        None if choices.plan is None else SortPlan(choices.plan, choices.columns, choices.encoding)
    )
    given = {k: v for k, v in choices.columns.items() if plan is None or k not in plan.taken}
    headings, decimal = Headings(given), decimal_mark(choices.decimal)
    with naming(path), without_collection():
        sheet = open_table(path, headings.recognise, choices.sheet, choices.encoding)
        if not (given or choices.sheet or headings.recognise(sheet.header)) and _is_workbook(path):
            raise InputError(f"none of its sheets has the columns of a layout: {NO_NAMES}")
        if not _lists_links(sheet, headings):
            return _Elements(sheet, Headings(given, of_links=False), choices, plan, path).read()
        columns, others = headings.read(sheet.header, LINK_KEYS)
        rows, units = Rows(sheet, columns, decimal), read_units(choices.units)
        rows.notes += [f"Ignored the columns {listing(others)}."] * bool(others)
        links = list(read_links(rows, units, path))
        notes, defaults = rows.finish("link"), read_defaults(choices.defaults, units)
        found = LinkList(links, defaults, choices.sources, choices.sinks)
        return from_links(found, choices, notes, plan), notes


def _is_workbook(path: StrPath) -> bool:
    return str(path).lower().endswith((".xlsx", ".xlsm", ".xls", ".ods"))


class _Elements:
    """Reads a table of elements with the columns of its edition (`editions.py`)."""

    def __init__(
        self,
        sheet: Sheet,
        headings: Headings,
        choices: Choices,
        plan: SortPlan | None,
        path: StrPath,
    ) -> None:
        self._sheet, self._headings, self._choices = sheet, headings, choices
        self._plan, self._path = plan, path
        self._hints: list[str] = []

    def read(self) -> tuple[Network, list[str]]:
        of_edition = partial(self._headings.of_edition, self._sheet.header)
        later = [column for each in range(USUAL + 1, LATEST + 1) for column in of_edition(each)]
        if later:
            edition = edition_of_sheet(self._rows([*later, *of_edition(USUAL)]))
            later = [column for column in later if edition_of_key(column.path[0]) > edition]
        try:
            return self._without(later)
        except InputError as error:
            hints = self._hints
            # No release read it with these columns. The first may have, with fewer.
            with suppress(InputError):
                if remarks := self._remarks(of_edition(USUAL), later):
                    return self._without([*later, *remarks])
            with suppress(InputError):
                if later:
                    return self._without([])
            raise InputError([*error.problems, *hints], error.file) from None

    def _remarks(self, columns: list[Column], later: list[Column]) -> list[Column]:
        """Those of some columns in which no cell makes sense as the key of that heading."""
        if not columns:
            return []
        network, _ = self._without([*later, *columns])

        def is_key(column: Column) -> bool:
            with suppress(InputError):
                rows = self._rows([*later, *(each for each in columns if each != column)])
                values = Values(rows, network.units, self._path)
                return takes_any(rows, column.path, values, network.elements, network.units)
            return False

        return [column for column in columns if not is_key(column)]

    def _rows(self, remarks: list[Column]) -> Rows:
        columns, others = self._headings.read(self._sheet.header, None, remarks)
        rows = Rows(self._sheet, columns, decimal_mark(self._choices.decimal))
        rows.notes += [f"Ignored the columns {listing(others)}."] * bool(others)
        if keys := [each.heading for each in remarks if edition_of_key(each.path[0]) > USUAL]:
            rows.notes.append(
                f"To have {listing(keys)} read as keys of the model, name them with --column, or "
                f"add a row of the kind 'setting' with the name '{SETTING}' and the value {LATEST}."
            )
        unknown = [text for text in others if all(text != each.heading for each in remarks)]
        self._hints = [
            f"The column '{heading}' is ignored. Did you mean '{key}'? Then rename it."
            for heading in unknown
            for key in [key for key in near_keys(heading) if (key,) not in columns][:1]
        ]
        rows.notes += self._hints
        return rows

    def _without(self, remarks: list[Column]) -> tuple[Network, list[str]]:
        choices, rows = self._choices, self._rows(remarks)
        if choices.sources or choices.sinks:
            raise InputError("--source and --sink are for a list of links. Give a row its kind.")
        table = ElementTable(rows, choices.units, self._path)
        notes = rows.finish("element")
        defaults = read_defaults(choices.defaults, read_units(table.data["units"]))
        fill(table.data, defaults, choices.parameters)
        return _network(table.data, table.lines, choices, notes, self._plan), notes


def _lists_links(sheet: Sheet, headings: Headings) -> bool:
    """A table of elements may have a column `from` too, but its `to` holds its own names."""
    places = headings.places(sheet.header)
    if FROM not in places or TO not in places or NAME not in places:
        return FROM in places and NAME not in places
    seen: dict[int, set[str]] = {places[key]: set() for key in (FROM, TO, NAME)}
    for chunk in sheet.chunks(list(seen), ()):
        for at, texts in seen.items():
            texts.update(chunk[str(at)].drop_nulls().str.strip_chars())
    starts, ends, names = (seen[places[key]] - {""} for key in (FROM, TO, NAME))
    # Links may be numbered like their places, but every link has both its ends.
    return bool(starts) and (len(ends & names) < len(ends) / 2 or _is_full(sheet, list(seen)))


def _is_full(sheet: Sheet, columns: list[int]) -> bool:
    cells = (chunk[str(at)] for chunk in sheet.chunks(columns, ()) for at in columns)
    return all(each.str.contains(r"[^\s-]").fill_null(False).all() for each in cells)


def from_links(
    links: LinkList, choices: Choices, notes: list[str], plan: SortPlan | None = None
) -> Network:
    """The network of a list of links. What is assumed is added to `notes`."""
    data = links.data | {"units": dict(choices.units)}
    fill(data, read_defaults(choices.defaults, read_units(choices.units)), choices.parameters)
    if unanswered := list(questions(data)):
        raise InputError([f"there are {links.summary}, and some values are open.", *unanswered])
    notes += links.notes
    return _network(data, links.lines, choices, notes, plan)


def _network(
    data: dict[str, Any],
    lines: Mapping[str, int],
    choices: Choices,
    notes: list[str],
    plan: SortPlan | None,
) -> Network:
    notes += plan.add_to(data) if plan else []
    parameters = choices.parameters
    # Set before the checks, so that a horizon given here completes a table that lacks one.
    data = data | {key: parameters[key] for key in RUN_SETTINGS if key in parameters}
    try:
        network = _with_a_horizon(data, notes)
    except InputError as error:
        raise InputError([located(each, lines) for each in error.problems]) from None
    if parameters:
        network = network.with_parameters(parameters)
        network.check()
    return network


def _with_a_horizon(data: dict[str, Any], notes: list[str]) -> Network:
    """A list of conveyors seldom says how long to run, and should not be refused for that."""
    try:
        return from_plain(data)
    except InputError as error:
        if "horizon" in data or not any(ENDLESS in each for each in error.problems):
            raise
    notes.append(
        "The table gives no horizon and its sources never stop, so the horizon is 8 h. "
        "To change it, give --set horizon=VALUE."
    )
    return from_plain(data | {"horizon": "8 h"})
