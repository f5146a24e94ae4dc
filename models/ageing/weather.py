"""Air temperature at any time, from readings with holes in them."""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats

_FOREVER_US = 2.0**62
_HELD_US = 3 * 86_400e6
_JUMP_US = 1e3


@dataclass(frozen=True)
class AirTemperature:
    """Straight lines between knots that span all time."""

    times_us: Floats
    temperature_c: Floats
    is_measured: Floats
    """1 or 0 at each knot."""

    @classmethod
    def constant(cls, temperature_c: float) -> "AirTemperature":
        return cls(np.array([-_FOREVER_US, _FOREVER_US]), np.full(2, float(temperature_c)), np.zeros(2))

    def overlaid(self, times_us: Floats, temperature_c: Floats) -> "AirTemperature":
        """These readings wherever they reach, and this temperature elsewhere. A lone reading holds for ever.

        A reading reaches three days either way, or its series' usual step if that is longer.
        """
        if len(times_us) == 1:
            return AirTemperature(np.array([-_FOREVER_US, _FOREVER_US]), np.repeat(temperature_c, 2), np.ones(2))
        steps_us = np.diff(times_us)
        reach_us = max(_HELD_US, float(np.median(steps_us)))
        holes = np.flatnonzero(steps_us > 2 * (reach_us + _JUMP_US))
        firsts, lasts = np.concatenate([[0], holes + 1]), np.concatenate([holes, [len(steps_us)]])
        begins_us, ends_us = times_us[firsts] - reach_us, times_us[lasts] + reach_us
        is_outside = np.searchsorted(np.column_stack([begins_us, ends_us]).ravel(), self.times_us) % 2 == 0
        rest_us = np.concatenate([self.times_us[is_outside], begins_us - _JUMP_US, ends_us + _JUMP_US])
        own_us = np.concatenate([times_us, begins_us, ends_us])
        own_c = np.concatenate([temperature_c, temperature_c[firsts], temperature_c[lasts]])
        knots_us, order = np.unique(np.concatenate([own_us, rest_us]), return_index=True)
        is_measured = np.concatenate([np.ones(len(own_us)), np.interp(rest_us, self.times_us, self.is_measured)])
        return AirTemperature(knots_us, np.concatenate([own_c, self.at(rest_us)])[order], is_measured[order])

    def at(self, times_us: Floats) -> Floats:
        return np.interp(times_us, self.times_us, self.temperature_c)

    def knots_for(self, from_us: float, until_us: float) -> slice:
        """The knots on which that span of time depends."""
        first = np.searchsorted(self.times_us, from_us, "right") - 1
        return slice(first, np.searchsorted(self.times_us, until_us) + 1)

    def measured_share(self, from_us: Floats, until_us: Floats) -> Floats:
        knots_us = np.clip(self.times_us, from_us.min(), until_us.max())
        assumed = np.maximum(self.is_measured[1:], self.is_measured[:-1]) < 1
        assumed_us = np.concatenate([[0], np.cumsum(np.diff(knots_us) * assumed)])
        between_us = np.interp(until_us, knots_us, assumed_us) - np.interp(from_us, knots_us, assumed_us)
        return np.asarray(np.clip(1 - between_us / np.maximum(until_us - from_us, 1), 0, 1))


def repeated_yearly(times_us: Floats, temperature_c: Floats, years: range) -> tuple[Floats, Floats]:
    """For each day of the calendar its readings of the latest year that has any, laid over each of these years."""
    times = times_us.astype(np.int64).astype("datetime64[us]")
    months, dates = times.astype("datetime64[M]"), times.astype("datetime64[D]")
    month, day = months.astype(int) % 12, (dates - months).astype(int)
    latest = np.full((12, 31), np.iinfo(np.int64).min)
    np.maximum.at(latest, (month, day), dates.astype(int))
    is_kept = (dates.astype(int) == latest[month, day]) & ~((month == 1) & (day == 28))
    firsts = (12 * (np.array(years)[:, None] - 1970) + month[is_kept]).astype("datetime64[M]")
    repeated_us = (firsts + (times - months)[is_kept]).astype(np.int64).ravel()
    order = np.argsort(repeated_us)
    return repeated_us[order].astype(float), np.tile(temperature_c[is_kept], len(years))[order]
