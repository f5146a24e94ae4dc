"""The replacement problem of one kind of unit, and what a threshold policy achieves in it."""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard import FailureModel, Lifetime

AGE_LADDER_YEARS = np.geomspace(1e-8, 1e10, 217)
"""Ages at which a lifetime of unknown time scale is first looked at."""


@dataclass(frozen=True)
class ReplacementProblem:
    model: FailureModel
    replacement_cost: float
    """C, paid for every new unit."""
    consequence: float
    """K, paid on top at every failure."""

    def __post_init__(self) -> None:
        check_costs(self.replacement_cost, self.consequence)

    @property
    def factors(self) -> Floats:
        return np.array(self.model.conditions.factors, float)


@dataclass(frozen=True)
class Policy:
    """Replace a unit as soon as its age reaches the threshold of the condition it is in."""

    threshold_ages_years: tuple[float, ...]
    """Infinite where a unit in that condition runs to failure."""
    cost_per_year: float
    """Long-run and undiscounted; infinite for a repaired unit that is kept for ever while its hazard grows."""
    expected_life_years: float
    """Infinite for a repaired unit that is kept for ever."""
    failure_share: float
    """Of lives that end in failure, which none of a repaired unit does."""
    failures_per_year: float

    @classmethod
    def of_cycle(cls, problem: ReplacementProblem, thresholds: Floats, life_years: float, failures: float) -> "Policy":
        """From the expected length of one life and the expected failures in it."""
        cost = (problem.replacement_cost + problem.consequence * failures) / life_years
        share = 0.0 if problem.model.repaired else float(np.clip(failures, 0, 1))
        return cls(tuple(thresholds.tolist()), float(cost), float(life_years), share, float(failures / life_years))

    @classmethod
    def of_endless_repair(cls, problem: ReplacementProblem, thresholds: Floats) -> "Policy":
        """A repaired unit that may be kept for ever costs, in the long run, what the last condition does."""
        rate = problem.factors[-1] * final_hazard(problem.model.lifetime)
        cost = problem.consequence * rate if problem.consequence else 0.0
        return cls(tuple(thresholds.tolist()), float(cost), np.inf, 0.0, float(rate))


def check_costs(replacement_cost: float | Floats, consequence: float | Floats) -> None:
    if not np.all(np.isfinite(replacement_cost) & (replacement_cost > 0)):
        raise ValueError("replacement_cost must be above 0")
    if not np.all(np.isfinite(consequence) & (consequence >= 0)):
        raise ValueError("consequence must be 0 or more")


def final_hazard(lifetime: Lifetime) -> float:
    """The limit of the hazard with age: nothing, a plateau or infinity."""
    with np.errstate(all="ignore"):
        earlier, later = lifetime.hazard(np.array([1e7, 1e10]))
    if later > 1e100:
        return np.inf
    if np.isclose(earlier, later, rtol=1e-7, atol=0):
        return float(later)
    return 0.0 if later < earlier else np.inf
