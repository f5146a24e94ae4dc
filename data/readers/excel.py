"""Excel and OpenDocument workbooks."""

import codecs
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gridkeeper.data.catalog import result_tables
from gridkeeper.data.contract import Column
from gridkeeper.data.readers.cells import EXACT, cell_text, text_column
from gridkeeper.data.readers.delimited import CSV
from gridkeeper.data.readers.headers import Candidate, column_fed_by, column_names, find_header, header_key
from gridkeeper.data.readers.limits import MAX_PREAMBLE_ROWS, MAX_SHEET_CELLS, check_unpacked
from gridkeeper.data.readers.reader import FAULT, ROW, SHEET, Reader, ReadRequest
from gridkeeper.data.readers.sheets import NOT, select_sheets
from gridkeeper.data.views import VIEWS

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"<")
_WITHOUT_ERRORS = (".xls", ".xlsb", ".ods")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_FAILED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*\bt="e"[^>]*(?<!/)>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)')
_UNCALCULATED_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


class _Sheet(NamedTuple):
    name: str
    rows: list[list[object]]
    header: Candidate
    merged: Sequence[tuple[tuple[int, int], tuple[int, int]]]
    """The first and last row and column of each merged cell."""

    @property
    def has_rows(self) -> bool:
        return len(self.rows) > self.header.place + 1


def sheet_names(path: Path) -> list[str] | None:
    """None for a text file that only has a workbook's ending."""
    if not _is_workbook(path):
        return None
    with _opened(path) as workbook:
        return _worksheets(workbook)


def _is_workbook(path: Path) -> bool:
    """Some business systems give their tab-separated text the ending .xls."""
    with path.open("rb") as file:
        return file.read(8).removeprefix(codecs.BOM_UTF8).startswith(_SIGNATURES) or path.suffix.lower() != ".xls"


@contextmanager
def _opened(path: Path) -> Iterator[CalamineWorkbook]:
    try:
        with path.open("rb") as file:
            _check_size(path)
            with CalamineWorkbook.from_filelike(file) as workbook:
                yield workbook
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError) as error:
        raise ValueError(f"is not a readable workbook ({error}); save it again as .xlsx, without a password") from None


def _read(request: ReadRequest) -> pa.Table | Iterable[pa.Table]:
    return _read_workbook(request) if _is_workbook(request.path) else CSV.read(request)


def _read_workbook(request: ReadRequest) -> pa.Table:
    with _opened(request.path) as workbook:
        candidates, others = _candidates(workbook, request)
        sheet = _choose([_load(workbook, name, request) for name in candidates], request)
        _warn_of_unread(workbook, others, sheet, request)
        metadata = {SHEET: sheet.name.encode()} if len(_worksheets(workbook)) > 1 else None
    if not sheet.header.width:
        return pa.table({})
    names = column_names(_texts(sheet.rows[sheet.header.place]), request)
    above = 0 if request.source.header_row == 0 else sheet.header.place + 1
    ours = [column_fed_by(name, request) for name in names]
    faults = _unmerge(sheet, above, ours, request)
    columns = [text_column(row[place] for row in sheet.rows[above:]) for place in range(len(names))]
    if request.path.suffix.lower() in _WITHOUT_ERRORS:
        _warn_of_empty_limits(columns, ours, request)
    numbers = range(above + 1, len(sheet.rows) + 1)
    added = [pa.array(numbers, pa.int64()), text_column(faults.get(number - 1) for number in numbers)]
    return pa.Table.from_arrays([*columns, *added], [*names, ROW, FAULT], metadata=metadata)


def _worksheets(workbook: CalamineWorkbook, *, only_visible: bool = False) -> list[str]:
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    return [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible or not only_visible]


def _candidates(workbook: CalamineWorkbook, request: ReadRequest) -> tuple[list[str], list[str]]:
    """The sheets of which one is to be read, and the others that nobody has spoken for."""
    names, visible = _worksheets(workbook), _worksheets(workbook, only_visible=True)
    if request.source.sheet is None:
        # An exported workbook has many sheets of jobs, and only `commitments` is meant to be read back.
        excluded = [*result_tables(), *(view.name for view in VIEWS)]
        chosen = [name for name in names if header_key(name) == header_key(request.table.name)] or visible or names
    else:
        selected, excluded = select_sheets(names, request.source.sheet)
        chosen = list(selected)
    return chosen, [name for name in visible if name not in (*chosen, *excluded)]


def _warn_of_unread(workbook: CalamineWorkbook, names: Sequence[str], read: _Sheet, request: ReadRequest) -> None:
    known = read.header.known_names
    enough = max(min(known, sum(not column.optional for column in request.table.columns)), known - 1, 1)
    for name in names:
        # A sheet that is not read is no reason to refuse the workbook.
        with suppress(ValueError):
            sheet = _load(workbook, name, request)
            if sheet.has_rows and sheet.header.known_names >= enough:
                request.warn(
                    f"the workbook's sheet '{name}' also fits {request.table.name}, and is not read; give `sheet` in "
                    f'[[sources]] as a list or a pattern such as "20*", with "{NOT}{name}" if it is to be left out'
                )


