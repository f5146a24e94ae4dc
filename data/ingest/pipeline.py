"""The steps of ingestion: find, read, shape, parse, store and validate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from gridkeeper.data.ingest.find import Finder, Origin
from gridkeeper.data.ingest.parse import Parsed, Parser, VoltagesNeededError
from gridkeeper.data.ingest.read import Batch, SourceFile, explaining_errors
from gridkeeper.data.ingest.shape import Shaper
from gridkeeper.data.ingest.store import FileRecord, InputStore, StoredFile, store_file, store_table, write_rows
from gridkeeper.data.ingest.validate import (
    Tables,
    compare_files,
    once_per_kind,
    validate_streamed,
    validate_tables,
    voltages_kv,
)
from gridkeeper.data.problems import InputError, Problem, errors_in
from gridkeeper.data.readers.threads import map_ahead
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


def ingest(
    workspace: Workspace,
    settings: Settings,
    store: Path,
    *,
    evict: bool = True,
    only: Callable[[Origin], bool] | None = None,
) -> Inputs:
    """Store the inputs under `store`. Faults are returned as problems, all at once.

    With `evict`, what was stored before and is no longer needed is removed. `only` picks some of the files.
    Only a source that cannot be read just now raises: SourceUnavailableError.
    """
    finder = Finder(workspace, settings)
    origins = list(filter(only, finder.find()))
    inputs, kept, is_complete = Inputs(problems=once_per_kind(finder.problems)), InputStore(store / "inputs"), False
    try:
        in_memory = [each for each in origins if not each.table.streamed]
        tables = validate_tables(_store_files(in_memory, workspace, kept, inputs, {}), settings, inputs.problems)
        filled = [name for name, rows in tables.items() if len(rows)]
        inputs.tables = dict(map_ahead(lambda name: (name, [store_table(name, tables[name].in_order(), kept)]), filled))
        streamed = [each for each in origins if each.table.streamed]
        for name, files in _store_files(streamed, workspace, kept, inputs, tables).items():
            if partitions := validate_streamed(files, tables, settings, kept, inputs.problems):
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

    try:
        record = write_rows(file, shape_and_parse, folder)
        while not parser.is_confirmed():
            record = write_rows(file, shape_and_parse, folder)
    except VoltagesNeededError:
        return FileRecord(needs_voltages=True)
    record.problems = [*file.problems, *shaper.problems(), *parser.problems()]
    record.unmatched, record.doubtful_extras, record.sheet = shaper.unmatched(), parser.doubtful_extras(), file.sheet
    if errors_in(record.problems):
        raise InputError(record.problems)
    return record


def _store(origin: Origin, workspace: Workspace, store: InputStore, tables: Tables) -> StoredFile:
    with explaining_errors(origin, store.folder):
        file = SourceFile(origin, workspace.root, store.scratch)
    with explaining_errors(file, store.folder):
        stored = store_file(file, store, _convert)
        if stored.record.needs_voltages:
            file.origin = replace(origin, options=replace(origin.options, voltages_kv=voltages_kv(tables)))
            stored = store_file(file, store, _convert)
    return stored


def _store_files(
    origins: Sequence[Origin], workspace: Workspace, store: InputStore, inputs: Inputs, tables: Tables
) -> dict[str, list[StoredFile]]:
    """Per table, the files that have rows, good or bad. Only new and changed ones are converted."""
    files: dict[str, list[StoredFile]] = {}
    problems: list[Problem] = []
    for each in origins:
        try:
            file = _store(each, workspace, store, tables)
        except InputError as error:
            problems += error.problems
            continue
        origin, name, record = file.origin, each.table.name, file.record
        problems += origin.locate(record.problems)
        if record.rows or record.rejections.count or record.gaps:
            files.setdefault(name, []).append(file)
            inputs.files.append(InputRecord(table_name=name, file=origin.label, sha256=file.sha256, rows=record.rows))
        elif origin.selects_rows:
            problems += origin.locate([Problem("gives no rows; check what its source selects", "warning")])
    for stored in files.values():
        problems += compare_files(stored[0].origin.table, stored)
    inputs.problems += once_per_kind(problems)
    return files
