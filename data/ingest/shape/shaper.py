"""Apply the settings of a source that select, join and replace cells to a file's batches."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.read import Batch
from gridkeeper.data.ingest.shape.filler import repeated_rows, rows_of_totals, without_filler
from gridkeeper.data.ingest.shape.layout import Layout, lay_out
from gridkeeper.data.ingest.shape.records import ShapedRecords
from gridkeeper.data.ingest.shape.stated_units import find_units
from gridkeeper.data.ingest.spellings.dates import NO_DATE
from gridkeeper.data.ingest.spellings.texts import (
    NO_TEXT,
    NO_VALUE,
    as_mask,
    constant,
    encode,
    is_among,
    translate,
    without,
)
from gridkeeper.data.problems import InputError, Problem, errors_in
from gridkeeper.data.readers.cells import as_float, as_text, is_text
from gridkeeper.data.settings.sources import Source
from gridkeeper.data.tables.incidents import INCIDENTS

_LAST_ROWS_OF_READINGS = 5
"""To search every row of a large file for totals would be slow; elsewhere they are bad rows."""


class Shaper:
    """Shapes the batches of one file, on several threads at once."""

    def __init__(self, table: InputTable, source: Source) -> None:
        self._table, self._source = table, source
        self._lay_out = cache(lambda headers: lay_out(headers, table, source))
        self._units = cache(lambda headers, row: find_units(self._lay_out(headers), row, table, source))
        self._warnings: set[Problem] = set()
        self._unmatched = _named_values(source)

    def shape(self, batch: Batch) -> ShapedRecords | None:
        """None for a batch without rows. Raises InputError where the file does not have the table's columns."""
        batch = without_filler(batch)
        if not len(batch.rows) or not batch.headers:
            return None
        layout = self._lay_out(batch.headers)
        if errors_in(layout.problems):
            raise InputError(layout.problems)
        self._warnings.update(layout.problems, _unnamed_columns(batch, layout))
        batch = self._without_totals(self._selected(batch, layout), layout)
        if self._table is INCIDENTS and "incident_id" not in layout.columns:
            batch = self._without_copies(batch)
        records = self._to_records(batch, layout)
        records.cells |= {name: constant(value, len(records)) for name, value in self._source.constants.items()}
        self._note_matches(("values",), records.cells)
        for name, column in records.cells.items():
            replacements = dict.fromkeys(self._source.missing, "") | self._source.values.get(name, {})
            records.cells[name] = translate(column, replacements) if replacements else column
        return records

    def problems(self) -> list[Problem]:
        return sorted(self._warnings, key=str)

    def unmatched(self) -> list[str]:
        """The entries of the source's settings that no cell has matched."""
        return sorted(f"'{value}' in {key}.{name}" for key, name, value in self._unmatched)

    def _selected(self, batch: Batch, layout: Layout) -> Batch:
        columns = {name: batch.columns[place] for name, place in layout.filters.items()}
        self._note_matches(("filter", "exclude"), columns)
        kept = np.ones(len(batch.rows), bool)
        for name, values in self._source.filter.items():
            kept &= is_among(columns[name], values)
        if batch.unreadable is not None:
            kept |= as_mask(batch.unreadable.is_valid())
        for name, values in self._source.exclude.items():
            kept &= ~is_among(columns[name], values)
        return batch.only(kept)

    def _without_totals(self, batch: Batch, layout: Layout) -> Batch:
        dates = {
            "date",
            *(each.name for each in self._table.columns if each.type in ("date", "timestamp") and not each.optional),
        }
        places = [place for name, place in layout.columns.items() if name in dates]
        totals = rows_of_totals(batch, places, _LAST_ROWS_OF_READINGS if self._table.streamed else len(batch.rows))
        if totals.any():
            message = f"holds totals, and was passed over{' with others like it' * (int(totals.sum()) > 1)}"
            self._warnings.add(Problem(message, "info", row=int(batch.rows[totals.argmax()])))
        return batch.only(~totals)

    def _without_copies(self, batch: Batch) -> Batch:
        """Without ids, only the columns that are not mapped may tell two incidents from one that is listed twice."""
        copies = repeated_rows(batch)
        if copies.any():
            message = "repeats an earlier row in every column; such rows were passed over"
            self._warnings.add(Problem(message, "info", row=int(batch.rows[copies.argmax()])))
        return batch.only(~copies)

    def _to_records(self, batch: Batch, layout: Layout) -> ShapedRecords:
        cells = {
            name: self._cells(batch, layout, name, place) for name, place in (layout.columns | layout.extras).items()
        }
        units = self._units(batch.headers, batch.units)
        by_row = dict.fromkeys(units.by_row, batch.columns[layout.unit or 0])
        records = ShapedRecords(batch.number, cells, batch.rows, batch.trusts_point, units.columns, by_row)
        unreadable = batch.unreadable
        if layout.stacked:
            readings = [batch.columns[place] for place in layout.stacked]
            origins = _stack(records, readings, layout, units.stacked, is_wide=self._source.shape == "wide")
            unreadable = None if unreadable is None else unreadable.take(origins)
        for reason in [] if unreadable is None else unreadable.drop_null().unique().to_pylist():
            records.reject(as_mask(pc.equal(unreadable, reason)), None, reason)
        return records

    def _cells(self, batch: Batch, layout: Layout, name: str, place: int) -> pa.Array:
        """The column, joined with its further parts, and filled from its fallbacks."""
        parts, fallbacks = layout.continued.get(name, []), layout.fallbacks.get(name, [])
        if not parts and not fallbacks:
            return batch.columns[place]
        column = self._table.accepted_names.get(name)
        kind = column.type if column else "text" if name in layout.extras else "date"
        blanks = {"id": frozenset(), "text": NO_TEXT, "category": NO_TEXT}.get(kind, NO_VALUE | NO_DATE)
        missing = dict.fromkeys(self._source.missing, "")

        def filled(place: int) -> pa.Array:
            cells = translate(batch.columns[place], missing) if missing else batch.columns[place]
            return without(encode(cells, keep_exact=not parts), blanks).dictionary_decode()

        first, *others = map(filled, (place, *parts))
        if others and kind in ("date", "timestamp"):
            # A database gives a date as its midnight, and a time of day on a day of its own.
            first = pc.replace_substring_regex(first, r"[T ]0?0:00(:00(\.0+)?)?$", "")
            others = [pc.replace_substring_regex(each, r"^(1899-12-30|1970-01-01)[T ]", "") for each in others]
        joined = pc.binary_join_element_wise(first, *others, " ")
        if kind == "text":
            joined = pc.utf8_trim_whitespace(pc.binary_join_element_wise(first, *others, " ", null_handling="replace"))
            joined = encode(joined).dictionary_decode()
        return pc.coalesce(joined, *map(filled, fallbacks))

    def _note_matches(self, keys: Sequence[str], columns: Mapping[str, pa.Array]) -> None:
        for key, name, value in self._unmatched.copy():
            if key in keys and name in columns and is_among(columns[name], [value]).any():
                self._unmatched.discard((key, name, value))


