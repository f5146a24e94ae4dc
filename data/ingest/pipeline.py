"""The steps of ingestion: find, read, shape, parse, store and validate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gridkeeper.data.ingest.find import Finder, Origin
from gridkeeper.data.ingest.parse import Parsed, Parser
from gridkeeper.data.ingest.read import Batch, SourceFile, explaining_errors
from gridkeeper.data.ingest.shape import Shaper
from gridkeeper.data.ingest.store import FileRecord, InputStore, StoredFile, store_file, store_table, write_rows
from gridkeeper.data.ingest.validate import compare_files, once_per_kind, validate_streamed, validate_tables
from gridkeeper.data.problems import InputError, Problem, errors_in
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.store.manifest import InputRecord
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.workspace import Workspace


@dataclass
class Inputs:
    tables: dict[str, list[Partition]] = field(default_factory=dict)
    """The tables that have rows. Only a streamed table has more than one partition."""
    files: list[InputRecord] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def ingest(workspace: Workspace, settings: Settings, store: Path, *, evict: bool = True) -> Inputs:
    """Store the inputs under `store`. Faults are returned as problems, all at once.

    With `evict`, what was stored before and is no longer needed is removed.
    Only a source that cannot be read just now raises: SourceUnavailableError.
    """
    finder = Finder(workspace, settings)
    origins = finder.find()
    inputs, kept, is_complete = Inputs(problems=finder.problems), InputStore(store / "inputs"), False
    try:
        files = _store_files(origins, workspace, kept, inputs)
        tables = validate_tables(files, settings, inputs.problems)
        inputs.tables = {name: [store_table(name, rows.in_order(), kept)] for name, rows in tables.items() if len(rows)}
        for name in (each for each in files if each not in tables):
            if partitions := validate_streamed(files[name], tables, settings, kept, inputs.problems):
                inputs.tables[name] = partitions
        is_complete = not errors_in(inputs.problems)
    finally:
        kept.close(evict=evict and is_complete)
    return inputs


def _convert(file: SourceFile, folder: Path) -> FileRecord:
    """Read, shape, parse and store one file. It is read again if the whole overturns what a batch assumed."""
    origin = file.origin
    shaper, parser = Shaper(origin.table, origin.source), Parser(origin.table, origin.options)

    def shape_and_parse(batch: Batch) -> Parsed | None:
        records = shaper.shape(batch)
        return None if records is None else parser.parse(records)

    record = write_rows(file, shape_and_parse, folder)
    while not parser.is_confirmed():
        record = write_rows(file, shape_and_parse, folder)
    record.problems = [*file.problems, *shaper.problems(), *parser.problems()]
    record.unmatched, record.doubtful_extras = shaper.unmatched(), parser.doubtful_extras()
    if errors_in(record.problems):
        raise InputError(record.problems)
    return record


def _store_files(
    origins: Sequence[Origin], workspace: Workspace, store: InputStore, inputs: Inputs
) -> dict[str, list[StoredFile]]:
    """Per table, the files that have rows, good or bad. Only new and changed ones are converted."""
    files: dict[str, list[StoredFile]] = {}
    for origin in origins:
        try:
            with explaining_errors(origin, store.folder):
                file = store_file(SourceFile(origin, workspace.root, store.scratch), store, _convert)
        except InputError as error:
            inputs.problems += error.problems
            continue
        name, record = origin.table.name, file.record
        inputs.problems += origin.locate(record.problems)
        if record.rows or record.rejections.count or record.gaps:
            files.setdefault(name, []).append(file)
            inputs.files.append(InputRecord(table_name=name, file=origin.label, sha256=file.sha256, rows=record.rows))
        elif origin.selects_rows:
            inputs.problems += origin.locate([Problem("gives no rows; check what its source selects", "warning")])
    for each in files.values():
        inputs.problems += compare_files(each[0].origin.table, each)
    inputs.problems = once_per_kind(inputs.problems)
    return files
