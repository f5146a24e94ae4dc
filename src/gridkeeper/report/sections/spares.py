"""Sections on spares: how many to order, and where they stand."""

from collections.abc import Iterator

from gridkeeper.data.results import Results
from gridkeeper.data.wording import count_of
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing, per_class
from gridkeeper.report.charts import Axis, Bar, Interval, Line, Site
from gridkeeper.report.tables import Row, grouped, rows_of, select

_SERIES = {"expected_failures": "failures", "expected_orders": "orders", "mean_stock": "in stock"}
_SPARES_CHARTED, _SITES_MAPPED = 15, 1500


def spares(results: Results) -> Iterator[Block]:
    policies = grouped(rows_of(results, "spare_policies", "ORDER BY expected_cost"), "asset_class")
    for asset_class, years in per_class(rows_of(results, "spare_orders", "ORDER BY asset_class, years_ahead")):
        lines = (
            Line(name, ((year.starts_on.year, getattr(year, column)) for year in years), style)
            for style, (column, name) in enumerate(_SERIES.items())
        )
        chart = charts.plot(Axis("Year", "year"), Axis("Units a year"), *lines)
        yield Figure(f"Failures and orders: {asset_class}", chart, "Expected values, with the planned replacements.")
        rows = [
            Interval(each.policy.replace("_", " "), each.expected_cost, each.lower, each.upper)
            for each in policies[asset_class]
        ]
        chart = charts.intervals(f"Expected cost ({results.currency})", rows)
        yield Figure(
            f"Ordering policies: {asset_class}", chart, "Discounted over the horizon, with 95% intervals.", folded=True
        )
    columns = "asset_class, policy, in_stock, on_order, recommended_stock, order_now, lead_time_months"
    yield listing(results, "Stock today", "spare_stock", columns)
    columns, solved = "asset_class, order_now, optimal_order_now, cost_above_optimum", "WHERE optimal_order_now NOTNULL"
    yield listing(results, "Against the exact optimum", "spare_stock", columns, solved, folded=True)
    columns = "asset_class, site_id, waiting_cost_per_year, congestion_cost_per_year, expected_failures"
    columns += ", met_at_once_share, mean_wait_days"
    order = "ORDER BY waiting_cost_per_year DESC NULLS LAST, site_id"
    yield listing(results, "Cover per site", "spare_coverage", columns, order, folded=True)


def downtime(results: Results) -> Iterator[Block]:
    for asset_class, years in per_class(rows_of(results, "downtime_outlook", "ORDER BY asset_class, years_ahead")):
        line = Line("", ((year.years_ahead, year.wait_days) for year in years))
        chart = charts.plot(Axis("Years ahead", "count", from_zero=False), Axis("Mean wait (days)"), line)
        note = "As open orders arrive and the stock is used."
        yield Figure(f"The wait by year: {asset_class}", chart, note, folded=True)
    columns = "asset_class, failures_per_year, in_stock, on_order, lead_time_months"
    columns += ", met_at_once_share, wait_days, outage_days"
    yield listing(results, "A failure in the coming year", "class_downtime", columns, "ORDER BY asset_class")
    columns, simulated = "asset_class, assumed_outage_days, simulated_outage_days", "WHERE assumed_outage_days NOTNULL"
    title = "The outage that risk assumes, beside that of the spares study"
    yield listing(results, title, "spare_stock", columns, simulated, folded=True)


def placement(results: Results) -> Iterator[Block]:
    for asset_class, values in per_class(rows_of(results, "spare_values", "ORDER BY asset_class, spare_count")):
        yield from _map(results, asset_class, values)
        further = [each for each in values if each.marginal_value_per_year is not None][:_SPARES_CHARTED]
        rows = [Bar(f"spare {each.spare_count}", each.marginal_value_per_year) for each in further]
        cost = next((each.spare_cost_per_year for each in further if each.spare_cost_per_year is not None), None)
        limit = None if cost is None else ("what one spare costs a year", cost)
        chart = charts.bars(f"Value of that spare ({results.currency}/year)", rows, limit)
        yield Figure(f"Each further spare: {asset_class}", chart)
    columns = "asset_class, spare_id, from_site, to_site, transport_cost, gain_per_year, payback_years"
    yield listing(results, "Moves of today's spares", "spare_moves", columns, "ORDER BY asset_class, step")
    columns = "asset_class, spare_count, site_id, count"
    yield listing(results, "The best sites for each number", "spare_placement", columns, "ORDER BY ALL", folded=True)


def _map(results: Results, asset_class: str, values: list[Row]) -> Iterator[Block]:
    some = [each for each in values if each.spare_count > 0]
    if not some or "sites" not in results:
        return
    count = next((each for each in some if each.cheapest), some[0]).spare_count
    which = "asset_class = $1 AND spare_count = $2"
    query = f"""
        SELECT site_id, latitude, longitude, coalesce(exposure, 0) AS exposure,
               coalesce(count || ' at ' || site_id, '') AS label
        FROM (SELECT site_id, sum(failure_probability * waiting_cost_per_year) AS exposure
              FROM spare_assignments WHERE {which} GROUP BY 1)
        FULL JOIN (SELECT site_id, count FROM spare_placement WHERE {which}) USING (site_id)
        JOIN sites USING (site_id) WHERE latitude + longitude NOTNULL
        ORDER BY label = '', exposure DESC, site_id LIMIT {_SITES_MAPPED}
    """
    sites = [Site(*vars(row).values()) for row in select(results, query, asset_class, count)]
    if any(site.label for site in sites):
        chart = charts.site_map(sites, f"Chance of failure × cost of waiting ({results.currency}/year)", "spares")
        yield Figure(f"The best place for {count_of(count, 'spare')}: {asset_class}", chart)
