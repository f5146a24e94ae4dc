"""The stage cache: results kept under a hash of the tables, settings and code that made them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel, Field

from gridkeeper.data.catalog import all_tables
from gridkeeper.data.problems import Problem
from gridkeeper.data.store.files import file_digest, replacing
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.wording import outline
from gridkeeper.data.workspace import Workspace

OUTCOME_FILE = "outcome.json"


@dataclass(frozen=True)
class Kpi:
    kpi: str
    scope: str
    value: float
    unit: str
    lower: float | None = None
    upper: float | None = None


class Outcome(BaseModel):
    """A stage's finding, KPIs and problems, which are stored beside its tables."""

    effective_date: date
    finding: str = ""
    kpis: list[Kpi] = Field(default_factory=list)
    problems: list[Problem] = Field(default_factory=list)
    time_limited: bool = False
    previous_key: str = ""
    """Hash of the earlier results that it started from."""
    basis_key: str = ""
    """Hash of all that it rests on, apart from news."""
    file_digests: dict[str, str] = Field(default_factory=dict)
    """Of its tables, and of any files that the stage keeps for itself."""

    def complete_from(self, standing: "Outcome") -> None:
        """Add what a standing result says, and this update of it does not."""
        own = {(each.kpi, each.scope) for each in self.kpis}
        self.kpis += [each for each in standing.kpis if (each.kpi, each.scope) not in own]
        said_anew = {outline(each.message) for each in self.problems}
        self.problems += [each for each in standing.problems if outline(each.message) not in said_anew]
        self.finding = self.finding or standing.finding
        self.time_limited |= standing.time_limited


@dataclass(frozen=True)
class CacheEntry:
    folder: Path
    outcome: Outcome

    @property
    def key(self) -> str:
        return self.folder.name.removesuffix(f"-{self.outcome.effective_date}")

    def path_of(self, table_name: str) -> Path:
        return self.folder / f"{table_name}.parquet"

    @cached_property
    def tables(self) -> dict[str, list[Partition]]:
        names = [name for name in sorted(all_tables()) if self.path_of(name).name in self.outcome.file_digests]
        return {name: [Partition.of_file(self.path_of(name))] for name in names}


def cache_folder(workspace: Workspace) -> Path:
    return workspace.store / "cache"


def entry_folder(workspace: Workspace, stage: str, key: str, effective_date: date) -> Path:
    return cache_folder(workspace) / stage / f"{key}-{effective_date}"


def find_entry(workspace: Workspace, stage: str, key: str, earliest: date, latest: date) -> CacheEntry | None:
    """The newest undamaged entry under `key` whose effective date lies in the range."""
    first, last = (entry_folder(workspace, stage, key, day) for day in (earliest, latest))
    candidates = sorted((each for each in first.parent.glob(f"{key}-*") if first <= each <= last), reverse=True)
    return next(filter(None, map(_load, candidates)), None)


@contextmanager
def writing_entry(folder: Path, outcome: Outcome) -> Iterator[Path]:
    """Yield a folder for the stage's tables; with `outcome` as it stands by then, it becomes the entry."""
    with replacing(folder) as draft:
        draft.mkdir()
        yield draft
        outcome.file_digests = {path.name: file_digest(path) for path in sorted(draft.iterdir())}
        (draft / OUTCOME_FILE).write_text(outcome.model_dump_json(), encoding="utf-8")


def _load(folder: Path) -> CacheEntry | None:
    try:
        entry = CacheEntry(folder, Outcome.model_validate_json((folder / OUTCOME_FILE).read_bytes()))
        digests = entry.outcome.file_digests
        return entry if all(file_digest(folder / name) == digests[name] for name in digests) else None
    except (OSError, ValueError):
        return None
