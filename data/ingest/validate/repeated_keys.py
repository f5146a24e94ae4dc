"""Rows that share a key: which are dropped, as duplicates, updates, restatements or conflicts, and their report."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.bad_rows import MAX_LISTED, Fault, Rejections
from gridkeeper.data.ingest.spellings.texts import Mask, codes_of
from gridkeeper.data.problems import Problem
from gridkeeper.data.wording import count_of, joined

FILE = "_file"
ORDER = "_order"
"""Rises through the rows of a file, and from file to file."""

Places = NDArray[np.intp]
Locator = Callable[[int], tuple[str, int]]
"""Gives the file and row for a value of ORDER."""


class Outcome(IntEnum):
    KEPT = 0
    DUPLICATE = 1
    UPDATED = 2
    """By a later row of the same file, where the table allows that."""
    RESTATED = 3
    CONFLICT = 4


_LISTED = {Outcome.RESTATED: 100, Outcome.CONFLICT: MAX_LISTED}


@dataclass
class Repeats:
    duplicates: int = 0
    restated: int = 0
    updated: int = 0
    restatements: list[Fault] = field(default_factory=list)
    conflicts: Rejections = field(default_factory=Rejections)

    def include(self, other: "Repeats") -> None:
        self.duplicates += other.duplicates
        self.restated += other.restated
        self.updated += other.updated
        self.restatements = [*self.restatements, *other.restatements][: _LISTED[Outcome.RESTATED]]
        self.conflicts.include(other.conflicts)

    def report(self, table: InputTable) -> Iterator[Problem]:
        """Reports all but the conflicts, which are reported as bad rows."""
        if self.duplicates:
            yield Problem(f"collapsed {count_of(self.duplicates, 'exact duplicate')}", "info", table.name)
        if self.updated:
            message = f"has {count_of(self.updated, 'row')} updated by a later one with the same {joined(table.key)}"
            yield Problem(message, "info", table.name)
        if self.restated:
            first = self.restatements[0]
            message = (
                f"has {count_of(self.restated, 'restated row')}, and the file that is later by name wins: "
                f"{first.file} row {first.row} is the first to give way ({first.detail})"
            )
            yield Problem(message, "warning", table.name)
            yield from (Problem(each.message, "info", table.name, each.file, each.row) for each in self.restatements)


@dataclass
class Tally:
    """The dropped rows, as they are found: all are counted, and the first are kept to be listed."""

    counts: Counter[Outcome] = field(default_factory=Counter)
    listed: dict[Outcome, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))

    def add(self, dropped_rows: pa.Table) -> None:
        orders, outcomes, rivals = (np.asarray(dropped_rows[name]) for name in ("order", "outcome", "rival"))
        for outcome in Outcome:
            places = np.flatnonzero(outcomes == outcome)
            self.counts[outcome] += len(places)
            places = places[: _LISTED.get(outcome, 0) - len(self.listed[outcome])]
            self.listed[outcome] += zip(orders[places].tolist(), rivals[places].tolist(), strict=True)

    def to_repeats(self, table: InputTable, locate: Locator) -> Repeats:
        reason = f"repeats the {joined(table.key)} of another row with other values; keep one of them"
        reason += ", or give the `timezone` of local times" if table.time_column else ""
        conflicts = list(self._faults(Outcome.CONFLICT, next(iter(table.key), None), reason, locate))
        restatements = list(self._faults(Outcome.RESTATED, None, "is restated by a later file", locate))
        counts = self.counts[Outcome.DUPLICATE], self.counts[Outcome.RESTATED], self.counts[Outcome.UPDATED]
        return Repeats(*counts, restatements, Rejections(self.counts[Outcome.CONFLICT], conflicts))

    def _faults(self, outcome: Outcome, column: str | None, reason: str, locate: Locator) -> Iterator[Fault]:
        for order, rival in sorted(self.listed[outcome]):
            (file, row), (other_file, other_row) = locate(order), locate(rival)
            where = f"row {other_row}" if other_file == file else f"{other_file} row {other_row}"
            yield Fault(row, column, reason, None, f"see {where}", file)


def find_dropped(rows: pa.Table, table: InputTable, key: Sequence[str], values: Sequence[str]) -> pa.Table:
    """The `order`, `outcome` and `rival` (an order too) of the rows to drop. `rows` are sorted by key and ORDER.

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
    outcomes = np.select(
        [conflicts, loses & (files == files[winner]), loses, everyone != keeper],
        [Outcome.CONFLICT, Outcome.UPDATED, Outcome.RESTATED, Outcome.DUPLICATE],
        Outcome.KEPT,
    )
    rivals = np.where(conflicts, np.where(is_odd, first_in_scope, last_odd), winner)
    return pa.table({"order": orders, "outcome": outcomes, "rival": orders[rivals]}).filter(outcomes != Outcome.KEPT)


def _codes(rows: pa.Table, names: Sequence[str]) -> list[NDArray[np.int32]]:
    """Equal cells, empty ones included, get equal numbers. Adding zero makes -0.0 one of them."""
    columns = [rows[name].combine_chunks() for name in names]
    columns = [pc.add(each, 0.0) if each.type == pa.float64() else each for each in columns]
    return [codes_of(pc.dictionary_encode(each)) for each in columns]


def _differ(columns: Sequence[NDArray[np.int32]], others: Places) -> Mask:
    different = np.zeros(len(others), bool)
    for codes in columns:
        different |= codes != codes[others]
    return different


def _over_runs(extreme: np.ufunc, places: Places, begins_run: Mask) -> Places:
    """For each row, the least or greatest of its run."""
    return np.asarray(extreme.reduceat(places, np.flatnonzero(begins_run))[np.cumsum(begins_run) - 1])
