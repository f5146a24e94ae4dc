"""Sections on supply: critical outages, and crews."""

from collections.abc import Iterator

import altair as alt
import pandas as pd

from gridkeeper.data.results import Results
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing, listing_of

_SAIDI = "SAIDI (min/year)"


def network(results: Results) -> Iterator[Block]:
    shedding = "WHERE added_shed_mw > 0 ORDER BY energy_not_supplied_mwh_per_year DESC NULLS LAST, shed_mw DESC, outage"
    worst = results.sql(f"FROM contingencies {shedding} LIMIT 12")
    expected = ("energy_not_supplied_mwh_per_year", "Expected energy not supplied (MWh/year)")
    if len(worst):
        length = expected if worst[expected[0]].notna().all() else ("shed_mw", "Load shed (MW)")
        yield Figure("The outages that cost most", charts.bars(worst, "outage", length))
    yield from _supply(results)
    crews = results.get("network_reliability")
    if len(crews):
        orders = {"asidi_min": "best repair order", "worst_asidi_min": "worst repair order"}
        crews = crews.rename(columns=orders).melt("crew_count", list(orders.values()), "order", "asidi_min")
        crews["label"] = "crews: " + crews.crew_count.astype(str)
        chart = charts.bars(crews, "label", ("asidi_min", "ASIDI (min/year)"), "order")
        note = "Estimates, unless the model is exact; the table has the guaranteed bound."
        yield Figure("Crews and the order of repair", chart.encode(alt.YOffset("order:N")), note)
        columns = "crew_count, model, asidi_min, asidi_min_lower, asidi_min_upper"
        yield listing(results, "Supply lost with the best repair order", "network_reliability", columns)
    columns = "outage, shed_mw, mean_shed_mw, energy_not_supplied_mwh_per_year"
    yield listing(results, "Outages that shed load", "contingencies", columns, shedding)
    if "repair_priorities" in results:
        columns, first = "outage, component_id, mean_shed_mw", "WHERE priority = 1 AND crew_count = 1"
        order = "ORDER BY mean_shed_mw DESC, outage"
        title = "With one crew: given these failures, repair this first"
        yield listing(results, title, "repair_priorities", columns, f"{first} {order}", folded=True)


def predicted_and_logged(results: Results) -> pd.DataFrame:
    """SAIFI and SAIDI of `bus_reliability`, and the log's unplanned ones as a mean over the years that it covers."""
    return results.sql("""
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
    if "bus_reliability" in results:
        if "supply_quality" in results and results["bus_reliability"].customers.sum():
            title = "Supply quality: as the grid predicts it, and as logged at all voltage levels"
            yield listing_of(predicted_and_logged(results), title, results.currency, "supply_quality")
        columns = "bus_id, customers, failures_per_year, outage_hours_per_year, energy_not_supplied_mwh_per_year"
        worst = "WHERE energy_not_supplied_mwh_per_year > 0 ORDER BY outage_hours_per_year DESC, bus_id"
        yield listing(results, "The buses that are off longest", "bus_reliability", columns, worst, folded=True)
    if "substation_security" in results:
        columns = "substation_id, first_year_insecure, transformers, component_id, power_at_risk_mw"
        first = "WHERE first_year_insecure NOTNULL ORDER BY first_year_insecure, power_at_risk_mw DESC, substation_id"
        yield listing(results, "When substations lose N-1 security (0 is today)", "substation_security", columns, first)
    if "restoring_ties" in results:
        columns, order = "component_id, action, branch_id", "ORDER BY ALL"
        yield listing(results, "Switching that restores supply", "restoring_ties", columns, order, folded=True)


def crews(results: Results) -> Iterator[Block]:
    if "supply_quality" in results:
        years = results.sql("""
            SELECT year || if(partial, ' (part)', '') AS label, replace(kind, '_', ' ') AS days, saidi_min
            FROM supply_quality WHERE kind IN ('ordinary_days', 'major_event_days') AND saidi_min NOTNULL
            ORDER BY year, kind DESC
        """)
        if len(years):
            yield Figure(
                "Unplanned interruptions, as logged", charts.bars(years, "label", ("saidi_min", _SAIDI), "days")
            )
    if "crew_kpis" in results:
        compared = results.sql("""
            FROM crew_kpis WHERE kpi = 'saidi_min'
            QUALIFY dense_rank() OVER (ORDER BY scenario != 'sampled', scenario != 'replay', scenario) = 1
            ORDER BY value
        """)
        if len(compared):
            note = f"In the scenario '{compared.scenario[0]}', with 95% intervals."
            yield Figure("Organisations compared", charts.intervals(compared, "organisation", ("value", _SAIDI)), note)
        paired = compared.assign(lower=compared.difference_lower, upper=compared.difference_upper).dropna(
            subset="difference"
        )
        if len(compared) > 1 and len(paired):
            chart = charts.intervals(paired, "organisation", ("difference", f"Change in {_SAIDI}"))
            yield Figure(
                "Against the current organisation", chart, "On the same incidents, which narrows the intervals."
            )
    yield from _frontier(results)
    if "supply_quality" in results:
        columns = "year, kind, incidents, saidi_min, saifi, caidi_min, partial"
        yield listing(results, "Indices of the log", "supply_quality", columns, "ORDER BY year DESC, kind DESC")
    if "crew_kpis" in results:
        columns = "organisation, scenario, kpi, value, lower, upper, unit"
        yield listing(results, "Every organisation and scenario", "crew_kpis", columns, folded=True)


def _frontier(results: Results) -> Iterator[Block]:
    sizes = results.get("crew_frontier").query("serves_all")
    if sizes.empty:
        return
    is_priced = sizes.total_cost_per_year.notna().all()
    cost, duty = ("total_cost_per_year", f"Cost ({results.currency}/year)"), ("duty_hours_per_year", "Duty (h/year)")
    effort = cost if is_priced else duty
    axes = charts.x_of(effort, zero=False), charts.y_of(("saidi_min", _SAIDI), zero=False)
    kinds = ["other sizes", "as given", "cheapest on target"]
    sizes = sizes.assign(kind=[kinds[2 if each.selected else 0 if each.swept else 1] for each in sizes.itertuples()])
    shape = alt.Shape("kind:N", title=None, scale=alt.Scale(domain=kinds))
    points = charts.base(sizes).mark_point(filled=True, size=75, opacity=0.9)
    best = charts.base(sizes[sizes.on_frontier]).mark_line(color=charts.GREY, strokeWidth=1).encode(*axes)
    chart = best + points.encode(*axes, charts.colour_of("kind", kinds), shape)
    yield Figure("Cost against supply quality", chart, "The line joins those that nothing beats on both counts.")
