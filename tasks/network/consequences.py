"""What each outage sheds, and what each component and linked asset puts at risk."""

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError
from gridkeeper.data.tables.network import ASSET_NETWORK_IMPACT, BRANCHES, BUSES
from gridkeeper.data.tables.network_results import (
    CONTINGENCIES,
    CONTINGENCY_COMPONENTS,
    NETWORK_COMPONENTS,
    NETWORK_LOAD_BLOCKS,
)
from gridkeeper.data.wording import figure, first_few, money
from gridkeeper.models.arrays import HOURS_PER_YEAR, Floats
from gridkeeper.models.network import Component, Outages
from gridkeeper.models.network.assessment import Assessment
from gridkeeper.models.network.congestion import congestion_per_year
from gridkeeper.models.network.interruptions import BusReliability
from gridkeeper.models.network.outages import count_outages
from gridkeeper.tasks.network.inputs import NetworkInputs
from gridkeeper.tasks.network.labels import outage_labels
from gridkeeper.tasks.register import cost_per_customer_min
from gridkeeper.tasks.runtime.context import StageContext, StageInputs

DEFAULT_ORDER = 2


def choose_order(inputs: StageInputs, components: list[Component]) -> int:
    """The order that was asked for, or the default if it fits; too high a one is refused."""
    settings = inputs.settings.network
    for order in [settings.order] if settings.order else range(DEFAULT_ORDER, 0, -1):
        if (count := count_outages(components, order) - 1) <= settings.max_contingencies:
            return order
    raise InputError(
        f"network.order = {order} gives {count:,} outages of {len(components):,} components, and "
        f"network.max_contingencies is {settings.max_contingencies:,}; lower the first or raise the second"
    )


def assess_outages(context: StageContext, network: NetworkInputs) -> Assessment:
    components, repair_hours = network.failures.components, network.failures.table.repair_hours.to_numpy(float)
    order = choose_order(context, components)
    if order < (context.settings.network.order or DEFAULT_ORDER):
        context.warn("only single outages are listed, as the double ones would pass network.max_contingencies")
    return Assessment.of(network.restorer, Outages.up_to(components, order), network.profile.blocks, repair_hours)


def component_costs(
    context: StageContext, network: NetworkInputs, assessment: Assessment, supply: BusReliability | None
) -> pd.DataFrame:
    """The components with what a failure of each sheds and costs. `supply` is needed to price it by customers."""
    table, grid, blocks = network.failures.table, network.restorer.normal, network.profile.blocks
    congestion, is_cheaper = np.full(len(table), np.nan), np.zeros(len(table), bool)
    if network.costs:
        components = network.failures.components
        congestion, is_cheaper = congestion_per_year(grid, network.costs, components, blocks, network.progress)
    rows = table.assign(
        power_at_risk_mw=assessment.power_at_risk_mw,
        expected_shed_mw=assessment.expected_shed_mw,
        failure_mwh=assessment.failure_mwh,
        congestion_cost_per_year=congestion,
        seems_to_help=assessment.seems_to_help[1 : 1 + len(table)] | is_cheaper,
        customers_interrupted=np.nan,
        customer_min=np.nan,
    )
    exposed_mw = assessment.overlap_mw.clip(0)
    unrestored_customers = exposed_customers = np.full(len(table), np.nan)
    if supply and (customers := network.topology.buses.customers.sum()):
        # What overlaps add is known only as energy, so it takes the grid's customers per MW.
        exposed_customers = exposed_mw * customers / (blocks.mean(blocks.load_pu) * grid.load_mw.sum())
        unrestored_customers = supply.customers_unrestored
        overlap_hours = np.nan_to_num(exposed_customers * table.repair_hours)
        rows["customers_interrupted"] = supply.customers_interrupted
        rows["customer_min"] = np.where(rows.failure_mwh.isna(), np.nan, 60 * (supply.customer_hours + overlap_hours))
    if (price := context.settings.value_of_lost_load_per_mwh) is not None:
        interruption_cost = price * rows.failure_mwh
        lost_load, lost_security = price * (assessment.impact.expected_shed_mw - exposed_mw), price * exposed_mw
    else:
        prices = _component_prices(context, network).to_numpy()
        interruption_cost = prices * rows.customer_min
        lost_load, lost_security = 60 * prices * unrestored_customers, 60 * prices * exposed_customers
    return rows.assign(
        interruption_cost=interruption_cost,
        shedding_cost_per_year=HOURS_PER_YEAR * lost_load.clip(0),
        lost_load_cost_per_year=HOURS_PER_YEAR * lost_load.clip(0) * ~table.is_bridged,
        lost_security_cost_per_year=HOURS_PER_YEAR * lost_security,
    )


