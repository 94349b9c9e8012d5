"""Array types of the kernels."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

# The start of an outage that is not yet in the schedule: it covers no week.
UNPLACED = -(10**6)
