"""Excel and OpenDocument workbooks."""

import codecs
import re
import zipfile
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gridkeeper.data.problems import suggest
from gridkeeper.data.readers.cells import EXACT, cell_text, text_column
from gridkeeper.data.readers.delimited import CSV
from gridkeeper.data.readers.headers import Candidate, column_names, find_header, header_key
from gridkeeper.data.readers.limits import MAX_PREAMBLE_ROWS, MAX_SHEET_CELLS, check_unpacked
from gridkeeper.data.readers.reader import ROW, Reader, ReadRequest

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"<")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_FAILED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*\bt="e"[^>]*(?<!/)>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)')
_UNCALCULATED_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


class _Sheet(NamedTuple):
    name: str
    rows: list[list[object]]
    header: Candidate


def _read(request: ReadRequest) -> pa.Table | Iterable[pa.Table]:
    with request.path.open("rb") as file:
        is_workbook = file.read(8).removeprefix(codecs.BOM_UTF8).startswith(_SIGNATURES)
    # Some business systems give their tab-separated text the ending .xls.
    return _read_workbook(request) if is_workbook or request.path.suffix.lower() != ".xls" else CSV.read(request)


def _read_workbook(request: ReadRequest) -> pa.Table:
    try:
        with request.path.open("rb") as file:
            _check_size(request.path)
            with CalamineWorkbook.from_filelike(file) as workbook:
                sheet = _choose([_load(workbook, name, request) for name in _candidates(workbook, request)], request)
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError) as error:
        raise ValueError(f"is not a readable workbook ({error}); save it again as .xlsx, without a password") from None
    if not sheet.header.width:
        return pa.table({})
    names = column_names(_texts(sheet.rows[sheet.header.place]), request)
    above = 0 if request.source.header_row == 0 else sheet.header.place + 1
    columns = [text_column(row[place] for row in sheet.rows[above:]) for place in range(len(names))]
    return pa.Table.from_arrays([*columns, pa.array(range(above + 1, len(sheet.rows) + 1), pa.int64())], [*names, ROW])


def _candidates(workbook: CalamineWorkbook, request: ReadRequest) -> list[str]:
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets]
    wanted = request.source.sheet
    named = [name for name in names if name == str(wanted)]
    named = named or [name for name in names if header_key(name) == header_key(str(wanted or request.table.name))]
    if named or wanted is None:
        return named or [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible] or names
    if isinstance(wanted, int) and wanted <= len(names):
        return [names[wanted - 1]]
    raise ValueError(f"has no sheet '{wanted}'; {suggest(str(wanted), names)}")


def _load(workbook: CalamineWorkbook, name: str, request: ReadRequest) -> _Sheet:
    markup = _markup(request.path, name)
    _check_extent(markup, name)
    rows: list[list[object]] = [list(row) for row in workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)]
    # The library gives these as empty cells, and an empty budget is an unlimited one.
    failed = _FAILED_CELL.findall(markup) if b't="e"' in markup else []
    if b"<f" in markup:
        failed += [(*place, b"a formula that was never calculated") for place in _UNCALCULATED_CELL.findall(markup)]
    for letters, number, text in failed:
        row, column = int(number) - 1, _column_number(letters) - 1
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text.decode()
    return _Sheet(name, rows, find_header(map(_texts, islice(rows, MAX_PREAMBLE_ROWS)), request))


def _choose(sheets: Sequence[_Sheet], request: ReadRequest) -> _Sheet:
    if not sheets:
        raise ValueError("has no worksheet")
    best = max(sheets, key=lambda sheet: sheet.header)
    enough = min(best.header.known_names, sum(not column.optional for column in request.table.columns))
    fitting = [each for each in sheets if each.header.known_names >= enough and len(each.rows) > each.header.place + 1]
    if len(fitting) > 1 and best.header.known_names:
        names = ", ".join(f"'{sheet.name}'" for sheet in fitting)
        raise ValueError(
            f"has several sheets that fit ({names}); give `sheet` in [[sources]], an entry for each to read"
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
