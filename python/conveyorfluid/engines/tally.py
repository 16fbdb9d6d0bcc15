"""To be removed: `Floats` moves to `statistics`."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
