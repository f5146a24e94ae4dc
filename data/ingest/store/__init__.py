"""Step 5: keep each parsed file as Parquet, so that it is not read again until it changes."""

from gridkeeper.data.ingest.store.cache import InputStore, Stored
from gridkeeper.data.ingest.store.files import FileRecord, StoredFile, store_file, store_table, write_rows
from gridkeeper.data.ingest.store.parts import PART_ROWS, Part, PartRecord, PartWriter, Series, summarise

__all__ = [
    "PART_ROWS",
    "FileRecord",
    "InputStore",
    "Part",
    "PartRecord",
    "PartWriter",
    "Series",
    "Stored",
    "StoredFile",
    "store_file",
    "store_table",
    "summarise",
    "write_rows",
]
