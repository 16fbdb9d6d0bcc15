"""Putting fitted sources into a model."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError, listing
from ...model.base import refusal
from ...model.elements import Source
from ...model.network import Network, in_text_of
from ...tables.sheet import folded
from ..logs.scans import ONLY_SOURCE, source_name
from .fitted import SourceFit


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
    return found, notes


def with_sources(network: Network, fits: Mapping[str, SourceFit], duration: float) -> Network:
    """A copy in which these sources have their fitted keys, and keep their others."""
    data, sources = network.to_dict(), network.sources
    for name, fitted in fits.items():
        table: dict[str, Any] = data["sources"][name]
        for key in Source.RATE_KEYS:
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
