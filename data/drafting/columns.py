"""Draft where each column of ours comes from, with the file's shape, units and times."""

import re
from itertools import takewhile

import numpy as np

from gridkeeper.data.contract import Column
from gridkeeper.data.drafting.entry import Entry
from gridkeeper.data.drafting.matching import OWN_NAME, Fit, Match
from gridkeeper.data.drafting.register import Register
from gridkeeper.data.drafting.sample import FileColumn
from gridkeeper.data.drafting.vocabulary import HOURS, PERIODS, STARTS, YEAR_BUILT, meaning_of, plain
from gridkeeper.data.ingest.shape import quantity_of
from gridkeeper.data.ingest.spellings.dates import read_time_of_day
from gridkeeper.data.ingest.spellings.units import ENERGY_OF, MONEY, Unit, names_units, read_unit
from gridkeeper.data.readers.headers import header_key
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.wording import figure, first_few

_INTERVAL_MIN_BY_COUNT = {range(23, 26): 60, range(46, 51): 30, range(92, 101): 15, range(276, 301): 5}
_LIKELY_MW_BELOW = 100
_HOTTEST_C, _LONGEST_USUAL_KM, _HIGHEST_USUAL_KV = 45, 100, 200
_LEAST_PEAK_PU = 0.02


def draft_columns(entry: Entry, fit: Fit, register: Register, settings: Settings) -> None:
    if fit.shape != "long":
        _draft_shape(entry, fit, register)
    for column in (*fit.table.columns, *fit.table.stand_ins):
        if match := fit.matches.get(column.name):
            if column.type == "timestamp":
                _draft_time(entry, fit, column, match)
            elif column.type == "number" and match.score < OWN_NAME:
                _map(entry, _name_by_unit(entry, fit, column, [match.column], register), match)
            elif match.score < OWN_NAME:
                _map(entry, column.name, match)
    for column in fit.absent():
        _draft_absent(entry, fit, column, register, settings)
    built = [each for each in fit.unused() if each.keys(None) & set(YEAR_BUILT) and each.holds_years]
    installed = fit.matches.get("installed_on")
    if built and installed and installed.column.cells.null_count:
        entry.guess("fallback.installed_on", built[0].header, "the year of manufacture stands in for an empty date")
    reads_current = "current_a" in (*fit.matches, *entry.settings.get("columns", ()), entry.settings.get("value"))
    if reads_current and "voltage_kv" not in fit.matches and not register.has_voltages:
        entry.ask(
            "constants.voltage_kv", "the line-to-line voltage in kV at which the current is measured; tried with 1"
        )


def _map(entry: Entry, name: str, match: Match) -> None:
    entry.guess(f"columns.{name}", match.column.header, match.reason)


def _draft_shape(entry: Entry, fit: Fit, register: Register) -> None:
    headers, reading = [each.header for each in fit.readings], fit.table.reading_column
    assert reading
    entry.guess("shape", fit.shape, f"the columns {first_few(headers)} hold readings")
    name = _name_by_unit(entry, fit, reading, fit.readings, register)
    if name != reading.name:
        entry.guess("value", name, "by the unit of the readings")
    if fit.shape == "wide":
        others = [each.header for each in fit.unused() if each.kind != "clock" and not names_units(each.header)]
        shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*headers, strict=False))
        prefix = "".join(letters[0] for letters in shared).rstrip("0123456789")
        is_pattern = prefix and not re.search(r"[*?\[]", prefix) and not any(each.startswith(prefix) for each in others)
        if others:
            entry.guess("value_columns", f"{prefix}*" if is_pattern else headers, f"not {first_few(others)}")
    elif ":" not in headers[0]:
        _draft_numbered(entry, len(headers), starts_at_zero=re.sub(r"\D", "", headers[0]).strip("0") == "")
    elif read_time_of_day(headers[0]) == 0:
        entry.guess("timestamp_marks", "start", "each day begins at 00:00")


def _draft_numbered(entry: Entry, count: int, *, starts_at_zero: bool) -> None:
    interval_min = next((length for counts, length in _INTERVAL_MIN_BY_COUNT.items() if count in counts), None)
    if starts_at_zero:
        entry.guess("timestamp_marks", "start", "the hours are counted from 0")
    elif interval_min:
        entry.guess("interval_min", interval_min, f"a day has up to {count} periods")
    else:
        entry.ask("interval_min", "the minutes of one period")


