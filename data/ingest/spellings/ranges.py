"""Tell a range of times, `10:00-10:15`, from a time with an offset west of Greenwich, `10:00-05:00`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

_EITHER = re.compile(r"[ Tt_](\d\d?)[:.]?(\d\d)(?::\d\d)? ?-(\d\d?)(?::?(\d\d))?$")
WESTERN_OFFSETS_MIN = {*range(0, 12 * 60 + 1, 60), 150, 210, 270, 330, 570}


@dataclass(frozen=True)
class Endings:
    """What follows the hyphens of a column, in minutes; and how long the ranges would be."""

    values: frozenset[int] = frozenset()
    lengths: frozenset[int] = frozenset()

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Endings":
        found = filter(None, (_EITHER.search(text.strip()) for text in texts))
        pairs = {(60 * int(each[1]) + int(each[2]), 60 * int(each[3]) + int(each[4] or 0)) for each in found}
        return cls(frozenset(end for _, end in pairs), frozenset((end - start) % 1440 for start, end in pairs))

    @property
    def are_ranges(self) -> bool:
        """An offset stays while the time moves on; the end of a range moves with it."""
        if len(self.lengths) != len(self.values):
            return len(self.lengths) < len(self.values) or len(self.values - WESTERN_OFFSETS_MIN) > 2
        return not self.values <= WESTERN_OFFSETS_MIN


def add_endings(columns: Mapping[str, Endings], more: Mapping[str, Endings]) -> Mapping[str, Endings]:
    both = {name: (columns.get(name, Endings()), more.get(name, Endings())) for name in {**columns, **more}}
    return {name: Endings(one.values | two.values, one.lengths | two.lengths) for name, (one, two) in both.items()}


def columns_of_ranges(columns: Mapping[str, Endings]) -> dict[str, bool]:
    return {name: endings.are_ranges for name, endings in columns.items() if endings.values}
