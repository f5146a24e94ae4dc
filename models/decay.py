"""The mean of an exponential decay over one step, for use inside kernels."""

import numpy as np

from gridkeeper.models.kernels import kernel


@kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"contract"})
def mean_decay(y: float) -> float:
    """(1 − exp(−y)) / y"""
    if y < 0.25:
        return 1 - y * (1 / 2 - y * (1 / 6 - y * (1 / 24 - y * (1 / 120 - y * (1 / 720 - y * (1 / 5040))))))
    return float((1 - np.exp(-y)) / y)