def _component_prices(context: StageContext, network: NetworkInputs) -> pd.Series:
    """For each component the highest of its units'; for one without a unit, the workspace's."""
    table, links = network.failures.table, network.failures.links
    of_unit = cost_per_customer_min(context, links).groupby(links.component_id).max()
    own = table.component_id.where(table.kind == "branch").map(of_unit).astype(float)
    return own if (price := context.settings.cost_per_customer_min) is None else own.fillna(price)


def publish_consequences(
    context: StageContext, network: NetworkInputs, assessment: Assessment, costs: pd.DataFrame
) -> pd.DataFrame:
    """Returns the rows of `network_components`."""
    _publish_intact(context, network, assessment.shed_mw[0])
    _publish_contingencies(context, network, assessment)
    time_out = np.where(costs.is_rated, assessment.impact.unavailability, np.nan)
    rows = costs.assign(
        mean_shed_mw=assessment.mean_shed_mw,
        interrupted_mw=assessment.interrupted_mw,
        switching_min=60 * assessment.singles.interruptions.switching_hours,
        energy_not_supplied_mwh_per_year=HOURS_PER_YEAR * time_out * costs.expected_shed_mw,
        expected_congestion_cost_per_year=time_out * costs.congestion_cost_per_year,
        load_basis=network.profile.basis,
    )
    context.write(NETWORK_COMPONENTS, rows[NETWORK_COMPONENTS.column_names])
    _publish_asset_impact(context, network.failures.links, rows)
    if network.failures.links.may_wait.any() and assessment.outages.order < DEFAULT_ORDER <= len(rows):
        context.warn(
            "without double outages, the security that is lost during a wait for a spare counts as free, so too few "
            "spares may be held; set network.order = 2, with a network.max_contingencies that allows it"
        )
    return rows[NETWORK_COMPONENTS.column_names]


def _publish_intact(context: StageContext, network: NetworkInputs, shed_mw: Floats) -> None:
    """`shed_mw` is at the buses' load, then in each block."""
    grid, blocks = network.restorer.normal, network.profile.blocks
    rows = {"hours": blocks.hours, "load_mw": blocks.load_pu * grid.load_mw.sum(), "shed_mw": shed_mw[1:]}
    numbers = np.arange(len(blocks.hours)) + 1
    context.write(NETWORK_LOAD_BLOCKS, pd.DataFrame({"block": numbers, **rows, "load_basis": network.profile.basis}))
    context.kpi("intact_shed_mw", shed_mw[0], "MW")
    if shed_mw.any():
        is_dark = (grid.load_mw > 0) & grid.is_unfed
        cause = f"nothing feeds {first_few(network.topology.buses.bus_id[is_dark])}; " if is_dark.any() else ""
        context.warn(
            f"even the intact grid sheds up to {figure(shed_mw.max())} MW, which the yearly figures leave out; "
            f"{cause}check the ratings, capacities and open switches",
            BUSES,
        )


