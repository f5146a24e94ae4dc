"""The stage cache: results kept under a hash of the tables, settings and code that made them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel, Field

from gridkeeper.data.problems import Problem
from gridkeeper.data.store.files import file_digest, replacing
from gridkeeper.data.store.parquet import Partition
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
    table_digests: dict[str, str] = Field(default_factory=dict)


@dataclass(frozen=True)
class CacheEntry:
    folder: Path
    outcome: Outcome

    def path_of(self, table_name: str) -> Path:
        return self.folder / f"{table_name}.parquet"

    @cached_property
    def tables(self) -> dict[str, list[Partition]]:
        return {name: [Partition.of_file(self.path_of(name))] for name in self.outcome.table_digests}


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
        outcome.table_digests = {path.stem: file_digest(path) for path in sorted(draft.glob("*.parquet"))}
        (draft / OUTCOME_FILE).write_text(outcome.model_dump_json(), encoding="utf-8")


def _load(folder: Path) -> CacheEntry | None:
    try:
        entry = CacheEntry(folder, Outcome.model_validate_json((folder / OUTCOME_FILE).read_bytes()))
        digests = entry.outcome.table_digests
        return entry if all(file_digest(entry.path_of(name)) == digests[name] for name in digests) else None
    except (OSError, ValueError):
        return None
