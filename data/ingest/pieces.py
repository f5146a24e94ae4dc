"""One origin, read and converted on its own and then stored, so that it is not read again until it changes."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, Field

from gridkeeper.data.ingest.conversion import Converted, Converter, decoded
from gridkeeper.data.ingest.origins import Origin
from gridkeeper.data.ingest.parts import PartRecord, PartWriter, Series, summarise
from gridkeeper.data.ingest.rejections import Rejections
from gridkeeper.data.ingest.shaping import Batch
from gridkeeper.data.ingest.store import InputStore, Stored, code_version, signature
from gridkeeper.data.problems import InputError, Problem, SourceUnavailableError, errors_in
from gridkeeper.data.readers import archives, sql
from gridkeeper.data.readers.headers import expected_headers, header_key
from gridkeeper.data.readers.reader import ANY_DECIMAL_MARK, BATCH_ROWS, FAULT, ROW, ReadRequest
from gridkeeper.data.readers.registry import Registry
from gridkeeper.data.readers.threads import map_ahead
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.store.files import digest, file_digest, remove

ROWS_FILE = "rows.parquet"

_PASSING_ERRORS = (errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ETXTBSY, errno.EHOSTDOWN)
_LOCKED_ON_WINDOWS = (32, 33)
_STORE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG)


class PieceRecord(BaseModel):
    rows: int = 0
    gaps: int = 0
    rejections: Rejections = Field(default_factory=Rejections)
    rejected_ids: dict[str, list[str]] = Field(default_factory=dict)
    problems: list[Problem] = Field(default_factory=list)
    doubtful_extras: list[Problem] = Field(default_factory=list)
    unmatched: list[str] = Field(default_factory=list)
    parts: list[PartRecord] = Field(default_factory=list)
    """Of a streamed table; any other has its rows in ROWS_FILE."""

    def count(self, batch: Converted) -> None:
        self.rows += batch.content.num_rows
        self.gaps += batch.gaps
        self.rejections.include(batch.rejections)
        for name, ids in batch.rejected_ids.items():
            self.rejected_ids.setdefault(name, []).extend(ids)


@dataclass(frozen=True)
class Piece:
    origin: Origin
    sha256: str
    stored: Stored[PieceRecord]

    @property
    def record(self) -> PieceRecord:
        return self.stored.content


def located(problems: Iterable[Problem], origin: Origin) -> list[Problem]:
    return [replace(problem, table_name=origin.table.name, file=origin.label) for problem in problems]


@dataclass(frozen=True)
class PieceMaker:
    root: Path
    settings: Settings
    store: InputStore
    registry: Registry

    def obtain(self, origin: Origin) -> Piece:
        """Raises InputError for an origin that cannot be read at all, and SourceUnavailableError."""
        try:
            return self._from_file(origin, origin.path) if origin.path else self._from_query(origin)
        except InputError as error:
            raise InputError(located(error.problems, origin)) from None
        except SourceUnavailableError as error:
            raise SourceUnavailableError(f"{origin.label}: {error}") from None
        except OSError as error:
            has_gone = isinstance(error, FileNotFoundError) and origin.path and not os.path.lexists(origin.path)
            if has_gone or error.errno in _PASSING_ERRORS or getattr(error, "winerror", None) in _LOCKED_ON_WINDOWS:
                raise SourceUnavailableError(f"{origin.label} cannot be read just now ({error.strerror})") from None
            if error.errno in _STORE_ERRORS or Path(error.filename or "").is_relative_to(self.store.folder):
                raise
            message = f"cannot be read ({error.strerror or error}); check the file and its permissions"
        except pa.ArrowException as error:
            message = f"cannot be read as {origin.reader.format} ({str(error).strip()}); export it again"
        except ValueError as error:
            message = str(error)
        raise InputError(located([Problem(message)], origin))

    def _from_query(self, origin: Origin) -> Piece:
        answer = self.store.scratch / "answer.parquet"
        sql.fetch(origin.source.url or "", origin.source.query or "", self.root, answer)
        sha256 = file_digest(answer)
        stored = self.store.obtain(
            self._key(origin, sha256), PieceRecord, lambda draft: self._convert(origin, answer, draft)
        )
        return Piece(origin, sha256, stored)

    def _from_file(self, origin: Origin, path: Path) -> Piece:
        if path.exists() and not path.is_file():
            raise ValueError("is not an ordinary file; replace it with one")
        before = signature(path)

        def make(draft: Path) -> PieceRecord:
            with _unchanged(path, before):
                return self._convert(origin, self._unpacked(origin, path), draft)

        with _unchanged(path, before):
            sha256 = self.store.source_digest(origin.label.removesuffix(f"/{origin.member}"), path)
        return Piece(origin, sha256, self.store.obtain(self._key(origin, sha256), PieceRecord, make))

    def _key(self, origin: Origin, sha256: str) -> str:
        """Everything that the result depends on; not the file's name or place."""
        has_dates = any(column.type == "date" for column in origin.table.columns)
        return f"{origin.table.name}-" + digest(
            [
                sha256,
                origin.member,
                origin.source.model_dump(exclude={"path", "url", "query"}),
                repr(origin.table),
                origin.source.timezone or self.settings.timezone,
                self.settings.planning_date().year if has_dates else None,
                self.registry.version(origin.reader),
                code_version(),
            ]
        )

    def _unpacked(self, origin: Origin, path: Path) -> Path:
        folder = self.store.scratch / "unpacked"
        remove(folder)
        if origin.member:
            archives.unpack_member(
                path, origin.member, path := _fresh(folder / "zip", PurePosixPath(origin.member).name)
            )
        if archives.is_gzip(path):
            archives.unpack_gzip(path, path := _fresh(folder / "gzip", path.name.removesuffix(archives.GZIP)))
        return path

    def _convert(self, origin: Origin, path: Path, folder: Path) -> PieceRecord:
        zone = origin.source.timezone or self.settings.timezone
        converter = Converter(origin.table, origin.source, zone, self.settings.planning_date().year)
        record = _read_through(origin, path, converter, folder)
        while not converter.is_confirmed():
            for file in folder.iterdir():
                remove(file)
            record = _read_through(origin, path, converter, folder)
        record.problems += converter.problems()
        record.doubtful_extras = converter.doubtful_extras()
        record.unmatched = converter.unmatched()
        if errors_in(record.problems):
            raise InputError(record.problems)
        return record


