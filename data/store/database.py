"""A stored run as DuckDB tables: in `results.duckdb`, or in memory for a query."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from gridkeeper.data.catalog import all_tables
from gridkeeper.data.store.duck import Connection, connect, identifier, literal, path_literal, read_parquet
from gridkeeper.data.store.files import remove
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.data.views import VIEWS, View
from gridkeeper.data.workspace import RESULTS_FILE

# Copying more every night would take longer than the run.
MAX_COPIED_ROWS = 20_000_000
_ABOUT_THE_TABLES = re.compile(r"\b(show\b|describe\b|pragma|duckdb_|information_schema|pg_|sqlite_)", re.IGNORECASE)


def write_ahead_log(database: Path) -> Path:
    return database.with_name(database.name + ".wal")


def copy_tables(run: StoredRun, path: Path) -> None:
    """Begin a database, with all but the largest tables. The run may still be a draft."""
    remove(write_ahead_log(path))
    with _writing(path) as connection:
        for name, files in run.table_files().items():
            if run.count_rows(name) <= MAX_COPIED_ROWS:
                connection.execute(f"CREATE TABLE {identifier(name)} AS FROM {read_parquet(files)}")
                _describe(connection, "TABLE", name, files)


def add_views(run: StoredRun, path: Path) -> None:
    """Complete the database, once the run is in its place."""
    with _writing(path) as connection:
        copied = {name for (name,) in connection.execute("SHOW TABLES").fetchall()}
        for name, files in run.table_files().items():
            if name not in copied:
                connection.execute(f"CREATE VIEW {identifier(name)} AS FROM {_wherever_moved(run, files[0])}")
                _describe(connection, "VIEW", name, files)
        _define_views(connection, run)


@contextmanager
def _writing(path: Path) -> Iterator[Connection]:
    with connect() as connection:
        connection.execute(f"ATTACH {literal(path)} AS results (STORAGE_VERSION 'v1.0.0'); USE results")
        connection.execute("BEGIN")
        yield connection
        connection.execute("COMMIT; CHECKPOINT results")


class RunViews:
    """Views on a run's Parquet files, which no other process can hold locked.

    Each is made when a query first names it, since making and describing them all takes longer than most queries.
    """

    def __init__(self, run: StoredRun) -> None:
        self.connection = connect()
        self.connection.execute("SET parquet_metadata_cache = true; SET lock_configuration = true")
        self._files = run.table_files()
        self._views = _views_on(self._files)
        self._unopened = {name: f"FROM {read_parquet(files)}" for name, files in self._files.items()}
        self._unopened |= {view.name: view.sql for view in self._views}
        self.names = sorted(self._unopened)
        self._is_described = False

    def answer(self, query: str, parameters: Sequence[Any]) -> pa.Table:
        if not _ABOUT_THE_TABLES.search(query):
            self._open(query)
            with suppress(duckdb.CatalogException):  # its message suggests only among the tables that are open
                return self.connection.sql(query, params=list(parameters) or None).to_arrow_table()
        self._open_all()
        return self.connection.sql(query, params=list(parameters) or None).to_arrow_table()

    def _open(self, query: str) -> None:
        for name in re.findall(r"\w+", query.lower()):
            if definition := self._unopened.get(name):
                if name not in self._files:
                    self._open(definition)
                self.connection.execute(f"CREATE VIEW {identifier(name)} AS {definition}")
                del self._unopened[name]

    def _open_all(self) -> None:
        if not self._is_described:
            self._open(" ".join(self.names))
            for name, files in self._files.items():
                _describe(self.connection, "VIEW", name, files)
            for view in self._views:
                _describe_view(self.connection, view)
            self._is_described = True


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
    for view in _views_on(run.table_files()):
        connection.execute(f"CREATE VIEW {view.name} AS {view.sql}")
        _describe_view(connection, view)


def _views_on(tables: Collection[str]) -> list[View]:
    return [view for view in VIEWS if all(name in tables for name in view.needs)]


def _describe_view(connection: Connection, view: View) -> None:
    connection.execute(f"COMMENT ON VIEW {view.name} IS {literal(view.description)}")


def _describe(connection: Connection, kind: str, name: str, files: list[Path]) -> None:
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
