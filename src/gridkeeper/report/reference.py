"""The manual's reference pages, from the declarations. `python -m gridkeeper.report.reference docs` writes them."""

import json
import sys
import types
import typing
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from gridkeeper.data.catalog import input_tables, result_tables
from gridkeeper.data.contract import Column, InputTable, Table
from gridkeeper.data.kpis import KPI_KINDS
from gridkeeper.data.settings.loading import section_type
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.section import Section
from gridkeeper.data.views import VIEWS

_GENERATED = "<!-- Generated from the declarations by `make docs`. -->"
_TYPE_NAMES: dict[Any, str] = {float: "number", int: "integer", str: "text", bool: "true or false"}


def reference_pages() -> dict[str, str]:
    pages = {
        "settings.md": _settings_page(),
        "input-tables.md": _inputs_page(),
        "result-tables.md": _results_page(),
        "kpis.md": _kpis_page(),
    }
    return {name: "\n\n".join([_GENERATED, *parts]) + "\n" for name, parts in pages.items()}


def _settings_page() -> Iterator[str]:
    yield "# Settings"
    yield (
        "The keys of `gridkeeper.toml`. An unknown key is an error. A what-if overrides one by its path, such as "
        "`--set classes.power.failure_cost=900000`. Amounts are in today's money, and no cost has a default."
    )
    yield from _sections(Settings, "", "Top level")


def _sections(section: type[Section], path: str, heading: str) -> Iterator[str]:
    fields = section.model_fields
    nested = {name: inner for name, field in fields.items() if (inner := section_type(field.annotation))}
    rows = [_setting(name, field) for name, field in fields.items() if name not in nested]
    if rows:
        yield from (f"## {heading}", _one_line(section.__doc__), _table(("key", "type", "default", "meaning"), rows))
    for name, inner in nested.items():
        origin = typing.get_origin(fields[name].annotation)
        inner_path = f"{path}{name}" + (".NAME" if origin is dict else "")
        brackets = f"`[[{inner_path}]]`" if origin in (tuple, list) else f"`[{inner_path}]`"
        for part in _sections(inner, f"{inner_path}.", brackets):
            yield part
            if part == f"## {brackets}" and fields[name].description:
                yield _one_line(fields[name].description)


def _setting(name: str, field: FieldInfo) -> tuple[str, ...]:
    default = field.get_default(call_default_factory=True)
    is_empty = default is None or default in ((), {})
    shown = "required" if field.is_required() else "" if is_empty else f"`{json.dumps(default, default=str)}`"
    return f"`{name}`", _type_name(field.annotation), shown, _one_line(field.description)


def _type_name(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Literal:
        return ", ".join(f"`{json.dumps(each)}`" for each in arguments)
    if origin is typing.Annotated:
        return _type_name(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return " or ".join(dict.fromkeys(_type_name(each) for each in arguments if each is not type(None)))
    if origin in (tuple, list):
        return f"list of {_type_name(arguments[0])}"
    return "table" if origin is dict else _TYPE_NAMES.get(annotation) or annotation.__name__


def _inputs_page() -> Iterator[str]:
    yield "# Input tables"
    yield (
        "Every table is optional; `gridkeeper check` says what each stage needs. Required columns are **bold**. "
        "[Sources](sources.md) says how a file of another shape becomes one of these tables. "
        "The validated inputs can be queried beside the results, under these names."
    )
    yield from _dictionary(input_tables().values())


def _results_page() -> Iterator[str]:
    yield "# Result tables"
    yield "A run has the tables of the stages that ran. Columns in **bold** are never empty. Timestamps are in UTC."
    yield from _dictionary(result_tables().values())
    yield "## Views"
    yield _table(("view", "holds"), [(f"`{view.name}`", view.description) for view in VIEWS])


def _kpis_page() -> Iterator[str]:
    yield "# KPIs"
    yield (
        "The rows of [`kpis`](result-tables.md#kpis), each of which carries its unit. A figure whose inputs are absent "
        "has no row. Each stage prices its own decision and they overlap, so never add up money across stages."
    )
    for stage, kinds in KPI_KINDS.items():
        yield f"## {stage}"
        yield _table(("kpi", "scope", "meaning"), [(f"`{each.name}`", each.scope, each.description) for each in kinds])


def _dictionary(tables: Iterable[Table]) -> Iterator[str]:
    ordered = sorted(tables, key=lambda table: table.name)
    yield " · ".join(f"[{table.name}](#{table.name})" for table in ordered)
    for table in ordered:
        yield f"## {table.name}"
        yield table.description + (f" Key: {', '.join(f'`{name}`' for name in table.key)}." if table.key else "")
        rows = [_column(column, isinstance(table, InputTable)) for column in table.columns]
        yield _table(("column", "type", "unit", "meaning"), rows)


def _column(column: Column, is_input: bool) -> tuple[str, ...]:
    notes = [column.description]
    if column.choices:
        notes.append(f"One of {', '.join(f'`{choice}`' for choice in column.choices)}.")
    if is_input and column.siblings:
        notes.append(f"Or give {' or '.join(f'`{name}`' for name in column.siblings)}.")
    if is_input and column.references:
        notes.append(f"Refers to {' or '.join(f'`{name}`' for name in column.references)}.")
    return column.name if column.optional else f"**{column.name}**", column.type, column.unit, " ".join(notes)


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


if __name__ == "__main__":
    for page, text in reference_pages().items():
        Path(sys.argv[1], page).write_text(text, encoding="utf-8")
