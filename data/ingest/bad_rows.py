"""Bad rows: all are counted, the first of each kind are listed, and too many refuse the run."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from gridkeeper.data.contract import InputTable
from gridkeeper.data.problems import Problem
from gridkeeper.data.settings.root import Settings

MAX_LISTED = 1000
"""Per table and kind of fault."""
_LISTED_IN_REFUSAL = 10
_SHOWN_LETTERS = 60


@dataclass(frozen=True)
class Fault:
    row: int
    column: str | None
    reason: str
    """The same for all faults of a kind, with the remedy."""
    value: str | None = None
    detail: str = ""
    file: str = ""

    @property
    def message(self) -> str:
        value = self.value and (self.value if len(self.value) <= _SHOWN_LETTERS else self.value[:_SHOWN_LETTERS] + "…")
        return " ".join(filter(None, (value and repr(value), self.reason, self.detail and f"({self.detail})")))


@dataclass
class Rejections:
    count: int = 0
    listed: list[Fault] = field(default_factory=list)

    def add(self, count: int, faults: Iterable[Fault]) -> None:
        self.count += count
        more = list(faults)
        if more:
            self.listed = _first_of_each_kind([*self.listed, *more], MAX_LISTED)

    def include(self, other: "Rejections", file: str = "") -> None:
        self.add(other.count, (replace(fault, file=file or fault.file) for fault in other.listed))

    def exceed(self, table: InputTable, kept: int, settings: Settings) -> bool:
        return self.count > _allowed_share(table, settings) * (kept + self.count) * (1 + 1e-12)

    def report(self, table: InputTable, kept: int, settings: Settings) -> list[Problem]:
        if not self.count:
            return []
        is_refused = self.exceed(table, kept, settings)
        faults = _first_of_each_kind(self.listed, _LISTED_IN_REFUSAL) if is_refused else self.listed
        problems = [
            Problem(each.message, "error" if is_refused else "rejected", table.name, each.file, each.row, each.column)
            for each in sorted(faults, key=lambda each: (each.file, each.row))
        ]
        total = kept + self.count
        share = f"{self.count:,} of {total:,} rows ({100 * self.count / total:.3g}%)"
        if not is_refused:
            column, reason = Counter((each.column, each.reason) for each in faults).most_common(1)[0][0]
            cause = " ".join(filter(None, (column or "a row", reason.partition(";")[0])))
            summary = Problem(f"{share} were rejected, as when {cause}; see data_issues", "warning", table.name)
            return [*problems, summary]
        remedy = f"correct them, or raise max_rejected_share under [ingest.tables.{table.name}] to run without them"
        message = f"{share} are bad, and {100 * _allowed_share(table, settings):g}% may be; {remedy}"
        return [*problems, Problem(message, "error", table.name)]


def _allowed_share(table: InputTable, settings: Settings) -> float:
    own = settings.ingest.tables.get(table.name)
    if own and own.max_rejected_share is not None:
        return own.max_rejected_share
    return settings.ingest.max_rejected_share if table.is_log else 0


def _first_of_each_kind(faults: Iterable[Fault], limit: int) -> list[Fault]:
    seen: Counter[tuple[str | None, str]] = Counter()
    kept = []
    for fault in dict.fromkeys(faults):
        seen[fault.column, fault.reason] += 1
        if seen[fault.column, fault.reason] <= limit:
            kept.append(fault)
    return kept
