"""Failures of units that have left the register. Their dates are known, but not their ages."""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard import Records
from gridkeeper.tasks.hazard.history import History
from gridkeeper.tasks.register import years_between

_MOST_PERIODS = 5
_FAILURES_PER_PERIOD = 10


@dataclass(frozen=True)
class Departed:
    failures: float
    """Within the time that the class's records cover."""
    recorded_failures: float
    stand_ins: Floats
    """[entry of the records' failure log]: how many departed units' failures of the same years each one stands for."""
    weights: Floats
    """[record]: where failed units are replaced, each failed life also counts for those that it stands for."""
    are_all: bool = False
    """The class has no other failures, so these are its records."""

    @property
    def share(self) -> float:
        return self.failures / (self.failures + self.recorded_failures) if self.failures else 0.0

    @property
    def is_counted(self) -> bool:
        return bool(np.any(self.weights != 1))

    @property
    def dispersion(self) -> float:
        """How much more the weighted failures vary than as many recorded ones would."""
        return (
            float((1 + self.stand_ins) @ (1 + self.stand_ins) / (1 + self.stand_ins).sum()) if self.is_counted else 1.0
        )

    def alternative(self, records: Records) -> Records:
        """The records without these failures if they are counted, and else with them, on no time in service."""
        if self.is_counted:
            return replace(records, count=records.count / self.weights)
        failures, everyone = records.failure_log, np.arange(len(records))
        both = records.take(np.concatenate([everyone, failures.unit]))
        return replace(
            both,
            age_years=np.concatenate([records.age_years, failures.age_years]),
            entry_age_years=np.concatenate([records.entry_age_years, failures.age_years]),
            failed=np.concatenate([records.failed, np.ones(len(failures), bool)]),
            count=np.concatenate([records.count, self.stand_ins]),
            repairs=records.repairs,
            inspections=records.inspections,
        )


def count_departed(history: History, records: Records) -> Departed:
    """A repaired unit left because it was bad, so its failures say little of those that stayed, and are not counted."""
    register, failures, weights = history.register, records.failure_log, np.ones(len(records))
    if history.is_from_departed:
        return Departed(records.failures, records.failures, np.zeros(len(failures)), weights, are_all=True)
    begins = register.observed_from.fillna(register.installed_on).min()
    departed = history.departed[history.departed.date >= begins] if history.lifetimes.empty else history.departed[:0]
    if departed.empty or not len(failures):
        return Departed(float(departed.share.sum()), records.failures, np.zeros(len(failures)), weights)
    ago = years_between(register.installed_on, history.as_of)[failures.unit] - failures.age_years
    periods = int(np.clip(len(failures) // _FAILURES_PER_PERIOD, 1, _MOST_PERIODS))
    edges = np.unique(np.quantile(ago, np.arange(1, periods) / periods, method="lower"))
    edges = edges[edges < ago.max()]
    period, theirs = np.searchsorted(edges, ago), np.searchsorted(edges, years_between(departed.date, history.as_of))
    stand_ins = (np.bincount(theirs, departed.share, len(edges) + 1) / np.bincount(period))[period]
    if history.settings.on_failure == "replace":
        weights[failures.unit] += stand_ins
    return Departed(float(departed.share.sum()), records.failures, stand_ins, weights)
