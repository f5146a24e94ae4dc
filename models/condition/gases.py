"""The status of a sample by IEEE C57.104-2019, from the levels, changes and rates of its dissolved gases."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridkeeper.models.arrays import DAYS_PER_YEAR, Flags, Floats, Ints
from gridkeeper.models.kernels import kernel

GASES = ("h2", "ch4", "c2h6", "c2h4", "c2h2", "co", "co2")
FAULT_GASES = GASES[:5]
"""Those that a fault makes from oil; the carbon oxides come from paper."""
ACETYLENE = GASES.index("c2h2")
DAYS_PER_MONTH = DAYS_PER_YEAR / 12
SHORTEST_SPAN_MONTHS = 4

_LONG_SPAN_MONTHS, _LONGEST_SPAN_MONTHS = 10, 24
_FEWEST_IN_RATE, _MOST_IN_RATE = 3, 6
_LOW_OXYGEN_RATIO = 0.2
_ROUNDING_PPM = 1e-9

# Tables 1 and 2 as [gas, O2/N2 low or high, age unknown, up to 9, 10 to 30 or over 30 years].
_PERCENTILE_90 = np.array(
    [
        [[80, 75, 75, 100], [40, 40, 40, 40]],
        [[90, 45, 90, 110], [20, 20, 20, 20]],
        [[90, 30, 90, 150], [15, 15, 15, 15]],
        [[50, 20, 50, 90], [50, 25, 60, 60]],
        [[1, 1, 1, 1], [2, 2, 2, 2]],
        [[900, 900, 900, 900], [500, 500, 500, 500]],
        [[9000, 5000, 10000, 10000], [5000, 3500, 5500, 5500]],
    ],
    float,
)
_PERCENTILE_95 = np.array(
    [
        [[200, 200, 200, 200], [90, 90, 90, 90]],
        [[150, 100, 150, 200], [50, 60, 60, 30]],
        [[175, 70, 175, 250], [40, 30, 40, 40]],
        [[100, 40, 95, 175], [100, 80, 125, 125]],
        [[2, 2, 2, 4], [7, 7, 7, 7]],
        [[1100, 1100, 1100, 1100], [600, 600, 600, 600]],
        [[12500, 7000, 14000, 14000], [7000, 5000, 8000, 8000]],
    ],
    float,
)
# Table 3 as [gas, O2/N2], and table 4 with the short and the long span at a low O2/N2, then at a high one.
_CHANGES_PPM = np.array([[40, 25], [30, 10], [25, 7], [20, 20], [0, 0], [250, 175], [2500, 1750]], float)
_RATES_PPM_PER_YEAR = {
    "h2": (50, 20, 25, 10),
    "ch4": (15, 10, 4, 3),
    "c2h6": (15, 9, 3, 2),
    "c2h4": (10, 7, 7, 5),
    "c2h2": (0, 0, 0, 0),
    "co": (200, 100, 100, 80),
    "co2": (1750, 1000, 1000, 800),
}


@dataclass(frozen=True)
class GasSamples:
    """In order of unit, then of day."""

    unit: Ints
    day: Ints
    ppm: Floats
    """[sample, gas] in the order of GASES; NaN where it was not measured."""
    oxygen_ratio: Floats
    """O2/N2; NaN counts as high."""
    age_years: Floats
    """When the sample was taken; NaN if unknown."""

    def __post_init__(self) -> None:
        steps = np.diff(self.unit)
        if (steps < 0).any() or (np.diff(self.day)[steps == 0] <= 0).any():
            raise ValueError("samples must be in order of unit and day, with at most one a day")
        if self.ppm.shape != (len(self.unit), len(GASES)) or (self.ppm < 0).any():
            raise ValueError(f"ppm needs a row per sample and a column for each of {GASES}, with none below zero")

    @cached_property
    def _columns(self) -> tuple[Ints, Ints]:
        """Each sample's column in the tables by O2/N2, and in those by O2/N2 and age."""
        oxygen, age = np.where(self.oxygen_ratio <= _LOW_OXYGEN_RATIO, 0, 1), self.age_years
        return oxygen, 4 * oxygen + np.where(np.isnan(age), 0, 1 + (age >= 10) + (age >= 31))


@dataclass(frozen=True)
class GasLimits:
    rates_ppm_per_year: Mapping[str, tuple[float, float, float, float]] = field(default_factory=dict)
    """Overrides of table 4, by gas: for 4 to 9 and 10 to 24 months at a low O2/N2, then at a high one."""
    acetylene_noise_ppm: float = 0.0
    """A rise in acetylene of at most this is none. The standard counts any."""


