"""The spellings of one date, timestamp or time of day. Nothing here depends on the machine's locale."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache
from typing import Literal, NamedTuple

from gridkeeper.data.ingest.spellings.periods import Period, read_period
from gridkeeper.data.ingest.spellings.ranges import WESTERN_OFFSETS_MIN
from gridkeeper.data.ingest.spellings.zone_names import ZONE_NAMES, are_own_names, is_out_of_season, offset_named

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
    "z": r"z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|" + "|".join(ZONE_NAMES),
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
_YEAR_LAST = rf"{_WEEKDAY}%b %d {_CLOCK}(?: %z)? %Y"
_RANGE = re.compile(
    r"(?P<start>.*\d(?::|(?<=[ t]\d\d)\.)\d\d(?: ?[ap]m)?)(?P<mark> ?[-–] ?| (?:to|bis|tot) )"
    r"(?P<day>\S*\d[-/.]\S*\d[ t])?(?P<end>\d\d?(?:[:.]?\d\d(?::\d\d)?)?(?: ?[ap]m)?)"
    r"(?P<zone> ?(?:\(?[a-z]+\)?|\+[\d:]+))?"
)
_DAY_NUMBER = re.compile(r"[1-6]\d{4}(?:[.,]\d+)?")
"""Excel's numbers for the days of 1927 to 2091."""
_DAY_NUMBER_AND_TIME = re.compile(r"([1-6]\d{4}) (0|0[.,]\d+|\d\d?:[\d:]+)")
_MONTHS = (r"%Y[-/]%m", r"%m[-/.]%Y", r"%b[-/. ]*%Y")
_ROUGH = {"day": (), "month": _MONTHS, "year": (*_MONTHS, r"%Y(?:[.,]0+)?")}
_COUNTED = {"excel": (DAY, -25569 * DAY), "unix": (SECOND, 0), "unix-ms": (1000, 0)}
_EPOCH = date(1970, 1, 1).toordinal()

NO_DATE = frozenset({"00.00.0000", "00/00/0000", "00-00-0000", "0000-00-00", "0000-00-00 00:00:00", "00000000"})
"""How business systems write an empty date."""

Remark = Literal["short_year", "day_number", "out_of_season", "fiscal_year_by_end"]


class Moment(NamedTuple):
    """What the clock read, in microseconds since 1970; None where that order of day and month does not fit."""

    day_first: int | None = None
    month_first: int | None = None
    offset: int | None = None
    remark: Remark | None = None
    """What was assumed in reading it."""


