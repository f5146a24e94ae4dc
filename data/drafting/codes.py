"""Draft what a file's codes mean, and which of its cells and rows say nothing."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial

from gridkeeper.data.contract import Column
from gridkeeper.data.drafting.entry import Entry
from gridkeeper.data.drafting.matching import Fit
from gridkeeper.data.drafting.sample import FileColumn
from gridkeeper.data.drafting.vocabulary import CANCELLED, meaning_of, plain
from gridkeeper.data.ingest.spellings.texts import UNGRADED, choice_named, fold, truth
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.wording import count_of

_MOST_QUESTIONS = 20
_SLIP_SHARE = 0.01
"""In a log, a rarer code is taken for a slip of the pen, and left to be a bad row."""


def draft_codes(entry: Entry, fit: Fit, settings: Settings) -> None:
    for ours in fit.table.columns:
        match = fit.matches.get(ours.name)
        if match and ours.type in ("category", "boolean"):
            _draft_values(entry, fit, ours, match.column, settings)
    _draft_planned(entry, fit)
    used = [*fit.readings, *(each.column for each in fit.matches.values())]
    blanks = sorted({text for each in used if each.kind != "text" for text in each.placeholders})
    if blanks:
        entry.guess("missing", blanks, "these stand among numbers or dates")
    for theirs in fit.unused() if fit.table.dated_by else ():
        cancelled = (
            [code for code in theirs.counts if re.fullmatch(CANCELLED, plain(code))] if "stat" in theirs.words else []
        )
        if cancelled:
            entry.guess("exclude", {theirs.header: cancelled}, "cancelled rows did not happen")


def _draft_values(entry: Entry, fit: Fit, ours: Column, theirs: FileColumn, settings: Settings) -> None:
    conditions = [grade for each in settings.classes.values() for grade in each.conditions]
    choices = {"condition": conditions, "asset_class": list(settings.classes)}.get(ours.name, ours.choices)
    read: Callable[[str], str | None] = {fold(each): each for each in choices}.get
    if ours.type == "boolean":
        choices, read = ("true", "false"), truth
    elif ours.name != "asset_class":
        read = partial(choice_named, {fold(each): each for each in choices})
    codes: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    for code, count in theirs.counts.most_common():
        if choices and not read(fold(code)) and not (ours.name == fit.table.gap_name and fold(code) in UNGRADED):
            codes[spellings.setdefault(fold(code), code)] += count
    for code, count in codes.most_common(_MOST_QUESTIONS):
        key, meaning = f"values.{ours.name}.{code}", meaning_of(ours.name, code)
        if meaning is not None:
            entry.guess(key, meaning, "by its words")
        elif ours.name == "asset_class" and len(choices) == len(theirs.counts) == 1:
            entry.guess(key, choices[0], "the settings have no other class")
        elif ours.optional and count <= _SLIP_SHARE * len(theirs.cells):
            entry.guess(key, "", "it is rare, and left empty")
        elif not fit.table.is_log or count > _SLIP_SHARE * len(theirs.cells):
            entry.ask(key, f"{count_of(count, 'row')}: one of {', '.join(dict.fromkeys(choices))}")


def _draft_planned(entry: Entry, fit: Fit) -> None:
    """Planned work is often just one of a log's causes."""
    cause = fit.matches.get("cause")
    if cause and "planned" not in fit.matches:
        planned = [code for code in cause.column.counts if meaning_of("planned", code) is True]
        if 0 < len(planned) <= _MOST_QUESTIONS:
            entry.guess("columns.planned", cause.column.header, "some causes speak of planned work")
            entry.guess("values.planned", dict.fromkeys(planned, True) | {"*": False}, "by their words")
