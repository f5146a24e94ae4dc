"""One line for a finding about many ids."""

from collections.abc import Iterable

_NAMED = 3


def some(ids: Iterable[object], noun: str = "unit") -> str:
    """Such as `5 units (T1, T2, T3, …)`."""
    names = list(map(str, ids))
    listed = ", ".join([*names[:_NAMED], *(["…"] if len(names) > _NAMED else [])])
    return f"{len(names):,} {noun}{'s' if len(names) != 1 else ''} ({listed})"
