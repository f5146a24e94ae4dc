"""Quick reading of a run's tables, as plain rows."""

import json
import re
from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any, TypeAlias

import pyarrow as pa

from gridkeeper.data.results import Results
from gridkeeper.data.store.duck import connect, identifier, read_parquet
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.data.views import VIEWS

Row: TypeAlias = Any
"""Its columns are its attributes; an empty cell is None."""
AMONG_UNITS = """asset_id IN (SELECT unnest(from_json(?, '["VARCHAR"]')))"""
"""A condition whose parameter is an `id_list`."""


class LazyResults(Results):
    """Opens a table when a query first names it. Opening and annotating them all would double the report's time."""

    def __init__(self, run: StoredRun) -> None:
        self.manifest, self.currency, self._run = run.manifest, run.manifest.settings["currency"], run
        self._connection = connect()
        self._connection.execute("SET parquet_metadata_cache = true")
        self._unopened = {name: f"FROM {read_parquet(files)}" for name, files in run.table_files().items()}
        self._unopened |= {view.name: view.sql for view in VIEWS if set(view.needs) <= set(self._unopened)}
        self.tables = list(self._unopened)

    def arrow(self, query: str, parameters: Sequence[Any] = ()) -> pa.Table:
        self._open_tables_of(query)
        return self._connection.sql(query, params=list(parameters) or None).to_arrow_table()

    def _open_tables_of(self, query: str) -> None:
        for name in re.findall(r"\w+", query):
            if definition := self._unopened.pop(name, None):
                self._open_tables_of(definition)
                self._connection.execute(f"CREATE VIEW {identifier(name)} AS {definition}")


def id_list(asset_ids: Iterable[str]) -> str:
    """One text, as DuckDB is slow to take a long list from Python."""
    return json.dumps(list(asset_ids))


def select(results: Results, query: str, *parameters: Any) -> list[Row]:
    return [SimpleNamespace(**row) for row in results.arrow(query, parameters).to_pylist()]


def rows_of(results: Results, table: str, rest: str = "", columns: str = "*") -> list[Row]:
    """No rows if the run lacks the table. `rest` is the SQL after its name."""
    return select(results, f"SELECT {columns} FROM {table} {rest}") if table in results else []


def kpis_of(results: Results, stage: str, scopes: Sequence[str] = ("all",)) -> dict[str, Row]:
    rows = select(results, "FROM kpis WHERE stage = ?", stage)
    return {row.kpi: row for row in rows if row.scope in scopes}


def grouped(rows: Iterable[Row], column: str) -> dict[Any, list[Row]]:
    """In the order of first appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(getattr(row, column), []).append(row)
    return groups
