"""The report on rows that share a key: duplicates, restatements by a later file, and conflicts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.rejections import MAX_LISTED, Fault, Rejections
from gridkeeper.data.ingest.roles import time_column
from gridkeeper.data.ingest.verdicts import Verdict
from gridkeeper.data.problems import Problem
from gridkeeper.data.wording import count_of, joined

Locator = Callable[[int], tuple[str, int]]
"""The file and row of an order."""

_LISTED = {Verdict.RESTATED: 100, Verdict.CONFLICT: MAX_LISTED}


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
        self.restatements = [*self.restatements, *other.restatements][: _LISTED[Verdict.RESTATED]]
        self.conflicts.include(other.conflicts)

    def report(self, table: InputTable) -> Iterator[Problem]:
        """All but the conflicts, which are bad rows."""
        if self.duplicates:
            yield Problem(f"collapsed {count_of(self.duplicates, 'exact duplicate')}", "info", table.name)
        if self.updated:
            yield Problem(
                f"has {count_of(self.updated, 'row')} updated by a later one with the same {joined(table.key)}",
                "info",
                table.name,
            )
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
    """Losers, as they are found: all are counted, and the first are kept to be listed."""

    counts: Counter[Verdict] = field(default_factory=Counter)
    listed: dict[Verdict, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))

    def add(self, losers: pa.Table) -> None:
        orders, verdicts, rivals = (np.asarray(losers[name]) for name in ("order", "verdict", "rival"))
        for verdict in Verdict:
            places = np.flatnonzero(verdicts == verdict)
            self.counts[verdict] += len(places)
            places = places[: _LISTED.get(verdict, 0) - len(self.listed[verdict])]
            self.listed[verdict] += zip(orders[places].tolist(), rivals[places].tolist(), strict=True)

    def to_repeats(self, table: InputTable, locate: Locator) -> Repeats:
        reason = f"repeats the {joined(table.key)} of another row with other values; keep one of them"
        reason += ", or give the `timezone` of local times" if time_column(table) else ""
        conflicts = list(self._faults(Verdict.CONFLICT, next(iter(table.key), None), reason, locate))
        return Repeats(
            duplicates=self.counts[Verdict.DUPLICATE],
            restated=self.counts[Verdict.RESTATED],
            updated=self.counts[Verdict.UPDATED],
            restatements=list(self._faults(Verdict.RESTATED, None, "is restated by a later file", locate)),
            conflicts=Rejections(self.counts[Verdict.CONFLICT], conflicts),
        )

    def _faults(self, verdict: Verdict, column: str | None, reason: str, locate: Locator) -> Iterator[Fault]:
        for order, rival in sorted(self.listed[verdict]):
            (file, row), (other_file, other_row) = locate(order), locate(rival)
            where = f"row {other_row}" if other_file == file else f"{other_file} row {other_row}"
            yield Fault(row, column, reason, None, f"see {where}", file)
