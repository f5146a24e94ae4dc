"""Cache keys: a hash of exactly the tables, settings and code that a stage can see."""

import hashlib
import importlib
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from platform import python_version

import pyarrow as pa

from gridkeeper.data.catalog import all_tables, input_tables
from gridkeeper.data.contract import Table
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.selection import as_plain, select
from gridkeeper.data.store.files import digest, file_digest
from gridkeeper.data.store.parquet import Partition, Reading, end_of_day
from gridkeeper.tasks.runtime.context import Tables
from gridkeeper.tasks.runtime.stage import Stage

_LIBRARIES = ("gridkeeper", "duckdb", "highspy", "numba", "numpy", "pandas", "prefect", "pyarrow", "pyomo", "scipy")


@cache
def software_versions() -> dict[str, str]:
    folders = [Path(importlib.import_module(f"gridkeeper.{name}").__path__[0]) for name in ("data", "models", "tasks")]
    source = digest([file_digest(path) for folder in folders for path in sorted(folder.rglob("*.py"))])
    return {**{name: metadata.version(name) for name in _LIBRARIES}, "python": python_version(), "source": source}


def stage_key(stage: Stage, settings: Settings, tables: Tables) -> str:
    """A hash of all that the stage can see, except the date and its own previous results."""
    as_of, zone = settings.planning_date(), settings.timezone
    return _key(stage, settings, [fingerprint(each, tables.get(each.name, ()), as_of, zone) for each in stage.reads])


def basis_key(stage: Stage, settings: Settings, tables: Tables, origins: Mapping[str, str]) -> str:
    """As `stage_key`, but blind to news. `origins` gives such a hash for each result table."""

    def basis_of(table: Table) -> str:
        partitions = tables.get(table.name, ())
        if table.name not in input_tables():
            return origins[table.name] if partitions else ""
        return str(bool(partitions)) if table.dated_by else fingerprint(table, partitions)

    return _key(stage, settings, [basis_of(each) for each in stage.reads])


def _key(stage: Stage, settings: Settings, tables: Sequence[str]) -> str:
    return digest(
        {
            "software": software_versions(),
            "settings": as_plain(select(settings, stage.settings)),
            "seed": settings.seed,
            "timezone": settings.timezone,
            "tables": tables,
        }
    )


def fingerprint(table: Table, partitions: Sequence[Partition], as_of: date | None = None, zone: str = "UTC") -> str:
    if not partitions:
        return ""
    whole = [partition.fingerprint for partition in partitions]
    if table.streamed:
        is_cut = as_of and any(each.last and each.last > end_of_day(as_of, zone) for each in partitions)
        return digest([whole, as_of if is_cut else None])
    if not table.dated_by and table.columns == all_tables()[table.name].columns:
        return digest(whole)
    return _content_digest(Reading.of(table, partitions, as_of, zone))


@lru_cache(maxsize=256)
def _content_digest(reading: Reading) -> str:
    content = reading.rows().combine_chunks().replace_schema_metadata()
    stream = pa.BufferOutputStream()
    with pa.ipc.new_stream(stream, content.schema) as writer:
        writer.write_table(content)
    return hashlib.sha256(stream.getvalue()).hexdigest()
