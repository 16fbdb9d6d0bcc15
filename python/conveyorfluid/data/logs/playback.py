"""Scan logs as a model replays them: as schedules for the fluid, and row by row for items.

A study or an optimiser asks again for every design, so each answer is kept until a file or an
option changes.
"""

import functools
import logging
import os
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from ... import storage
from ...display import printable
from ...errors import InputError, suggestion
from ...model.log import LogOptions, LogReplay
from ...model.schema import Steps
from ...tables.clock import MINUTE, SECOND
from ...tables.sheet import MOST_BYTES, TOO_LARGE
from ...units import Units
from .items import LogRows, spread_items
from .scans import ONLY_SOURCE, Scans, read_scans, source_name

MOST_STEPS = 2_000_000
_KEYS = "|".join(key.replace("_", "-") for key in LogOptions.model_fields)
# A file's device, inode, size and times of change.
_Identity = tuple[int, ...]
_Logs = tuple[tuple[str, LogReplay, _Identity], ...]
_T = TypeVar("_T")


class _Replayed(NamedTuple):
    """One source's share of a log. `origin`, `unit` and `bin` are in microseconds."""

    scans: Scans
    group: str
    origin: int
    unit: float
    bin: int | None


def schedules(logs: Mapping[str, LogReplay], units: Units) -> dict[str, Steps]:
    """The schedule of each source that replays a log."""
    return dict(_schedules(_identified(logs), units))


def rows(logs: Mapping[str, LogReplay], units: Units) -> dict[str, LogRows]:
    """The items of each source that replays a log."""
    return dict(_rows(_identified(logs), units))


def _identified(logs: Mapping[str, LogReplay]) -> _Logs:
    return tuple((name, log, _identity(name, log.file)) for name, log in logs.items())


def _identity(name: str, file: str) -> _Identity:
    try:
        storage.check_file(file, MOST_BYTES, TOO_LARGE)
    except InputError as error:
        raise InputError(f"sources.{name}.log.file: {error}") from None
    status = os.stat(file)
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@functools.lru_cache(maxsize=8)
def _schedules(logs: _Logs, units: Units) -> dict[str, Steps]:
    return _each(logs, units, _steps)


@functools.lru_cache(maxsize=4)
def _rows(logs: _Logs, units: Units) -> dict[str, LogRows]:
    return _each(logs, units, lambda replayed: spread_items(*replayed))


def _each(logs: _Logs, units: Units, convert: Callable[[_Replayed], _T]) -> dict[str, _T]:
    read: dict[str, Scans] = {}
    origins: dict[_Identity, int] = {}
    for name, log, identity in logs:
        options = LogOptions.model_construct(
            **{k: getattr(log, k) for k in LogOptions.model_fields}
        )
        try:
            scans = read[name] = _scans(log.file, identity, options, units)
        except InputError as error:
            raise InputError(f"sources.{name}.log: {_as_keys(str(error))}") from None
        origins[identity] = min(origins.get(identity, scans.period.origin), scans.period.origin)
    converted, problems, unit = {}, [], units.seconds * SECOND
    for name, log, identity in logs:
        try:
            group, width = _group(name, log, read[name]), _bin(log, unit)
            converted[name] = convert(_Replayed(read[name], group, origins[identity], unit, width))
        except ValueError as error:
            problems.append(f"sources.{name}.log.{error}")
    if problems:
        raise InputError(problems)
    return converted


@functools.lru_cache(maxsize=4)
def _scans(file: str, identity: _Identity, options: LogOptions, units: Units) -> Scans:
    scans = read_scans(file, options, units)
    for note in [*map(str, scans.skipped), *scans.notes]:
        logging.getLogger("conveyorfluid").warning("%s", printable(f"{file}: {_as_keys(note)}"))
    return scans


def _as_keys(message: str) -> str:
    """A message about the options of `fit`, in the words of a `log` table."""
    message = re.sub(r"--(date-order|decimal) (\w+)", r'--\1 = "\2"', message)
    message = re.sub(
        r"--(time-format|time-unit|timezone) (%[%\w]+|excel|\w+/\w+)", r'--\1 = "\2"', message
    )
    message = message.replace("--no-header", "no_header = true")
    return re.sub(f"--({_KEYS})(?![\\w-])", lambda match: match[1].replace("-", "_"), message)


def _group(name: str, log: LogReplay, scans: Scans) -> str:
    if log.by is None:
        return ONLY_SOURCE
    group = name if log.group is None else log.group
    wanted, names = source_name([group] if isinstance(group, str) else group), list(scans.sources)
    found = [each for each in names if loosely(each) == loosely(wanted)]
    if wanted in names:
        return wanted
    if len(found) != 1:
        advice = "Set group to the one this source replays. " if log.group is None else ""
        raise ValueError(
            f"group: {log.file} has no group '{wanted}'. {advice}{suggestion(wanted, names)}"
        )
    return found[0]


def loosely(name: str) -> str:
    """What a group and a source must have in common to be the same."""
    return name.casefold().replace("_", " ")


def _bin(log: LogReplay, unit: float) -> int | None:
    if log.bin is None:
        return None
    if not 1 <= (width := round(log.bin * unit)) < 2**62:
        raise ValueError("bin: must be between a microsecond and the length of the log.")
    return width


def _steps(replayed: _Replayed) -> Steps:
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