@dataclass(frozen=True)
class GasHistory:
    """The samples in which one gas was measured, each beside its limits."""

    sample: Ints
    unit: Ints
    day: Ints
    ppm: Floats
    percentile_90: Floats
    percentile_95: Floats
    change_limit: Floats
    rate_limits: Floats
    """[sample, short or long span]"""
    noise_ppm: float

    @classmethod
    def of(cls, samples: GasSamples, gas: int, limits: GasLimits) -> "GasHistory":
        sample = np.flatnonzero(~np.isnan(samples.ppm[:, gas]))
        oxygen, column = (each[sample] for each in samples._columns)
        rates = np.reshape({**_RATES_PPM_PER_YEAR, **limits.rates_ppm_per_year}[GASES[gas]], (2, 2))
        noise_ppm = _ROUNDING_PPM + limits.acetylene_noise_ppm * (gas == ACETYLENE)
        return cls(
            sample,
            samples.unit[sample],
            samples.day[sample],
            samples.ppm[sample, gas],
            _PERCENTILE_90[gas].take(column),
            _PERCENTILE_95[gas].take(column),
            _CHANGES_PPM[gas].take(oxygen) + noise_ppm,
            rates.astype(float).take(oxygen, axis=0),
            noise_ppm,
        )

    def rate_limit(self, span_days: Floats | Ints) -> Floats:
        short, long = self.rate_limits.T
        return np.asarray(np.where(span_days < _LONG_SPAN_MONTHS * DAYS_PER_MONTH, short, long))

    def change_ppm(self) -> Floats:
        change = np.diff(self.ppm, prepend=np.nan)
        change[1:][np.diff(self.unit) != 0] = np.nan
        return change

    def rate_above_limit(self) -> tuple[Flags, Ints]:
        """By the least-squares slope through each sample and those before it; and the first sample of that slope."""
        per_day, first = _slopes(self.unit, self.day, self.ppm)
        span_days = self.day - self.day[first]
        is_above = per_day * DAYS_PER_YEAR > self.rate_limit(span_days) + _ROUNDING_PPM
        return is_above & (per_day * span_days > self.noise_ppm), first


@kernel()
def _slopes(unit: Ints, day: Ints, ppm: Floats) -> tuple[Floats, Ints]:
    """In ppm a day, and zero where the samples are too few or too close; with the first sample of each."""
    per_day, firsts = np.zeros(len(day)), np.arange(len(day))
    for last in range(len(day)):
        days = squares = rises = products = 0.0
        for earlier in range(last - 1, max(last - _MOST_IN_RATE, -1), -1):
            back, rise = day[last] - day[earlier], ppm[last] - ppm[earlier]
            if unit[earlier] != unit[last] or back >= (_LONGEST_SPAN_MONTHS + 1) * DAYS_PER_MONTH:
                break
            days, squares, rises, products = days + back, squares + back * back, rises + rise, products + back * rise
            firsts[last] = earlier
        count = last - firsts[last] + 1
        # Four calendar months can be as few as 120 days.
        if count >= _FEWEST_IN_RATE and day[last] - day[firsts[last]] >= SHORTEST_SPAN_MONTHS * 30:
            per_day[last] = (count * products - days * rises) / (count * squares - days * days)
    return per_day, firsts


@dataclass(frozen=True)
class GasStatus:
    """Each array is [sample, gas]: whether the gas is above that table of the standard."""

    measured: Flags
    above_90: Flags
    above_95: Flags
    changed: Flags
    rising: Flags

    @property
    def by_gas(self) -> Ints:
        """[sample, gas]: 1 to 3, or 0 where it was not measured."""
        return np.asarray(
            np.where(self.above_95 | self.rising, 3, np.where(self.above_90 | self.changed, 2, self.measured))
        )

    @property
    def status(self) -> Ints:
        """1 to 3, or 0 for a sample without gases."""
        return np.asarray(self.by_gas.max(axis=1))


def gas_status(samples: GasSamples, limits: GasLimits | None = None) -> GasStatus:
    """Each sample is judged with earlier ones only, and each gas among the samples that measured it."""
    flags = np.zeros((5, len(GASES), len(samples.unit)), bool)
    for gas in range(len(GASES)):
        history = GasHistory.of(samples, gas, limits or GasLimits())
        flags[:, gas, history.sample] = (
            np.ones(len(history.ppm), bool),
            history.ppm > history.percentile_90,
            history.ppm > history.percentile_95,
            history.change_ppm() > history.change_limit,
            history.rate_above_limit()[0],
        )
    return GasStatus(*flags.transpose(0, 2, 1))
