"""One phrase for a finding about many ids."""

from collections.abc import Collection

from gridkeeper.data.wording import count_of, first_few


def some(ids: Collection[object], noun: str = "unit") -> str:
    """Such as `2 units (T1, T2)`."""
    return f"{count_of(len(ids), noun)} ({first_few(ids)})"
