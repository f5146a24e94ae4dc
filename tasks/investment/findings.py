"""The outlook's headline figures, its finding, and what a reader should doubt about it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.wording import first_few, joined, percent, roughly, some
from gridkeeper.models.arrays import Floats
from gridkeeper.models.investment import InvestmentStudy
from gridkeeper.models.investment.doubt import interval_of
from gridkeeper.models.investment.study import FURTHER_YEARS
from gridkeeper.tasks.investment.inputs import ClassInputs
from gridkeeper.tasks.investment.results import Outlook
from gridkeeper.tasks.runtime.context import StageContext

_LEAST_CHANGE = 0.005
_NOTABLE_SHARE = 0.05
_MUCH_SHARE = 0.25
_MOST_FAILURES_PER_YEAR = 0.5
"""Of a position whose unit is replaced on failure. Up to this, yearly steps miss at most 2% of them."""


@dataclass(frozen=True)
class Yardstick:
    """The target's measure as the user knows it."""

    noun: str
    unit: str
    per_tally: float
    is_stated: bool

    @classmethod
    def of(cls, context: StageContext) -> "Yardstick":
        settings = context.settings
        target = settings.investment.target
        if target is None or target.measure == "risk_per_year":
            return cls("risk", f"{settings.currency}/year", 1, target is not None)
        if target.measure == "failures_per_year":
            return cls("failures", "failures/year", 1, True)
        return cls("SAIDI", "min/year", 1 / (settings.customers_served or np.nan), True)

    def told(self, tally: float) -> str:
        unit = self.unit.removesuffix("/year").replace(self.noun, "")
        return " ".join(filter(None, (roughly(tally * self.per_tally), unit, "a year")))


def publish_headlines(
    context: StageContext, study: InvestmentStudy, outlooks: dict[str, Outlook], budget_per_year: float
) -> None:
    currency, yardstick, ceiling = context.settings.currency, Yardstick.of(context), study.scenarios.ceiling
    for scenario, outlook in outlooks.items():
        every, last = slice(None), slice(-1, None)
        _mean_kpi(context, "mean_spend_per_year", outlook, "spend", every, f"{currency}/year", scenario)
        _mean_kpi(context, "mean_failure_spend_per_year", outlook, "failure_spend", every, f"{currency}/year", scenario)
        _mean_kpi(context, "last_year_risk", outlook, "risk", last, f"{currency}/year", scenario)
        _mean_kpi(context, "last_year_backlog", outlook, "backlog", last, currency, scenario)
    _mean_kpi(context, "backlog_today", outlooks["run_to_failure"], "backlog", slice(1), currency, "all")
    context.kpi("hold_risk_target", ceiling.value * yardstick.per_tally, yardstick.unit)
    current = outlooks["current_budget"].total(ceiling.measure)
    over = ceiling.first_year + np.flatnonzero(current[ceiling.first_year - 1 :] > ceiling.value)
    if len(over):
        context.kpi("first_year_over_target", over[0], "years")
    if np.isfinite(budget_per_year):
        context.kpi("current_budget_per_year", budget_per_year, f"{currency}/year")
    today = outlooks["run_to_failure"].total(ceiling.measure)[0]
    basis = "Doing all work that pays"
    if np.isfinite(budget_per_year):
        basis = f"Going on with {roughly(budget_per_year)} a year, spent only where it pays,"
    context.conclude(f"{_level_budget(context, study, yardstick)} {basis} {_trend(yardstick.noun, current, today)}.")


def _trend(noun: str, by_year: Floats, today: float) -> str:
    """By the worst year, since the last one can hide a wave of failures before it."""
    change = by_year / today - 1 if today else np.zeros(1)
    if change.max() >= _LEAST_CHANGE:
        return f"leaves {noun} {change.max():.0%} higher in year {change.argmax() + 1}"
    return f"leaves {noun} {-change[-1]:.0%} lower" if change[-1] <= -_LEAST_CHANGE else f"leaves {noun} unchanged"