def _draft_time(entry: Entry, fit: Fit, ours: Column, match: Match) -> None:
    """A column of dates is joined with the time of day beside it."""
    theirs, is_reading = match.column, ours is fit.table.time_column
    spare = fit.unused() if theirs.kind in ("date", "number") else []
    clocks = [each for each in spare if each.kind == "clock" and (is_reading or abs(each.place - theirs.place) <= 2)]
    clocks.sort(
        key=lambda each: (bool(is_reading and re.search(STARTS, each.words)), abs(each.place - theirs.place - 0.9))
    )
    counted = [each for each in spare if is_reading and each.kind == "number" and each.keys(None) & {*HOURS, *PERIODS}]
    if "utc" in theirs.words.split():
        entry.guess("timezone", "UTC", f"the header '{theirs.header}' says so")
    if is_reading and (clocks or counted or fit.shape == "day_per_row"):
        if header_key(theirs.header) != "date":
            _map(entry, "date", match._replace(reason=match.reason or "it holds the days"))
        if clocks:
            theirs = _take(entry, fit, "time", clocks[0])
        elif counted:
            first, last = int(counted[0].numbers.min()), int(counted[0].numbers.max())
            _take(entry, fit, "hour" if last <= 24 else "period", counted[0])
            if last > 24 or first == 0:
                _draft_numbered(entry, last, starts_at_zero=first == 0)
    elif clocks:
        entry.guess(f"columns.{ours.name}", [theirs.header, clocks[0].header], "a date and the time of day beside it")
        fit.matches[f"{ours.name} time"] = Match(0, clocks[0], "")
    elif match.score < OWN_NAME:
        _map(entry, ours.name, match)
    if is_reading and re.search(STARTS, theirs.words):
        entry.guess("timestamp_marks", "start", f"the header '{theirs.header}' says so")


def _take(entry: Entry, fit: Fit, part: str, theirs: FileColumn) -> FileColumn:
    fit.matches[part] = Match(0, theirs, "it holds the time of day")
    if header_key(theirs.header) != part:
        _map(entry, part, fit.matches[part])
    return theirs


def _name_by_unit(entry: Entry, fit: Fit, ours: Column, theirs: list[FileColumn], register: Register) -> str:
    """The sibling or stand-in that has the file's unit. Ingestion converts any other unit that the file states."""
    quantity, is_reading = quantity_of(ours), ours in fit.table.readings
    unit = theirs[0].unit(quantity) or (fit.row_unit() if is_reading else None)
    is_stated = unit is not None
    if unit is None and quantity and quantity != MONEY:
        unit = _guess_unit(entry, ours, theirs, register)
    for column in fit.table.readings if is_reading else [ours]:
        due = read_unit(column.stated_as)
        if unit and due and unit.quantity in (due.quantity, ENERGY_OF.get(due.quantity)):
            same = (name for name, factor in column.unit_factors.items() if np.isclose(factor * due.size, unit.size))
            name = next(same, None)
            if name is None and not is_stated:
                entry.guess(f"units.{column.name}", unit.symbol, "by the size of its values")
            return name or column.name
    return ours.name


def _guess_unit(entry: Entry, ours: Column, theirs: list[FileColumn], register: Register) -> Unit | None:
    values = np.abs(np.concatenate([each.numbers for each in theirs]))
    high = float(np.quantile(values, 0.95)) if values.size else 0
    is_small = high < (_LEAST_PEAK_PU * min(register.ratings_kva) if register.ratings_kva else _LIKELY_MW_BELOW)
    symbol = {
        "load_kw": "MW" if is_small else "kW",
        "reactive_kvar": "Mvar" if "load_mw" in entry.settings.get("columns", ()) else "kvar",
        "temperature_c": "°F" if high > _HOTTEST_C else "°C",
        "length_km": "m" if high > _LONGEST_USUAL_KM else "km",
        "voltage_kv": "V" if high > _HIGHEST_USUAL_KV else "kV",
    }.get(ours.name, ours.unit)
    if ours.siblings or symbol != ours.unit or ours.unit in ("min", "h"):
        reason = f"{symbol}, though the file names no unit; its values reach about {figure(high)}"
        entry.guesses[f"unit of {ours.name}"] = reason
    return read_unit(symbol, quantity_of(ours))


def _draft_absent(entry: Entry, fit: Fit, ours: Column, register: Register, settings: Settings) -> None:
    name, sample = ours.name, fit.sample
    if name == "asset_id" and sample.sheets and register.share_of(sample.sheets) >= 0.5:
        entry.guess("sheet", "{asset_id}", "the sheets are named after units of the register")
    elif name == "asset_id" and fit.table.time_column:
        named = [each for each in (sample.name, *re.split(r"[\s_]+", sample.name)) if register.has(each)]
        if named or not register.units:
            entry.guess("constants.asset_id", (named or [sample.name])[0], "from the file's name")
        elif len(register.units) == 1:
            entry.guess("constants.asset_id", register.units[0], "the register has no other unit")
        else:
            entry.ask("constants.asset_id", "the unit or position that these readings are of")
    elif name == "asset_class" and len(settings.classes) == 1:
        entry.guess("constants.asset_class", next(iter(settings.classes)), "the settings have no other class")
    elif name == "asset_class" and not settings.classes:
        entry.guess("constants.asset_class", plain(sample.name).replace(" ", "_") or "all", "from the file's name")
    elif name == "event" and (meaning := meaning_of(name, " ".join((sample.name, *sample.sheets[:1])))):
        entry.guess("constants.event", meaning, "from the file's name")
    elif ours.type == "category":
        choices = ", ".join(ours.choices or (settings.classes if name == "asset_class" else ()))
        entry.ask(f"constants.{name}", f"the one value of all rows ({choices}); or map a column in its place")
    else:
        spare = first_few(each.header for each in fit.unused()) or "none"
        entry.ask(f"columns.{name}", f"the file's column for it (not yet used: {spare})")
