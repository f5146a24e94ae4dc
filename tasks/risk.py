"""The risk stage: each unit's failure probability, and the one definition of what its failure costs."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.hazard import ASSET_STATES
from gridkeeper.data.tables.network import ASSET_NETWORK_IMPACT
from gridkeeper.data.tables.risk import ASSET_RISK
from gridkeeper.models.hazard.prediction import remaining_life_years, survival
from gridkeeper.tasks.fleet import FLEET_SETTINGS, FLEET_TABLES, ClassFleet, load_fleet
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import Stage


def assess_risk(context: StageContext) -> None:
    risks = pd.concat(
        _consequences(context, fleet).assign(
            age_years=fleet.units.age_years,
            acceleration_factor=fleet.units.acceleration[:, 0],
            electrical_age_years=fleet.units.electrical_age_years,
            failure_probability_1y=1 - survival(fleet.model, fleet.units, 1.0)[:, 0],
            remaining_life_years=remaining_life_years(fleet.model, fleet.units),
        )
        for fleet in load_fleet(context)
    )
    risks["risk"] = risks.failure_probability_1y * risks.consequence
    context.write(ASSET_RISK, risks)
    context.kpi("expected_failures_1y", risks.failure_probability_1y.sum(), "failures")
    context.conclude(
        f"{risks.failure_probability_1y.sum():.1f} of {len(risks):,} units are expected to fail in a year."
    )


def _consequences(context: StageContext, fleet: ClassFleet) -> pd.DataFrame:
    settings, assets = context.settings.of_class(fleet.asset_class), fleet.assets
    network = assets[["asset_id"]].merge(context.read(ASSET_NETWORK_IMPACT), how="left")
    price = _first_given(settings.cost_per_customer_min, context.settings.cost_per_customer_min)
    congestion_rate = assets.congestion_cost_per_year.fillna(network.congestion_cost_per_year)
    parts = assets[["failure_cost"]].assign(
        interruption_cost=network.interruption_cost.fillna(
            assets.customers * _first_given(settings.interruption_min) * price
        ),
        congestion_cost=congestion_rate * _first_given(settings.outage_days) / 365,
    )
    return assets[["asset_id", "asset_class"]].assign(
        **parts, congestion_cost_per_year=congestion_rate, consequence=parts.sum(axis=1, min_count=1)
    )


def _first_given(*values: float | None) -> float:
    return next((value for value in values if value is not None), np.nan)


RISK = Stage(
    "risk",
    "failure probability and consequence of each unit",
    assess_risk,
    requires=(ASSET_STATES,),
    uses=(*FLEET_TABLES, ASSET_NETWORK_IMPACT),
    writes=(ASSET_RISK,),
    settings=(
        *FLEET_SETTINGS,
        "cost_per_customer_min",
        "classes.*.cost_per_customer_min",
        "classes.*.interruption_min",
        "classes.*.outage_days",
    ),
)
