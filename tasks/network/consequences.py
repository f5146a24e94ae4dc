"""What each outage sheds, and what each component and linked asset puts at risk."""

from dataclasses import dataclass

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
from gridkeeper.data.wording import figure, first_few
from gridkeeper.models.arrays import HOURS_PER_YEAR, Floats
from gridkeeper.models.network import Component, Dispatcher, Outages, Shedding, assess_impact
from gridkeeper.models.network.impact import net_of_intact
from gridkeeper.models.network.outages import count_outages
from gridkeeper.tasks.network.failure_data import FailureData
from gridkeeper.tasks.network.labels import outage_labels
from gridkeeper.tasks.network.operation import congestion_per_year
from gridkeeper.tasks.network.profile import Profile
from gridkeeper.tasks.network.topology import Topology
from gridkeeper.tasks.runtime.context import StageContext, StageInputs

DEFAULT_ORDER = 2


@dataclass(frozen=True)
class NetworkInputs:
    """What the stage has read."""

    topology: Topology
    failures: FailureData
    profile: Profile
    shedding: Shedding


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


def publish_consequences(context: StageContext, network: NetworkInputs, dispatcher: Dispatcher | None) -> pd.DataFrame:
    """Returns the rows of `network_components`."""
    table, components, blocks = network.failures.table, network.failures.components, network.profile.blocks
    order = choose_order(context, components)
    if order < (context.settings.network.order or DEFAULT_ORDER):
        context.warn("only single outages are listed, as the double ones would pass network.max_contingencies")
    outages = Outages.up_to(components, order)
    levels, column = np.unique([1.0, *blocks.load_pu], return_inverse=True)
    shed_mw = network.shedding.of_outages(outages, levels)[:, column]
    _publish_intact(context, network, shed_mw[0])
    added_mw, helps = net_of_intact(shed_mw)
    impact = assess_impact(outages, added_mw[:, 1:], blocks)
    figures = pd.DataFrame(
        {
            "shed_mw": shed_mw[:, 0],
            "added_shed_mw": added_mw[:, 0],
            "mean_shed_mw": impact.mean_shed_mw,
            "seems_to_help": helps,
            "probability": impact.probability,
        }
    )[1:].reset_index(drop=True)
    _publish_contingencies(context, network, outages, figures, unlisted=max(1 - impact.probability.sum(), 0.0))

    context.progress("network: redispatch")
    congestion, is_cheaper = congestion_per_year(dispatcher, components, blocks)
    singles, time_out = figures[: len(table)], np.where(table.is_rated, impact.unavailability, np.nan)
    rows = table.assign(
        power_at_risk_mw=singles.added_shed_mw,
        mean_shed_mw=singles.mean_shed_mw,
        expected_shed_mw=impact.expected_shed_mw,
        energy_not_supplied_mwh_per_year=HOURS_PER_YEAR * time_out * impact.expected_shed_mw,
        congestion_cost_per_year=congestion,
        expected_congestion_cost_per_year=time_out * congestion,
        seems_to_help=singles.seems_to_help | is_cheaper,
        load_basis=network.profile.basis,
    )[NETWORK_COMPONENTS.column_names]
    context.write(NETWORK_COMPONENTS, rows)
    _publish_asset_impact(context, network.failures.links, rows)
    return rows


def _publish_intact(context: StageContext, network: NetworkInputs, shed_mw: Floats) -> None:
    """`shed_mw` is at the buses' load, then in each block."""
    grid, blocks = network.topology.grid, network.profile.blocks
    rows = {"hours": blocks.hours, "load_mw": blocks.load_pu * grid.load_mw.sum(), "shed_mw": shed_mw[1:]}
    numbers = np.arange(len(blocks.hours)) + 1
    context.write(NETWORK_LOAD_BLOCKS, pd.DataFrame({"block": numbers, **rows, "load_basis": network.profile.basis}))
    context.kpi("intact_shed_mw", shed_mw[0], "MW")
    if shed_mw.any():
        is_dark = (grid.load_mw > 0) & grid.unfed(grid.circuits[None], np.zeros((1, grid.bus_count), bool))[0]
        cause = f"nothing feeds {first_few(network.topology.buses.bus_id[is_dark])}; " if is_dark.any() else ""
        context.warn(
            f"even the intact grid sheds up to {figure(shed_mw.max())} MW, which the yearly figures leave out; "
            f"{cause}check the ratings, capacities and open switches",
            BUSES,
        )


def _publish_contingencies(
    context: StageContext, network: NetworkInputs, outages: Outages, figures: pd.DataFrame, unlisted: float
) -> None:
    """`unlisted` is the share of time in which more failures overlap than are listed."""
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
    rows["energy_not_supplied_mwh_per_year"] = HOURS_PER_YEAR * rows.probability * rows.mean_shed_mw
    context.write(CONTINGENCIES, rows)
    pairs, counts = np.unique(np.concatenate([each.ravel() for each in members]), return_counts=True)
    outage, component = np.divmod(pairs, len(table))
    listed = table[["kind", "component_id"]].iloc[component]
    context.write(CONTINGENCY_COMPONENTS, listed.assign(contingency_id=ids.array[outage], failed_circuits=counts))

    for failures, sheds in (rows.added_shed_mw > 0).groupby(rows.overlapping_failures):
        context.kpi("contingencies_with_shedding", sheds.sum(), "outages", f"order {failures}")
    if rows.probability.notna().any():
        energy_mwh = rows.energy_not_supplied_mwh_per_year.sum()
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
    rows = links.merge(components[components.kind == "branch"], on="component_id")
    price = context.settings.value_of_lost_load_per_mwh
    energy_mwh = (rows.expected_shed_mw * rows.repair_hours).where(rows.expected_shed_mw > 0, 0.0)
    rows["interruption_cost"] = np.nan if price is None else price * energy_mwh
    context.write(ASSET_NETWORK_IMPACT, rows[ASSET_NETWORK_IMPACT.column_names])
    if price is None and rows.expected_shed_mw.any():
        context.warn("the load that linked assets put at risk is not priced; set value_of_lost_load_per_mwh")
    elif energy_mwh.isna().any():
        message = f"is not known for {first_few(rows.asset_id[energy_mwh.isna()])}, so the load shed is not priced"
        context.warn(f"{message}; give it, or the class's outage_days", BRANCHES, "repair_hours")
    if len(shorter := rows.asset_id[(rows.repair_hours < rows.outage_hours) & (rows.mean_shed_mw > 0)]):
        message = f"ends the shedding after a failure of {first_few(shorter)} before the class's outage_days are over"
        context.warn(f"{message}; empty it if supply cannot be restored sooner", BRANCHES, "repair_hours", "info")
