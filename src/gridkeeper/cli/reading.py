"""Commands that read results."""

import csv
import json
import math
import sys
from datetime import date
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
    from gridkeeper.report.export import rows_of

    with gridkeeper.open_results(folder, run) as results:
        answer = results.arrow(sql)
    rows = ([_plain(value) for value in row] for row in rows_of(answer))
    if output is QueryFormat.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(answer.column_names)
        writer.writerows(rows)
    elif output is QueryFormat.json:
        records = [dict(zip(answer.column_names, row, strict=True)) for row in rows]
        print(json.dumps(records, default=str, ensure_ascii=False, indent=1))
    else:
        print_table(answer.column_names, rows)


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


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value.isoformat() if isinstance(value, date) else value


COMMANDS = (query, explain, export, runs)
