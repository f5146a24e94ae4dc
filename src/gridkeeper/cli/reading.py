"""Commands that read results."""

import csv
import json
import math
import sys
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any

import typer

import gridkeeper
from gridkeeper.cli.output import print_table
from gridkeeper.cli.planning import Folder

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
    with gridkeeper.open_results(folder, run) as results:
        answer = results.arrow(sql)
    rows = (
        [_plain(value) for value in row] for row in zip(*(each.to_pylist() for each in answer.columns), strict=True)
    )
    if output is QueryFormat.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(answer.column_names)
        writer.writerows(rows)
    elif output is QueryFormat.json:
        records = [dict(zip(answer.column_names, row, strict=True)) for row in rows]
        print(json.dumps(records, default=str, ensure_ascii=False, indent=1))
    else:
        print_table(answer.column_names, rows)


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


COMMANDS = (query, runs)
