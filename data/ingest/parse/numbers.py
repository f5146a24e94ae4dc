"""Parse a file's numbers: settle the decimal mark, convert units, and check ranges."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from gridkeeper.data.contract import AS_GIVEN, Column, InputTable
from gridkeeper.data.ingest.find import ParseOptions
from gridkeeper.data.ingest.parse.inference import Inference
from gridkeeper.data.ingest.shape import Records
from gridkeeper.data.ingest.spellings.conventions import (
    Candidates,
    Convention,
    Evidence,
    FileEvidence,
    add_evidence,
    conventions_of,
    doubts_of,
    find_evidence,
)
from gridkeeper.data.ingest.spellings.numbers import Numbers, as_whole_numbers, is_fraction, read_numbers, scaled
from gridkeeper.data.ingest.spellings.texts import Mask, as_mask, encode, is_among
from gridkeeper.data.ingest.spellings.units import POWER_UNITS, unit_of
from gridkeeper.data.problems import Problem
from gridkeeper.data.tables.common import MONEY, MONEY_PER_YEAR

_LARGEST_EXACT_INTEGER = 2**53


class NumberParser:
    def __init__(self, table: InputTable, options: ParseOptions) -> None:
        self._table, self._options = table, options
        self._declared = table.number_names
        # Nobody writes a sum of money to three decimals, so there 20.000 is in doubt in any file.
        self._sums = {name for name, each in self._declared.items() if each.unit in (MONEY, MONEY_PER_YEAR)}
        self.marks: Inference[FileEvidence, str, Convention] = Inference({}, add_evidence, conventions_of)

    def parse(self, records: Records, extras: Sequence[str]) -> tuple[dict[str, Numbers], Mask]:
        """The numbers of the declared and the extra columns, NaN where there is none; and which rows are gaps."""
        found = {name: self._read(records, name) for name in records.cells if name in self._declared or name in extras}
        marks: Mapping[str, Convention] = dict.fromkeys(found, "other" if self._options.decimal == "," else "usual")
        if self._options.decimal is None:
            numeric = [name for name, each in found.items() if name in self._declared or _is_mostly_numeric(each)]
            marks = self.marks.answer({name: self._evidence(records, name, found[name]) for name in numeric})
        values = {name: scaled(each.read(marks.get(name, "usual")), self._scale(name)) for name, each in found.items()}
        numbers = {name: _without_codes(values[name], records, name) for name in extras}
        gaps = np.zeros(len(records), bool)
        for column in self._table.columns:
            names = [name for name in column.unit_factors if name in found]
            if names:
                given = {name: (values[name], found[name].empty) for name in names}
                numbers[column.name] = self._checked(records, column, given)
                empty = np.logical_and.reduce([found[name].empty for name in names])
                if column is self._table.gap_column:
                    gaps = empty
                elif not column.optional:
                    records.reject_empty(empty, column.name, records.cells[names[0]])
        return numbers, gaps

    def doubts(self) -> Iterator[Problem]:
        for name, (row, text) in doubts_of(self.marks.evidence).items():
            message = (
                f"'{text}' may have a decimal mark or a thousands separator, and no number in the file tells which"
            )
            message += '; give decimal = "." or decimal = "," in [[sources]]'
            yield Problem(message, row=row, column_name=name)

    def _read(self, records: Records, name: str) -> Candidates:
        has_comma = self._options.decimal == "," or (self.marks.settled or {}).get(name) == "other"
        candidates = read_numbers(records.cells[name], expect_point=not has_comma)
        is_count = name in self._declared and self._declared[name].type == "integer" and self._scale(name) == 1
        return as_whole_numbers(candidates) if is_count else candidates

    def _evidence(self, records: Records, name: str, candidates: Candidates) -> Evidence:
        trust_point = records.trusts_point and name not in self._sums
        found = find_evidence(candidates, records.cells[name], records.rows, trust_point=trust_point)
        return replace(found, is_declared=name in self._declared)

    def _scale(self, name: str) -> float:
        name = name.removesuffix(AS_GIVEN)
        scale, column = self._options.scale, self._declared.get(name)
        if not isinstance(scale, dict):
            return scale if column is not None and column is self._table.reading_column else 1
        listing = [highest for highest, lowest in self._table.lowest_stage_names.items() if lowest == name]
        names = name, *(column.unit_factors if column else ()), *listing
        return next((scale[each] for each in names if each in scale), 1)

    def _checked(self, records: Records, column: Column, given: Mapping[str, tuple[Numbers, Mask]]) -> Numbers:
        """The column from whichever of its units each row is given in."""
        merged: Numbers | None = None
        for name, (numbers, empty) in given.items():
            values, cells = scaled(numbers, column.unit_factors[name]), records.cells[name]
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
        if records.unit is not None and due and column is self._table.reading_column and self._options.scale == {}:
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


def _is_mostly_numeric(candidates: Candidates) -> bool:
    numeric = np.count_nonzero(~np.isnan(candidates.usual) | ~np.isnan(candidates.other))
    return bool(2 * numeric > np.count_nonzero(~candidates.empty))


def _without_codes(values: Numbers, records: Records, name: str) -> Numbers:
    """A leading zero marks a code, such as a serial number."""
    texts = encode(records.cells[name])
    is_code = as_mask(pc.match_substring_regex(texts.dictionary, r"^0\d+$").take(texts.indices))
    return np.where(is_code | np.isinf(values), np.nan, values)
