"""A class's optimal policy beside the simpler ones, as rows of the result tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard import Exponential
from gridkeeper.models.policy import Optimum, Policy, ReplacementProblem, optimal_policy
from gridkeeper.models.policy.alternatives import compare_policies, cost_curves
from gridkeeper.tasks.fleet import is_beyond_records
from gridkeeper.tasks.policy.thresholds import published_ages

Row = dict[str, object]


@dataclass(frozen=True)
class ClassStudy:
    asset_class: str
    problem: ReplacementProblem
    optimum: Optimum
    policies: dict[str, Policy]
    inspection_interval_months: float
    oldest_recorded_age_years: float
    """NaN for a given curve."""

    @property
    def is_beyond_records(self) -> bool:
        return self._outlives_records(self.optimum.policy)

    @property
    def note(self) -> str | None:
        if self.is_beyond_records:
            return (
                f"units would be kept far beyond the {self.oldest_recorded_age_years:,.0f} years that the records "
                "reach, so the policy has no long-run cost"
            )
        if not self.optimum.broken_assumptions:
            return None
        note = f"{' and '.join(self.optimum.broken_assumptions)}, so this is the best threshold policy found"
        if self.optimum.policy.cost_per_year == 0:
            return f"{note}; it costs nothing only in the very long run, in which such a hazard fades away"
        return f"{note}, and no proven optimum"

    def extra_cost_per_year(self, policy: str) -> float:
        """How much more the policy costs than the optimum; zero where the difference is rounding error."""
        least = self.optimum.policy.cost_per_year
        extra = self.policies[policy].cost_per_year - least
        return extra if extra > 1e-6 * least else 0.0

    def finding(self) -> str:
        best = self.optimum.policy
        ages = self._ages(best)[np.isfinite(self._ages(best))]
        if np.isinf(best.threshold_ages_years).all():
            return f"{self.asset_class}: run to failure"
        if not len(ages):
            return f"{self.asset_class}: replace at an age beyond the records"
        youngest, oldest = _years(ages.min()), _years(ages.max())
        later = " or later" if len(ages) < len(best.threshold_ages_years) else ""
        span = youngest if later or youngest == oldest else f"{youngest} to {oldest}"
        by_condition = ", by condition" if later or youngest != oldest else ""
        return f"{self.asset_class}: replace at {span} years{later}{by_condition}"

    def policy_rows(self) -> Iterator[Row]:
        best, problem = self.optimum.policy, self.problem
        is_control_limit = (
            self.optimum.iterations and np.isfinite(self._ages(best)).any() and not self.is_beyond_records
        )
        for rank, row in enumerate(self._by_condition(best), 1):
            yield row | {
                "condition_rank": rank,
                "replacement_cost": problem.replacement_cost,
                "consequence": problem.consequence,
                "control_limit_per_year": best.cost_per_year / problem.consequence if is_control_limit else None,
                "note": self.note,
            }

    def iteration_rows(self) -> Iterator[Row]:
        for number, step in enumerate(() if self.is_beyond_records else self.optimum.iterations):
            for row in self._by_condition(step.policy):
                yield row | {"iteration": number, "trial_cost_per_year": step.trial_cost_per_year}

    def comparison_rows(self) -> Iterator[Row]:
        for name, policy in self.policies.items():
            is_known = not (self.is_beyond_records or self._outlives_records(policy))
            yield self._outcome(policy) | {
                "policy": name,
                "rule": self._rule(policy),
                "inspection_interval_months": self.inspection_interval_months
                if name == "periodic_inspection"
                else None,
                "extra_cost_per_year": _finite(self.extra_cost_per_year(name)) if is_known else None,
                "failures_per_year": _finite(policy.failures_per_year) if is_known else None,
            }

    def curve_rows(self) -> Iterator[Row]:
        if self.is_beyond_records:
            return
        for state, age, hazard, cost in cost_curves(self.problem, self.optimum.policy):
            point = {"age_years": age, "hazard_per_year": hazard, "cost_per_year": cost}
            yield {"asset_class": self.asset_class, "condition": state, **point}

    def _outlives_records(self, policy: Policy) -> bool:
        """A constant hazard has the same cost at any age, and a given curve is the user's to vouch for."""
        oldest = self.oldest_recorded_age_years
        is_exempt = np.isnan(oldest) or isinstance(self.problem.model.lifetime, Exponential)
        return not is_exempt and bool(is_beyond_records(policy.expected_life_years, oldest))

    def _ages(self, policy: Policy) -> Floats:
        return published_ages(policy.threshold_ages_years, self.oldest_recorded_age_years)

    def _outcome(self, policy: Policy) -> Row:
        is_long = is_beyond_records(policy.expected_life_years, self.oldest_recorded_age_years)
        return {
            "asset_class": self.asset_class,
            "cost_per_year": None if self._outlives_records(policy) else _finite(policy.cost_per_year),
            "expected_life_years": None if is_long else policy.expected_life_years,
            "failure_share": policy.failure_share,
        }

    def _by_condition(self, policy: Policy) -> Iterator[Row]:
        states = self.problem.model.conditions.states
        for state, age, shown in zip(states, policy.threshold_ages_years, self._ages(policy), strict=True):
            threshold = {"threshold_age_years": _finite(shown), "run_to_failure": age == np.inf}
            yield {**self._outcome(policy), "condition": state, **threshold}

    def _rule(self, policy: Policy) -> str:
        ages, states = policy.threshold_ages_years, self.problem.model.conditions.states
        whens = [
            "never" if age == np.inf else _when(shown) for age, shown in zip(ages, self._ages(policy), strict=True)
        ]
        if len(set(whens)) == 1:
            return "run to failure" if ages[0] == np.inf else f"replace {whens[0]}"
        return "replace " + ", ".join(f"{when} if {state}" for state, when in zip(states, whens, strict=True))


def study_class(
    asset_class: str,
    problem: ReplacementProblem,
    interval_months: float,
    initial_cost_per_year: float | None,
    oldest_recorded_age_years: float,
) -> ClassStudy:
    optimum = optimal_policy(problem, initial_cost_per_year)
    policies = compare_policies(problem, optimum.policy, interval_months / 12)
    return ClassStudy(asset_class, problem, optimum, policies, interval_months, oldest_recorded_age_years)


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None


def _when(age_years: float) -> str:
    if not age_years > 0:
        return "at an age beyond the records" if np.isnan(age_years) else "at once"
    return "at 1 year" if _years(age_years) == "1" else f"at {_years(age_years)} years"


def _years(age_years: float) -> str:
    return f"{age_years:,.0f}" if age_years >= 10 else f"{age_years:.2g}"
