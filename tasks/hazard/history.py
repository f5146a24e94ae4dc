"""The input tables of one class, as they were known on a date."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.data.settings.classes import ClassSettings
from gridkeeper.data.tables.fleet import EVENTS, LIFETIMES
from gridkeeper.models.arrays import DAYS_PER_YEAR
from gridkeeper.tasks.condition.grades import read_grades
from gridkeeper.tasks.register import is_among, is_of_registered_unit, lengths_km, read_register
from gridkeeper.tasks.runtime.context import StageInputs

_LEAST_DATED_SHARE = 0.2
_FAILURE_EVENTS = {"failure": "replace", "repair": "repair"}
"""With the `on_failure` of the classes that they are typical of."""


@dataclass(frozen=True)
class History:
    asset_class: str
    settings: ClassSettings
    as_of: date
    register: pd.DataFrame
    events: pd.DataFrame
    inspections: pd.DataFrame
    lifetimes: pd.DataFrame
    departed: pd.DataFrame
    """Failures of units that have left the register: their `date`, and the `share` of each that is this class's."""
    is_ageless: bool
    """The records tell nothing of age. For an undated unit, `installed_on` is then the beginning of its records."""
    is_from_departed: bool = False
    """`lifetimes` holds the departed units' failures, as there are no others."""

    @property
    def has_only_departed_failures(self) -> bool:
        has_own = self.events.event.isin(_FAILURE_EVENTS).any() or len(self.lifetimes) or self.settings.hazard.given
        return bool(not has_own and self.departed.share.sum() >= 1 and self.register.ended_on.isna().any())

    def until(self, cut: date) -> "History":
        day = pd.Timestamp(cut)
        register = self.register[self.register.installed_on <= day].reset_index(drop=True)
        has_ended = register.ended_on <= day
        return replace(
            self,
            as_of=cut,
            register=register.assign(
                ended_on=register.ended_on.where(has_ended), ended_by=register.ended_by.where(has_ended)
            ),
            events=self.events[self.events.date <= day],
            inspections=self.inspections[self.inspections.date <= day],
            departed=self.departed[self.departed.date <= day],
        )


def read_histories(context: StageInputs) -> Iterator[History]:
    """Of every class that has units, lifetimes or a given curve."""
    register, events = read_register(context), context.read(EVENTS)
    inspections = read_grades(context, register)
    lifetimes = context.read(LIFETIMES).fillna({"entry_age_years": 0, "count": 1}).query("count > 0")
    is_own = is_of_registered_unit(events, register)
    events = events.assign(asset_class=register.set_index("asset_id").asset_class.reindex(events.asset_id).to_numpy())
    own, departed = events[is_own], events[~is_own & events.event.isin(_FAILURE_EVENTS)]
    shares = _shares_of_classes(context, register, own)
    given = [name for name, settings in context.settings.classes.items() if settings.hazard.given]
    for name in sorted({*register.asset_class.unique(), *lifetimes.asset_class.unique(), *given}):
        settings, of_class = context.settings.of_class(name), own[own.asset_class == name]
        units = register[register.asset_class == name].sort_values("asset_id", ignore_index=True)
        if settings.hazard.observed_from:
            units["observed_from"] = units.observed_from.fillna(pd.Timestamp(settings.hazard.observed_from))
        is_ageless = bool(len(units) and (~units.age_assumed).mean() < _LEAST_DATED_SHARE)
        if is_ageless:
            units = _aged_from_start_of_records(units, of_class, context.as_of)
        share = departed.event.map(shares.get(name, {})).astype(float).fillna(0)
        share = share.where(departed.asset_class.isna(), (departed.asset_class == name) * 1.0)
        theirs = departed[["date"]].assign(share=share)[share > 0]
        seen = inspections[is_among(inspections.asset_id, units.asset_id)]
        own_lifetimes = lifetimes[lifetimes.asset_class == name]
        is_ageless |= len(own_lifetimes) > 1 and own_lifetimes.age_years.nunique() == 1 and not settings.hazard.given
        history = History(name, settings, context.as_of, units, of_class, seen, own_lifetimes, theirs, is_ageless)
        yield _from_departed_alone(history) if history.has_only_departed_failures else history


def _from_departed_alone(history: History) -> History:
    """Their number still gives a rate, if the fleet has had today's size since the first of them."""
    units, failures = history.register[history.register.ended_on.isna()], history.departed
    begins = units.observed_from.min() if units.observed_from.notna().any() else failures.date.min()
    years = max((pd.Timestamp(history.as_of) - begins).days / DAYS_PER_YEAR, 1.0)
    counts = [len(units), failures.share[failures.date >= begins].sum()]
    lifetimes = pd.DataFrame(
        {"age_years": years, "entry_age_years": [0, years], "failed": [False, True], "count": counts}
    )
    lifetimes = lifetimes.assign(asset_class=history.asset_class, length_km=lengths_km(units).mean())
    return replace(history, lifetimes=lifetimes, is_ageless=True, is_from_departed=True)


def _shares_of_classes(
    context: StageInputs, register: pd.DataFrame, events: pd.DataFrame
) -> dict[str, dict[str, float]]:
    """By class and event: how much of one that names no known unit is the class's, going by those that do."""
    shares: dict[str, dict[str, float]] = {}
    modes = {name: context.settings.of_class(name).on_failure for name in register.asset_class.unique()}
    for event, mode in _FAILURE_EVENTS.items():
        classes = events.asset_class[events.event == event]
        if classes.empty:
            classes = register.asset_class[register.asset_class.map(modes) == mode]
        for name, share in classes.value_counts(normalize=True).items():
            if event == "failure" or modes[name] == "repair":
                shares.setdefault(name, {})[event] = share
    return shares


def _aged_from_start_of_records(units: pd.DataFrame, events: pd.DataFrame, as_of: date) -> pd.DataFrame:
    first_seen = events.groupby("asset_id").date.min().reindex(units.asset_id).set_axis(units.index)
    begins = units.observed_from.fillna(first_seen.min()).fillna(pd.Timestamp(as_of))
    latest = pd.concat([begins, first_seen, units.ended_on], axis=1).min(axis=1).clip(upper=pd.Timestamp(as_of))
    return units.assign(installed_on=np.where(units.age_assumed, latest, units.installed_on))
