"""Matplotlib plots. Each draws on `ax`, or on a new figure, and returns the axes."""

from .design import cost_curve, progress
from .history import accumulation, cumulative, flow, utilization
from .items import series, times
from .layout import network
from .measured import validation
from .outcomes import loss, ranking, sensitivity
from .route import space_time

__all__ = [
    "accumulation",
    "cost_curve",
    "cumulative",
    "flow",
    "loss",
    "network",
    "progress",
    "ranking",
    "sensitivity",
    "series",
    "space_time",
    "times",
    "utilization",
    "validation",
]
