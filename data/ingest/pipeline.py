"""Find, read, validate and store every input table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.contract import InputTable
from gridkeeper.data.discovery import declared_in
from gridkeeper.data.ingest.validation import convert, find_conflicts
from gridkeeper.data.problems import Problem, suggest
from gridkeeper.data.readers.reader import Reader, ReadRequest
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.sources import Source
from gridkeeper.data.store.duck import connect, identifier
from gridkeeper.data.store.files import file_digest, replacing
from gridkeeper.data.store.manifest import InputRecord
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.workspace import SETTINGS_FILE, Workspace


@dataclass
class Inputs:
    tables: dict[str, list[Partition]] = field(default_factory=dict)
    """The tables that have rows. Only a streamed table has more than one partition."""
    files: list[InputRecord] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def ingest(workspace: Workspace, settings: Settings, store: Path) -> Inputs:
    """Store the inputs under `store`. Faults are returned as problems, all at once, and never raised."""
    inputs = Inputs()
    pieces: dict[str, list[pa.Table]] = {}
    for source, path in _files(workspace, settings, inputs.problems):
        table = input_tables()[source.table]
        label = path.relative_to(workspace.root).as_posix() if path.is_relative_to(workspace.root) else str(path)
        try:
            cells = _read(path, label, table, source, inputs.problems)
        except (ValueError, OSError) as error:
            inputs.problems.append(Problem(f"cannot be read: {error}", table_name=table.name, file=label))
            continue
        rows, problems = convert(cells, table, source, label, source.timezone or settings.timezone)
        inputs.problems += problems
        if rows.num_rows:
            pieces.setdefault(table.name, []).append(rows)
            inputs.files.append(
                InputRecord(table_name=table.name, file=label, sha256=file_digest(path), rows=rows.num_rows)
            )
    contents = {name: pa.concat_tables(each, promote_options="permissive") for name, each in pieces.items()}
    inputs.problems += find_conflicts(contents)
    for name, content in contents.items():
        inputs.tables[name] = [_store(input_tables()[name], content, store)]
    return inputs


def _files(workspace: Workspace, settings: Settings, problems: list[Problem]) -> Iterator[tuple[Source, Path]]:
    for name in input_tables():
        for path in sorted([*workspace.inputs.glob(f"{name}.*"), *workspace.inputs.glob(f"{name}/[!.]*")]):
            yield Source(table=name, path=str(path)), path
    for source in settings.sources:
        pattern = workspace.root / source.path
        paths = sorted(pattern.parent.glob(pattern.name))
        if source.table not in input_tables():
            remedy = suggest(source.table, input_tables())
            problems.append(Problem(f"there is no table '{source.table}'; {remedy}", file=SETTINGS_FILE))
        elif not paths:
            problems.append(Problem(f"no file matches '{source.path}'; correct the path", file=SETTINGS_FILE))
        else:
            yield from ((source, path) for path in paths)


def _read(path: Path, label: str, table: InputTable, source: Source, problems: list[Problem]) -> pa.Table:
    def warn(message: str) -> None:
        problems.append(Problem(message, "warning", table.name, label))

    for reader in declared_in("gridkeeper.data.readers", Reader):
        if reader.format == source.format or (not source.format and path.suffix.lower() in reader.suffixes):
            return reader.read(ReadRequest(path, table, source, warn))
    raise ValueError("its format is unknown; save it as CSV or Parquet")


def _store(table: InputTable, content: pa.Table, store: Path) -> Partition:
    content = content.drop_columns(["_file", "_row"])
    with connect() as connection:
        connection.register("content", content)
        if table.key:
            order = ", ".join(map(identifier, table.key))
            content = connection.sql(f"SELECT DISTINCT * FROM content ORDER BY {order}").to_arrow_table()
    path = store / "inputs" / f"{table.name}.parquet"
    with replacing(path) as draft:
        pq.write_table(content, draft)
    span = pa.compute.min_max(content[table.dated_by]).as_py().values() if table.streamed else ()
    return Partition(path, file_digest(path), content.num_rows, *span)
