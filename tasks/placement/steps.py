"""The steps of the placement stage, with its headline figures."""

import pandas as pd

from gridkeeper.data.tables.placement import (
    PLACEMENT_COMPARISON,
    PLACEMENT_OPTIONS,
    SPARE_ASSIGNMENTS,
    SPARE_MOVES,
    SPARE_PLACEMENT,
    SPARE_VALUES,
)
from gridkeeper.data.tables.spares import SPARE_STOCK
from gridkeeper.data.wording import money
from gridkeeper.tasks.placement.comparisons import compare_methods, value_options
from gridkeeper.tasks.placement.counts import CountStudy, study_counts
from gridkeeper.tasks.placement.inputs import read_classes
from gridkeeper.tasks.placement.moves import plan_moves
from gridkeeper.tasks.placement.placer import Placer
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import StageSkipped

PLANNED_STOCK = SPARE_STOCK.only("asset_class", "recommended_stock")
RESULTS = (SPARE_PLACEMENT, SPARE_VALUES, SPARE_MOVES, SPARE_ASSIGNMENTS, PLACEMENT_OPTIONS, PLACEMENT_COMPARISON)


def publish_placements(context: StageContext) -> None:
    planned_stock = context.read(PLANNED_STOCK)
    planned = dict(zip(planned_stock.asset_class, planned_stock.recommended_stock.tolist(), strict=True))
    parts: dict[str, list[pd.DataFrame]] = {table.name: [] for table in RESULTS}
    findings = []
    for given in read_classes(context):
        placer = Placer(context, given.asset_class, given.problem)
        counts = study_counts(given, placer, planned.get(given.asset_class))
        if counts is not None:
            results, finding = _explain(counts, placer, planned.get(given.asset_class))
            findings.append(finding)
            for name, rows in results.items():
                parts[name] += [rows.assign(asset_class=given.asset_class)] if len(rows) else []
    if not findings:
        raise StageSkipped(
            "needs room for placement.spare_counts; see barred_sites, site_capacity, max_spares_per_site"
        )
    for table in RESULTS:
        context.write(table, pd.concat(parts[table.name]) if parts[table.name] else [])
    context.conclude("; ".join(findings) + ".")


def _explain(counts: CountStudy, placer: Placer, planned: int | None) -> tuple[dict[str, pd.DataFrame], str]:
    given, context = counts.given, placer.context
    name, yearly = given.asset_class, f"{context.settings.currency}/year"
    results = {
        SPARE_PLACEMENT.name: counts.placement_rows(),
        SPARE_VALUES.name: counts.values,
        SPARE_ASSIGNMENTS.name: counts.assignment_rows(),
    }
    # The options and methods are tried at one count: the first of these that is listed and not zero.
    wishes = (counts.cheapest, planned, len(given.stock), max(counts.evaluations))
    featured = next((count for count in wishes if count and count in counts.evaluations), 0)
    if featured:
        placement = counts.placements[featured]
        results[PLACEMENT_OPTIONS.name] = options = value_options(
            given, placer, placement, counts.evaluations[featured]
        )
        results[PLACEMENT_COMPARISON.name] = compare_methods(given, placer, placement)
        for row in options.itertuples():
            context.kpi(f"{row.option}_value_per_year", row.value_per_year, yearly, name, row.lower, row.upper)
    finding = _headline(counts, context, featured if counts.cheapest is None else counts.cheapest)
    if given.problem.single_failure:
        finding += " if exactly one bank fails in each horizon"
    if planned is not None and planned != counts.cheapest:
        finding += f" (the spares stage, which decides, holds {planned} in stock or on order)"
    if len(given.stock) and len(given.stock) in counts.placements:
        results[SPARE_MOVES.name], gain = plan_moves(given, placer, counts.placements[len(given.stock)])
        if gain:
            context.kpi("relocation_gain_per_year", gain.mean, yearly, name, gain.lower, gain.upper)
            finding += f", and {_what_moving_gains(results[SPARE_MOVES.name], gain.mean)}"
    elif len(given.stock):
        context.warn(
            f"{name}: the sites have no room for the {len(given.stock)} spares in stock, so no moves are planned"
        )
    return results, finding


def _what_moving_gains(moves: pd.DataFrame, gain_per_year: float) -> str:
    if gain_per_year <= 0:
        return "today's spares stand well"
    transport = moves.transport_cost[moves.from_site.notna()].sum(skipna=False)
    price = "before the cost of transport" if pd.isna(transport) else f"for {transport:,.0f} in transport"
    return f"moving today's spares gains {gain_per_year:,.0f} a year, {price}"


def _headline(counts: CountStudy, context: StageContext, count: int) -> str:
    given, currency = counts.given, context.settings.currency
    name, years, row = given.asset_class, given.problem.horizon_years, counts.values.set_index("spare_count").loc[count]
    without = given.problem.cost_without_spares / years
    yearly = f"{currency}/year"
    context.kpi("cost_without_spares_per_year", without, yearly, name)
    context.kpi(
        "expected_cost_per_year", row.expected_cost_per_year, yearly, name, row.lower / years, row.upper / years
    )
    context.kpi("optimality_gap_bound_per_year", row.optimality_gap_bound / years, yearly, name)
    if counts.cheapest is not None:
        context.kpi("cheapest_spare_count", count, "spares", name)
        _check_cheapest(counts, context, count, row.marginal_value_per_year)
    if not count:
        return f"{name}: with no spare, congestion is expected to cost {money(without, currency)} a year"
    placement = counts.placements[count]
    where = given.describe(placement) if (placement > 0).sum() <= 6 else f"{(placement > 0).sum()} sites"
    spares = f"1 spare at {where} cuts" if count == 1 else f"{count} spares at {where} cut"
    return (
        f"{name}: {spares} expected congestion and transport from {without:,.0f} to "
        f"{money(row.expected_cost_per_year, currency)} a year"
    )


def _check_cheapest(counts: CountStudy, context: StageContext, count: int, marginal_value_per_year: float) -> None:
    given = counts.given
    if given.problem.single_failure:
        context.warn(
            f"{given.asset_class}: the number of spares is chosen as if exactly one bank failed in each horizon, "
            f"but {given.problem.failure_probability.sum():,.2f} are expected to; "
            'set placement.failures = "independent" to weigh them by that'
        )
    fewer_is_better = count > 0 and marginal_value_per_year < (given.spare_cost_per_year or 0)
    more_is_untried = count + 1 not in counts.evaluations and count < given.problem.room.sum()
    if fewer_is_better or more_is_untried:
        context.warn(
            f"{given.asset_class}: {count} is the best of the numbers of spares tried, but "
            f"{'fewer would cost less' if fewer_is_better else 'more may cost less'}; add to placement.spare_counts",
            severity="warning" if fewer_is_better else "info",
        )
