"""Parse a file's numbers: settle the decimal mark, convert units, and check ranges."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.ingest.find import ParseOptions
from gridkeeper.data.ingest.parse.inference import Inference
from gridkeeper.data.ingest.parse.units import UnitConverter, split_units
from gridkeeper.data.ingest.shape import ShapedRecords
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
from gridkeeper.data.ingest.spellings.texts import Mask, as_mask, encode
from gridkeeper.data.problems import Problem
from gridkeeper.data.readers.cells import as_text
from gridkeeper.data.tables.common import MONEY, MONEY_PER_YEAR

_LARGEST_EXACT_INTEGER = 2**53


class ParsedNumbers(NamedTuple):
    columns: dict[str, Numbers]
    """The declared and the extra ones, with NaN where there is no number."""
    gaps: Mask
    energies: dict[str, Mask]
    """The cells of a column of power that still hold the energy of their interval."""


class NumberParser:
    def __init__(self, table: InputTable, options: ParseOptions) -> None:
        self._table, self._options = table, options
        self._declared = table.number_names
        # Nobody writes a sum of money to three decimals, so there 20.000 is in doubt in any file.
        self._sums = {name for name, each in self._declared.items() if each.unit in (MONEY, MONEY_PER_YEAR)}
        self.units = UnitConverter(table, options)
        self.marks: Inference[FileEvidence, str, Convention] = Inference({}, add_evidence, conventions_of)

    def parse(self, records: ShapedRecords, extras: Sequence[str]) -> ParsedNumbers:
        names = [name for name in records.cells if name in self._declared or name in extras]
        read = {name: self._read(records, name) for name in names}
        found = {name: candidates for name, (candidates, _) in read.items()}
        marks: Mapping[str, Convention] = dict.fromkeys(found, "other" if self._options.decimal == "," else "usual")
        if self._options.decimal is None:
            numeric = [name for name, each in found.items() if name in self._declared or _is_mostly_numeric(each)]
            marks = self.marks.answer({name: self._evidence(records, name, found[name]) for name in numeric})
        values = {name: each.read(marks.get(name, "usual")) for name, each in found.items()}
        numbers = {
            name: _without_codes(scaled(values[name], self.units.scale(name, records)), records, name)
            for name in extras
        }
        energies: dict[str, Mask] = {}
        empties: dict[str, Mask] = {}
        for name in (each for each in found if each in self._declared):
            column, empty = self._declared[name], found[name].empty
            converted, is_energy = self.units.convert(records, name, values[name], read[name][1])
            numbers[column.name] = _checked(records, column, name, converted, empty, numbers.get(column.name))
            empties[column.name] = empties[column.name] & empty if column.name in empties else empty
            if is_energy is not None:
                energies[column.name] = energies.get(column.name, False) | (is_energy & ~empty)
        gaps = np.zeros(len(records), bool)
        if self._table.gap_column in self._table.readings:
            gaps = reduce(np.logical_and, (empties[each.name] for each in self._table.readings if each.name in empties))
        for column in self._table.columns:
            if column.name in empties and not column.optional and column is not self._table.gap_column:
                cells = next(records.cells[name] for name in column.unit_factors if name in found)
                records.reject_empty(empties[column.name], column.name, cells)
        return ParsedNumbers(numbers, gaps, energies)

    def doubts(self) -> Iterator[Problem]:
        for name, (row, text) in doubts_of(self.marks.evidence).items():
            message = (
                f"'{text}' may have a decimal mark or a thousands separator, and no number in the file tells which"
            )
            message += '; give decimal = "." or decimal = "," in [[sources]]'
            yield Problem(message, row=row, column_name=name)

    def _read(self, records: ShapedRecords, name: str) -> tuple[Candidates, pa.Array | None]:
        """The numbers, and the units that stand with them in their cells."""
        expect_point = not (self._options.decimal == "," or (self.marks.settled or {}).get(name) == "other")
        cells, column, units = records.cells[name], self._declared.get(name), None
        candidates = read_numbers(cells, expect_point=expect_point)
        if column and candidates.usual is not candidates.other:
            unread = np.isnan(candidates.usual) & np.isnan(candidates.other) & ~candidates.empty
            if unread.any() and (parts := split_units(pc.if_else(unread, as_text(cells), None), column)):
                numbers, units = parts
                candidates = read_numbers(pc.coalesce(numbers.dictionary_decode(), as_text(cells)), expect_point=False)
        is_count = column and column.type == "integer" and self.units.scale(name, records) == 1
        return as_whole_numbers(candidates) if is_count else candidates, units

    def _evidence(self, records: ShapedRecords, name: str, candidates: Candidates) -> Evidence:
        trust_point = records.trusts_point and name not in self._sums
        found = find_evidence(candidates, records.cells[name], records.rows, trust_point=trust_point)
        return replace(found, is_declared=name in self._declared)


def _checked(
    records: ShapedRecords, column: Column, name: str, values: Numbers, empty: Mask, sibling: Numbers | None
) -> Numbers:
    """The column from whichever of its units each row is given in."""
    cells = records.cells[name]
    reason = "is not a number as this file writes them; correct it, or list it under `missing` in [[sources]]"
    records.reject(~np.isfinite(values) & ~empty, column.name, reason, cells)
    for wrong, reason in _out_of_range(column, values):
        records.reject(wrong, column.name, reason, cells)
    if sibling is None:
        return values
    differs = ~np.isclose(values, sibling, rtol=0.01, atol=0.5 * bool(column.sibling_zeros) + 1e-8)
    reason = f"in {name} says otherwise; give just one of them"
    records.reject(differs & ~np.isnan(values) & ~np.isnan(sibling), column.name, reason, cells)
    return np.where(np.isnan(sibling), values, sibling)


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


def _without_codes(values: Numbers, records: ShapedRecords, name: str) -> Numbers:
    """A leading zero marks a code, such as a serial number."""
    texts = encode(records.cells[name])
    is_code = as_mask(pc.match_substring_regex(texts.dictionary, r"^0\d+$").take(texts.indices))
    return np.where(is_code | np.isinf(values), np.nan, values)
