"""Train every policy, select on a second set of paths, and judge on a third."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.mapping import Mapper, one_by_one
from gridkeeper.models.spares.levels import train_fixed_level, train_tuned
from gridkeeper.models.spares.problem import FailurePaths, SparesProblem
from gridkeeper.models.spares.simulation import SparesOutcome, SparesPolicy, simulate_spares
from gridkeeper.models.spares.slopes import slope_count, train_slopes
from gridkeeper.models.spares.surface import surface_shape, train_surface

POLICIES = ("tuned", "fixed_level", "plpre", "separable", "two_dimensional")
"""In a tie, the earlier one is selected."""

# The value functions learn one spare at a time, so beyond these sizes they do not converge within their iterations.
_MOST_SLOPES = 100
_MOST_GRID_POINTS = 250
_MOST_LATE_DELIVERIES_TRIED = 8


@dataclass(frozen=True)
class Trial:
    """One policy, to be trained on one problem."""

    policy: str
    problem: SparesProblem
    training: FailurePaths
    target_shortage_frequency: float = 0.02
    congestion_multiplier: float = 3.0

    def __post_init__(self) -> None:
        if self.policy not in POLICIES:
            raise ValueError(f"there is no policy '{self.policy}'; use one of {', '.join(POLICIES)}")

    @property
    def applies(self) -> bool:
        return self.policy != "two_dimensional" or self.problem.lead_time == 2

    @property
    def is_too_large(self) -> bool:
        if self.policy == "two_dimensional":
            return bool(np.prod(surface_shape(self.training)) > _MOST_GRID_POINTS)
        return self.policy in ("plpre", "separable") and slope_count(self.problem, self.training) > _MOST_SLOPES


@dataclass(frozen=True)
class SparesStudy:
    policies: Mapping[str, SparesPolicy]
    selected: str
    outcomes: Mapping[str, SparesOutcome]
    """On the evaluation paths."""
    too_large: tuple[str, ...]
    """Policies left out because the problem needs too many spares for them."""


def train_policy(trial: Trial) -> SparesPolicy:
    return with_best_patience(trial.problem, _train(trial), trial.training)


def with_best_patience(problem: SparesProblem, policy: SparesPolicy, paths: FailurePaths) -> SparesPolicy:
    """An open order that is due after the lead time is waited for if that costs less than ordering another."""
    due = np.flatnonzero(problem.deliveries[: paths.periods])
    late_by = due[due > problem.lead_time] - problem.lead_time
    if not len(late_by):
        return policy
    doubling = 2 ** np.arange(int(late_by[-1]).bit_length())
    longest_first = np.unique([0, *doubling, *late_by[:_MOST_LATE_DELIVERIES_TRIED], late_by[-1]])[::-1]
    options = [replace(policy, patience=int(periods)) for periods in longest_first]
    return min(options, key=lambda each: simulate_spares(problem, each, paths).cost.mean())


def _train(trial: Trial) -> SparesPolicy:
    problem, paths, multiplier = trial.problem, trial.training, trial.congestion_multiplier
    if trial.policy == "tuned":
        return train_tuned(problem, paths)
    if trial.policy == "fixed_level":
        return train_fixed_level(problem, paths, trial.target_shortage_frequency)
    if trial.policy == "two_dimensional":
        return train_surface(problem, paths, congestion_multiplier=multiplier)
    return train_slopes(problem, paths, aggregate=trial.policy == "plpre", congestion_multiplier=multiplier)


def study_spares(
    problem: SparesProblem,
    training: FailurePaths,
    validation: FailurePaths,
    evaluation: FailurePaths,
    *,
    target_shortage_frequency: float = 0.02,
    congestion_multiplier: float = 3.0,
    mapper: Mapper = one_by_one,
) -> SparesStudy:
    """Compare the policies that apply. The three sets of paths must be drawn with different seeds."""
    every = [Trial(name, problem, training, target_shortage_frequency, congestion_multiplier) for name in POLICIES]
    trials = [trial for trial in every if trial.applies and not trial.is_too_large]
    trained = mapper(train_policy, trials)
    policies = {trial.policy: policy for trial, policy in zip(trials, trained, strict=True)}
    return SparesStudy(
        policies,
        min(policies, key=lambda name: simulate_spares(problem, policies[name], validation).cost.mean()),
        {name: simulate_spares(problem, policy, evaluation) for name, policy in policies.items()},
        tuple(trial.policy for trial in every if trial.applies and trial.is_too_large),
    )
