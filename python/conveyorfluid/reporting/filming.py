"""Runs one replication again on the item engine, and records it for the replay."""

from ..errors import InputError
from ..model.network import Network
from ..results.result import Result
from .cartons import Film


def filmed(network: Network, result: Result, replication: int) -> Film:
    raise InputError("engine: the item engine cannot record a replay yet.")
