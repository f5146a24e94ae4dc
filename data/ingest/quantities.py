"""The numbers of one file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.ingest.cells.numbers import Numbers, as_whole_numbers, is_fraction, read_numbers, scaled
from gridkeeper.data.ingest.cells.readings import Poll, Readings, Way, add_polls, doubts_of, ways_of
from gridkeeper.data.ingest.cells.texts import Mask, as_mask, encode, is_among
from gridkeeper.data.ingest.inference import Inference
from gridkeeper.data.ingest.layout import POWER_UNITS, unit_of
from gridkeeper.data.ingest.polling import count_votes
from gridkeeper.data.ingest.roles import gap_column, given_names, reading_column, spellings_of
from gridkeeper.data.ingest.shaping import Records
from gridkeeper.data.problems import Problem
from gridkeeper.data.settings.sources import Source
from gridkeeper.data.tables.common import MONEY, MONEY_PER_YEAR

_LARGEST_EXACT_INTEGER = 2**53


class Quantities:
    def __init__(self, table: InputTable, source: Source) -> None:
        self._table, self._source = table, source
        self._declared = {name: each for name, each in given_names(table).items() if each.type in ("number", "integer")}
        # Nobody writes a sum of money to three decimals, so there 20.000 is in doubt in any file.
        self._sums = {name for name, each in self._declared.items() if each.unit in (MONEY, MONEY_PER_YEAR)}
        self.marks: Inference[Poll, str, Way] = Inference({}, add_polls, ways_of)

    def convert(self, records: Records, extras: Sequence[str], *, trust_point: bool) -> tuple[dict[str, Numbers], Mask]:
        """The numbers of the declared and the extra columns, NaN where there is none; and which rows are gaps."""
        readings = {
            name: self._read(records, name) for name in records.cells if name in self._declared or name in extras
        }
        ways: Mapping[str, Way] = dict.fromkeys(readings, "other" if self._source.decimal == "," else "usual")
        if self._source.decimal is None:
            voters = [name for name, each in readings.items() if name in self._declared or _is_mostly_numeric(each)]
            poll = {
                name: count_votes(
                    readings[name],
                    records.cells[name],
                    records.rows,
                    trust_point=trust_point and name not in self._sums,
                )
                for name in voters
            }
            ways = self.marks.answer({name: replace(poll[name], is_declared=name in self._declared) for name in poll})
        values = {
            name: scaled(each.read(ways.get(name, "usual")), self._scale(name)) for name, each in readings.items()
        }
        numbers = {name: _without_codes(values[name], records, name) for name in extras}
        gaps = np.zeros(len(records), bool)
        for column in self._table.columns:
            names = [name for name in spellings_of(column) if name in readings]
            if names:
                numbers[column.name] = self._checked(
                    records, column, {name: (values[name], readings[name].empty) for name in names}
                )
                empty = np.logical_and.reduce([readings[name].empty for name in names])
                if column is gap_column(self._table):
                    gaps = empty
                elif not column.optional:
                    records.reject(empty, column.name, "is empty; fill it in")
        return numbers, gaps

    def doubts(self) -> Iterator[Problem]:
        for name, (row, text) in doubts_of(self.marks.evidence).items():
            message = (
                f"'{text}' may have a decimal mark or a thousands separator, and no number in the file tells which; "
                'give decimal = "." or decimal = "," in [[sources]]'
            )
            yield Problem(message, row=row, column_name=name)

    def _read(self, records: Records, name: str) -> Readings:
        has_comma = self._source.decimal == "," or (self.marks.settled or {}).get(name) == "other"
        readings = read_numbers(records.cells[name], expect_point=not has_comma)
        is_count = name in self._declared and self._declared[name].type == "integer" and self._scale(name) == 1
        return as_whole_numbers(readings) if is_count else readings

    def _scale(self, name: str) -> float:
        scale, column = self._source.scale, self._declared.get(name)
        if not isinstance(scale, dict):
            return scale if column is not None and column is reading_column(self._table) else 1
        return next((scale[each] for each in (name, *(spellings_of(column) if column else ())) if each in scale), 1)

    def _checked(self, records: Records, column: Column, given: Mapping[str, tuple[Numbers, Mask]]) -> Numbers:
        """The column from whichever of its units each row is given in."""
        merged: Numbers | None = None
        for name, (numbers, empty) in given.items():
            values, cells = scaled(numbers, spellings_of(column)[name]), records.cells[name]
            reason = "is not a number as this file writes them; correct it, or list it under `missing` in [[sources]]"
            records.reject(~np.isfinite(values) & ~empty, column.name, reason, cells)
            for wrong, reason in _out_of_range(column, values):
                records.reject(wrong, column.name, reason, cells)
            if merged is not None:
                differs = ~np.isclose(values, merged, rtol=0.01) & ~np.isnan(values) & ~np.isnan(merged)
                records.reject(differs, column.name, f"in {name} says otherwise; give just one of them", cells)
            merged = values if merged is None else np.where(np.isnan(merged), values, merged)
            self._compare_units(records, column, name)
        assert merged is not None
        return merged

    def _compare_units(self, records: Records, column: Column, name: str) -> None:
        due = unit_of(name)
        if records.unit is not None and due and column is reading_column(self._table) and self._source.scale == {}:
            reason = f"is this row's unit, but it is read as {name}; use `filter`, the column for that unit, or `scale`"
            records.reject(is_among(records.unit, set(POWER_UNITS) - {due}), column.name, reason, records.unit)


def _out_of_range(column: Column, values: Numbers) -> Iterator[tuple[Mask, str]]:
    unit = f" {column.unit}" if column.unit else ""
    if column.minimum is not None:
        yield values < column.minimum, f"must be at least {column.minimum:g}{unit}; correct it"
    if column.maximum is not None:
        yield values > column.maximum, f"must be at most {column.maximum:g}{unit}; correct it, or its unit"
    if column.above is not None:
        yield values <= column.above, f"must be above {column.above:g}{unit}; correct it"
    if column.type == "integer":
        yield is_fraction(values) | (np.abs(values) > _LARGEST_EXACT_INTEGER), "is not a whole number; correct it"


def _is_mostly_numeric(readings: Readings) -> bool:
    numeric = np.count_nonzero(~np.isnan(readings.usual) | ~np.isnan(readings.other))
    return bool(2 * numeric > np.count_nonzero(~readings.empty))


def _without_codes(values: Numbers, records: Records, name: str) -> Numbers:
    """A leading zero marks a code, such as a serial number."""
    texts = encode(records.cells[name])
    is_code = as_mask(pc.match_substring_regex(texts.dictionary, r"^0\d+$").take(texts.indices))
    return np.where(is_code | np.isinf(values), np.nan, values)
