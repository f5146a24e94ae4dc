"""Which unit stood at a position on a date."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.ingest.spellings.texts import Mask, as_mask
from gridkeeper.data.ingest.validate.rows import TableRows, Tables
from gridkeeper.data.problems import Problem
from gridkeeper.data.tables.fleet import ASSETS, EVENTS, LIFE_ENDING_EVENTS
from gridkeeper.data.wording import count_of, first_few

_BOOKING_DELAY = timedelta(days=90)
"""How long after its successor's installation a unit's failure or scrapping may still be booked."""


class Unit(NamedTuple):
    asset_id: str
    installed_on: date
    """The earliest date there is, where it is unknown."""
    retired_on: date | None


def are_endings(events: TableRows) -> Mask:
    return as_mask(pc.is_in(events["event"], pa.array(LIFE_ENDING_EVENTS)))


def resolve_positions(rows: TableRows, assets: TableRows, among: Mask, *, end_lives: bool = False) -> None:
    """Put the unit's id in place of a position's. A date before its first unit stays with the position's id."""
    is_position = among & as_mask(pc.is_in(rows["asset_id"], assets["position_id"].drop_null()))
    if is_position.any():
        is_position &= ~as_mask(pc.is_in(rows["asset_id"], assets["asset_id"]))
    if not is_position.any():
        return
    lines = _units_by_position(assets, rows["asset_id"].filter(is_position))
    ids, days = _values(rows["asset_id"]), _values(rows["date"])
    is_late, is_shared = np.zeros((2, len(rows)), bool)
    for row in np.flatnonzero(is_position).tolist():
        units, day = lines[ids[row]], days[row]
        place = sum(unit.installed_on <= day for unit in units) - 1
        if end_lives and place >= 0 and _ends_predecessor(units, place, day):
            is_late[row] = day > _latest_meaning(units[place].installed_on)
            place -= 1
        if place < 0:
            continue
        alike = [unit for unit in units if unit.installed_on == units[place].installed_on]
        present = [unit for unit in alike if (unit.retired_on or date.max) >= day] or alike
        is_shared[row] = len(present) > 1
        ids[row] = ids[row] if is_shared[row] else present[0].asset_id
    # Beside an ending that is the predecessor's for certain, a later one is its second notification or its disposal.
    ended = {ids[row] for row in np.flatnonzero(among & ~is_late).tolist()}
    is_late &= np.array([each not in ended for each in ids], bool)
    message = (
        f"{count_of(is_late.sum(), 'failure or retirement')} at a position came within {_BOOKING_DELAY.days} days of "
        "a new unit's installation, and ended its predecessor's life; if the new unit is meant, give its asset_id"
    )
    rows.warn(is_late, "asset_id", message.replace("failure or retirements", "failures or retirements"))
    rows.put("asset_id", pa.array(ids, pa.string()))
    rows.reject(is_shared, "asset_id", "is a position at which several units stood that day; give the unit's asset_id")


def date_successors(assets: TableRows, events: TableRows | None = None, among: Mask | None = None) -> None:
    """A bare year or month of installation in which the predecessor ended stands for the day on which it did.

    The events `among` tell when units ended, and when they were first seen.
    """
    may_be_bare = as_mask(pc.equal(pc.day(assets["installed_on"]), 1))
    lines = _units_by_position(
        assets, _repeated(assets["position_id"].drop_null(), assets["position_id"].filter(may_be_bare))
    )
    ended_on: dict[str, date] = {}
    first_seen: dict[str, date] = {}
    if events and among is not None and lines:
        ids = pa.array([unit.asset_id for units in lines.values() for unit in units])
        among = among & as_mask(pc.is_in(events["asset_id"], ids))
        ended_on, first_seen = _first_dates(events, among & are_endings(events)), _first_dates(events, among)
    moved = {}
    for units in lines.values():
        for old, new in pairwise(units):
            ended = ended_on.get(old.asset_id, old.retired_on)
            latest = min(
                _latest_meaning(new.installed_on), first_seen.get(new.asset_id, date.max), new.retired_on or date.max
            )
            if ended and new.installed_on < ended <= latest:
                moved[new.asset_id] = ended
    if moved:
        days = pa.array(moved.values(), pa.date32()).take(pc.index_in(assets["asset_id"], pa.array(list(moved))))
        assets.put("installed_on", pc.coalesce(days, assets["installed_on"]))


