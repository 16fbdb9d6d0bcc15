"""What whole items make of buffers and counts."""

import math

from ...model.elements import Element, Source, buffer_of
from ...model.randomness import Distribution

# A count this close to a whole number is that number.
_TOLERANCE = 1e-9
_NEGLIGIBLE, _FINEST, _LARGEST = 1e-12, 1000, 10**8


def room_of(element: Element) -> int:
    """The items that can wait in an element. A source always has a place for one."""
    return max(math.floor(buffer_of(element) + _TOLERANCE), int(type(element) is Source))


def whole(count: float) -> int:
    """Halves round up, whichever side of them a product has fallen on."""
    return math.floor(count + 0.5 + _TOLERANCE)


def whole_sizes(size: float | Distribution) -> dict[int, float]:
    """The chance of each size, where a draw is rounded and is at least 1."""
    if not isinstance(size, Distribution):
        return {whole(size): 1.0}
    chances, count, left = {}, 1, 1.0
    while left > _NEGLIGIBLE and count < _LARGEST:
        # Sizes this large are lumped, so that a wide distribution needs few of them.
        step = max(count // _FINEST, 1)
        above = size.above(count + step - 0.5)
        if left > above:
            chances[count + (step - 1) // 2] = left - above
        count, left = count + step, above
    return chances or {_LARGEST: 1.0}