@dataclass(frozen=True)
class DateSpelling:
    date_format: str | None = None
    coarsest: str = "day"
    latest_year: int = 2069
    """A year of two digits is the latest that does not lie after this one."""
    zone: str = "UTC"
    fiscal_start_month: int | None = None
    takes_end: bool = False
    """Whether a range of times or a period stands for its end rather than its start."""
    has_ranges: bool = False
    """Whether `10:00-11:00` is a range rather than a time with an offset."""

    def read(self, text: str) -> Moment:
        text = " ".join(text.lower().split())
        if self.date_format in _COUNTED and re.fullmatch(r"\d{1,14}([.,]\d+)?", text):
            return _counted(text, self.date_format)
        if (found := re.fullmatch(r"(.*\d) ?\(?([a-z]+)/([a-z]+)\)?", text)) and are_own_names(
            found.groups()[1:], self.zone
        ):
            text = found[1]
        if found := _DAY_NUMBER_AND_TIME.fullmatch(text):
            return self._of_day_number(found[1], found[2])
        found = _RANGE.fullmatch(text)
        if found and (self.has_ranges or not re.fullmatch(r" ?-\d\d?(:?\d\d)?", text[found.end("start") :])):
            return self._of_range(found)
        for pattern in _patterns(self.date_format, self.coarsest):
            if found := pattern.fullmatch(text):
                moment = self._moment(found.groupdict(), text)
                if moment != Moment() or self.coarsest != "year":
                    return moment
                break
        if self.date_format is None and _DAY_NUMBER.fullmatch(text):
            return _counted(text, "excel")._replace(remark="day_number")
        period = read_period(text, self.fiscal_start_month) if self.coarsest == "year" else None
        return self._of_period(period) if period else Moment()

    def _of_day_number(self, day: str, time: str) -> Moment:
        """With a time of day that was joined to it, as a clock or as a fraction of the day."""
        if ":" not in time:
            return self.read(day + time[1:])
        moment, clock = self.read(day), read_time_of_day(time)
        if moment.day_first is None or clock is None:
            return Moment()
        return moment._replace(day_first=moment.day_first + clock, month_first=moment.day_first + clock)

    def _of_range(self, found: re.Match[str]) -> Moment:
        zone = found["zone"] or ""
        if self.takes_end and found["day"]:
            return self.read(found["day"] + found["end"] + zone)
        start, end = self.read(found["start"] + zone), read_time_of_day(found["end"])
        if not self.takes_end:
            return start

        def ended(clock: int | None) -> int | None:
            if clock is None or end is None:
                return None
            # When the clock goes back, a range ends up to an hour before it starts.
            is_next_day = end == 0 or clock % DAY - end > HOUR
            return clock - clock % DAY + end + DAY * is_next_day

        return start._replace(day_first=ended(start.day_first), month_first=ended(start.month_first))

    def _of_period(self, period: Period) -> Moment:
        if not 1 <= period.month <= 12:
            return Moment()
        years, month = divmod(period.month - 1 + period.months * self.takes_end, 12)
        clock = _clock(period.year + years, month + 1, 1, -DAY * self.takes_end)
        return Moment(clock, clock, None, "fiscal_year_by_end" if period.is_named_by_end else None)

    def _moment(self, fields: Mapping[str, str | None], text: str) -> Moment:
        is_short = not fields.get("Y")
        year = int(fields.get("Y") or fields.get("y") or 0)
        year = self.latest_year - (self.latest_year - year) % 100 if is_short else year
        time, zone = _time_of(fields), fields.get("z")
        offset = _offset_of(zone, self.zone)
        if time is None or (zone and (offset is None or abs(offset) > 15 * HOUR)):
            return Moment()
        # What follows a hyphen may be the end of a range in a form that cannot be read.
        if zone and zone[0] == "-" and (self.has_ranges or -(offset or 0) // MINUTE not in WESTERN_OFFSETS_MIN):
            return Moment()
        if fields.get("one"):
            # 24-03-05 may just as well begin with its year.
            if is_short and self.date_format is None and re.match(r"\d\d-\d\d-", text):
                return Moment()
            one, two = int(fields["one"] or 0), int(fields["two"] or 0)
            clocks = _clock(year, two, one, time), _clock(year, one, two, time)
        else:
            name = fields.get("b") or fields.get("B")
            month = _month_named(name) if name else int(fields.get("m") or 1)
            if not fields.get("d") and self.coarsest != "day" and self.takes_end:
                return self._of_period(Period(year, month, 1 if name or fields.get("m") else 12))
            clocks = (_clock(year, month, int(fields.get("d") or 1), time),) * 2
        if clocks == (None, None):
            return Moment()
        if zone in ZONE_NAMES and all(is_out_of_season(zone, self.zone, _naive(each)) for each in clocks if each):
            return Moment(*clocks, offset, "out_of_season")
        return Moment(*clocks, offset, "short_year" if is_short else None)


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
    whole = [rf"{_WEEKDAY}{day}(?:(?:t|,? |:|_){_CLOCK}(?: ?\(?%z\)?)?)?" for day in _DAYS]
    return [_compile(pattern) for pattern in (*given, *whole, _COMPACT, _YEAR_LAST, *_ROUGH[coarsest])]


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


def _counted(text: str, date_format: str) -> Moment:
    unit, origin = _COUNTED[date_format]
    # A spreadsheet's fraction of a day is rounded in its last digit.
    precision = SECOND if date_format == "excel" else 1000
    clock = round((float(text.replace(",", ".")) * unit + origin) / precision) * precision
    return Moment(clock, clock, None if date_format == "excel" else 0) if clock < 2**62 else Moment()


def _naive(clock: int) -> datetime:
    return datetime.fromordinal(_EPOCH) + timedelta(microseconds=min(clock, 2**57))


def _offset_of(zone: str | None, home: str) -> int | None:
    if zone in ZONE_NAMES:
        named = offset_named(zone, home)
        return None if named is None else named // timedelta(microseconds=1)
    found = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone or "")
    if found is None:
        return 0 if zone else None
    return (int(found[2]) * HOUR + int(found[3] or 0) * MINUTE) * (-1 if found[1] == "-" else 1)


def _clock(year: int, month: int, day: int, time: int) -> int | None:
    try:
        return (date(year, month, day).toordinal() - _EPOCH) * DAY + time
    except ValueError:
        return None
