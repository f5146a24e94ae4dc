"""The section on supply quality and crews."""

from collections.abc import Iterator

from gridkeeper.data.results import Results
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing
from gridkeeper.report.charts import Axis, Columns, Dots, Interval, Line
from gridkeeper.report.tables import grouped, rows_of

_SAIDI = "SAIDI (min/year)"
_HALF_COLUMN = 0.35
_SIZES = ("other sizes", "as given", "near miss", "cheapest on target")


def crews(results: Results) -> Iterator[Block]:
    yield _logged(results)
    yield from _organisations(results)
    yield from _frontier(results)
    columns = "organisation, selected, total_cost_per_year, saidi_min, lower, upper, grid_at_risk_min"
    columns += ", meets_target, within_risk_limit"
    near = "WHERE selected OR near_miss ORDER BY selected DESC, total_cost_per_year"
    title = "The cheapest organisation, and cheaper ones that only just fail"
    yield listing(results, title, "crew_frontier", columns, near)
    columns = "scenario, year(starts_on) AS year, expected_failures, saidi_min, unplanned_saidi_min"
    columns += ", planned_saidi_min, difference"
    title = "Supply quality with and without the plan"
    yield listing(results, title, "supply_outlook", columns, "ORDER BY 2, 1", folded=True)
    columns, order = "year, kind, incidents, saidi_min, saifi, caidi_min, partial", "ORDER BY year DESC, kind DESC"
    yield listing(results, "Indices of the log", "supply_quality", columns, order, folded=True)
    columns = "organisation, scenario, kpi, value, lower, upper, unit"
    yield listing(results, "Every organisation and scenario", "crew_kpis", columns, folded=True)


def _logged(results: Results) -> Figure:
    columns = "year, kind, partial, saidi_min, sum(saidi_min) OVER (PARTITION BY year ORDER BY kind DESC) AS top"
    unplanned = "WHERE kind IN ('ordinary_days', 'major_event_days') AND saidi_min NOTNULL ORDER BY kind DESC, year"
    years = rows_of(results, "supply_quality", unplanned, columns)
    stacks = (
        Columns(
            kind.replace("_", " "),
            (
                (each.year - _HALF_COLUMN, each.year + _HALF_COLUMN, each.top - each.saidi_min, each.top)
                for each in rows
            ),
            style,
        )
        for style, (kind, rows) in enumerate(grouped(years, "kind").items())
    )
    partial = ", ".join(map(str, sorted({each.year for each in years if each.partial})))
    chart = charts.plot(Axis("Year", "year"), Axis(_SAIDI), *stacks)
    return Figure("Unplanned interruptions, as logged", chart, partial and f"The log covers only part of {partial}.")


def _organisations(results: Results) -> Iterator[Block]:
    best_scenario = """
        WHERE kpi = 'saidi_min'
        QUALIFY dense_rank() OVER (ORDER BY scenario != 'sampled', scenario != 'replay', scenario) = 1 ORDER BY value
    """
    if not (compared := rows_of(results, "crew_kpis", best_scenario)):
        return
    rows = [Interval(each.organisation, each.value, each.lower, each.upper) for each in compared]
    note = f"In the scenario '{compared[0].scenario}', with 95% intervals."
    yield Figure("Organisations compared", charts.intervals(_SAIDI, rows), note)
    paired = [
        Interval(each.organisation, each.difference, each.difference_lower, each.difference_upper)
        for each in compared
        if each.difference is not None and len(compared) > 1
    ]
    note = "On the same incidents, which narrows the intervals."
    yield Figure(
        "Against the current organisation", charts.intervals(f"Change in {_SAIDI}", paired, True), note, folded=True
    )


def _frontier(results: Results) -> Iterator[Block]:
    sizes = rows_of(results, "crew_frontier", "WHERE serves_all AND saidi_min NOTNULL")
    is_priced = all(size.total_cost_per_year is not None for size in sizes)
    kinds: dict[str, list[tuple[float, float, str]]] = {kind: [] for kind in _SIZES}
    unbeaten = []
    for size in sizes:
        point = size.total_cost_per_year if is_priced else size.duty_hours_per_year, size.saidi_min
        kind = _SIZES[3 if size.selected else 2 if size.near_miss else 0 if size.swept else 1]
        kinds[kind].append((*point, size.organisation))
        unbeaten += [point] if size.on_frontier else []
    effort = Axis(f"Cost ({results.currency}/year)" if is_priced else "Duty (h/year)", from_zero=False)
    dots = (Dots(kind, points, style) for style, (kind, points) in enumerate(kinds.items()))
    chart = charts.plot(effort, Axis(_SAIDI, from_zero=False), Line("", sorted(unbeaten), None), *dots)
    yield Figure("Cost against supply quality", chart, "The line joins those that nothing beats on both counts.")
