"""Sensitivity: policies trained and simulated again with one assumption changed at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from gridkeeper.data.settings.spares import SparesSettings
from gridkeeper.models.spares import SparesOutcome, SparesPolicy, SparesStudy, simulate_spares
from gridkeeper.models.spares.study import Trial, train_policy
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.spares.inputs import ClassInputs, horizon_periods, whole_periods
from gridkeeper.tasks.spares.paths import PathSets


@dataclass(frozen=True)
class Variation:
    parameter: str
    value: float
    in_use: bool
    trial: Trial


def vary(
    context: StageContext, given: ClassInputs, paths: PathSets, study: SparesStudy
) -> Iterator[tuple[Variation, SparesPolicy, SparesOutcome]]:
    tuned = Trial("tuned", given.problem, paths.training)
    variations = [each for each in _variations(context.settings.spares, tuned) if each.trial.policy in study.policies]
    retrained = iter(context.fan_out(train_policy, [each.trial for each in variations if not each.in_use]))
    for each in variations:
        policy = study.policies[each.trial.policy] if each.in_use else next(retrained)
        yield each, policy, simulate_spares(each.trial.problem, policy, paths.evaluation)


def _variations(settings: SparesSettings, tuned: Trial) -> Iterator[Variation]:
    problem = tuned.problem
    for lead_time in _lead_times(settings, problem.lead_time):
        trial = replace(tuned, problem=replace(problem, lead_time=lead_time))
        yield Variation("lead_time_months", lead_time * settings.period_months, lead_time == problem.lead_time, trial)
    for factor in sorted({1.0, *settings.sensitivity_congestion_factors}):
        trial = replace(tuned, problem=problem.with_congestion_times(factor))
        yield Variation("congestion_factor", factor, factor == 1, trial)
    for multiplier in sorted({settings.congestion_multiplier, *settings.sensitivity_congestion_multipliers}):
        trial = replace(tuned, policy="plpre", congestion_multiplier=multiplier)
        yield Variation("congestion_multiplier", multiplier, multiplier == settings.congestion_multiplier, trial)


def _lead_times(settings: SparesSettings, own: int) -> list[int]:
    if settings.sensitivity_lead_times_months is None:
        change = max(round(own / 3), 1)
        others = [own - change, own + change]
    else:
        others = [whole_periods(months, settings) for months in settings.sensitivity_lead_times_months]
    return sorted({own, *(each for each in others if 1 <= each < horizon_periods(settings))})
