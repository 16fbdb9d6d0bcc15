"""Reduces piecewise-linear curves to a budget of points, keeping the corners that matter most."""

from typing import NamedTuple

import numpy as np

from ..statistics import Floats

_EXACT = 1e-9
_LEAST_POINTS = 8


class Curve(NamedTuple):
    """`x` never falls. `error` is how far the curve may be from the one it stands for."""

    x: Floats
    y: Floats
    error: float = 0.0


def corners(x: Floats, y: Floats) -> Curve:
    """The same curve without the points that lie on a straight line, and with `x` rising."""
    fresh = np.append(True, (np.diff(x) != 0) | (np.diff(y) != 0))
    x, y = x[fresh], y[fresh]
    # A jump becomes a very steep rise, so that interpolation needs no special case.
    nudge = np.arange(len(x)) * 1e-14 * max(float(x[-1]), 1e-9)
    x = np.maximum.accumulate(x - nudge) + nudge
    if len(x) < 3:
        return Curve(x, y)
    slopes = np.diff(y) / np.diff(x)
    bends = np.abs(np.diff(slopes)) > _EXACT * np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1]))
    keep = np.concatenate([[True], bends, [True]])
    return Curve(x[keep], y[keep])


def thinned(curve: Curve, most: int) -> Curve:
    """Douglas and Peucker's method, splitting every stretch at once in each round."""
    x, y, _ = curve
    if len(x) <= most:
        return curve
    # An even start bounds the rounds, which a zigzag would otherwise make as many as its points.
    kept = np.unique(np.linspace(0, len(x) - 1, max(2, most // 8)).astype(np.intp))
    while True:
        errors = np.abs(y - np.interp(x, x[kept], y[kept]))
        errors[kept] = 0
        if len(kept) >= most or not errors.any():
            return Curve(x[kept], y[kept], float(errors.max()))
        worst = np.maximum.reduceat(errors, kept)
        stretch = np.repeat(np.arange(len(kept)), np.diff(kept, append=len(x)))
        peaks = np.flatnonzero((errors == worst[stretch]) & (errors > worst.max() / 8))
        peaks = peaks[np.unique(stretch[peaks], return_index=True)[1]]
        kept = np.union1d(kept, peaks[np.argsort(-errors[peaks])[: most - len(kept)]])


def fair_share(sizes: list[int], budget: int) -> int:
    """The most points for one curve, if short curves keep all theirs and the rest share alike."""
    for index, size in enumerate(sorted(sizes)):
        share = budget // (len(sizes) - index)
        if size > share:
            return max(share, _LEAST_POINTS)
        budget -= size
    return max(sizes, default=_LEAST_POINTS)
