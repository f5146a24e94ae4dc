"""The units that are recognised in a header or a cell. Their factors are a column's `siblings`."""

import re

POWER_UNITS = ("w", "kw", "mw", "gw", "wh", "kwh", "mwh", "va", "kva", "mva", "var", "kvar", "mvar")


def unit_of(name: str) -> str | None:
    """The unit of power or energy that a header ends with."""
    last = re.split(r"[\W_]+", name.casefold().strip(" )]"))[-1]
    return last if last in POWER_UNITS else None
