"""CSV, TSV and their kin. Every cell stays text: types come from the table's declaration, never from a guess."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gridkeeper.data.readers.cells import text_column
from gridkeeper.data.readers.decoding import Block, read_blocks
from gridkeeper.data.readers.headers import ROWS_LOOKED_AHEAD, column_names, find_header, is_convincing
from gridkeeper.data.readers.limits import MAX_PREAMBLE_ROWS
from gridkeeper.data.readers.reader import ANY_DECIMAL_MARK, FAULT, ROW, Reader, ReadRequest
from gridkeeper.data.readers.threads import map_ahead
from gridkeeper.data.wording import count_of

_DELIMITERS = ",;\t|"
_MAX_HEADER_LINES = 50


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    names: Sequence[str]


def _read(request: ReadRequest) -> Iterator[pa.Table]:
    blocks = read_blocks(request, quoted_newlines=True)
    head = next(blocks, None)
    if head is None or not head.text.strip():
        return
    dialect, body = _split_head(head, request)
    metadata = None if dialect.delimiter == "," else {ANY_DECIMAL_MARK: b""}
    short_rows: list[int] = []
    for cells, short in map_ahead(lambda block: _parse(block, dialect), chain([body], blocks)):
        short_rows += short
        yield cells.replace_schema_metadata(metadata)
    if short_rows:
        request.warn(
            f"has fewer cells than column names in {count_of(len(short_rows), 'row')}, from row {short_rows[0]}; "
            "the missing cells were taken as empty, so check that nothing is cut off"
        )


def _split_head(head: Block, request: ReadRequest) -> tuple[_Dialect, Block]:
    """The dialect, and the first block from below the header."""
    lines = list(islice(io.BytesIO(head.text), max(MAX_PREAMBLE_ROWS, request.source.header_row or 0)))
    delimiter, place = _find_header(lines, request)
    rows = csv.reader((line.decode() for line in lines[place:]), delimiter=delimiter, skipinitialspace=True)
    try:
        names = column_names(next(rows), request)
    except csv.Error as error:
        raise ValueError(f"has no readable header in line {place + 1} ({error}); is this a table?") from None
    above = 0 if request.source.header_row == 0 else place + rows.line_num
    return _Dialect(delimiter, names), Block.of(head.text[sum(map(len, lines[:above])) :], above + 1)


def _find_header(lines: Sequence[bytes], request: ReadRequest) -> tuple[str, int]:
    """The delimiter under which the best header shows, and the place of its line."""
    for searched in (lines[: max(ROWS_LOOKED_AHEAD, request.source.header_row or 0)], lines):
        text = b"".join(searched)
        delimiters = request.source.delimiter or [each for each in _DELIMITERS if each.encode() in text] or ","
        headers = {each: find_header(_rows_from_each_line(searched, each), request) for each in delimiters}
        delimiter = max(headers, key=headers.__getitem__)
        if is_convincing(headers[delimiter], request):
            break
    return delimiter, headers[delimiter].place


def _rows_from_each_line(lines: Sequence[bytes], delimiter: str) -> Iterator[list[str]]:
    """A column's name may span lines; a quote in a title that is never closed must not swallow the header."""
    for place, line in enumerate(lines):
        following = (each.decode() for each in lines[place : place + _MAX_HEADER_LINES])
        alone = [line.decode().rstrip("\r\n")]
        yield _first_row(following, delimiter, strict=True) or _first_row(alone, delimiter, strict=False)


def _first_row(lines: Iterable[str], delimiter: str, *, strict: bool) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict), [])
    return []


def _parse(block: Block, dialect: _Dialect) -> tuple[pa.Table, list[int]]:
    """The cells, and the numbers of the rows that are short of some."""
    if not (b'"' in block.text and (b' "' in block.text or block.text.count(b'"') % 2)):
        with suppress(pa.ArrowInvalid):
            cells = _parse_regular(block, dialect)
            if cells.num_rows == block.lines:
                return cells.append_column(ROW, pa.array(np.arange(block.lines) + block.first_line)), []
    return _parse_irregular(block, dialect)


def _parse_regular(block: Block, dialect: _Dialect) -> pa.Table:
    places = [str(place) for place in range(len(dialect.names))]
    cells = pyarrow.csv.read_csv(
        pa.BufferReader(block.text),
        pyarrow.csv.ReadOptions(column_names=places, use_threads=False, block_size=len(block.text) + 1),
        pyarrow.csv.ParseOptions(delimiter=dialect.delimiter, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(places, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )
    return cells.rename_columns(list(dialect.names))


def _parse_irregular(block: Block, dialect: _Dialect) -> tuple[pa.Table, list[int]]:
    """Line by line, for a block with cells that span lines or rows of another width."""
    width = len(dialect.names)
    rows, numbers, faults, short = [], [], [], []
    for number, cells in _records(block, dialect.delimiter):
        if not any(cells):
            continue
        surplus = len(cells) > width and any(cell.strip() for cell in cells[width:])
        faults.append(
            f"has {len(cells)} cells under {width} column names; quote any that holds a delimiter" if surplus else None
        )
        if any(dialect.names[len(cells) :]) and any(cell.strip() for cell in cells):
            short.append(number)
        rows.append(cells[:width] + [""] * (width - len(cells)))
        numbers.append(number)
    columns = [text_column(row[place] for row in rows) for place in range(width)]
    arrays = [*columns, pa.array(numbers, pa.int64()), pa.array(faults, pa.string())]
    return pa.Table.from_arrays(arrays, [*dialect.names, ROW, FAULT]), short


def _records(block: Block, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = [line.rstrip("\r") + "\n" for line in block.text.decode().split("\n")[:-1]]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    begun = 0
    try:
        for cells in reader:
            if reader.line_num > begun + 1 or (cells and cells[-1].endswith("\n")):
                # Strictness shows whether the quote that joined these lines was meant to.
                list(
                    csv.reader(lines[begun : reader.line_num], delimiter=delimiter, skipinitialspace=True, strict=True)
                )
            yield block.first_line + begun, cells
            begun = reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"cannot be split into cells from line {block.first_line + begun} ({error}); close or remove its quote"
        ) from None


CSV = Reader("csv", _read, (".csv", ".tsv", ".tab", ".txt"))
