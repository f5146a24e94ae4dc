"""Rows under our column names, with their cells still as the file spells them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gridkeeper.data.ingest.bad_rows import MAX_LISTED, Fault
from gridkeeper.data.ingest.spellings.texts import Mask, as_mask, encode, shown_texts
from gridkeeper.data.ingest.spellings.units import Unit


@dataclass
class ShapedRecords:
    """A batch in long shape, and what has been found wrong in it so far."""

    number: int
    cells: dict[str, pa.Array]
    rows: NDArray[np.int64]
    trusts_point: bool
    units: Mapping[str, Unit] = field(default_factory=dict)
    """What the settings, the row of units or the header state for a whole column."""
    row_units: dict[str, pa.Array] = field(default_factory=dict)
    """What the file states row by row."""
    findings: list[tuple[Mask, str | None, str, pa.Array | None]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def reject(self, wrong: Mask, column: str | None, reason: str, shown: pa.Array | None = None) -> None:
        if wrong.any():
            self.findings.append((wrong, column, reason, shown))

    def reject_empty(self, empty: Mask, column: str, cells: pa.Array) -> None:
        if empty.any():
            is_blank = as_mask(encode(cells).is_null())
            self.reject(empty & is_blank, column, "is empty; fill it in")
            self.reject(empty & ~is_blank, column, "stands for an empty cell; fill it in", cells)

    def withdraw(self, column: str) -> Mask:
        """Forget what was found wrong in a column, and return the rows concerned."""
        own = [wrong for wrong, name, *_ in self.findings if name == column]
        self.findings = [each for each in self.findings if each[1] != column]
        return reduce(np.logical_or, own, np.zeros(len(self), bool))

    def bad(self) -> Mask:
        return reduce(np.logical_or, (wrong for wrong, *_ in self.findings), np.zeros(len(self), bool))

    def faults(self, among: Mask) -> Iterable[Fault]:
        """One fault per cell, or a single one for a row that could not be split into cells."""
        explained: dict[str | None, Mask] = {None: ~among}
        for wrong, column, reason, shown in self.findings:
            places = np.flatnonzero(wrong & ~explained[None] & ~explained.get(column, explained[None]))[:MAX_LISTED]
            explained[column] = explained.get(column, wrong) | wrong
            values = [None] * len(places) if shown is None else shown_texts(shown, places)
            for row, value in zip(self.rows[places], values, strict=True):
                yield Fault(int(row), column, reason, value)
