"""What the doubt about the hazard does to the scenarios. Each draw decides anew, as if its hazard were known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridkeeper.models.actions import REPLACE
from gridkeeper.models.arrays import Floats, Ints, RecordArray
from gridkeeper.models.hazard.draws import DrawnHazard
from gridkeeper.models.investment.positions import TODAYS
from gridkeeper.models.investment.problem import InvestmentClass, InvestmentProblem
from gridkeeper.models.investment.projection import Projector
from gridkeeper.models.investment.scenarios import Scenarios, project_scenarios
from gridkeeper.models.mapping import Mapper

Draws = Sequence[Sequence[DrawnHazard]]
"""By class; none for a class whose model is given, and otherwise equally many."""

_SAMPLED_UNITS = 800
_FEWEST_OF_A_CLASS = 100
_DRAWS_PER_JOB = 10
_TOLERANCE = 0.02


@dataclass(frozen=True)
class Sample:
    """Units that stand for the fleet, or all of a small one."""

    projector: Projector
    of_classes: list[Ints]
    """Their numbers within each class."""

    @classmethod
    def of(cls, fleet: Projector) -> "Sample":
        if len(fleet) <= _SAMPLED_UNITS:
            return cls(fleet, [np.arange(len(each)) for each in fleet.classes])
        starts = np.cumsum([0, *map(len, fleet.classes)])
        due = np.split(fleet.due_years[:, TODAYS], starts[1:-1])
        sizes = [max(_SAMPLED_UNITS * len(each) // len(fleet), _FEWEST_OF_A_CLASS) for each in fleet.classes]
        chosen, counts = zip(*map(_spanning, fleet.classes, due, sizes), strict=True)
        classes = [
            replace(each.take(own), count=count) for each, own, count in zip(fleet.classes, chosen, counts, strict=True)
        ]
        units = np.concatenate([start + own for start, own in zip(starts, chosen, strict=False)])
        return cls(Projector(classes, fleet.discount_rate, fleet.plan.of_units(units), fleet.years), list(chosen))


@dataclass(frozen=True)
class Doubt:
    tallies: dict[str, RecordArray]
    """By scenario, [draw, class, year]. `hold_risk` has only the draws in which a budget keeps the target."""
    level_budgets: Floats
    """[draw]; infinite where none keeps it."""


def _spanning(of_class: InvestmentClass, due_years: Ints, size: int) -> tuple[Ints, Floats]:
    """Evenly through the order in which they fall due, the costly ones more often; with what each stands for."""
    if len(of_class) <= size:
        return np.arange(len(of_class)), of_class.count
    sizes = np.ones(len(of_class)), np.nan_to_num(of_class.job_cost[:, REPLACE]), of_class.consequence[:, -1]
    chance = sum(each * of_class.count / (each @ of_class.count) for each in sizes if each.any())
    chance = np.asarray(chance / np.sum(chance))
    order = np.lexsort((-of_class.units.electrical_age_years, due_years))
    picked = order[np.searchsorted(chance[order].cumsum(), (np.arange(size) + 0.5) / size)]
    chosen, times = np.unique(picked, return_counts=True)
    return chosen, of_class.count[chosen] * times / (size * chance[chosen])


def assess_doubt(
    problem: InvestmentProblem, whole: Scenarios, sample: Sample, centre: Scenarios, draws: Draws, mapper: Mapper
) -> Doubt | None:
    """A draw moves the `whole` fleet's figures by as much as it moves the sample's from their `centre`."""
    count = max(map(len, draws), default=0)
    if not count:
        return None
    fleets = [
        [
            own[number].of(each, which) if own else each
            for each, which, own in zip(sample.projector.classes, sample.of_classes, draws, strict=True)
        ]
        for number in range(count)
    ]
    # The year from which the target holds is the same in every draw.
    question = replace(problem, classes=(), target_from_year=whole.ceiling.first_year)
    batches = [fleets[first : first + _DRAWS_PER_JOB] for first in range(0, count, _DRAWS_PER_JOB)]
    project = partial(_project_draws, question, sample.projector, centre.level.per_year)
    drawn = [each for batch in mapper(project, batches) for each in batch]
    tallies = {}
    for name, projection in whole.by_name().items():
        own = [each.by_name()[name].tallies for each in drawn if name in each.by_name()]
        if own and name in centre.by_name():
            tallies[name] = _moved(projection.tallies, centre.by_name()[name].tallies, np.array(own))
    offset = whole.level.per_year - centre.level.per_year if "hold_risk" in tallies else 0
    return Doubt(tallies, np.maximum(np.array([each.level.per_year for each in drawn]) + offset, 0))


def _project_draws(
    problem: InvestmentProblem, sample: Projector, guess: float, fleets: Sequence[Sequence[InvestmentClass]]
) -> list[Scenarios]:
    projectors = (
        Projector(classes, sample.discount_rate, sample.plan, sample.years, like=sample) for classes in fleets
    )
    return [project_scenarios(projector, problem, guess, _TOLERANCE) for projector in projectors]


def _moved(whole: RecordArray, centre: RecordArray, drawn: RecordArray) -> RecordArray:
    for name in whole.dtype.names or ():
        drawn[name] = np.maximum(whole[name] + drawn[name] - centre[name], 0)
    return drawn


def interval_of(drawn: Floats) -> tuple[Floats, Floats]:
    """Along the first axis, where 95% of further draws would fall. An end among infinite draws is not finite."""
    with np.errstate(invalid="ignore"):
        lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0, method="weibull")
    return lower, upper
