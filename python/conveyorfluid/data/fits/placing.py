"""Putting fitted sources into a model."""

import os
from collections.abc import Mapping
from typing import Any

from ...errors import InputError, listing
from ...model.base import refusal
from ...model.elements import Source
from ...model.network import Network, in_text_of
from ...storage import StrPath
from ...tables.sheet import folded
from ..logs.scans import ONLY_SOURCE, source_name
from .fitted import SourceFit

# What holds for another day's log too.
_OF_ANY_DAY = ("by", "unique", "count", "destination", "no_destination", "length", "due")


def options_of(network: Network, file: StrPath | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were not given, and on which the model's own logs agree."""
    logs = [each.log for each in network.sources.values() if each.log is not None]
    same = [log for log in logs if file and os.path.realpath(file) == os.path.realpath(log.file)]
    tables = [log.to_dict() for log in same or logs]
    found = {
        key: value
        for table in tables[:1]
        for key, value in table.items()
        if key in given and not given[key] and (same or key in _OF_ANY_DAY)
        if all(other.get(key) == value for other in tables)
    }
    if same and given["due"] not in (None, tables[0].get("due")):
        found.pop("due_as", None)
    return found


def homes(groups: list[str], network: Network) -> tuple[dict[str, str], list[str]]:
    """For each source of the model that is in the log, its group; and notes on the others."""
    sources, found = network.sources, {}
    alike: dict[str, list[str]] = {}
    for group in groups:
        alike.setdefault(folded(group), []).append(group)
    for name, source in sources.items():
        own = source.log.group if source.log and source.log.group else name
        wanted = source_name([own] if isinstance(own, str) else own)
        near = [wanted] if wanted in groups else alike.get(folded(wanted), [])
        if len(near) == 1:
            found[name] = near[0]
    if not found and len(sources) == 1 and groups == [ONLY_SOURCE]:
        found = dict.fromkeys(sources, ONLY_SOURCE)
    if not found:
        raise refusal(
            network,
            f"none of its sources, {listing(sources)}, is among the log's, {listing(groups)}. "
            "Name them alike, and give --by the column that holds the names.",
        )
    notes = []
    if homeless := [group for group in groups if group not in found.values()]:
        notes.append(f"The model has no source for {listing(homeless)}, so it lacks those items.")
    if kept := [name for name in sources if name not in found]:
        notes.append(f"The log has no rows for {listing(kept)}, which the model keeps as before.")
    logs = {name: log for name in found if (log := sources[name].log)}
    if routed := [name for name, log in logs.items() if log.via or log.order]:
        notes.append(f"The fit of {listing(routed)} has no stops or orders, which a replay keeps.")
    return found, notes


def with_sources(network: Network, fits: Mapping[str, SourceFit], duration: float) -> Network:
    """A copy in which these sources have their fitted keys, and keep their others."""
    data, sources = network.to_dict(), network.sources
    for name, fitted in fits.items():
        table: dict[str, Any] = data["sources"][name]
        for key in (*Source.RATE_KEYS, "batch"):
            table.pop(key, None)
        table |= fitted.to_source()
        if fitted.states == 1:
            table["rate"] = table.pop("mmfp")["rates"][0]
        if not sources[name].endless:
            table.setdefault("until", duration)
    try:
        return in_text_of(network, Network.from_dict(data))
    except InputError as error:
        problems = [f"with the fitted sources, {problem}" for problem in error.problems]
        raise refusal(network, problems) from None
