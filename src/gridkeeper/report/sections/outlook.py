"""Sections on the years beyond the plan: investment, the failure forecast, and replacement ages."""

from collections.abc import Iterator

from markupsafe import Markup

from gridkeeper.data.results import Results
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing, per_class
from gridkeeper.report.charts import Axis, Band, Columns, Dots, Levels, Line
from gridkeeper.report.charts.layers import Layer
from gridkeeper.report.tables import Row, grouped, kpis_of, rows_of

_YEAR = Axis("Year", "year")
_SCENARIOS = {
    "current_budget": "today's budget",
    "hold_risk": "holding the risk",
    "least_cost": "least cost",
    "run_to_failure": "run to failure",
}
_COSTS_SHOWN_UP_TO = 1.5
"""Times the least cost; a very early replacement would flatten the rest of the curve."""


def investment(results: Results) -> Iterator[Block]:
    years, currency = rows_of(results, "investment_totals", "ORDER BY years_ahead"), results.currency
    if not years:
        return
    band = "The band is the 95% interval under today's budget."
    note = "Planned replacements in each scenario, and the failures that come on top of them."
    yield Figure("The wave of replacements", _waves(years), note, size="wide")
    target = kpis_of(results, "investment").get("hold_risk_target")
    risk, failures = Axis(f"Risk ({currency}/year)"), Axis("Expected failures a year")
    span = years[0].starts_on.year, years[-1].starts_on.year

    def target_in(unit: str) -> Levels:
        return Levels("target", [(*span, target.value)] if target and target.unit == f"{unit}/year" else [])

    if any(year.risk is not None for year in years):
        yield Figure("Risk", _by_scenario(years, "risk", risk, target_in(currency)), band)
    chart = _by_scenario(years, "smoothed_spend", Axis(f"Planned spend ({currency}/year)"))
    yield Figure("Spend on planned work", chart, "The mean of five years, as a large job's year is not sure.")
    yield Figure("Failures", _by_scenario(years, "expected_failures", failures, target_in("failures")), band)
    if any(year.saidi_min is not None for year in years):
        chart = _by_scenario(years, "saidi_min", Axis("SAIDI from the units' failures (min/year)"), target_in("min"))
        yield Figure("Supply quality", chart, band, folded=not target_in("min").points)
    chart = _by_scenario(years, "backlog", Axis(f"Work that is due and not done ({currency})"))
    yield Figure("Backlog", chart, band, folded=True)
    yield Figure("Age of the fleet", _by_scenario(years, "mean_age_years", Axis("Mean age (years)")), band, folded=True)
    columns = "budget_factor, extra_spend, extra_failures, extra_failure_cost, risk, backlog"
    last = "QUALIFY years_ahead = max(years_ahead) OVER () ORDER BY budget_factor"
    yield listing(results, "A smaller or larger budget, by the outlook's last year", "investment_cuts", columns, last)
    columns = "scenario, year(starts_on) AS year, replacements, spend, expected_failures, risk, backlog, mean_age_years"
    yield listing(results, "Every scenario and year", "investment_totals", columns, "ORDER BY 1, 2", folded=True)
    columns = "asset_class, scenario, year(starts_on) AS year, replacements, spend, expected_failures, risk"
    yield listing(results, "The same by class", "investment_outlook", columns, "ORDER BY 1, 2, 3", folded=True)


def forecast(results: Results) -> Iterator[Block]:
    for asset_class, years in per_class(rows_of(results, "failure_forecast", "ORDER BY asset_class, years_ahead")):
        band = Band("95% of outcomes", ((year.starts_on.year, year.lower, year.upper) for year in years))
        line = Line("expected", ((year.starts_on.year, year.expected_failures) for year in years))
        yield Figure(f"Failure forecast: {asset_class}", charts.plot(_YEAR, Axis("Failures a year"), band, line))


def policy(results: Results) -> Iterator[Block]:
    thresholds = grouped(
        rows_of(results, "replacement_policy", "WHERE threshold_age_years + cost_per_year NOTNULL"), "asset_class"
    )
    for asset_class, points in per_class(rows_of(results, "policy_curves")):
        if chosen := thresholds.get(asset_class):
            near = (point for point in points if point.cost_per_year <= _COSTS_SHOWN_UP_TO * chosen[0].cost_per_year)
            curves = (
                Line(condition, sorted((point.age_years, point.cost_per_year) for point in curve), style)
                for style, (condition, curve) in enumerate(grouped(near, "condition").items())
            )
            best = Dots(
                "best", ((each.threshold_age_years, each.cost_per_year, each.condition) for each in chosen), None
            )
            age = Axis("Replacement age in that condition (years)")
            chart = charts.plot(age, Axis(f"Cost per unit ({results.currency}/year)", from_zero=False), *curves, best)
            yield Figure(f"Moving one threshold: {asset_class}", chart, folded=True)
    columns = "asset_class, condition, threshold_age_years, run_to_failure, cost_per_year, failure_share, note"
    yield listing(results, "Thresholds", "replacement_policy", columns, "ORDER BY asset_class, condition_rank")
    columns = "asset_class, policy, cost_per_year, extra_cost_per_year, rule"
    yield listing(results, "What monitoring is worth", "policy_comparison", columns, folded=True)
    columns = "asset_id, asset_class, likeliest_condition, threshold_age_years, due_on, overdue"
    soonest = "WHERE due_on NOTNULL ORDER BY due_on, asset_id"
    yield listing(results, "Units by due date", "asset_policy", columns, soonest, folded=True)


def _waves(years: list[Row]) -> Markup:
    units = Axis("Units a year", up_to=max(year.replacements + year.expected_failures for year in years))

    def wave(rows: list[Row]) -> Markup:
        planned, failed = [], []
        for year in rows:
            span = year.starts_on.year - 0.5, year.starts_on.year + 0.5
            planned.append((*span, 0, year.replacements))
            failed.append((*span, year.replacements, year.replacements + year.expected_failures))
        return charts.plot(_YEAR, units, Columns("replacements", planned), Columns("failures", failed, 1))

    scenarios = grouped(years, "scenario")
    return charts.side_by_side(
        {name.capitalize(): wave(scenarios[scenario]) for scenario, name in _SCENARIOS.items() if scenario in scenarios}
    )


def _by_scenario(rows: list[Row], column: str, axis: Axis, *further: Layer) -> Markup:
    scenarios = grouped(rows, "scenario")

    def points(scenario: str, *columns: str) -> Iterator[tuple[float | None, ...]]:
        for year in scenarios.get(scenario, ()):
            yield year.starts_on.year, *(getattr(year, name, None) for name in columns)

    band = Band("", points("current_budget", f"{column}_lower", f"{column}_upper"))
    lines = (Line(name, points(scenario, column), style) for style, (scenario, name) in enumerate(_SCENARIOS.items()))
    return charts.plot(_YEAR, axis, band, *lines, *further)
