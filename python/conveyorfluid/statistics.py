"""Means and confidence intervals over replications. NaN marks a value that does not exist."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def mean(samples: ArrayLike) -> Floats:
    """The mean along the first axis."""
    values = np.asarray(samples, dtype=np.float64)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0))


def ci95(samples: ArrayLike) -> Floats:
    """The half-width of Student's 95% interval for that mean."""
    values = np.asarray(samples, dtype=np.float64)
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    # Measured from one of the values, so that equal values give exactly 0.
    shifted = values - np.fmax.reduce(values, axis=0)
    with np.errstate(over="ignore"):
        squares = np.nansum((shifted - mean(shifted)) ** 2, axis=0)
    return half_width(squares, (~np.isnan(values)).sum(axis=0))


def half_width(squares: Floats, count: Floats) -> Floats:
    """That half-width, from the sum of squared deviations."""
    from scipy.special import stdtrit  # Slow to import, and a single run does without.

    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(stdtrit(count - 1, 0.975) * np.sqrt(squares / (count - 1) / count))


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = np.nan) -> Floats:
    """`top / bottom` where the bottom is positive and finite."""
    bottom = np.asarray(bottom)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(np.isfinite(bottom) & (bottom > 0), np.divide(top, bottom), otherwise)


def optional(value: float | Floats) -> float | None:
    """A number for JSON, which has no NaN."""
    return float(value) if math.isfinite(value) else None
