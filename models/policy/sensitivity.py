"""How the optimal cost depends on what is not known about the hazard."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard import FailureModel
from gridkeeper.models.policy.cells import Variants
from gridkeeper.models.policy.problem import ReplacementProblem, final_hazard
from gridkeeper.models.policy.search import search_thresholds

CONDITION_LOG_SLOPE = "condition_log_slope"
"""A change δ in it multiplies the factor of the k-th condition after the best by exp(δ k)."""

_TAIL = 0.001
_CELLS = 128


@dataclass(frozen=True)
class Spread:
    """A normal distribution around a parameter's value, cut off where the parameter would not be positive."""

    standard_deviation: float
    of_logarithm: bool = False


@dataclass(frozen=True)
class Sensitivity:
    first_order_index: float
    """The share of the cost's variance that would go if the parameter were known."""
    total_index: float
    """The share in which it has a part, with its interactions."""


def hazard_parameters(model: FailureModel) -> dict[str, float]:
    """The curve's parameters and, with several conditions, `<condition>_factor` and `condition_log_slope`."""
    conditions = model.conditions
    if not conditions.sojourns:
        return model.lifetime.parameters
    factors = {f"{state}_factor": factor for state, factor in zip(conditions.states, conditions.factors, strict=True)}
    slope = float(np.log(conditions.factors[-1] / conditions.factors[0]) / len(conditions.sojourns))
    return {**model.lifetime.parameters, **factors, CONDITION_LOG_SLOPE: slope}


def spreads_of_draws(draws: Sequence[FailureModel]) -> dict[str, Spread]:
    """The spread of each hazard parameter that differs between equally likely models."""
    parameters = [hazard_parameters(each) for each in draws]
    spreads = {}
    for name in parameters[0] if len(draws) > 1 else ():
        values = np.array([each[name] for each in parameters])
        if name != CONDITION_LOG_SLOPE and np.ptp(values) > 0:
            is_positive = name not in draws[0].lifetime.signed
            spreads[name] = Spread(float(np.std(np.log(values) if is_positive else values, ddof=1)), is_positive)
    return spreads


def optimal_costs(problem: ReplacementProblem, models: Sequence[FailureModel]) -> Floats:
    """The least cost per year under each model, with the problem's costs."""
    return np.concatenate([_costs_with_like_sojourns(problem, [each]) for each in models])


def cost_sensitivity(
    problem: ReplacementProblem, spreads: Mapping[str, Spread], samples: int = 1000, seed: int = 1
) -> dict[str, Sensitivity]:
    """Extended FAST, with `samples` optima per parameter and the parameters independent of each other."""
    from SALib.analyze import fast
    from SALib.sample import fast_sampler

    centres = hazard_parameters(problem.model)
    if not spreads or not all(name in centres and each.standard_deviation > 0 for name, each in spreads.items()):
        raise ValueError(f"give a spread above 0 for one or more of {', '.join(centres)}")
    space = {"num_vars": len(spreads), "names": list(spreads), "bounds": [[_TAIL, 1 - _TAIL]] * len(spreads)}
    quantiles = fast_sampler.sample(space, samples, seed=seed)
    signed = (*problem.model.lifetime.signed, CONDITION_LOG_SLOPE)
    columns = [
        _at_quantiles(centres[name], spread, name in signed, column)
        for (name, spread), column in zip(spreads.items(), quantiles.T, strict=True)
    ]
    models = [_with(problem.model, centres, dict(zip(spreads, row, strict=True))) for row in zip(*columns, strict=True)]
    costs = _costs_with_like_sojourns(problem, models)
    if np.ptp(costs) <= 1e-9 * costs.mean():
        return dict.fromkeys(spreads, Sensitivity(0.0, 0.0))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FAST confidence intervals|invalid value")  # which are not used
        indices = fast.analyze(space, costs, num_resamples=2)
    first, total = (np.nan_to_num(indices[name]).clip(0, 1).tolist() for name in ("S1", "ST"))
    return dict(zip(spreads, map(Sensitivity, first, total), strict=True))


def _at_quantiles(centre: float, spread: Spread, is_signed: bool, quantiles: Floats) -> Floats:
    if spread.of_logarithm:
        return np.asarray(centre * np.exp(np.clip(spread.standard_deviation * ndtri(quantiles), -20, 20)))
    impossible = 0.0 if is_signed else ndtr(-centre / spread.standard_deviation)
    return np.asarray(centre + spread.standard_deviation * ndtri(impossible + (1 - impossible) * quantiles))


def _with(model: FailureModel, centres: Mapping[str, float], changed: Mapping[str, float]) -> FailureModel:
    values = {**centres, **changed}
    lifetime = type(model.lifetime)(**{name: values[name] for name in model.lifetime.parameter_names()})
    if not model.conditions.sojourns:
        return replace(model, lifetime=lifetime)
    step = float(np.exp(values[CONDITION_LOG_SLOPE] - centres[CONDITION_LOG_SLOPE]))
    factors = tuple(values[f"{state}_factor"] * step**rank for rank, state in enumerate(model.conditions.states))
    return replace(model, lifetime=lifetime, conditions=replace(model.conditions, factors=factors))


def _costs_with_like_sojourns(problem: ReplacementProblem, models: Sequence[FailureModel]) -> Floats:
    variants = Variants(
        lambda ages: np.array([each.lifetime.cumulative_hazard(ages) for each in models]),
        np.array([each.conditions.factors for each in models], float),
        np.full(len(models), problem.replacement_cost, float),
        np.full(len(models), problem.consequence, float),
        models[0].conditions.sojourns,
        problem.model.repaired,
    )
    final = np.array([final_hazard(each.lifetime) if variants.repaired else np.inf for each in models])
    return search_thresholds(variants, final, _CELLS).cost_per_year
