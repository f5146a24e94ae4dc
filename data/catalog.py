"""Every declared table, by name."""

from collections import Counter
from functools import cache

from gridkeeper.data.contract import InputTable, ResultTable, Table
from gridkeeper.data.discovery import declared_in


@cache
def input_tables() -> dict[str, InputTable]:
    return {table.name: table for table in _declared() if isinstance(table, InputTable)}


@cache
def result_tables() -> dict[str, ResultTable]:
    return {table.name: table for table in _declared() if isinstance(table, ResultTable)}


def all_tables() -> dict[str, Table]:
    return {**input_tables(), **result_tables()}


@cache
def _declared() -> list[Table]:
    tables = declared_in("gridkeeper.data.tables", Table)
    if repeated := [name for name, count in Counter(table.name for table in tables).items() if count > 1]:
        raise RuntimeError(f"these tables are declared twice, and one would hide the other: {repeated}")
    return tables
