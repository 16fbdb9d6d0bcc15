"""A sorter drawn along its `path`, with each induct and exit at its true share of the way."""

from collections.abc import Mapping

import numpy as np

from ..model.elements import Element, Sorter
from .graph import Points, along
from .spurs import Spurs, Track


class Course(Track):
    """Its pixels count from the path's first point."""

    def __init__(
        self,
        name: str,
        elements: Mapping[str, Element],
        hung: Spurs,
        line: Points,
    ) -> None:
        super().__init__(elements, hung)
        sorter = elements[name]
        assert isinstance(sorter, Sorter)
        is_open = sorter.type == "loop" and (line[0] != line[-1]).any()
        self.track = (np.vstack([line, line[0]]) if is_open else line) - line[0]
        self.marks = np.array([[0.0, 0.0], [sorter.circuit, 1.0]])
        self._shares = {
            (neighbour, incoming): min(position / sorter.circuit, 1.0)
            for incoming, positions in ((False, sorter.exits), (True, sorter.inducts))
            for neighbour, position in positions.items()
        }
        # Spurs hang on the outside of a loop, whichever way round it runs.
        (x, y), (u, v) = self.track[:-1].T, self.track[1:].T
        turn = 1 if (x * v - u * y).sum() > 0 else -1
        for link in hung.chains:
            share = self._shares[link]
            before, foot, after = along(self.track, [share - 1e-4, share, share + 1e-4])
            ahead = (after - before) / max(float(np.hypot(*(after - before))), 1e-12)
            self._hang(link, foot, ahead[::-1] * [turn, -turn], {})
        self._join_detours()

    def foot_of(self, neighbour: str, incoming: bool) -> tuple[Points, int]:
        share = self._shares.get((neighbour, incoming), 0.0 if incoming else 1.0)
        return along(self.track, [share])[0], 0
