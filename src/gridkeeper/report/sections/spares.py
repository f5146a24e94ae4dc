"""Sections on spares: how many to order, and where they stand."""

from collections.abc import Iterator

import pandas as pd

from gridkeeper.data.results import Results
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing, per_class


def spares(results: Results) -> Iterator[Block]:
    policies = results.sql("FROM spare_policies ORDER BY asset_class, expected_cost")
    for asset_class, years in per_class(results["spare_orders"]):
        series = {"expected_failures": "failures", "expected_orders": "orders", "mean_stock": "in stock"}
        chart = charts.side_by_side(
            years.assign(year=years.starts_on.dt.year), ("year", "Year"), "Units (per year)", series
        )
        yield Figure(f"Failures and orders: {asset_class}", chart, "Expected values, with the planned replacements.")
        cost = ("expected_cost", f"Expected cost ({results.currency})")
        chart = charts.intervals(policies[policies.asset_class == asset_class], "policy", cost)
        yield Figure(f"Ordering policies: {asset_class}", chart, "Discounted over the horizon, with 95% intervals.")
    columns = "asset_class, policy, in_stock, on_order, recommended_stock, order_now, lead_time_months"
    yield listing(results, "Stock today", "spare_stock", columns)
    columns = "asset_class, site_id, congestion_cost_per_year, expected_failures, met_at_once_share"
    order = "ORDER BY congestion_cost_per_year DESC NULLS LAST, site_id"
    yield listing(results, "Cover per site", "spare_coverage", columns, order, folded=True)


def placement(results: Results) -> Iterator[Block]:
    for asset_class, values in per_class(results["spare_values"]):
        yield from _map(results, asset_class, values)
        further = values.dropna(subset="marginal_value_per_year")
        if len(further):
            title = f"Value of that spare ({results.currency}/year)"
            further = further.assign(label="spare " + further.spare_count.astype(str))
            chart: charts.Chart = charts.bars(further.head(15), "label", ("marginal_value_per_year", title))
            priced = further.dropna(subset="spare_cost_per_year").head(1)
            chart += (
                charts.base(priced)
                .mark_rule(color="black", strokeWidth=2)
                .encode(charts.x_of(("spare_cost_per_year", title)))
            )
            note = "The line is what one spare costs a year." if len(priced) else ""
            yield Figure(f"Each further spare: {asset_class}", chart, note)
    if "spare_moves" in results:
        columns = "asset_class, spare_id, from_site, to_site, transport_cost, gain_per_year, payback_years"
        yield listing(results, "Moves of today's spares", "spare_moves", columns, "ORDER BY asset_class, step")
    columns = "asset_class, spare_count, site_id, count"
    yield listing(results, "The best sites for each number", "spare_placement", columns, "ORDER BY ALL", folded=True)


def _map(results: Results, asset_class: str, values: pd.DataFrame) -> Iterator[Block]:
    some = values[values.spare_count > 0]
    if some.empty or "sites" not in results:
        return
    count = int(some.sort_values(["cheapest", "spare_count"], ascending=[False, True]).spare_count.iloc[0])
    which = "asset_class = $1 AND spare_count = $2 AND latitude + longitude NOTNULL"
    sites = results.sql(
        f"""SELECT latitude, longitude, sum(failure_probability * coalesce(congestion_cost_per_year, 0)) AS exposure
            FROM spare_assignments JOIN sites USING (site_id) WHERE {which} GROUP BY ALL ORDER BY ALL""",
        [asset_class, count],
    )
    placed = results.sql(
        f"""SELECT latitude, longitude, count || ' at ' || site_id AS label, 0 AS exposure
            FROM spare_placement JOIN sites USING (site_id) WHERE {which} ORDER BY ALL""",
        [asset_class, count],
    )
    if len(placed):
        exposure = ("exposure", f"Failure probability × congestion ({results.currency}/year)")
        chart = charts.site_map(pd.concat([sites, placed]), exposure, placed)
        yield Figure(f"The best place for {count}: {asset_class}", chart, "Diamonds are spares.")
