"""Read access to the tables of one run."""

from collections.abc import Sequence
from typing import Any, Self

import duckdb
import pandas as pd
import pyarrow as pa

from gridkeeper.data.problems import InputError, suggest
from gridkeeper.data.store.database import connect_to_run
from gridkeeper.data.store.duck import identifier
from gridkeeper.data.store.manifest import Manifest
from gridkeeper.data.store.parquet import to_frame
from gridkeeper.data.store.runs import StoredRun

_READING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN, duckdb.StatementType.MULTI)


class Results:
    """One run's tables and views as pandas frames: `results["schedule"]`, or `results.sql("…")`."""

    def __init__(self, run: StoredRun) -> None:
        self.manifest: Manifest = run.manifest
        self._connection = connect_to_run(run)
        self.tables: list[str] = [name for (name,) in self._connection.execute("SHOW TABLES").fetchall()]

    def table(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise InputError(f"run {self.manifest.run_id} has no table '{name}'; {suggest(name, self.tables)}")
        return self.sql(f"FROM {identifier(name)}")

    __getitem__ = table

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def sql(self, query: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
        return to_frame(self.arrow(query, parameters))

    def arrow(self, query: str, parameters: Sequence[Any] = ()) -> pa.Table:
        try:
            statements = self._connection.extract_statements(query)
            if not statements or any(statement.type not in _READING for statement in statements):
                raise InputError("results are read-only; give a query, such as SELECT * FROM kpis")
            return self._connection.sql(query, params=list(parameters) or None).to_arrow_table()
        except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError, duckdb.IOException) as error:
            raise InputError(str(error)) from None

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
