"""A backtest as tables, KPIs and checks: did the model get the number of failures right, and their order?"""

import numpy as np
import pandas as pd

from gridkeeper.models.hazard.calibration import count_chance
from gridkeeper.models.hazard.forecast import count_interval
from gridkeeper.models.hazard.ranking import Share, captured_share, concordant_share
from gridkeeper.tasks.hazard.backtest import Backtest
from gridkeeper.tasks.hazard.evidence import Evidence
from gridkeeper.tasks.runtime.context import StageContext

_NEGLIGIBLE_MISS = 0.1
"""In a large fleet a miss of this share lies outside the interval, yet changes no decision. Nor does a group's miss
of half this share of the total."""
_RARE = 0.05
_BEYOND_CHANCE = 0.01
_LEAST_FAILED_TO_RANK = 5
_LEAST_FAILED_TO_JUDGE = 10
_SORTS = {"age": "oldest first", "past_failures": "most past failures first"}


def judge_backtest(context: StageContext, evidence: Evidence, test: Backtest) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `hazard_backtest` and of `hazard_rankings`."""
    rankings = _judge_rankings(context, evidence, test)
    return _judge_counts(context, evidence, test).assign(concordance=rankings.concordance[0]), rankings


def _subject(test: Backtest) -> str:
    return f"the model as of {test.fitted_until}" if test.fitted_until else "in a cross-validation the model"


def _judge_counts(context: StageContext, evidence: Evidence, test: Backtest) -> pd.DataFrame:
    """Each array has the groups, and then their total."""
    units, predicted, actual = (
        np.append(sums := np.bincount(test.group, test.count * each), sums.sum())
        for each in (1, test.predicted, test.failures)
    )
    means, dispersion = np.column_stack([test.group_means, test.group_means.sum(axis=1)]), evidence.departed.dispersion
    lower, upper = (np.round(each * dispersion) for each in count_interval(means / dispersion))
    actual, groups = actual.round(), len(actual) - 1
    context.kpi("backtest_predicted_failures", predicted[-1], "failures", evidence.asset_class, lower[-1], upper[-1])
    context.kpi("backtest_actual_failures", actual[-1], "failures", evidence.asset_class)

    # Among five groups one lies outside its own interval by chance in every fourth fleet.
    chances = np.array([count_chance(*each) for each in zip(means.T / dispersion, actual / dispersion, strict=True)])
    chances[:-1] *= 2 * groups
    is_large = np.abs(actual - predicted) > _NEGLIGIBLE_MISS * np.maximum(predicted, predicted[-1] / 2)
    is_missed = is_large & (chances < _RARE) & ((actual < lower) | (actual > upper))
    shown = groups if is_missed[-1] or not is_missed.any() else int(np.where(is_missed, chances, 1).argmin())
    where = "in all" if shown == groups else f"in risk group {shown + 1} of {groups}"
    verdict = (
        "that can be chance, but"
        if chances[is_missed].min(initial=1) >= _BEYOND_CHANCE
        else "chance does not explain that, so"
    )
    evidence.notes.check(
        "backtest",
        not is_missed.any(),
        f"{_subject(test)} predicted {lower[shown]:,.0f} to {upper[shown]:,.0f} failures {where}, and "
        f"{actual[shown]:,.0f} followed",
        f"{verdict} see `hazard_backtest` before relying on it",
    )
    rows = {"units": np.maximum(units.round(), 1), "predicted_failures": predicted, "actual_failures": actual}
    table = pd.DataFrame({**rows, "lower": lower, "upper": upper})[:groups]
    return table.astype({"units": int, "actual_failures": int}).assign(
        risk_group=np.arange(groups) + 1, fitted_until=test.fitted_until
    )


def _judge_rankings(context: StageContext, evidence: Evidence, test: Backtest) -> pd.DataFrame:
    has_failed = test.failures > 0
    rows = pd.DataFrame({"ranking": list(test.scores), "failures": round(float(test.count @ test.failures))})
    rows = rows.assign(fitted_until=test.fitted_until, concordance=np.nan)
    failed_units = test.count[has_failed].sum()
    if failed_units < _LEAST_FAILED_TO_RANK:
        return rows
    captured = {name: captured_share(each, test.failures, test.size, test.count) for name, each in test.scores.items()}
    concordant = {
        name: concordant_share(each, test.first_years, has_failed, test.size, test.count)
        for name, each in test.scores.items()
    }
    if np.isnan(concordant["model"].value):
        return rows
    for kpi, shares, columns in (
        ("backtest_captured_share", captured, ["captured_share", "captured_lower", "captured_upper"]),
        ("backtest_concordance", concordant, ["concordance", "lower", "upper"]),
    ):
        rows[columns] = [(each.value, *each.interval()) for each in shares.values()]
        context.kpi(kpi, shares["model"].value, "share", evidence.asset_class, *shares["model"].interval())
    if failed_units >= _LEAST_FAILED_TO_JUDGE:
        _check_ranking(evidence, test, captured, concordant)
    return rows


def _check_ranking(
    evidence: Evidence, test: Backtest, captured: dict[str, Share], concordant: dict[str, Share]
) -> None:
    ours, (lower, upper) = concordant["model"], concordant["model"].interval()
    sorts = [name for name in _SORTS if name in test.scores and np.ptp(test.scores[name])]
    better = [
        name
        for name in sorts
        if any(
            each["model"].lies_below(each[name]) and each[name].value - each["model"].value > 0.02
            for each in (captured, concordant)
        )
    ]
    verdict = (
        f"worse than {_SORTS[better[0]]}"
        if better
        else "no better than chance"
        if lower <= 0.5
        else "better than chance"
    )
    beside = "".join(
        f"; {_SORTS[name]} had {concordant[name].value:.2f} and {captured[name].value:.0%}" for name in sorts
    )
    evidence.notes.check(
        "ranking",
        not better and lower > 0.5,
        f"{_subject(test)} ranked the units {verdict}: its concordance was {ours.value:.2f} ({lower:.2f} to "
        f"{upper:.2f}), and its worst tenth held {captured['model'].value:.0%} of the failures{beside}",
        "do not rely on which units it picks, and name what tells them apart in "
        f"{evidence.notes.setting('hazard.covariates')} or strata",
    )
