"""To be removed: import `Floats` from `statistics`."""

from ..statistics import Floats as Floats
