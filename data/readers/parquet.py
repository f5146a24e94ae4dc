"""Parquet."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from gridkeeper.data.readers.cells import is_text
from gridkeeper.data.readers.limits import check_columns
from gridkeeper.data.readers.reader import BATCH_ROWS, Reader, ReadRequest

_BATCH_CELLS = 4_000_000


def _read(request: ReadRequest) -> Iterator[pa.Table]:
    with request.path.open("rb") as handle:
        schema = pq.read_schema(handle)
    check_columns(len(schema))
    texts = [field.name for field in schema if is_text(field.type)]
    with pq.ParquetFile(request.path, read_dictionary=texts, pre_buffer=False, buffer_size=2**16) as file:
        rows = min(BATCH_ROWS, _BATCH_CELLS // max(len(schema), 1))
        # A batch ends with its row group where text is read as a dictionary, and some writers make tiny ones.
        gathered: list[pa.RecordBatch] = []
        for batch in file.iter_batches(rows, use_threads=False):
            gathered.append(batch)
            if sum(map(len, gathered)) >= rows / 2:
                yield pa.Table.from_batches(gathered)
                gathered = []
        yield pa.Table.from_batches(gathered) if gathered else schema.empty_table()


PARQUET = Reader("parquet", _read, (".parquet", ".pq"))