def _mean_kpi(
    context: StageContext, kpi: str, outlook: Outlook, name: str, years: slice, unit: str, scope: str
) -> None:
    value, drawn = float(outlook.total(name)[years].mean()), outlook.drawn_total(name)
    context.kpi(kpi, value, unit, scope, *_around(value, None if drawn is None else drawn[:, years].mean(axis=1)))


def _around(value: float, drawn: Floats | None) -> tuple[float, float]:
    lower, upper = (np.nan, np.nan) if drawn is None else interval_of(drawn)
    return float(np.minimum(lower, value)), float(np.maximum(upper, value))


def _level_budget(context: StageContext, study: InvestmentStudy, yardstick: Yardstick) -> str:
    """Publishes it, and returns the sentence about it."""
    currency, years = context.settings.currency, context.settings.investment.years
    ceiling, level = study.scenarios.ceiling, study.scenarios.level
    aim = f"{yardstick.noun} at {yardstick.told(ceiling.value)}" if yardstick.is_stated else "today's risk"
    span = f"for {years} years" if ceiling.first_year == 1 else f"from year {ceiling.first_year} to {years}"
    by_year = level.projection.total(ceiling.measure)
    binding_year = ceiling.first_year + int(by_year[ceiling.first_year - 1 :].argmax())
    if np.isinf(level.per_year):
        lowest = ceiling.worst(level.projection)
        context.kpi("lowest_reachable_target", lowest * yardstick.per_tally, yardstick.unit)
        kept_from = int(np.flatnonzero(by_year > ceiling.value).max()) + 2
        sooner = f", or set investment.target_from_year = {kept_from}" if kept_from <= years else ""
        context.warn(
            f"no budget holds {aim} {span}, so there is no scenario hold_risk: even without a limit, year "
            f"{binding_year} has {yardstick.told(lowest)}; state a target above that{sooner}"
        )
        return f"No budget holds {aim} {span}."
    lower, upper = _around(level.per_year, study.doubt.level_budgets if study.doubt else None)
    context.kpi("hold_risk_budget_per_year", level.per_year, f"{currency}/year", "all", lower, upper)
    if level.per_year > 0:
        binding_year = _binding_year(by_year, ceiling.first_year)
        context.kpi("hold_risk_binding_year", binding_year, "years")
        _doubt_the_level(context, study, yardstick, binding_year)
    _doubt_the_end(context, study)
    if level.per_year == 0:
        return f"Holding {aim} {span} takes no planned work."
    interval = f" ({roughly(lower)} to {roughly(upper)})" if np.isfinite([lower, upper]).all() else ""
    return f"Holding {aim} {span} takes {roughly(level.per_year)} {currency} a year{interval}."


def _binding_year(by_year: Floats, first_year: int) -> int:
    """The first year is close to today's level whatever is spent, so it counts only if there is no other."""
    first = min(max(first_year, 2), len(by_year))
    return first + int(by_year[first - 1 :].argmax())


def _doubt_the_level(context: StageContext, study: InvestmentStudy, yardstick: Yardstick, binding_year: int) -> None:
    ceiling, level = study.scenarios.ceiling, study.scenarios.level
    last = level.projection.total(ceiling.measure)[-1]
    if last < (1 - _MUCH_SHARE) * ceiling.value:
        context.warn(
            f"the level budget is set by year {binding_year}, and later buys more than the target asks: it ends with "
            f"{yardstick.noun} at {yardstick.told(last)}; a later investment.target_from_year lowers it"
        )
    if study.doubt and (hopeless := np.isinf(study.doubt.level_budgets).mean()):
        context.warn(f"in {percent(hopeless)} of the hazard's draws no budget keeps the target")


