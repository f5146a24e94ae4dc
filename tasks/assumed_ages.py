"""Installation dates for the units that have none, from the units most like them."""

from datetime import date

import numpy as np
import pandas as pd

_LEAST_LIKES = 5
_LEAST_GAIN = 0.9
"""A column says something of age if it cuts the typical error to this share of that of the class's median."""


def assume_installation_dates(assets: pd.DataFrame, first_seen: pd.Series, as_of: date) -> pd.Series:
    """`installed_on` without gaps. No unit is younger than its first record.

    In a class without any date, ages count from the beginning of its records.
    """
    installed_on = assets.installed_on.copy()
    if not installed_on.hasnans:
        return installed_on
    for _, units in assets[assets.asset_class.isin(assets.asset_class[installed_on.isna()])].groupby("asset_class"):
        undated = units.index[units.installed_on.isna()]
        if len(undated) < len(units):
            assumed = pd.Timestamp(0) + pd.to_timedelta(_days_of_likes(units)[undated].round(), "D")
        else:
            assumed = units.observed_from.fillna(first_seen[undated].min()).fillna(pd.Timestamp(as_of))
        latest = first_seen[undated].fillna(pd.Timestamp(as_of)).clip(upper=pd.Timestamp(as_of))
        installed_on[undated] = assumed.astype(installed_on.dtype).clip(upper=latest)
    return installed_on


def _days_of_likes(units: pd.DataFrame) -> pd.Series:
    """The median date of those that share the unit's value in the column that best predicts the known dates."""
    days = (units.installed_on - pd.Timestamp(0)).dt.days
    of_class = pd.Series(days.median(), units.index)
    guesses = []
    for name in units.select_dtypes(exclude="datetime").columns.drop("asset_id"):
        likes = days.groupby(units[name])
        count = likes.transform("count")
        guess = likes.transform("median").where(count >= _LEAST_LIKES)
        # A small group's median is partly the unit's own date, which flatters it.
        error = ((guess - days).abs() * np.sqrt((count + 1) / (count - 1).clip(lower=1))).fillna(
            (of_class - days).abs()
        )
        if error.mean() < _LEAST_GAIN * (of_class - days).abs().mean():
            guesses.append((error.mean(), guess))
    for _, guess in sorted(guesses, key=lambda each: -each[0]):
        of_class = guess.fillna(of_class)
    return of_class
