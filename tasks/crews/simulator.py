"""What all scenarios share, and how one is run under several organisations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd

from gridkeeper.data.settings.crews import Level, Weekday
from gridkeeper.models.arrays import DAYS_PER_YEAR, Floats
from gridkeeper.models.crews import Organisation, Practice, Restoration, Travel, WorkingHours
from gridkeeper.models.crews.indicators import Tariffs, Totals, indicators
from gridkeeper.models.crews.trials import Outcome, Trial, run_trial
from gridkeeper.tasks.crews.exposure import price_time_at_risk
from gridkeeper.tasks.crews.log import Log
from gridkeeper.tasks.crews.organisations import build_organisations, read_crews, skill_names
from gridkeeper.tasks.crews.territory import Territory, read_territory
from gridkeeper.tasks.runtime.context import StageContext

_SAMPLED_INCIDENTS = 100_000
_NEEDS_POWER = ("asidi_min", "energy_not_supplied_mwh", "energy_not_supplied_cost")
_NEEDS_CUSTOMERS = ("saidi_min", "compensation_cost", "interruption_cost")


@dataclass(frozen=True)
class Scenario:
    name: str
    trials: list[Trial]
    years: float | None
    """What a trial's totals are divided by; None if each of its windows is a year and an observation of its own."""


@dataclass(frozen=True)
class Simulator:
    context: StageContext
    organisations: dict[str, Organisation]
    """The current one first."""
    territory: Territory
    skills: pd.Index
    hours: WorkingHours
    practice: Practice
    tariffs: Tariffs
    customers_served: int
    connected_load_kw: float
    unknown: tuple[str, ...]
    """The figures that cannot be computed, as the log lacks their power or customers."""
    sampled_years: int
    unserved_min: float
    risk_cost_per_min: Floats | None
    """Of each logged incident, and so of those drawn from it; None if the time at risk has no price."""

    @property
    def current_name(self) -> str:
        return next(iter(self.organisations))

    @property
    def current(self) -> Organisation:
        return self.organisations[self.current_name]

    @property
    def travel(self) -> Travel:
        return self.territory.travel

    def run(
        self, scenario: Scenario, organisations: Mapping[str, Organisation], *, keeps_incidents: bool = False
    ) -> dict[str, list[Outcome]]:
        """For each organisation, the outcome of each trial."""
        run = partial(run_trial, tuple(organisations.values()), self.travel, self.practice, keeps_incidents)
        trials = [trial.with_penalty(self.current, self.travel, self.unserved_min) for trial in scenario.trials]
        if self.risk_cost_per_min is not None:
            trials = [replace(each, risk_cost_per_min=self.risk_cost_per_min[each.incidents.source]) for each in trials]
        by_trial = self.context.fan_out(run, trials)
        return {name: [outcomes[place] for outcomes in by_trial] for place, name in enumerate(organisations)}

    def restorations(self, trials: list[Trial]) -> list[Restoration]:
        """Under the current organisation."""
        outcomes = self.run(Scenario("", trials, None), {"": self.current}, keeps_incidents=True)[""]
        return [outcome.restoration for outcome in outcomes if outcome.restoration]

    def observe(self, outcomes: Sequence[Outcome], years: float | None) -> dict[str, Floats]:
        """Independent observations of each figure that can be known."""
        totals = Totals.stacked([each.totals if years is None else each.totals.pooled(years) for each in outcomes])
        figures = indicators(totals, self.customers_served, self.connected_load_kw, self.tariffs)
        return {name: each for name, each in figures.items() if name not in self.unknown and not np.isnan(each).all()}


def set_up_simulator(context: StageContext, log: Log, rows: pd.DataFrame) -> Simulator:
    """`rows` are the log's incidents that are to be simulated."""
    settings, crews = context.settings.crews, read_crews(context)
    territory = read_territory(context, crews.home_site, rows.site_id)
    skills = skill_names(rows.skill.dropna())
    hours, levels = settings.hours, get_args(Level)
    weekdays = tuple(get_args(Weekday).index(day) for day in hours.days)
    practice = Practice(
        tuple(map(levels.index, settings.may_leave_analysis)),
        tuple(map(levels.index, settings.may_leave_repair)),
        settings.risk_factor,
        hours.overtime_min,
        60 * settings.costs.compensation_after_hours,
        site_areas=territory.node_areas if hours.spread_over_area else None,
    )
    incidents_per_year = len(rows) * DAYS_PER_YEAR / len(log.covered)
    return Simulator(
        context,
        build_organisations(context, crews, territory, skills),
        territory,
        skills,
        WorkingHours(context.timezone, hours.starts_at, hours.ends_at, weekdays, hours.holidays),
        practice,
        _tariffs(context),
        log.customers_served,
        log.connected_load_kw,
        _unknown_figures(log, rows),
        settings.sampled_years or int(np.clip(_SAMPLED_INCIDENTS / incidents_per_year, 6, 100)),
        60 * settings.unserved_hours,
        price_time_at_risk(context, rows),
    )


def _unknown_figures(log: Log, rows: pd.DataFrame) -> tuple[str, ...]:
    cannot_estimate = np.isnan(log.kw_per_customer) and (rows.power_kw.isna() & (rows.kind != "at_risk")).any()
    lacks = {
        _NEEDS_POWER: rows.power_kw.isna().all() or cannot_estimate,
        _NEEDS_CUSTOMERS: rows.customers.isna().any() and not (rows.customers > 0).any(),
        ("grid_at_risk_min",): rows.power_at_risk_kw.isna().all(),
    }
    return tuple(name for names, is_lacking in lacks.items() if is_lacking for name in names)


def _tariffs(context: StageContext) -> Tariffs:
    costs = context.settings.crews.costs
    absent = [name for name, value in costs if value is None or value == {}]
    if absent:
        context.warn(f"Crew costs leave out what is not set under [crews.costs]: {', '.join(absent)}.", severity="info")

    def rate(value: float | None) -> float:
        return np.nan if value is None else value

    return Tariffs(
        rate(costs.crew_cost_per_hour),
        rate(costs.standby_cost_per_hour),
        rate(costs.callout_cost_per_hour),
        rate(costs.travel_cost_per_hour),
        tuple(rate(costs.material_cost.get(level)) for level in get_args(Level)),
        rate(costs.compensation_per_customer),
        rate(context.settings.cost_per_customer_min),
        rate(context.settings.value_of_lost_load_per_mwh),
    )
