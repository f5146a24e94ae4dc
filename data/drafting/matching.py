"""Score how well a file's columns fit a table's: by name, by unit and by content."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.drafting.register import Register
from gridkeeper.data.drafting.sample import FileColumn, Sample
from gridkeeper.data.drafting.vocabulary import TABLE_HINTS, names_of, plain
from gridkeeper.data.ingest.shape import quantity_of
from gridkeeper.data.ingest.spellings.dates import read_time_of_day
from gridkeeper.data.ingest.spellings.units import (
    ACTIVE,
    APPARENT,
    ELECTRICAL,
    ENERGY_OF,
    Unit,
    names_units,
    read_unit,
    split_header,
)
from gridkeeper.data.readers.headers import header_key
from gridkeeper.data.tables.incidents import INCIDENTS

OWN_NAME, _REGISTERED, _KNOWN_NAME, _HINT, _ONLY_CANDIDATE = 10.0, 9.5, 8.0, 4.0, 2.0
_ABSENT = -6.0
_LEAST_REGISTERED_SHARE = 0.5
_LEAST_TIME_COLUMNS = 12
_MOST_CODES = 60
_SIGNS_OF_OUTAGES = {"ended_at", "duration_min", "customers", "power_kw"}
_NUMBERED = re.compile(r"[^\W\d]{0,8}[ _]?\d{1,3}")


class Match(NamedTuple):
    score: float
    column: FileColumn
    reason: str


@dataclass
class Fit:
    """One way to read a sample as a table."""

    table: InputTable
    sample: Sample
    matches: dict[str, Match] = field(default_factory=dict)
    shape: Literal["long", "wide", "day_per_row"] = "long"
    readings: list[FileColumn] = field(default_factory=list)
    """The columns of readings of a wide or day-per-row file."""
    shape_score: float = 0

    def unused(self) -> list[FileColumn]:
        used = [*self.readings, *(match.column for match in self.matches.values())]
        return [each for each in self.sample.columns if each not in used and each.kind != "empty"]

    def absent(self) -> list[Column]:
        given = set(self.matches)
        if self.readings or any(each.name in given for each in self.table.readings):
            given.update(each.name for each in self.table.readings)
        if self.shape == "wide" and self.table.series_column:
            given.add(self.table.series_column.name)
        return [each for each in self.table.columns if not each.optional and each.name not in given]

    def row_unit(self) -> Unit | None:
        """What most rows have in the file's column of units."""
        stated = next((each for each in self.sample.columns if names_units(each.header) and each.counts), None)
        return read_unit(stated.counts.most_common(1)[0][0]) if stated else None

    @property
    def score(self) -> float:
        """An absent series or class costs little, since a file often has just one."""
        absent = [each for each in self.absent() if each.name != "asset_class"]
        absent = [each for each in absent if not (self.table.time_column and each.name == "asset_id")]
        names = plain(" ".join((self.sample.name, *self.sample.sheets[:1])))
        is_named = re.search(TABLE_HINTS.get(self.table.name, plain(self.table.name)), names)
        key = self.matches.get(self.table.key[0]) if len(self.table.key) == 1 else None
        if key and not key.column.is_unique and not self.table.time_column:
            # A file whose ids repeat is about those things, and is not their register.
            return 0
        found = sum(each.score for each in self.matches.values())
        if self.table is INCIDENTS and not self.matches.keys() & _SIGNS_OF_OUTAGES:
            found += _ABSENT
        return found + self.shape_score + _ABSENT * len(absent) + _HINT * bool(is_named)


def fit_table(sample: Sample, table: InputTable, register: Register) -> Fit:
    fit = Fit(table, sample)
    if table.time_column and table.reading_column:
        _find_shape(fit, register)
    ours = [each for each in (*table.columns, *table.stand_ins) if not (fit.readings and each.type == "number")]
    ours = [each for each in ours if not (fit.shape == "wide" and each is table.series_column)]
    offers = [
        (match, column)
        for column in ours
        for theirs in sample.columns
        if theirs not in fit.readings
        and (match := max(_offers(fit, column, theirs, register), key=_by_score, default=None))
    ]
    for match, column in sorted(offers, key=lambda each: (-each[0].score, each[0].column.place)):
        is_free = all(match.column is not each.column for each in fit.matches.values())
        if column.name not in fit.matches and (is_free or column.closes_period):
            fit.matches[column.name] = match
    _keep_one_reading(fit)
    for column in fit.absent():
        _take_only_candidate(fit, column)
    return fit


def _by_score(match: Match) -> float:
    return match.score


def _offers(fit: Fit, ours: Column, theirs: FileColumn, register: Register) -> Iterator[Match]:
    if header_key(theirs.header) in map(header_key, ours.unit_factors):
        yield Match(OWN_NAME, theirs, "")
    if not _can_hold(ours, theirs):
        return
    if fit.table.key == (ours.name,) and len(theirs.counts) < len(theirs.cells) / 2:
        return
    quantity, names = quantity_of(ours), names_of(fit.table.name, ours.name)
    unit = theirs.unit(quantity)
    if unit and quantity in ELECTRICAL and unit.quantity not in (quantity, ENERGY_OF.get(quantity or "")):
        is_rating = {unit.quantity, quantity} == {ACTIVE, APPARENT} and not fit.table.time_column
        if not is_rating:
            return
    elif (
        unit
        and (ours in fit.table.readings or ours.name == "reactive_kvar")
        and unit.quantity in (quantity, ENERGY_OF.get(quantity or ""))
    ):
        yield Match(_KNOWN_NAME, theirs, f"it is in {unit.symbol}")
    stem = header_key(ours.name.rpartition("_")[0]) if ours.unit else ""
    known = [*names.headers.split(), *filter(None, [stem])]
    for key in theirs.keys(quantity) & {*known, header_key(ours.name)}:
        yield Match(
            _KNOWN_NAME - known.index(key) / len(known) if key in known else _KNOWN_NAME,
            theirs,
            "by a usual name",
        )
    if names.hint and re.search(names.hint, theirs.words):
        yield Match(_HINT + (theirs.kind != "clock") / 2, theirs, "by a word in the header")
    if ours.name == "asset_id" and ours.references and register.units:
        share = register.share_of(theirs.examples)
        # Any column of small counts matches a register that is numbered from 1.
        is_telling = theirs.kind != "number" or min(map(len, theirs.examples), default=0) > 3
        if share >= _LEAST_REGISTERED_SHARE:
            filled = theirs.counts.total() / len(theirs.cells)
            score = (_REGISTERED if is_telling else _HINT) - 1 + share * filled
            yield Match(score, theirs, f"{share:.0%} of its ids are in the register")


