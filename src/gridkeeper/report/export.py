"""Results as an Excel workbook or CSV files."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from gridkeeper.data.catalog import result_tables
from gridkeeper.data.problems import GridkeeperError, InputError
from gridkeeper.data.results import Results
from gridkeeper.data.store.duck import identifier
from gridkeeper.data.store.files import replacing
from gridkeeper.data.tables.schedule import COMMITMENTS
from gridkeeper.data.views import WORK_ORDERS

MAX_DEFAULT_ROWS = 100_000
_SHEET_ROWS = 1_048_575
_SHEET_NAME_LENGTH = 31
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_PLAN = ("schedule", WORK_ORDERS.name)


def choose_tables(results: Results, names: Sequence[str]) -> tuple[dict[str, pa.Table], list[str]]:
    """The named tables or, by default, the plan and all results of moderate size; and those left out for their size."""
    offered = [name for name in dict.fromkeys([*_PLAN, "kpis", *result_tables()]) if name in results]
    large = [] if names else [name for name in offered if name not in _PLAN and results.count(name) > MAX_DEFAULT_ROWS]
    chosen = [results.require(name) for name in names] or [name for name in offered if name not in large]
    tables = {name: results.arrow(f"FROM {identifier(name)}") for name in chosen}
    if not names and "schedule" in results:
        tables[COMMITMENTS.name] = _for_approval(results)
    return tables, large


def _for_approval(results: Results) -> pa.Table:
    """The commitments so far and the plan's other jobs, in a form that reads back as `commitments`."""
    proposed = """SELECT asset_id, action, month, 'proposed' AS kind, cost, reason FROM schedule WHERE NOT committed"""
    decided = """
        UNION ALL BY NAME SELECT asset_id, action, month, coalesce(kind, 'fixed') AS kind FROM commitments
        WHERE kind IS DISTINCT FROM 'proposed'"""
    return results.arrow(f"{proposed} {decided * (COMMITMENTS.name in results)} ORDER BY month, asset_id")


def choose_target(folder: Path, kind: str, output: Path | None, sources: list[str], tables: list[str]) -> Path:
    """A workbook, a folder of CSV files, or one CSV file; never a place where it would overwrite an input."""
    target = output or folder / ("export" if kind == "csv" else "export.xlsx")
    is_file = target.suffix.lower() == f".{kind}" and not target.is_dir()
    if kind == "csv" and is_file and len(tables) > 1:
        raise InputError(f"{target} can hold one table; name it, as in --tables work_orders, or name a folder")
    if kind == "xlsx" and not is_file:
        target, is_file = target / "export.xlsx", True
    files = [path.resolve() for path in ([target] if is_file else [target / f"{name}.csv" for name in tables])]
    protected = [(folder / name).resolve() for name in ("inputs", "runs", "store", *sources)]
    if any(file.is_relative_to(place) for file in files for place in protected):
        raise InputError(f"{target} holds the workspace's inputs or runs; export somewhere else")
    if any(parent.is_file() for parent in files[0].parents):
        raise InputError(f"{target} leads through a file; name a folder")
    return target


def write_workbook(tables: Mapping[str, pa.Table], path: Path) -> None:
    for name, content in tables.items():
        if content.num_rows > _SHEET_ROWS:
            raise InputError(f"{name} has {content.num_rows:,} rows, more than a sheet holds; use --format csv")
    with (
        _writing(path) as draft,
        draft.open("wb") as file,
        xlsxwriter.Workbook(file, {"constant_memory": True, "remove_timezone": True}) as book,
    ):
        bold = book.add_format({"bold": True})
        day, moment = (book.add_format({"num_format": each}) for each in ("yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss"))
        for name, content in tables.items():
            sheet = book.add_worksheet(name[:_SHEET_NAME_LENGTH])
            # Otherwise the library makes formulas and links of texts that look like them.
            sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, content.num_rows, content.num_columns - 1)
            for place, heading in enumerate(content.column_names):
                sheet.set_column(place, place, max(len(heading) + 3, 19))
            if name == COMMITMENTS.name:
                place, kinds = content.column_names.index("kind"), list(COMMITMENTS.column("kind").choices)
                sheet.data_validation(1, place, content.num_rows + 1, place, {"validate": "list", "source": kinds})
            sheet.write_row(0, 0, content.column_names, bold)
            for number, row in enumerate(tuples_of(content), 1):
                for place, value in enumerate(row):
                    style = moment if isinstance(value, datetime) else day if isinstance(value, date) else None
                    sheet.write(number, place, value, style)


def write_csv_files(tables: Mapping[str, pa.Table], target: Path) -> None:
    """Into a folder, or one table into a file that ends in .csv."""
    for name, content in tables.items():
        path = target if target.suffix.lower() == ".csv" and not target.is_dir() else target / f"{name}.csv"
        with _writing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(map(_as_text_cell, content.column_names))
            writer.writerows(map(_as_text_cell, row) for row in tuples_of(content))


@contextmanager
def _writing(path: Path) -> Iterator[Path]:
    try:
        with replacing(path) as draft:
            yield draft
    except (OSError, FileCreateError) as error:
        reason = getattr(error, "strerror", None) or error
        raise GridkeeperError(f"{path} cannot be written ({reason}); name another place with --output") from None


def tuples_of(content: pa.Table) -> Iterator[tuple[Any, ...]]:
    for batch in content.to_batches(max_chunksize=10_000):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _as_text_cell(value: Any) -> Any:
    """CSV has no types, so only a leading apostrophe keeps a spreadsheet from running a text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
