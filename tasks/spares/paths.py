"""The simulated futures of a class, within a bounded amount of work."""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.spares import BankedFleet, FailurePaths, sample_fleet_failures
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.spares.cases import Case, horizon_periods

_LIVES_AT_FULL_SAMPLE = 400
"""Beyond this many lives in a future (today's units and their successors), a class gets fewer paths in proportion."""
_FEWEST_PATHS = 20
_LIVES_PER_JOB = 200_000
MOST_LIVES = 250_000


@dataclass(frozen=True)
class Futures:
    training: FailurePaths
    validation: FailurePaths
    evaluation: FailurePaths


@dataclass(frozen=True)
class _Job:
    fleet: BankedFleet
    period_years: float
    periods: int
    paths: int
    seed: np.random.SeedSequence


def lives_per_path(context: StageContext, case: Case) -> int:
    units = len(case.fleet.units)
    if units > MOST_LIVES:
        return units
    pilot = _draw(context, case, "pilot", max(1000 // units, 1), units)
    return units + len(pilot.bank) // len(pilot)


def draw_futures(context: StageContext, case: Case, lives: int) -> Futures:
    settings, share = context.settings.spares, min(_LIVES_AT_FULL_SAMPLE / lives, 1)
    training, evaluation = (
        max(round(share * paths), _FEWEST_PATHS) for paths in (settings.training_paths, settings.evaluation_paths)
    )
    return Futures(
        _draw(context, case, "training", training, lives),
        _draw(context, case, "validation", evaluation, lives),
        _draw(context, case, "evaluation", evaluation, lives),
    )


def _draw(context: StageContext, case: Case, purpose: str, paths: int, lives: int) -> FailurePaths:
    settings, per_job = context.settings.spares, max(_LIVES_PER_JOB // lives, 1)
    sizes = [min(per_job, paths - first) for first in range(0, paths, per_job)]
    seeds = context.seeds(f"spares {case.asset_class} {purpose}").spawn(len(sizes))
    jobs = [
        _Job(case.fleet, settings.period_months / 12, horizon_periods(settings), size, seed)
        for size, seed in zip(sizes, seeds, strict=True)
    ]
    return FailurePaths.joined(context.fan_out(_sample, jobs))


def _sample(job: _Job) -> FailurePaths:
    return sample_fleet_failures(
        job.fleet, period_years=job.period_years, periods=job.periods, paths=job.paths, seed=job.seed
    )