def _can_hold(ours: Column, theirs: FileColumn) -> bool:
    kind = theirs.kind
    if ours.type in ("date", "timestamp"):
        is_rough = ours.coarsest != "day" and (kind == "period" or theirs.holds_years)
        return kind in ("date", "timestamp") or is_rough or (kind == "number" and theirs.holds_day_numbers)
    if ours.type in ("number", "integer"):
        return kind == "number" or (kind == "clock" and ours.unit in ("min", "h"))
    if ours.type in ("category", "boolean"):
        return kind in ("text", "number") and len(theirs.counts) <= _MOST_CODES
    return kind != "empty" and (kind in ("text", "number") or theirs.examples[0].isdigit())


def _keep_one_reading(fit: Fit) -> None:
    """Power before apparent power before current; a voltage serves only a current."""
    given = [each.name for each in fit.table.readings if each.name in fit.matches]
    spare = [name for name in given[1:] if name != "load_kva" or "reactive_kvar" in fit.matches]
    for name in (*spare, *(["voltage_kv"] if fit.table.stand_ins and given[:1] != ["current_a"] else [])):
        if name in fit.matches and fit.matches[name].score < OWN_NAME:
            del fit.matches[name]


def _take_only_candidate(fit: Fit, ours: Column) -> None:
    candidates = [each for each in fit.unused() if _can_hold(ours, each) and each.header]
    if ours.type in ("date", "timestamp"):
        candidates = [each for each in candidates if each.kind != "number"] or candidates
        if candidates:
            reason = f"it is the {'only' if len(candidates) == 1 else 'first'} column of dates"
            fit.matches[ours.name] = Match(_ONLY_CANDIDATE, candidates[0], reason)
    elif ours is fit.table.reading_column and fit.table.time_column:
        candidates = [each for each in candidates if not each.holds_years and each.unit(quantity_of(ours)) is None]
        named = [each for each in candidates if each.words in ("value", "wert", "waarde", "valeur")]
        unit = fit.row_unit()
        if len(named or candidates) == 1:
            is_ours = unit and (
                unit.quantity == quantity_of(ours) or (fit.table.stand_ins and unit.quantity in ELECTRICAL)
            )
            score = _KNOWN_NAME if is_ours else _ONLY_CANDIDATE
            fit.matches[ours.name] = Match(score, (named or candidates)[0], "it is the only column of readings")


def _find_shape(fit: Fit, register: Register) -> None:
    numeric = [each for each in fit.sample.columns if each.kind in ("number", "empty") and each.header]
    timed = [each for each in numeric if ":" in each.header and read_time_of_day(each.header) is not None]
    numbered = [each for each in numeric if _NUMBERED.fullmatch(each.header)]
    has_days = any(each.kind == "date" for each in fit.sample.columns)
    has_times = any(each.kind in ("timestamp", "clock") for each in fit.sample.columns)
    is_loads = bool(fit.table.stand_ins)
    registered = [each for each in numeric if register.has(each.header) or register.has(split_header(each.header)[0])]
    if has_days and not has_times and len(timed or numbered) >= _LEAST_TIME_COLUMNS and (timed or not registered):
        fit.shape, fit.readings, fit.shape_score = "day_per_row", timed or numbered, _KNOWN_NAME * is_loads
    elif fit.table.series_column and (series := _series(fit, numeric, registered if is_loads else [])):
        fit.shape, fit.readings = "wide", series
        fit.shape_score = _KNOWN_NAME + _REGISTERED * bool(registered and is_loads)


def _series(fit: Fit, numeric: Sequence[FileColumn], registered: Sequence[FileColumn]) -> list[FileColumn]:
    """The columns that are each one asset's or one site's readings."""
    reading = fit.table.reading_column
    assert reading
    if registered:
        prefixes = {re.sub(r"\d+", "0", each.header) for each in registered}
        return [each for each in numeric if each in registered or re.sub(r"\d+", "0", each.header) in prefixes]
    quantity, hint = quantity_of(reading), names_of(fit.table.name, reading.name).hint
    kinds: dict[object, list[FileColumn]] = {}
    for each in numeric:
        unit = each.unit(None)
        is_ours = unit and (unit.quantity == quantity or (fit.table.stand_ins and unit.quantity in ELECTRICAL))
        if is_ours or (hint and re.search(hint, each.words)):
            kinds.setdefault(unit and unit.quantity, []).append(each)
    alike = max(kinds.values(), key=len, default=[])
    if len(alike) > 1:
        return alike
    is_coded = len(numeric) > 1 and len({re.sub(r"\d+", "0", each.header) for each in numeric}) == 1
    return list(numeric) if is_coded and fit.table.stand_ins else []
