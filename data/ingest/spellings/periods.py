"""The spellings of fiscal years and quarters."""

import re
from typing import NamedTuple

_FISCAL = r"(?:fy|gj|wj|bj|fiscal(?: year)?|financial year|boekjaar|exercice)[ .]?"
_TWO_YEARS = re.compile(rf"(?:{_FISCAL}(\d\d|\d{{4}})|(\d{{4}})) ?[-/–] ?(\d\d|\d{{4}})")
_ONE_YEAR = re.compile(rf"{_FISCAL}(\d\d|\d{{4}})")
_QUARTERS = (re.compile(r"(?P<year>\d{4})[-/ ]?q(?P<n>[1-4])"), re.compile(r"q(?P<n>[1-4])[-/ ]?(?P<year>\d{4})"))


class Period(NamedTuple):
    year: int
    month: int
    months: int
    is_named_by_end: bool = False
    """`FY2028` is taken as the fiscal year that ends in 2028, though some call it by its start."""


def read_period(text: str, fiscal_start_month: int | None) -> Period | None:
    """`text` is in lower case. A fiscal year cannot be read without the month in which it starts."""
    for pattern in _QUARTERS:
        if found := pattern.fullmatch(text):
            return Period(int(found["year"]), 3 * int(found["n"]) - 2, 3)
    if fiscal_start_month is None:
        return None
    if found := _ONE_YEAR.fullmatch(text):
        spans_two = fiscal_start_month > 1
        return Period(_year(found[1]) - spans_two, fiscal_start_month, 12, spans_two)
    if (found := _TWO_YEARS.fullmatch(text)) and fiscal_start_month > 1:
        first = _year(found[1] or found[2])
        return Period(first, fiscal_start_month, 12) if (first + 1) % 100 == int(found[3]) % 100 else None
    return None


def is_fiscal_year(text: str) -> bool:
    period = read_period(" ".join(text.lower().split()), 4)
    return period is not None and period.months == 12


def _year(digits: str) -> int:
    return int(digits) + (2000 if len(digits) == 2 else 0)
