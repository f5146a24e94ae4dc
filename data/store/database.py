"""A stored run as DuckDB tables: in `results.duckdb`, or in memory for a query."""

from pathlib import Path

import pyarrow.parquet as pq

from gridkeeper.data.catalog import all_tables
from gridkeeper.data.store.duck import Connection, connect, identifier, literal, read_parquet
from gridkeeper.data.store.files import remove
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.data.views import VIEWS

# Copying more every night would take longer than the run.
MAX_COPIED_ROWS = 20_000_000


def write_ahead_log(database: Path) -> Path:
    return database.with_name(database.name + ".wal")


def write_database(run: StoredRun, path: Path) -> None:
    remove(write_ahead_log(path))
    with connect() as connection:
        connection.execute(f"ATTACH {literal(path)} AS results (STORAGE_VERSION 'v1.0.0'); USE results")
        for name, files in run.table_files().items():
            fits = sum(pq.read_metadata(file).num_rows for file in files) <= MAX_COPIED_ROWS
            _define(connection, "TABLE" if fits else "VIEW", name, files)
        _define_views(connection, run)
        connection.execute("CHECKPOINT results")


def connect_to_run(run: StoredRun) -> Connection:
    """Views on the run's Parquet files, which no other process can hold locked."""
    connection = connect()
    for name, files in run.table_files().items():
        _define(connection, "VIEW", name, files)
    _define_views(connection, run)
    return connection


def _define_views(connection: Connection, run: StoredRun) -> None:
    stored = run.table_files()
    for view in VIEWS:
        if all(name in stored for name in view.needs):
            connection.execute(f"CREATE VIEW {view.name} AS {view.sql}")
            connection.execute(f"COMMENT ON VIEW {view.name} IS {literal(view.description)}")


def _define(connection: Connection, kind: str, name: str, files: list[Path]) -> None:
    connection.execute(f"CREATE {kind} {identifier(name)} AS FROM {read_parquet(files)}")
    table = all_tables().get(name)
    if table is None:
        return
    stored = pq.read_schema(files[0]).names
    comments = [f"COMMENT ON {kind} {identifier(name)} IS {literal(table.description)}"]
    comments += [
        f"COMMENT ON COLUMN {identifier(name)}.{identifier(column.name)} IS {literal(column.comment)}"
        for column in table.columns
        if column.name in stored
    ]
    connection.execute("; ".join(comments))
