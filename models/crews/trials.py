"""One replication, simulated under several organisations with common random numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.crews.incidents import Incidents
from gridkeeper.models.crews.indicators import Totals, power_at_risk_curve
from gridkeeper.models.crews.organisation import Organisation
from gridkeeper.models.crews.shifts import Shifts
from gridkeeper.models.crews.simulation import Practice, Restoration, can_serve, simulate
from gridkeeper.models.crews.travel import Travel

_CURVE_POINTS = 200


@dataclass(frozen=True)
class Trial:
    incidents: Incidents
    shifts: Shifts
    windows: Floats
    """The start and the end of each period that is measured, in order."""
    seed: int
    risk_cost_per_min: Floats | float = np.nan
    """What each incident costs the grid while it lasts."""

    def with_penalty(self, current: Organisation, travel: Travel, unserved_min: float) -> "Trial":
        """An organisation must gain nothing by leaving out an incident that the current one serves."""
        incidents = self.incidents
        least_min = np.maximum(incidents.work_min, unserved_min) * can_serve(incidents, current, travel)
        return replace(self, incidents=replace(incidents, unserved_min=np.maximum(incidents.unserved_min, least_min)))

    def pauses_min(self, organisation: Organisation, travel: Travel, delay_min: Floats) -> Floats:
        """The nights and weekends within a logged duration, where no crew on call could have gone on with the work."""
        from_min = self.incidents.start_min + delay_min
        to_min = np.maximum(self.incidents.start_min + self.incidents.unserved_min, from_min)
        goes_on = can_serve(self.incidents, organisation.outside_normal_hours(), travel)
        return np.where(goes_on, 0, to_min - from_min - self.shifts.normal_min_between(from_min, to_min))


@dataclass(frozen=True)
class Outcome:
    totals: Totals
    unproven_assignments: int
    restoration: Restoration | None
    """Only where incidents are kept."""


def run_trial(
    organisations: Sequence[Organisation], travel: Travel, practice: Practice, keeps_incidents: bool, trial: Trial
) -> list[Outcome]:
    outcomes = []
    for organisation in organisations:
        done = simulate(trial.incidents, organisation, travel, trial.shifts, practice, trial.seed)
        totals = Totals.of(trial.incidents, done, organisation, trial.shifts, trial.windows, trial.risk_cost_per_min)
        outcomes.append(Outcome(totals, done.unproven_assignments, done if keeps_incidents else None))
    return outcomes


def pooled_risk_curve(trials: list[Trial], restorations: list[Restoration]) -> tuple[Floats, Floats]:
    """The power-at-risk curve of the trials laid end to end, each until its last window ends, thinned to plot."""
    parts, offset_min, horizon_min = [], 0.0, 0.0
    for trial, done in zip(trials, restorations, strict=True):
        at_risk = trial.incidents.power_at_risk_kw > 0
        (begins_min, _), (_, ends_min) = trial.windows[0], trial.windows[-1]
        start_min = trial.incidents.start_min[at_risk]
        span_min = (
            np.minimum([start_min, start_min + done.restoration_min[at_risk]], ends_min) - begins_min + offset_min
        )
        parts.append(np.vstack([span_min, trial.incidents.power_at_risk_kw[at_risk]]))
        offset_min += ends_min - begins_min
        horizon_min += np.diff(trial.windows).sum()
    start_min, end_min, at_risk_kw = np.hstack(parts)
    power_kw, time_share = power_at_risk_curve(start_min, end_min, at_risk_kw, horizon_min)
    if len(power_kw) > _CURVE_POINTS:
        levels = np.linspace(0, power_kw[0], _CURVE_POINTS - 1)
        kept = np.unique([*np.searchsorted(-power_kw, -levels), len(power_kw) - 2])
        power_kw, time_share = power_kw[kept], time_share[kept]
    return power_kw, time_share
