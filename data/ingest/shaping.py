"""From a batch of a file to a row per record, with cells under our names but still as the file spells them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.ingest.cells.texts import Mask, as_mask, constant, encode, is_among, translate
from gridkeeper.data.ingest.layout import Layout
from gridkeeper.data.ingest.rejections import MAX_LISTED, Fault
from gridkeeper.data.readers.cells import EXACT, as_float, as_text, is_text
from gridkeeper.data.readers.reader import FAULT, ROW
from gridkeeper.data.settings.sources import Source

Expectation = tuple[str, str, object]
"""A key of a source, a column, and a value that it names."""


@dataclass(frozen=True)
class Batch:
    """A part of a file as its reader gave it."""

    number: int
    headers: tuple[str, ...]
    columns: Sequence[pa.Array]
    rows: NDArray[np.int64]
    unreadable: pa.Array | None

    @classmethod
    def of(cls, cells: pa.Table, number: int, rows_before: int) -> "Batch":
        named = [(name, _whole(column)) for name, column in zip(cells.column_names, cells.columns, strict=True)]
        added = dict(named)
        is_numbered = ROW in added and pa.types.is_integer(added[ROW].type) and not added[ROW].null_count
        rows = np.asarray(added[ROW], np.int64) if is_numbered else np.arange(cells.num_rows) + rows_before + 1
        own = [(name, column) for name, column in named if name not in (ROW, FAULT)]
        return cls(number, tuple(name for name, _ in own), [column for _, column in own], rows, added.get(FAULT))

    def only(self, kept: Mask) -> "Batch":
        if kept.all():
            return self
        flags = pa.array(kept)
        unreadable = None if self.unreadable is None else self.unreadable.filter(flags)
        return Batch(
            self.number, self.headers, [each.filter(flags) for each in self.columns], self.rows[kept], unreadable
        )


@dataclass
class Records:
    """A batch in long shape, and what has been found wrong in it so far."""

    number: int
    cells: dict[str, pa.Array]
    rows: NDArray[np.int64]
    unit: pa.Array | None = None
    findings: list[tuple[Mask, str | None, str, pa.Array | None]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def reject(self, wrong: Mask, column: str | None, reason: str, shown: pa.Array | None = None) -> None:
        if wrong.any():
            self.findings.append((wrong, column, reason, shown))

    def bad(self) -> Mask:
        return reduce(np.logical_or, (wrong for wrong, *_ in self.findings), np.zeros(len(self), bool))

    def faults(self, among: Mask) -> Iterable[Fault]:
        """One per cell; of a row that could not be split into cells, only that."""
        explained: dict[str | None, Mask] = {None: ~among}
        for wrong, column, reason, shown in self.findings:
            places = np.flatnonzero(wrong & ~explained[None] & ~explained.get(column, explained[None]))[:MAX_LISTED]
            explained[column] = explained.get(column, wrong) | wrong
            values = [None] * len(places) if shown is None else shown_texts(shown, places)
            yield from (
                Fault(int(row), column, reason, value) for row, value in zip(self.rows[places], values, strict=True)
            )


def shown_texts(cells: pa.Array, places: NDArray[np.intp]) -> list[str | None]:
    return [text and text.removeprefix(EXACT).strip() for text in as_text(cells.take(places)).to_pylist()]


def without_filler(batch: Batch) -> Batch:
    """Without empty rows, and the headers that joining files leaves in the middle."""
    filler = _rows_that_are(batch, [""] * len(batch.headers))
    if any(batch.headers):
        filler |= _rows_that_are(batch, batch.headers)
    if batch.unreadable is not None:
        filler &= as_mask(batch.unreadable.is_null())
    return batch.only(~filler)


def expectations(source: Source) -> set[Expectation]:
    """The cells that a source names, where a slip in one would change the result and raise no error."""
    with_default = {name: values.keys() - {"*"} for name, values in source.values.items() if "*" in values}
    settings: dict[str, Mapping[str, Iterable[object]]] = {
        "filter": source.filter,
        "exclude": source.exclude,
        "values": with_default,
    }
    return {(key, name, value) for key, named in settings.items() for name in named for value in named[name]}


def _tick_off(unmet: set[Expectation], keys: Sequence[str], columns: Mapping[str, pa.Array]) -> None:
    for key, name, value in unmet.copy():
        if key in keys and name in columns and is_among(columns[name], [value]).any():
            unmet.discard((key, name, value))


def to_records(batch: Batch, layout: Layout, source: Source, unmet: set[Expectation]) -> Records:
    """Takes the expectations that this batch meets out of `unmet`."""
    _tick_off(unmet, ("filter", "exclude"), {name: batch.columns[place] for name, place in layout.filters.items()})
    kept = np.ones(len(batch.rows), bool)
    for name, values in source.filter.items():
        kept &= is_among(batch.columns[layout.filters[name]], values)
    if batch.unreadable is not None:
        kept |= as_mask(batch.unreadable.is_valid())
    for name, values in source.exclude.items():
        kept &= ~is_among(batch.columns[layout.filters[name]], values)
    batch = batch.only(kept)
    cells = {name: batch.columns[place] for name, place in (layout.columns | layout.extras).items()}
    for name, places in layout.continued.items():
        cells[name] = _joined([cells[name], *(batch.columns[place] for place in places)]) if places else cells[name]
    records = Records(batch.number, cells, batch.rows, None if layout.unit is None else batch.columns[layout.unit])
    unreadable = batch.unreadable
    if layout.stacked:
        origins = _stack(records, [batch.columns[place] for place in layout.stacked], layout, source)
        unreadable = None if unreadable is None else unreadable.take(origins)
    for reason in [] if unreadable is None else unreadable.drop_null().unique().to_pylist():
        records.reject(as_mask(pc.equal(unreadable, reason)), None, reason)
    records.cells |= {name: constant(value, len(records)) for name, value in source.constants.items()}
    _tick_off(unmet, ("values",), records.cells)
    for name, column in records.cells.items():
        replacements = dict.fromkeys(source.missing, "") | source.values.get(name, {})
        records.cells[name] = translate(column, replacements) if replacements else column
    return records


def _stack(records: Records, columns: Sequence[pa.Array], layout: Layout, source: Source) -> NDArray[np.intp]:
    """Turn columns of readings into rows, each series in the order of its time. Returns where each row came from."""
    if len({column.type for column in columns}) > 1:
        are_numbers = all(pa.types.is_floating(each.type) or pa.types.is_integer(each.type) for each in columns)
        columns = [as_float(column) if are_numbers else as_text(column) for column in columns]
    values, height = pa.concat_arrays(columns), len(records)
    if source.shape == "wide":
        labels, origins = np.divmod(np.arange(len(values)), max(height, 1))
    else:
        origins, labels = np.divmod(np.arange(len(values)), len(columns))
        values = values.take(labels * height + origins)
    records.cells = {name: _encoded(column).take(origins) for name, column in records.cells.items()}
    records.cells[layout.label_name] = encode(pa.array(layout.labels, pa.string())).take(labels)
    records.cells[layout.value_name] = values
    records.rows = records.rows[origins]
    records.unit = None if records.unit is None else encode(records.unit).take(origins)
    return origins


def _joined(columns: Sequence[pa.Array]) -> pa.Array:
    """Empty where any part is."""
    return pc.binary_join_element_wise(*(encode(column).dictionary_decode() for column in columns), " ")


def _whole(column: pa.ChunkedArray) -> pa.Array:
    if is_text(column.type):
        column = column.cast(pa.string())
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _encoded(cells: pa.Array) -> pa.Array:
    return pc.dictionary_encode(cells) if is_text(cells.type) else cells


def _rows_that_are(batch: Batch, texts: Sequence[str]) -> Mask:
    """Narrowed column by column, so that in an ordinary batch only the first is looked at."""
    matching = np.ones(len(batch.rows), bool)
    for column, text in sorted(zip(batch.columns, texts, strict=True), key=lambda each: not each[1]):
        matching &= _cells_that_are(column, text)
        if not matching.any():
            break
    return matching


def _cells_that_are(cells: pa.Array, text: str) -> Mask:
    if pa.types.is_dictionary(cells.type):
        found = pa.array(_cells_that_are(cells.dictionary, text))
        if not found.true_count and not cells.null_count:
            return np.zeros(len(cells), bool)
        return np.asarray(pc.fill_null(found.take(cells.indices), not text))
    if not is_text(cells.type):
        return as_mask(cells.is_null()) & (not text)
    if text:
        return as_mask(pc.or_(pc.equal(cells, text), pc.equal(cells, "\ufeff" + text)))
    return np.asarray(pc.fill_null(pc.or_(pc.utf8_is_space(cells), pc.equal(pc.binary_length(cells), 0)), True))
