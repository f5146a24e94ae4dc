"""The section on planned against actual work and failures."""

from collections.abc import Iterator

from gridkeeper.data.results import Results
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing


def progress(results: Results) -> Iterator[Block]:
    if results.count("work_status"):
        counts = results.sql("SELECT status, count(*) AS jobs FROM work_status GROUP BY 1 ORDER BY 2 DESC, 1")
        yield Figure("Jobs by status", charts.bars(counts, "status", ("jobs", "Jobs (count)")))
        columns = (
            "asset_id, action, status, first_planned_month, planned_month, done_on, planned_cost, actual_cost, note"
        )
        order = "ORDER BY status != 'overdue', status != 'planned', first_planned_month DESC, asset_id"
        yield listing(results, "Jobs, the overdue ones first", "work_status", columns, order)
    if results.count("forecast_accuracy"):
        columns = "asset_class, made_on, predicted_failures, lower, upper, actual_failures"
        yield listing(
            results, "Forecasts against failures", "forecast_accuracy", columns, "ORDER BY made_on, asset_class"
        )
