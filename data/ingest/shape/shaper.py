"""Apply a source's `filter`, `exclude`, `columns`, `shape`, `constants`, `missing` and `values` to a file's batches."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.read import Batch
from gridkeeper.data.ingest.shape.layout import Layout, lay_out
from gridkeeper.data.ingest.shape.records import Records
from gridkeeper.data.ingest.spellings.texts import Mask, as_mask, constant, encode, is_among, translate
from gridkeeper.data.problems import InputError, Problem, errors_in
from gridkeeper.data.readers.cells import as_float, as_text, is_text
from gridkeeper.data.settings.sources import Source


class Shaper:
    """Shapes the batches of one file, on several threads at once."""

    def __init__(self, table: InputTable, source: Source) -> None:
        self._source = source
        self._lay_out = cache(lambda headers: lay_out(headers, table, source))
        self._warnings: set[Problem] = set()
        self._unmatched = _named_values(source)

    def shape(self, batch: Batch) -> Records | None:
        """None for a batch without rows. Raises InputError where the file does not have the table's columns."""
        batch = _without_filler(batch)
        if not len(batch.rows) or not batch.headers:
            return None
        layout = self._lay_out(batch.headers)
        if errors_in(layout.problems):
            raise InputError(layout.problems)
        self._warnings.update(layout.problems, _unnamed_columns(batch, layout))
        records = _to_records(self._selected(batch, layout), layout, is_wide=self._source.shape == "wide")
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


def _to_records(batch: Batch, layout: Layout, *, is_wide: bool) -> Records:
    cells = {name: batch.columns[place] for name, place in (layout.columns | layout.extras).items()}
    for name, places in layout.continued.items():
        cells[name] = _joined([cells[name], *(batch.columns[place] for place in places)]) if places else cells[name]
    unit = None if layout.unit is None else batch.columns[layout.unit]
    records, unreadable = Records(batch.number, cells, batch.rows, batch.trusts_point, unit), batch.unreadable
    if layout.stacked:
        origins = _stack(records, [batch.columns[place] for place in layout.stacked], layout, is_wide)
        unreadable = None if unreadable is None else unreadable.take(origins)
    for reason in [] if unreadable is None else unreadable.drop_null().unique().to_pylist():
        records.reject(as_mask(pc.equal(unreadable, reason)), None, reason)
    return records


def _stack(records: Records, columns: Sequence[pa.Array], layout: Layout, is_wide: bool) -> NDArray[np.intp]:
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
    records.unit = None if records.unit is None else encode(records.unit).take(origins)
    return origins


def _joined(columns: Sequence[pa.Array]) -> pa.Array:
    """The cells joined with spaces; empty where any of them is."""
    return pc.binary_join_element_wise(*(encode(column).dictionary_decode() for column in columns), " ")


def _encoded(cells: pa.Array) -> pa.Array:
    return pc.dictionary_encode(cells) if is_text(cells.type) else cells


def _without_filler(batch: Batch) -> Batch:
    """Without empty rows, and the headers that joining files leaves in the middle."""
    filler = _rows_that_are(batch, [""] * len(batch.headers))
    if any(batch.headers):
        filler |= _rows_that_are(batch, batch.headers)
    if batch.unreadable is not None:
        filler &= as_mask(batch.unreadable.is_null())
    return batch.only(~filler)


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
