"""Scan logs as a model replays them: as schedules for the fluid, and row by row for items.

A study or an optimiser asks again for every design, so each answer is kept until a file or an
option changes.
"""

import functools
import logging
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ... import storage
from ...display import printable
from ...errors import InputError, suggestion
from ...model.log import LogOptions, LogReplay
from ...model.values import Steps
from ...tables.clock import MINUTE, SECOND
from ...tables.sheet import MOST_BYTES, TOO_LARGE, line_list
from ...units import Units
from .items import LogRows, Replayed, renamed, single_items, with_orders
from .labels import Naming
from .scans import ONLY_SOURCE, Scans, read_scans, source_name
from .timetable import Timetable

MOST_STEPS = 2_000_000
_KEYS = "|".join(key.replace("_", "-") for key in LogOptions.model_fields)
# A file's device, inode, size and times of change.
Identity = tuple[int, ...]
_Logs = tuple[tuple[str, LogReplay, Identity], ...]
_T = TypeVar("_T")


class Plant(NamedTuple):
    """What a model gives its logs: the names that their cells may mean, and its departures."""

    destinations: frozenset[str] = frozenset()
    stations: frozenset[str] = frozenset()
    timetable: Timetable | None = None


def schedules(
    logs: Mapping[str, LogReplay], units: Units, timetable: Timetable | None = None
) -> dict[str, Steps]:
    """The schedule of each source that replays a log."""
    return dict(_schedules(_identified(logs), units, timetable))


def rows(
    logs: Mapping[str, LogReplay], units: Units, plant: Plant | None = None
) -> dict[str, LogRows]:
    """The items of each source that replays a log."""
    return dict(_rows(_identified(logs), units, plant or Plant()))


def _identified(logs: Mapping[str, LogReplay]) -> _Logs:
    return tuple(
        (name, log, identify(f"sources.{name}.log", log.file)) for name, log in logs.items()
    )


def identify(where: str, file: str) -> Identity:
    try:
        storage.check_file(file, MOST_BYTES, TOO_LARGE)
    except InputError as error:
        raise InputError(f"{where}.file: {error}") from None
    status = os.stat(file)
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@functools.lru_cache(maxsize=8)
def _schedules(logs: _Logs, units: Units, timetable: Timetable | None) -> dict[str, Steps]:
    return _each(logs, units, timetable, _steps)


@functools.lru_cache(maxsize=4)
def _rows(logs: _Logs, units: Units, plant: Plant) -> dict[str, LogRows]:
    destination, station = Naming(plant.destinations), Naming(plant.stations)

    def convert(replayed: Replayed) -> LogRows:
        found = single_items(replayed)
        destinations, choices = renamed(found.destinations, found.choices, destination.all_of)
        stops, vias = renamed(
            found.stops, found.vias, lambda each: tuple(map(station.any_of, each))
        )
        found = replace(found, destinations=destinations, choices=choices, stops=stops, vias=vias)
        return found if plant.timetable is None else plant.timetable.resolved(found)

    return with_orders(_each(logs, units, plant.timetable, convert))


def _each(
    logs: _Logs, units: Units, timetable: Timetable | None, convert: Callable[[Replayed], _T]
) -> dict[str, _T]:
    read: list[Scans] = []
    earliest: dict[Identity, int] = {}
    for name, log, identity in logs:
        options = LogOptions.model_construct(
            **{k: getattr(log, k) for k in LogOptions.model_fields}
        )
        try:
            read.append(scans := _scans(log.file, identity, options, units))
        except InputError as error:
            raise InputError(f"sources.{name}.log: {as_keys(str(error))}") from None
        earliest[identity] = min(earliest.get(identity, scans.period.origin), scans.period.origin)
    origins = (
        [earliest[each] for *_, each in logs] if timetable is None else timetable.origins(read)
    )
    converted, problems, unit = {}, [], units.seconds * SECOND
    for (name, log, _), scans, origin in zip(logs, read, origins, strict=True):
        try:
            group, width = _group(name, log, scans), _bin(log, unit)
            if timetable is not None:
                _check_start(scans, group, origin, log.file)
            doubts = [f"{os.path.basename(log.file)}: {as_keys(each)}" for each in scans.doubts]
            converted[name] = convert(
                Replayed(scans, group, origin, unit, width, log.spread, doubts)
            )
        except ValueError as error:
            problems.append(f"sources.{name}.log.{error}")
    if problems:
        raise InputError(problems)
    return converted


