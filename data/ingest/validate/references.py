"""Ids that must stand in another table."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.ingest.spellings.texts import NO_VALUE, Mask, as_mask, respell, without_zeros
from gridkeeper.data.ingest.validate.rows import TableRows, Tables
from gridkeeper.data.problems import Problem
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.tables.common import UNIT_OR_POSITION
from gridkeeper.data.wording import count_of, first_few

_LEAST_MATCHING_SHARE = 0.1
_ENOUGH_UNKNOWN_IDS = 5
"""Fewer may all be departed units by chance."""


@dataclass(frozen=True)
class KnownIds:
    ids: pa.Array
    """Some may stand in it twice."""
    rejected: pa.Array
    """The ids whose own rows were bad."""
    tables: str
    is_refused: bool
    """Whether those rows stop the run already."""

    @property
    def reason(self) -> str:
        return f"is not in {self.tables}; correct it, or add it there"

    def lack(self, values: pa.Array) -> Mask:
        return as_mask(values.is_valid()) & ~as_mask(pc.is_in(values, self.ids))

    def lost(self, values: pa.Array) -> Mask:
        is_rejected = as_mask(pc.is_in(values, self.rejected))
        return is_rejected & self.lack(values) if is_rejected.any() else is_rejected

    def respellings(self, values: pa.Array) -> dict[str, str]:
        """For each unknown id that differs from just one known id in its leading zeros: that one."""
        unknown = values.filter(self.lack(values) & ~as_mask(pc.is_in(values, self.rejected))).unique().to_pylist()
        matches = {each: self._by_digits.get(without_zeros(each), ()) for each in unknown}
        return {each: known[0] for each, known in matches.items() if len(known) == 1}

    def hint(self, value: str) -> str:
        near = self._by_outline.get(_outline(value))
        return f"did you mean '{near}'?" if near else ""

    def loss_message(self, ids: Iterable[str], rows: int | None = None) -> str:
        subject = "rows" if rows is None else count_of(rows, "row")
        return f"left out {subject} of {first_few(ids)}, whose own row in {self.tables} was rejected; correct that one"

    @cached_property
    def _by_outline(self) -> dict[str, str]:
        return {_outline(each): each for each in self.ids.to_pylist()}

    @cached_property
    def _by_digits(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for each in dict.fromkeys([*self.ids.to_pylist(), *self.rejected.to_pylist()]):
            found[without_zeros(each)].append(each)
        return found


def known_ids(column: Column, tables: Tables, settings: Settings) -> KnownIds | None:
    """The ids that a column may hold, or None for any."""
    named = (each.split(".") for each in column.references)
    targets = [(tables[name], key) for name, key in named if name in tables]
    if not targets or not all(rows.is_whole for rows, _ in targets):
        return None
    return KnownIds(
        pa.concat_arrays([rows[key].drop_null() for rows, key in targets]),
        pa.array(sorted({each for rows, key in targets for each in rows.rejected_ids[key]}), pa.string()),
        " or ".join(dict.fromkeys(rows.table.name for rows, _ in targets)),
        any(rows.rejections.exceed(rows.table, len(rows), settings) for rows, _ in targets),
    )


def respelling_note(respellings: Mapping[str, str]) -> str:
    theirs, ours = min(respellings.items())
    return f"matched {count_of(len(respellings), 'id')} without regard to leading zeros, such as '{theirs}' to '{ours}'"


def check_references(rows: TableRows, tables: Tables, settings: Settings) -> None:
    for column in map(rows.table.column, rows.table.label_names):
        name = column.name
        if rows.content[name].null_count == len(rows):
            continue
        is_dated_unit = name == "asset_id" and rows.table.covers_departed_units
        known = known_ids(replace(column, references=UNIT_OR_POSITION) if is_dated_unit else column, tables, settings)
        if column.type == "id" and column.optional:
            _empty_placeholders(rows, name, known)
        if known is None or not known.lack(rows[name]).any():
            continue
        _match_without_zeros(rows, name, known)
        _settle_lost(rows, column, known)
        if is_dated_unit:
            _reject_slips(rows, known)
        else:
            _reject_unknown(rows, name, known, known.lack(rows[name]) & ~known.lost(rows[name]))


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


def _match_without_zeros(rows: TableRows, name: str, known: KnownIds) -> None:
    if respellings := known.respellings(rows[name]):
        matched = respell(pc.dictionary_encode(rows[name]), lambda each: respellings.get(each, each))
        rows.put(name, matched.dictionary_decode())
        rows.problems.append(Problem(respelling_note(respellings), "info", rows.table.name, column_name=name))


def _settle_lost(rows: TableRows, column: Column, known: KnownIds) -> None:
    """The records of a rejected row go with it, and count against no tolerance. Any other row that needs it is bad."""
    lost = known.lost(rows[column.name])
    if not column.optional and (rows.table.is_log or rows.table.covers_departed_units):
        if not known.is_refused:
            ids = rows[column.name].filter(lost).to_pylist()
            rows.warn(lost, column.name, known.loss_message(ids, len(ids)))
        rows.drop(lost)
    elif not known.is_refused:
        rows.reject(lost, column.name, f"is in {known.tables}, but its row there was rejected; correct that one")


def _reject_slips(rows: TableRows, known: KnownIds) -> None:
    """An unknown id is a unit that has left the register, unless it is nearly a registered id."""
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
    blank = blank & known.lack(values) if known and blank.any() else blank
    if blank.any():
        example = values.filter(blank)[0].as_py()
        message = f"'{example}' and the like were read as empty in {count_of(blank.sum(), 'row')}"
        rows.problems.append(Problem(message, "info", rows.table.name, column_name=name))
        rows.put(name, pc.if_else(blank, None, values))


def _outline(value: str) -> str:
    """The id without what spreadsheets change: case, spaces, leading zeros and a trailing `.0`."""
    return value.casefold().removesuffix(".0").lstrip("0").replace(" ", "")
