"""One number of spares under other arrangements, and by other methods."""

import pandas as pd

from gridkeeper.models.arrays import Ints
from gridkeeper.models.placement import METHODS
from gridkeeper.models.placement.judging import mean_of_batches
from gridkeeper.tasks.placement.cases import Case
from gridkeeper.tasks.placement.study import Study, Verdict

_LARGEST_COMPARED_UNASKED = 100


def value_options(case: Case, study: Study, placement: Ints, verdict: Verdict) -> pd.DataFrame:
    in_use = {"sharing": study.settings.shared, "switchable": study.settings.switchable, "shorter_lead_time": False}
    count, years, rows = int(placement.sum()), case.problem.horizon_years, []
    for option, problem in case.alternatives.items():
        other_costs = verdict.costs
        if problem.horizon_years != years or (problem.gains != case.problem.gains).any():
            other = Study(study.context, case.asset_class, problem)
            other_costs = other.judge([other.place_surely(count, placement)])[0].costs
        # The single failure does not come more often because the lead time is shorter.
        costs = verdict.costs / years, other_costs / (years if problem.single_failure else problem.horizon_years)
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


def compare_methods(case: Case, study: Study, placement: Ints) -> pd.DataFrame:
    settings, count = study.settings, int(placement.sum())
    is_small = max(len(case.banks), case.problem.sites) <= _LARGEST_COMPARED_UNASKED
    by_default = [method for method in METHODS if is_small and method != "extensive_form"]
    placements = {settings.method: placement} | {
        method: found
        for method in (by_default if settings.compared_methods is None else settings.compared_methods)
        if method != settings.method and (found := study.place(count, method=method)) is not None
    }
    verdicts, rows = study.judge(list(placements.values())), []
    for (method, each), verdict in zip(placements.items(), verdicts, strict=True):
        extra, outcome = mean_of_batches(verdict.costs - verdicts[0].costs), verdict.mean
        rows.append(
            {
                "method": method,
                "selected": method == settings.method,
                "sites": case.describe(each),
                "expected_cost": outcome.cost,
                "expected_transfer_cost": outcome.transfer_cost,
                "extra_cost": extra.mean,
                "lower": extra.lower,
                "upper": extra.upper,
            }
        )
    return pd.DataFrame(rows).assign(spare_count=count)
