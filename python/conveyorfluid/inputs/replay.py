"""Scan logs as schedules."""

from collections.abc import Mapping

from ..errors import InputError
from ..model.replay import LogReplay
from ..model.schema import Steps
from ..model.units import Units


def schedules(logs: Mapping[str, LogReplay], units: Units) -> dict[str, Steps]:
    """The schedule of each source that replays a log."""
    raise InputError("this release cannot replay logs.")
