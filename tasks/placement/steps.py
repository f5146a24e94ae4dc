"""The steps of the placement stage, with its headline figures."""

import numpy as np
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
from gridkeeper.data.wording import count_of, money
from gridkeeper.tasks.downtime import differ_much
from gridkeeper.tasks.placement.comparisons import compare_methods, value_options
from gridkeeper.tasks.placement.counts import CountStudy, study_counts
from gridkeeper.tasks.placement.inputs import ClassInputs, read_classes
from gridkeeper.tasks.placement.moves import plan_moves
from gridkeeper.tasks.placement.placer import Placer
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import StageSkipped

PLANNED_STOCK = SPARE_STOCK.only("asset_class", "recommended_stock")
RESULTS = (SPARE_PLACEMENT, SPARE_VALUES, SPARE_MOVES, SPARE_ASSIGNMENTS, PLACEMENT_OPTIONS, PLACEMENT_COMPARISON)
_MOST_SITES_NAMED = 3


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
    others = f". `spare_values` has all {len(findings)} classes."
    context.conclude(findings[0] if len(findings) == 1 else findings[0].partition(". ")[0].removesuffix(".") + others)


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
    finding = _headline(counts, context, featured if counts.cheapest is None else counts.cheapest, planned)
    if len(given.stock) and len(given.stock) in counts.placements:
        results[SPARE_MOVES.name], gain = plan_moves(given, placer, counts.placements[len(given.stock)])
        if gain:
            context.kpi("relocation_gain_per_year", gain.mean, yearly, name, gain.lower, gain.upper)
            gains = f" Moving today's spares gains {gain.mean:,.0f} a year, before transport."
            finding += gains if gain.mean > 0 else " Today's spares stand well."
    elif len(given.stock):
        context.warn(
            f"{name}: the sites have no room for the {count_of(len(given.stock), 'spare')} in stock, "
            "so no moves are planned"
        )
    _compare_with_outage_days(context, given)
    return results, finding


def _compare_with_outage_days(context: StageContext, given: ClassInputs) -> None:
    """The other stages have one figure for what is here a time for each route."""
    problem, has_spare = given.problem, given.placement_today > 0
    gains = problem.gains * has_spare
    weights = problem.chance * problem.outage_cost * (gains.max(axis=1) > 0)
    if given.outage_days is None or not weights.any():
        return
    days = problem.transfer_days[gains.argmax(axis=1), problem.bank_site]
    mean_days = float(np.average(days[weights > 0], weights=weights[weights > 0]))
    if differ_much(mean_days, given.outage_days):
        context.warn(
            f"{given.asset_class}: from where today's spares stand, one is in service after {mean_days:,.0f} days on "
            f"average, but risk takes {given.outage_days:g}; correct classes.{given.asset_class}.outage_days, or the "
            "days under [placement] and in `transfers`"
        )


def _headline(counts: CountStudy, context: StageContext, count: int, planned: int | None) -> str:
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
    differs = planned is not None and planned != counts.cheapest
    remark = (
        " (per single failure)" if given.problem.single_failure else f" (the spares stage holds {planned})" * differs
    )
    if not count:
        return f"With no {name} spare{remark}, outages are expected to cost {money(without, currency)} a year."
    placement = counts.placements[count]
    sites = (placement > 0).sum()
    where = given.describe(placement) if sites <= _MOST_SITES_NAMED else f"{sites} sites"
    return (
        f"With {count_of(count, f'{name} spare')} at {where}{remark}, outages cost "
        f"{money(row.expected_cost_per_year, currency)} a year, not {without:,.0f}."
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
