"""Organisations at other sizes, the frontier of cost against SAIDI, and the cheapest that meets the target."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridkeeper.data.tables.crews import CREW_FRONTIER
from gridkeeper.data.wording import count_of, joined
from gridkeeper.models.arrays import Floats
from gridkeeper.models.crews import Organisation, can_serve
from gridkeeper.models.crews.indicators import is_on_frontier
from gridkeeper.models.crews.sizing import keeps_up, other_sizes
from gridkeeper.models.crews.trials import Outcome
from gridkeeper.tasks.crews.comparison import estimate
from gridkeeper.tasks.crews.simulator import Scenario, Simulator
from gridkeeper.tasks.crews.workload import Workload
from gridkeeper.tasks.runtime.context import StageContext

_NOTABLY_LONGER = 1.1
_FIGURE_OF_COLUMN = {
    "duty_hours_per_year": "duty_hours",
    "total_cost_per_year": "total_cost",
    "interruption_cost_per_year": "interruption_cost",
    "grid_at_risk_min": "grid_at_risk_min",
}


def sweep(
    simulator: Simulator, workload: Workload, sampled: Scenario, given: Mapping[str, list[Outcome]]
) -> str | None:
    """Write `crew_frontier`; returns the finding."""
    context = simulator.context
    served = can_serve(workload.incidents, simulator.current, simulator.travel)
    if not workload.incidents.customers[served].any():
        return None
    names = context.settings.crews.sweep.organisations
    sizes = _sizes(simulator, workload, (simulator.current_name,) if names is None else names)
    organisations, outcomes = simulator.organisations | sizes, {**given, **simulator.run(sampled, sizes)}
    figures = {name: simulator.observe(each, None) for name, each in outcomes.items()}
    reference = figures[simulator.current_name]["saidi_min"]
    points = pd.DataFrame(
        {"organisation": name, "swept": name in sizes}
        | _describe(simulator, workload, organisations[name], each)
        | estimate(each["saidi_min"], "saidi_min", None if name == simulator.current_name else reference)
        for name, each in figures.items()
    )
    points["saidi_min"] = points.saidi_min.round(6)  # so that rounding errors do not decide between equals
    is_priced = points.total_cost_per_year.notna().all()
    cost = points.total_cost_per_year if is_priced else points.duty_hours_per_year
    target_min = context.settings.crews.saidi_target_min or points.saidi_min[0]
    whole = points.serves_all
    points["on_frontier"] = points.index.isin(
        points.index[whole][is_on_frontier(cost[whole].to_numpy(), points.saidi_min[whole].to_numpy())]
    )
    points["meets_target"] = whole & (points.saidi_min <= target_min)
    chosen = points.assign(cost=cost)[points.meets_target].sort_values(["cost", "saidi_min"], kind="stable").head(1)
    context.write(CREW_FRONTIER, points.assign(selected=points.index.isin(chosen.index)))
    context.kpi("saidi_target_min", target_min, "min")
    if chosen.empty:
        best = points.loc[points.saidi_min[whole].idxmin()]
        return f"no organisation tried is within {target_min:.1f} min ('{best.organisation}' has {best.saidi_min:.1f})"
    return _name_cheapest(context, chosen.iloc[0], points, target_min, is_priced)


def _sizes(simulator: Simulator, workload: Workload, names: tuple[str, ...]) -> dict[str, Organisation]:
    settings = simulator.context.settings.crews.sweep
    counts = settings.crew_counts, settings.standby_counts, settings.max_standby_share
    sizes = {
        f"{name}, {len(each)} by day, {each.standby_count} on call": each
        for name in names
        for each in other_sizes(simulator.organisations[name], *counts)
    }
    work = workload.incidents, workload.response_min, len(workload.covered)
    able = {name: each for name, each in sizes.items() if keeps_up(each, simulator.travel, simulator.hours, *work)}
    if len(able) < len(sizes):
        message = (
            f"The sweep leaves out {count_of(len(sizes) - len(able), 'size')} with fewer hours than there is work."
        )
        simulator.context.warn(message, severity="info")
    return able


def _describe(
    simulator: Simulator, workload: Workload, crews: Organisation, figures: Mapping[str, Floats]
) -> dict[str, float]:
    today, then = (can_serve(workload.incidents, each, simulator.travel) for each in (simulator.current, crews))
    means = {column: figures[name].mean() if name in figures else np.nan for column, name in _FIGURE_OF_COLUMN.items()}
    return {
        "crew_count": len(crews),
        "standby_count": crews.standby_count,
        "serves_all": bool(then[today].all()),
        **means,
    }


def _name_cheapest(
    context: StageContext, best: pd.Series, points: pd.DataFrame, target_min: float, is_priced: bool
) -> str:
    context.kpi("cheapest_organisation_saidi_min", best.saidi_min, "min", lower=best.lower, upper=best.upper)
    context.kpi("cheapest_organisation_crews", best.crew_count, "crews")
    context.kpi("cheapest_organisation_standby_crews", best.standby_count, "crews")
    if is_priced:
        context.kpi(
            "cheapest_organisation_cost_per_year", best.total_cost_per_year, f"{context.settings.currency}/year"
        )
    caveats = {
        "its interval reaches beyond that": context.settings.crews.saidi_target_min and best.upper > target_min,
        "it leaves the grid at risk for longer": best.grid_at_risk_min > _NOTABLY_LONGER * points.grid_at_risk_min[0],
        "fewer crews were not tried": best.swept and 1 < best.crew_count == points.crew_count.min(),
    }
    though = joined([caveat for caveat, applies in caveats.items() if applies])
    target = f"{target_min:.1f} min"
    if not context.settings.crews.saidi_target_min:
        target = f"today's simulated SAIDI of {target}"
    return (
        f"the {'cheapest organisation' if is_priced else 'organisation with the fewest hours'} within "
        f"{target} is '{best.organisation}'{f', though {though}' if though else ''}"
    )
