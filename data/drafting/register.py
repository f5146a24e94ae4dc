"""What the workspace already knows, by which an export's ids are recognised."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pyarrow.parquet as pq

from gridkeeper.data.ingest.pipeline import ingest
from gridkeeper.data.ingest.spellings.texts import without_zeros
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.workspace import Workspace


@dataclass(frozen=True)
class Register:
    units: tuple[str, ...] = ()
    positions: tuple[str, ...] = ()
    ratings_kva: tuple[float, ...] = ()
    has_voltages: bool = False

    @classmethod
    def read(cls, workspace: Workspace, settings: Settings, store: Path) -> "Register":
        inputs = ingest(workspace, settings, store, evict=False, only=lambda origin: origin.table is ASSETS)
        if ASSETS.name not in inputs.tables:
            return cls()
        rows = pq.ParquetFile(inputs.tables[ASSETS.name][0].path).read()
        units, positions, ratings, voltages = (
            tuple(rows[name].drop_null().to_pylist()) for name in ("asset_id", "position_id", "rated_kva", "voltage_kv")
        )
        return cls(units, positions, ratings, bool(voltages))

    def has(self, name: str) -> bool:
        return without_zeros(name) in self._names

    def share_of(self, names: Iterable[str]) -> float:
        found = [self.has(name) for name in names]
        return sum(found) / max(len(found), 1)

    @cached_property
    def _names(self) -> set[str]:
        return set(map(without_zeros, (*self.units, *self.positions)))
