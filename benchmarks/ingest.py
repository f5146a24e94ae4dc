"""Ingestion against a bare DuckDB copy, and of a whole fleet's history. Parts: csv, spellings, parquet, repeats.

`python -m benchmarks.ingest [PART [MILLION_ROWS]]`
"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import isolated
from gridkeeper.data.ingest.pipeline import ingest
from gridkeeper.data.settings.loading import load_settings
from gridkeeper.data.store.duck import connect, literal
from gridkeeper.data.store.files import remove
from gridkeeper.data.workspace import Workspace

READINGS_PER_ASSET = 35_040
START = pd.Timestamp("2025-01-01", tz="UTC")
ASSETS_PER_ROW_GROUP = 8


def make_workspace(folder, assets, settings=""):
    (folder / "inputs" / "loads").mkdir(parents=True)
    (folder / "gridkeeper.toml").write_text(f"as_of = 2026-01-03\n{settings}\n[classes.distribution]\n")
    rows = "".join(f"T{number:05},distribution,1990-01-01,400\n" for number in range(assets))
    (folder / "inputs" / "assets.csv").write_text("asset_id,asset_class,installed_on,rated_kva\n" + rows)
    return folder / "inputs" / "loads"


def write_csv(path, rows, *, by_time=False, local=False):
    """Synthetic quarter-hour readings; `local` is as a German spreadsheet has them."""
    assets = -(-rows // READINGS_PER_ASSET)
    asset, step = (
        (f"i % {assets}", f"i // {assets}") if by_time else (f"i // {READINGS_PER_ASSET}", f"i % {READINGS_PER_ASSET}")
    )
    time, load = f"make_timestamp({START.value // 1000} + ({step} + 1) * 900000000)", "hash(i) % 40000 / 100"
    if local:
        times = pd.date_range(START, periods=READINGS_PER_ASSET + 1, freq="15min")[1:].tz_convert("Europe/Berlin")
        time, load = f"getvariable('times')[{step} + 1]", f"replace(({load})::VARCHAR, '.', ',')"
    with connect() as connection:
        if local:
            connection.execute("SET VARIABLE times = ?", [list(times.strftime("%d.%m.%Y %H:%M"))])
        connection.execute(
            f"""COPY (SELECT 'T' || lpad(({asset})::VARCHAR, 5, '0') AS asset_id, {time} AS timestamp, {load} AS load_kw
            FROM range({rows}) AS numbers(i)) TO {literal(path)} (DELIMITER '{";" if local else ","}')"""
        )


def write_parquet(path, assets, first_step, steps):
    chance = np.random.default_rng(first_step)
    times = START.value // 1000 + (np.arange(steps) + first_step + 1) * 900_000_000
    together = ASSETS_PER_ROW_GROUP * READINGS_PER_ASSET // steps
    schema = pa.schema(
        {
            "asset_id": pa.dictionary(pa.int32(), pa.string()),
            "timestamp": pa.timestamp("us", "UTC"),
            "load_kw": pa.float64(),
        }
    )
    with pq.ParquetWriter(path, schema, store_schema=False) as writer:
        for first in range(0, assets, together):
            names = [f"T{number:05}" for number in range(first, min(first + together, assets))]
            ids = pa.DictionaryArray.from_arrays(np.repeat(np.arange(len(names), dtype=np.int32), steps), names)
            writer.write_table(
                pa.table([ids, np.tile(times, len(names)), chance.integers(0, 4000, len(ids)) / 10], schema)
            )


def copy_with_duckdb(source, target):
    with connect() as connection:
        connection.execute(f"COPY (FROM read_csv({literal(source)})) TO {literal(target)} (FORMAT parquet)")


def ingest_loads(folder):
    workspace = Workspace.open(folder)
    inputs = ingest(workspace, load_settings(workspace.settings_file)[0], workspace.store)
    assert all(problem.severity != "error" for problem in inputs.problems), inputs.problems
    return sum(partition.rows for partition in inputs.tables["loads"])


def report(label, folder, expected_rows, peer_seconds=None):
    rows, seconds, memory_mb = isolated(ingest_loads, folder)
    assert rows == expected_rows, (rows, expected_rows)
    against = f"; DuckDB {peer_seconds:.2f} s, ratio {seconds / peer_seconds:.2f}" if peer_seconds else ""
    print(f"{label}, {rows:,} rows: {seconds:.2f} s, {memory_mb:.0f} MB{against}", flush=True)
    return seconds


def time_csv(folder, label, rows, **spelling):
    settings = 'timezone = "Europe/Berlin"' if spelling.get("local") else ""
    path = make_workspace(folder, -(-rows // READINGS_PER_ASSET), settings) / "2025.csv"
    write_csv(path, rows, **spelling)
    peer_seconds = None if spelling.get("local") else isolated(copy_with_duckdb, path, folder / "copy.parquet")[1]
    seconds = report(label, folder, rows, peer_seconds)
    remove(folder)
    return seconds


def csv(folder, million_rows=50):
    rows = round(million_rows * 1e6)
    tenth, whole = (time_csv(folder, "CSV sorted by asset", each) for each in (rows // 10, rows))
    print(f"ten times the rows take {whole / tenth:.1f} times as long")


def spellings(folder, million_rows=10):
    time_csv(folder, "CSV sorted by time", round(million_rows * 1e6), by_time=True)
    time_csv(folder, "CSV with decimal commas and day-first local times", round(million_rows * 1e6), local=True)


def parquet(folder, million_rows=350):
    assets = -(-round(million_rows * 1e6) // READINGS_PER_ASSET)
    loads = make_workspace(folder, assets)
    write_parquet(loads / "2025.parquet", assets, 0, READINGS_PER_ASSET)
    report("Parquet sorted by asset", folder, assets * READINGS_PER_ASSET)
    write_parquet(loads / "2026-01-01.parquet", assets, READINGS_PER_ASSET, 96)
    report("the next night, with one more day", folder, assets * (READINGS_PER_ASSET + 96))


def repeats(folder, million_rows=25):
    assets = -(-round(million_rows * 1e6) // READINGS_PER_ASSET)
    loads = make_workspace(folder, assets)
    write_parquet(loads / "2025.parquet", assets, 0, READINGS_PER_ASSET)
    shutil.copyfile(loads / "2025.parquet", loads / "2025 again.parquet")
    report("Parquet, every reading in two files", folder, assets * READINGS_PER_ASSET)


def main(arguments=()):
    parts = {"csv": csv, "spellings": spellings, "parquet": parquet, "repeats": repeats}
    for name in arguments[:1] or parts:
        with TemporaryDirectory(prefix="gridkeeper-benchmark-") as folder:
            parts[name](Path(folder) / "fleet", *map(float, arguments[1:]))


if __name__ == "__main__":
    main(sys.argv[1:])
