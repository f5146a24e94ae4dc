"""Find, read, validate and store every input table."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.covariates import settle_covariates
from gridkeeper.data.ingest.gathering import Gathered
from gridkeeper.data.ingest.origins import Finder
from gridkeeper.data.ingest.overlaps import settle_overlaps
from gridkeeper.data.ingest.parts import Part, Series
from gridkeeper.data.ingest.pieces import ROWS_FILE, Piece, PieceMaker, located
from gridkeeper.data.ingest.references import check_references, in_reference_order, known_ids
from gridkeeper.data.ingest.rejections import Rejections, once_per_kind
from gridkeeper.data.ingest.screening import Screen, ratings_kva
from gridkeeper.data.ingest.sense import check_sense, compare_classes
from gridkeeper.data.ingest.source_checks import check_table_names
from gridkeeper.data.ingest.store import InputStore
from gridkeeper.data.ingest.vocabulary import Vocabulary, subject_of
from gridkeeper.data.problems import InputError, Problem, errors_in
from gridkeeper.data.readers.registry import Registry
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.store.manifest import InputRecord
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.tables.fleet import ASSETS, EVENTS
from gridkeeper.data.tables.loads import LOADS
from gridkeeper.data.wording import count_of
from gridkeeper.data.workspace import Workspace


@dataclass
class Inputs:
    tables: dict[str, list[Partition]] = field(default_factory=dict)
    """The tables that have rows. Only a streamed table has more than one partition."""
    files: list[InputRecord] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


class _TableRecord(BaseModel):
    rows: int


def ingest(workspace: Workspace, settings: Settings, store: Path, *, evict: bool = True) -> Inputs:
    """Store the inputs under `store`. Faults are returned as problems, all at once.

    With `evict`, what was stored before and is no longer needed is removed.
    Only a source that cannot be read just now raises: SourceUnavailableError.
    """
    inputs = Inputs(problems=check_table_names(settings.ingest))
    kept = InputStore(store / "inputs")
    is_complete = False
    try:
        pieces = _read_pieces(workspace, settings, kept, inputs)
        inputs.problems = once_per_kind(inputs.problems)
        tables = _gather(pieces, inputs.problems)
        _validate(tables, settings)
        for name, rows in tables.items():
            inputs.problems += [*rows.problems, *rows.rejections.report(rows.table, len(rows), settings.ingest)]
            if len(rows):
                inputs.tables[name] = [_store_table(name, rows.in_order(), kept)]
        inputs.problems += compare_classes(tables, settings)
        for name in (each for each in pieces if input_tables()[each].streamed):
            _join_parts(input_tables()[name], pieces[name], tables, settings, kept, inputs)
        is_complete = not errors_in(inputs.problems)
    finally:
        kept.close(evict=evict and is_complete)
    return inputs


def _read_pieces(workspace: Workspace, settings: Settings, store: InputStore, inputs: Inputs) -> dict[str, list[Piece]]:
    """Per table, the origins that have rows, good or bad."""
    registry = Registry()
    finder, maker = Finder(workspace, registry), PieceMaker(workspace.root, settings, store, registry)
    origins = finder.find(settings.sources)
    inputs.problems += finder.problems
    pieces: dict[str, list[Piece]] = {}
    for origin in origins:
        try:
            piece = maker.obtain(origin)
        except InputError as error:
            inputs.problems += error.problems
            continue
        record = piece.record
        inputs.problems += located(record.problems, origin)
        if record.rows or record.rejections.count or record.gaps:
            pieces.setdefault(origin.table.name, []).append(piece)
            inputs.files.append(
                InputRecord(table_name=origin.table.name, file=origin.label, sha256=piece.sha256, rows=record.rows)
            )
        elif origin.source.filter or origin.source.exclude or origin.source.where or origin.source.query:
            inputs.problems += located([Problem("gives no rows; check what its source selects", "warning")], origin)
    for name, each in pieces.items():
        inputs.problems += _of_all_pieces(input_tables()[name], each)
    return pieces


def _of_all_pieces(table: InputTable, pieces: Sequence[Piece]) -> Iterator[Problem]:
    gaps = sum(piece.record.gaps for piece in pieces)
    if gaps:
        is_all = not any(piece.record.rows for piece in pieces)
        message = f"has {count_of(gaps, 'empty reading')}, taken as gaps" + (", and no others" if is_all else "")
        yield Problem(message, "warning" if is_all else "info", table.name)
    for source in {id(piece.origin.source): piece.origin.source for piece in pieces}.values():
        own = [piece for piece in pieces if piece.origin.source is source]
        for entry in sorted(set.intersection(*(set(piece.record.unmatched) for piece in own))):
            message = f"no cell matches {entry} of [[sources]]; spell it as the file does, or remove it"
            yield Problem(message, "warning", table.name, own[0].origin.label)
    if not table.key and not table.identical_rows_collapse:
        first: dict[str, Piece] = {}
        for piece in pieces:
            if (twin := first.setdefault(piece.stored.key, piece)) is not piece:
                message = f"is a copy of {twin.origin.label}, so every row would count twice; remove one of them"
                yield Problem(message, "error", table.name, piece.origin.label)


def _gather(pieces: Mapping[str, Sequence[Piece]], problems: Sequence[Problem]) -> dict[str, Gathered]:
    """Each table after those that it is checked against."""
    unreadable = {problem.table_name for problem in errors_in(problems)}
    declared = {ASSETS.name: ASSETS, EVENTS.name: EVENTS, **input_tables()}
    return {
        name: Gathered(declared[name], pieces[name], is_whole=name not in unreadable)
        for name in in_reference_order(declared)
        if name in pieces and not declared[name].streamed
    }


def _validate(tables: Mapping[str, Gathered], settings: Settings) -> None:
    vocabulary = Vocabulary(settings)
    for rows in tables.values():
        for column in rows.table.columns:
            if column.type == "category" and not column.choices:
                rows.put(column.name, vocabulary.unify(subject_of(column), rows[column.name]))
        settle_covariates(rows, settings, vocabulary)
        check_references(rows, tables, settings.ingest)
        check_sense(rows, tables, settings)
        rows.settle_repeats()


def _store_table(name: str, content: pa.Table, store: InputStore) -> Partition:
    buffer = pa.BufferOutputStream()
    pq.write_table(content.combine_chunks(), buffer)
    written = buffer.getvalue()
    fingerprint = hashlib.sha256(written).hexdigest()

    def write(folder: Path) -> _TableRecord:
        (folder / ROWS_FILE).write_bytes(written)
        return _TableRecord(rows=content.num_rows)

    stored = store.obtain(f"{name}-whole-{fingerprint[:32]}", _TableRecord, write)
    return Partition(stored.folder / ROWS_FILE, fingerprint, stored.content.rows)


def _join_parts(
    table: InputTable,
    pieces: Sequence[Piece],
    tables: Mapping[str, Gathered],
    settings: Settings,
    store: InputStore,
    inputs: Inputs,
) -> None:
    known = known_ids(table.column(Series.of(table).name), tables, settings.ingest)
    ratings = ratings_kva(tables[ASSETS.name]) if table.name == LOADS.name and ASSETS.name in tables else None
    screen = Screen(table, known, ratings, settings.ingest.max_load_pu)
    rejections, parts = Rejections(), []
    for rank, piece in enumerate(pieces):
        rejections.include(piece.record.rejections, piece.origin.label)
        for record in piece.record.parts:
            key, fingerprint = f"{piece.stored.key}/{record.name}", piece.stored.digests[f"{record.name}.parquet"]
            parts += screen.apply(Part(record, piece.stored.folder, key, fingerprint, piece.origin.label, rank), store)
    parts, repeats = settle_overlaps(parts, table, store)
    rejections.include(screen.rejections)
    rejections.include(repeats.conflicts)
    kept = sum(part.record.rows for part in parts)
    inputs.problems += [*screen.problems(), *repeats.report(table), *rejections.report(table, kept, settings.ingest)]
    if parts:
        inputs.tables[table.name] = [
            Partition(part.path, part.fingerprint, part.record.rows, part.record.first, part.record.last)
            for part in parts
        ]
