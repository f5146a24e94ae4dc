"""A transformer's hot spot and ageing at another loading, scaled from those at the loading that is known."""

import numpy as np

from gridkeeper.models.arrays import Floats

_ACTIVATION_K = 15_000


def hot_spot_at(hot_spot_c: Floats, load_pu: Floats, other_load_pu: Floats, ambient_c: float) -> Floats:
    """The rise over ambient follows the steady state of IEEE C57.91 for a typical ONAN unit."""

    def rise_k(load: Floats) -> Floats:
        return np.asarray(55 * ((1 + 5 * load**2) / 6) ** 0.8 + 25 * load**1.6)

    return np.asarray(ambient_c + np.maximum(hot_spot_c - ambient_c, 0) * rise_k(other_load_pu) / rise_k(load_pu))


def load_at_limit(hot_spot_c: Floats, load_pu: Floats, limit_c: Floats, ambient_c: float) -> Floats:
    """The loading at which the hot spot reaches its limit."""
    low, high = np.zeros_like(load_pu), np.full_like(load_pu, 20)
    for _ in range(30):
        middle = (low + high) / 2
        is_over = hot_spot_at(hot_spot_c, load_pu, middle, ambient_c) > limit_c
        low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
    return high


def ageing_ratio(hot_spot_c: Floats, other_hot_spot_c: Floats) -> Floats:
    """How many times as fast paper ages at the other temperature (Arrhenius)."""
    return np.asarray(np.exp(_ACTIVATION_K / (hot_spot_c + 273) - _ACTIVATION_K / (other_hot_spot_c + 273)))
