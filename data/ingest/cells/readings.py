"""Cells that can be read in two ways, and what a file says about which way is its own.

A number has a decimal point (the usual way) or a decimal comma; a date has its day first (the usual way) or its month.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridkeeper.data.ingest.cells.texts import Mask

Way = Literal["usual", "other"]


class Example(NamedTuple):
    row: int
    text: str


@dataclass(frozen=True)
class Readings:
    """A column read both ways; NaN or NaT where a way does not fit."""

    usual: NDArray[Any]
    other: NDArray[Any]
    empty: Mask
    proofs: int = 0
    """Where `other` was not worked out because the usual way is beyond doubt: how many cells show that."""

    @classmethod
    def certain(cls, values: NDArray[Any], empty: Mask, proofs: int = 0) -> "Readings":
        return cls(values, values, empty, proofs)

    def read(self, way: Way) -> NDArray[Any]:
        return self.usual if way == "usual" else self.other

    def split(self) -> tuple[Mask, Mask, Mask]:
        """The cells that fit only the usual way, only the other, and both with different values."""
        fits_usual, fits_other = ~np.isnan(self.usual), ~np.isnan(self.other)
        return fits_usual & ~fits_other, fits_other & ~fits_usual, fits_usual & fits_other & (self.usual != self.other)


@dataclass(frozen=True)
class Votes:
    usual: int = 0
    other: int = 0
    first_usual: Example | None = None
    first_other: Example | None = None
    first_doubt: Example | None = None
    """A cell that reads differently each way, and that nothing but the file's other cells can settle."""
    first_leaning: Example | None = None
    """One that reads differently each way too, but is taken the usual way unless other cells speak against it."""
    is_declared: bool = False
    """An extra column may hold anything, such as a list `1,2`, so it cannot overturn another column's leaning."""

    def __add__(self, more: "Votes") -> "Votes":
        return Votes(
            self.usual + more.usual,
            self.other + more.other,
            _earlier(self.first_usual, more.first_usual),
            _earlier(self.first_other, more.first_other),
            _earlier(self.first_doubt, more.first_doubt),
            _earlier(self.first_leaning, more.first_leaning),
            self.is_declared or more.is_declared,
        )

    @property
    def majority(self) -> Way | None:
        return "other" if self.other > self.usual else "usual" if self.usual else None


Poll = Mapping[str, Votes]


def add_polls(poll: Poll, more: Poll) -> Poll:
    return {name: poll.get(name, Votes()) + more.get(name, Votes()) for name in {**poll, **more}}


def ways_of(poll: Poll) -> dict[str, Way]:
    """Per column for which it matters: the way of most of its cells, else that on which the other columns agree."""
    matters = {name: votes for name, votes in poll.items() if votes != Votes(is_declared=votes.is_declared)}
    return {name: votes.majority or _common_way(poll) or "usual" for name, votes in matters.items()}


def doubts_of(poll: Poll) -> dict[str, Example]:
    """The columns that the file leaves open."""
    common = _common_way(poll)
    against = [votes for votes in poll.values() if votes.majority == "other"]
    is_contested = bool(against) and not (common and any(votes.is_declared for votes in against))
    doubts = {
        name: (None if common else votes.first_doubt) or (votes.first_leaning if is_contested else None)
        for name, votes in poll.items()
        if not votes.majority
    }
    return {name: example for name, example in doubts.items() if example}


def _common_way(poll: Poll) -> Way | None:
    ways = {votes.majority for votes in poll.values()} - {None}
    return ways.pop() if len(ways) == 1 else None


def _earlier(one: Example | None, another: Example | None) -> Example | None:
    return min(filter(None, (one, another)), default=None)
