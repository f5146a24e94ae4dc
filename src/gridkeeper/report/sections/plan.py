"""Sections on the plan: the next jobs, the whole schedule, and what became of earlier plans."""

from calendar import month_abbr
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

from markupsafe import Markup

from gridkeeper.data.results import Results
from gridkeeper.data.wording import count_of, first_few, money
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, Listing, listing
from gridkeeper.report.charts import Axis, Bar, Cell, Columns, Dots, Levels, Line
from gridkeeper.report.tables import grouped, rows_of, select
from gridkeeper.report.wording import JOB_NAMES, METHOD_NAMES, short_number

_JOBS_LISTED, _MOST_JOBS_IN_FULL = 20_000, 5
_COLUMN_WIDTH = timedelta(days=25)
_LIMITS = {"budget": "Money against its limits", "labour_hours": "Labour against its limits"}


def due_within_plan(results: Results) -> str:
    """The SQL condition on `reinforcements` for the units that their load outgrows before the horizon."""
    return f"12 * (first_year_over_limit - 1) < {results.manifest.settings['schedule']['horizon_months']}"


def next_work(results: Results) -> Iterator[Block]:
    yield _jobs(results, "Jobs", "next_quarter_work")


def schedule(results: Results) -> Iterator[Block]:
    spend = Axis(f"Planned spend ({results.currency})")
    note = "Each month shows its jobs and their cost; the dearer it is, the darker."
    yield Figure("Calendar of the work", calendar(results), note, size="wide")
    yield Figure("Spend by month", _spend_by_month(results, spend))
    yield from _use_of_limits(results, spend)
    yield from _against_target(results)
    if len(frontier := rows_of(results, "budget_frontier", "ORDER BY budget_factor")) > 1:
        plans = [(each.spend, each.expected_failure_cost) for each in frontier]
        given = ((*at, "This plan") for at, each in zip(plans, frontier, strict=True) if each.budget_factor == 1)
        failures = Axis(f"Expected cost of failures ({results.currency})", from_zero=False)
        chart = charts.plot(
            spend, failures, Line("the best plan at each budget", sorted(plans)), Dots("this plan", given, 1)
        )
        yield Figure("Risk against budget", chart)
    methods = [
        Bar(METHOD_NAMES[each.method] + ("" if each.within_limits else " (over limits)"), each.expected_saving)
        for each in rows_of(results, "plan_comparison", "WHERE method != 'do_nothing' ORDER BY expected_saving DESC")
    ]
    chart = charts.bars(f"Expected saving ({results.currency})", methods)
    note = "Discounted, with the state in which the fleet is left."
    yield Figure("Saving over doing nothing, by method", chart, note, folded=True)
    yield _jobs(results, "Every job", "work_orders")
    columns = "asset_id, first_year_over_limit, rated_kva, needed_kva, new_rated_kva, cost, funded, month"
    is_due = due_within_plan(results)
    order = "ORDER BY funded, first_year_over_limit, asset_id"
    yield listing(results, "Units too small for their load", "reinforcements", columns, f"WHERE {is_due} {order}")
    title = "Units that become too small after the plan"
    yield listing(results, title, "reinforcements", columns, f"WHERE NOT {is_due} {order}", folded=True)
    columns, order = "asset_id, action, month, cost, forgone_saving", "ORDER BY forgone_saving DESC, asset_id, month"
    yield listing(results, "Worthwhile work that did not fit", "unfunded_work", columns, order, folded=True)
    columns, order = "rule, cost, cost_at_most", "ORDER BY cost DESC"
    yield listing(results, "What each rule costs", "rule_costs", columns, order, folded=True)
    columns = "resource, action, asset_class, starts_on, ends_on, available, used, shadow_price, expected_failure_spend"
    yield listing(results, "Limits, and what one more unit is worth", "budget_use", columns, folded=True)
    columns = "method, expected_cost, spend, jobs, expected_failures, within_limits, lower_bound"
    yield listing(results, "Methods compared", "plan_comparison", columns, "ORDER BY expected_cost", folded=True)


