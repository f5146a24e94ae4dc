"""Hold cells to a table's declaration."""

from collections.abc import Iterator, Mapping

import pyarrow as pa

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.problems import Problem
from gridkeeper.data.settings.sources import Source
from gridkeeper.data.store.duck import Connection, connect, identifier, literal

_LISTED_PER_FAULT = 50


def convert(
    cells: pa.Table, table: InputTable, source: Source, file: str, timezone: str
) -> tuple[pa.Table, list[Problem]]:
    """The rows in the table's own columns and types, each with its `_file` and `_row`, and what is wrong in them."""
    given = {name: identifier(name) for name in cells.column_names}
    given |= {ours: given[theirs] for ours, theirs in source.columns.items() if theirs in given}
    given |= {name: literal(value) for name, value in source.constants.items()}
    selected, faults, problems = [], [], []
    for column in table.columns:
        name = next((each for each in (column.name, *column.siblings) if each in given), None)
        if name is None:
            selected.append(f"NULL::{column.sql_type} AS {identifier(column.name)}")
            if not column.optional:
                message = "is missing; add it, or map it with `columns` in [[sources]]"
                problems.append(Problem(message, "error", table.name, file, None, column.name))
            continue
        value = f"TRY_CAST({given[name]} AS {column.sql_type})"
        if column.type == "boolean":
            value = f"coalesce({value}, TRY_CAST({given[name]} AS DOUBLE) = 1)"
        if name in column.siblings:
            value += f" * {column.siblings[name]}"
        selected.append(f"{value} AS {identifier(column.name)}")
        faults += [(column.name, *fault) for fault in _faults(column, given[name], value)]
    if table.extra_columns:
        declared = {name for column in table.columns for name in (column.name, *column.siblings)}
        mapped = set(source.columns.values())
        selected += [f"{given[name]} AS {identifier(name)}" for name in given if name not in declared | mapped]
    with connect() as connection:
        connection.execute(f"SET TimeZone = {literal(timezone)}")
        connection.register("plain", cells.append_column("_row", pa.array(range(2, cells.num_rows + 2), pa.int64())))
        connection.execute(f"CREATE VIEW cells AS SELECT *, {literal(file)} AS _file FROM plain")
        connection.execute(f"CREATE VIEW typed AS SELECT {', '.join(selected)}, _file, _row FROM cells")
        for name, condition, message in faults:
            problems += _where(connection, table, name, f"cells WHERE {condition}", message)
        for rule in table.rules:
            problems += _where(connection, table, rule.column, f"typed WHERE {rule.broken_when}", rule.message)
        rows = connection.sql("FROM typed").to_arrow_table()
    declared_types = {column.name: column.arrow_type for column in table.columns}
    return rows.cast(pa.schema((each.name, declared_types.get(each.name, each.type)) for each in rows.schema)), problems


def find_conflicts(contents: Mapping[str, pa.Table]) -> list[Problem]:
    """Keys that repeat with other values, and references that lead nowhere."""
    problems: list[Problem] = []
    with connect() as connection:
        for name, content in contents.items():
            connection.register(name, content)
        for name in contents:
            table = input_tables()[name]
            if table.key and not table.streamed:
                values = f"hash({', '.join(map(identifier, table.column_names))})"
                rows = f"{name} QUALIFY count(DISTINCT {values}) OVER (PARTITION BY {', '.join(table.key)}) > 1"
                problems += _where(connection, table, table.key[0], rows, "repeats with other values; keep one row")
            for column in table.columns:
                targets = [each.split(".") for each in column.references if each.split(".")[0] in contents]
                if targets:
                    known = " UNION ".join(f"SELECT {key} FROM {other} WHERE {key} NOTNULL" for other, key in targets)
                    rows = f"{name} WHERE {column.name} NOT IN ({known})"
                    problems += _where(connection, table, column.name, rows, f"is not in {targets[0][0]}; add it there")
    return problems


def _faults(column: Column, cell: str, value: str) -> Iterator[tuple[str, str]]:
    yield f"{cell} IS NOT NULL AND {value} IS NULL", f"is not a {column.type}; correct it"
    if not column.optional:
        yield f"{cell} IS NULL", "is empty; fill it in"
    if column.choices:
        yield f"{value} NOT IN {column.choices}", f"must be one of {', '.join(column.choices)}"
    for bound, broken, wording in (
        (column.minimum, "<", "at least"),
        (column.maximum, ">", "at most"),
        (column.above, "<=", "above"),
    ):
        if bound is not None:
            yield f"{value} {broken} {bound}", f"must be {wording} {bound:g}"


def _where(connection: Connection, table: InputTable, column: str, rows: str, message: str) -> list[Problem]:
    found = connection.execute(f"SELECT _file, _row FROM {rows} ORDER BY ALL LIMIT {_LISTED_PER_FAULT}").fetchall()
    return [Problem(message, "error", table.name, file, row, column) for file, row in found]
