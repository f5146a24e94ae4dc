"""What the plan and the investment outlook must price alike: work, failures and outages."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.network import ASSET_NETWORK_IMPACT
from gridkeeper.models.actions import MAINTAIN, REFURBISH, REPLACE
from gridkeeper.models.arrays import HOURS_PER_YEAR, Flags, Floats
from gridkeeper.tasks.fleet import CONSEQUENCES
from gridkeeper.tasks.register import class_setting, cost_per_customer_min
from gridkeeper.tasks.runtime.context import StageInputs

ACTION_CODES = {"maintain": MAINTAIN, "replace": REPLACE, "refurbish": REFURBISH}
NEEDS_COSTS = "needs replacement_cost and failure_cost for a class that has a hazard model and units in service"
OUTAGE_IMPACT = ASSET_NETWORK_IMPACT.only(
    "asset_id",
    "component_id",
    "power_at_risk_mw",
    "interrupted_mw",
    "expected_shed_mw",
    "customers_interrupted",
    "customer_min",
)
"""A stage that prices outages lists this and CONSEQUENCES under `uses`."""


def lacking_costs(assets: pd.DataFrame, is_repaired: bool) -> pd.Series:
    """The settings for want of which each unit gets no work; empty for the others."""
    jobs = ["replacement_cost", "maintenance_cost", "refurbishment_cost"] if is_repaired else ["replacement_cost"]
    no_job, no_consequence = assets[jobs].isna().all(axis=1), assets.consequence.isna()
    names = ["replacement_cost and failure_cost", "replacement_cost", "failure_cost"]
    return pd.Series(np.select([no_job & no_consequence, no_job, no_consequence], names, ""), assets.index)


def failure_spend(assets: pd.DataFrame, is_repaired: bool | Flags) -> Floats:
    """What the utility pays for a failure: its direct cost and any new unit. Others bear the interruption."""
    return np.asarray(
        assets.failure_cost.fillna(0) + np.where(is_repaired, 0, assets.replacement_cost.fillna(0)), float
    )


def failure_customer_min(inputs: StageInputs, assets: pd.DataFrame) -> pd.Series:
    """By asset_id, what one failure loses: by the network where the unit is linked to it, else by its customers."""
    network = _impact(inputs, assets)
    own = assets.customers.astype(float) * class_setting(inputs, assets, "interruption_min")
    return network.customer_min.astype(float).where(network.component_id.notna(), own)


def planned_outages(inputs: StageInputs, assets: pd.DataFrame) -> pd.DataFrame:
    """By asset_id, a job's `customer_min` and `cost` in a mean month, and whether its lost supply `is_unpriced`.

    Switching is done beforehand, so only the customers that it cannot restore are off.
    """
    settings, network = inputs.settings, _impact(inputs, assets)
    minutes, is_linked = class_setting(inputs, assets, "planned_outage_min"), network.component_id.notna()
    unrestored = (network.power_at_risk_mw / network.interrupted_mw).clip(upper=1).fillna(0)
    customers = (network.customers_interrupted * unrestored).where(is_linked, assets.customers.astype(float))
    supply = minutes * customers * cost_per_customer_min(inputs, assets)
    if settings.value_of_lost_load_per_mwh is not None:
        supply = supply.mask(is_linked, minutes / 60 * network.expected_shed_mw * settings.value_of_lost_load_per_mwh)
    congestion = inputs.read(CONSEQUENCES).set_index("asset_id").congestion_cost_per_year.reindex(assets.index)
    return pd.DataFrame(
        {
            "customer_min": minutes * customers,
            "cost": supply.fillna(0) + (minutes / 60 * congestion / HOURS_PER_YEAR).fillna(0),
            "is_unpriced": (minutes > 0) & supply.isna(),
        }
    )


def _impact(inputs: StageInputs, assets: pd.DataFrame) -> pd.DataFrame:
    return inputs.read(OUTAGE_IMPACT).set_index("asset_id").reindex(assets.index)
