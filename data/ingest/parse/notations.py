"""Cells that say more than a number: a laboratory's `<1` or `ND`, and a nameplate's `20/25`."""

import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.shape import ShapedRecords
from gridkeeper.data.readers.cells import as_text, is_text

_NUMBER = r"[\d.,]*\d"
_NOT_DETECTED = r"n\.?[ /]?d\.?|n\.?n\.?|b\.?d\.?l\.?|<? ?(?:lod|loq|dl|mdl)|not detected|none detected|nil|traces?"
_NOT_TESTED = r"n\.?[ /]?t\.?|not tested|not measured"
_BELOW, _ABOVE = r"(?:<=?|≤)\s*", r"(?:>=?|≥)\s*"
_MEANINGS = {
    "zero": (
        (f"{_BELOW}{_NUMBER}(?: ?pp[mb])?|{_NOT_DETECTED}", "0"),
        (f"{_ABOVE}({_NUMBER})", r"\1"),
        (_NOT_TESTED, "-"),
    ),
    "limit": ((f"(?:{_BELOW}|{_ABOVE})({_NUMBER})", r"\1"), (f"{_NOT_DETECTED}|{_NOT_TESTED}", "-")),
}
_STAGES = rf"^\s*(?P<lowest>{_NUMBER})\s*/\s*(?:{_NUMBER}\s*/\s*)*(?P<highest>{_NUMBER})\s*(?P<unit>[a-zA-Z]*)\s*$"


def as_plain_numbers(records: ShapedRecords, table: InputTable) -> None:
    """Respell the cells of the columns that declare such a notation."""
    for name, column in table.number_names.items():
        cells = records.cells.get(name)
        if cells is None or not (column.below_detection or column.lowest_stage_in):
            continue
        if not (is_text(cells.type) or pa.types.is_dictionary(cells.type)):
            continue
        if column.below_detection:
            records.cells[name] = _with_limits(as_text(cells), column.below_detection)
        elif (stages := pc.extract_regex(as_text(cells), _STAGES)).null_count < len(cells):
            *numbers, unit = stages.flatten()
            lowest, highest = (pc.binary_join_element_wise(each, unit, "") for each in numbers)
            records.cells[name] = pc.coalesce(highest, as_text(cells))
            other = table.lowest_stage_names[name]
            if other not in records.cells and name in records.units:
                records.units = {**records.units, other: records.units[name]}
            records.cells.setdefault(other, lowest)


def _with_limits(cells: pa.Array, meaning: str) -> pa.Array:
    distinct = pc.dictionary_encode(cells)
    spellings = distinct.dictionary
    for pattern, replacement in _MEANINGS[meaning]:
        spellings = pc.replace_substring_regex(spellings, rf"(?i)^\s*(?:{pattern})\s*$", replacement)
    return spellings.take(distinct.indices)
