"""Normal hours and standby, in local time. Instants are minutes since 1970 in UTC."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Shifts:
    """Periods that alternate between standby and normal hours. The first has no beginning and the last no end."""

    start_min: Floats
    is_normal: Flags
    week: Ints
    """Counted from the first; the crews on call change with it."""

    @classmethod
    def always_normal(cls) -> "Shifts":
        return cls(np.array([-np.inf]), np.array([True]), np.array([0]))

    def normal_min_between(self, from_min: Floats, to_min: Floats) -> Floats:
        """The normal working time between each pair of instants."""
        return self._normal_min_until(to_min) - self._normal_min_until(from_min)

    def _normal_min_until(self, instants_min: Floats) -> Floats:
        """Counted from the first change of shift."""
        starts = np.append(self.start_min[1] if len(self.start_min) > 1 else 0.0, self.start_min[1:])
        before = np.append(0, np.cumsum(np.diff(starts) * self.is_normal[:-1]))
        period = np.searchsorted(self.start_min, instants_min, side="right") - 1
        return np.asarray(before[period] + self.is_normal[period] * (instants_min - starts[period]))


@dataclass(frozen=True)
class WorkingHours:
    timezone: str = "UTC"
    starts_at: time = time(7, 30)
    ends_at: time = time(16, 30)
    weekdays: tuple[int, ...] = (0, 1, 2, 3, 4)
    """Monday is 0."""
    holidays: tuple[date, ...] = ()

    def __post_init__(self) -> None:
        if self.ends_at <= self.starts_at or not self.weekdays:
            raise ValueError("normal hours must end after they start, on at least one day of the week")

    @property
    def normal_hours_per_week(self) -> float:
        day = datetime.combine(date.min, self.ends_at) - datetime.combine(date.min, self.starts_at)
        return len(set(self.weekdays)) * day / timedelta(hours=1)

    def instants_min(self, days: Iterable[date], clock: time = time()) -> Floats:
        zone = ZoneInfo(self.timezone)
        return np.array([datetime.combine(day, clock, zone).timestamp() / 60 for day in days])

    def midnights_min(self, days: Ints) -> Floats:
        """When each day begins; days are counted from 1970."""
        return self.instants_min(days.astype("datetime64[D]").tolist())

    def shifts(self, first_day: date, last_day: date) -> Shifts:
        """The periods of these days and a quarter beyond. Then normal hours go on for ever, so that all work ends."""
        monday = first_day - timedelta(first_day.weekday())
        days = [monday + timedelta(number) for number in range((last_day - monday).days + 92)]
        days = [day for day in days if day.weekday() in self.weekdays and day not in self.holidays] or days[-1:]
        changes = np.column_stack([self.instants_min(days, self.starts_at), self.instants_min(days, self.ends_at)])
        week = np.repeat([1 + (day - monday).days // 7 for day in days], 2)
        start_min = np.append(-np.inf, changes.ravel()[:-1])
        return Shifts(start_min, np.arange(len(start_min)) % 2 == 1, np.append(0, week[:-1]))
