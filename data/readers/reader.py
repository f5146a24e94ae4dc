"""What a reader is."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from gridkeeper.data.contract import InputTable
from gridkeeper.data.settings.sources import Source


@dataclass(frozen=True)
class ReadRequest:
    path: Path
    table: InputTable
    source: Source
    warn: Callable[[str], None]
    """Records a warning about this file in `data_issues`."""


@dataclass(frozen=True)
class Reader:
    """Turns a file into columns, typed or as text. Mapping, conversion and validation follow for every reader."""

    format: str
    read: Callable[[ReadRequest], pa.Table]
    """Raises ValueError, with the remedy, for a file that it cannot read."""
    suffixes: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    """For a format whose one file holds several tables: those tables. It is asked for each in turn."""
