"""Find the units that a source's `units`, a row of units or the headers state for a file's columns."""

from collections.abc import Sequence
from typing import NamedTuple

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.ingest.shape.layout import Layout
from gridkeeper.data.ingest.spellings.units import ELECTRICAL, Unit, read_unit, split_header, unit_in_header
from gridkeeper.data.readers.headers import header_key
from gridkeeper.data.settings.sources import Source


class StatedUnits(NamedTuple):
    columns: dict[str, Unit]
    stacked: list[str | None]
    """The symbol of each column of readings in a wide file, where they differ."""
    by_row: list[str]
    """The columns of ours for which the file's `unit` column speaks."""


def quantity_of(column: Column) -> str | None:
    unit = read_unit(column.stated_as)
    return unit.quantity if unit else None


def find_units(layout: Layout, units_row: Sequence[str], table: InputTable, source: Source) -> StatedUnits:
    declared = table.number_names

    def quantity(name: str) -> str | None:
        return quantity_of(declared[name])

    def in_row(place: int, name: str) -> Unit | None:
        return read_unit(units_row[place], quantity(name)) if units_row else None

    def of_series(place: int, name: str) -> Unit | None:
        """These headers are ids, so that a last letter, as in `site_f`, is no unit."""
        header = layout.headers[place]
        unit = split_header(header, quantity(name) if header.endswith((")", "]")) else None)[1]
        return unit if unit and (unit.quantity == quantity(name) or unit.quantity in ELECTRICAL) else None

    found = {
        name: in_row(place, name)
        or (
            None
            if header_key(layout.headers[place]) == header_key(name)
            else unit_in_header(layout.headers[place], quantity(name))
        )
        for name, place in layout.columns.items()
        if name in declared
    }
    value = layout.value_name
    stacked = [in_row(place, value) or of_series(place, value) for place in layout.stacked if value in declared]
    if len(set(stacked)) == 1:
        found[value] = stacked[0]
    given = {
        name: source.units.get(each)
        for name in (*found, value)
        if name in declared
        for each in declared[name].unit_factors
        if each in source.units
    }
    found |= {name: read_unit(symbol or "", quantity(name)) for name, symbol in given.items()}
    readings = [name for name in (*layout.columns, value) if declared.get(name) in table.readings and name not in given]
    return StatedUnits(
        {name: unit for name, unit in found.items() if unit},
        [each.symbol if each else None for each in stacked] if len(set(stacked)) > 1 and value not in given else [],
        readings if layout.unit is not None else [],
    )
