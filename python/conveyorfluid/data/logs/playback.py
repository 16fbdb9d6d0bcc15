"""Scan logs as schedules."""

import functools
import logging
import os
import re
from collections.abc import Mapping

import numpy as np

from ... import storage
from ...display import printable
from ...errors import InputError, suggestion
from ...model.log import LogOptions, LogReplay
from ...model.schema import Steps
from ...tables.sheet import MOST_BYTES, TOO_LARGE
from ...tables.times import MINUTE, SECOND
from ...units import Units
from .scans import ONLY_SOURCE, Scans, read_scans, source_name

MOST_STEPS = 2_000_000
_KEYS = "|".join(key.replace("_", "-") for key in LogOptions.model_fields)
# A file's device, inode, size and times of change.
_Identity = tuple[int, ...]


def schedules(logs: Mapping[str, LogReplay], units: Units) -> dict[str, Steps]:
    """The schedule of each source that replays a log.

    A study or an optimiser asks again for every design, so the answer is kept until a file or
    an option changes.
    """
    keyed = tuple((name, log, _identity(name, log.file)) for name, log in logs.items())
    return dict(_schedules(keyed, units))


def _identity(name: str, file: str) -> _Identity:
    try:
        storage.check_file(file, MOST_BYTES, TOO_LARGE)
    except InputError as error:
        raise InputError(f"sources.{name}.log.file: {error}") from None
    status = os.stat(file)
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@functools.lru_cache(maxsize=8)
def _schedules(
    logs: tuple[tuple[str, LogReplay, _Identity], ...], units: Units
) -> dict[str, Steps]:
    read: dict[str, Scans] = {}
    origins: dict[_Identity, int] = {}
    for name, log, identity in logs:
        options = LogOptions.model_construct(
            **{k: getattr(log, k) for k in LogOptions.model_fields}
        )
        try:
            scans = read[name] = _scans(log.file, identity, options)
        except InputError as error:
            raise InputError(f"sources.{name}.log: {_as_keys(str(error))}") from None
        origins[identity] = min(origins.get(identity, scans.period.origin), scans.period.origin)
    steps, problems = {}, []
    for name, log, identity in logs:
        try:
            steps[name] = _steps(name, log, read[name], origins[identity], units)
        except ValueError as error:
            problems.append(f"sources.{name}.log.{error}")
    if problems:
        raise InputError(problems)
    return steps


@functools.lru_cache(maxsize=4)
def _scans(file: str, identity: _Identity, options: LogOptions) -> Scans:
    scans = read_scans(file, options)
    for note in [*map(str, scans.skipped), *scans.notes]:
        logging.getLogger("conveyorfluid").warning("%s", printable(f"{file}: {_as_keys(note)}"))
    return scans


def _as_keys(message: str) -> str:
    """A message about the options of `fit`, in the words of a `log` table."""
    message = re.sub(r"--(date-order|decimal) (\w+)", r'--\1 = "\2"', message)
    return re.sub(f"--({_KEYS})(?![\\w-])", lambda match: match[1].replace("-", "_"), message)


def _group(name: str, log: LogReplay, scans: Scans) -> str:
    if log.by is None:
        return ONLY_SOURCE
    group = name if log.group is None else log.group
    wanted, names = source_name([group] if isinstance(group, str) else group), list(scans.sources)
    found = [each for each in names if _loosely(each) == _loosely(wanted)]
    if wanted in names:
        return wanted
    if len(found) != 1:
        advice = "Set group to the one this source replays. " if log.group is None else ""
        raise ValueError(
            f"group: {log.file} has no group '{wanted}'. {advice}{suggestion(wanted, names)}"
        )
    return found[0]


def _loosely(name: str) -> str:
    return name.casefold().replace("_", " ")


def _steps(name: str, log: LogReplay, scans: Scans, origin: int, units: Units) -> Steps:
    """A step for each bin whose count differs from that of the bin before."""
    times, items = scans.sources[_group(name, log, scans)]
    unit, tick = units.seconds * SECOND, scans.period.tick
    width = max(MINUTE, tick) if log.bin is None else round(log.bin * unit)
    if not 1 <= width < 2**62:
        raise ValueError("bin: must be between a microsecond and the length of the log.")
    if not len(times):
        return ((0.0, 0.0),)
    filled, firsts = np.unique((times - origin) // width, return_index=True)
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
