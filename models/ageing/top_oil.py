"""Measured top-oil temperature: which readings to believe, and the thermal constants that explain them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from gridkeeper.models.ageing import kernels
from gridkeeper.models.ageing.parameters import ThermalParameters, as_constants
from gridkeeper.models.ageing.thermal import Steps
from gridkeeper.models.arrays import Flags, Floats, Ints, Singles

FITTED_CONSTANTS = {"top_oil_rise_k": 0.3, "oil_time_constant_min": 0.6, "oil_exponent": 0.1, "loss_ratio": 0.4}
"""With the spread of each one's logarithm among units, which holds it where the readings say little."""

_POSSIBLE_C = (-50, 150)
_JUMP_K = 15
_STUCK_US = 2 * 86_400e6
_GAP_S, _SETTLING_S = 3600, 12 * 3600
# The errors of successive readings are much the same, so a day of them tells as much as this many.
_INDEPENDENT_PER_DAY = 4
_LEAST_ERROR_K = 0.05


@dataclass(frozen=True)
class TopOil:
    """One unit's readings, in order of time."""

    times_us: Ints
    temperature_c: Singles

    def believable(self) -> "TopOil":
        """Without impossible values, lone jumps and two days of one value."""
        is_possible = (self.temperature_c > _POSSIBLE_C[0]) & (self.temperature_c < _POSSIBLE_C[1])
        times_us, values = self.times_us[is_possible], self.temperature_c[is_possible]
        if not len(values):
            return TopOil(times_us, values)
        up, down = np.diff(values, prepend=values[0]), np.diff(values, append=values[-1])
        is_jump = (up * down < 0) & (np.minimum(np.abs(up), np.abs(down)) > _JUMP_K)
        firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        lengths = np.diff(firsts, append=len(values))
        is_stuck = np.repeat(times_us[firsts + lengths - 1] - times_us[firsts] >= _STUCK_US, lengths)
        # A thermometer that never moves is no more stuck than a load that never does: it is a stated constant.
        is_kept = ~is_jump & ~(is_stuck & (len(firsts) > 1))
        return TopOil(times_us[is_kept], values[is_kept])

    def at(self, times_us: Floats) -> Singles:
        """NaN where there is no reading of just that time."""
        places = np.searchsorted(self.times_us, times_us.astype(np.int64))
        is_found = np.append(self.times_us, -1)[places] == times_us
        return np.where(is_found, np.append(self.temperature_c, 0)[places], np.nan).astype(np.float32)


def comparable_readings(steps: Steps) -> Flags:
    """Those with a top oil, at which the model has forgotten its start and any gap before."""
    is_gap = steps.step_s - steps.covered_s > _GAP_S
    time_s = np.cumsum(steps.covered_s, dtype=float)
    since_gap_s = time_s - np.maximum.accumulate(np.where(is_gap, time_s, 0))
    return np.asarray(~np.isnan(steps.top_oil_c) & (since_gap_s >= _SETTLING_S))


def errors_k(steps: Steps, parameters: ThermalParameters) -> Floats:
    """Modelled less measured top oil at each step of one unit's series."""
    top_oil_c, hot_spot_c = np.empty_like(steps.load_pu), np.empty_like(steps.load_pu)
    lags, (unit,) = np.zeros(kernels.HEAT["lags"].shape), as_constants([parameters])
    kernels.trace(steps.load_pu, steps.ambient_c, steps.step_s, unit, lags, top_oil_c, hot_spot_c)
    return top_oil_c.astype(float) - steps.top_oil_c


def fit_constants(steps: Steps, chosen: Flags, start: ThermalParameters, names: Sequence[str]) -> ThermalParameters:
    """The named ones of FITTED_CONSTANTS that best explain the chosen readings, by robust least squares."""
    spreads = np.array([FITTED_CONSTANTS[name] for name in names])
    days = np.ptp(np.cumsum(steps.covered_s, dtype=float)[chosen]) / 86_400
    weight = np.sqrt(min(1, _INDEPENDENT_PER_DAY * days / chosen.sum()))

    def moved(shifts: Floats) -> ThermalParameters:
        factors = zip(names, np.exp((shifts - 10) * spreads).tolist(), strict=True)
        return replace(start, **{name: getattr(start, name) * factor for name, factor in factors})

    def residuals(shifts: Floats, scale_k: float) -> Floats:
        scaled = errors_k(steps, moved(shifts))[chosen] / scale_k
        return np.concatenate([weight * scaled / (1 + (scaled / 3) ** 2) ** 0.25, shifts - 10])

    # Shifts count from 10, as the solver's steps are relative, and must stay well above float32's rounding.
    shifts = np.full(len(names), 10.0)
    for _ in range(3):
        scale_k = max(1.5 * float(np.median(np.abs(errors_k(steps, moved(shifts))[chosen]))), _LEAST_ERROR_K)
        shifts = least_squares(residuals, shifts, bounds=(6, 14), diff_step=1e-3, ftol=1e-4, args=(scale_k,)).x
    return moved(shifts)
