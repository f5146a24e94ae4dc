"""The outlook of a synthetic fleet over 30 years: four scenarios, six budgets, and 40 draws of the hazard.

`python -m benchmarks.investment [UNITS …]` runs other sizes. The level budget is also set against the exact optimum.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks.measure import isolated, timed
from gridkeeper.models.actions import MAINTAIN, REPLACE
from gridkeeper.models.hazard import ConditionModel, FailureModel, Lognormal, Units, Weibull
from gridkeeper.models.investment import (
    DrawnHazard,
    InvestmentClass,
    InvestmentProblem,
    PublishedPlan,
    YearlyLimit,
    study_investment,
)
from gridkeeper.models.mapping import map_on_threads
from tests.models.investment.reference import least_level_budget

SIZES = (400, 4000, 40_000)
POWER_UNITS = 28
DRAWS = 40
CONDITIONS = ConditionModel(("good", "average", "watch"), (1, 2, 6), (Weibull(1.5, 25), Lognormal(2.3, 0.6)))


def synthetic_class(random, count, model, consequence, **costs):
    age, states = random.triangular(1, 35, 68, count), len(model.conditions.states)
    speed, multiplier = random.lognormal(0, 0.15, (2, count))
    state = np.minimum((age / 30 * random.uniform(0.3, 1.3, count)).astype(int), states - 1)
    spent = np.tile((age * random.uniform(0, 0.4, count))[:, None], states)
    growth = speed[:, None] * 1.01 ** np.arange(10)
    units = Units(age, age * speed, growth, multiplier, multiplier, np.eye(states)[state], spent)
    of_class = InvestmentClass.of(model, units, consequence=consequence * random.lognormal(0, 0.4, count), **costs)
    return replace(of_class, consequence=of_class.consequence * 1.015 ** np.arange(10))


def synthetic_problem(count):
    """Transformers whose maintenance pays all their lives, which is the slow case, and a fifth of repaired cables."""
    random, cables = np.random.default_rng(1), count // 5
    distribution, power = (FailureModel(Weibull(3.5, scale), CONDITIONS, False, 0.7) for scale in (80, 95))
    upkeep = {"maintenance_cost": 600, "refurbishment_cost": 7000, "refurbishment_years": 15}
    classes = [
        synthetic_class(random, count - cables - POWER_UNITS, distribution, 40_000, replacement_cost=18_000, **upkeep),
        synthetic_class(random, POWER_UNITS, power, 900_000, replacement_cost=550_000, maintenance_cost=9000),
        synthetic_class(random, cables, FailureModel(Weibull(2.4, 50), repaired=True), 40_000, replacement_cost=90_000),
    ]
    oldest = np.argsort(-classes[0].units.age_years)[: count // 5]
    actions = np.where(np.arange(len(oldest)) < len(oldest) / 2, REPLACE, MAINTAIN)
    plan = PublishedPlan(4, oldest, random.integers(0, 48, len(oldest)) / 12, actions)
    draws = [
        [
            DrawnHazard(replace(each.model, lifetime=Weibull(*values)), np.ones(len(each)), np.ones(len(each)))
            for values in [*each.model.lifetime.parameters.values()] * random.lognormal(0, 0.05, (DRAWS, 2))
        ]
        for each in classes
    ]
    limits = [YearlyLimit.level(100_000 + 600 * count)]
    return InvestmentProblem(classes, 0.04, 30, plan, limits, budget_factors=(0, 0.5, 0.75, 0.9, 1.25)), draws


def outlook(count):
    problem, draws = synthetic_problem(count)
    study, seconds = timed(study_investment, problem, draws, map_on_threads)
    return seconds, study.scenarios.level.per_year, *np.quantile(study.doubt.level_budgets, [0.025, 0.975])


def excess_over_optimum(seed):
    """Of the level budget, on a fleet that is small and plain enough for a linear program."""
    random = np.random.default_rng(seed)
    lifetime, ages = Weibull(random.uniform(1.5, 5), 65), random.uniform(0, random.uniform(30, 70), 20)
    consequence, price = 40_000 * random.lognormal(0, 0.6, 20), 18_000 * random.lognormal(0, 0.3, 20)
    fleet = InvestmentClass.of(
        FailureModel(lifetime), Units.of_ages(ages), consequence=consequence, replacement_cost=price
    )
    scenarios = study_investment(InvestmentProblem([fleet], 0.04)).scenarios
    optimum = least_level_budget(lifetime, ages, consequence, price, 30, scenarios.ceiling.value)
    return scenarios.level.per_year / optimum - 1


def main():
    outlook(200)  # compiles the kernels
    for count in map(int, sys.argv[1:] or SIZES):
        (seconds, budget, lower, upper), _, peak_mb = isolated(outlook, count)
        print(
            f"{count:,} units: {seconds:.1f} s, {peak_mb:,.0f} MB; {budget:,.0f} a year ({lower:,.0f} to {upper:,.0f})"
        )
    if not sys.argv[1:]:
        excesses = [excess_over_optimum(seed) for seed in range(20)]
        print(f"level budget over the optimum, 20 fleets: median {np.median(excesses):.1%}, most {max(excesses):.1%}")


if __name__ == "__main__":
    main()
