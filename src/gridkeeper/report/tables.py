"""Quick reading of a run's tables, as plain rows."""

import json
from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any, TypeAlias

from gridkeeper.data.results import Results

Row: TypeAlias = Any
"""Its columns are its attributes; an empty cell is None."""
AMONG_UNITS = """asset_id IN (SELECT unnest(from_json(?, '["VARCHAR"]')))"""
"""A condition whose parameter is an `id_list`."""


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
