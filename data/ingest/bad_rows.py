"""Bad rows: all are counted, the first of each kind are listed, and too many refuse the run."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.contract import InputTable
from gridkeeper.data.problems import Problem, Severity
from gridkeeper.data.settings.root import Settings

MAX_LISTED = 1000
"""Per table and kind of fault."""
_LISTED_IN_REFUSAL = 10
_SHOWN_LETTERS = 60
_FEW_HARMLESS, _MOST_HARMLESS_SHARE = 10, 0.25
"""Past both, it is the export or its settings that are wrong, and not a few rows."""


@dataclass(frozen=True)
class Fault:
    row: int
    column: str | None
    reason: str
    """The same for all faults of a kind, with the remedy."""
    value: str | None = None
    detail: str = ""
    file: str = ""
    is_harmless: bool = False

    @property
    def message(self) -> str:
        value = self.value and (self.value if len(self.value) <= _SHOWN_LETTERS else self.value[:_SHOWN_LETTERS] + "…")
        return " ".join(filter(None, (value and repr(value), self.reason, self.detail and f"({self.detail})")))


@dataclass
class Rejections:
    count: int = 0
    listed: list[Fault] = field(default_factory=list)
    harmless: int = 0
    """How many of them end no life and set no limit, and so count against no tolerance."""

    def add(self, count: int, faults: Iterable[Fault], *, are_harmless: bool = False) -> None:
        self.count += count
        self.harmless += count * are_harmless
        more = [replace(fault, is_harmless=True) if are_harmless else fault for fault in faults]
        if more:
            self.listed = _first_of_each_kind([*self.listed, *more], MAX_LISTED)

    def include(self, other: "Rejections", file: str = "") -> None:
        self.add(other.count, (replace(fault, file=file or fault.file) for fault in other.listed))
        self.harmless += other.harmless

    def exceed(self, table: InputTable, kept: int, settings: Settings) -> bool:
        counted = self.count - self._excused(table, kept, settings)
        return counted > _allowed_share(table, settings) * (kept + self.count) * (1 + 1e-12)

    def report(self, table: InputTable, kept: int, settings: Settings) -> list[Problem]:
        if not self.count:
            return []
        is_refused, excused = self.exceed(table, kept, settings), self._excused(table, kept, settings)
        faults = _first_of_each_kind(self.listed, _LISTED_IN_REFUSAL) if is_refused else self.listed
        problems = []
        for each in sorted(faults, key=lambda each: (each.file, each.row)):
            severity: Severity = "error" if is_refused and not (excused and each.is_harmless) else "rejected"
            problems.append(Problem(each.message, severity, table.name, each.file, each.row, each.column))
        total, count = kept + self.count, self.count - excused * is_refused
        share = f"{count:,} of {total:,} rows ({100 * count / total:.3g}%)"
        if not is_refused:
            column, reason = Counter((each.column, each.reason) for each in faults).most_common(1)[0][0]
            cause = " ".join(filter(None, (column or "a row", reason.partition(";")[0])))
            summary = Problem(f"{share} were rejected, as when {cause}; see data_issues", "warning", table.name)
            return [*problems, summary]
        remedy = f"correct them, or raise max_rejected_share under [ingest.tables.{table.name}] to run without them"
        message = f"{share} are bad, and {100 * _allowed_share(table, settings):g}% may be; {remedy}"
        return [*problems, Problem(message, "error", table.name)]

    def _excused(self, table: InputTable, kept: int, settings: Settings) -> int:
        own = settings.ingest.tables.get(table.name)
        are_many = self.harmless > max(_FEW_HARMLESS, _MOST_HARMLESS_SHARE * (kept + self.count))
        return 0 if are_many or (own and own.max_rejected_share == 0) else self.harmless


def harmless_rows(content: pa.Table, table: InputTable) -> NDArray[np.bool_]:
    """The rows that the table could do without."""
    harmless = np.zeros(content.num_rows, bool)
    for name, values in table.harmless.items():
        harmless |= np.asarray(pc.is_in(content[name].cast(pa.string()), pa.array(values)))
    return harmless


def _allowed_share(table: InputTable, settings: Settings) -> float:
    own = settings.ingest.tables.get(table.name)
    if own and own.max_rejected_share is not None:
        return own.max_rejected_share
    return settings.ingest.max_rejected_share if table.is_log else 0


def _first_of_each_kind(faults: Iterable[Fault], limit: int) -> list[Fault]:
    seen: Counter[tuple[str | None, str, bool]] = Counter()
    kept = []
    for fault in dict.fromkeys(faults):
        kind = fault.column, fault.reason, fault.is_harmless
        seen[kind] += 1
        if seen[kind] <= limit:
            kept.append(fault)
    return kept
