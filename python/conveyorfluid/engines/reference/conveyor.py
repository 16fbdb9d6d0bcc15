"""The Batch on Conveyor model (dissertation 2.2)."""

import math
from dataclasses import dataclass

from ...model.nodes import BatchPlace

TOLERANCE = 1e-12


def less(a: float, b: float) -> bool:
    """Less by more than rounding."""
    return a < b * (1 - TOLERANCE)


@dataclass
class Batch:
    length: float
    density: float
    growth: float = 0.0


class Conveyor:
    """`batches` cover the belt from exit to entrance. A gap is a batch of density 0."""

    def __init__(self, place: BatchPlace) -> None:
        self.length, self.density = place.length, place.density
        self.accumulating = place.accumulating
        self.speed = self.real_speed = place.speed
        self.batches = [Batch(place.length, 0.0)]

    @property
    def content(self) -> float:
        return sum(batch.length * batch.density for batch in self.batches)

    @property
    def packed(self) -> bool:
        """Whether the output batch is an accumulation."""
        return self.accumulating and self.batches[0].density == self.density

    @property
    def accumulation(self) -> float:
        return self.batches[0].length if self.packed else 0.0

    @property
    def full(self) -> bool:
        return self.packed and all(batch.length == 0 for batch in self.batches[1:])

    def offer(self) -> float:
        return self.speed * self.batches[0].density

    def _speed_for(self, outflow: float) -> float:
        """Equation 2-2."""
        if self.accumulating or not less(outflow, self.offer()):
            return self.speed
        return outflow / self.batches[0].density

    def admission(self, outflow: float) -> float:
        """Equations 2-3 and 2-8."""
        return outflow if self.full else self._speed_for(outflow) * self.density

    def tidy(self) -> None:
        """Drop the batches that have no length, and join neighbours of one density."""
        kept: list[Batch] = []
        for batch in self.batches:
            if batch.length == 0:
                continue
            if kept and self._same(kept[-1].density, batch.density):
                kept[-1].length += batch.length
            else:
                kept.append(batch)
        self.batches = kept

    def _same(self, a: float, b: float) -> bool:
        return abs(a - b) <= 0.1 * TOLERANCE * self.density and (a == 0) == (b == 0)

    def set_flows(self, inflow: float, outflow: float) -> None:
        """Start the batches that these flows form, and set how fast each batch grows."""
        batches, stays_full = self.batches, self.full and not less(inflow, outflow)
        speed = self.real_speed = self._speed_for(outflow)
        for batch in batches:
            batch.growth = 0.0
        if speed == 0 or stays_full:
            return
        entering = inflow / speed if less(inflow, speed * self.density) else self.density
        if entering <= 0.1 * TOLERANCE * self.density:
            entering = 0.0
        if not self._same(batches[-1].density, entering):
            batches.append(Batch(0.0, entering))
        if self.accumulating and not self.packed and less(outflow, self.offer()):
            batches.insert(0, Batch(0.0, self.density))
        batches[-1].growth += speed
        if self.packed and len(batches) > 1:
            # Theorem 2-1.
            behind = batches[1].density
            balanced = not less(behind * speed, outflow) and not less(outflow, behind * speed)
            rise = 0.0 if balanced else (behind * speed - outflow) / (self.density - behind)
            batches[0].growth += rise
            batches[1].growth -= speed + rise
        else:
            batches[0].growth -= speed

    def _lifetime(self, batch: Batch) -> float:
        shrinks = batch.growth < -TOLERANCE * self.speed
        return batch.length / -batch.growth if shrinks else math.inf

    def next_event(self) -> float:
        """The time until a batch vanishes."""
        return min(map(self._lifetime, self.batches))

    def advance(self, span: float, slack: float) -> None:
        """Move on by `span`. A batch with at most `slack` more time to live vanishes now."""
        for batch in self.batches:
            ends = self._lifetime(batch) <= span + slack
            batch.length = 0.0 if ends else max(0.0, batch.length + batch.growth * span)

    def look(self, reach: float, slack: float) -> tuple[int, float]:
        """Which batch is `reach` from the exit, and the time until an edge next passes there."""
        index, wait = len(self.batches) - 1, math.inf
        edge = velocity = 0.0
        for at, batch in enumerate(self.batches[:-1]):
            edge, velocity = edge + batch.length, velocity + batch.growth
            on_it = abs(edge - reach) <= 10 * TOLERANCE * self.length + 2 * slack * abs(velocity)
            # An accumulation covers a sensor that it just reaches; a moving edge has passed it.
            covers = self.packed and at == 0 and velocity >= 0
            if covers if on_it else edge > reach:
                index = min(index, at)
            if not on_it and (reach - edge) * velocity > 0:
                wait = min(wait, (reach - edge) / velocity)
        return index, wait
