"""What whole items make of a buffer."""

import math

from ...model.elements import Element, Source, buffer_of

# A count this close to a whole number is that number.
_TOLERANCE = 1e-9


def room_of(element: Element) -> int:
    """The items that can wait in an element. A source always has a place for one."""
    return max(math.floor(buffer_of(element) + _TOLERANCE), int(type(element) is Source))
