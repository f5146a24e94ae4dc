"""What the uncertainty of a class's hazard does to its optimal cost."""

from collections.abc import Sequence

import numpy as np

from gridkeeper.models.hazard import FailureModel
from gridkeeper.models.policy import ReplacementProblem, Spread, cost_sensitivity, optimal_costs
from gridkeeper.models.policy.sensitivity import hazard_parameters, spreads_of_draws
from gridkeeper.tasks.policy.classes import Row
from gridkeeper.tasks.runtime.context import StageContext

_MOST_DRAWS = 200


def cost_interval(problem: ReplacementProblem, draws: Sequence[FailureModel]) -> tuple[float, ...]:
    """The 95% interval over the fitted parameters, with their correlations; nothing where none was fitted."""
    return tuple(np.quantile(optimal_costs(problem, draws[:_MOST_DRAWS]), [0.025, 0.975])) if draws else ()


def sensitivity_rows(
    context: StageContext, asset_class: str, problem: ReplacementProblem, draws: Sequence[FailureModel]
) -> list[Row]:
    estimates = hazard_parameters(problem.model)
    setting = f"classes.{asset_class}.policy.uncertainty"
    given = {name.casefold(): each for name, each in context.settings.of_class(asset_class).policy.uncertainty.items()}
    spreads = {name: Spread(given[name.casefold()]) for name in estimates if name.casefold() in given}
    if unused := sorted(set(given) - {name.casefold() for name in estimates}):
        context.warn(f"{setting} names {', '.join(unused)}, but the class's model has only {', '.join(estimates)}")
    source = "given" if spreads else "fitted"
    spreads = spreads or (spreads_of_draws(draws) if draws else {})
    if not spreads:
        return []
    seed = int(context.seeds(f"sensitivity of {asset_class}").generate_state(1)[0])
    indices = cost_sensitivity(problem, spreads, context.settings.policy.sensitivity_samples, seed)
    return [
        {
            "asset_class": asset_class,
            "parameter": name,
            "estimate": estimates[name],
            "std_error": spread.standard_deviation * (estimates[name] if spread.of_logarithm else 1),
            "source": source,
            **vars(indices[name]),
        }
        for name, spread in spreads.items()
    ]
