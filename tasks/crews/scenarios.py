"""Years and storms sampled from what was fitted to the log."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import DAYS_PER_YEAR, Floats, Ints
from gridkeeper.models.crews import IncidentModel, Incidents, Shifts, WorkingHours
from gridkeeper.models.crews.quality import day_number, day_of
from gridkeeper.models.crews.trials import Trial
from gridkeeper.tasks.crews.simulator import Scenario, Simulator
from gridkeeper.tasks.crews.workload import Workload
from gridkeeper.tasks.runtime.context import StageContext

_LEAST_DAYS = 28
_LEAST_INCIDENTS = 10
_INCIDENTS_PER_TRIAL = 5000
_STORM_SHARE, _MOST_STORM_INCIDENTS = 0.2, 500


@dataclass(frozen=True)
class Years:
    """Consecutive periods of twelve months."""

    month_starts: list[date]
    """With the day after the last month."""
    days: Ints
    midnights_min: Floats
    windows: Floats
    shifts: Shifts

    @classmethod
    def beginning(cls, first_day: date, count: int, hours: WorkingHours) -> "Years":
        months = [(pd.Timestamp(first_day) + pd.DateOffset(months=month)).date() for month in range(12 * count + 1)]
        days = np.arange(day_number(first_day), day_number(months[-1]))
        edges = hours.instants_min(months[::12])
        windows = np.column_stack([edges[:-1], edges[1:]])
        return cls(months, days, hours.midnights_min(days), windows, hours.shifts(first_day, months[-1]))


def can_sample(context: StageContext, workload: Workload) -> bool:
    if len(workload.covered) < _LEAST_DAYS or len(workload.incidents) < _LEAST_INCIDENTS:
        context.warn(
            f"Only the replay was simulated: sampled years, the storm, future years and the sweep need a log of "
            f"{_LEAST_DAYS} days and {_LEAST_INCIDENTS} incidents or more."
        )
        return False
    if workload.years < 0.99:
        context.warn(
            f"Sampled years extend a log of only {len(workload.covered)} days, which misses seasons. The figures of "
            "its replay are for those days, not for a year."
        )
    return True


def draw_seed(random: np.random.Generator) -> int:
    return int(random.integers(2**32))


def sampled_years(simulator: Simulator, workload: Workload, model: IncidentModel) -> Scenario:
    """Years with few incidents are simulated several in a row, which saves setting each up."""
    fitting = _INCIDENTS_PER_TRIAL * workload.years / len(workload.incidents)
    in_a_row = max(count for count in range(1, 11) if simulator.sampled_years % count == 0 and count <= max(1, fitting))
    years = Years.beginning(date(day_of(workload.covered[-1]).year + 1, 1, 1), in_a_row, simulator.hours)
    random = np.random.default_rng(simulator.context.seeds("crews: sampled"))
    drawn = model.sample(years.days, years.midnights_min, simulator.sampled_years // in_a_row, random)
    trials = [Trial(incidents, years.shifts, years.windows, draw_seed(random)) for incidents in drawn]
    return Scenario("sampled", trials, None)


def storms(simulator: Simulator, workload: Workload, model: IncidentModel) -> Scenario:
    """Storms that begin at times spread over a week in February."""
    settings = simulator.context.settings.crews.storm
    per_year = model.storm_patterns.sum() * DAYS_PER_YEAR / len(workload.covered)
    count = settings.incident_count or int(np.clip(round(_STORM_SHARE * per_year), 1, _MOST_STORM_INCIDENTS))
    first_day = date(day_of(workload.covered[-1]).year + 1, 2, 1)
    days = day_number(first_day) + np.arange(9 + int(settings.duration_hours / 24))
    midnights_min = simulator.hours.midnights_min(days)
    shifts = simulator.hours.shifts(first_day, first_day + timedelta(len(days)))
    random = np.random.default_rng(simulator.context.seeds("crews: storm"))
    replications, trials = int(np.clip(simulator.sampled_years // 4, 6, 250)), []
    for number in range(replications):
        from_min = midnights_min[0] + 7 * 1440 * (number + random.random()) / replications
        to_min = from_min + 60 * settings.duration_hours
        ordinary = model.sample_ordinary(days, midnights_min, random)
        ordinary = ordinary.take((ordinary.start_min >= from_min) & (ordinary.start_min < to_min))
        incidents = Incidents.joined([ordinary, model.sample_storm(count, settings.mv_share, from_min, to_min, random)])
        trials.append(Trial(incidents, shifts, np.array([[from_min, to_min]]), draw_seed(random)))
    return Scenario("storm", trials, 1.0)
