"""Columns that sort a class's units into groups: strata with a curve each, and groups that may share a frailty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.settings.hazard import ClassHazardSettings
from gridkeeper.data.wording import first_few
from gridkeeper.models.arrays import Ints
from gridkeeper.models.hazard import Records
from gridkeeper.tasks.hazard.notes import Notes

MOST_LEVELS = 30
_UNKNOWN = "(unknown)"
_NEWEST_SHARE = 0.2
_LEAST_NEWEST = 20
_DWINDLED = 0.1
_MOST_UNGROUPED_FAILURES = 0.1


@dataclass(frozen=True)
class Strata:
    names: tuple[str, ...]
    """The newest first; none without strata."""
    own: Ints
    successor: Ints


def as_label(value: object) -> str:
    """A cell or a setting as the name of a level, with 2.0 and 2 alike."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def stated_level(name: str, labels: pd.Series, hazard: ClassHazardSettings, notes: Notes) -> str | None:
    """The level that `successor` gives for a column, if the records have it."""
    if name not in hazard.successor:
        return None
    wanted, levels = as_label(hazard.successor[name]), sorted(labels.dropna().unique())
    level = next((each for each in levels if each.casefold() == wanted.casefold()), None)
    if level is None:
        notes.warn(
            f"{notes.setting('hazard.successor')} is not used for {name}, as no record has '{wanted}'; name the most "
            f"similar of {first_few(levels)}"
        )
    return level


def newest_and_obsolete(labels: pd.Series, records: Records) -> tuple[str, list[str]]:
    """The commonest level among the youngest units, and the levels that have all but vanished among them."""
    units = pd.DataFrame({"level": labels, "age": records.age_years, "count": records.count}).dropna()
    working = units[~records.failed[units.index]]
    units = (working if len(working) else units).sort_values("age", kind="stable")
    before = units["count"].cumsum() - units["count"]
    youngest = units[units.age <= units.age[before < max(_NEWEST_SHARE * units["count"].sum(), _LEAST_NEWEST)].max()]
    overall, lately = (each.groupby("level")["count"].sum() / each["count"].sum() for each in (units, youngest))
    lately = lately.reindex(labels.dropna().unique(), fill_value=0.0).sort_index()
    return lately.idxmax(), list(lately.index[lately <= _DWINDLED * overall.reindex(lately.index, fill_value=0.0)])


def encode_strata(
    rows: pd.DataFrame, records: Records, registered: int, hazard: ClassHazardSettings, notes: Notes
) -> Strata:
    """A level that is no longer installed is succeeded by the newest, and any other by itself."""
    name, alike = hazard.strata, Strata((), *np.zeros((2, len(records)), np.int64))
    if name is None or not len(records):
        return alike
    labels = rows[name].map(as_label, na_action="ignore")
    if not 1 < (distinct := labels[records.counted].nunique()) <= MOST_LEVELS:
        notes.warn(
            f"there are no strata: they need 2 to {MOST_LEVELS} levels, and the records' {name} has {distinct:,}"
        )
        return alike
    stated = stated_level(name, labels, hazard, notes)
    newest, obsolete = newest_and_obsolete(labels, records)
    if labels.hasnans:
        notes.warn(f"records without a {name} form a stratum of their own: {labels.isna().sum():,} of {len(labels):,}")
    labels, first = labels.fillna(_UNKNOWN), stated or newest
    names = (first, *sorted(set(labels) - {first}))
    if obsolete and registered and not stated:
        notes.warn(
            f"units of {name} {first_few(obsolete)} are taken to be replaced by {newest}, like most new ones; "
            f'to confirm or change that, set {notes.setting("hazard.successor")} = {{ "{name}" = "{newest}" }}'
        )
    own = np.asarray(pd.Index(names).get_indexer(labels), np.int64)
    return Strata(names, own, np.where(labels.isin(obsolete) | bool(stated), 0, own))


def encode_groupings(
    register: pd.DataFrame, records: Records, hazard: ClassHazardSettings, notes: Notes
) -> dict[str, Ints]:
    """For each column of `shared_frailty`, the number of each unit's group. A unit without a value is alone."""
    groupings, failures = {}, records.failure_counts * records.count
    for name in hazard.shared_frailty:
        values = register[name].mask(register.age_assumed) if name == "installed_on" else register[name]
        groups, levels = pd.factorize(values.dt.year if pd.api.types.is_datetime64_any_dtype(values) else values)
        alone = groups < 0
        # Where failed units have lost their value, every group would look better than it is.
        if len(levels) > 1 and failures[alone].sum() <= _MOST_UNGROUPED_FAILURES * failures.sum():
            groupings[name] = np.where(alone, len(levels) + alone.cumsum() - 1, groups)
        elif name not in ClassHazardSettings().shared_frailty:
            notes.warn(f"no frailty is shared by {name}: it needs two values, and one for nine failures in ten")
    return groupings
