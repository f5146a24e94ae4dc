"""The spellings of one date, timestamp or time of day. Nothing here depends on the machine's locale."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import NamedTuple

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_MONTH_NAMES = (
    "january januar januari janvier enero gennaio janeiro jänner",
    "february februar februari février fevrier febrero febbraio fevereiro",
    "march märz maerz mrz maart mrt mars marzo março marts",
    "april avril abril aprile",
    "may mai mei mayo maggio maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus augusti août aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro desember",
)
_FIELDS = {
    "Y": r"\d{4}",
    "y": r"\d\d",
    **dict.fromkeys("mdHIMS", r"\d\d?"),
    **dict.fromkeys("bBaA", r"[^\W\d]+"),
    "f": r"\d+",
    "p": r"[ap]\.?m\.?",
    "z": r"z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?",
}
_CLOCK = r"%H[:.h](?P<M>\d\d)(?:[:.](?P<S>\d\d)(?:[.,]%f)?)?(?: ?%p)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_YEAR = r"(?:%Y|%y)"
_DAYS = (
    r"%Y[-/.] ?%m[-/.] ?%d\.?",
    r"(?P<one>\d\d?)[-/. ] ?(?P<two>\d\d?)[-/. ] ?%Y\.?",
    r"(?P<one>\d\d?)[-/.](?P<two>\d\d?)[-/.]%y",
    rf"%d(?:st|nd|rd|th)?[-/. ]*%b[-/., ]*{_YEAR}",
    rf"%b[-/. ]+%d(?:st|nd|rd|th)?[-/, ]+{_YEAR}",
    r"%Y[-/. ]%b[-/. ]%d",
    r"%Y(?P<m>\d\d)(?P<d>\d\d)(?:\.0)?",
)
_COMPACT = r"%Y(?P<m>\d\d)(?P<d>\d\d)[t_ ]?(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)?%z?"
_MONTHS = (r"%Y[-/]%m", r"%m[-/.]%Y", r"%b[-/. ]*%Y")
_ROUGH = {"day": (), "month": _MONTHS, "year": (*_MONTHS, r"%Y(?:[.,]0+)?")}
_COUNTED = {"excel": (DAY, -25569 * DAY), "unix": (SECOND, 0), "unix-ms": (1000, 0)}
_EPOCH = date(1970, 1, 1).toordinal()


class Moment(NamedTuple):
    """What the clock read, in microseconds since 1970; None where that order of day and month does not fit."""

    day_first: int | None = None
    month_first: int | None = None
    offset: int | None = None
    has_short_year: bool = False


@dataclass(frozen=True)
class DateSpelling:
    date_format: str | None = None
    coarsest: str = "day"
    latest_year: int = 2069
    """A year of two digits is the latest that does not lie after this one."""

    def read(self, text: str) -> Moment:
        text = " ".join(text.lower().split())
        if self.date_format in _COUNTED and re.fullmatch(r"\d{1,14}([.,]\d+)?", text):
            unit, origin = _COUNTED[self.date_format]
            clock = round((float(text.replace(",", ".")) * unit + origin) / 1000) * 1000
            return Moment(clock, clock, None if self.date_format == "excel" else 0) if clock < 2**62 else Moment()
        for pattern in _patterns(self.date_format, self.coarsest):
            if found := pattern.fullmatch(text):
                return self._moment(found.groupdict(), text)
        return Moment()

    def _moment(self, fields: Mapping[str, str | None], text: str) -> Moment:
        is_short = not fields.get("Y")
        year = int(fields.get("Y") or fields.get("y") or 0)
        year = self.latest_year - (self.latest_year - year) % 100 if is_short else year
        time, offset = _time_of(fields), _offset_of(fields.get("z"))
        if time is None or (offset is not None and abs(offset) > 15 * HOUR):
            return Moment()
        if not fields.get("one"):
            name = fields.get("b") or fields.get("B")
            month = _month_named(name) if name else int(fields.get("m") or 1)
            clock = _clock(year, month, int(fields.get("d") or 1), time)
            return Moment(clock, clock, offset, is_short)
        one, two = int(fields["one"] or 0), int(fields["two"] or 0)
        # 24-03-05 may just as well begin with its year.
        if is_short and self.date_format is None and re.match(r"\d\d-\d\d-", text):
            return Moment()
        return Moment(_clock(year, two, one, time), _clock(year, one, two, time), offset, is_short)


def puts_month_first(date_format: str | None) -> bool | None:
    if date_format in ("day-first", "month-first"):
        return date_format == "month-first"
    order = re.findall("%([Yymd])", date_format or "")
    return order[0] == "m" if order[:2] in (["d", "m"], ["m", "d"]) else None


def read_time_of_day(text: str, *, is_start: bool = False) -> int | None:
    """Microseconds after midnight, up to 24:00. Of a range, its end or its start."""
    text = " ".join(text.lower().split())
    # A spreadsheet holds 24:00 as the first day of its calendar.
    if re.fullmatch(r"(1900-01-01|1899-12-31)(t00:00:00)?", text):
        return DAY
    ends = re.split(r" ?(?:-|–|to) ?", text)
    if len(ends) == 2 and all(ends):
        first, last = map(read_time_of_day, ends)
        return None if first is None or last is None else first if is_start else last or DAY
    for pattern in (_CLOCK, r"(?P<H>\d\d)(?P<M>\d\d)", r"(?:h|he|hr|hour)?[ _]?%H(?:[.,]0)?(?: ?%p)?"):
        if found := _compile(pattern).fullmatch(text):
            return _time_of(found.groupdict())
    return None


@cache
def _patterns(date_format: str | None, coarsest: str) -> list[re.Pattern[str]]:
    given = []
    if date_format and "%" in date_format:
        tokens = re.split("(%.)", " ".join(date_format.split()))
        escaped = (each if re.match("%[^%]", each) else re.escape(each.lower().replace("%%", "%")) for each in tokens)
        given = ["".join(escaped)]
    whole = [rf"{_WEEKDAY}{day}(?:(?:t|,? |:|_){_CLOCK}(?: ?%z)?)?" for day in _DAYS]
    return [_compile(pattern) for pattern in (*given, *whole, _COMPACT, *_ROUGH[coarsest])]


@cache
def _compile(pattern: str) -> re.Pattern[str]:
    return re.compile(re.sub("%([A-Za-z])", lambda code: f"(?P<{code[1]}>{_FIELDS[code[1]]})", pattern))


@cache
def _month_named(name: str) -> int:
    months = [number for number, names in enumerate(_MONTH_NAMES, 1) if f" {name}" in f" {names}"]
    return months[0] if len(months) == 1 and len(name) >= 3 else 0


def _time_of(fields: Mapping[str, str | None]) -> int | None:
    hour, minute, second = (int(each or 0) for each in (fields.get("H") or fields.get("I"), *map(fields.get, "MS")))
    if half := fields.get("p"):
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half.startswith("p") else 0)
    time = hour * HOUR + minute * MINUTE + second * SECOND + int((fields.get("f") or "").ljust(6, "0")[:6])
    return time if minute < 60 and second < 60 and time <= DAY else None


def _offset_of(zone: str | None) -> int | None:
    found = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone or "")
    if found is None:
        return 0 if zone else None
    return (int(found[2]) * HOUR + int(found[3] or 0) * MINUTE) * (-1 if found[1] == "-" else 1)


def _clock(year: int, month: int, day: int, time: int) -> int | None:
    try:
        return (date(year, month, day).toordinal() - _EPOCH) * DAY + time
    except ValueError:
        return None
