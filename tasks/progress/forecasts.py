"""Earlier forecasts of failures, kept and held against what followed."""

import numpy as np
import pandas as pd
from scipy import special

from gridkeeper.data.tables.fleet import ASSETS, EVENTS
from gridkeeper.data.tables.hazard import FAILURE_FORECAST
from gridkeeper.data.tables.progress import FORECAST_ACCURACY, FORECAST_HISTORY
from gridkeeper.data.wording import some
from gridkeeper.models.arrays import DAYS_PER_YEAR
from gridkeeper.models.hazard.forecast import count_interval
from gridkeeper.tasks.runtime.context import StageContext

_YEARS_KEPT = 5
_EXPECTATIONS = ["expected_lower", "expected_failures", "expected_upper"]
_QUANTILES = special.ndtri((np.arange(40) + 0.5) / 40) / special.ndtri(0.975)


def forecast_history(context: StageContext) -> pd.DataFrame:
    """A class's forecast is added once in each calendar month. The last run's own is there if it kept no history."""
    kept = [context.previous(FORECAST_HISTORY)]
    for forecast in (context.previous(FAILURE_FORECAST), context.read(FAILURE_FORECAST)):
        made_on = forecast.groupby("asset_class").starts_on.transform("min")
        kept.append(
            forecast.assign(made_on=made_on)[forecast.years_ahead <= _YEARS_KEPT][FORECAST_HISTORY.column_names]
        )
    rows = pd.concat(kept).sort_values("made_on", kind="stable")
    rows = rows[~rows.assign(month=rows.made_on.dt.to_period("M")).duplicated(["asset_class", "month", "years_ahead"])]
    return rows.sort_values(list(FORECAST_HISTORY.key), ignore_index=True)


def forecast_accuracy(context: StageContext, history: pd.DataFrame) -> pd.DataFrame:
    today, events = pd.Timestamp(context.as_of), context.read(EVENTS)
    events = events.merge(context.read(ASSETS.only("asset_id", "asset_class")), how="left")
    is_unplaced = events.asset_class.isna() & (events.event == "failure") & (events.date > history.made_on.min())
    if is_unplaced.any():
        context.warn(
            f"`forecast_accuracy` leaves out the failures of {some(events.asset_id[is_unplaced].unique())}, as "
            "`assets` no longer gives the class; keep failed units in the register"
        )
    rows = []
    for (name, made_on), years in history[history.made_on < today].groupby(["asset_class", "made_on"]):
        until = min(today, made_on + pd.DateOffset(years=len(years)))
        elapsed = np.clip((until - made_on).days / DAYS_PER_YEAR - np.arange(len(years)), 0, 1)
        least, predicted, most = elapsed @ years[_EXPECTATIONS].to_numpy(float)
        means = predicted + _QUANTILES * np.where(_QUANTILES < 0, predicted - least, most - predicted)
        lower, upper = count_interval(means.clip(0)[:, None])
        kinds = ["failure", "repair"] if context.settings.of_class(name).on_failure == "repair" else ["failure"]
        is_ours = (events.asset_class == name) & events.event.isin(kinds)
        actual = (is_ours & events.date.between(made_on, until, inclusive="right")).sum()
        rows.append((name, made_on, until, predicted, lower[0], upper[0], actual))
    return pd.DataFrame(rows, columns=FORECAST_ACCURACY.column_names)
