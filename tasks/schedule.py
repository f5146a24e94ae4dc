"""The schedule stage: replacements within the budget and labour limits."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.schedule import BUDGETS, SCHEDULE
from gridkeeper.models.schedule import Limit, choose_months, replacement_savings
from gridkeeper.tasks.fleet import CONSEQUENCES, FLEET_SETTINGS, FLEET_TABLES, load_fleet
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped


def plan_work(context: StageContext) -> None:
    settings = context.settings
    months = pd.date_range(context.as_of, periods=settings.schedule.horizon_months, freq="MS")
    fleets = load_fleet(context, with_consequences=True)
    savings = np.vstack(
        [
            replacement_savings(
                fleet.model,
                fleet.units,
                fleet.assets.replacement_cost.to_numpy(),
                fleet.assets.consequence.to_numpy(),
                len(months),
                settings.discount_rate,
            )
            for fleet in fleets
        ]
    )
    if np.isnan(savings).all():
        raise StageSkipped("needs replacement_cost and failure_cost for a class")
    assets = pd.concat([fleet.assets for fleet in fleets], ignore_index=True)
    use = {"budget": assets.replacement_cost, "labour_hours": assets.replacement_labour_hours.fillna(0)}
    limits = [
        Limit((months >= period.starts_on) & (months <= period.ends_on), use[name].to_numpy(), period[name])
        for _, period in context.read(BUDGETS).iterrows()
        for name in use
        if pd.notna(period[name])
    ]
    jobs, time_limited = choose_months(savings, limits, settings.schedule.time_limit_s)
    if time_limited:
        context.mark_time_limited()
    rows = [
        {
            "asset_id": assets.asset_id[unit],
            "action": "replace",
            "month": months[month],
            "cost": use["budget"][unit],
            "labour_hours": use["labour_hours"][unit],
            "reason": f"Replacing it saves an expected {savings[unit, month]:,.0f} {settings.currency}.",
        }
        for unit, month in jobs
    ]
    context.write(SCHEDULE, rows)
    spend = sum(row["cost"] for row in rows)
    context.kpi("planned_spend", spend, settings.currency)
    context.conclude(f"{len(rows)} replacements in {len(months)} months, for {spend:,.0f} {settings.currency}.")


SCHEDULING = Stage(
    "schedule",
    "the maintenance and replacement plan",
    plan_work,
    requires=(CONSEQUENCES,),
    uses=(*FLEET_TABLES, BUDGETS),
    writes=(SCHEDULE,),
    settings=(*FLEET_SETTINGS, "schedule", "currency", "discount_rate"),
)
