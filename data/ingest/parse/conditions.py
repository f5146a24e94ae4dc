"""SQL conditions on rows in memory: a table's rules, and a source's `where`."""

from collections.abc import Sequence
from functools import cache

import pyarrow as pa

from gridkeeper.data.store.duck import Connection, connect, literal


def evaluate(rows: pa.Table, conditions: Sequence[str], zone: str = "UTC") -> list[pa.ChunkedArray]:
    """Per condition and row: true, false or null."""
    selected = ", ".join(f"({condition}\n)::BOOLEAN AS c{number}" for number, condition in enumerate(conditions))
    with _database().cursor() as cursor:
        cursor.execute(f"SET TimeZone = {literal(zone)}; SET Calendar = 'gregorian'")
        numbered = cursor.from_arrow(rows.append_column("_place", pa.arange(0, rows.num_rows)))
        answers = numbered.project(f"{selected}, _place").to_arrow_table().sort_by("_place")
    return list(answers.columns[: len(conditions)])


@cache
def _database() -> Connection:
    """Shared, since opening one takes longer than reading a small file."""
    connection = connect()
    connection.execute("SET threads = 1; SET enable_external_access = false")
    return connection
