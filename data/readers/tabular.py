"""CSV and Parquet."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gridkeeper.data.readers.reader import Reader, ReadRequest


def _read_csv(request: ReadRequest) -> pa.Table:
    cells = pd.read_csv(request.path, dtype=str, keep_default_na=False, na_values=[""], encoding="utf-8-sig")
    return pa.Table.from_pandas(cells, preserve_index=False)


CSV = Reader("csv", _read_csv, (".csv",))
PARQUET = Reader("parquet", lambda request: pq.read_table(request.path), (".parquet",))
