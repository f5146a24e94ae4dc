"""Ids that must stand in another table."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.ingest.spellings.texts import NO_VALUE, Mask, as_mask
from gridkeeper.data.ingest.validate.rows import TableRows, Tables
from gridkeeper.data.problems import Problem
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.wording import count_of

_LEAST_MATCHING_SHARE = 0.1
_ENOUGH_UNKNOWN_IDS = 5
"""Fewer may all be departed units by chance."""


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


def known_ids(column: Column, tables: Tables, settings: Settings) -> KnownIds | None:
    """The ids that a column may hold, or None for any. A refused table's bad rows count, to spare follow-on errors."""
    named = (each.split(".") for each in column.references)
    targets = [(tables[name], key) for name, key in named if name in tables]
    if not targets or not all(rows.is_whole for rows, _ in targets):
        return None
    ids = [rows[key].drop_null() for rows, key in targets]
    refused = [(rows, key) for rows, key in targets if rows.rejections.exceed(rows.table, len(rows), settings)]
    ids += [pa.array(sorted(rows.rejected_ids[key]), pa.string()) for rows, key in refused]
    names = " or ".join(dict.fromkeys(rows.table.name for rows, _ in targets))
    return KnownIds(pc.unique(pa.concat_arrays(ids)), f"is not in {names}; correct it, or add it there")


def check_references(rows: TableRows, tables: Tables, settings: Settings) -> None:
    for column in map(rows.table.column, rows.table.label_names):
        if rows.content[column.name].null_count == len(rows):
            continue
        known = known_ids(column, tables, settings)
        if column.type == "id" and column.optional:
            _empty_placeholders(rows, column.name, known)
        if known and column.name == "asset_id" and rows.table.covers_departed_units:
            _reject_slips(rows, known, tables[ASSETS.name])
        elif known:
            _reject_unknown(rows, column.name, known, known.lack(rows[column.name]))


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


def _reject_unknown(rows: TableRows, name: str, known: KnownIds, wrong: Mask) -> None:
    values = rows[name]
    rows.reject(wrong, name, known.reason, lambda place: known.hint(values[place].as_py()))


def _reject_slips(rows: TableRows, known: KnownIds, assets: TableRows) -> None:
    """An unknown id is a unit that has left the register, unless it is a position or nearly a registered id."""
    is_position = known.lack(rows["asset_id"]) & as_mask(pc.is_in(rows["asset_id"], assets["position_id"]))
    rows.reject(is_position, "asset_id", "is a position; give the asset_id of the unit that stood there")
    values = rows["asset_id"]
    unknown = values.filter(known.lack(values)).unique().to_pylist()
    departed = [each for each in unknown if not known.hint(each)]
    is_departed = as_mask(pc.is_in(values, pa.array(departed, pa.string())))
    matching = np.count_nonzero(~is_departed)
    if len(known.ids) and len(departed) >= _ENOUGH_UNKNOWN_IDS and matching < _LEAST_MATCHING_SHARE * len(values):
        message = (
            f"only {matching:,} of {len(values):,} rows name a unit of assets: this table has ids such as "
            f"'{departed[0]}', and assets such as '{known.ids[0]}'; the wrong column is probably mapped to asset_id, "
            "so correct `columns` in [[sources]]; if all these units have left service, add them to assets"
        )
        rows.problems.append(
            Problem(message, "error", rows.table.name, *rows.locate(int(is_departed.argmax())), "asset_id")
        )
    _reject_unknown(rows, "asset_id", known, known.lack(values) & ~is_departed)


def _empty_placeholders(rows: TableRows, name: str, known: KnownIds | None) -> None:
    """In an optional column `NA` is an id only if the table that it refers to has it: else all would share one bank."""
    values = rows[name]
    blank = as_mask(pc.is_in(pc.utf8_lower(values), pa.array(sorted(NO_VALUE))))
    blank = blank & known.lack(values) if known else blank
    if blank.any():
        example = values.filter(blank)[0].as_py()
        message = f"'{example}' and the like were read as empty in {count_of(blank.sum(), 'row')}"
        rows.problems.append(Problem(message, "info", rows.table.name, column_name=name))
        rows.put(name, pc.if_else(blank, None, values))


def _outline(value: str) -> str:
    """The id without what spreadsheets change: case, spaces, leading zeros and a trailing `.0`."""
    return value.casefold().removesuffix(".0").lstrip("0").replace(" ", "")
