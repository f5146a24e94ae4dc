"""A stored run as DuckDB tables: in `results.duckdb`, or in memory for a query."""

from pathlib import Path

import pyarrow.dataset as ds
import pyarrow.parquet as pq

from gridkeeper.data.catalog import all_tables
from gridkeeper.data.store.duck import Connection, connect, identifier, literal, path_literal, read_parquet
from gridkeeper.data.store.files import remove
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.data.views import VIEWS
from gridkeeper.data.workspace import RESULTS_FILE

# Copying more every night would take longer than the run.
MAX_COPIED_ROWS = 20_000_000


def write_ahead_log(database: Path) -> Path:
    return database.with_name(database.name + ".wal")


def write_database(run: StoredRun, path: Path) -> None:
    remove(write_ahead_log(path))
    with connect() as connection:
        connection.execute(f"ATTACH {literal(path)} AS results (STORAGE_VERSION 'v1.0.0'); USE results")
        connection.execute("BEGIN")
        for name, files in run.table_files().items():
            fits = run.count_rows(name) <= MAX_COPIED_ROWS
            source = read_parquet(files) if fits else _wherever_moved(run, files[0])
            _define(connection, "TABLE" if fits else "VIEW", name, source, files)
        _define_views(connection, run)
        connection.execute("COMMIT; CHECKPOINT results")


def connect_to_run(run: StoredRun) -> Connection:
    """Views on the run's Parquet files, which no other process can hold locked."""
    connection = connect()
    for name, files in run.table_files().items():
        _define(connection, "VIEW", name, read_parquet(files), files)
    _define_views(connection, run)
    connection.execute("SET lock_configuration = true")
    return connection


def connect_without_files(run: StoredRun) -> Connection:
    """Arrow reads the run's tables, and the engine itself may open no file, so that no statement can write one."""
    connection = connect()
    for name, files in run.table_files().items():
        connection.register(name, ds.dataset(files))
    _define_views(connection, run)
    connection.execute("SET enable_external_access = false; SET lock_configuration = true")
    return connection


def _wherever_moved(run: StoredRun, file: Path) -> str:
    """A table's files, found from where the open database is, which DuckDB shows only in its temporary folder's name.

    A database that is attached to another, or renamed, has no such folder, and finds them where they were written.
    """
    root = run.folder.parents[1]
    pattern = (file if file.parent == run.folder else file.with_name("*.parquet")).relative_to(root).as_posix()
    setting, ending = "current_setting('temp_directory')", f"{RESULTS_FILE}.tmp"
    found = f"regexp_replace(left({setting}, -{len(ending)}), '([[*?])', '[\\1]', 'g')"
    folder = f"CASE WHEN suffix({setting}, '{ending}') THEN {found} ELSE {path_literal(root)} || '/' END"
    return f"read_parquet({folder} || {literal(pattern)}, hive_partitioning = false)"


def _define_views(connection: Connection, run: StoredRun) -> None:
    stored = run.table_files()
    for view in VIEWS:
        if all(name in stored for name in view.needs):
            connection.execute(f"CREATE VIEW {view.name} AS {view.sql}")
            connection.execute(f"COMMENT ON VIEW {view.name} IS {literal(view.description)}")


def _define(connection: Connection, kind: str, name: str, source: str, files: list[Path]) -> None:
    connection.execute(f"CREATE {kind} {identifier(name)} AS FROM {source}")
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
