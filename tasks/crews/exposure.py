"""What it costs the grid to stay at risk, from the network stage's price of each unit's outage."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.network import ASSET_NETWORK_IMPACT
from gridkeeper.data.wording import percent
from gridkeeper.models.arrays import HOURS_PER_YEAR, Floats
from gridkeeper.tasks.runtime.context import StageContext

OUTAGE_COSTS = ASSET_NETWORK_IMPACT.only(
    "asset_id", "expected_shed_mw", "repair_hours", "interruption_cost", "congestion_cost_per_year"
)
_LEAST_PRICED_SHARE = 0.8


def price_time_at_risk(context: StageContext, incidents: pd.DataFrame) -> Floats | None:
    """The cost per minute of each incident: that of its unit's outage, else of its site's largest linked units.

    A few without either take the others' mean price per kW at risk. If they are many, there is no price.
    """
    at_risk_kw = incidents.power_at_risk_kw.fillna(0)
    units = context.read(OUTAGE_COSTS).merge(context.read(ASSETS)[["asset_id", "site_id", "rated_kva"]])
    if units.empty or not at_risk_kw.any():
        return None
    shedding_per_hour = (units.interruption_cost / units.repair_hours).mask(units.expected_shed_mw == 0, 0.0)
    units["per_min"] = (shedding_per_hour + units.congestion_cost_per_year.fillna(0) / HOURS_PER_YEAR) / 60
    size = units.rated_kva.fillna(0)
    largest = units[size == size.groupby(units.site_id).transform("max")]
    per_min = incidents.asset_id.map(units.groupby("asset_id").per_min.mean()).astype(float)
    per_min = per_min.fillna(incidents.site_id.map(largest.groupby("site_id").per_min.mean()).astype(float))
    is_priced = per_min.notna() & (at_risk_kw > 0)
    share = at_risk_kw[is_priced].sum() / at_risk_kw.sum()
    if share < _LEAST_PRICED_SHARE:
        context.warn(
            f"The network stage prices only {percent(share)} of the log's power at risk, so the time at risk is "
            "limited instead. Link the units at those incidents' sites to branches.",
            severity="info",
        )
        return None
    per_kw_min = per_min[is_priced].sum() / at_risk_kw[is_priced].sum()
    return np.asarray(per_min.where(is_priced, per_kw_min * at_risk_kw), float)
