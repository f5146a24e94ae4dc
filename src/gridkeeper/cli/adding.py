"""The command that drafts an export's entry in the settings."""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridkeeper.cli.arguments import Folder
from gridkeeper.cli.output import print_problems, print_table

if TYPE_CHECKING:
    from gridkeeper.data.drafting.drafts import Draft

_PROBLEMS_PER_KIND = 3


def add(
    folder: Folder,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The export.")],
    table: Annotated[str | None, typer.Option(help="The input table that it feeds; by default a guess.")] = None,
    write: Annotated[bool, typer.Option("--write", help="Append the draft to gridkeeper.toml.")] = False,
) -> None:
    """Draft the [[sources]] entry of an export, and try it."""
    from gridkeeper.data.drafting.drafts import append_entries, draft_sources
    from gridkeeper.data.settings.sources import FILL_IN
    from gridkeeper.data.workspace import Workspace

    workspace = Workspace.open(folder)
    drafts = draft_sources(workspace, file, table)
    for draft in drafts:
        _print_draft(draft)
    new = [each for each in drafts if not each.is_listed]
    if not new:
        print(f"{workspace.settings_file} already has an entry for this file, so nothing is written.")
    elif write:
        append_entries(workspace, new)
        fill_in = f', replace each "{FILL_IN}"' if any(each.entry.questions for each in new) else ""
        print(f"Added to {workspace.settings_file}. Read the guesses{fill_in}, then: gridkeeper check {folder}")
    else:
        print("Nothing was written; add --write to append the draft to the settings.")


def _print_draft(draft: "Draft") -> None:
    from gridkeeper.data.wording import count_of, first_few

    print(draft.entry.as_toml())
    for title, remarks in (("Guessed", draft.entry.guesses), ("To fill in", draft.entry.questions)):
        keys_by_remark: dict[str, list[str]] = {}
        for key, remark in remarks.items():
            keys_by_remark.setdefault(remark, []).append(key)
        if remarks:
            print(title, *(f"  {', '.join(keys)}: {remark}" for remark, keys in keys_by_remark.items()), "", sep="\n")
    if draft.unused:
        print(f"Not used: {first_few(draft.unused)}\n")
    read = ", ".join(f"{count_of(rows, 'row')} of {name}" for name, rows in draft.rows.items())
    print(f"As it stands, the draft reads {read or 'no rows'}.")
    if draft.first_rows:
        print_table(draft.first_rows.column_names, (list(row.values()) for row in draft.first_rows.to_pylist()))
    seen: Counter[tuple[str, str | None]] = Counter()
    for problem in draft.problems:
        seen[problem.severity, problem.column_name] += 1
        if seen[problem.severity, problem.column_name] <= _PROBLEMS_PER_KIND:
            print_problems([problem], sys.stdout)
    print()
