"""The Delay and Stock model as a maximum flow over time (dissertation chapter 4)."""

from .engine import prepare

__all__ = ["prepare"]
