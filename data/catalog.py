"""Every declared table, by name."""

from functools import cache

from gridkeeper.data.contract import InputTable, ResultTable, Table
from gridkeeper.data.discovery import declared_in


@cache
def input_tables() -> dict[str, InputTable]:
    return {table.name: table for table in declared_in("gridkeeper.data.tables", InputTable)}


@cache
def result_tables() -> dict[str, ResultTable]:
    return {table.name: table for table in declared_in("gridkeeper.data.tables", ResultTable)}


def all_tables() -> dict[str, Table]:
    return {**input_tables(), **result_tables()}
