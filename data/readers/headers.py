"""Find the row of column names beneath titles and preambles."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gridkeeper.data.readers.limits import check_columns
from gridkeeper.data.readers.reader import ReadRequest

TIME_PARTS = ("date", "time", "hour", "period")
"""Columns from which a timestamp can be put together."""


class Candidate(NamedTuple):
    """A row that might be the header. The better one compares greater."""

    known_names: int
    filled_cells: int
    earliness: int

    @property
    def place(self) -> int:
        return -self.earliness


def header_key(name: str) -> str:
    """The same for `asset_id`, `Asset ID` and `AssetId`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def expected_headers(request: ReadRequest) -> set[str]:
    names = [name for column in request.table.columns for name in (column.name, *column.siblings)]
    if any(column.type == "timestamp" for column in request.table.columns):
        names += TIME_PARTS
    source = request.source
    return {header_key(name) for name in (*names, *source.columns.values(), *source.filter, *source.exclude)}


def find_header(rows: Iterable[Sequence[str]], request: ReadRequest) -> Candidate:
    """The row with the most names that we expect; among equals the fullest, then the first."""
    expected = expected_headers(request)
    given = request.source.header_row
    best = Candidate(0, 0, 0)
    for place, cells in enumerate(rows):
        if given is not None and place != max(given - 1, 0):
            continue
        check_columns(len(cells))
        filled = [cell for cell in cells if cell.strip()]
        known = expected.intersection(header_key(cell) for cell in filled if not cell[0].isdigit() or cell in expected)
        best = max(best, Candidate(len(known), len(filled), -place))
        # No preamble has two of our names in one row, so a large file need not be searched to its end.
        if given is not None or (best.known_names > 1 and place > best.place + 50):
            break
    if given and not best.filled_cells:
        raise ValueError(f"has no column names in row {given}; correct `header_row`")
    return best


def column_names(header: Sequence[str], request: ReadRequest) -> list[str]:
    if request.source.header_row == 0:
        return [str(number) for number in range(1, len(header) + 1)]
    return list(header)
