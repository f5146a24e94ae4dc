"""Convert numbers from the unit that the file states, and refuse a unit that contradicts their column."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gridkeeper.data.contract import AS_GIVEN, Column, InputTable
from gridkeeper.data.ingest.find import ParseOptions
from gridkeeper.data.ingest.shape import ShapedRecords, quantity_of
from gridkeeper.data.ingest.spellings.numbers import Numbers, scaled
from gridkeeper.data.ingest.spellings.texts import Mask, codes_of, encode, respell
from gridkeeper.data.ingest.spellings.units import (
    ACTIVE,
    APPARENT,
    ELECTRICAL,
    ENERGY_OF,
    REACTIVE,
    SHARE,
    TIME,
    Unit,
    read_unit,
)
from gridkeeper.data.problems import InputError, Problem, Severity
from gridkeeper.data.readers.cells import EXACT

_WITH_UNIT = re.compile(r"([^\d\s+(-]*) ?([-+(]?[\d.,][\d.,' \u202f]*?\)?) ?([^\d\s.,')].*)?")
_AS_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?(?: ?h)?")
_IN_WORDS = re.compile(r"(\d+) ?(?:h|hrs?|std) ?(\d\d?) ?(?:m|mins?)?(?: ?(\d\d?) ?s)?", re.IGNORECASE)
_INTERVALS_H = (1 / 60, 24)


class Conversion(NamedTuple):
    factor: float
    zero: float = 0
    is_energy: bool = False
    """The result is still to be divided by the hours of its interval."""
    refusal: str = ""


def split_units(cells: pa.Array, column: Column) -> tuple[pa.Array, pa.Array] | None:
    """Cells such as `400 kVA`, `€ 900` or `1:30`, as their numbers and their units."""
    due = read_unit(column.stated_as)
    if not due:
        return None
    texts, parts = encode(cells, keep_exact=True), {}
    for text in texts.dictionary.to_pylist():
        if due.quantity == TIME and (clock := _AS_CLOCK.fullmatch(text) or _IN_WORDS.fullmatch(text)):
            parts[text] = f"{EXACT}{60 * int(clock[1]) + int(clock[2]) + int(clock[3] or 0) / 60}", "min"
        elif not text.startswith(EXACT) and (found := _WITH_UNIT.fullmatch(text)):
            unit = read_unit(found[1] + (found[3] or ""), due.quantity)
            if unit and (unit.quantity == due.quantity or unit.quantity in (*ELECTRICAL, SHARE)):
                # A currency's sign alone leaves a multiple in the header, such as thousands, in force.
                parts[text] = found[2].strip(), "" if unit.symbol == "currency" else unit.symbol
    if not parts:
        return None
    numbers = respell(texts, lambda text: parts.get(text, (text, ""))[0])
    return numbers, respell(texts, lambda text: parts.get(text, (text, ""))[1] or None)


class UnitConverter:
    def __init__(self, table: InputTable, options: ParseOptions) -> None:
        self._table, self._scale, self._declared = table, options.scale, table.number_names
        self._problems: set[Problem] = set()

    def problems(self) -> list[Problem]:
        return sorted(self._problems, key=str)

    def scale(self, name: str, records: ShapedRecords) -> float:
        name = name.removesuffix(AS_GIVEN)
        column = self._declared.get(name)
        if isinstance(self._scale, dict):
            listing = [highest for highest, lowest in self._table.lowest_stage_names.items() if lowest == name]
            names = (name, *(column.unit_factors if column else ()), *listing)
            return next((self._scale[each] for each in names if each in self._scale), 1)
        if column in self._table.readings:
            return self._scale
        return self._scale if column and quantity_of(column) == REACTIVE and self._is_like_reading(name, records) else 1

    def convert(
        self, records: ShapedRecords, name: str, numbers: Numbers, in_cells: pa.Array | None
    ) -> tuple[Numbers, Mask | None]:
        """The numbers in their column's own unit, and which of them are energies, if any are."""
        column, scale = self._declared[name], self.scale(name, records)
        self._compare_scales(records, name, scale)
        values, is_energy = numbers, None
        for unit, rows, shown in self._stated(records, name, in_cells):
            conversion = self._conversion(name, unit, scale)
            if conversion.refusal and rows is None:
                raise InputError(
                    [Problem(f"is given in {unit and unit.symbol}, which {conversion.refusal}", column_name=name)]
                )
            converted = scaled(numbers, scale) - conversion.zero if conversion.zero else scaled(numbers, scale)
            converted = scaled(converted, conversion.factor)
            values = converted if rows is None else np.where(rows, converted, values)
            if rows is not None and conversion.refusal:
                records.reject(rows, column.name, conversion.refusal, shown)
            if conversion.is_energy:
                these = np.ones(len(records), bool) if rows is None else rows
                is_energy = these if is_energy is None else is_energy | these
        return values, is_energy

    def _stated(
        self, records: ShapedRecords, name: str, in_cells: pa.Array | None
    ) -> Iterator[tuple[Unit | None, Mask | None, pa.Array | None]]:
        """Each unit with its rows, or None for all. A cell's own comes first, then its row's, then the header's."""
        quantity, open_rows = quantity_of(self._declared[name]), None
        for texts in filter(lambda each: each is not None, (in_cells, records.row_units.get(name))):
            open_rows = np.ones(len(records), bool) if open_rows is None else open_rows
            symbols = encode(texts)
            for code, symbol in enumerate(symbols.dictionary.to_pylist()):
                unit = read_unit(symbol, quantity)
                if unit and (rows := open_rows & (codes_of(symbols) == code)).any():
                    yield unit, rows, texts
                    open_rows = open_rows & ~rows
        if open_rows is None or open_rows.any():
            yield records.units.get(name), open_rows, None

    def _conversion(self, name: str, stated: Unit | None, scale: float) -> Conversion:
        column = self._declared[name]
        own = Conversion(column.unit_factors[name], column.sibling_zeros.get(name, 0))
        due = read_unit(column.stated_as)
        if stated is None or due is None:
            return own
        factor, is_scaled = stated.size / due.size, abs(scale) != 1
        is_reading = column in self._table.readings or bool(self._table.time_column)
        if stated.quantity == due.quantity:
            if (factor, stated.zero) == own[:2]:
                return own
            if stated.zero or own.zero or not is_scaled:
                self._tell(name, f"is given in {stated.symbol}, and was converted", "info")
                return Conversion(factor, stated.zero)
            if not math.isclose(abs(scale) * own.factor, factor, rel_tol=0.01):
                self._doubt_scale(name, stated, scale)
            return own
        if stated.quantity == ENERGY_OF.get(due.quantity) and self._table.time_column:
            if not is_scaled:
                self._tell(name, f"is given in {stated.symbol}, and was divided by the hours of each interval", "info")
                return Conversion(factor, is_energy=True)
            if not _INTERVALS_H[0] <= factor / (abs(scale) * own.factor) <= _INTERVALS_H[1]:
                self._doubt_scale(name, stated, scale)
            return own
        if due.quantity not in ELECTRICAL or stated.quantity not in (*ELECTRICAL, SHARE):
            return own
        if is_scaled:
            self._doubt_scale(name, stated, scale)
            return own
        if {stated.quantity, due.quantity} == {ACTIVE, APPARENT} and not is_reading:
            self._tell(
                name, f"is given in {stated.symbol}, and was read as {due.symbol} at a power factor of 1", "warning"
            )
            return Conversion(factor)
        return own._replace(refusal=f"is {stated.quantity}, and not {due.quantity}; {self._remedy(stated)}")

    def _remedy(self, stated: Unit) -> str:
        fitting = {
            name: abs(math.log(unit.size * column.unit_factors[name] / stated.size))
            for name, column in self._declared.items()
            if (unit := read_unit(column.stated_as))
            and stated.quantity in (unit.quantity, ENERGY_OF.get(unit.quantity))
        }
        otherwise = "leave such rows out with `filter`, or state the true unit under `units`"
        if not fitting:
            return f"map another column in [[sources]], {otherwise}"
        right = min(fitting, key=fitting.__getitem__)
        return f"map it to {right} in [[sources]] (as `value`, if the file is wide), {otherwise}"

    def _doubt_scale(self, name: str, stated: Unit, scale: float) -> None:
        message = f"is given in {stated.symbol}, but was only multiplied by its scale of {scale:g} and read as {name}"
        self._tell(name, f"{message}; remove `scale`, or, if that is right, say so under `units`", "warning")

    def _is_like_reading(self, name: str, records: ShapedRecords) -> bool:
        """Whether the factor that converts the reading also converts this column."""
        reading = next((each for each in records.cells if self._declared.get(each) in self._table.readings), None)
        if reading is None or self._declared[reading].unit_factors[reading] != self._declared[name].unit_factors[name]:
            return False
        one, other = records.units.get(reading), records.units.get(name)
        if one is None or other is None:
            return True
        return one.size == other.size and (one.quantity in ENERGY_OF) == (other.quantity in ENERGY_OF)

    def _compare_scales(self, records: ShapedRecords, name: str, scale: float) -> None:
        if quantity_of(self._declared[name]) != REACTIVE or scale != 1 or name in records.units:
            return
        is_meant = isinstance(self._scale, dict) and self._scale.keys() & self._declared[name].unit_factors.keys()
        readings = [each for each in records.cells if self._declared.get(each) in self._table.readings]
        if not is_meant and any(abs(self.scale(each, records)) != 1 for each in readings):
            self._tell(name, f"is not scaled, though {readings[0]} is; give `scale` a factor for each", "warning")

    def _tell(self, name: str, message: str, severity: Severity) -> None:
        self._problems.add(Problem(message, severity, column_name=name))