def _named_values(source: Source) -> set[tuple[str, str, object]]:
    """The key, column and value of each setting in which a misspelt value would change the result without an error."""
    with_default = {name: values.keys() - {"*"} for name, values in source.values.items() if "*" in values}
    named: list[tuple[str, Mapping[str, Iterable[object]]]]
    named = [("filter", source.filter), ("exclude", source.exclude), ("values", with_default)]
    return {(key, name, value) for key, columns in named for name in columns for value in columns[name]}


def _unnamed_columns(batch: Batch, layout: Layout) -> list[Problem]:
    """The first column may be a frame's index; values under no name elsewhere mean that cells have slipped."""
    return [
        Problem(f"has values in column {place + 1}, which has no name; name it, or check the delimiter", "warning")
        for place in layout.unused()
        if place and not layout.headers[place] and encode(batch.columns[place]).null_count < len(batch.rows)
    ]


def _stack(
    records: ShapedRecords, columns: Sequence[pa.Array], layout: Layout, units: Sequence[str | None], *, is_wide: bool
) -> NDArray[np.intp]:
    """Turn columns of readings into rows, each series in the order of its time. Returns where each row came from."""
    if len({column.type for column in columns}) > 1:
        are_numbers = all(pa.types.is_floating(each.type) or pa.types.is_integer(each.type) for each in columns)
        columns = [as_float(column) if are_numbers else as_text(column) for column in columns]
    values, height = pa.concat_arrays(columns), len(records)
    if is_wide:
        labels, origins = np.divmod(np.arange(len(values)), max(height, 1))
    else:
        origins, labels = np.divmod(np.arange(len(values)), len(columns))
        values = values.take(labels * height + origins)
    records.cells = {name: _encoded(column).take(origins) for name, column in records.cells.items()}
    records.cells[layout.label_name] = encode(pa.array(layout.labels, pa.string())).take(labels)
    records.cells[layout.value_name] = values
    records.rows = records.rows[origins]
    records.row_units = {name: encode(each).take(origins) for name, each in records.row_units.items()}
    if units:
        records.row_units[layout.value_name] = encode(pa.array(units, pa.string())).take(labels)
    return origins


def _encoded(cells: pa.Array) -> pa.Array:
    return pc.dictionary_encode(cells) if is_text(cells.type) else cells
