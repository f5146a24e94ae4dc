"""Which of the rows that share a key are dropped, and why."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.cells.texts import Mask, codes_of

FILE = "_file"
ORDER = "_order"
"""Rises through the rows of a file, and from file to file."""

Places = NDArray[np.intp]


class Verdict(IntEnum):
    KEPT = 0
    DUPLICATE = 1
    UPDATED = 2
    """By a later row of the same file, where the table allows that."""
    RESTATED = 3
    CONFLICT = 4


def find_losers(rows: pa.Table, table: InputTable, key: Sequence[str], values: Sequence[str]) -> pa.Table:
    """The `order`, `verdict` and `rival` (an order too) of the rows to drop. `rows` are sorted by key and ORDER.

    Of equal rows the first is kept, so that a file which repeats an older one leaves that one's partitions alone.
    """
    everyone = np.arange(rows.num_rows)
    files, orders, versions = np.asarray(rows[FILE]), np.asarray(rows[ORDER]), _codes(rows, values)
    new_key = _differ(_codes(rows, key), everyone - 1) | (everyone == 0)
    # In a log a later file may say otherwise; in any other table all files must agree.
    new_scope = new_key | (files != files[everyone - 1]) if table.is_log else new_key
    first_in_scope = _over_runs(np.minimum, everyone, new_scope)
    is_odd = _differ(versions, first_in_scope)
    last_odd = _over_runs(np.maximum, np.where(is_odd, everyone, -1), new_scope)
    conflicts = (last_odd >= 0) & (not table.last_row_wins)
    winner = _over_runs(np.maximum, np.where(conflicts, -1, everyone), new_key)
    loses = _differ(versions, winner)
    keeper = _over_runs(np.minimum, np.where(conflicts | loses, len(everyone), everyone), new_key)
    verdicts = np.select(
        [conflicts, loses & (files == files[winner]), loses, everyone != keeper],
        [Verdict.CONFLICT, Verdict.UPDATED, Verdict.RESTATED, Verdict.DUPLICATE],
        Verdict.KEPT,
    )
    rivals = np.where(conflicts, np.where(is_odd, first_in_scope, last_odd), winner)
    return pa.table({"order": orders, "verdict": verdicts, "rival": orders[rivals]}).filter(verdicts != Verdict.KEPT)


def _codes(rows: pa.Table, names: Sequence[str]) -> list[NDArray[np.int32]]:
    """Equal cells, empty ones included, get equal numbers. Adding zero makes -0.0 one of them."""
    columns = [rows[name].combine_chunks() for name in names]
    return [
        codes_of(pc.dictionary_encode(pc.add(each, 0.0) if each.type == pa.float64() else each)) for each in columns
    ]


def _differ(columns: Sequence[NDArray[np.int32]], others: Places) -> Mask:
    different = np.zeros(len(others), bool)
    for codes in columns:
        different |= codes != codes[others]
    return different


def _over_runs(extreme: np.ufunc, places: Places, begins_run: Mask) -> Places:
    """For each row, the least or greatest of its run."""
    return np.asarray(extreme.reduceat(places, np.flatnonzero(begins_run))[np.cumsum(begins_run) - 1])