def _publish_contingencies(context: StageContext, network: NetworkInputs, assessment: Assessment) -> None:
    outages, impact = assessment.outages, assessment.impact
    columns = {
        "shed_mw": assessment.shed_mw[:, 0],
        "added_shed_mw": assessment.added_mw[:, 0],
        "mean_shed_mw": impact.mean_shed_mw,
        "seems_to_help": assessment.seems_to_help,
        "probability": impact.probability,
    }
    figures = pd.DataFrame(columns)[1:].reset_index(drop=True)
    table, is_rated = network.failures.table, network.failures.table.is_rated.to_numpy()
    ids = "C" + pd.Series(figures.index + 1).astype(str).str.zfill(7)
    names, members, first = [], [], 0
    for level in outages.levels[1:]:
        label = {"outage": outage_labels(table.component_id, level.failed), "is_rated": is_rated[level.failed].all(1)}
        names.append(pd.DataFrame(label).assign(overlapping_failures=level.failed.shape[1]))
        members.append((first + np.arange(len(level.failed)))[:, None] * len(table) + level.failed)
        first += len(level.failed)
    context.kpi("contingencies", len(figures), "outages")
    if not names:
        context.write(CONTINGENCIES, [])
        context.write(CONTINGENCY_COMPONENTS, [])
        return
    rows = pd.concat(names, ignore_index=True).assign(**figures, contingency_id=ids, load_basis=network.profile.basis)
    rows["probability"] = rows.probability.where(rows.pop("is_rated"))
    switching_mw = np.pad(impact.unavailability * assessment.switching_mw, (0, len(rows) - len(table)))
    rows["energy_not_supplied_mwh_per_year"] = HOURS_PER_YEAR * (rows.probability * rows.mean_shed_mw + switching_mw)
    context.write(CONTINGENCIES, rows)
    pairs, counts = np.unique(np.concatenate([each.ravel() for each in members]), return_counts=True)
    outage, component = np.divmod(pairs, len(table))
    listed = table[["kind", "component_id"]].iloc[component]
    context.write(CONTINGENCY_COMPONENTS, listed.assign(contingency_id=ids.array[outage], failed_circuits=counts))

    for failures, sheds in (rows.added_shed_mw > 0).groupby(rows.overlapping_failures):
        context.kpi("contingencies_with_shedding", sheds.sum(), "outages", f"order {failures}")
    if rows.probability.notna().any():
        energy_mwh = rows.energy_not_supplied_mwh_per_year.sum() + assessment.unlisted_mwh_per_year
        unlisted = max(1 - impact.probability.sum(), 0.0)
        context.kpi("energy_not_supplied_mwh_per_year", energy_mwh, "MWh/year")
        context.kpi("unlisted_outage_hours_per_year", HOURS_PER_YEAR * unlisted, "h/year")
        if (price := context.settings.value_of_lost_load_per_mwh) is not None:
            context.kpi("interruption_cost_per_year", price * energy_mwh, f"{context.settings.currency}/year")
    if rows.seems_to_help.any():
        context.warn(
            f"less is shed than in the intact grid after {first_few(rows.outage[rows.seems_to_help])}, which counts "
            "as zero; network.switching = true lets the intact grid switch circuits off too",
            severity="info",
        )


def _publish_asset_impact(context: StageContext, links: pd.DataFrame, components: pd.DataFrame) -> None:
    rows = links.drop(columns="wait_days").merge(
        components[components.kind == "branch"].drop(columns="asset_id"), on="component_id"
    )
    context.write(ASSET_NETWORK_IMPACT, rows[ASSET_NETWORK_IMPACT.column_names])
    energy_mwh = rows.failure_mwh
    if (
        rows.interruption_cost.isna() & (energy_mwh != 0)
    ).any() and context.settings.value_of_lost_load_per_mwh is None:
        context.warn(
            "the load that linked assets put at risk is not priced; set value_of_lost_load_per_mwh, or set "
            "cost_per_customer_min and give the buses' customers"
        )
    elif energy_mwh.isna().any():
        message = f"is not known for {first_few(rows.asset_id[energy_mwh.isna()])}, so the load shed is not priced"
        context.warn(f"{message}; give it, or the class's outage_days", BRANCHES, "repair_hours")
    counted = rows.congestion_cost_per_year.fillna(0) + rows.lost_security_cost_per_year
    if len(bridged := rows[rows.may_wait & rows.is_bridged & (rows.shedding_cost_per_year > counted)]):
        context.warn(
            f"ends the shedding after a failure of {first_few(bridged.asset_id)} even while it waits for a spare, "
            f"which leaves out up to {money(bridged.shedding_cost_per_year.max(), context.settings.currency)} a year "
            "of waiting; empty it unless supply returns by other means, such as a mobile substation",
            BRANCHES,
            "repair_hours",
        )
    elif len(shorter := rows.asset_id[(rows.repair_hours < rows.outage_hours) & (rows.mean_shed_mw > 0)]):
        message = f"ends the shedding after a failure of {first_few(shorter)} before the class's outage_days are over"
        context.warn(f"{message}; empty it if supply cannot be restored sooner", BRANCHES, "repair_hours", "info")
