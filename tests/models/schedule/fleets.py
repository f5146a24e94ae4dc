"""Small random problems, and a checker and a brute force that share no code with the solver."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from gridkeeper.models.hazard import FailureModel, Units, Weibull
from gridkeeper.models.schedule import (
    LABOUR,
    MAINTAIN,
    MONEY,
    REFURBISH,
    REPLACE,
    AssetGroup,
    Evaluator,
    Horizon,
    Limits,
    Rules,
)


def random_evaluator(random, units, months, interval):
    groups = []
    for count, scale in ((units - units // 3, 1.0), (units // 3, 3.0)):
        model = FailureModel(
            Weibull(3.5, random.uniform(45, 65)),
            repaired=random.random() < 0.5,
            maintenance_age_factor=random.uniform(0.3, 0.9),
            maintenance_hazard_factor=random.choice([1.0, 1.01]),
            maintenance_reach_years=random.choice([0.5, 5.0]),
            maintenance_whole_age=random.random() < 0.2,
        )
        groups.append(
            AssetGroup.of(
                model,
                Units.of_ages(random.uniform(20, 70, count)),
                consequence=scale * random.uniform(10_000, 90_000, count),
                replacement_cost=scale * random.uniform(15_000, 21_000, count).round(),
                maintenance_cost=scale * random.choice([20, 300]),
                replacement_labour_hours=scale * 40,
                maintenance_labour_hours=scale * 6,
                years_since_maintenance=random.uniform(0, 6, count),
                min_interval_months=interval,
            )
        )
    return Evaluator(groups, Horizon(months, random.choice([0, 0.04]), random.choice([1, 0.4])))


def random_limits(random, units, months):
    half = months // 2
    money = [(MONEY, first, last, units * random.uniform(0, 9_000)) for first, last in ((0, half), (half, months - 1))]
    hours = [(LABOUR, month, month, random.uniform(0, 130) + units) for month in range(months)]
    return Limits.of(months, *money, *hours)


def random_rules(random, evaluator):
    """Some work forbidden, one job fixed and one required."""
    rules = Rules.without_commitments(evaluator.groups, evaluator.horizon.months)
    allowed = rules.allowed & (random.random(rules.allowed.shape) > 0.15)
    rules.fixed[0, random.integers(evaluator.horizon.months)] = random.choice([0, MAINTAIN, REPLACE])
    rules.required[1, MAINTAIN if random.random() < 0.5 else REPLACE] = random.random() < 0.5
    return replace(rules, allowed=allowed)


def obeys(row, asset, rules):
    jobs = [(month, action) for month, action in enumerate(row) if action]
    interval = rules.min_interval_months[asset]
    return (
        all(later - month >= interval and action != REPLACE for (month, action), (later, _) in pairwise(jobs))
        and (REFURBISH not in row or len(jobs) == 1)
        and all(rules.allowed[asset, action, month] or rules.fixed[asset, month] == action for month, action in jobs)
        and all(row[month] == action for month, action in enumerate(rules.fixed[asset]) if action)
        and all(action in row for action in np.flatnonzero(rules.required[asset]))
    )


def use_of(row, asset, job_use, limits):
    return [
        sum(job_use[asset, resource, action] for month, action in enumerate(row) if action and covers[month])
        for covers, resource in zip(limits.covers, limits.resource, strict=True)
    ]


def keeps_limits(plan, job_use, limits):
    use = np.sum([use_of(row, asset, job_use, limits) for asset, row in enumerate(plan)], axis=0)
    return bool((use <= limits.capacity + 1e-5).all())


def every_plan(months, interval):
    """Of one asset, whatever its rules."""
    if months <= 0:
        return [()]
    rest = (0,) * min(interval - 1, months - 1)
    return [
        *((0, *later) for later in every_plan(months - 1, interval)),
        *((MAINTAIN, *rest, *later) for later in every_plan(months - interval, interval)),
        (REPLACE, *(0,) * (months - 1)),
    ]


def least_by_brute_force(options, job_use, limits):
    """Of every combination of each asset's (plans, costs); infinite if none keeps the limits."""
    totals, used = np.zeros(1), np.zeros((1, len(limits)))
    for asset, (plans, costs) in enumerate(options):
        use = np.array([use_of(row, asset, job_use, limits) for row in plans]).reshape(len(plans), len(limits))
        totals, used = (totals[:, None] + costs).ravel(), (used[:, None] + use).reshape(-1, len(limits))
        fits = (used <= limits.capacity + 1e-7).all(axis=1)
        totals, used = totals[fits], used[fits]
    return totals.min(initial=np.inf)


def priced_options(evaluator, rules):
    options = []
    for asset, interval in enumerate(rules.min_interval_months):
        plans = [row for row in every_plan(evaluator.horizon.months, interval) if obeys(row, asset, rules)]
        plans = np.array(plans, np.int8).reshape(-1, evaluator.horizon.months)
        options.append((plans, evaluator.costs(plans, np.full(len(plans), asset))))
    return options
