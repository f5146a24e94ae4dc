"""Two runs side by side, as one HTML file that needs nothing else."""

from collections.abc import Iterator, Mapping

from markupsafe import Markup

from gridkeeper.data.results import Results
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure
from gridkeeper.report.charts import Axis, Line
from gridkeeper.report.comparison import Comparison
from gridkeeper.report.document import Chapter, Places, Section, render_body, render_document
from gridkeeper.report.markup import linked_units
from gridkeeper.report.overview import headline_figures
from gridkeeper.report.panels import WHOLE_FLEET_UP_TO, Panels, paired_panels
from gridkeeper.report.sections.changes import differences
from gridkeeper.report.sections.plan import calendar
from gridkeeper.report.tables import rows_of

_MOST_PANELS = 3000


def render_comparison(before: Results, after: Results, changes: Comparison) -> str:
    runs = {f"{side}: {results.manifest.run_id}": results for side, results in (("A", before), ("B", after))}
    places = Places.of(before, after)
    cards = [{card.question: card for card in headline_figures(results)} for results in runs.values()]
    questions = dict.fromkeys(question for side in cards for question in side)
    chapters = list(_chapters(runs, changes, after.currency))
    body = render_body(
        "comparison.html",
        chapters,
        places.units,
        runs={name: results.manifest for name, results in runs.items()},
        answers={question: [side.get(question) for side in cards] for question in questions},
        changes=changes,
    )
    linked = linked_units(body)
    changed = [] if changes.jobs is None else list(dict.fromkeys(changes.jobs.asset_id))
    is_small = len(places.units) <= WHOLE_FLEET_UP_TO
    panels = paired_panels(
        runs, list(dict.fromkeys([*linked, *(places.units if is_small else changed[:_MOST_PANELS])]))
    )
    which = "" if is_small else f"Only units whose jobs differ have a panel, and at most {_MOST_PANELS:,} of them."
    title = f"{after.manifest.title}: {before.manifest.run_id} and {after.manifest.run_id}"
    return render_document(title, after.manifest.as_of, body, chapters, places, Panels.of(panels, linked), [which])


def _chapters(runs: Mapping[str, Results], changes: Comparison, currency: str) -> Iterator[Chapter]:
    lists = Section("differences", "From A to B", f"{changes.describe_jobs()} In the lists, A is before and B after.")
    yield Chapter("What differs", [lists.fill(differences(changes, currency, kpis_folded=False))])
    sections = [
        Section("calendars", "The work", "Each month shows its jobs and their cost.").fill(_calendars(runs)),
        Section("trends", "Money, failures and risk", "Both runs, over time.").fill(_trends(runs, currency)),
    ]
    if drawn := [section for section in sections if section.figures or section.warnings]:
        yield Chapter("Side by side", drawn)


def _calendars(runs: Mapping[str, Results]) -> Iterator[Block]:
    planned = {name: results for name, results in runs.items() if "schedule" in results}
    months = [rows_of(results, "schedule", "GROUP BY month", "sum(cost) AS cost") for results in planned.values()]
    dearest = max((month.cost for rows in months for month in rows), default=0)
    for name, results in planned.items():
        yield Figure(name, calendar(results, dearest))


def _trends(runs: Mapping[str, Results], currency: str) -> Iterator[Block]:
    def both(x: Axis, title: str, table: str, columns: str, rest: str) -> Markup:
        lines = (
            Line(name, (tuple(vars(row).values()) for row in rows_of(results, table, rest, columns)), style)
            for style, (name, results) in enumerate(runs.items())
        )
        return charts.plot(x, Axis(title), *lines)

    month, year = Axis("Month", "month"), Axis("Year", "year")
    chosen = "WHERE method = (SELECT method FROM plan_comparison WHERE selected) ORDER BY month"
    for title, axis, column in (
        ("Planned spend so far", f"Spend ({currency})", "spend"),
        ("Failures so far, with the plan", "Expected failures", "expected_failures"),
    ):
        yield Figure(title, both(month, axis, "plan_months", f"month, sum({column}) OVER (ORDER BY month)", chosen))
    continued = "WHERE scenario = 'current_budget' ORDER BY years_ahead"
    for title, axis, column in (
        ("Replacements so far, on each run's budget", "Replacements", "sum(replacements) OVER (ORDER BY years_ahead)"),
        ("Risk on each run's budget", f"Risk ({currency}/year)", "risk"),
    ):
        yield Figure(title, both(year, axis, "investment_totals", f"year(starts_on), {column}", continued))
    summed = "year(starts_on), sum(expected_failures)", "GROUP BY 1 ORDER BY 1"
    yield Figure("Failures without planned work", both(year, "Expected failures a year", "failure_forecast", *summed))
