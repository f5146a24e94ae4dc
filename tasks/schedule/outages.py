"""What a job's planned outage costs, and which units must not be out together."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.tables.network import ASSET_NETWORK_IMPACT, SYSTEM_LOAD
from gridkeeper.data.tables.network_results import CONTINGENCIES, CONTINGENCY_COMPONENTS
from gridkeeper.data.wording import some
from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.tasks.pricing import planned_outages
from gridkeeper.tasks.register import class_setting
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.schedule.assets import PlannedFleet
from gridkeeper.tasks.schedule.periods import Calendar

_OUTAGES = CONTINGENCIES.only("contingency_id", "overlapping_failures", "added_shed_mw")
TABLES = (SYSTEM_LOAD, _OUTAGES, CONTINGENCY_COMPONENTS)


def with_outages(context: StageContext, fleet: PlannedFleet, calendar: Calendar) -> PlannedFleet:
    """Each job bears its outage, and the assets gain `customer_min`."""
    assets = fleet.assets
    if class_setting(context, assets, "planned_outage_min").isna().all():
        return replace(fleet, assets=assets.assign(customer_min=np.nan))
    outages = planned_outages(context, assets)
    if len(unpriced := assets.asset_id[outages.is_unpriced]):
        context.warn(f"the planned outages of {some(unpriced)} count as free; give customers and cost_per_customer_min")
    is_linked = assets.index.isin(context.read(ASSET_NETWORK_IMPACT).asset_id)
    by_month = outages.cost.to_numpy(float)[:, None] * np.where(is_linked[:, None], _seasons(context, calendar), 1)
    groups = [replace(group, overheads=by_month[rows]) for group, rows in fleet.by_group()]
    return replace(fleet, groups=groups, assets=assets.assign(customer_min=outages.customer_min))


def _seasons(context: StageContext, calendar: Calendar) -> Floats:
    """For the plan's first twelve months: the grid's peak load in that month of the past year, over the mean month's.

    The running month is left out, so that a day's load does not change the plan.
    """
    load = context.read(SYSTEM_LOAD)
    if load.empty:
        return np.ones(12)
    number = calendar.number((load.timestamp - pd.Timedelta(seconds=1)).dt.tz_convert(context.timezone))
    is_recent = (number < 0) & (number >= min(number.max(), -1) - 11)
    peaks = load.load_mw[is_recent].groupby(number[is_recent] % 12).max().reindex(range(12))
    return np.asarray((peaks / peaks.mean()).fillna(1), float)


def joint_outages(context: StageContext, assets: pd.DataFrame) -> Ints:
    """[pair, 2]: the assets whose overlapping outage sheds more than their two single ones."""
    links = context.read(ASSET_NETWORK_IMPACT)[["asset_id", "component_id", "power_at_risk_mw"]]
    links = links.assign(asset=assets.index.get_indexer(links.asset_id)).query("asset >= 0")
    if len(links) < 2:
        return np.zeros((0, 2), np.int64)
    doubles = context.read(_OUTAGES).query("overlapping_failures == 2")
    if doubles.empty and class_setting(context, assets.iloc[links.asset], "planned_outage_min").notna().any():
        context.warn(
            "no double outage is listed, so units that back each other up may be out together; set network.order = 2"
        )
    members = (
        doubles.query("added_shed_mw > 0")
        .merge(context.read(CONTINGENCY_COMPONENTS).query("kind == 'branch'"))
        .merge(links)
    )
    pairs = members.merge(members, on=["contingency_id", "added_shed_mw"]).query("asset_x < asset_y")
    pairs = pairs[(pairs.component_id_x != pairs.component_id_y) | (pairs.failed_circuits_x == 2)]
    pairs = pairs[pairs.added_shed_mw > pairs.power_at_risk_mw_x + pairs.power_at_risk_mw_y + 1e-6]
    return np.asarray(pairs[["asset_x", "asset_y"]].drop_duplicates(), np.int64)
