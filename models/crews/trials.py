"""One replication, met by several organisations on common random numbers."""

from dataclasses import dataclass

from gridkeeper.models.arrays import Floats
from gridkeeper.models.crews.incidents import Incidents
from gridkeeper.models.crews.indicators import Totals
from gridkeeper.models.crews.organisation import Organisation
from gridkeeper.models.crews.shifts import Shifts
from gridkeeper.models.crews.simulation import Practice, Restoration, simulate
from gridkeeper.models.crews.travel import Travel


@dataclass(frozen=True)
class Trial:
    incidents: Incidents
    shifts: Shifts
    windows: Floats
    """The start and the end of each period that is measured, in order."""
    seed: int


@dataclass(frozen=True)
class Experiment:
    trial: Trial
    organisations: tuple[Organisation, ...]
    travel: Travel
    practice: Practice
    keeps_incidents: bool = False


@dataclass(frozen=True)
class Outcome:
    totals: Totals
    unproven_assignments: int
    restoration: Restoration | None
    """If the experiment keeps incidents."""


def run_experiment(experiment: Experiment) -> list[Outcome]:
    trial, outcomes = experiment.trial, []
    for organisation in experiment.organisations:
        done = simulate(trial.incidents, organisation, experiment.travel, trial.shifts, experiment.practice, trial.seed)
        totals = Totals.of(trial.incidents, done, organisation, trial.shifts, trial.windows)
        outcomes.append(Outcome(totals, done.unproven_assignments, done if experiment.keeps_incidents else None))
    return outcomes
