"""From values to places along an axis, with round ticks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

from gridkeeper.data.wording import figure
from gridkeeper.report.wording import short_number

Value: TypeAlias = float | date
_MOST_STEPS = 5
_MONTHS_BETWEEN_TICKS = (1, 2, 3, 6)


@dataclass(frozen=True)
class Axis:
    title: str
    """With the unit."""
    kind: Literal["number", "count", "year", "month", "day"] = "number"
    """A `count` and a calendar `year` have whole ticks; the values of `month` and `day` are dates."""
    from_zero: bool = True
    up_to: float | None = None
    """A value that it must reach, so that several plots share one scale."""

    def spell(self, value: Value) -> str:
        if isinstance(value, date):
            return f"{value:%B %Y}" if self.kind == "month" else f"{value:%Y-%m-%d}"
        return f"{value:.0f}" if self.kind == "year" else figure(value)


@dataclass(frozen=True)
class Scale:
    axis: Axis
    low: float
    high: float
    ticks: list[tuple[float, str]]

    @classmethod
    def over(cls, axis: Axis, values: Iterable[Value], *, to_ticks: bool = True) -> "Scale":
        """It reaches from the least value to the greatest or, with `to_ticks`, on to the next round ones."""
        is_time = axis.kind in ("year", "month", "day")
        reached = [as_number(value) for value in values] + ([0.0] if axis.from_zero and not is_time else [])
        reached += [] if axis.up_to is None else [axis.up_to]
        low, high = min(reached, default=0.0), max(reached, default=1.0)
        if math.isclose(low, high, rel_tol=1e-9):
            margin = 0.5 if is_time else abs(low) / 10
            low, high = low - margin, high + (margin or 1)
        if axis.kind in ("month", "day") and high - low <= 2.5:
            return cls(axis, low, high, _month_ticks(low, high))
        step = _round_step((high - low) / _MOST_STEPS, is_whole=axis.kind != "number")
        if to_ticks and not is_time:
            low, high = step * math.floor(low / step + 1e-9), step * math.ceil(high / step - 1e-9)
        ticks = [step * each for each in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
        labels = [f"{tick:.0f}" if is_time else short_number(tick) for tick in ticks]
        if step < max(-low, high) / 100 and not is_time:  # three digits would not tell the ticks apart
            labels = [f"{tick:,.10g}" for tick in ticks]
        return cls(axis, low, high, list(zip(ticks, labels, strict=True)))

    def across(self, value: Value) -> float:
        """Percent of the frame from its left edge."""
        return round(100 * (as_number(value) - self.low) / (self.high - self.low), 2)

    def down(self, value: Value) -> float:
        """Percent of the frame from its top."""
        return round(100 - self.across(value), 2)


def as_number(value: Value) -> float:
    """A date counts in years, with months of equal length."""
    return value.year + (value.month - 1 + (value.day - 1) / 31) / 12 if isinstance(value, date) else value


def _round_step(least: float, is_whole: bool) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return max(next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9)), is_whole)


def _month_ticks(low: float, high: float) -> list[tuple[float, str]]:
    step = next((each for each in _MONTHS_BETWEEN_TICKS if 12 * (high - low) < 4 * each), 12)
    months = range(math.ceil(12 * low - 1e-6), math.floor(12 * high + 1e-6) + 1)
    return [(each / 12, f"{date(each // 12, each % 12 + 1, 1):%b %Y}") for each in months if each % step == 0]
