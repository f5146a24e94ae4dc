"""Every way of placing spares, by name."""

from collections.abc import Callable
from functools import partial

from gridkeeper.models.arrays import Ints, Seed
from gridkeeper.models.placement.approximations import (
    place_by_linear_value,
    place_by_piecewise_value,
    place_by_quadratic_value,
)
from gridkeeper.models.placement.problem import PlacementProblem
from gridkeeper.models.placement.programs import Solution, place_by_extensive_form, place_by_p_median
from gridkeeper.models.placement.scenarios import Scenarios
from gridkeeper.models.placement.search import place_by_local_search

_WITHOUT_SOLVER: dict[str, Callable[..., Ints]] = {
    "local_search": place_by_local_search,
    "linear": place_by_linear_value,
    "quadratic": place_by_quadratic_value,
    "piecewise_by_owner": partial(place_by_piecewise_value, by="owner"),
    "piecewise_by_location": partial(place_by_piecewise_value, by="location"),
}
METHODS = (*_WITHOUT_SOLVER, "p_median", "extensive_form")


def place_spares(
    problem: PlacementProblem,
    spare_count: int,
    scenarios: Scenarios,
    method: str = "local_search",
    *,
    seed: Seed = 1,
    start: Ints | None = None,
    time_limit_s: float | None = None,
) -> Solution:
    """Only the local search makes use of a `start`, and only the two integer programs of a time limit."""
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}")
    if method == "p_median":
        return place_by_p_median(problem, spare_count, time_limit_s)
    if method == "extensive_form":
        return place_by_extensive_form(problem, spare_count, scenarios, time_limit_s)
    options = {"start": start} if method == "local_search" else {}
    return Solution(_WITHOUT_SOLVER[method](problem, spare_count, scenarios, seed=seed, **options))
