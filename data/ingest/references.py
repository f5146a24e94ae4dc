"""Ids that must stand in another table."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.ingest.cells.texts import NO_VALUE, Mask, as_mask
from gridkeeper.data.ingest.gathering import Gathered
from gridkeeper.data.problems import Problem
from gridkeeper.data.settings.sources import IngestSettings
from gridkeeper.data.wording import count_of


@dataclass(frozen=True)
class KnownIds:
    ids: pa.Array
    reason: str
    """Why any other id is wrong."""

    def lack(self, values: pa.Array) -> Mask:
        return as_mask(values.is_valid()) & ~as_mask(pc.is_in(values, self.ids))

    def hint(self, value: str) -> str:
        near = self._by_outline.get(_outline(value))
        return f"did you mean '{near}'?" if near else ""

    @cached_property
    def _by_outline(self) -> dict[str, str]:
        return {_outline(each): each for each in self.ids.to_pylist()}


def known_ids(column: Column, tables: Mapping[str, Gathered], settings: IngestSettings) -> KnownIds | None:
    """None where there is nothing to hold the column to. The bad rows of a refused table do not fail others too."""
    targets = [
        (tables[name], key) for name, _, key in (each.partition(".") for each in column.references) if name in tables
    ]
    if not targets or not all(rows.is_whole for rows, _ in targets):
        return None
    ids = [rows[key].drop_null() for rows, key in targets]
    ids += [
        pa.array(sorted(rows.rejected_ids[key]), pa.string())
        for rows, key in targets
        if rows.rejections.exceed(rows.table, len(rows), settings)
    ]
    names = " or ".join(dict.fromkeys(rows.table.name for rows, _ in targets))
    return KnownIds(pc.unique(pa.concat_arrays(ids)), f"is not in {names}; correct it, or add it there")


def check_references(rows: Gathered, tables: Mapping[str, Gathered], settings: IngestSettings) -> None:
    for column in rows.table.columns:
        if column.type not in ("id", "category") or rows.content[column.name].null_count == len(rows):
            continue
        known = known_ids(column, tables, settings)
        if column.type == "id" and column.optional:
            _empty_placeholders(rows, column.name, known)
        if known:
            _reject_unknown(rows, column.name, known)


def in_reference_order(tables: Mapping[str, InputTable]) -> list[str]:
    """Each table after those that it refers to, as far as there is no circle."""
    order: dict[str, None] = {}

    def visit(name: str, path: frozenset[str]) -> None:
        if name in tables and name not in order and name not in path:
            for target in (each for column in tables[name].columns for each in column.references):
                visit(target.partition(".")[0], path | {name})
            order[name] = None

    for name in tables:
        visit(name, frozenset())
    return list(order)


def _reject_unknown(rows: Gathered, name: str, known: KnownIds) -> None:
    values = rows[name]
    rows.reject(known.lack(values), name, known.reason, lambda place: known.hint(values[place].as_py()))


def _empty_placeholders(rows: Gathered, name: str, known: KnownIds | None) -> None:
    """In an optional column `NA` is an id only if the table that it refers to has it: else all would share one bank."""
    values = rows[name]
    blank = as_mask(pc.is_in(pc.utf8_lower(values), pa.array(sorted(NO_VALUE))))
    blank = blank & known.lack(values) if known else blank
    if blank.any():
        message = (
            f"'{values.filter(blank)[0].as_py()}' and the like were read as empty in {count_of(blank.sum(), 'row')}"
        )
        rows.problems.append(Problem(message, "info", rows.table.name, column_name=name))
        rows.put(name, pc.if_else(blank, None, values))


def _outline(value: str) -> str:
    """What is left of an id after a spreadsheet has been at it."""
    return value.casefold().removesuffix(".0").lstrip("0").replace(" ", "")
