"""Rows that share a key: duplicates collapse, a later file restates an earlier one, and the rest conflict."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.rejections import MAX_LISTED, Fault, Rejections
from gridkeeper.data.ingest.roles import time_column
from gridkeeper.data.problems import Problem
from gridkeeper.data.store.duck import identifier

Locator = Callable[[int], tuple[str, int]]
"""The file and row of an `_order`."""

_LISTED_RESTATEMENTS = 100


def losers_query(rows: str, table: InputTable, columns: list[str]) -> str:
    """SQL for the rows to drop: their `_order`, a `verdict`, and the `_order` of the `rival` that they lose to.

    `rows` has the columns, a `_file` and an `_order` that rises through the files. Of equal rows the first is kept, so
    that a file which repeats an older one leaves that one's partitions as they are.
    """
    key = ", ".join(map(identifier, table.key or columns))
    values = ", ".join(identifier(name) for name in columns if table.key and name not in table.key) or key
    rivals = f"{key}, _file" if table.is_log else key
    return f"""
        WITH repeated AS (
            SELECT {key}, _file, _order, dense_rank() OVER (PARTITION BY {key} ORDER BY {values}) AS _version
            FROM {rows} QUALIFY count(*) OVER (PARTITION BY {key}) > 1
        ), compared AS (
            SELECT *, {not table.last_row_wins} AND min(_version) OVER rivals < max(_version) OVER rivals AS _conflicts,
                CASE WHEN _version = min(_version) OVER rivals THEN max((_version, _order)) OVER rivals
                    ELSE min((_version, _order)) OVER rivals END[2] AS _rival
            FROM repeated WINDOW rivals AS (PARTITION BY {rivals})
        ), decided AS (
            SELECT *, max((_order, _version)) FILTER (NOT _conflicts) OVER (PARTITION BY {key}) AS _winner FROM compared
        )
        SELECT _order,
            CASE WHEN _conflicts THEN 'conflict' WHEN _version = _winner[2] THEN 'duplicate'
                ELSE 'restated' END AS verdict,
            CASE WHEN _conflicts THEN _rival ELSE _winner[1] END AS rival
        FROM decided
        QUALIFY verdict != 'duplicate' OR _order > min(_order) OVER (PARTITION BY {key}, _version, _conflicts)
    """


@dataclass
class Repeats:
    duplicates: int = 0
    restated: int = 0
    updated: int = 0
    """Restated within one file, where the table allows that."""
    restatements: list[Fault] = field(default_factory=list)
    conflicts: Rejections = field(default_factory=Rejections)

    @classmethod
    def of(
        cls, losers: pa.Table, table: InputTable, locate: Locator, file_of: Callable[[pa.Array], np.ndarray]
    ) -> "Repeats":
        """`losers` is the answer to `losers_query`, sorted."""
        duplicates, restated, conflicts = (
            losers.filter(pc.equal(losers["verdict"], verdict)) for verdict in ("duplicate", "restated", "conflict")
        )
        by_other_file = restated.filter(file_of(restated["_order"]) != file_of(restated["rival"]))
        repeats = cls(len(duplicates), len(by_other_file), len(restated) - len(by_other_file))
        repeats.restatements = list(
            _faults(by_other_file[:_LISTED_RESTATEMENTS], None, "is restated by a later file", locate)
        )
        reason = f"repeats the {' and '.join(table.key)} of another row with other values; keep one of them"
        reason += ", or give the `timezone` of local times" if time_column(table) else ""
        repeats.conflicts.add(
            len(conflicts), _faults(conflicts[:MAX_LISTED], next(iter(table.key), None), reason, locate)
        )
        return repeats

    def include(self, other: "Repeats") -> None:
        self.duplicates += other.duplicates
        self.restated += other.restated
        self.updated += other.updated
        self.restatements = [*self.restatements, *other.restatements][:_LISTED_RESTATEMENTS]
        self.conflicts.include(other.conflicts)

    def report(self, table: InputTable) -> Iterator[Problem]:
        """All but the conflicts, which are bad rows."""
        if self.duplicates:
            yield Problem(f"{self.duplicates:,} exact duplicates were collapsed", "info", table.name)
        if self.updated:
            yield Problem(
                f"{self.updated:,} rows were updated by a later row with the same {' and '.join(table.key)}",
                "info",
                table.name,
            )
        if self.restated:
            first = self.restatements[0]
            message = (
                f"{self.restated:,} rows were restated, and the file that is later by name wins: "
                f"{first.file} row {first.row} is the first to give way ({first.detail})"
            )
            yield Problem(message, "warning", table.name)
            yield from (Problem(each.message, "info", table.name, each.file, each.row) for each in self.restatements)


def _faults(losers: pa.Table, column: str | None, reason: str, locate: Locator) -> Iterator[Fault]:
    for order, rival in zip(losers["_order"].to_pylist(), losers["rival"].to_pylist(), strict=True):
        (file, row), (other_file, other_row) = locate(order), locate(rival)
        yield Fault(
            row, column, reason, None, f"see {'' if other_file == file else other_file + ' '}row {other_row}", file
        )