def _unmerge(sheet: _Sheet, above: int, ours: Sequence[Column | None], request: ReadRequest) -> dict[int, str]:
    """A cell that is merged over rows holds for each of them. Of an amount that is in doubt: returns those rows."""
    faults = {}
    for (top, left), (bottom, right) in sheet.merged:
        if not (above <= top < len(sheet.rows) and left < len(ours)) or sheet.rows[top][left] == "":
            continue
        for row, place in product(range(top, min(bottom + 1, len(sheet.rows))), range(left, min(right + 1, len(ours)))):
            column, is_first = ours[place], (row, place) == (top, left)
            is_amount = column and column.type in ("number", "integer") and not request.table.extra_columns
            if column and is_amount and not is_first and (place == left or column.is_limit):
                remedy = "unmerge it, and give each row its own value"
                faults[row] = f"has its {column.name} in a merged cell, which may be each row's or their sum; {remedy}"
            elif place == left:
                sheet.rows[row][place] = sheet.rows[top][left]
    return faults


def _warn_of_empty_limits(columns: Sequence[pa.Array], ours: Sequence[Column | None], request: ReadRequest) -> None:
    filled_rows = max(len(cells) - cells.null_count for cells in columns)
    for cells, column in zip(columns, ours, strict=True):
        if column and column.is_limit and 0 < len(cells) - cells.null_count < filled_rows:
            request.warn(
                f"has empty cells under {column.name}, which lift the limit; in this format a failed formula "
                "looks the same, so save it as .xlsx"
            )


def _load(workbook: CalamineWorkbook, name: str, request: ReadRequest) -> _Sheet:
    markup = _markup(request.path, name)
    _check_extent(markup, name)
    content = workbook.get_sheet_by_name(name)
    rows: list[list[object]] = [list(row) for row in content.to_python(skip_empty_area=False)]
    # The library gives these as empty cells, and an empty budget is an unlimited one.
    failed = _FAILED_CELL.findall(markup) if b't="e"' in markup else []
    if b"<f" in markup:
        failed += [(*place, b"a formula that was never calculated") for place in _UNCALCULATED_CELL.findall(markup)]
    for letters, number, text in failed:
        row, column = int(number) - 1, _column_number(letters) - 1
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text.decode()
    header = find_header(map(_texts, islice(rows, MAX_PREAMBLE_ROWS)), request)
    return _Sheet(name, rows, header, content.merged_cell_ranges or ())


def _choose(sheets: Sequence[_Sheet], request: ReadRequest) -> _Sheet:
    if not sheets:
        raise ValueError("has no worksheet")
    best = max(sheets, key=lambda sheet: sheet.header)
    enough = min(best.header.known_names, sum(not column.optional for column in request.table.columns))
    fitting = [each for each in sheets if each.header.known_names >= enough and each.has_rows]
    if len(fitting) > 1 and best.header.known_names:
        names = ", ".join(f"'{sheet.name}'" for sheet in fitting)
        raise ValueError(
            f"has several sheets that fit ({names}); give `sheet` in [[sources]]: a name, a list or a pattern"
        )
    return fitting[0] if len(fitting) == 1 else best


def _texts(row: Sequence[object]) -> list[str]:
    return [(cell_text(cell) or "").removeprefix(EXACT) for cell in row]


def _check_size(path: Path) -> None:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()), path.stat().st_size)


def _markup(path: Path, sheet: str) -> bytes:
    """The XML of a sheet of an .xlsx file; nothing for other formats."""
    if not zipfile.is_zipfile(path):
        return b""
    with zipfile.ZipFile(path) as archive:
        try:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            link = next(
                value
                for each in sheets
                if each.get("name") == sheet
                for key, value in each.items()
                if key.endswith("}id")
            )
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
            return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        except (KeyError, StopIteration):
            return b""


def _check_extent(markup: bytes, sheet: str) -> None:
    """The library allocates the whole rectangle up to the farthest value."""
    rows = columns = 0
    for found in _FILLED_CELL.finditer(markup):
        rows, columns = max(rows, int(found[2])), max(columns, _column_number(found[1]))
    if rows * columns > MAX_SHEET_CELLS:
        raise ValueError(
            f"has {rows:,} rows by {columns:,} columns on the sheet '{sheet}', past the limit of {MAX_SHEET_CELLS:,} "
            "cells; delete any stray cell far from the table, or save it as CSV"
        )


def _column_number(letters: bytes) -> int:
    return letters[-1] - 64 + (26 * _column_number(letters[:-1]) if len(letters) > 1 else 0)


EXCEL = Reader("excel", _read, (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"))
