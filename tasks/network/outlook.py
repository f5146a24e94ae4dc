"""Consequences by year ahead as the load grows, and the year in which each substation loses its N-1 security."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.tables.network import BUSES
from gridkeeper.data.tables.network_results import NETWORK_OUTLOOK, SUBSTATION_SECURITY
from gridkeeper.data.wording import figure, first_few
from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.network import Outages
from gridkeeper.models.network.assessment import Assessment
from gridkeeper.tasks.network.consequences import component_costs
from gridkeeper.tasks.network.inputs import NetworkInputs
from gridkeeper.tasks.network.supply import assess_supply
from gridkeeper.tasks.runtime.context import StageContext

_OVERLAPS_SOLVED_YEARLY = 2_000


def publish_outlook(
    context: StageContext, network: NetworkInputs, today: Assessment, components: pd.DataFrame, flow_mw: Floats
) -> None:
    """`components` has today's `component_costs`."""
    grid, years = network.topology.grid, context.settings.network.outlook_years
    fed_bus = np.where(np.nan_to_num(flow_mw) < 0, grid.from_bus, grid.to_bus)
    growth = _growth_per_year(context, network, fed_bus)
    frames, intact_mw = [components] * (years + 1), [today.shed_mw[0].max()] * (years + 1)
    for year, grown, assessment in _grown(network, today, growth, years) if (growth * grid.load_mw).any() else ():
        is_by_customers = context.settings.value_of_lost_load_per_mwh is None
        supply = assess_supply(grown, assessment) if is_by_customers else None
        frames[year], intact_mw[year] = component_costs(context, grown, assessment, supply), assessment.shed_mw[0].max()
    rows = pd.concat([each.assign(years_ahead=year) for year, each in enumerate(frames)], ignore_index=True)
    context.write(NETWORK_OUTLOOK, rows.loc[rows.years_ahead > 0, NETWORK_OUTLOOK.column_names])
    if len(overloaded := np.flatnonzero(np.array(intact_mw) > 0)) and not intact_mw[0]:
        context.warn(
            f"from year {overloaded[0]} the load outgrows even the intact grid, by {figure(intact_mw[-1])} MW in year "
            f"{years}; `network_outlook` leaves that out, so it understates the need to reinforce",
            BUSES,
        )
    _publish_security(context, _substations(network, fed_bus), rows)


def _grown(
    network: NetworkInputs, today: Assessment, growth: Floats, years: int
) -> Iterator[tuple[int, NetworkInputs, Assessment]]:
    """The last year first. Where overlaps are many, what they add in the other years is interpolated from it."""
    grid, singles, last = network.topology.grid, Outages.up_to(today.outages.components, 1), today
    for year in (years, *range(1, years)):
        network.progress.begin(f"year {year} of {years}")
        restorer = network.restorer.variant(replace(grid, load_mw=grid.load_mw * (1 + growth) ** year))
        is_whole = year == years or len(today.outages) - len(singles) <= _OVERLAPS_SOLVED_YEARLY
        outages = today.outages if is_whole else singles
        assessment = Assessment.of(restorer, outages, network.profile.blocks, today.repair_hours)
        last = assessment if year == years else last
        if not is_whole:
            assessment = assessment.with_overlap(today.overlap_mw + (last.overlap_mw - today.overlap_mw) * year / years)
        yield year, replace(network, restorer=restorer), assessment


def _growth_per_year(context: StageContext, network: NetworkInputs, fed_bus: Ints) -> Floats:
    """Of each bus: its own, else that of the nearest linked unit upstream or of its class, else the fleet's."""
    topology, links = network.topology, network.failures.links
    of_class = {name: each.thermal.load_growth_per_year for name, each in context.settings.classes.items()}
    of_unit = links.load_growth_per_year.fillna(links.asset_class.map(of_class).astype(float))
    of_branch = topology.branches.component_id.map(of_unit.groupby(links.component_id).mean()).astype(float)
    at_buses = of_branch[~topology.switchgear.normally_open].groupby(pd.Series(fed_bus)).mean()
    inherited = network.restorer.feeders.inherited(at_buses.reindex(topology.buses.index).to_numpy(float))
    growth = topology.buses.load_growth_per_year.astype(float).fillna(pd.Series(inherited))
    return np.asarray(growth.fillna(context.settings.ageing.load_growth_per_year), float)


def _substations(network: NetworkInputs, fed_bus: Ints) -> pd.DataFrame:
    """The component_id of each transformer, with its substation: the site of the bus that it feeds, else that bus."""
    branches, buses = network.topology.branches, network.topology.buses
    category = branches.category.astype(object).fillna("").astype(str).str.casefold()
    is_transformer = category.str.contains("transformer") | (
        (category == "") & branches.asset_id.notna() & branches.length_km.isna()
    )
    is_star = buses.category.to_numpy(object, na_value="")[fed_bus] == "star_point"
    rows = branches[["component_id"]].assign(substation_id=buses.site_id.fillna(buses.bus_id).array[fed_bus])
    return rows[is_transformer & ~is_star].drop_duplicates("component_id")


def _publish_security(context: StageContext, transformers: pd.DataFrame, outlook: pd.DataFrame) -> None:
    if transformers.empty:
        return
    rows = transformers.merge(outlook[outlook.kind == "branch"])
    insecure = rows[rows.power_at_risk_mw > 0].sort_values(["years_ahead", "power_at_risk_mw"], ascending=[True, False])
    first = insecure.drop_duplicates("substation_id").set_index("substation_id")
    table = rows[rows.years_ahead == 0].groupby("substation_id").circuits.sum().to_frame("transformers")
    table["first_year_insecure"] = first.years_ahead.astype("Int64")
    table[["component_id", "power_at_risk_mw"]] = first[["component_id", "power_at_risk_mw"]]
    context.write(SUBSTATION_SECURITY, table.reset_index())
    context.kpi("substations_insecure", (first.years_ahead == 0).sum(), "substations")
    context.kpi("substations_losing_security", len(later := first[first.years_ahead > 0]), "substations")
    if len(later):
        names = first_few(f"{name} in year {year}" for name, year in later.years_ahead.items())
        context.warn(f"as the load grows, one transformer's failure begins to shed load at {names}", severity="info")
