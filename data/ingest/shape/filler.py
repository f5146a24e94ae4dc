"""Rows that hold no data: empty ones, repeated headers, units, totals and copies."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.ingest.read import Batch
from gridkeeper.data.ingest.spellings.texts import TOTAL, Mask, as_mask, codes_of, encode, is_total, shown_texts
from gridkeeper.data.readers.cells import is_text

_FIRST_COLUMNS = 4
"""How far from the left the label of a row of totals is looked for."""


def rows_of_totals(batch: Batch, date_places: Collection[int], last_rows: int) -> Mask:
    """Among the last rows, those that begin with a word such as `Total` where a date is due, or hold only sums."""
    start, totals = max(len(batch.rows) - last_rows, 0), np.zeros(len(batch.rows), bool)
    labels = [each[start:] for each in batch.columns[:_FIRST_COLUMNS] if is_text(each.type)]
    found = (np.flatnonzero(as_mask(pc.match_substring_regex(each, rf"^\s*(?:{TOTAL})\s*$"))) for each in labels)
    for row in {start + int(place) for places in found for place in places}:
        cells = [shown_texts(each, np.array([row]))[0] for each in batch.columns]
        (place, label), *others = ((place, cell) for place, cell in enumerate(cells) if cell)
        has_only_sums = not all(cells) and not any(set(cell) - set("0123456789.,-+' €$£") for _, cell in others)
        has_no_date = not any(cells[each] for each in date_places)
        totals[row] = is_total(label) and (place in date_places or (has_only_sums and has_no_date))
    return totals


def repeated_rows(batch: Batch) -> Mask:
    codes = np.column_stack([codes_of(encode(each)) for each in batch.columns])
    return ~np.isin(np.arange(len(codes)), np.unique(codes, axis=0, return_index=True)[1])


def without_filler(batch: Batch) -> Batch:
    """Without empty rows, the row of units, and the headers that joining files leaves in the middle."""
    filler = _rows_that_are(batch, [""] * len(batch.headers))
    if any(batch.headers):
        filler |= _rows_that_are(batch, batch.headers)
    if batch.units:
        filler |= _rows_that_are(batch, batch.units)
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
