"""Cells of any type as text, in a form from which conversion gets the same value back."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

EXACT = "\x00"
"""Leads the text of a cell that held a number, whose point is a decimal point whatever the text cells around it use."""
_FIRST_INEXACT = 1e15
"""A spreadsheet keeps 15 digits, so a longer number must not pass for an id."""


def cell_text(value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value or None
    if isinstance(value, float | Decimal):
        if value != value:
            return None
        if isinstance(value, float) and abs(value) >= _FIRST_INEXACT:
            return EXACT + np.format_float_scientific(value, trim="-")
        return str(int(value)) if abs(float(value)) < 1e18 and value == int(value) else f"{EXACT}{value}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def text_column(values: Iterable[object]) -> pa.Array:
    return pa.array([cell_text(value) for value in values], pa.string())


def as_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(cells.type):
        return as_text(cells.dictionary).take(cells.indices)
    if is_text(cells.type) or pa.types.is_integer(cells.type) or pa.types.is_null(cells.type):
        return cells.cast(pa.string())
    if pa.types.is_nested(cells.type) or isinstance(cells.type, pa.BaseExtensionType):
        return text_column(cells.to_pylist())
    if pa.types.is_floating(cells.type):
        cells = as_float(cells)
    distinct = pc.dictionary_encode(cells)
    try:
        return text_column(distinct.dictionary.to_pylist()).take(distinct.indices)
    except (OverflowError, ValueError):  # A date that Python has no year for.
        return cells.cast(pa.string())


def as_float(numbers: pa.Array) -> pa.Array:
    """Doubles; a single-precision 0.1 becomes 0.1, not 0.10000000149."""
    if numbers.type == pa.float32() or pa.types.is_decimal(numbers.type):
        distinct = pc.dictionary_encode(numbers)
        return distinct.dictionary.cast(pa.string()).cast(pa.float64()).take(distinct.indices)
    return numbers.cast(pa.float64(), safe=False)


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())
