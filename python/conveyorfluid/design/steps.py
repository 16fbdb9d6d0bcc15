"""The best step of a linear model with damping: a separable quadratic programme."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..statistics import Floats
from .space import Space


class Step(NamedTuple):
    """`multipliers` are what each side would save in cost if it allowed 1 more."""

    x: Floats
    multipliers: Floats


def best_step(
    space: Space,
    x: Floats,
    *,
    prices: Floats,
    damping: Floats,
    reach: Floats,
    slopes: Floats,
    room: Floats,
    max_multiplier: float,
) -> Step:
    """Minimise `prices @ move + damping @ move**2 / 2` so that `slopes @ move <= room`.

    No variable moves further than `reach`. A side that would cost more than `max_multiplier` for
    each unit is left unmet. The dual is solved, in which each variable has a closed form.
    """
    low, high = np.maximum(space.low - x, -reach), np.minimum(space.high - x, reach)
    sums = space.rows @ x
    rows = np.vstack([slopes, space.rows, -space.rows])
    sides = np.concatenate([room, space.most - sums, sums - space.least])
    caps = np.where(np.arange(len(rows)) < len(room), max_multiplier, np.inf)
    norms = np.sqrt(rows**2 @ ((high > low) / damping))
    kept = (norms > 0) & (np.abs(rows) @ np.maximum(-low, high) > sides)
    # In these units a multiplier of 1 moves the variables about as far as they may go.
    unit = float(np.sqrt(damping @ reach**2)) or 1.0
    rows, sides, norms = rows[kept], sides[kept], norms[kept] / unit

    def move_at(scaled: Floats) -> Floats:
        return np.asarray((-(prices + (scaled / norms) @ rows) / damping).clip(low, high))

    def negative_dual(scaled: Floats) -> tuple[float, Floats]:
        move = move_at(scaled)
        unmet = (rows @ move - sides) / norms
        value = prices @ move + damping @ move**2 / 2 + scaled @ unmet
        return -float(value) / unit**2, -unmet / unit**2

    scaled = np.zeros(len(rows))
    if len(rows):
        scaled = optimize.minimize(
            negative_dual,
            scaled,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(0, caps[kept] * norms),
            options={"ftol": 1e-14, "gtol": 1e-9, "maxiter": 300},
        ).x
    multipliers = np.zeros(len(kept))
    multipliers[kept] = scaled / norms
    return Step(space.project(x + move_at(scaled), damping**-0.5), multipliers[: len(room)])
