"""Reading a layout table, whether it lists elements or links, into a `Network`."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...display import printable
from ...errors import InputError, listing
from ...model.base import Quantity, read_units
from ...model.elements import Source
from ...model.network import Network, from_plain
from ...model.reading import without_collection
from ...model.schema import validate
from ...storage import StrPath
from ...tables.numbers import decimal_mark
from ...tables.reading import naming, open_table
from ...tables.sheet import Sheet
from .columns import FROM, NAME, TO, Headings
from .defaults import fill, questions, read_defaults
from .elements import ElementTable, located
from .links import LINK_KEYS, LinkList, read_links
from .rows import Rows
from .settings import RUN_SETTINGS
from .sort_plan import add_sort_plan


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
    headings, decimal = Headings(choices.columns), decimal_mark(choices.decimal)
    with naming(path), without_collection():
        sheet = open_table(path, headings.recognise, choices.sheet, choices.encoding)
        is_links = _lists_links(sheet, headings)
        columns, others = headings.read(sheet.header, LINK_KEYS if is_links else None)
        rows = Rows(sheet, columns, decimal)
        rows.notes += [f"Ignored the columns {listing(others)}."] * bool(others)
        if is_links:
            units = read_units(choices.units)
            links = list(read_links(rows, units, path))
            notes = rows.finish("link")
            defaults = read_defaults(choices.defaults, units)
            network = from_links(
                LinkList(links, defaults, choices.sources, choices.sinks), choices, notes
            )
            return network, notes
        if choices.sources or choices.sinks:
            raise InputError("--source and --sink are for a list of links. Give a row its kind.")
        table = ElementTable(rows, choices.units, path)
        notes = rows.finish("element")
        defaults = read_defaults(choices.defaults, read_units(table.data["units"]))
        fill(table.data, defaults, choices.parameters)
        return _network(table.data, table.lines, choices, notes), notes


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


def from_links(links: LinkList, choices: Choices, notes: list[str]) -> Network:
    """The network of a list of links. What is assumed is added to `notes`."""
    data = links.data | {"units": dict(choices.units)}
    fill(data, read_defaults(choices.defaults, read_units(choices.units)), choices.parameters)
    if unanswered := list(questions(data)):
        raise InputError([f"there are {links.summary}, and some values are open.", *unanswered])
    notes += links.notes
    return _network(data, links.lines, choices, notes)


def _network(
    data: dict[str, Any], lines: Mapping[str, int], choices: Choices, notes: list[str]
) -> Network:
    if choices.plan is not None:
        notes += add_sort_plan(data, choices.plan, choices.encoding)
    parameters = choices.parameters
    # Set before the checks, so that a horizon given here completes a table that lacks one.
    data = data | {key: parameters[key] for key in RUN_SETTINGS if key in parameters}
    # A list of conveyors seldom says how long to run, and should not be refused for that.
    if "horizon" not in data and _has_endless_source(data):
        data["horizon"] = "8 h"
        notes.append(
            "The table gives no horizon and its sources never stop, so the horizon is 8 h. "
            "To change it, give --set horizon=VALUE."
        )
    try:
        network = from_plain(data)
    except InputError as error:
        raise InputError([located(each, lines) for each in error.problems]) from None
    if parameters:
        network = network.with_parameters(parameters)
        network.check()
    return network


def _has_endless_source(data: Mapping[str, Any]) -> bool:
    units = read_units(data["units"])
    for name, table in data.get("sources", {}).items():
        with suppress(InputError):  # The network names the mistake.
            if validate(Source, table, units, name).endless:
                return True
    return False
