"""A whole hazard model as named numbers, on the working scale, where they are searched and errors are normal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gridkeeper.models.hazard.families import Lifetime, Lognormal
from gridkeeper.models.hazard.fleet import FailureModel

Key = tuple[str, str]
"""A condition, empty unless the parameter belongs to one, and the parameter's name."""

HAZARD_FACTOR = "hazard_factor"
AGE_FACTOR: Key = ("", "maintenance_age_factor")
JOB_FACTOR: Key = ("", "maintenance_hazard_factor")
SENSITIVITY: Key = ("", "thermal_sensitivity")


@dataclass(frozen=True)
class Regression:
    """A failure model, and how a record's covariates and ageing rate act on it."""

    model: FailureModel
    coefficients: Mapping[str, float] = field(default_factory=dict)
    """Log hazard ratio per unit of each covariate."""
    thermal_sensitivity: float = 1.0

    @property
    def curve_keys(self) -> list[Key]:
        return [("", name) for name in self.model.lifetime.parameters]

    @property
    def coefficient_keys(self) -> list[Key]:
        return [("", name) for name in self.coefficients]

    @property
    def factor_keys(self) -> list[Key]:
        """Without the best condition's, which the curve absorbs."""
        return [(state, HAZARD_FACTOR) for state in self.model.conditions.states[1:]]

    def sojourn_keys(self, rank: int) -> list[Key]:
        conditions = self.model.conditions
        return [(conditions.states[rank], name) for name in conditions.sojourns[rank].parameters]

    def values(self) -> dict[Key, float]:
        model, conditions = self.model, self.model.conditions
        values = {("", name): value for name, value in (*model.lifetime.parameters.items(), *self.coefficients.items())}
        values[SENSITIVITY] = self.thermal_sensitivity
        values[AGE_FACTOR], values[JOB_FACTOR] = model.maintenance_age_factor, model.maintenance_hazard_factor
        for rank, state in enumerate(conditions.states):
            values[state, HAZARD_FACTOR] = conditions.factors[rank]
            if rank < len(conditions.sojourns):
                values |= {(state, name): value for name, value in conditions.sojourns[rank].parameters.items()}
        return values

    def is_logged(self, key: Key) -> bool:
        is_coefficient = not key[0] and key[1] in self.coefficients
        return not (is_coefficient or key in (AGE_FACTOR, SENSITIVITY) or key[1] in Lognormal.signed)

    def working(self) -> dict[Key, float]:
        """Positive parameters as logarithms, and each condition's factor as the log ratio to the one before."""
        working = {key: float(np.log(value)) if self.is_logged(key) else value for key, value in self.values().items()}
        return working | dict(zip(self.factor_keys, np.diff(np.log(self.model.conditions.factors)), strict=True))

    def moved(self, working: Mapping[Key, float]) -> "Regression":
        """With some parameters changed to the given working values; the others stay exactly as they are."""
        values = self.values()
        values |= {key: math.exp(value) if self.is_logged(key) else float(value) for key, value in working.items()}
        conditions = self.model.conditions
        factors = list(conditions.factors)
        if any(key in working for key in self.factor_keys):
            for rank, key in enumerate(self.factor_keys):
                ratio = values[key] if key in working else conditions.factors[rank + 1] / conditions.factors[rank]
                factors[rank + 1] = factors[rank] * ratio

        def rebuilt(lifetime: Lifetime, owner: str) -> Lifetime:
            return type(lifetime)(**{name: values[owner, name] for name in lifetime.parameter_names()})

        model = replace(
            self.model,
            lifetime=rebuilt(self.model.lifetime, ""),
            conditions=replace(
                conditions, factors=tuple(factors), sojourns=tuple(map(rebuilt, conditions.sojourns, conditions.states))
            ),
            maintenance_age_factor=values[AGE_FACTOR],
            maintenance_hazard_factor=values[JOB_FACTOR],
        )
        return Regression(model, {name: values["", name] for name in self.coefficients}, values[SENSITIVITY])

    def bounds(self, key: Key) -> tuple[float, float]:
        """On the working scale. A worse condition is never safer, and heat never helps."""
        if key in self.coefficient_keys:
            return -np.inf, np.inf
        if key in self.factor_keys:
            return 0.0, 10.0
        # The age factor keeps clear of its ends so that differences can be taken around it.
        return {AGE_FACTOR: (0.001, 0.999), SENSITIVITY: (0.0, 1.0), JOB_FACTOR: (-2.0, 2.0)}.get(key, (-60.0, 20.0))

    def with_lifetime(self, lifetime: Lifetime) -> "Regression":
        return replace(self, model=replace(self.model, lifetime=lifetime))
