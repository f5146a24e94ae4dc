"""The section on the grid: its map, and the outages that matter."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from gridkeeper.data.results import Results
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing, listing_of
from gridkeeper.report.charts import Bar, Branch, Bus
from gridkeeper.report.charts.layout import are_spread
from gridkeeper.report.tables import rows_of, select

_ENERGY = "Expected energy not supplied (MWh/year)"


def network(results: Results) -> Iterator[Block]:
    yield _map(results)
    shedding = "WHERE added_shed_mw > 0 ORDER BY energy_not_supplied_mwh_per_year DESC NULLS LAST, shed_mw DESC, outage"
    worst = rows_of(results, "contingencies", f"{shedding} LIMIT 12")
    if all(each.energy_not_supplied_mwh_per_year is not None for each in worst):
        chart = charts.bars(_ENERGY, [Bar(each.outage, each.energy_not_supplied_mwh_per_year) for each in worst])
    else:
        chart = charts.bars("Load shed (MW)", [Bar(each.outage, each.shed_mw) for each in worst])
    yield Figure("The outages that cost most", chart)
    orders = [
        Bar(f"crews: {each.crew_count}", asidi_min, f"{order} repair order")
        for each in rows_of(results, "network_reliability", "ORDER BY crew_count")
        for order, asidi_min in (("best", each.asidi_min), ("worst", each.worst_asidi_min))
        if asidi_min is not None
    ]
    note = "Estimates, unless the model is exact; the details have the bound."
    yield Figure("Crews and the order of repair", charts.bars("ASIDI (min/year)", orders), note)
    yield from _supply(results)
    columns = "outage, shed_mw, mean_shed_mw, energy_not_supplied_mwh_per_year"
    yield listing(results, "Outages that shed load", "contingencies", columns, shedding, folded=True)
    columns = "crew_count, model, asidi_min, asidi_min_lower, asidi_min_upper"
    yield listing(results, "Supply lost with the best repair order", "network_reliability", columns, folded=True)
    columns = "outage, component_id, mean_shed_mw"
    first = "WHERE priority = 1 AND crew_count = 1 ORDER BY mean_shed_mw DESC, outage"
    title = "With one crew: given these failures, repair this first"
    yield listing(results, title, "repair_priorities", columns, first, folded=True)


def predicted_and_logged(results: Results) -> pa.Table:
    """SAIFI and SAIDI of `bus_reliability`, and the log's unplanned ones as a mean over the years that it covers."""
    return results.arrow("""
        SELECT 'predicted' AS source, weighted_avg(failures_per_year, customers) AS saifi,
               60 * weighted_avg(outage_hours_per_year, customers) AS saidi_min
        FROM bus_reliability
        UNION ALL
        SELECT if(kind = 'unplanned', 'logged', 'logged, without major event days'),
               sum(saifi) / nullif(sum(coverage) FILTER (saifi NOTNULL), 0),
               sum(saidi_min) / nullif(sum(coverage) FILTER (saidi_min NOTNULL), 0)
        FROM supply_quality WHERE kind IN ('unplanned', 'ordinary_days') GROUP BY kind ORDER BY source
    """)


def _supply(results: Results) -> Iterator[Block]:
    columns = "substation_id, first_year_insecure, transformers, component_id, power_at_risk_mw"
    first = "WHERE first_year_insecure NOTNULL ORDER BY first_year_insecure, power_at_risk_mw DESC, substation_id"
    yield listing(results, "When substations lose N-1 security (0 is today)", "substation_security", columns, first)
    if "supply_quality" in results and rows_of(results, "bus_reliability", "WHERE customers > 0 LIMIT 1"):
        title = "Supply quality: as the grid predicts it, and as logged at all voltage levels"
        yield listing_of(predicted_and_logged(results), title, results.currency, "supply_quality")
    columns = "bus_id, site_id, customers, failures_per_year, outage_hours_per_year, energy_not_supplied_mwh_per_year"
    worst = """
        LEFT JOIN (SELECT bus_id, site_id FROM buses) USING (bus_id)
        WHERE energy_not_supplied_mwh_per_year > 0 ORDER BY outage_hours_per_year DESC, bus_id
    """
    yield listing(results, "The buses that are off longest", "bus_reliability", columns, worst, folded=True)
    columns, order = "component_id, action, branch_id", "ORDER BY ALL"
    yield listing(results, "Switching that restores supply", "restoring_ties", columns, order, folded=True)


def _map(results: Results) -> Figure:
    buses = _buses(results)
    title, note, branches = _branches(results)
    known = {bus.name for bus in buses}
    branches = [branch for branch in branches if branch.from_bus in known and branch.to_bus in known]
    latitude, longitude = np.array([(bus.latitude, bus.longitude) for bus in buses], float).reshape(-1, 2).T
    if not are_spread(latitude, longitude):
        note += " The buses' sites have no coordinates, so this is a diagram and no map."
    elif unplaced := np.isnan(latitude + longitude).sum():
        note += f" Buses without coordinates ({unplaced:,}) are drawn among their neighbours."
    return Figure("The grid by risk", charts.grid_map(buses, branches, title), note, size="large")


def _buses(results: Results) -> list[Bus]:
    sites = {site.site_id: (site.latitude, site.longitude) for site in rows_of(results, "sites")}
    unnamed = {each.substation_id for each in rows_of(results, "substation_security")}
    buses = []
    for bus in rows_of(results, "buses", "ORDER BY bus_id", "bus_id, site_id, coalesce(site_id, bus_id) AS place"):
        buses.append(Bus(bus.bus_id, *sites.get(bus.site_id, (None, None)), bus.place if bus.place in unnamed else ""))
        unnamed.discard(bus.place)
    return buses


def _branches(results: Results) -> tuple[str, str, list[Branch]]:
    """The best measure of risk that the run has: its title, its meaning, and the branches with it."""
    has_units = "asset_risk" in results and "asset_network_impact" in results
    units = "asset_network_impact JOIN asset_risk USING (asset_id)"
    if not has_units:
        units = "(SELECT NULL::TEXT AS component_id, NULL::TEXT AS asset_id, NULL::DOUBLE AS risk)"
    query = f"""
        SELECT branch_id, from_bus, to_bus, coalesce(normally_open, false) AS is_open, units.asset_id,
               coalesce(units.risk, parts.failures_per_year * parts.circuits * parts.interruption_cost) AS money,
               parts.energy_not_supplied_mwh_per_year AS energy, parts.power_at_risk_mw AS power
        FROM branches
        LEFT JOIN (FROM network_components WHERE kind = 'branch') parts
            ON parts.component_id = coalesce(equipment_id, branch_id)
        LEFT JOIN (SELECT component_id, arg_max(asset_id, coalesce(risk, 0)) AS asset_id, sum(risk) AS risk
                   FROM {units} GROUP BY 1) units ON units.component_id = parts.component_id
        WHERE coalesce(in_service, true) ORDER BY branch_id
    """
    rows = select(results, query)
    measures = {
        "money": (
            f"Risk ({results.currency}/year)",
            "A branch has the risk of its unit or, if it has none, the expected cost of the load that it interrupts.",
        ),
        "energy": (_ENERGY, "No failure has a cost, so branches are shaded by the energy that they lose."),
        "power": ("Power at risk (MW)", "Branches are shaded by the load that is shed while they are out."),
    }
    measure = next((name for name in measures if any(getattr(row, name) for row in rows)), "power")
    branches = [
        Branch(row.branch_id, row.from_bus, row.to_bus, getattr(row, measure), row.is_open, row.asset_id)
        for row in rows
    ]
    return *measures[measure], branches
