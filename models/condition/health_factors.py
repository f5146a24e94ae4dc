"""The factors and collars of CNAIM 2.1 for transformers. An input that is NaN is neutral."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gridkeeper.models.arrays import Flags, Floats

Types = NDArray[np.str_]
_Bands = tuple[Sequence[float], Sequence[float]]
"""The inclusive upper end of each band, and a value for each and for anything above."""

_SCORES = (0, 2, 4, 8, 10)
_GAS_SCORES = (0, 2, 4, 10, 16)
_HYDROCARBON = ((10, 20, 50, 150), _GAS_SCORES)
_GASES: tuple[tuple[int, _Bands], ...] = (
    (50, ((20, 40, 100, 200), _GAS_SCORES)),
    (30, _HYDROCARBON),
    (30, _HYDROCARBON),
    (30, _HYDROCARBON),
    (120, ((1, 5, 20, 100), _SCORES)),
)
_UTILISATION = {"hv": ((0.5, 0.7, 1), (0.9, 0.95, 1, 1.4)), "other": ((0.5, 0.7, 1), (1, 1.05, 1.1, 1.4))}
_MOISTURE = {"132kv": ((15, 20, 30, 40), _SCORES), "other": ((15, 30, 40, 50), _SCORES)}
_ACIDITY: dict[str, _Bands] = {
    "hv": ((0.15, 0.3, 0.5), _SCORES[1:]),
    "132kv": ((0.05, 0.1, 0.2, 0.3), _SCORES),
    "other": ((0.1, 0.15, 0.3, 0.4), _SCORES),
}
_BREAKDOWN = {"132kv": ((40, 50, 60), (10, 4, 2, 0)), "other": ((30, 40, 50), (10, 4, 2, 0))}
_OIL: dict[str, _Bands] = {
    "hv": ((250, 500, 1000), (1, 1.1, 1.2, 1.4)),
    "other": ((50, 200, 500, 1000), (0.9, 1, 1.05, 1.1, 1.2)),
}


def location_factor(indoor: Flags, coast_km: Floats, altitude_m: Floats, corrosion_category: Floats) -> Floats:
    factors = np.array(
        [
            _banded(coast_km, ((1, 5, 10, 20), (1.35, 1.1, 1.05, 1, 0.9))),
            _banded(altitude_m, ((100, 200, 300), (0.9, 1, 1.05, 1.1))),
            _banded(corrosion_category, ((1, 2, 3, 4), (0.9, 0.95, 1, 1.1, 1.25))),
        ]
    )
    adverse = (factors > 1).sum(axis=0)
    outdoors = np.where(adverse, factors.max(axis=0) + 0.05 * (adverse - 1), factors.min(axis=0))
    return np.asarray(np.where(indoor, 0.9 + 0.25 * (outdoors - 0.9), outdoors))


def load_duty_factor(types: Types, peak_load_pu: Floats) -> Floats:
    return _by_type(types, peak_load_pu, _UTILISATION)


def tapping_duty_factor(taps_per_day: Floats) -> Floats:
    return _banded(taps_per_day, ((7, 14, 28), (0.9, 1, 1.2, 1.3)))


def oil_modifier(types: Types, moisture_ppm: Floats, acidity: Floats, breakdown_kv: Floats) -> tuple[Floats, Floats]:
    """The factor and the collar."""
    tests = (80, moisture_ppm, _MOISTURE), (125, acidity, _ACIDITY), (80, breakdown_kv, _BREAKDOWN)
    scores = np.array([weight * _by_type(types, values, bands, np.nan) for weight, values, bands in tests])
    score = np.where(np.isnan(scores).all(axis=0), np.nan, np.nansum(scores, axis=0))
    return _by_type(types, score, _OIL), np.where(score > 1000, 5.5, 0.0)


def gas_modifier(types: Types, ppm: Floats, previous_ppm: Floats) -> tuple[Floats, Floats]:
    """The factor and the collar. The change is that of the gases measured both times, and none from a score of zero."""
    latest, previous = (
        np.array([weight * _banded(each[:, gas], bands, np.nan) for gas, (weight, bands) in enumerate(_GASES)])
        for each in (ppm, previous_ppm)
    )
    before = np.nansum(previous + 0 * latest, axis=0)
    change_percent = 100 * np.nansum(latest - previous, axis=0) / np.where(before > 0, before, np.nan)
    factor = _banded(change_percent, ((-5, 5, 25, 100), (0.9, 1, 1.1, 1.2, 1.5)))
    return np.where(types == "hv", 1.0, factor), np.nansum(latest, axis=0) / 220


def furfural_modifier(furfural_ppm: Floats) -> tuple[Floats, Floats]:
    """The factor and the collar."""
    return _banded(furfural_ppm, ((4, 5, 6, 7), (1, 1.1, 1.25, 1.4, 1.6))), np.nan_to_num(2.33 * furfural_ppm**0.68)


def combined_factor(factors: Floats, most_combined: int = 4, divider: float = 1.5) -> Floats:
    """The maximum and multiple increment technique, on [factor, unit]."""
    rising = np.sort(factors, axis=0)
    worse = rising[-1] + (rising[-most_combined:-1] - 1).clip(0).sum(axis=0) / divider
    return np.asarray(np.where(rising[-1] > 1, worse, rising[0] + (rising[1] - 1) / divider))


def _banded(values: Floats, bands: _Bands, neutral: float = 1.0) -> Floats:
    return np.where(np.isnan(values), neutral, np.take(bands[1], np.searchsorted(bands[0], values)))


def _by_type(types: Types, values: Floats, bands: Mapping[str, _Bands], neutral: float = 1.0) -> Floats:
    found = _banded(values, bands["other"], neutral)
    for name, own in bands.items():
        found = np.where(types == name, _banded(values, own, neutral), found)
    return found