def _read_through(origin: Origin, path: Path, converter: Converter, folder: Path) -> PieceRecord:
    record = PieceRecord()
    request = ReadRequest(
        path,
        origin.table,
        origin.source,
        warn=lambda message: record.problems.append(Problem(message, "warning")),
        note=lambda message: record.problems.append(Problem(message, "info")),
    )
    series = Series.of(origin.table) if origin.table.streamed else None

    def convert(job: tuple[pa.Table, int, int]) -> tuple[Converted | None, pa.Table | None]:
        trust_point = ANY_DECIMAL_MARK not in (job[0].schema.metadata or {})
        batch = converter.convert(Batch.of(*job), trust_point=trust_point)
        return batch, summarise(batch.content, series) if series and batch and batch.content.num_rows else None

    batches = ((batch, spans) for batch, spans in map_ahead(convert, _numbered(origin, request)) if batch)
    if series:
        with PartWriter(origin.table, folder) as writer:
            for batch, spans in batches:
                record.count(batch)
                if spans is not None:
                    writer.write(batch.content, batch.rows, spans)
            record.parts = writer.finish()
        return record
    contents = []
    for batch, _ in batches:
        record.count(batch)
        contents.append(decoded(batch.content).append_column(ROW, pa.array(batch.rows)))
    if record.rows:
        pq.write_table(pa.concat_tables(contents, promote_options="default"), folder / ROWS_FILE)
    return record


def _numbered(origin: Origin, request: ReadRequest) -> Iterator[tuple[pa.Table, int, int]]:
    """Each batch with its number and the count of the rows before it."""
    answer = origin.reader.read(request)
    number = rows = 0
    headers: list[str] = []
    for cells in [answer] if isinstance(answer, pa.Table | pa.RecordBatch) else answer:
        headers = headers or [name for name in cells.column_names if name not in (ROW, FAULT)]
        size = BATCH_ROWS if cells.num_rows > 4 * BATCH_ROWS else 4 * BATCH_ROWS
        for start in range(0, cells.num_rows, size):
            yield (
                pa.table(cells).slice(start, size) if isinstance(cells, pa.RecordBatch) else cells.slice(start, size),
                number,
                rows + start,
            )
            number += 1
        rows += cells.num_rows
    if not rows and not origin.reader.tables:
        if not headers:
            request.warn("is empty, and counts as absent; check the export")
        elif not expected_headers(request) & set(map(header_key, headers)):
            request.warn("has one line, which is not the table's header, and counts as absent; add the column names")


@contextmanager
def _unchanged(path: Path, before: object) -> Iterator[None]:
    """A file that is still being written is never taken, nor blamed for being broken."""
    try:
        yield
    finally:
        if not path.exists() or signature(path) != before:
            raise SourceUnavailableError("it changed while it was being read")


def _fresh(folder: Path, name: str) -> Path:
    folder.mkdir(parents=True)
    return folder / (name if name.strip(".") else "member")
