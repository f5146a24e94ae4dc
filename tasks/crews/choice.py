"""The frontier of cost against SAIDI, the cheapest organisation that qualifies, and those that nearly do."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.crews import CREW_FRONTIER
from gridkeeper.data.wording import figure, joined, money
from gridkeeper.models.crews.indicators import is_on_frontier
from gridkeeper.tasks.runtime.context import StageContext

_NOTABLY_LONGER = 1.1


def choose_organisation(context: StageContext, points: pd.DataFrame) -> str:
    """Write `crew_frontier` from a row per organisation, the current one first; returns the finding."""
    settings, today, whole = context.settings.crews, points.iloc[0], points.serves_all
    has_costs = points.total_cost_per_year.notna().all()
    prices_risk = has_costs and points.grid_at_risk_cost_per_year.notna().all()
    effort = points.total_cost_per_year if has_costs else points.duty_hours_per_year
    target_min = settings.saidi_target_min or today.saidi_min
    limit_min = settings.grid_at_risk_limit_min or (np.nan if prices_risk else _NOTABLY_LONGER * today.grid_at_risk_min)
    frontier = points.index[whole][is_on_frontier(effort[whole].to_numpy(), points.saidi_min[whole].to_numpy())]
    points = points.assign(
        cost=effort + points.grid_at_risk_cost_per_year if prices_risk else effort,
        on_frontier=points.index.isin(frontier),
        meets_target=whole & (points.saidi_min <= target_min),
        within_risk_limit=~(points.grid_at_risk_min > limit_min),
    )
    chosen = points[points.meets_target & points.within_risk_limit].sort_values(["cost", "saidi_min"], kind="stable")[
        :1
    ]
    slack = 1 + settings.near_miss_share
    is_near = whole & (points.saidi_min <= slack * target_min) & ~(points.grid_at_risk_min > slack * limit_min)
    points["near_miss"] = is_near & ~(points.cost >= chosen.cost.min())
    points["selected"] = points.index.isin(chosen.index)
    context.write(CREW_FRONTIER, points.drop(columns="cost"))
    context.kpi("saidi_target_min", target_min, "min")
    if np.isfinite(limit_min) and pd.notna(today.grid_at_risk_min):
        context.kpi("grid_at_risk_limit_min", limit_min, "min")
    if chosen.empty:
        _warn_of_none(context, points, limit_min)
        return f"no organisation tried qualifies for {target_min:.1f} min"
    best = chosen.iloc[0]
    _publish(context, best)
    _warn_of_choice(context, best, points, target_min, prices_risk)
    _name_near_misses(context, best, points, target_min, limit_min)
    least = "cheapest" if has_costs else "leanest"
    return f"the {least} organisation within {target_min:.1f} min is '{best.organisation}'"


def _publish(context: StageContext, best: pd.Series) -> None:
    context.kpi("cheapest_organisation_saidi_min", best.saidi_min, "min", lower=best.lower, upper=best.upper)
    context.kpi("cheapest_organisation_crews", best.crew_count, "crews")
    context.kpi("cheapest_organisation_standby_crews", best.standby_count, "crews")
    for name, cost in (
        ("cheapest_organisation_cost_per_year", best.total_cost_per_year),
        ("cheapest_organisation_risk_cost_per_year", best.grid_at_risk_cost_per_year),
    ):
        if pd.notna(cost):
            context.kpi(name, cost, f"{context.settings.currency}/year")


def _warn_of_none(context: StageContext, points: pd.DataFrame, limit_min: float) -> None:
    if points.meets_target.any():
        safest = points.loc[points.grid_at_risk_min[points.meets_target].idxmin()]
        context.warn(
            f"Every organisation that meets the SAIDI target leaves the grid at risk for over {figure(limit_min)} min "
            f"a year; '{safest.organisation}' has {figure(safest.grid_at_risk_min)}. Raise "
            "crews.grid_at_risk_limit_min, or try more crews under [crews.sweep]."
        )
    else:
        best = points.loc[points.saidi_min[points.serves_all].idxmin()]
        context.warn(
            f"No organisation tried meets the SAIDI target; '{best.organisation}' comes nearest, with "
            f"{best.saidi_min:.1f} min. Raise crews.saidi_target_min, or try more crews under [crews.sweep]."
        )


def _warn_of_choice(
    context: StageContext, best: pd.Series, points: pd.DataFrame, target_min: float, prices_risk: bool
) -> None:
    today, name = points.iloc[0], f"'{best.organisation}'"
    if context.settings.crews.saidi_target_min and best.upper > target_min:
        context.warn(f"{name} meets the SAIDI target on average, but its interval reaches {best.upper:.1f} min.")
    if prices_risk and best.grid_at_risk_min > _NOTABLY_LONGER * today.grid_at_risk_min:
        added = money(best.grid_at_risk_cost_per_year - today.grid_at_risk_cost_per_year, context.settings.currency)
        context.warn(
            f"{name} leaves the grid at risk {best.grid_at_risk_min / today.grid_at_risk_min:.1f} times as long as "
            f"today. That adds {added} a year, and it is still the cheapest; crews.grid_at_risk_limit_min sets a limit."
        )
    if best.swept and 1 < best.crew_count == points.crew_count.min():
        context.warn(f"{name} has the fewest crews that were tried. Try fewer with crews.sweep.crew_counts.")


def _name_near_misses(
    context: StageContext, best: pd.Series, points: pd.DataFrame, target_min: float, limit_min: float
) -> None:
    """The cheapest, and the cheapest that keeps today's time at risk."""
    near, today_min = points[points.near_miss].sort_values("cost", kind="stable"), points.grid_at_risk_min[0]
    safe = near[~(near.grid_at_risk_min > _NOTABLY_LONGER * today_min)]
    for _, miss in pd.concat([near[:1], safe[:1]]).drop_duplicates("organisation").iterrows():
        saved, currency = best.cost - miss.cost, context.settings.currency
        saving = money(saved, currency) if pd.notna(best.total_cost_per_year) else f"{saved:,.0f} duty hours"
        faults = [] if miss.meets_target else [f"the SAIDI target by {miss.saidi_min - target_min:.2g} min"]
        faults += [] if miss.within_risk_limit else [f"the risk limit by {miss.grid_at_risk_min / limit_min - 1:.1%}"]
        message = f"A near miss: '{miss.organisation}' saves another {saving} a year, and misses {joined(faults)}."
        if (loss := miss.interruption_cost_per_year - best.interruption_cost_per_year) > 0:
            message += f" Customers lose {money(loss, currency)} more."
        if today_min > 0:
            message += f" Its time at risk is {miss.grid_at_risk_min / today_min:.0%} of today's."
        context.warn(message)
