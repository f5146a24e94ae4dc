"""Find the row of column names beneath titles and preambles."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gridkeeper.data.contract import Column
from gridkeeper.data.readers.limits import check_columns
from gridkeeper.data.readers.reader import ReadRequest

TIME_PARTS = ("date", "time", "hour", "period")
"""Columns from which a timestamp can be put together."""
PERIOD_HEADERS = ("period", "year", "fiscalyear", "financialyear", "fy", "quarter", "month")
"""A column that gives both ends of a period."""
ROWS_LOOKED_AHEAD = 50


class Candidate(NamedTuple):
    """A row that might be the header. The better one compares greater."""

    known_names: int
    width: int
    earliness: int

    @property
    def place(self) -> int:
        return -self.earliness


def header_key(name: str) -> str:
    """The same for `asset_id`, `Asset ID` and `AssetId`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def expected_headers(request: ReadRequest) -> set[str]:
    names = list(request.table.accepted_names)
    if any(column.type == "timestamp" for column in request.table.columns):
        names += TIME_PARTS
    if any(column.closes_period for column in request.table.columns):
        names += PERIOD_HEADERS
    source = request.source
    theirs = [header for name in source.columns for header in source.headers_of(name) if not header.isdigit()]
    return {header_key(name) for name in (*names, *theirs, *source.filter, *source.exclude)}


def column_fed_by(header: str, request: ReadRequest) -> Column | None:
    source, key = request.source, header_key(header)
    mapped = [name for name in source.columns if key in map(header_key, source.headers_of(name))]
    named = [name for name in request.table.accepted_names if header_key(name) == key]
    return next(filter(None, map(request.table.accepted_names.get, [*mapped, *named])), None)


def find_header(rows: Iterable[Sequence[str]], request: ReadRequest) -> Candidate:
    """The row with the most names that we expect; among equals the widest, then the first."""
    expected = expected_headers(request)
    given = request.source.header_row
    best = Candidate(0, 0, 0)
    for place, cells in enumerate(rows):
        if given is not None and place != max(given - 1, 0):
            continue
        check_columns(len(cells))
        words = (cell for cell in cells if cell.strip("0123456789+-.,: "))
        width = next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell.strip()), 0)
        best = max(best, Candidate(len(expected.intersection(map(header_key, words))), width, -place))
        if given is not None or (is_convincing(best, request) and place >= best.place + ROWS_LOOKED_AHEAD):
            break
    if given and not best.width:
        raise ValueError(f"has no column names in row {given}; correct `header_row`")
    return best


def is_convincing(header: Candidate, request: ReadRequest) -> bool:
    """Whether it has so many of our names that a large file need not be searched to its end."""
    required = sum(not column.optional for column in request.table.columns) - len(request.source.constants)
    return header.known_names >= max(2, required if request.source.shape == "long" else 0)


def column_names(header: Sequence[str], request: ReadRequest) -> list[str]:
    if request.source.header_row == 0:
        return [str(number) for number in range(1, len(header) + 1)]
    return list(header)
