"""Commands that make, check and run a workspace."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import gridkeeper
from gridkeeper.cli.arguments import Folder
from gridkeeper.cli.output import print_problems, showing_progress
from gridkeeper.data.wording import by_count


def demo(
    folder: Folder = Path("demo"),
    assets: Annotated[int, typer.Option(min=1, help="Distribution transformers in service.")] = 400,
    run_it: Annotated[bool, typer.Option("--run/--no-run", help="Run it after writing.")] = True,
    metered_share: Annotated[
        float, typer.Option(min=0, max=1, help="Share of the distribution transformers with a meter.")
    ] = 0.25,
) -> None:
    """Write a synthetic example utility, and run it."""
    from gridkeeper.data.example.writing import write_example

    with showing_progress():
        write_example(folder, assets, metered_share=metered_share)
    print(f"Wrote a synthetic utility with {assets:,} distribution transformers to {folder}", flush=True)
    if run_it:
        run(folder, accept_changes=True)


def init(folder: Folder) -> None:
    """Write commented settings and input templates."""
    from gridkeeper.data.templates import create_workspace

    workspace = create_workspace(folder)
    print(f"Wrote {workspace.settings_file} and the templates in {workspace.inputs}")
    print(f"Fill in what you have, then: gridkeeper check {folder}")


def check(folder: Folder) -> None:
    """Validate inputs and settings, and say which stages would run."""
    with showing_progress():
        report = gridkeeper.check(folder)
    print("Inputs" if report.rows else "No inputs were read.")
    for table, rows in report.rows.items():
        print(f"  {table:<14} {rows:>13,} {by_count(rows, 'row', 'rows')}")
    if report.stages:
        print("Stages")
    for stage, reason in report.stages.items():
        print(f"  {stage:<14} {f'skipped: {reason}' if reason else 'would run'}")
    sys.stdout.flush()
    print_problems(report.problems, sys.stdout if report.ok else sys.stderr)
    if not report.ok:
        raise typer.Exit(2)


def run(
    folder: Folder,
    name: Annotated[str | None, typer.Option(help="Store as this what-if; publish nothing.")] = None,
    only: Annotated[str, typer.Option(metavar="STAGE,...", help="Run these stages, and those they need.")] = "",
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting; may be repeated.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Recompute stages that could be reused.")] = False,
    accept_changes: Annotated[
        bool, typer.Option("--accept-changes", help="Publish although an input has lost many of its rows.")
    ] = False,
) -> None:
    """Do the nightly run and publish it, or try a what-if."""
    from gridkeeper.data.settings.loading import parse_overrides

    with showing_progress():
        summary = gridkeeper.run(
            folder,
            name=name,
            only=only,
            overrides=parse_overrides(assignments or []),
            force=force,
            accept_changes=accept_changes,
        )
    print(summary)


COMMANDS = (demo, init, check, run)
