"""Checks on a table's files as a whole, and one report for a problem that many files share."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.store import StoredFile
from gridkeeper.data.problems import Problem
from gridkeeper.data.wording import by_count, count_of, first_few


def compare_files(table: InputTable, files: Sequence[StoredFile]) -> Iterator[Problem]:
    """Count the gaps, and find settings that match no cell in any file, and files that are copies."""
    gaps = sum(file.record.gaps for file in files)
    if gaps:
        is_all = not any(file.record.rows for file in files)
        empty = count_of(gaps, f"empty {table.gap_name or 'reading'}")
        message = f"has {empty}, taken as {by_count(gaps, 'a gap', 'gaps')}{', and no others' if is_all else ''}"
        yield Problem(message, "warning" if is_all else "info", table.name)
    for source in {id(file.origin.source): file.origin.source for file in files}.values():
        own = [file for file in files if file.origin.source is source]
        for entry in sorted(set.intersection(*(set(file.record.unmatched) for file in own))):
            message = f"no cell matches {entry} of [[sources]]; spell it as the file does, or remove it"
            yield Problem(message, "warning", table.name, own[0].origin.label)
    if not table.key and not table.identical_rows_collapse:
        first: dict[str, StoredFile] = {}
        for file in files:
            if (twin := first.setdefault(file.stored.key, file)) is not file:
                message = f"is a copy of {twin.origin.label}, so every row would count twice; remove one of them"
                yield Problem(message, "error", table.name, file.origin.label)


def once_per_kind(problems: Iterable[Problem]) -> list[Problem]:
    """Where several files have the same problem, keep the first file's and name the others in it."""
    kinds: dict[tuple[object, ...], dict[str | None, list[Problem]]] = {}
    for problem in problems:
        outline = re.sub(r"'[^']*'|\b\d[\d,]*", "", problem.message)
        kind = problem.severity, problem.table_name, problem.column_name, outline
        kinds.setdefault(kind, {}).setdefault(problem.file, []).append(problem)
    merged = []
    for by_file in kinds.values():
        first, *others = by_file
        ending = f" (likewise {first_few(others)})" if others else ""
        merged += [replace(each, message=each.message + ending) for each in by_file[first]]
    return merged
