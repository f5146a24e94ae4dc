"""A whole hazard model as named numbers, on the working scale, where they are searched and errors are normal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gridkeeper.models.hazard.families import Lifetime, Lognormal
from gridkeeper.models.hazard.fleet import FailureModel, Stratum

Key = tuple[str, str]
"""A condition, empty unless the parameter belongs to one, and the parameter's name."""

HAZARD_FACTOR = "hazard_factor"
AGE_FACTOR: Key = ("", "maintenance_age_factor")
JOB_FACTOR: Key = ("", "maintenance_hazard_factor")
SENSITIVITY: Key = ("", "thermal_sensitivity")
FRAILTY: Key = ("", "frailty_variance")
_FRAILTY_VARIANCES = (1e-3, 50.0)


def of_stratum(parameter: str, stratum: str) -> str:
    """The name of a curve's parameter in one stratum, such as `shape[paper]`."""
    return f"{parameter}[{stratum}]"


@dataclass(frozen=True)
class Regression:
    """A failure model, and how a record's covariates and ageing rate act on it."""

    model: FailureModel
    coefficients: Mapping[str, float] = field(default_factory=dict)
    """Log hazard ratio per unit of each covariate."""
    thermal_sensitivity: float = 1.0
    frailty_variance: float = 0.0
    """Of a gamma factor with mean 1 that each repaired unit keeps for life."""

    @property
    def curve_keys(self) -> list[Key]:
        return [("", name) for name in self.model.lifetime.parameters]

    @property
    def keys_by_stratum(self) -> list[list[Key]]:
        """The keys of each of the model's curves."""
        names = self.model.lifetime.parameter_names()
        return [self.curve_keys, *([("", of_stratum(name, each.name)) for name in names] for each in self.model.strata)]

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
        values: dict[Key, float] = {}
        for keys, curve in zip(self.keys_by_stratum, model.curves, strict=True):
            values.update(zip(keys, curve.parameters.values(), strict=True))
        values |= {("", name): value for name, value in self.coefficients.items()}
        if self.frailty_variance:
            values[FRAILTY] = self.frailty_variance
        values[SENSITIVITY] = self.thermal_sensitivity
        values[AGE_FACTOR], values[JOB_FACTOR] = model.maintenance_age_factor, model.maintenance_hazard_factor
        for rank, state in enumerate(conditions.states):
            values[state, HAZARD_FACTOR] = conditions.factors[rank]
            if rank < len(conditions.sojourns):
                values |= {(state, name): value for name, value in conditions.sojourns[rank].parameters.items()}
        return values

    def is_logged(self, key: Key) -> bool:
        is_coefficient = not key[0] and key[1] in self.coefficients
        return not (is_coefficient or key in (AGE_FACTOR, SENSITIVITY) or key[1].partition("[")[0] in Lognormal.signed)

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

        lifetime, *others = (type(self.model.lifetime)(*map(values.__getitem__, keys)) for keys in self.keys_by_stratum)
        model = replace(
            self.model,
            lifetime=lifetime,
            strata=tuple(Stratum(each.name, curve) for each, curve in zip(self.model.strata, others, strict=True)),
            conditions=replace(
                conditions, factors=tuple(factors), sojourns=tuple(map(rebuilt, conditions.sojourns, conditions.states))
            ),
            maintenance_age_factor=values[AGE_FACTOR],
            maintenance_hazard_factor=values[JOB_FACTOR],
        )
        coefficients = {name: values["", name] for name in self.coefficients}
        return Regression(model, coefficients, values[SENSITIVITY], values.get(FRAILTY, 0.0))

    def bounds(self, key: Key) -> tuple[float, float]:
        """On the working scale. A worse condition is never safer, and heat never helps."""
        if key in self.coefficient_keys:
            return -np.inf, np.inf
        if key in self.factor_keys:
            return 0.0, 10.0
        if key == FRAILTY:
            return math.log(_FRAILTY_VARIANCES[0]), math.log(_FRAILTY_VARIANCES[1])
        # The age factor keeps clear of its ends so that differences can be taken around it.
        return {AGE_FACTOR: (0.001, 0.999), SENSITIVITY: (0.0, 1.0), JOB_FACTOR: (-2.0, 2.0)}.get(key, (-60.0, 20.0))

    def with_lifetime(self, lifetime: Lifetime) -> "Regression":
        return replace(self, model=replace(self.model, lifetime=lifetime))
