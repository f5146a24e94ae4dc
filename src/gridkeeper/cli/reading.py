"""Commands that read results."""

import csv
import json
import math
import os
import sys
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import gridkeeper
from gridkeeper.cli.arguments import Folder
from gridkeeper.cli.output import print_table
from gridkeeper.data.wording import count_of

RunName = Annotated[str | None, typer.Option("--run", help="A run's id or name; by default the published run.")]


class QueryFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def query(
    folder: Folder,
    sql: Annotated[str, typer.Argument(metavar="SQL", help="A DuckDB query; SHOW TABLES lists what there is.")],
    run: RunName = None,
    output: Annotated[QueryFormat, typer.Option("--format")] = QueryFormat.table,
) -> None:
    """Run SQL over the results."""
    from gridkeeper.report.export import tuples_of

    with gridkeeper.open_results(folder, run) as results:
        answer = results.arrow(sql)
    rows = ([_plain(value) for value in row] for row in tuples_of(answer))
    try:
        _print_rows(answer.column_names, rows, output)
        sys.stdout.flush()
    except BrokenPipeError:  # a reader such as `head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _print_rows(names: list[str], rows: Iterable[list[Any]], output: QueryFormat) -> None:
    if output is QueryFormat.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(names)
        writer.writerows(rows)
    elif output is QueryFormat.json:
        records = [dict(zip(names, row, strict=True)) for row in rows]
        print(json.dumps(records, default=str, ensure_ascii=False, indent=1))
    else:
        print_table(names, rows)


def explain(folder: Folder, asset_id: Annotated[str, typer.Argument(metavar="ASSET_ID")], run: RunName = None) -> None:
    """Say why one asset is, or is not, in the plan."""
    from gridkeeper.report.explanation import explain_asset

    with gridkeeper.open_results(folder, run) as results:
        print(explain_asset(results, asset_id))


class ExportFormat(StrEnum):
    xlsx = "xlsx"
    csv = "csv"


def export(
    folder: Folder,
    run: RunName = None,
    kind: Annotated[
        ExportFormat | None, typer.Option("--format", help="A workbook (the default), or CSV files.")
    ] = None,
    output: Annotated[Path | None, typer.Option(help="By default export.xlsx, or export/, in the workspace.")] = None,
    tables: Annotated[str, typer.Option(metavar="TABLE,...", help="By default the plan and the other results.")] = "",
) -> None:
    """Write results as an Excel workbook or CSV files."""
    from gridkeeper.report.export import MAX_DEFAULT_ROWS, choose_tables, choose_target, write_csv_files, write_workbook

    kind = kind or (ExportFormat.csv if output and output.suffix.lower() == ".csv" else ExportFormat.xlsx)
    with gridkeeper.open_results(folder, run) as results:
        chosen, large = choose_tables(results, tables.replace(",", " ").split())
    target = choose_target(folder, kind, output, [each.file for each in results.manifest.inputs], list(chosen))
    (write_csv_files if kind is ExportFormat.csv else write_workbook)(chosen, target)
    print(f"Wrote {count_of(len(chosen), 'table')} of run {results.manifest.run_id} to {target}")
    if large:
        print(f"Left out, with over {MAX_DEFAULT_ROWS:,} rows each (name them in --tables): {', '.join(large)}")


def runs(folder: Folder) -> None:
    """List the stored runs."""
    from gridkeeper.data.store.runs import list_runs, published_run
    from gridkeeper.data.workspace import Workspace

    workspace = Workspace.open(folder)
    published = published_run(workspace)
    rows = []
    for run in list_runs(workspace):
        manifest = run.manifest
        kind = "what-if" if manifest.what_if else "published" if run == published else "nightly"
        changes = ", ".join(f"{key}={value}" for key, value in manifest.overrides.items())
        started = f"{manifest.started_at:%Y-%m-%d %H:%M}"
        rows.append((manifest.run_id, kind, manifest.as_of, started, round(manifest.seconds), changes))
    print_table(("run", "kind", "as_of", "started_utc", "seconds", "overrides"), rows)


def status(
    folder: Folder,
    max_age_hours: Annotated[float, typer.Option(min=0, help="How old fresh results may be.")] = 26,
) -> None:
    """Say whether the published results are fresh. For monitoring: the status is 0 if so, and 1 if not."""
    from gridkeeper.data.store.failures import last_failure
    from gridkeeper.data.store.runs import published_run
    from gridkeeper.data.workspace import Workspace

    workspace = Workspace.open(folder)
    published, failure = published_run(workspace), last_failure(workspace)
    is_fresh = False
    if published:
        manifest = published.manifest
        hours = (datetime.now(UTC) - manifest.started_at) / timedelta(hours=1)
        is_fresh = hours <= max_age_hours and workspace.results_file.is_file()
        print(
            f"{'Fresh' if is_fresh else 'Stale'}: run {manifest.run_id}, as of {manifest.as_of}, "
            f"is {hours:.1f} hours old."
        )
    else:
        print("Stale: nothing is published yet.")
    if failure:
        print(f"The run of {failure.started_at:%Y-%m-%d %H:%M} UTC failed: {failure.message}")
    if not is_fresh:
        raise typer.Exit(1)


def _plain(value: Any) -> Any:
    if hasattr(value, "nanoseconds"):
        parts = (count_of(count, unit) for count, unit in ((value.months, "month"), (value.days, "day")) if count)
        minutes, seconds = divmod(abs(value.nanoseconds) / 1e9, 60)
        clock = f"{'-' * (value.nanoseconds < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip(
            "0"
        ).rstrip(".")
        return " ".join([*parts, *([clock] if value.nanoseconds else [])]) or clock
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value.isoformat() if isinstance(value, date) else value


COMMANDS = (query, explain, export, runs, status)
