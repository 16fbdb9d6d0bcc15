"""A model of the logarithm of the loss around one design."""

import numpy as np
from scipy.linalg import null_space

from ...statistics import Floats
from ..space import Space
from .search import Point, Search


class LocalModel:
    """`excess + slope @ move + move @ curvature @ move / 2`.

    The curvature costs no more runs. Loss comes in overflows whose size is about exponential,
    and for a sum of such terms the Hessian is the covariance of the replications' gradients over
    the mean overflow, variance / (2 mean). Quasi-Newton updates would need an iteration for each
    variable to learn as much, and kinks mislead them.
    """

    def __init__(self, search: Search, point: Point) -> None:
        sample, level = point.sample, point.loss + search.floor
        assert sample.slopes is not None
        offered = sample.offered.mean() or 1.0
        slopes, losses = sample.slopes / offered, sample.lost / offered
        self.x, self.excess = point.x, search.excess(point.loss)
        self.gradient: Floats = sample.gradient
        self.slope: Floats = self.gradient / level
        self.curvature: Floats = np.zeros((len(self.x), len(self.x)))
        if len(sample) > 3 and losses.std() > 1e-6 * point.loss > 0:
            # The part of a gradient that goes with the size of the loss is the logarithm's.
            rest = slopes - np.outer(losses / point.loss, self.gradient)
            variance = max(losses.var(), 0.1 * point.loss**2)
            self.curvature = 2 * (rest.T @ rest) / (len(sample) * variance) * point.loss / level

        at_low, at_high, _ = search.problem.space.binding(self.x)
        free = max(1, int(np.count_nonzero(~(at_low | at_high))) - 1)
        # The excess that a design gains, on its own sample only, by fitting that sample.
        self.noise = free * sample.spread**2 / (4 * len(sample))

    def direction(self, space: Space) -> Floats | None:
        """How the optimum moves as the excess falls by 1, or None if no move lowers it."""
        unit = space.sizes(self.x)
        at_low, at_high, rows = space.binding(self.x)
        blocked = (at_low & (self.slope >= 0)) | (at_high & (self.slope <= 0))
        slope, curvature = self.slope * unit, self.curvature * np.outer(unit, unit)
        # First keep whatever binds, as a small change of the limit would.
        for held, tight in (
            (at_low | at_high, rows),
            (blocked | (at_low & at_high), space.least == space.most),
        ):
            fixed = np.vstack([np.eye(len(unit))[held], space.rows[tight] * unit])
            basis = null_space(fixed) if len(fixed) else np.eye(len(unit))
            along = basis.T @ slope
            if np.linalg.norm(along) > 1e-3 * np.linalg.norm(slope[~blocked]) > 0:
                damping = 0.01 * (along @ along) * np.eye(len(along))
                move = basis @ np.linalg.solve(basis.T @ curvature @ basis + damping, along)
                return np.asarray(-unit * np.where(held, 0, move) / (slope @ move))
        return None


def limit_price(search: Search, x: Floats) -> float | None:
    """The multiplier of the loss limit: by how much the cost rises as the limit falls."""
    problem, guide = search.problem, search.guide
    if guide is None or (direction := LocalModel(search, guide).direction(problem.space)) is None:
        return None
    # Towards a limit of 0 the loss itself is linear, and its logarithm is not.
    level = (problem.max_loss or guide.loss) + search.floor
    return max(0.0, float(problem.prices(x) @ direction)) / level
