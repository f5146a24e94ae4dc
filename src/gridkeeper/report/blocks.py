"""What a section of the report is made of."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeAlias

import pyarrow as pa
from markupsafe import Markup

from gridkeeper.data.catalog import all_tables
from gridkeeper.data.contract import Column
from gridkeeper.data.results import Results
from gridkeeper.data.wording import figure, percent
from gridkeeper.report.tables import Row, grouped

Kind: TypeAlias = Literal["number", "word", "prose"]

_CLASSES_CHARTED = 4
_LONGEST_UNWRAPPED = 40
_ABBREVIATION = re.compile(r"\b(saidi|saifi|caidi|asidi|kpi|iec|dp)\b", re.IGNORECASE)
_UNIT_SUFFIX = re.compile(r"(?<!per)_(c|pu|mw|kw|kva|ppm|min|years|months|hours|days|mwh_per_year)$|_per_year$")
_HEADINGS = {"asset_id": "Unit", "asset_class": "Class", "failure_probability_1y": "Chance of failure in a year"}


@dataclass(frozen=True)
class Figure:
    title: str
    chart: Markup
    note: str = ""
    size: Literal["normal", "wide", "large"] = "normal"
    """A wide figure has a row to itself; a large one has two others beside it."""
    folded: bool = False


@dataclass(frozen=True)
class Heading:
    column: str
    text: str
    meaning: str
    kind: Kind


@dataclass(frozen=True)
class Listing:
    """A table to sort and search. Its columns `asset_id`, `asset_class` and `site_id` serve the page's filters."""

    title: str
    headings: list[Heading]
    rows: list[tuple[str, ...]]
    total_rows: int
    source: str
    folded: bool = False
    terse: bool = False
    """Whether a long text shows only its first line until it is clicked."""

    def units(self) -> list[str]:
        return [
            row[at] for at, heading in enumerate(self.headings) if heading.column == "asset_id" for row in self.rows
        ]


Block: TypeAlias = Figure | Listing


def listing(
    results: Results,
    title: str,
    table: str,
    columns: str,
    rest: str = "",
    *,
    max_rows: int = 2000,
    folded: bool = False,
) -> Listing:
    """Columns of a table, headed and formatted as declared. `rest` is the SQL after its name.

    A listing without rows, such as that of a table which the run lacks, is not shown.
    """
    if table not in results:
        return Listing(title, [], [], 0, table)
    content = results.arrow(f"SELECT {columns} FROM {table} {rest}")
    return listing_of(content, title, results.currency, table, max_rows=max_rows, folded=folded)


def listing_of(
    content: pa.Table, title: str, currency: str, source: str = "", *, max_rows: int = 2000, folded: bool = False
) -> Listing:
    headings, cells = [], []
    for name, values in zip(content.column_names, content.slice(0, max_rows).columns, strict=True):
        if values.null_count == len(values):
            continue
        column = _declared(source).get(name) or Column(name, "text", "")
        is_number = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
        spell = _speller(values.type, column, is_number)
        cells.append(["" if value is None else spell(value) for value in values.to_pylist()])
        is_prose = max(map(len, cells[-1])) > _LONGEST_UNWRAPPED
        kind: Kind = "number" if is_number else "prose" if is_prose else "word"
        headings.append(Heading(name, _heading(column, currency), column.description, kind))
    return Listing(title, headings, list(zip(*cells, strict=True)), content.num_rows, source, folded)


def per_class(rows: list[Row]) -> list[tuple[str, list[Row]]]:
    """The rows of the first few classes; the tables hold them all."""
    return list(grouped(rows, "asset_class").items())[:_CLASSES_CHARTED]


@cache
def _declared(source: str) -> dict[str, Column]:
    """A name means what the source says of it or, in a view or a join, what another table does."""
    tables = all_tables()
    searched = [tables[source]] if source in tables else []
    anywhere = _declared("") if source else {each.name: each for table in tables.values() for each in table.columns}
    return anywhere | {column.name: column for table in searched for column in table.columns}


def _heading(column: Column, currency: str) -> str:
    unit = column.unit.replace("currency", currency)
    text = (_UNIT_SUFFIX.sub("", column.name) if unit else column.name.removesuffix("_id")).replace("_", " ")
    text = _ABBREVIATION.sub(lambda match: match[0].upper(), text.capitalize()).replace(" 1y", " in a year")
    return _HEADINGS.get(column.name, f"{text} ({unit})" if unit else text)


def _speller(kind: pa.DataType, column: Column, is_number: bool) -> Callable[[Any], str]:
    if pa.types.is_temporal(kind):
        length = 7 if column.name.endswith("month") or column.name in ("before", "after") else 10
        return lambda day: str(day)[:length]
    if pa.types.is_boolean(kind):
        return lambda value: "yes" if value else "no"
    if not is_number:
        return (lambda choice: str(choice).replace("_", " ")) if column.choices else str
    if column.name in ("year", "row"):
        return "{:.0f}".format
    if column.unit.startswith("currency"):
        return lambda amount: figure(round(amount, 4) or 0)  # a rounding error would else read as 1e-09
    return percent if column.type == "number" and (column.minimum, column.maximum) == (0, 1) else figure
