"""The command that sets two runs side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gridkeeper
from gridkeeper.cli.arguments import Folder
from gridkeeper.cli.output import print_table
from gridkeeper.data.problems import InputError

if TYPE_CHECKING:
    import pandas as pd

    from gridkeeper.data.results import Results
    from gridkeeper.report.comparison import Comparison

_ROWS_SHOWN = 40


def compare(
    folder: Folder,
    first: Annotated[str | None, typer.Argument(metavar="[A]", help="A run's id or name.")] = None,
    second: Annotated[str | None, typer.Argument(metavar="[B]", help="Another.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every difference.")] = False,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a page with the two runs side by side.")
    ] = None,
) -> None:
    """Show what changed from run A to run B.

    With one run: from the published run to that one. With none: from the night before to the published run.
    """
    from gridkeeper.report.comparison import compare_runs

    old, new = (first, second) if second else (None, first) if first else (_night_before(folder), None)
    with gridkeeper.open_results(folder, old) as before, gridkeeper.open_results(folder, new) as after:
        changes = compare_runs(before, after)
        if html:
            _write_page(folder, html, before, after, changes)
    print(" -> ".join(f"{each.run_id} (as of {each.as_of})" for each in (changes.before, changes.after)))
    print(changes.describe_jobs())
    if changes.one_sided_stages:
        print(f"Not compared, as only one run has them: {', '.join(changes.one_sided_stages)}.")
    limit = None if everything else _ROWS_SHOWN
    _list("Settings", ("setting", "before", "after"), changes.settings, limit)
    _list("Inputs", ("table", "file", "change"), changes.inputs, limit)
    _list("KPIs", changes.kpis.columns, _rows(changes.kpis), limit)
    if changes.jobs is not None:
        months = {side: changes.jobs[side].dt.strftime("%Y-%m") for side in ("before", "after")}
        _list("Jobs", changes.jobs.columns, _rows(changes.jobs.assign(**months)), limit)
    if html:
        print(f"\nPage: {html}")


def _write_page(folder: Path, file: Path, before: "Results", after: "Results", changes: "Comparison") -> None:
    from gridkeeper.data.workspace import Workspace
    from gridkeeper.report.comparison_page import render_comparison

    workspace = Workspace.open(folder)
    if file.suffix.lower() not in (".html", ".htm") or file.is_dir():
        raise InputError(f"--html needs the name of a page, such as comparison.html, not {file}")
    if file.resolve() == workspace.report_file.resolve() or file.resolve().is_relative_to(workspace.runs.resolve()):
        raise InputError(f"{file} is where the workspace keeps its reports; write the comparison somewhere else")
    page = render_comparison(before, after, changes)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}") from None


def _night_before(folder: Path) -> str:
    from gridkeeper.data.store.runs import find_run
    from gridkeeper.data.workspace import Workspace

    run_id = find_run(Workspace.open(folder)).manifest.previous_run_id
    if run_id is None:
        raise InputError("only one nightly run is published so far; run again, or name a what-if to compare it with")
    return run_id


def _rows(frame: "pd.DataFrame") -> list[Sequence[Any]]:
    return list(frame.astype(object).where(frame.notna(), None).itertuples(index=False))


def _list(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]], limit: int | None) -> None:
    print(f"\n{title}" if rows else f"\n{title}: no difference")
    if rows:
        print_table(header, rows[:limit])
    if limit and len(rows) > limit:
        print(f"and {len(rows) - limit:,} more; --all lists them")
