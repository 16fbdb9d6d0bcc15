"""The optima of design_problems.py, right on their limits, from grids and bisection alone.

`python benches/brute_force.py NAME...` stores them in problems/optima.json.
"""

import itertools
import json
import math
import sys
from typing import NamedTuple

import numpy as np

from conveyorfluid.design.problem import Problem
from conveyorfluid.signoff.cases import judge, limited_cases
from conveyorfluid.signoff.delivery import implied_limits
from conveyorfluid.signoff.observations import Observer
from design_problems import GENERATED, OPTIMA, optima, problem

# The grid is screened on the first sample, refined on the second, and priced on the third.
SCREENED, REFINED, PRICED = 24, 192, 2048
STRIDES = {SCREENED: 1.3, REFINED: 1.08, PRICED: 1.03}
SEED = 987_654_321


class Found(NamedTuple):
    """`laps` is by how much recirculation is over its limit, which more speed only makes worse."""

    cost: float
    laps: float = 0.0
    design: tuple = ()

    @property
    def penalised(self):
        return self.cost * (1 + max(self.laps, 0) / 2)


class BruteForce:
    """A grid over all variables but the first, which is the least that keeps the limits."""

    def __init__(self, network):
        self.network, self.posed = network, Problem(network, None, None)
        self.observer = Observer(judge(limited_cases(network), None), SEED, 1)
        self.space, whole = self.posed.space, self.posed.whole("items")
        self.is_whole, self.guess, self.known = whole[0], self.posed.initial[0], {}
        self.axes, self.smooth = [], None
        for index in range(1, len(whole)):
            low, high = self.space.low[index], self.space.high[index]
            if whole[index] or index in self.space.choices:
                self.axes.append(self.space.choices.get(index, np.arange(low, high + 1)))
            else:
                self.smooth = len(self.axes)
                self.axes.append(np.geomspace(low, high, 41))

    def excess(self, x, size):
        """The logarithms of value over limit: the worst but for recirculation, and that."""
        ratios = [0.05], [0.05]
        for case in limited_cases(self.network.with_parameters(self.posed.named(np.array(x)))):
            limits = case.limits + implied_limits(case.limits)
            means = self.observer.one(case.network, range(size), limits).means
            for mean, limit in zip(means, limits, strict=True):
                ratios["recirculated" in limit.measure].append(mean / (limit.at_most or 1e-9))
        return np.log([max(each) for each in ratios])

    def least(self, rest, size):
        low, high, seen = self.space.low[0], self.space.high[0], {}

        def fails(value):
            if value not in seen:
                seen[value] = self.excess((value, *rest), size)
            return seen[value][0] > 0

        def moved(value, sign):
            new = value * STRIDES[size] ** sign
            new = round(new) + sign * (round(new) == value) if self.is_whole else new
            return float(np.clip(new, low, high))

        under = over = float(round(self.guess) if self.is_whole else self.guess)
        while not fails(under) and under > low:
            under, over = moved(under, -1), under
        while fails(over):
            if over == high:
                return Found(math.inf)
            under, over = over, moved(over, 1)
        if not fails(under):
            over = under
        while over - under > (1 if self.is_whole else 0.045 * over):
            middle = (under + over) // 2 if self.is_whole else (under + over) / 2
            under, over = (middle, over) if fails(middle) else (under, middle)
        share = 0.0
        if over > under and not self.is_whole:
            share = seen[over][0] / (seen[over][0] - seen[under][0])
        self.guess = over - share * (over - under)
        design = self.guess, *rest
        laps = seen[over][1] + share * (seen[under][1] - seen[over][1])
        return Found(self.posed.cost(np.array(design)), laps, design)

    def at(self, places, size):
        if (places, size) not in self.known:
            for smaller in (SCREENED, REFINED):
                if design := self.known.get((places, smaller), Found(0)).design:
                    self.guess = design[0]
            rest = [axis[place] for axis, place in zip(self.axes, places, strict=True)]
            self.known[places, size] = self.least(rest, size)
        return self.known[places, size]

    def around(self, places, stride, only=None):
        sides = [
            sorted({place, max(place - stride, 0), min(place + stride, len(axis) - 1)})
            if only in (None, index)
            else [place]
            for index, (axis, place) in enumerate(zip(self.axes, places, strict=True))
        ]
        return list(itertools.product(*sides))

    def walk(self, places, size, stride, only=None):
        def cost(each):
            return self.at(each, size).penalised

        while cost(best := min(self.around(places, stride, only), key=cost)) < cost(places):
            places = best
        return places

    def priced(self, places):
        """Where recirculation binds too, the optimum lies between two points of the grid."""
        if self.smooth is None or self.at(places, REFINED).laps < -0.3:
            return self.at(places, PRICED)
        places = self.walk(places, PRICED, 1, self.smooth)
        found = [self.at(each, PRICED) for each in self.around(places, 1, self.smooth)]
        for a, b in itertools.pairwise(found.copy()):
            if a.laps * b.laps < 0:
                design = np.add(
                    a.design, np.subtract(b.design, a.design) * a.laps / (a.laps - b.laps)
                )
                found.append(Found(self.posed.cost(design), 0.0, tuple(design)))
        return min((each for each in found if each.laps <= 0), default=Found(math.inf))

    def optimum(self):
        count = 13 // len(self.axes)
        coarse = [{round(p) for p in np.linspace(0, len(axis) - 1, count)} for axis in self.axes]
        grid = itertools.product(*map(sorted, coarse))
        best = min(grid, key=lambda places: self.at(places, SCREENED).penalised)
        for size, stride in (
            (SCREENED, 4),
            (SCREENED, 2),
            (SCREENED, 1),
            (REFINED, 2),
            (REFINED, 1),
        ):
            best = self.walk(best, size, stride)
        # The two best choices of the whole numbers are priced, if they are close.
        rivals = {}
        for places in sorted(self.around(best, 1), key=lambda p: self.at(p, REFINED).penalised):
            rivals.setdefault(tuple(p for at, p in enumerate(places) if at != self.smooth), places)
        found = Found(math.inf)
        for rank, places in enumerate(rivals.values()):
            if rank < 2 or found.cost == math.inf:
                close = self.at(places, REFINED).penalised < 1.01 * found.cost
                found = min(found, self.priced(places)) if close else found
        return {"cost": round(found.cost), "design": self.posed.named(np.round(found.design, 2))}


if __name__ == "__main__":
    for name in sys.argv[1:] or GENERATED:
        optimum = BruteForce(problem(name)).optimum()
        print(name, optimum, flush=True)
        rows = [
            f'  "{key}": {json.dumps(each)}' for key, each in (optima() | {name: optimum}).items()
        ]
        OPTIMA.write_text("{\n" + ",\n".join(rows) + "\n}\n")