def shared_positions(tables: Tables, as_of: date) -> Iterator[Problem]:
    if ASSETS.name not in tables:
        return
    assets = tables[ASSETS.name]
    installed_on = assets["installed_on"].fill_null(date.min)

    def ends_life(day: pa.Array, since: pa.Array) -> Mask:
        return as_mask(pc.less_equal(since, day)) & as_mask(pc.less_equal(day, as_of))

    is_gone = ends_life(assets["retired_on"], installed_on) | as_mask(pc.invert(assets["in_service"]))
    if events := tables.get(EVENTS.name):
        endings = events.content.filter(are_endings(events))
        unit = pc.index_in(endings["asset_id"].combine_chunks(), assets["asset_id"])
        is_gone[np.asarray(unit.filter(ends_life(endings["date"].combine_chunks(), installed_on.take(unit))))] = True
    is_present = ~is_gone & as_mask(pc.less_equal(installed_on, as_of))
    lines = _units_by_position(assets, _repeated(assets["position_id"].filter(is_present).drop_null()), is_present)
    shared = [f"{name} has {' and '.join(unit.asset_id for unit in lines[name][:3])}" for name in sorted(lines)]
    if shared:
        message = (
            f"several units are in service at {count_of(len(shared), 'position')} ({first_few(shared)}); all are "
            "planned for, and the newest takes the position's load; give the one that has left its retired_on or its "
            "event, or each a position of its own"
        )
        yield Problem(message, "warning", ASSETS.name, column_name="position_id")


def _repeated(names: pa.Array, among: pa.Array | None = None) -> pa.Array:
    distinct, counts = pc.value_counts(names).flatten()
    repeated = distinct.filter(pc.greater(counts, 1))
    return repeated if among is None else repeated.filter(pc.is_in(repeated, among))


def _first_dates(rows: TableRows, among: Mask) -> dict[str, date]:
    first = rows.content.filter(among).group_by("asset_id", use_threads=False).aggregate([("date", "min")])
    return dict(zip(_values(first["asset_id"]), _values(first["date_min"]), strict=True))


def _values(column: pa.ChunkedArray | pa.Array) -> list[Any]:
    """As `to_pylist`, but many times as fast for dates."""
    return list(column.to_numpy(zero_copy_only=False).tolist())


def _units_by_position(assets: TableRows, positions: pa.Array, among: Mask | bool = True) -> dict[str, list[Unit]]:
    """Of those positions, in the order of their installation."""
    placed = assets.content.select(["position_id", *Unit._fields])
    placed = placed.filter(as_mask(pc.is_in(assets["position_id"], positions)) & among)
    lines: dict[str, dict[str, Unit]] = defaultdict(dict)
    for position, asset_id, installed_on, *ending in zip(*map(_values, placed.columns), strict=True):
        lines[position][asset_id] = Unit(asset_id, installed_on or date.min, *ending)
    return {position: sorted(units.values(), key=lambda unit: unit.installed_on) for position, units in lines.items()}


def _latest_meaning(day: date) -> date:
    """The first of a year or a month may be a bare year or month."""
    if day.day > 1:
        return day
    return date(day.year, 12, 31) if day.month in (1, 12) else date(day.year, day.month + 1, 1) - timedelta(days=1)


def _ends_predecessor(units: Sequence[Unit], place: int, day: date) -> bool:
    """Whether an ending soon after a unit's installation is the one that made room for it."""
    unit = units[place]
    if day > max(_latest_meaning(unit.installed_on), unit.installed_on + _BOOKING_DELAY):
        return False
    vacant_since = units[place - 1].retired_on if place else None
    if vacant_since and _latest_meaning(vacant_since) + 4 * _BOOKING_DELAY < day:
        return False
    own_ends = [each for each in (unit.retired_on, *(each.installed_on for each in units[place + 1 :])) if each]
    return not any(abs(each - day) < day - unit.installed_on for each in own_ends)
