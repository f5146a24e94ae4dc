"""What cannot be true of a fleet, though each table is right on its own."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.ingest.cells.texts import as_mask, fold, respell
from gridkeeper.data.ingest.gathering import Gathered
from gridkeeper.data.problems import Problem, suggest
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.tables.fleet import ASSETS, EVENTS, INSPECTIONS, LIFE_ENDING_EVENTS
from gridkeeper.data.tables.loads import AMBIENT
from gridkeeper.data.wording import count_of, first_few
from gridkeeper.data.workspace import SETTINGS_FILE

Tables = Mapping[str, Gathered]

_FIRST_SPREADSHEET_DAY = date(1900, 1, 1)
_HOTTEST_USUAL_MEDIAN_C = 36


def check_sense(rows: Gathered, tables: Tables, settings: Settings) -> None:
    if rows.table.name == ASSETS.name:
        _note_odd_installations(rows, settings.planning_date())
    if rows.table.name == AMBIENT.name:
        _note_fahrenheit(rows)
    if rows.table.name not in (EVENTS.name, INSPECTIONS.name):
        return
    if ASSETS.name in tables:
        installed = _look_up(rows, tables[ASSETS.name].content, "installed_on")
        reason = "lies before the asset was installed; correct one of the dates"
        rows.reject(
            as_mask(pc.less(rows["date"], installed)), "date", reason, lambda place: f"installed on {installed[place]}"
        )
    if EVENTS.name in tables:
        ended = _look_up(rows, _ends_of_life(tables[EVENTS.name].content), "date")
        reason = (
            "lies after the failure or retirement that ended the asset's life; "
            "a failure that was mended is a `repair`, "
            "and a new unit needs an asset_id of its own"
        )
        rows.reject(
            as_mask(pc.greater(rows["date"], ended)), "date", reason, lambda place: f"it ended on {ended[place]}"
        )
    if rows.table.name == INSPECTIONS.name and ASSETS.name in tables:
        for name, each in settings.classes.items():
            if each.conditions:
                _check_conditions(rows, tables[ASSETS.name], name, each.conditions)


def compare_classes(tables: Tables, settings: Settings) -> Iterator[Problem]:
    """A class that only the register has, or only the settings, is most often a slip in one of them."""
    if ASSETS.name not in tables or not tables[ASSETS.name].is_whole:
        return
    with_classes = [rows for rows in tables.values() if "asset_class" in rows.column_names]
    anywhere = {
        name
        for rows in with_classes
        for name in (*rows["asset_class"].unique().to_pylist(), *rows.rejected_ids["asset_class"])
    }
    unused = [name for name in settings.classes if name not in anywhere]
    unset = sorted(set(tables[ASSETS.name]["asset_class"].unique().to_pylist()) - set(settings.classes))
    if unset:
        remedy = suggest(unset[0], unused or settings.classes) if len(unset) == 1 else ""
        remedy = (
            f"{remedy} If not, " if remedy.startswith("did") else ""
        ) + f"add [classes.{unset[0]}] to give it costs"
        yield Problem(
            f"the settings have no class {first_few(map(repr, unset))}; {remedy}",
            "warning",
            ASSETS.name,
            column_name="asset_class",
        )
    if unused:
        message = f"no asset is of the class {first_few(map(repr, unused))}; correct the name, or remove it"
        yield Problem(message, "warning", file=SETTINGS_FILE, column_name="classes")


def _note_odd_installations(assets: Gathered, as_of: date) -> None:
    installed = assets["installed_on"]
    for odd, message in (
        (
            pc.less_equal(installed, _FIRST_SPREADSHEET_DAY),
            "is 1900 or before for {}, which often means unknown; estimate the year",
        ),
        (pc.greater(installed, as_of), "lies after as_of for {}, which the run leaves out; check the year"),
    ):
        places = np.flatnonzero(as_mask(odd))
        if places.size:
            text, where = message.format(count_of(places.size, "unit")), assets.locate(int(places[0]))
            assets.problems.append(Problem(text, "warning", ASSETS.name, *where, "installed_on"))


def _note_fahrenheit(ambient: Gathered) -> None:
    temperatures = np.asarray(ambient["temperature_c"])
    if temperatures.size and np.median(temperatures) > _HOTTEST_USUAL_MEDIAN_C:
        message = f"has a median of {np.median(temperatures):.0f} °C; if these are °F, convert them"
        ambient.problems.append(Problem(message, "warning", AMBIENT.name, column_name="temperature_c"))


def _look_up(rows: Gathered, other: pa.Table, column: str) -> pa.Array:
    return other[column].take(pc.index_in(rows["asset_id"], other["asset_id"].combine_chunks())).combine_chunks()


def _ends_of_life(events: pa.Table) -> pa.Table:
    ending = events.filter(pc.is_in(events["event"], pa.array(LIFE_ENDING_EVENTS)))
    return ending.select(["asset_id", "date"]).sort_by("date")


def _check_conditions(rows: Gathered, assets: Gathered, asset_class: str, conditions: tuple[str, ...]) -> None:
    of_class = as_mask(pc.equal(_look_up(rows, assets.content, "asset_class"), asset_class))
    spellings = {fold(condition): condition for condition in conditions}
    known = respell(pc.dictionary_encode(rows["condition"]), lambda text: spellings.get(fold(text))).dictionary_decode()
    is_known = as_mask(known.is_valid())
    rows.put("condition", pc.if_else(of_class & is_known, known, rows["condition"]))
    reason = (
        f"is not one of the conditions of {asset_class} ({', '.join(conditions)}); "
        "correct it, or map it with `values` in [[sources]]"
    )
    rows.reject(np.asarray(of_class & ~is_known), "condition", reason)