def progress(results: Results) -> Iterator[Block]:
    counts = rows_of(results, "work_status", "GROUP BY 1 ORDER BY 2 DESC, 1", "status, count(*) AS jobs")
    if len(counts) > 1:
        rows = [Bar(each.status.replace("_", " "), each.jobs) for each in counts]
        yield Figure("Jobs by status", charts.bars("Jobs", rows))
    columns = "asset_id, action, status, first_planned_month, planned_month, done_on, planned_cost, actual_cost, note"
    order = "ORDER BY status != 'overdue', status != 'planned', first_planned_month DESC, asset_id"
    yield listing(results, "Jobs, the overdue ones first", "work_status", columns, order)
    columns, order = "asset_class, made_on, predicted_failures, lower, upper, actual_failures", "ORDER BY made_on, 1"
    yield listing(results, "Forecasts against failures", "forecast_accuracy", columns, order)


def calendar(results: Results, dearest: float = 0) -> Markup:
    """A row per year of the plan's horizon and a column per month. A month that costs `dearest` is darkest."""
    query = """
        SELECT month, count(*) AS jobs, sum(cost) AS cost, list(action) AS actions,
               list(asset_id ORDER BY cost DESC, asset_id) AS units
        FROM schedule GROUP BY month
    """
    cells = {}  # shaded by the root of the cost, as one large job would else leave all other months pale
    for each in select(results, query):
        kinds = (count_of(count, JOB_NAMES[action]) for action, count in sorted(Counter(each.actions).items()))
        hover = f"{each.month:%B %Y}: {money(each.cost, results.currency)}\n{', '.join(kinds)}\n{first_few(each.units)}"
        cells[_in_calendar(each.month)] = Cell(f"{each.jobs:,}", each.cost**0.5, hover, short_number(each.cost))
    years = rows_of(results, "plan_months", "ORDER BY 1", "DISTINCT year(month)::TEXT AS year")
    down = f"Jobs, and their cost ({results.currency})", [each.year for each in years]
    return charts.shaded_grid(cells, down, ("", month_abbr[1:]), "calendar", dearest**0.5) if cells else Markup()


def _in_calendar(month: date) -> tuple[str, str]:
    return str(month.year), month_abbr[month.month]


def _jobs(results: Results, title: str, view: str) -> Listing:
    columns = "month, asset_id, site_id, action, cost, labour_hours, expected_saving, reason"
    order = "ORDER BY month, risk_removed DESC NULLS LAST, asset_id"
    jobs = listing(results, title, view, columns, order, max_rows=_JOBS_LISTED)
    return replace(jobs, terse=jobs.total_rows > _MOST_JOBS_IN_FULL)


def _spend_by_month(results: Results, spend: Axis) -> Markup:
    query = """
        SELECT month, action, sum(cost) AS cost, sum(sum(cost)) OVER (PARTITION BY month ORDER BY action DESC) AS top
        FROM schedule GROUP BY month, action ORDER BY month
    """
    actions = grouped(select(results, query), "action")
    stacks = (
        Columns(
            action,
            (
                (each.month, each.month + _COLUMN_WIDTH, each.top - each.cost, each.top)
                for each in actions.get(action, ())
            ),
            style,
        )
        for style, action in enumerate(JOB_NAMES)
    )
    return charts.plot(Axis("Month", "month"), spend, *stacks)


def _against_target(results: Results) -> Iterator[Block]:
    if years := rows_of(results, "target_years", "ORDER BY years_ahead"):
        measures = {"risk_per_year": f"Risk ({results.currency}/year)", "failures_per_year": "Failures a year"}
        chart = charts.plot(
            Axis("Year of the plan", "count", from_zero=False),
            Axis(measures.get(years[0].measure, "SAIDI (min/year)")),
            Line("this plan", ((year.years_ahead, year.planned) for year in years)),
            Line("doing nothing", ((year.years_ahead, year.do_nothing) for year in years), 1),
            Levels("target", ((year.years_ahead - 0.5, year.years_ahead + 0.5, year.target) for year in years)),
        )
        yield Figure("The plan against its target", chart)


def _use_of_limits(results: Results, spend: Axis) -> Iterator[Block]:
    periods = rows_of(
        results,
        "budget_use",
        "ORDER BY 1, 2, starts_on",
        "resource, concat_ws(', ', action, asset_class) AS scope, starts_on, ends_on, used, available",
    )
    for resource, limits in grouped(periods, "resource").items():
        for scope, rows in grouped(limits, "scope").items():
            used = Columns("used", ((each.starts_on, each.ends_on, 0, each.used) for each in rows))
            left = Levels("left for this plan", ((each.starts_on, each.ends_on, each.available) for each in rows))
            chart = charts.plot(Axis("From", "day"), spend if resource == "budget" else Axis("Labour (h)"), used, left)
            yield Figure(", ".join(filter(None, (_LIMITS[resource], scope))), chart)
