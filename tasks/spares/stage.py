"""The steps of the spares stage, and its declaration."""

from dataclasses import dataclass

import pandas as pd

from gridkeeper.data.contract import ResultTable
from gridkeeper.data.tables.spares import (
    SPARE_COVERAGE,
    SPARE_ORDERS,
    SPARE_POLICIES,
    SPARE_RATIONING,
    SPARE_SENSITIVITY,
    SPARE_STOCK,
)
from gridkeeper.models.intervals import mean_with_interval
from gridkeeper.models.spares import study_spares
from gridkeeper.tasks.downtime import LINK_TABLES
from gridkeeper.tasks.fleet import FLEET_SETTINGS, FLEET_TABLES, PLANNED_JOBS
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped
from gridkeeper.tasks.spare_prices import SPARES_SETTINGS
from gridkeeper.tasks.spares.advice import advise_on_class, advise_on_classes, name_late_orders
from gridkeeper.tasks.spares.cross_checks import (
    ASSUMED_OUTAGES,
    LONG_TERM_FAILURES,
    compare_failures,
    compare_outages,
    compare_with_exact,
)
from gridkeeper.tasks.spares.inputs import STOCK, ClassInputs, check_inputs, read_classes
from gridkeeper.tasks.spares.paths import MOST_LIVES, PathSets, draw_path_sets, lives_per_path
from gridkeeper.tasks.spares.planned_work import LATER_REPLACEMENTS
from gridkeeper.tasks.spares.results import ClassResults
from gridkeeper.tasks.spares.sensitivity import vary
from gridkeeper.tasks.waiting_costs import LATER_WAITING_COSTS, WAITING_COSTS

_TABLES = (SPARE_STOCK, SPARE_ORDERS, SPARE_POLICIES, SPARE_RATIONING, SPARE_COVERAGE, SPARE_SENSITIVITY)


@dataclass(frozen=True)
class _ClassPlan:
    results: ClassResults
    rows: dict[str, pd.DataFrame]
    """By the name of their table."""
    advice: str


def plan_spares(context: StageContext) -> None:
    classes, obstacles = read_classes(context)
    planned = []
    for given in classes:
        lives = lives_per_path(context, given)
        if lives > MOST_LIVES:
            obstacles.append(
                f"class {given.asset_class} has {lives:,} units and failures within the horizon, and at most "
                f"{MOST_LIVES:,} are simulated; shorten spares.horizon_years, or split it by the spare that fits"
            )
        else:
            planned.append(_plan_class(context, given, draw_path_sets(context, given, lives)))
    if not planned:
        raise StageSkipped("; ".join(obstacles))
    for obstacle in obstacles:
        context.warn(f"no spares are planned where {obstacle}")
    for table in _TABLES:
        context.write(table, pd.concat([each.rows[table.name] for each in planned], ignore_index=True))
    context.conclude(planned[0].advice if len(planned) == 1 else advise_on_classes([each.results for each in planned]))


def _plan_class(context: StageContext, given: ClassInputs, paths: PathSets) -> _ClassPlan:
    settings = context.settings.spares
    context.progress(f"spares: training policies for {given.asset_class}")
    study = study_spares(
        given.problem,
        paths.training,
        paths.validation,
        paths.evaluation,
        target_shortage_frequency=settings.target_shortage_frequency,
        congestion_multiplier=settings.congestion_multiplier,
        mapper=context.fan_out,
    )
    if study.too_large:
        context.warn(
            f"class {given.asset_class}: the policies {', '.join(study.too_large)} are left out; they learn the value "
            "of one spare at a time, and this class needs too many",
            severity="info",
        )
    results = ClassResults(given, study, settings, context.as_of)
    name_late_orders(context, results)
    compare_failures(context, results)
    checks = compare_outages(context, results) | compare_with_exact(context, results, paths.evaluation)
    context.progress(f"spares: varying the assumptions for {given.asset_class}")
    tables: list[tuple[ResultTable, pd.DataFrame]] = [
        (SPARE_STOCK, results.stock().assign(**checks)),
        (SPARE_ORDERS, results.orders()),
        (SPARE_POLICIES, results.policies()),
        (SPARE_RATIONING, results.rationing()),
        (SPARE_COVERAGE, results.coverage()),
        (SPARE_SENSITIVITY, results.sensitivity(vary(context, given, paths, study))),
    ]
    _publish_kpis(context, results)
    rows = {table.name: rows.assign(asset_class=given.asset_class) for table, rows in tables}
    return _ClassPlan(results, rows, advise_on_class(results, paths.evaluation))


def _publish_kpis(context: StageContext, results: ClassResults) -> None:
    scope, currency, outcome = results.given.asset_class, context.settings.currency, results.outcome
    first_year = results.orders().iloc[0]
    context.kpi("order_now", first_year.order_now, "spares", scope)
    context.kpi("recommended_stock", first_year.recommended_stock, "spares", scope)
    context.kpi("expected_spend_1y", first_year.expected_spend, currency, scope)
    for name, by_path, unit in (
        ("expected_cost", outcome.cost, currency),
        ("saving_over_fixed_level", results.study.outcomes["fixed_level"].cost - outcome.cost, currency),
        ("mean_stock", outcome.mean_stock, "spares"),
        ("shortage_frequency", outcome.shortage_frequency, "share"),
    ):
        mean, lower, upper = mean_with_interval(by_path)
        context.kpi(name, mean, unit, scope, max(lower, by_path.min()), min(upper, by_path.max()))
    if outcome.bank_failures.any():
        context.kpi("met_at_once_share", outcome.bank_met_at_once.sum() / outcome.bank_failures.sum(), "share", scope)


STAGE = Stage(
    "spares",
    "when to order spares, and which failure gets one",
    plan_spares,
    requires=(WAITING_COSTS,),
    uses=(
        *FLEET_TABLES,
        LATER_WAITING_COSTS,
        ASSUMED_OUTAGES,
        PLANNED_JOBS,
        LATER_REPLACEMENTS,
        LONG_TERM_FAILURES,
        STOCK,
        *LINK_TABLES,
    ),
    writes=_TABLES,
    settings=(*FLEET_SETTINGS, *SPARES_SETTINGS, "spares", "currency", "discount_rate"),
    precheck=check_inputs,
    refresh_days=30,
    stands_through_news=True,
    optimises=True,
)
