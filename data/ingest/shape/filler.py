"""Rows that hold no data: empty ones, repeated headers, units, totals and copies."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.ingest.read import Batch
from gridkeeper.data.ingest.spellings.texts import TOTAL, Mask, as_mask, codes_of, encode, shown_texts
from gridkeeper.data.readers.cells import is_text

_FIRST_COLUMNS = 4
"""How far from the left the label of a row of totals is looked for."""


def rows_of_totals(batch: Batch, date_places: Collection[int], last_rows: int) -> Mask:
    """Among the last rows, those that begin with a word such as `Total` where a date is due, or hold only sums.

    `date_places` are those of the required dates. Without them, `Total Refinery` may be a name, and is no such word.
    """
    start, totals = max(len(batch.rows) - last_rows, 0), np.zeros(len(batch.rows), bool)
    pattern = rf"^\s*(?:{TOTAL}){'( .*)?' if date_places else ''}\s*$"
    labels = (
        each[start:] if is_text(each.type) else pa.array([], pa.string()) for each in batch.columns[:_FIRST_COLUMNS]
    )
    for place, texts in enumerate(labels):
        for row in start + np.flatnonzero(as_mask(pc.match_substring_regex(texts, pattern))):
            cells = [shown_texts(each, np.array([row]))[0] or "" for each in batch.columns]
            has_only_sums = not all(cells) and not set("".join(cells[place + 1 :])) - set("0123456789.,-+' €$£")
            has_no_date = not any(cells[each] for each in date_places)
            totals[row] |= not any(cells[:place]) and (place in date_places or (has_only_sums and has_no_date))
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
