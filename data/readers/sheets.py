"""Which sheets of a workbook a source's `sheet` names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gridkeeper.data.problems import suggest
from gridkeeper.data.readers.headers import header_key

NOT = "!"
"""Leads the name or pattern of sheets that are left unread on purpose."""

Wanted = str | int | tuple[str | int, ...]


class Selection(NamedTuple):
    chosen: dict[str, dict[str, str]]
    """By name, each with the fields of its pattern, such as `{asset_id}`."""
    excluded: list[str]


def patterns_of(wanted: Wanted | None) -> tuple[str | int, ...]:
    return () if wanted is None else wanted if isinstance(wanted, tuple) else (wanted,)


def select_sheets(names: Sequence[str], wanted: Wanted) -> Selection:
    """In the order of the patterns, and then of the workbook. Raises ValueError where there is none to read."""
    negative = [str(each) for each in patterns_of(wanted) if str(each).startswith(NOT) and each not in names]
    excluded = [name for each in negative for name in _matches(names, each.removeprefix(NOT))]
    chosen: dict[str, dict[str, str]] = {}
    for pattern in [each for each in patterns_of(wanted) if each not in negative] or ["*"]:
        found = {name: fields for name, fields in _matches(names, pattern).items() if name not in excluded}
        if not found:
            raise ValueError(f"has no sheet '{pattern}'; {suggest(str(pattern), names)}")
        chosen |= found
    return Selection(chosen, excluded)


def _matches(names: Sequence[str], pattern: str | int) -> dict[str, dict[str, str]]:
    text = str(pattern)
    if text in names:
        return {text: {}}
    tokens = re.split(r"(\*|\?|\{\w+\})", text)
    if len(tokens) == 1:
        named = [name for name in names if header_key(name) == header_key(text)]
        return {name: {} for name in named or (names[pattern - 1 : pattern] if isinstance(pattern, int) else [])}
    fields = [each[1:-1] for each in tokens[1::2] if len(each) > 1]
    parts = (
        {"*": ".*", "?": "."}.get(each, "(.+)") if place % 2 else re.escape(each) for place, each in enumerate(tokens)
    )
    expression = re.compile("".join(parts), re.IGNORECASE)
    found = {name: expression.fullmatch(name.strip()) for name in names}
    return {name: dict(zip(fields, each.groups(), strict=True)) for name, each in found.items() if each}
