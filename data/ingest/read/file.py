"""Read one origin: run its query or unpack it, then pass its batches on."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gridkeeper.data.ingest.find import Origin
from gridkeeper.data.ingest.spellings.texts import Mask
from gridkeeper.data.ingest.spellings.units import is_units_row
from gridkeeper.data.problems import Problem, SourceUnavailableError
from gridkeeper.data.readers import archives, sql
from gridkeeper.data.readers.cells import EXACT, is_text
from gridkeeper.data.readers.headers import expected_headers, header_key
from gridkeeper.data.readers.reader import ANY_DECIMAL_MARK, BATCH_ROWS, FAULT, ROW, SHEET, Reader, ReadRequest
from gridkeeper.data.readers.threads import map_ahead
from gridkeeper.data.store.files import remove

Signature = tuple[int, int, int, int]
_ROWS_BENEATH_UNITS = 20
_Result = TypeVar("_Result")


def signature(path: Path) -> Signature:
    """Changes when the file does. It includes the inode's time of change, which a program cannot set back."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


@dataclass(frozen=True)
class Batch:
    """Some rows of a file, as its reader gave them."""

    number: int
    headers: tuple[str, ...]
    columns: Sequence[pa.Array]
    rows: NDArray[np.int64]
    unreadable: pa.Array | None
    trusts_point: bool
    """False in a file where `1.234` may well be a thousand and more."""
    units: tuple[str, ...] = ()
    """The file's row of units, if it has one. It is still among the rows."""

    @classmethod
    def of(cls, cells: pa.Table, number: int, rows_before: int, units: tuple[str, ...]) -> "Batch":
        named = [(name, _whole(column)) for name, column in zip(cells.column_names, cells.columns, strict=True)]
        added = dict(named)
        is_numbered = ROW in added and pa.types.is_integer(added[ROW].type) and not added[ROW].null_count
        rows = np.asarray(added[ROW], np.int64) if is_numbered else np.arange(cells.num_rows) + rows_before + 1
        own = [(name, column) for name, column in named if name not in (ROW, FAULT)]
        headers, columns = tuple(name for name, _ in own), [column for _, column in own]
        trusts_point = ANY_DECIMAL_MARK not in (cells.schema.metadata or {})
        return cls(
            number, headers, columns, rows, added.get(FAULT), trusts_point, units if len(units) == len(headers) else ()
        )

    def only(self, kept: Mask) -> "Batch":
        if kept.all():
            return self
        flags = pa.array(kept)
        columns = [each.filter(flags) for each in self.columns]
        unreadable = None if self.unreadable is None else self.unreadable.filter(flags)
        return replace(self, columns=columns, rows=self.rows[kept], unreadable=unreadable)


class SourceFile:
    def __init__(self, origin: Origin, workspace_root: Path, scratch: Path) -> None:
        self.origin, self._scratch = origin, scratch
        self.path = origin.path or scratch / "answer.parquet"
        self.problems: list[Problem] = []
        """What the reader had to say in the latest pass."""
        self.sheet: str | None = None
        """Which of several sheets the reader chose."""
        if origin.path is None:
            sql.fetch(origin.source.url or "", origin.source.query or "", workspace_root, self.path)
        elif self.path.exists() and not self.path.is_file():
            raise ValueError("is not an ordinary file; replace it with one")
        self._signature = signature(self.path)

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Raises SourceUnavailableError, in place of any other error, if the file was written to meanwhile."""
        try:
            yield
        finally:
            if not self.path.exists() or signature(self.path) != self._signature:
                raise SourceUnavailableError("it changed while it was being read")

    def map_batches(self, function: Callable[[Batch], _Result]) -> Iterator[_Result]:
        """One pass through the file. The function runs on several threads, and its results come in order."""
        self.problems = []
        request = ReadRequest(
            self._unpacked,
            self.origin.table,
            self.origin.source_for_reader(),
            warn=lambda message: self.problems.append(Problem(message, "warning")),
            note=lambda message: self.problems.append(Problem(message, "info")),
        )
        return map_ahead(lambda job: function(Batch.of(*job)), self._jobs(request))

    def _jobs(self, request: ReadRequest) -> Iterator[tuple[pa.Table, int, int, tuple[str, ...]]]:
        units: tuple[str, ...] = ()
        for cells, number, rows_before in _numbered(self.origin.reader, request):
            if number == 0:
                self.sheet = (cells.schema.metadata or {}).get(SHEET, b"").decode() or None
                units = _units_row(cells)
            yield cells, number, rows_before, units

    @cached_property
    def _unpacked(self) -> Path:
        remove(self._scratch / "unpacked")
        return archives.unpacked(self.path, self.origin.member, self._scratch / "unpacked")


def _units_row(cells: pa.Table) -> tuple[str, ...]:
    """The row beneath the header, if it holds units."""
    columns = [each for name, each in zip(cells.column_names, cells.columns, strict=True) if name not in (ROW, FAULT)]
    if not all(is_text(each.type) for each in columns):
        return ()
    rows = zip(*(each[:_ROWS_BENEATH_UNITS].fill_null("").to_pylist() for each in columns), strict=True)
    first, *others = [row for row in rows if "".join(row).strip()] or [()]
    below = (next(filter(None, each), "").removeprefix(EXACT) for each in zip(*others, strict=True))
    return first if others and is_units_row([each.removeprefix(EXACT) for each in first], below) else ()


def _numbered(reader: Reader, request: ReadRequest) -> Iterator[tuple[pa.Table, int, int]]:
    """Each batch with its number and the count of the rows before it."""
    answer = reader.read(request)
    number = rows = 0
    headers: list[str] = []
    for given in [answer] if isinstance(answer, pa.Table | pa.RecordBatch) else answer:
        cells = pa.table(given) if isinstance(given, pa.RecordBatch) else given
        headers = headers or [name for name in cells.column_names if name not in (ROW, FAULT)]
        size = BATCH_ROWS if cells.num_rows > 4 * BATCH_ROWS else 4 * BATCH_ROWS
        for start in range(0, cells.num_rows, size):
            yield cells.slice(start, size), number, rows + start
            number += 1
        rows += cells.num_rows
    if not rows and not reader.tables:
        if not headers:
            request.warn("is empty, and counts as absent; check the export")
        elif not expected_headers(request) & set(map(header_key, headers)):
            request.warn("has one line, which is not the table's header, and counts as absent; add the column names")


def _whole(column: pa.ChunkedArray) -> pa.Array:
    if is_text(column.type):
        column = column.cast(pa.string())
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