@functools.lru_cache(maxsize=4)
def _scans(file: str, identity: Identity, options: LogOptions, units: Units) -> Scans:
    scans = read_scans(file, options, units)
    report(file, [*map(str, scans.skipped), *scans.notes])
    return scans


def report(file: str, notes: list[str]) -> None:
    for note in notes:
        logging.getLogger("conveyorfluid").warning("%s", printable(f"{file}: {as_keys(note)}"))


def as_keys(message: str) -> str:
    """A message about the options of `fit`, in the words of a `log` table."""
    message = re.sub(
        r"--(date-order|decimal|due-as) (?!overrules|names)(\w+)", r'--\1 = "\2"', message
    )
    message = re.sub(
        r"--(time-format|time-unit|timezone) (%[%\w]+|excel|\w+/\w+)", r'--\1 = "\2"', message
    )
    message = message.replace("--no-header", "no_header = true")
    return re.sub(f"--({_KEYS})(?![\\w-])", lambda match: match[1].replace("-", "_"), message)


def _check_start(scans: Scans, group: str, origin: int, file: str) -> None:
    if count := int(np.searchsorted(scans.sources[group].times, origin)):
        lines = np.sort(scans.attributes[group].lines[:count])[:5].tolist()
        raise ValueError(
            f"time: items would arrive before time 0, which is the midnight before the first "
            f"departure ({scans.clock.text(origin)}), in {file}: {line_list(lines, count, 5)}. "
            "Leave them out with start, or add a departure on their day."
        )


def _group(name: str, log: LogReplay, scans: Scans) -> str:
    if log.by is None:
        return ONLY_SOURCE
    group = name if log.group is None else log.group
    wanted = source_name([group] if isinstance(group, str) else group)
    if (found := Naming(scans.sources)(wanted)) not in scans.sources:
        advice = "Set group to the one this source replays. " if log.group is None else ""
        hint = suggestion(wanted, scans.sources)
        raise ValueError(f"group: {log.file} has no group '{wanted}'. {advice}{hint}")
    return found


def _bin(log: LogReplay, unit: float) -> int | None:
    if log.bin is None:
        return None
    if not 1 <= (width := round(log.bin * unit)) < 2**62:
        raise ValueError("bin: must be between a microsecond and the length of the log.")
    return width


def _steps(replayed: Replayed) -> Steps:
    """A step for each bin whose count differs from that of the bin before."""
    times, items = replayed.scans.sources[replayed.group]
    unit, width = replayed.unit, replayed.bin or max(MINUTE, replayed.scans.period.tick)
    if not len(times):
        return ((0.0, 0.0),)
    filled, firsts = np.unique((times - replayed.origin) // width, return_index=True)
    edges = np.union1d(filled, filled + 1)
    counts = np.zeros(len(edges))
    counts[np.searchsorted(edges, filled)] = np.add.reduceat(items, firsts)
    changes = np.diff(counts, prepend=-1) != 0
    if changes.sum() > MOST_STEPS:
        raise ValueError(
            f"bin: the schedule would have {changes.sum():,} steps; the limit is {MOST_STEPS:,}. "
            "Widen the bin, or replay a part with start and end."
        )
    starts, rates = edges[changes] * width / unit, counts[changes] * (unit / width)
    return tuple(zip(starts.tolist(), rates.tolist(), strict=True))
