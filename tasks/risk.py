"""The risk stage: each unit's failure probability, and the one definition of what its failure costs."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.hazard import ASSET_STATES
from gridkeeper.data.tables.network import ASSET_NETWORK_IMPACT
from gridkeeper.data.tables.risk import ASSET_RISK
from gridkeeper.data.wording import count_of, money, some
from gridkeeper.models.arrays import CONGESTION_DAYS_PER_YEAR
from gridkeeper.models.hazard import FailureModel, Units, expected_failures, remaining_life_years, survival
from gridkeeper.tasks.fleet import FLEET_SETTINGS, FLEET_TABLES, ClassFleet, is_beyond_records, load_fleet
from gridkeeper.tasks.register import by_scope
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import Stage

IMPACT = ASSET_NETWORK_IMPACT.only("asset_id", "interruption_cost", "congestion_cost_per_year")
_UNITS_PER_JOB = 8192


def assess_risk(context: StageContext) -> None:
    impact = context.read(IMPACT)
    risks = pd.concat(
        [_consequences(context, fleet, impact).join(_prospects(context, fleet)) for fleet in load_fleet(context)],
        ignore_index=True,
    )
    risks["risk"] = risks.expected_failures_1y * risks.consequence
    risks["risk_rank"] = risks.risk.rank(ascending=False, method="first").astype("Int64")
    context.write(ASSET_RISK, risks)
    currency = context.settings.currency
    for scope, rows in by_scope(risks):
        context.kpi("expected_failures_1y", rows.expected_failures_1y.sum(), "failures", scope)
        if rows.risk.notna().any():
            context.kpi("risk_per_year", rows.risk.sum(), f"{currency}/year", scope)
    expected, units = risks.expected_failures_1y.sum(), count_of(len(risks), "unit")
    finding = f"{expected:,.1f} failures are expected within a year among {units}"
    if risks.risk.sum() > 0:
        worst = risks.loc[risks.risk.idxmax()]
        finding += f", a risk of {money(risks.risk.sum(), currency)}; {worst.asset_id} carries most, {worst.risk:,.0f}"
    context.conclude(finding + ".")


def _prospects(context: StageContext, fleet: ClassFleet) -> pd.DataFrame:
    model, units = fleet.model, fleet.units
    jobs = [(model, units.take(slice(at, at + _UNITS_PER_JOB))) for at in range(0, len(units), _UNITS_PER_JOB)]
    prospects = pd.concat(context.fan_out(_predict, jobs), ignore_index=True)
    is_beyond = is_beyond_records(
        units.age_years + prospects.remaining_life_years, fleet.assets.oldest_recorded_age_years
    )
    prospects.loc[is_beyond, "remaining_life_years"] = np.nan
    prospects = prospects.join(fleet.assets[["age_assumed", "frailty"]])
    if model.conditions.sojourns:
        prospects["likeliest_condition"] = fleet.likeliest_conditions()
        prospects["condition_probability"] = units.condition_probabilities.max(axis=1)
    return prospects


def _predict(job: tuple[FailureModel, Units]) -> pd.DataFrame:
    model, units = job
    probability = 1 - survival(model, units, 1.0)[:, 0]
    return pd.DataFrame(
        {
            "age_years": units.age_years,
            "acceleration_factor": units.acceleration[:, 0],
            "electrical_age_years": units.electrical_age_years,
            "failure_probability_1y": probability,
            "expected_failures_1y": expected_failures(model, units, 1.0)[:, 0] if model.repaired else probability,
            "remaining_life_years": remaining_life_years(model, units),
        }
    )


def _consequences(context: StageContext, fleet: ClassFleet, impact: pd.DataFrame) -> pd.DataFrame:
    priced, gaps = price_failures(context, fleet.asset_class, fleet.assets, impact)
    for gap, affected in gaps.items():
        if affected.any():
            context.warn(f"class {fleet.asset_class}: for {some(priced.asset_id[affected])} there is {gap}")
    return priced


def price_failures(
    context: StageContext, asset_class: str, assets: pd.DataFrame, impact: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """Each unit's consequence in its parts, and which units lack what. A part that is lacking adds nothing."""
    settings = context.settings.of_class(asset_class)
    network = assets[["asset_id"]].merge(impact, how="left")
    is_linked = assets.asset_id.isin(impact.asset_id)
    price = _first_given(settings.cost_per_customer_min, context.settings.cost_per_customer_min)
    by_customers = assets.customers.astype(float) * _first_given(settings.interruption_min) * price
    congestion_rate = assets.congestion_cost_per_year.fillna(network.congestion_cost_per_year)
    parts = assets[["failure_cost"]].assign(
        interruption_cost=network.interruption_cost.where(is_linked, by_customers),
        congestion_cost=congestion_rate * _first_given(settings.outage_days) / CONGESTION_DAYS_PER_YEAR,
    )
    consequence = parts.sum(axis=1, min_count=1)

    key, unpriced = f"classes.{asset_class}", parts.interruption_cost.isna()
    gaps = {
        f"no consequence, and so no risk in money; set {key}.failure_cost": consequence.isna(),
        f"no direct cost of failure; set {key}.failure_cost": consequence.notna() & parts.failure_cost.isna(),
        "no cost of the branch's lost load; that needs value_of_lost_load_per_mwh, and the branch's "
        f"repair_hours or {key}.outage_days": is_linked & unpriced,
        f"no price on the customers' interruption; set {key}.interruption_min and cost_per_customer_min": (
            ~is_linked & unpriced & (assets.customers > 0)
        ),
        "no interruption cost; give their `customers` in `assets`": (
            ~is_linked & assets.customers.isna() & (settings.interruption_min is not None)
        ),
        f"congestion that is not counted; set {key}.outage_days": (congestion_rate > 0) & parts.congestion_cost.isna(),
    }
    priced = parts.assign(congestion_cost_per_year=congestion_rate, consequence=consequence)
    return assets[["asset_id", "asset_class"]].join(priced), gaps


def _first_given(*values: float | None) -> float:
    return next((value for value in values if value is not None), np.nan)


STAGE = Stage(
    "risk",
    "failure probability and consequence of each unit",
    assess_risk,
    requires=(ASSETS, ASSET_STATES),
    uses=(*FLEET_TABLES, IMPACT),
    writes=(ASSET_RISK,),
    settings=(
        *FLEET_SETTINGS,
        "currency",
        "cost_per_customer_min",
        "classes.*.cost_per_customer_min",
        "classes.*.interruption_min",
        "classes.*.outage_days",
    ),
)
