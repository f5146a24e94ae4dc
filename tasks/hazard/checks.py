"""A class's model held against its records: the two survival curves, and the backtest."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.models.hazard import Records, Regression, concordance, expected_failures, kaplan_meier
from gridkeeper.models.hazard.forecast import count_interval
from gridkeeper.models.hazard.validation import fitted_survival, units_at_risk
from gridkeeper.tasks.hazard.estimation import estimate
from gridkeeper.tasks.hazard.evidence import Evidence
from gridkeeper.tasks.hazard.notes import NoModel
from gridkeeper.tasks.hazard.outlook import Fleet
from gridkeeper.tasks.register import years_between

_LEAST_AT_RISK = 10
_RISK_GROUPS = 5
_BACKTEST_STEPS = 20


def survival_curves(records: Records, regression: Regression) -> pd.DataFrame:
    """From the first age with enough units at risk: an early failure among two or three would sink the whole curve."""
    if not records.exposure_years > 0:
        return pd.DataFrame()
    oldest = float(records.age_years[records.counted].max())
    step = min(1.0, 10 ** np.floor(np.log10(oldest / 10)))
    ages = np.append(np.arange(np.ceil(oldest / step - 1e-9)) * step, oldest).round(10)
    at_risk = units_at_risk(records, ages[:-1] + 1e-9)
    ages = ages[np.argmax(at_risk >= min(_LEAST_AT_RISK, at_risk.max() / 2)) :]
    observed = kaplan_meier(records, ages + 1e-9, ages[0] + 2e-9 if ages[0] else 0)
    return pd.DataFrame(
        {
            "age_years": ages,
            "units_at_risk": np.append(observed.at_risk[0], units_at_risk(records, ages[1:] - 1e-9)),
            "observed_survival": observed.survival,
            "lower": observed.lower,
            "upper": observed.upper,
            "fitted_survival": fitted_survival(records, regression, ages),
        }
    )


def backtest(then: Evidence, now: Evidence, cut: date) -> pd.DataFrame:
    """Fit on `then`, the evidence up to the cut, and predict for the units that were under observation on that day."""
    position = pd.Index(now.register.asset_id).get_indexer(then.register.asset_id[then.in_service])
    age_then = years_between(now.register.installed_on, cut)[position]
    watched = now.records.counted[position] & (now.records.entry_age_years[position] <= age_then)
    if not watched.any():
        return pd.DataFrame()
    try:
        regression = estimate(then).selected.regression
    except NoModel:
        now.notes.inform(f"there is no backtest, as the records up to {cut} do not give a model")
        return pd.DataFrame()
    past = then.records.take(then.in_service[watched])
    (units,) = Fleet(past, np.tile(past.ageing_rate[:, None], 2)).units([regression])
    outcome = now.records.take(position[watched])
    followed_years = outcome.age_years - past.age_years
    failures = outcome.failure_log
    failures = failures.where(failures.age_years > past.age_years[failures.unit])
    failures = replace(failures, age_years=failures.age_years - past.age_years[failures.unit])

    # The cumulative hazard over the time that a unit stayed has the same mean as its number of failures.
    times = np.linspace(0, max(followed_years.max(), 1e-9), _BACKTEST_STEPS + 1)
    level = expected_failures(regression.model, units, times)
    if not regression.model.repaired:
        level = -np.log1p(-level.clip(max=1 - 1e-15))
    predicted = (np.diff(level) * np.clip((followed_years[:, None] - times[:-1]) / times[1], 0, 1)).sum(axis=1)
    risk, actual = level[:, -1], np.bincount(failures.unit, minlength=len(units))
    np.minimum.at(followed_years, failures.unit, failures.age_years)

    rank = pd.Series(risk).rank(method="min").to_numpy() - 1
    group = np.unique((rank * _RISK_GROUPS // len(rank)), return_inverse=True)[1] + 1
    rows = pd.DataFrame({"risk_group": group, "units": 1, "predicted_failures": predicted, "actual_failures": actual})
    groups = rows.groupby("risk_group", as_index=False).sum()
    lower, upper = count_interval(groups.predicted_failures.to_numpy()[None, :])
    return groups.assign(
        fitted_until=cut, lower=lower, upper=upper, concordance=concordance(risk, followed_years, actual > 0)
    )
