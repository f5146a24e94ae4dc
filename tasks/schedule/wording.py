"""Pieces of the stage's messages."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Flags

_NAMED = 5


def first_few(names: Iterable[object]) -> str:
    listed = list(dict.fromkeys(map(str, names)))
    more = f" and {len(listed) - _NAMED:,} more" if len(listed) > _NAMED else ""
    return ", ".join(listed[:_NAMED]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def month_spans(months: pd.DatetimeIndex, which: Flags) -> str:
    edges = np.flatnonzero(np.diff(which, prepend=False, append=False)).reshape(-1, 2)
    return first_few(
        f"{months[first]:%Y-%m}" + (f" to {months[end - 1]:%Y-%m}" if end - first > 1 else "") for first, end in edges
    )
