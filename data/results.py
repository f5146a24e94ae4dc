"""Read access to the tables of one run."""

from collections.abc import Sequence
from typing import Any, Self

import duckdb
import pandas as pd
import pyarrow as pa

from gridkeeper.data.catalog import all_tables
from gridkeeper.data.problems import InputError, suggest
from gridkeeper.data.store.database import RunViews, connect_without_files
from gridkeeper.data.store.duck import identifier
from gridkeeper.data.store.manifest import Manifest
from gridkeeper.data.store.parquet import to_frame
from gridkeeper.data.store.runs import StoredRun

_ANSWERING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN, duckdb.StatementType.MULTI)
_READ_ONLY = "results are read-only; give a query, such as SELECT * FROM kpis"


class Results:
    """One run's tables and views as pandas frames: `results["schedule"]`, or `results.sql("…")`."""

    def __init__(self, run: StoredRun) -> None:
        self.manifest: Manifest = run.manifest
        self.currency: str = run.manifest.settings["currency"]
        self._run = run
        self._views = RunViews(run)
        self.tables: list[str] = self._views.names

    def table(self, name: str) -> pd.DataFrame:
        return self.sql(f"FROM {identifier(self.require(name))}")

    __getitem__ = table

    def get(self, name: str) -> pd.DataFrame:
        """The table or, if this run lacks it, its declared columns without rows."""
        is_lacking = name not in self and name in all_tables()
        return to_frame(all_tables()[name].schema.empty_table()) if is_lacking else self.table(name)

    def count(self, name: str) -> int:
        """The number of rows in a table."""
        return int(self.arrow(f"SELECT count(*) FROM {identifier(self.require(name))}")[0][0].as_py())

    def require(self, name: str) -> str:
        """The name, if the run has such a table; otherwise InputError."""
        if name not in self:
            raise InputError(f"run {self.manifest.run_id} has no table '{name}'; {suggest(name, self.tables)}")
        return name

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def sql(self, query: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
        return to_frame(self.arrow(query, parameters))

    def arrow(self, query: str, parameters: Sequence[Any] = ()) -> pa.Table:
        """A plain SELECT cannot write, and may read other files too. Anything else runs without access to files."""
        try:
            statements = self._views.connection.extract_statements(query)
            if not statements or any(statement.type not in _ANSWERING for statement in statements):
                raise InputError(_READ_ONLY)
            if all(statement.type == duckdb.StatementType.SELECT for statement in statements):
                return self._views.answer(query, parameters)
            with connect_without_files(self._run) as connection:
                return connection.sql(query, params=list(parameters) or None).to_arrow_table()
        except duckdb.PermissionException:
            raise InputError(_READ_ONLY) from None
        except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError, duckdb.IOException) as error:
            raise InputError(str(error)) from None

    def close(self) -> None:
        self._views.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
