"""Names for the compact arrays that the kernels of loads and ageing take."""

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Digests = NDArray[np.uint64]
Record = np.void
Records = NDArray[np.void]
