"""Rules that need a whole table, another table or the settings. A table's rules run in the order of this module."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.spellings.texts import Mask, as_mask, choice_named, fold, respell
from gridkeeper.data.ingest.validate.endings import merge_endings
from gridkeeper.data.ingest.validate.incidents import (
    name_incidents,
    sum_steps,
    tell_steps_from_updates,
    warn_of_steps_with_own_ids,
)
from gridkeeper.data.ingest.validate.positions import are_endings, date_successors, resolve_positions
from gridkeeper.data.ingest.validate.rows import TableRows, Tables
from gridkeeper.data.problems import Problem
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.tables.condition import OIL_TESTS
from gridkeeper.data.tables.fleet import ASSETS, EVENTS, INSPECTIONS, LIFE_ENDING_EVENTS
from gridkeeper.data.tables.incidents import INCIDENTS
from gridkeeper.data.tables.loads import AMBIENT
from gridkeeper.data.wording import count_of, first_few

Check = Callable[[TableRows, Tables, Settings], None]

RULES: dict[str, list[Check]] = defaultdict(list)
RULES_AFTER_REPEATS: dict[str, list[Check]] = defaultdict(list)
"""These see each key once, and reject nothing."""

_FIRST_SPREADSHEET_DAY = date(1900, 1, 1)
_HOTTEST_USUAL_MEDIAN_C = 36


def rule(*tables: InputTable, after_repeats: bool = False) -> Callable[[Check], Check]:
    """Registers a function that rejects rows of these tables, or warns of them."""

    def register(check: Check) -> Check:
        for table in tables:
            (RULES_AFTER_REPEATS if after_repeats else RULES)[table.name].append(check)
        return check

    return register


@rule(ASSETS)
def installation_dates_are_plausible(assets: TableRows, tables: Tables, settings: Settings) -> None:
    early = as_mask(pc.less_equal(assets["installed_on"], _FIRST_SPREADSHEET_DAY))
    late = as_mask(pc.greater(assets["installed_on"], settings.planning_date()))
    for odd, message in (
        (early, "is 1900 or before for {}, which often means unknown; leave it empty, or estimate the year"),
        (late, "lies after as_of for {}, which the run leaves out; check the year"),
    ):
        assets.warn(odd, "installed_on", message.format(count_of(odd.sum(), "unit")))


@rule(ASSETS)
def retirement_follows_installation(assets: TableRows, tables: Tables, settings: Settings) -> None:
    """A bare year or month that holds the installation is no contradiction: it stands for the day of installation."""
    installed, retired = assets["installed_on"], assets["retired_on"]
    is_early = as_mask(pc.less(retired, installed))
    is_rough = np.logical_or(
        *(as_mask(pc.equal(retired, pc.floor_temporal(installed, unit=each))) for each in ("year", "month"))
    )
    assets.put("retired_on", pc.if_else(is_rough, installed, retired))
    reason = "lies before installed_on; correct one of the dates"
    assets.reject(is_early & ~is_rough, "retired_on", reason, lambda at: f"installed on {installed[at]}")


@rule(AMBIENT)
def temperatures_are_celsius(ambient: TableRows, tables: Tables, settings: Settings) -> None:
    temperatures = np.asarray(ambient["temperature_c"])
    if temperatures.size and np.median(temperatures) > _HOTTEST_USUAL_MEDIAN_C:
        message = f"has a median of {np.median(temperatures):.0f} °C; if these are °F, name the column temperature_f"
        ambient.problems.append(Problem(message, "warning", AMBIENT.name, column_name="temperature_c"))


@rule(ASSETS)
def successors_follow_retirements(assets: TableRows, tables: Tables, settings: Settings) -> None:
    date_successors(assets)


@rule(EVENTS)
def each_life_ends_once(events: TableRows, tables: Tables, settings: Settings) -> None:
    """Endings come first, since they tell when a successor with a bare year took over its position."""
    assets = tables.get(ASSETS.name)
    if assets:
        resolve_positions(events, assets, are_endings(events), end_lives=True)
    merge_endings(events)
    if assets:
        date_successors(assets, events, ~_of_departed_units(events, tables))
        resolve_positions(events, assets, ~are_endings(events))


@rule(EVENTS)
def maintenance_is_of_known_units(events: TableRows, tables: Tables, settings: Settings) -> None:
    """Orders on other equipment come with every export. A unit that has left shows in a failure or a retirement."""
    assets = tables.get(ASSETS.name)
    if assets and assets.is_whole:
        others = events["asset_id"].filter(pc.not_equal(events["event"], "maintenance"))
        known = pa.concat_arrays([assets["asset_id"], assets["position_id"].drop_null(), others])
        unknown = ~as_mask(pc.is_in(events["asset_id"], known))
        ids = events["asset_id"].filter(unknown).unique().to_pylist()
        message = (
            f"left out {count_of(unknown.sum(), 'maintenance row')} of {first_few(ids)}, which assets does not have"
        )
        events.warn(unknown, "asset_id", f"{message}; add any unit that is missing there")
        events.drop(unknown)


@rule(INSPECTIONS, OIL_TESTS)
def positions_become_units(rows: TableRows, tables: Tables, settings: Settings) -> None:
    if ASSETS.name in tables:
        resolve_positions(rows, tables[ASSETS.name], np.ones(len(rows), bool))


@rule(INSPECTIONS)
def inspections_are_of_registered_units(rows: TableRows, tables: Tables, settings: Settings) -> None:
    departed = _of_departed_units(rows, tables)
    message = (
        f"in {departed.sum():,} of {len(rows):,} rows the id is of no unit in assets, or of one that was installed "
        "later; such rows are left out, as inspections of units that have left the register"
    )
    rows.warn(departed, "asset_id", message)
    rows.drop(departed)


@rule(EVENTS, INSPECTIONS)
def nothing_follows_the_end_of_life(rows: TableRows, tables: Tables, settings: Settings) -> None:
    if EVENTS.name in tables:
        events = tables[EVENTS.name].content.filter(~_of_departed_units(tables[EVENTS.name], tables))
        endings = events.filter(pc.is_in(events["event"], pa.array(LIFE_ENDING_EVENTS)))
        ended = _look_up(rows, endings.sort_by("date"), "date")
        remedy = "a failure that was mended is a `repair`, and a new unit needs an asset_id of its own"
        reason = f"lies after the failure or retirement that ended the asset's life; {remedy}"
        rows.reject(
            as_mask(pc.greater(rows["date"], ended)),
            "date",
            reason,
            lambda at: f"it ended on {ended[at]}",
            are_harmless=rows.table is INSPECTIONS,
        )


@rule(INSPECTIONS)
def conditions_belong_to_the_class(rows: TableRows, tables: Tables, settings: Settings) -> None:
    for name, each in settings.classes.items():
        if each.conditions and ASSETS.name in tables:
            _check_conditions(rows, tables[ASSETS.name], name, each.conditions)


@rule(INCIDENTS)
def incidents_are_told_apart(log: TableRows, tables: Tables, settings: Settings) -> None:
    name_incidents(log)
    tell_steps_from_updates(log, settings.ingest.repeated_incidents)


@rule(INCIDENTS, after_repeats=True)
def steps_make_one_incident(log: TableRows, tables: Tables, settings: Settings) -> None:
    sum_steps(log, settings.crews.momentary_max_min)
    warn_of_steps_with_own_ids(log)


def _check_conditions(rows: TableRows, assets: TableRows, asset_class: str, conditions: tuple[str, ...]) -> None:
    of_class = as_mask(pc.equal(_look_up(rows, assets.content, "asset_class"), asset_class))
    spellings = {fold(condition): condition for condition in conditions}
    known = respell(pc.dictionary_encode(rows["condition"]), partial(choice_named, spellings)).dictionary_decode()
    is_known = as_mask(known.is_valid())
    rows.put("condition", pc.if_else(of_class & is_known, known, rows["condition"]))
    remedy = "correct it, or map it with `values` in [[sources]]"
    reason = f"is not one of the conditions of {asset_class} ({', '.join(conditions)}); {remedy}"
    rows.reject(np.asarray(of_class & ~is_known), "condition", reason)


def _of_departed_units(rows: TableRows, tables: Tables) -> Mask:
    """The rows whose id the register lacks, or which precede the installation of the unit that now has it."""
    assets = tables.get(ASSETS.name)
    if assets is None or not assets.is_whole:
        return np.zeros(len(rows), bool)
    unit = pc.index_in(rows["asset_id"], assets["asset_id"])
    return as_mask(pc.less(rows["date"], assets["installed_on"].take(unit))) | as_mask(unit.is_null())


def _look_up(rows: TableRows, other: pa.Table, column: str) -> pa.Array:
    return other[column].take(pc.index_in(rows["asset_id"], other["asset_id"].combine_chunks())).combine_chunks()
