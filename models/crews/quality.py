"""What a log of interruptions covers, and which of its days are major events (IEEE 1366)."""

from datetime import date

import numpy as np

from gridkeeper.models.arrays import Floats, Ints

_LEAST_DAYS_TO_JUDGE = 30
_LONG_SILENCE_DAYS = 60
_LEAST_DAYS_IN_STRETCH = 3
_HISTORY_YEARS = 5
_LEAST_HISTORY_DAYS = 330


def day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days


def day_of(number: int) -> date:
    return date.fromordinal(date(1970, 1, 1).toordinal() + int(number))


def years_of(days: Ints) -> Ints:
    return np.asarray(days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970)


def days_in(years: Ints) -> Ints:
    return np.asarray(365 + ((years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))))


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


def major_event_thresholds(days: Ints, saidi_min: Floats, covered: Ints) -> Floats:
    """Per day, from the five years before its year; with less than a year of those, also from its own and the next."""
    year, covered_year, is_covered = years_of(days), years_of(covered), np.isin(days, covered)
    threshold: Floats = np.full(len(days), np.nan)
    for each in np.unique(year):
        history = (year >= each - _HISTORY_YEARS) & (year < each)
        if ((covered_year >= each - _HISTORY_YEARS) & (covered_year < each)).sum() < _LEAST_HISTORY_DAYS:
            history = (year >= each - _HISTORY_YEARS) & (year <= each + 1)
        threshold[year == each] = major_event_threshold(saidi_min[history & is_covered])
    return threshold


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
