"""The ageing stage alone, on partitions that the caller lays out."""

import tomllib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.selection import select
from gridkeeper.data.store.cache import Outcome
from gridkeeper.data.store.files import remove
from gridkeeper.data.store.parquet import Partition, to_frame
from gridkeeper.models.mapping import map_on_threads
from gridkeeper.tasks.ageing import STAGE
from gridkeeper.tasks.runtime.context import StageContext


@dataclass
class Aged:
    tables: dict
    outcome: Outcome

    def __getitem__(self, name):
        return self.tables[name].set_index("asset_id")

    def kpi(self, name, scope="all"):
        return next(each.value for each in self.outcome.kpis if (each.kpi, each.scope) == (name, scope))

    def says(self, *words):
        return any(all(word in problem.message for word in words) for problem in self.outcome.problems)

    def assert_same(self, other):
        assert self.tables.keys() == other.tables.keys()
        for name, rows in self.tables.items():
            pd.testing.assert_frame_equal(rows, other.tables[name], check_exact=True)
        assert self.outcome == other.outcome


def store(path, name, rows):
    """Rows as a partition in the table's declared schema."""
    rows, schema = pd.DataFrame(rows), input_tables()[name].schema
    columns = [
        pa.array(rows[each.name], from_pandas=True).cast(each.type)
        if each.name in rows
        else pa.nulls(len(rows), each.type)
        for each in schema
    ]
    pq.write_table(pa.table(columns, schema=schema), path)
    partition = Partition.of_file(path)
    return replace(partition, first=rows.timestamp.min(), last=rows.timestamp.max()) if name == "loads" else partition


def run_on_partitions(folder, settings, partitions):
    settings = Settings.model_validate(tomllib.loads(settings))
    remove(folder / "results")
    (folder / "results").mkdir(parents=True)
    context = StageContext(
        settings=select(settings, STAGE.settings),
        as_of=settings.as_of,
        timezone=settings.timezone,
        declared=STAGE.reads,
        tables=partitions,
        seed=1,
        previous_tables={},
        stage_name=STAGE.name,
        writes=STAGE.writes,
        folder=folder / "results",
        state_folder=folder / "state",
        outcome=Outcome(effective_date=settings.as_of),
        mapper=map_on_threads,
    )
    STAGE.precheck(context)
    STAGE.run(context)
    return context.outcome


def age(folder, settings="", as_of="2026-01-01", **tables):
    """Each table is what a frame can be made from; `loads` may be a list of frames, one for each partition."""
    folder.mkdir(exist_ok=True)
    partitions = {
        name: [
            store(folder / f"{name}-{number}.parquet", name, part)
            for number, part in enumerate(rows if name == "loads" and isinstance(rows, list) else [rows])
        ]
        for name, rows in tables.items()
    }
    outcome = run_on_partitions(folder, f"as_of = {as_of}\n{settings}", partitions)
    return Aged({path.stem: to_frame(pq.read_table(path)) for path in (folder / "results").iterdir()}, outcome)


def units(*ids, **columns):
    defaults = {"asset_class": "distribution", "installed_on": "1990-01-01", "rated_kva": 400.0}
    return pd.DataFrame({"asset_id": list(ids)} | defaults | columns)


def times(first="2025-01-01", end="2026-01-01", step="1h"):
    return pd.date_range(first, end, freq=step, tz="UTC", inclusive="right")


def readings(name, timestamps, peak_kw=400.0, seed=0):
    """Highest on winter evenings, and never twice the same."""
    daily = 0.7 + 0.3 * np.cos(2 * np.pi * (timestamps.hour.to_numpy() - 18) / 24)
    yearly = 0.85 + 0.15 * np.cos(2 * np.pi * timestamps.day_of_year.to_numpy() / 365)
    scatter = np.random.default_rng(seed).uniform(0.9, 1, len(timestamps))
    return pd.DataFrame({"asset_id": name, "timestamp": timestamps, "load_kw": peak_kw * daily * yearly * scatter})


def weather(timestamps, **columns):
    days = (timestamps - pd.Timestamp("2025-01-01", tz="UTC")) / pd.Timedelta(days=1)
    temperature_c = 10 - 8 * np.cos(2 * np.pi * days / 365) - 4 * np.cos(2 * np.pi * days)
    return pd.DataFrame({"timestamp": timestamps, "temperature_c": temperature_c, **columns})
