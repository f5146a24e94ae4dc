"""Abbreviations of time zones, such as CEST."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

_NAMES_BY_HOURS = {
    -10: "hst",
    -9: "akst",
    -8: "pst akdt",
    -7: "mst pdt",
    -6: "mdt",
    -5: "est cdt",
    -4: "edt",
    -3.5: "nst",
    -3: "adt brt",
    -2.5: "ndt",
    0: "wet",
    1: "cet mez met bst west wat",
    2: "cest mesz mest eet sast",
    3: "eest msk eat",
    8: "awst sgt hkt",
    9: "jst kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
_HOURS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
_IN_THE_AMERICAS = {"cst": -6, "ast": -4}

AMBIGUOUS_NAMES = ("cst", "ast", "ist")
ZONE_NAMES = (*_HOURS, *AMBIGUOUS_NAMES)


@cache
def offset_named(name: str, zone: str) -> timedelta | None:
    """The zone's own meaning of the name comes first. None for an ambiguous name that the zone does not settle."""
    hours = (_HOURS | _IN_THE_AMERICAS if zone.startswith(("America/", "US/", "Canada/")) else _HOURS).get(name)
    return _own_names(zone).get(name, None if hours is None else timedelta(hours=hours))


def are_own_names(names: Iterable[str], zone: str) -> bool:
    """Such as `CET/CEST`, which says that the times are the zone's clock."""
    return set(names) == _own_names(zone).keys()


def is_out_of_season(name: str, zone: str, clock: datetime) -> bool:
    """Whether the name is one of the zone's own, such as CET, on a clock time at which the other one holds."""
    offset = _own_names(zone).get(name)
    return offset is not None and all(
        clock.replace(tzinfo=ZoneInfo(zone), fold=fold).utcoffset() != offset for fold in (0, 1)
    )


@cache
def _own_names(zone: str) -> dict[str, timedelta | None]:
    seasons = (datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7))
    return {(each.tzname() or "").lower(): each.utcoffset() for each in seasons}
