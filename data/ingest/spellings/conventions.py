"""Cells that two conventions read differently, and the evidence for which of them a file follows.

The usual conventions are a decimal point and the day first; the others are a decimal comma and the month first.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gridkeeper.data.ingest.spellings.texts import Mask, shown_texts

Convention = Literal["usual", "other", "neither"]
"""By neither, only the cells on which both agree are read."""


class Example(NamedTuple):
    row: int
    text: str


@dataclass(frozen=True)
class Candidates:
    """A column read by both conventions; NaN or NaT where one does not fit."""

    usual: NDArray[Any]
    other: NDArray[Any]
    empty: Mask
    proofs: int = 0
    """Where `other` was not worked out because the usual convention is certain: how many cells show that."""

    @classmethod
    def certain(cls, values: NDArray[Any], empty: Mask, proofs: int = 0) -> "Candidates":
        return cls(values, values, empty, proofs)

    def read(self, convention: Convention) -> NDArray[Any]:
        if convention == "neither":
            return np.where(self.usual == self.other, self.usual, np.array(None, self.usual.dtype))
        return self.usual if convention == "usual" else self.other

    def split(self) -> tuple[Mask, Mask, Mask]:
        """The cells that fit only the usual convention, only the other, and both with different values."""
        fits_usual, fits_other = ~np.isnan(self.usual), ~np.isnan(self.other)
        return fits_usual & ~fits_other, fits_other & ~fits_usual, fits_usual & fits_other & (self.usual != self.other)


@dataclass(frozen=True)
class Evidence:
    """How many cells of a column fit only one convention, with the first cell of each kind."""

    usual: int = 0
    other: int = 0
    first_usual: Example | None = None
    first_other: Example | None = None
    first_doubt: Example | None = None
    """An ambiguous cell, which only the file's other cells can settle."""
    first_leaning: Example | None = None
    """An ambiguous cell that is read by the usual convention unless other cells contradict it."""
    is_declared: bool = False
    """An extra column may hold anything, such as a list `1,2`, so it cannot overturn another column's leaning."""
    plain_surplus: int = 0
    """How many more cells both conventions agree on than are ambiguous; counted only beside ambiguous ones."""

    def __add__(self, more: "Evidence") -> "Evidence":
        return Evidence(
            self.usual + more.usual,
            self.other + more.other,
            _earlier(self.first_usual, more.first_usual),
            _earlier(self.first_other, more.first_other),
            _earlier(self.first_doubt, more.first_doubt),
            _earlier(self.first_leaning, more.first_leaning),
            self.is_declared or more.is_declared,
            self.plain_surplus + more.plain_surplus,
        )

    @property
    def majority(self) -> Convention | None:
        return "other" if self.other > self.usual else "usual" if self.usual else None


FileEvidence = Mapping[str, Evidence]


def add_evidence(columns: FileEvidence, more: FileEvidence) -> FileEvidence:
    return {name: columns.get(name, Evidence()) + more.get(name, Evidence()) for name in {**columns, **more}}


def conventions_of(columns: FileEvidence) -> dict[str, Convention]:
    """Per column for which it matters: the convention of most of its cells, else that of the other columns."""
    matters = {name: found for name, found in columns.items() if found != Evidence(is_declared=found.is_declared)}
    return {name: found.majority or _shared(columns) or "usual" for name, found in matters.items()}


def orders_of(columns: FileEvidence) -> dict[str, Convention]:
    """The same for dates, of which a few ambiguous ones among plain ones are bad rows, and not a bad file."""
    few = [name for name in doubts_of(columns) if columns[name].plain_surplus > 0]
    return conventions_of(columns) | dict.fromkeys(few, "neither")


def doubts_of(columns: FileEvidence) -> dict[str, Example]:
    """The columns whose convention the file does not settle, each with an ambiguous cell."""
    common = _shared(columns)
    against = [found for found in columns.values() if found.majority == "other"]
    is_contested = bool(against) and not (common and any(found.is_declared for found in against))
    doubts = {
        name: (None if common else found.first_doubt) or (found.first_leaning if is_contested else None)
        for name, found in columns.items()
        if not found.majority
    }
    return {name: example for name, example in doubts.items() if example}


def _shared(columns: FileEvidence) -> Convention | None:
    majorities = {found.majority for found in columns.values()} - {None}
    return majorities.pop() if len(majorities) == 1 else None


def _earlier(one: Example | None, another: Example | None) -> Example | None:
    return min(filter(None, (one, another)), default=None)


def find_evidence(
    candidates: Candidates, cells: pa.Array, rows: NDArray[np.int64], *, trust_point: bool = False
) -> Evidence:
    """With `trust_point`, `1.234` has a decimal point unless other cells contradict it; `1,234` stays in doubt."""
    if candidates.usual is candidates.other:
        return Evidence(usual=candidates.proofs)
    usual, other, doubtful = candidates.split()
    leaning = doubtful & (trust_point and np.abs(candidates.usual) < np.abs(candidates.other))

    def first(among: Mask) -> Example | None:
        places = np.flatnonzero(among)[:1]
        return Example(int(rows[places[0]]), shown_texts(cells, places)[0] or "") if places.size else None

    examples = first(usual), first(other), first(doubtful & ~leaning), first(leaning)
    surplus = int((candidates.usual == candidates.other).sum() - doubtful.sum()) if doubtful.any() else 0
    return Evidence(int(usual.sum()), int(other.sum()), *examples, plain_surplus=surplus)