def _doubt_the_end(context: StageContext, study: InvestmentStudy) -> None:
    years, currency = context.settings.investment.years, context.settings.currency
    if np.isfinite(study.longer_budget):
        context.kpi("longer_hold_risk_budget_per_year", study.longer_budget, f"{currency}/year")
    if study.longer_budget > (1 + _NOTABLE_SHARE) * study.scenarios.level.per_year:
        needed = f"{roughly(study.longer_budget)} {currency} a year" if np.isfinite(study.longer_budget) else ""
        context.warn(
            f"the level budget does not last past the outlook: keeping the target for {years + FURTHER_YEARS} years "
            + (f"takes {needed}" if needed else "is beyond any budget")
        )


def warn_of_inputs(
    context: StageContext, classes: list[ClassInputs], in_service: pd.DataFrame, budgets: Floats
) -> None:
    """`budgets` is the money for all work in each year, the last of which is continued."""
    left_out = in_service[~in_service.asset_class.isin([each.name for each in classes])]
    if len(left_out):
        context.warn(
            f"the outlook leaves out {some(left_out.asset_id)} of class {first_few(left_out.asset_class)}, for want "
            "of a hazard model, so its budgets and risk are too low"
        )
    for each in classes:
        for lacks, rows in each.lacks[each.lacks != ""].groupby(each.lacks):
            context.warn(
                f"class {each.name}: every scenario runs {some(rows.index)} to failure, and leaves out part of what "
                f"that costs; give {lacks} under [classes.{each.name}]"
            )
    target = context.settings.investment.target
    silent = [each.name for each in classes if not each.has_customer_min]
    if silent and target and target.measure == "saidi_min":
        context.warn(f"the SAIDI target leaves out class {first_few(silent)}; give its customers and interruption_min")
    _warn_of_budgets(context, budgets)


def _warn_of_budgets(context: StageContext, budgets: Floats) -> None:
    remedy = "set investment.budget_per_year"
    if np.isinf(budgets[-1]):
        context.warn(f"no budget limits all work after the plan, so current_budget may spend without limit; {remedy}")
    elif context.settings.investment.budget_per_year is None:
        usual = np.median(budgets[: max(context.settings.schedule.horizon_months // 12, 1)])
        if np.isfinite(usual) and abs(budgets[-1] - usual) > _MUCH_SHARE * usual:
            context.warn(
                f"the last twelve months of `budgets` are continued at {roughly(budgets[-1])} "
                f"{context.settings.currency} a year, though the plan's usual year has {roughly(usual)}; "
                f"{remedy} if that is not meant"
            )


def warn_of_models(
    context: StageContext, classes: list[ClassInputs], outlooks: dict[str, Outlook], failed: dict[str, list[str]]
) -> None:
    tallies = outlooks["current_budget"].tallies
    for each, own, neglected in zip(classes, tallies, outlooks["run_to_failure"].tallies, strict=False):
        share = own["risk"].sum() / (tallies["risk"].sum() or np.inf)
        stake = f"{percent(share)} of the risk on today's budget" if each.has_consequence else "its failures"
        if each.name in failed:
            context.warn(
                f"class {each.name}: its hazard model failed the check of {joined(failed[each.name])}; {stake} "
                "rests on it, and the intervals do not allow for that"
            )
        beyond = own["failures_beyond_records"].sum() / (own["expected_failures"].sum() or np.inf)
        if beyond > _MUCH_SHARE:
            context.warn(
                f"class {each.name}: on today's budget, {beyond:.0%} of its failures come at ages that no unit in "
                "the records has reached, where the curve is a guess; a shorter investment.years leans less on it"
            )
        rate = neglected["expected_failures"].mean() / len(each.problem)
        if rate > _MOST_FAILURES_PER_YEAR and not each.fleet.model.repaired:
            context.warn(
                f"class {each.name}: its units last about {1 / rate:.1f} years, too short for the outlook's yearly "
                "steps, so its failures are understated; `failure_forecast` has them without planned work"
            )
