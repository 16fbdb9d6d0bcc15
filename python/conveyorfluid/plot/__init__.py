"""Matplotlib plots. Each draws on `ax`, or on a new figure, and returns the axes."""

from .design import cost_curve, progress
from .history import accumulation, cumulative, flow, utilization
from .items import series, times
from .layout import network
from .measured import validation
from .outcomes import loss, ranking, sensitivity
from .route import space_time
from .spent import time_spent
from .work import crews, loans, missed, stores

__all__ = [
    "accumulation",
    "cost_curve",
    "crews",
    "cumulative",
    "flow",
    "loans",
    "loss",
    "missed",
    "network",
    "progress",
    "ranking",
    "sensitivity",
    "series",
    "space_time",
    "stores",
    "time_spent",
    "times",
    "utilization",
    "validation",
]
