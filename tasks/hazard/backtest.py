"""What the model would have predicted some years ago, against what followed."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard import Records, Regression, concordance, draw_models, expected_failures
from gridkeeper.models.hazard.forecast import count_interval
from gridkeeper.tasks.hazard.estimation import estimate
from gridkeeper.tasks.hazard.evidence import Evidence
from gridkeeper.tasks.hazard.notes import NoModel
from gridkeeper.tasks.hazard.outlook import Fleet
from gridkeeper.tasks.register import years_between
from gridkeeper.tasks.runtime.context import StageContext

_RISK_GROUPS = 5
_STEPS = 10
_DRAWS = 60
_UNITS_FOR_DRAWS = 150
_NEGLIGIBLE_MISS = 0.1
"""In a large fleet a miss of this share lies outside the interval, yet changes no decision."""


def backtest(context: StageContext, then: Evidence, now: Evidence, cut: date) -> pd.DataFrame:
    """Fit on `then`, the evidence up to the cut, and predict for the units that were under observation on that day."""
    position = pd.Index(now.register.asset_id).get_indexer(then.register.asset_id[then.in_service])
    age_then = years_between(now.register.installed_on, cut)[position]
    watched = now.records.counted[position] & (now.records.entry_age_years[position] <= age_then)
    if not watched.any():
        return pd.DataFrame()
    try:
        estimation = estimate(then)
    except NoModel:
        now.notes.inform(f"there is no backtest, as the records up to {cut} do not give a model")
        return pd.DataFrame()
    past, outcome = then.records.take(then.in_service[watched]), now.records.take(position[watched])
    followed_years, horizon_years = outcome.age_years - past.age_years, float(context.settings.hazard.backtest_years)
    selected = estimation.selected
    ((risk, predicted),) = _predictions(past, [selected.regression], followed_years, horizon_years)
    rank = pd.Series(risk).rank(method="min").to_numpy() - 1
    group = np.unique(rank * _RISK_GROUPS // len(rank), return_inverse=True)[1]

    means = np.bincount(group, predicted)[None, :]
    if selected.free:
        random = np.random.default_rng(context.seeds(f"backtest {now.asset_class}"))
        models = [selected.regression, *draw_models(estimation.records, selected, _DRAWS, random)]
        sample = np.argsort(risk, kind="stable")[:: max(1, len(risk) // _UNITS_FOR_DRAWS)]
        sampled = _predictions(past.take(sample), models, followed_years[sample], horizon_years)
        centre, *drawn = (np.bincount(group[sample], each, means.size) for _, each in sampled)
        means = means * np.divide(drawn, centre, out=np.ones_like(drawn), where=centre > 1e-12)
    lower, upper = count_interval(np.column_stack([means, means.sum(axis=1)]))

    actual, first_years = _failures_since(past.age_years, outcome)
    rows = pd.DataFrame(
        {"risk_group": group + 1, "units": 1, "predicted_failures": predicted, "actual_failures": actual}
    )
    groups = rows.groupby("risk_group", as_index=False).sum()
    groups = groups.assign(
        fitted_until=cut, lower=lower[:-1], upper=upper[:-1], concordance=concordance(risk, first_years, actual > 0)
    )
    _judge(context, now, groups, lower[-1], upper[-1])
    return groups


def _predictions(
    past: Records, regressions: Sequence[Regression], followed_years: Floats, horizon_years: float
) -> list[tuple[Floats, Floats]]:
    """Each unit's cumulative hazard over the horizon, and over the time that it stayed.

    The second has the same mean as the unit's number of failures, however its stay ended.
    """
    times = np.linspace(0, horizon_years, _STEPS + 1)
    stayed = np.clip((followed_years[:, None] - times[:-1]) / times[1], 0, 1)
    predictions = []
    for regression, units in zip(
        regressions, Fleet(past, np.tile(past.ageing_rate[:, None], 2)).units(regressions), strict=True
    ):
        level = expected_failures(regression.model, units, times)
        if not regression.model.repaired:
            level = -np.log1p(-level.clip(max=1 - 1e-15))
        predictions.append((level[:, -1], (np.diff(level).clip(0) * stayed).sum(axis=1)))
    return predictions


def _failures_since(age_years: Floats, outcome: Records) -> tuple[Ints, Floats]:
    """Each unit's failures after that age, and the years until the first of them or the end of its record."""
    failures = outcome.failure_log
    failures = failures.where(failures.age_years > age_years[failures.unit])
    until_years = outcome.age_years.copy()
    np.minimum.at(until_years, failures.unit, failures.age_years)
    return np.bincount(failures.unit, minlength=len(outcome)), np.round(until_years - age_years, 6)


def _judge(context: StageContext, evidence: Evidence, groups: pd.DataFrame, lower: float, upper: float) -> None:
    name, total = evidence.asset_class, groups[["predicted_failures", "actual_failures"]].sum()
    context.kpi("backtest_predicted_failures", total.predicted_failures, "failures", name, lower, upper)
    context.kpi("backtest_actual_failures", total.actual_failures, "failures", name)
    if np.isfinite(groups.concordance[0]):
        context.kpi("backtest_concordance", groups.concordance[0], "share", name)
    tested = pd.concat([pd.DataFrame([{**total, "lower": lower, "upper": upper, "risk_group": 0}]), groups])
    is_outside = ~tested.actual_failures.between(tested.lower, tested.upper)
    is_large = (tested.actual_failures - tested.predicted_failures).abs() > _NEGLIGIBLE_MISS * tested.predicted_failures
    if len(missed := tested[is_outside & is_large]):
        miss = missed.iloc[0]
        where = f"in risk group {miss.risk_group:.0f} of {len(groups)}" if miss.risk_group else "in all"
        evidence.notes.warn(
            f"the model as of {groups.fitted_until[0]} predicted {miss.lower:,.0f} to {miss.upper:,.0f} failures "
            f"{where}, and {miss.actual_failures:,.0f} followed; that can be chance, but see `hazard_backtest` and "
            "`survival_curves` before relying on it"
        )
