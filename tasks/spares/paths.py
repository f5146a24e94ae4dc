"""The simulated failure paths of a class, within a bounded amount of work."""

from dataclasses import dataclass

from gridkeeper.models.spares import FailurePaths
from gridkeeper.models.spares.failures import sample_in_batches
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.spares.inputs import ClassInputs, horizon_periods

_LIVES_AT_FULL_SAMPLE = 400
"""Beyond this many lives on a path (today's units and their successors), a class gets fewer paths in proportion."""
_FEWEST_PATHS = 20
MOST_LIVES = 250_000


@dataclass(frozen=True)
class PathSets:
    training: FailurePaths
    validation: FailurePaths
    evaluation: FailurePaths


def lives_per_path(context: StageContext, given: ClassInputs) -> int:
    units = len(given.fleet.units)
    if units > MOST_LIVES:
        return units
    pilot = _draw(context, given, "pilot", max(1000 // units, 1), units)
    return units + len(pilot.bank) // len(pilot)


def draw_path_sets(context: StageContext, given: ClassInputs, lives: int) -> PathSets:
    settings, share = context.settings.spares, min(_LIVES_AT_FULL_SAMPLE / lives, 1)
    training, evaluation = (
        max(round(share * paths), _FEWEST_PATHS) for paths in (settings.training_paths, settings.evaluation_paths)
    )
    return PathSets(
        _draw(context, given, "training", training, lives),
        _draw(context, given, "validation", evaluation, lives),
        _draw(context, given, "evaluation", evaluation, lives),
    )


def _draw(context: StageContext, given: ClassInputs, purpose: str, paths: int, lives: int) -> FailurePaths:
    settings, seed = context.settings.spares, context.seeds(f"spares {given.asset_class} {purpose}")
    period_years, periods = settings.period_months / 12, horizon_periods(settings)
    return sample_in_batches(given.fleet, period_years, periods, paths, lives, seed, context.fan_out)
