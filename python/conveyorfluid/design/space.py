"""The designs that bounds, catalogues and linear constraints allow: the dissertation's set F."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ..errors import InputError
from ..statistics import Floats

Mask = NDArray[np.bool_]
_SLACK = 1e-9
_MOST_SECONDS = 10


@dataclass(frozen=True)
class Space:
    """`low <= x <= high` and `least <= rows @ x <= most`. `choices` holds discrete variables."""

    low: Floats
    high: Floats
    choices: dict[int, Floats]
    rows: Floats
    least: Floats
    most: Floats

    @property
    def widths(self) -> Floats:
        """The range of each variable, or 1 if it has none."""
        return np.where(self.high > self.low, self.high - self.low, 1.0)

    @property
    def free(self) -> Mask:
        return np.asarray(self.high > self.low)

    @property
    def continuous(self) -> Mask:
        return ~np.isin(np.arange(len(self.low)), list(self.choices))

    @property
    def is_discrete(self) -> bool:
        """Whether no variable can move freely."""
        return not (self.free & self.continuous).any()

    def gaps(self, x: Floats) -> Floats:
        """The larger of the two steps beside each discrete variable, and 0 for the others."""
        gaps = np.zeros(len(x))
        for index, values in self.choices.items():
            at = int(np.abs(values - x[index]).argmin())
            gaps[index] = np.diff(values[max(at - 1, 0) : at + 2]).max(initial=0.0)
        return gaps

    def sizes(self, x: Floats) -> Floats:
        """A large move of each variable. Bounds alone would do badly where they are lavish."""
        return np.minimum(np.maximum(np.abs(x), 0.05 * self.widths), self.widths)

    def fixing(self, values: dict[int, float]) -> "Space":
        low, high = self.low.copy(), self.high.copy()
        for index, value in values.items():
            low[index] = high[index] = value
        choices = {index: each for index, each in self.choices.items() if index not in values}
        return replace(self, low=low, high=high, choices=choices)

    def choosing(self, choices: dict[int, Floats]) -> "Space":
        """With these discrete variables, whose bounds are their first and last values."""
        low, high = self.low.copy(), self.high.copy()
        for index, values in choices.items():
            low[index], high[index] = values[0], values[-1]
        return replace(self, low=low, high=high, choices=choices)

    def within(self, low: Floats, high: Floats) -> "Space":
        """The part between other bounds, which must hold a value of each discrete variable."""
        low, high = np.maximum(self.low, low), np.minimum(self.high, high)
        choices = {at: v[(v >= low[at]) & (v <= high[at])] for at, v in self.choices.items()}
        return replace(self, low=low, high=high).choosing(choices)

    def _slack(self, x: Floats) -> Floats:
        return np.asarray(_SLACK * (np.abs(self.rows) @ np.maximum(np.abs(x), self.sizes(x))))

    def holds(self, x: Floats) -> bool:
        """Whether the linear constraints hold."""
        sums, slack = self.rows @ x, self._slack(x)
        return bool(np.all((sums >= self.least - slack) & (sums <= self.most + slack)))

    def allows(self, x: Floats) -> bool:
        """Whether a design can be built."""
        return self.holds(x) and np.array_equal(self.rounded(x), x)

    def rounded(self, x: Floats) -> Floats:
        """The nearest design within the bounds and on the steps, whatever the constraints."""
        near = x.clip(self.low, self.high)
        for index, values in self.choices.items():
            near[index] = values[np.abs(values - x[index]).argmin()]
        return near

    def binding(self, x: Floats) -> tuple[Mask, Mask, Mask]:
        """The lower bounds, upper bounds and constraints that `x` touches."""
        near, sums, slack = 1e-6 * self.sizes(x), self.rows @ x, 1e3 * self._slack(x)
        rows = (sums <= self.least + slack) | (sums >= self.most - slack)
        return x <= self.low + near, x >= self.high - near, rows

    def constraints(self, x: Floats, unit: Floats, extra: int = 0) -> list[Any]:
        """The rows for SciPy, on moves from `x` in `unit`s, followed by `extra` other unknowns."""
        scaled, sums = self.rows * unit * (self.high > self.low), self.rows @ x
        norms, equal = np.linalg.norm(scaled, axis=1), self.least == self.most
        kept: list[int] = []
        # SLSQP fails on equations that depend on each other.
        for row in np.flatnonzero(equal & (norms > 0)).tolist():
            if np.linalg.matrix_rank(scaled[[*kept, row]] / norms[[*kept, row], None]) > len(kept):
                kept.append(row)
        return [
            optimize.LinearConstraint(
                np.pad(scaled[group] / norms[group, None], ((0, 0), (0, extra))),
                (self.least - sums)[group] / norms[group],
                (self.most - sums)[group] / norms[group],
            )
            for group in (kept, np.flatnonzero(~equal & (norms > 0)).tolist())
            if group
        ]

    def project(self, x: Floats, unit: Floats | None = None) -> Floats:
        """The nearest design, with every variable taken as continuous."""
        inside = x.clip(self.low, self.high)
        if self.holds(inside):
            return inside
        unit = self.sizes(inside) if unit is None else unit
        if len(self.rows) == 1 and self.rows.any():
            return self._onto_one_row(x, unit)
        answer = optimize.minimize(
            lambda move: (move @ move / 2, move),
            (inside - x) / unit,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds((self.low - x) / unit, (self.high - x) / unit),
            constraints=self.constraints(x, unit),
            options={"ftol": 1e-14},
        )
        found: Floats = (x + answer.x * unit).clip(self.low, self.high)
        return found if self.holds(found) else replace(self, choices={}).nearest(x)

    def _onto_one_row(self, x: Floats, unit: Floats) -> Floats:
        """The usual case, without a solver: along the row, the sum is linear between the bounds."""
        row = self.rows[0]
        way = row * unit**2
        ends = (np.array([self.low, self.high]) - x)[:, way != 0] / way[way != 0]
        lengths = np.sort(ends, axis=None)
        sums = (x + np.outer(lengths, way)).clip(self.low, self.high) @ row
        wanted = np.clip(row @ x.clip(self.low, self.high), self.least[0], self.most[0])
        return np.asarray((x + np.interp(wanted, sums, lengths) * way).clip(self.low, self.high))

    def placed(self, x: Floats) -> Floats:
        """The nearest design that can be built."""
        return self.nearest(self.project(x))

    def neighbours(self, index: int, value: float) -> tuple[float, float]:
        """The choices of a variable on either side of a value."""
        values = self.choices[index]
        above = int(np.searchsorted(values, value).clip(0, len(values) - 1))
        return float(values[above - (above > 0 and values[above] > value)]), float(values[above])

    def spread(self, count: int) -> list[Floats]:
        """Designs that cover each variable's range evenly, from a Latin hypercube."""
        random = np.random.default_rng(0)
        shares = np.array([random.permutation(count) + 0.5 for _ in self.low]).T / max(count, 1)
        return [
            self.project(self.low + each * (self.high - self.low), self.widths) for each in shares
        ]

    def nearest(self, x: Floats) -> Floats:
        """`snap`, in a space that is known to hold a design."""
        found = self.snap(x)
        if found is None:
            raise InputError(
                "design.constraints: HiGHS found no design that meets them in "
                f"{_MOST_SECONDS} s. Loosen them, or remove some steps."
            )
        return found

    def snap(self, x: Floats) -> Floats | None:
        """The nearest design on the steps and catalogues, or None if there is no design at all."""
        near = self.rounded(x)
        return near if self.holds(near) else self._solve_nearest(x)

    def _solve_nearest(self, x: Floats) -> Floats | None:
        """A mixed-integer programme in the design, its distances from `x`, and its choices."""
        count, unit = len(x), self.sizes(x)
        tied = {i: each for i, each in self.choices.items() if self.rows[:, i].any()}
        ladders = {index: _ladder(values) for index, values in tied.items()}
        extra = sum(len(rises) for rises, _ in ladders.values())
        links, picks = np.zeros((2, len(tied), 2 * count + extra))
        tops, at = np.zeros(extra), 2 * count
        for row, (index, (rises, top)) in enumerate(ladders.items()):
            span = slice(at, at + len(rises))
            links[row, index], links[row, span], picks[row, span] = 1, -rises, 1 / top
            tops[at - 2 * count : span.stop - 2 * count], at = top, span.stop
        firsts, eye = [values[0] for values in tied.values()], np.eye(count)
        distances = np.pad(np.block([[eye, eye], [-eye, eye]]), ((0, 0), (0, extra)))
        sides = [
            (np.pad(self.rows, ((0, 0), (0, count + extra))), self.least, self.most),
            (distances, np.concatenate([x, -x]), np.inf),
            (links, firsts, firsts),
            (picks, 0, 1),
        ]
        answer = optimize.milp(
            np.concatenate([np.zeros(count), unit.max() / unit, np.zeros(extra)]),
            integrality=np.arange(2 * count + extra) >= 2 * count,
            bounds=optimize.Bounds(
                np.concatenate([self.low, np.zeros(count + extra)]),
                np.concatenate([self.high, np.full(count, np.inf), tops]),
            ),
            constraints=[optimize.LinearConstraint(*side) for side in sides if len(side[0])],
            options={"time_limit": _MOST_SECONDS, "mip_rel_gap": 1e-2},
        )
        if answer.x is None:
            return None
        return self.rounded(answer.x[:count])


def _ladder(values: Floats) -> tuple[Floats, int]:
    """A choice as the first value plus whole numbers, each up to a top, times some rises."""
    gaps = np.diff(values)
    if len(gaps) and np.allclose(gaps, gaps[0], rtol=1e-9, atol=0):
        return gaps[:1], len(gaps)
    return values[1:] - values[0], 1
