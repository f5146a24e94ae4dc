"""One number of spares under other arrangements, and by other methods."""

import pandas as pd

from gridkeeper.models.arrays import Ints
from gridkeeper.models.placement import METHODS
from gridkeeper.models.placement.judging import Evaluation, mean_of_batches
from gridkeeper.tasks.placement.inputs import ClassInputs
from gridkeeper.tasks.placement.placer import Placer

_LARGEST_COMPARED_BY_DEFAULT = 100


def value_options(given: ClassInputs, placer: Placer, placement: Ints, evaluation: Evaluation) -> pd.DataFrame:
    in_use = {"sharing": placer.settings.shared, "switchable": placer.settings.switchable, "shorter_lead_time": False}
    count, years, rows = int(placement.sum()), given.problem.horizon_years, []
    for option, problem in given.alternatives.items():
        other_costs = evaluation.costs
        if problem.horizon_years != years or (problem.gains != given.problem.gains).any():
            other = Placer(placer.context, given.asset_class, problem)
            other_costs = other.evaluate([other.place_with_fallback(count, placement)])[0].costs
        # The single failure does not come more often because the lead time is shorter.
        costs = evaluation.costs / years, other_costs / (years if problem.single_failure else problem.horizon_years)
        with_it, without = costs if in_use[option] else costs[::-1]
        value = mean_of_batches(without - with_it)
        rows.append(
            {
                "option": option,
                "in_use": in_use[option],
                "cost_with_per_year": with_it.mean(),
                "cost_without_per_year": without.mean(),
                "value_per_year": value.mean,
                "lower": value.lower,
                "upper": value.upper,
            }
        )
    return pd.DataFrame(rows).assign(spare_count=count)


def compare_methods(given: ClassInputs, placer: Placer, placement: Ints) -> pd.DataFrame:
    settings, count = placer.settings, int(placement.sum())
    is_small = max(len(given.banks), given.problem.sites) <= _LARGEST_COMPARED_BY_DEFAULT
    by_default = [method for method in METHODS if is_small and method != "extensive_form"]
    placements = {settings.method: placement} | {
        method: found
        for method in (by_default if settings.compared_methods is None else settings.compared_methods)
        if method != settings.method and (found := placer.place(count, method=method)) is not None
    }
    evaluations, rows = placer.evaluate(list(placements.values())), []
    for (method, each), evaluation in zip(placements.items(), evaluations, strict=True):
        extra, outcome = mean_of_batches(evaluation.costs - evaluations[0].costs), evaluation.mean
        rows.append(
            {
                "method": method,
                "selected": method == settings.method,
                "sites": given.describe(each),
                "expected_cost": outcome.cost,
                "expected_transfer_cost": outcome.transfer_cost,
                "extra_cost": extra.mean,
                "lower": extra.lower,
                "upper": extra.upper,
            }
        )
    return pd.DataFrame(rows).assign(spare_count=count)
