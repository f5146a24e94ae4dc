"""What a reader is."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from gridkeeper.data.contract import InputTable
from gridkeeper.data.settings.sources import Source

ROW = "_row"
"""A column that a reader may add: each row's number as an editor shows it. Without it, rows count from 1."""
FAULT = "_fault"
"""A column that a reader may add: why a row could not be read; null for the others."""
ANY_DECIMAL_MARK = b"any_decimal_mark"
"""A key of the schema's metadata: in this file, `1.234` may well be a thousand and more."""
SHEET = b"sheet"
"""A key of the schema's metadata: which of the file's several sheets the rows are from."""

BATCH_ROWS = 250_000


@dataclass(frozen=True)
class ReadRequest:
    path: Path
    """A plain file: one that came in a gzip or zip archive has been unpacked."""
    table: InputTable
    source: Source
    warn: Callable[[str], None]
    """Records a warning about this file in `data_issues`."""
    note: Callable[[str], None] = lambda message: None
    """Like `warn`, for what need not stand in the summary."""


@dataclass(frozen=True)
class Reader:
    """Turns a file into columns, typed or as text. Mapping, conversion and validation follow for every reader."""

    format: str
    read: Callable[[ReadRequest], pa.Table | Iterable[pa.Table]]
    """Returns one table, or yields a large file in batches, the same ones on every call.

    Raises ValueError, with the remedy, for a file that it cannot read.
    """
    suffixes: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    """For a format whose one file holds several tables: those tables. It is asked for each in turn."""
    reads_archives: bool = False
    """Whether a zip archive for which `format` names this reader is one file to it, and not read member by member."""
