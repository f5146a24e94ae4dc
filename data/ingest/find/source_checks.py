"""Mistakes in the settings of ingestion that only the tables' declarations reveal."""

from collections.abc import Iterable, Iterator

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.spellings.units import read_unit
from gridkeeper.data.problems import Problem, suggest
from gridkeeper.data.readers.headers import TIME_PARTS
from gridkeeper.data.readers.registry import Registry
from gridkeeper.data.settings.sources import FILL_IN, Source
from gridkeeper.data.wording import joined
from gridkeeper.data.workspace import SETTINGS_FILE

Faults = Iterator[tuple[str, str]]
"""The key of each wrong setting, and what is wrong."""


def check_table_names(names: Iterable[str]) -> list[Problem]:
    unknown = [name for name in names if name not in input_tables()]
    return [Problem(_no_table(name), file=SETTINGS_FILE, column_name=f"ingest.tables.{name}") for name in unknown]


def check_source(source: Source, registry: Registry) -> Faults:
    for key in ("columns", "constants", "values"):
        for name, given in getattr(source, key).items():
            codes = [repr(code) for code, value in given.items() if value == FILL_IN] if isinstance(given, dict) else []
            if codes or given == FILL_IN:
                yield f"{key}.{name}", f'is still "{FILL_IN}"{" for " * bool(codes)}{joined(codes)}; give its value'
    try:
        held = registry.named(source.format).tables if source.format else ()
    except ValueError as error:
        yield "format", str(error)
        return
    if source.table is None:
        if source.url:
            yield "table", "is required; add it"
    elif source.table not in input_tables():
        yield "table", _no_table(source.table)
    elif held and source.table not in held:
        yield "table", f"this format holds no {source.table}; {suggest(source.table, held)}"
    else:
        yield from _check_names(source, input_tables()[source.table])
        yield from _check_shape(source, input_tables()[source.table])


def _no_table(name: str) -> str:
    return f"there is no table '{name}'; {suggest(name, input_tables())}"


def _check_names(source: Source, table: InputTable) -> Faults:
    declared = table.accepted_names
    known = {*declared, *(TIME_PARTS if table.time_column else ())}
    scaled = source.scale if isinstance(source.scale, dict) else {}
    for key in ("columns", "fallback", "units", "constants", "values", "scale"):
        for name in scaled if key == "scale" else getattr(source, key):
            if name not in known and not table.extra_columns:
                is_reversed = key == "columns" and known.intersection(source.headers_of(name))
                swap = "write our name on the left, and the file's on the right"
                remedy = swap if is_reversed else suggest(name, known)
                yield f"{key}.{name}", f"{table.name} has no column '{name}'; {remedy}"
    for name in source.columns.keys() & source.constants.keys():
        yield f"constants.{name}", "is also under `columns`; keep one of them"
    for name, symbol in source.units.items():
        if name in declared and not read_unit(declared[name].stated_as):
            yield f"units.{name}", "has no unit that can be converted; remove it, or use `scale`"
        elif not read_unit(symbol):
            yield f"units.{name}", f"'{symbol}' is not a known unit; use one such as MW, kWh, °F, ft or h, or `scale`"
    for name in scaled:
        if name in declared and name not in table.number_names:
            yield f"scale.{name}", "is not a column of numbers; remove it"
    if not isinstance(source.scale, dict) and table.reading_column is None:
        yield "scale", "does not say which column it is for; write it as { column = factor }"
    if source.scale == 0 or 0 in scaled.values():
        yield "scale", "is 0, which would erase the values; correct it"


def _check_shape(source: Source, table: InputTable) -> Faults:
    if source.timestamp_marks and not table.time_column:
        yield "timestamp_marks", f"{table.name} has no readings over intervals; remove it"
    if source.value_columns and source.shape != "wide":
        yield "value_columns", 'is for a wide file; add shape = "wide", or remove it'
    if source.shape == "long":
        if source.value:
            yield "value", "is for a wide or day-per-row file; add `shape`, or remove it"
        return
    numbers = table.number_names
    if not (table.series_column if source.shape == "wide" else table.time_column):
        yield "shape", f"{table.name} cannot be given in this shape; remove it"
    elif source.value not in numbers and (source.value or table.reading_column is None):
        yield "value", f"must name the column that the cells fill; {suggest(source.value or '', numbers)}"
