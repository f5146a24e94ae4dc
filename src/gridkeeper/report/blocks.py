"""What a section of the report is made of."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from gridkeeper.data.catalog import all_tables
from gridkeeper.data.contract import Column
from gridkeeper.data.results import Results
from gridkeeper.data.wording import percent
from gridkeeper.report.charts import Chart

_CLASSES_CHARTED = 4
_ABBREVIATION = re.compile(r"\b(saidi|saifi|caidi|asidi|kpi)\b", re.IGNORECASE)
_UNIT_SUFFIX = re.compile(r"(?<!per)_(c|pu|mw|kw|min|years|months|hours|days|mwh_per_year)$|_per_year$")


@dataclass(frozen=True)
class Figure:
    title: str
    chart: Chart
    note: str = ""


@dataclass(frozen=True)
class Heading:
    text: str
    meaning: str
    numeric: bool


@dataclass(frozen=True)
class Listing:
    """A table to sort and search."""

    title: str
    headings: list[Heading]
    rows: list[tuple[str, ...]]
    total_rows: int
    source: str
    folded: bool = False


Block: TypeAlias = Figure | Listing


def listing(
    results: Results,
    title: str,
    table: str,
    columns: str,
    rest: str = "",
    *,
    max_rows: int = 1000,
    folded: bool = False,
) -> Listing:
    """Columns of a table, headed and formatted as declared. `rest` is the SQL after its name."""
    frame = results.sql(f"SELECT {columns}, count(*) OVER () AS total_rows FROM {table} {rest} LIMIT {max_rows}")
    total_rows = int(frame.pop("total_rows").max()) if len(frame) else 0
    return listing_of(frame, title, results.currency, table, total_rows, folded)


def listing_of(
    frame: pd.DataFrame, title: str, currency: str, source: str = "", total_rows: int = 0, folded: bool = False
) -> Listing:
    declared = {column.name: column for table in all_tables().values() for column in table.columns}
    if source in all_tables():
        declared |= {column.name: column for column in all_tables()[source].columns}
    headings, cells = [], []
    for name in frame.dropna(axis="columns", how="all"):
        column = declared.get(name) or Column(name, "text", "")
        unit = column.unit.replace("currency", currency)
        text = (_UNIT_SUFFIX.sub("", name) if unit else name).replace("_", " ").capitalize()
        text = _ABBREVIATION.sub(lambda match: match[0].upper(), text).replace(" 1y", " in a year")
        is_number = frame[name].dtype.kind in "if"
        headings.append(Heading(f"{text} ({unit})" if unit else text, column.description, is_number))
        spell = _speller(frame[name], column)
        cells.append(["" if pd.isna(value) else spell(value) for value in frame[name].tolist()])
    return Listing(title, headings, list(zip(*cells, strict=True)), total_rows or len(frame), source, folded)


def per_class(frame: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The rows of the first few classes; the tables hold them all."""
    return list(frame.groupby("asset_class", sort=False))[:_CLASSES_CHARTED]


def _speller(values: pd.Series, column: Column) -> Callable[[Any], str]:
    kind = values.dtype.kind
    if kind == "M":
        return lambda day: str(day)[: 7 if column.name in ("month", "before", "after") else 10]
    if kind == "b":
        return lambda value: "yes" if value else "no"
    if kind not in "if":
        return str
    if column.name in ("year", "row"):
        return "{:.0f}".format
    if column.type == "number" and (column.minimum, column.maximum) == (0, 1):
        return percent
    return _number


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
