"""Sections on how far to trust the results: the failure models, the data, and the run itself."""

from collections.abc import Iterator

import pyarrow as pa

from gridkeeper.data.results import Results
from gridkeeper.report import charts
from gridkeeper.report.ages import age_days
from gridkeeper.report.blocks import Block, Figure, listing, listing_of, per_class
from gridkeeper.report.charts import Axis, Band, Columns, Dots, Line, Whiskers
from gridkeeper.report.tables import Row, rows_of

_HALF_COLUMN = 0.35


def hazard(results: Results) -> Iterator[Block]:
    for asset_class, curve in per_class(rows_of(results, "survival_curves", "ORDER BY asset_class, age_years")):
        chart = charts.plot(
            Axis("Age (years)"),
            Axis("Surviving (%)"),
            Band("95% interval", ((age.age_years, _percent(age.lower), _percent(age.upper)) for age in curve)),
            Line("observed", ((age.age_years, _percent(age.observed_survival)) for age in curve)),
            Line("model", ((age.age_years, _percent(age.fitted_survival)) for age in curve), 1),
        )
        yield Figure(f"Model against records: {asset_class}", chart, "The records are a Kaplan-Meier estimate.")
    for asset_class, groups in per_class(rows_of(results, "hazard_backtest", "ORDER BY asset_class, risk_group")):
        yield _backtest(asset_class, groups)
    columns = 'asset_class, "check", message'
    yield listing(results, "Failed checks", "hazard_checks", columns, "WHERE NOT passed ORDER BY asset_class")
    yield listing(results, "Passed checks", "hazard_checks", columns, "WHERE passed ORDER BY asset_class", folded=True)
    columns = (
        "asset_class, ranking, failures, captured_share, captured_lower, captured_upper, concordance, lower, upper"
    )
    ranked = "WHERE concordance NOTNULL ORDER BY asset_class, ranking != 'model', ranking"
    title = "The model beside plain sorts, in the backtest"
    yield listing(results, title, "hazard_rankings", columns, ranked, folded=True)
    columns = "asset_class, family, parameter, estimate, lower, upper, source"
    selected = "SEMI JOIN (FROM hazard_models WHERE selected) USING (asset_class, family) ORDER BY asset_class"
    selected += ", parameter NOT IN ('shape', 'scale_years'), std_error ISNULL, parameter"
    yield listing(results, "Parameters, with 95% intervals", "hazard_parameters", columns, selected, folded=True)


def data(results: Results) -> Iterator[Block]:
    place = """concat_ws(', ', table_name, file, 'row ' || "row", column_name)"""
    columns = f"severity, stage, nullif({place}, '') AS place, message"
    order = """ORDER BY severity DESC, stage != 'ingest', stage, table_name, file, "row", message"""
    yield listing(results, "Warnings and rejected rows", "data_issues", columns, f"WHERE severity != 'info' {order}")
    notes = f"WHERE severity = 'info' {order}"
    yield listing(results, "What was assumed or noted", "data_issues", columns, notes, folded=True)
    files = pa.Table.from_pylist([each.model_dump(exclude={"sha256"}) for each in results.manifest.inputs])
    yield listing_of(files, "Files read", results.currency, folded=True)


def ages(results: Results) -> Iterator[Block]:
    if not any(age_days(stage, results.manifest.as_of) for stage in results.manifest.stages):
        return
    shown = {"status", "effective_date", "computed_in_full_on", "time_limited"}
    ran = (stage for stage in results.manifest.stages if stage.status != "skipped")
    stages = pa.Table.from_pylist([{"stage": stage.name, **stage.model_dump(include=shown)} for stage in ran])
    yield listing_of(stages, "When each stage was computed", results.currency, "run_stages")


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _backtest(asset_class: str, groups: list[Row]) -> Figure:
    spans = (
        (each.risk_group - _HALF_COLUMN, each.risk_group + _HALF_COLUMN, 0, each.predicted_failures) for each in groups
    )
    chart = charts.plot(
        Axis("Risk group (1 is the lowest)", "count", from_zero=False),
        Axis("Failures", "count"),
        Columns("predicted", spans),
        Whiskers("95% interval", ((each.risk_group, each.lower, each.upper) for each in groups)),
        Dots("actual", ((each.risk_group, each.actual_failures, "Actual") for each in groups), 1),
    )
    first = groups[0]
    note = f"Fitted on the records up to {first.fitted_until}." if first.fitted_until else "Cross-validated."
    if first.concordance is not None:
        note += f" Concordance {first.concordance:.2f}, where 0.5 is chance."
    return Figure(f"Backtest: {asset_class}", chart, note)
