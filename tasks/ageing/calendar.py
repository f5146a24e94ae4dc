"""Times as microseconds since 1970, and months as numbers."""

from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gridkeeper.data.store.parquet import end_of_day
from gridkeeper.models.arrays import Ints

HOUR_US = 3_600_000_000
DAY_US = 24 * HOUR_US
FOREVER_US = 2**61
FIRST_YEAR = 1900

# Readings stamped at the start of their interval end a little short of midnight.
_MONTH_END_SLACK_US = 2 * HOUR_US


@dataclass(frozen=True)
class Calendar:
    """Month 0 is January of FIRST_YEAR. A month holds the times after its edge, up to and including the next."""

    timezone: str
    edges_us: Ints
    as_of_begins_us: int
    as_of_ends_us: int

    @classmethod
    def until(cls, as_of: date, timezone: str) -> Self:
        zone = ZoneInfo(timezone)
        years = range(FIRST_YEAR, max(as_of.year, FIRST_YEAR) + 2)
        edges = [_microseconds(datetime(year, month, 1, tzinfo=zone)) for year in years for month in range(1, 13)]
        day = datetime.combine(as_of, time(), zone), end_of_day(as_of, timezone)
        return cls(timezone, np.array(edges), *map(_microseconds, day))

    def month_of(self, time_us: int) -> int:
        return int(np.searchsorted(self.edges_us, time_us)) - 1

    def first_open_month(self, until_us: int) -> int:
        """The first month that data up to this time does not complete."""
        return self.month_of(until_us + _MONTH_END_SLACK_US + 1)

    def midnights_us(self, days: pd.Series, missing_us: int) -> Ints:
        zone, (codes, distinct) = ZoneInfo(self.timezone), pd.factorize(days)
        midnights_us = [_microseconds(datetime.combine(day, time(), zone)) for day in distinct.date]
        return np.asarray(np.array([*midnights_us, missing_us])[codes])


def first_days(months: ArrayLike) -> NDArray[np.datetime64]:
    return (np.datetime64(f"{FIRST_YEAR}-01") + np.asarray(months, "timedelta64[M]")).astype("datetime64[s]")


def as_microseconds(timestamps: pd.Series) -> Ints:
    return np.asarray(timestamps.dt.as_unit("us").astype("int64"))


def _microseconds(moment: datetime) -> int:
    return round(moment.timestamp()) * 1_000_000
