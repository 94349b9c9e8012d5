"""What all kernels share in indexing their arrays."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

# The start of an outage that is not yet in the schedule: it covers no week.
UNPLACED = -(10**6)

# In a kernel, an unsigned index spares the check for a negative one, a third of a look-up's time.
unsigned = cast(Callable[[Any], int], np.uint64)
signed = cast(Callable[[Any], int], np.int64)
