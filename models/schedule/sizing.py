"""A transformer's hot spot and ageing at another loading, scaled from those at the loading that is known."""

import numpy as np

from gridkeeper.models.arrays import Floats

_ACTIVATION_K = 15_000
_LOADS_PU = np.linspace(1e-8, 20, 20_001)


def _rise_k(load_pu: Floats) -> Floats:
    """The steady state of IEEE C57.91 for a typical ONAN unit."""
    return np.asarray(55 * ((1 + 5 * load_pu**2) / 6) ** 0.8 + 25 * load_pu**1.6)


def hot_spot_at(hot_spot_c: Floats, load_pu: Floats, other_load_pu: Floats, ambient_c: float) -> Floats:
    return np.asarray(ambient_c + np.maximum(hot_spot_c - ambient_c, 0) * _rise_k(other_load_pu) / _rise_k(load_pu))


def load_at_limit(hot_spot_c: Floats, load_pu: Floats, limit_c: Floats, ambient_c: float) -> Floats:
    """The loading at which the hot spot reaches its limit."""
    with np.errstate(divide="ignore", invalid="ignore"):
        typical_rise_k = (limit_c - ambient_c) * _rise_k(load_pu) / np.maximum(hot_spot_c - ambient_c, 0)
    return np.interp(np.nan_to_num(typical_rise_k, nan=np.inf), _rise_k(_LOADS_PU), _LOADS_PU)


def ageing_ratio(hot_spot_c: Floats, other_hot_spot_c: Floats) -> Floats:
    """How many times as fast paper ages at the other temperature (Arrhenius)."""
    return np.asarray(np.exp(_ACTIVATION_K / (hot_spot_c + 273) - _ACTIVATION_K / (other_hot_spot_c + 273)))
