"""What a log of interruptions covers, and which of its days are major events (IEEE 1366)."""

import numpy as np

from gridkeeper.models.arrays import Floats, Ints

_LEAST_DAYS_TO_JUDGE = 30
_LONG_SILENCE_DAYS = 60
_LEAST_DAYS_IN_STRETCH = 3


def major_event_threshold(daily_saidi_min: Floats) -> float:
    """The 2.5 beta method: so many deviations above the mean logarithm of the non-zero days; NaN for too few."""
    daily = np.asarray(daily_saidi_min, float)
    if not (daily >= 0).all():
        raise ValueError("daily SAIDI must be zero or more")
    logarithms = np.log(daily[daily > 0])
    if len(logarithms) < _LEAST_DAYS_TO_JUDGE:
        return np.nan
    # Rounding must not put the threshold of equal days below them all.
    return float(np.exp(logarithms.mean() + 2.5 * logarithms.std(ddof=1)) * (1 + 1e-12))


def covered_days(incident_days: Ints) -> Ints:
    """The days, counted from 1970, on which the log was evidently kept.

    A silence far longer than the usual gap is a hole, and a day or two between holes are strays. A stretch reaches
    back to New Year, or on to the year's end, if the silence between is no more than a few usual gaps.
    """
    days = np.unique(incident_days)
    if len(days) < 2:
        return days
    gaps = np.diff(days)
    usual_gap = np.sort(gaps)[: max(1, int(0.98 * len(gaps)))].mean()
    is_hole = (gaps > max(_LONG_SILENCE_DAYS, 20 * usual_gap)) & (len(days) >= _LEAST_DAYS_TO_JUDGE)
    stretches = np.split(days, 1 + np.flatnonzero(is_hole))
    stretches = [each for each in stretches if len(each) >= _LEAST_DAYS_IN_STRETCH] or stretches
    reach = min(5 * usual_gap, _LONG_SILENCE_DAYS)
    covered = []
    for stretch in stretches:
        first, last = int(stretch[0]), int(stretch[-1])
        new_year, year_end = _new_year(first, 0), _new_year(last, 1) - 1
        first, last = new_year if first - new_year <= reach else first, year_end if year_end - last <= reach else last
        covered.append(np.arange(first, last + 1))
    return np.unique(np.concatenate(covered))


def _new_year(day: int, years_on: int) -> int:
    year = np.datetime64(day, "D").astype("datetime64[Y]") + np.timedelta64(years_on, "Y")
    return int(year.astype("datetime64[D]").astype(np.int64))
