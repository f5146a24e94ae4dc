"""Store the parsed rows of one file, and the validated rows of a whole table."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, Field

from gridkeeper.data.ingest.bad_rows import Rejections
from gridkeeper.data.ingest.find import Origin
from gridkeeper.data.ingest.parse import Parsed, decoded
from gridkeeper.data.ingest.read import Batch, SourceFile
from gridkeeper.data.ingest.store.cache import InputStore, Stored, code_version
from gridkeeper.data.ingest.store.parts import PartRecord, PartWriter, Series, summarise
from gridkeeper.data.problems import Problem
from gridkeeper.data.readers.reader import ROW
from gridkeeper.data.store.files import digest, file_digest, remove
from gridkeeper.data.store.parquet import Partition

_ROWS_FILE = "rows.parquet"


class FileRecord(BaseModel):
    rows: int = 0
    gaps: int = 0
    sheet: str | None = None
    needs_voltages: bool = False
    """It has currents without a voltage, and no rows until it is converted with the register's."""
    rejections: Rejections = Field(default_factory=Rejections)
    rejected_ids: dict[str, list[str]] = Field(default_factory=dict)
    problems: list[Problem] = Field(default_factory=list)
    doubtful_extras: list[Problem] = Field(default_factory=list)
    unmatched: list[str] = Field(default_factory=list)
    parts: list[PartRecord] = Field(default_factory=list)
    """Of a streamed table; any other has its rows in one file."""

    def count(self, batch: Parsed) -> None:
        self.rows += batch.content.num_rows
        self.gaps += batch.gaps
        self.rejections.include(batch.rejections)
        for name, ids in batch.rejected_ids.items():
            self.rejected_ids.setdefault(name, []).extend(ids)


@dataclass(frozen=True)
class StoredFile:
    origin: Origin
    sha256: str
    stored: Stored[FileRecord]

    @property
    def record(self) -> FileRecord:
        return self.stored.content

    def read_rows(self) -> pa.Table:
        return pq.ParquetFile(self.stored.folder / _ROWS_FILE).read(use_threads=False)


def store_file(file: SourceFile, store: InputStore, convert: Callable[[SourceFile, Path], FileRecord]) -> StoredFile:
    """`convert` writes the file's rows into a folder. It is only called if the store does not have them yet."""
    origin = file.origin
    with file.unchanged():
        label = origin.file.removesuffix(f"/{origin.member}")
        sha256 = store.source_digest(label, file.path) if origin.path else file_digest(file.path)

    def make(folder: Path) -> FileRecord:
        with file.unchanged():
            return convert(file, folder)

    key = f"{origin.table.name}-{digest([sha256, origin.cache_key(), code_version()])}"
    stored = store.obtain(key, FileRecord, make)
    return StoredFile(replace(origin, sheet=origin.sheet or stored.content.sheet), sha256, stored)


def write_rows(file: SourceFile, parse: Callable[[Batch], Parsed | None], folder: Path) -> FileRecord:
    """Write one pass through the file into the folder, in place of any earlier pass."""
    for path in folder.iterdir():
        remove(path)
    table, record, contents = file.origin.table, FileRecord(), []
    series = Series.of(table) if table.streamed else None

    def with_spans(batch: Batch) -> tuple[Parsed | None, pa.Table | None]:
        parsed = parse(batch)
        return parsed, summarise(parsed.content, series) if series and parsed and parsed.content.num_rows else None

    batches = ((batch, spans) for batch, spans in file.map_batches(with_spans) if batch)
    if series:
        with PartWriter(table, folder) as writer:
            for batch, spans in batches:
                record.count(batch)
                if spans is not None:
                    writer.write(batch.content, batch.rows, spans)
            record.parts = writer.finish()
        return record
    for batch, _ in batches:
        record.count(batch)
        contents.append(decoded(batch.content).append_column(ROW, pa.array(batch.rows)))
    if record.rows:
        pq.write_table(pa.concat_tables(contents, promote_options="default"), folder / _ROWS_FILE)
    return record


def store_table(name: str, content: pa.Table, store: InputStore) -> Partition:
    """Several threads may store a table each."""
    buffer = pa.BufferOutputStream()
    pq.write_table(content.combine_chunks(), buffer)
    written = buffer.getvalue()
    fingerprint = hashlib.sha256(written).hexdigest()

    def write(folder: Path) -> FileRecord:
        (folder / _ROWS_FILE).write_bytes(written)
        return FileRecord(rows=content.num_rows)

    stored = store.obtain(f"{name}-whole-{fingerprint[:32]}", FileRecord, write)
    return Partition(stored.folder / _ROWS_FILE, fingerprint, stored.content.rows)
