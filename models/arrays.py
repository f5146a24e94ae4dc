"""Names for the arrays that models take and return."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

DAYS_PER_YEAR = 365.25
HOURS_PER_YEAR = 8760.0
CONGESTION_DAYS_PER_YEAR = 365
"""What a yearly congestion cost is divided by, to price a day of outage."""
