"""Turns sightings of items into stretches of even motion, which take far less room."""

import numpy as np
from numpy.typing import NDArray

from ..statistics import Floats

Indices = NDArray[np.int64]
_EXACT = 1e-7


class Tracks:
    """Sightings in order of item and frame. `share` is how far along its element an item is.

    A stretch ends where an item changes its element or its `state`.
    """

    def __init__(
        self,
        item: Indices,
        frame: Indices,
        element: Indices,
        share: Floats,
        state: Indices,
        is_loop: NDArray[np.bool_],
    ) -> None:
        self.frame, self.element, self.share, self.state = frame, element, share, state
        rise = np.diff(share, append=0.0)
        stays = (np.diff(item, append=-1) == 0) & (np.diff(element, append=-1) == 0)
        stays &= (np.diff(frame, append=-1) == 1) & ((rise > -1e-9) | is_loop[element])
        stays &= np.diff(state, append=-1) == 0
        ends_lap = stays & (rise < -1e-9)
        pace = np.where(stays, rise + ends_lap, 0.0).clip(0)
        follows = np.roll(stays, 1)
        # An item's last sighting on an element has no pace of its own, and keeps the one it had.
        pace = np.where(~stays & follows, np.roll(pace, 1), pace)
        self._fresh = ~follows | np.roll(ends_lap, 1)
        self._bends = np.flatnonzero(self._fresh | (np.abs(pace - np.roll(pace, 1)) > _EXACT))
        self._travelled = np.concatenate([[0.0], np.cumsum(pace)])

    def stretches(self, slack: Floats) -> tuple[Indices, Indices, Floats]:
        """Each stretch's first sighting, frames and travel. `slack` is each element's leeway."""
        firsts = self._simplified(slack) if slack.any() and len(self._bends) else self._bends
        edges = np.append(firsts, len(self.frame))
        return firsts, np.diff(edges), np.diff(self._travelled[edges])

    def _simplified(self, slack: Floats) -> Indices:
        """Douglas and Peucker's method, splitting every stretch that strays in each round."""
        x = np.append(self._bends, len(self.frame))
        y, kept = self._travelled[x], np.append(self._fresh[self._bends], True)
        allowed = np.append(slack[self.element[self._bends]], 1.0)
        while True:
            errors = np.where(kept, 0.0, np.abs(y - np.interp(x, x[kept], y[kept])) / allowed)
            worst = np.maximum.reduceat(errors, np.flatnonzero(kept))[kept.cumsum() - 1]
            if not (peaks := (errors == worst) & (errors > 1)).any():
                return np.asarray(x[kept][:-1])
            kept |= peaks
