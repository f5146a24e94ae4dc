"""Choosing placements on one set of scenarios, and evaluating them on fresh ones."""

from collections.abc import Sequence

import numpy as np

from gridkeeper.data.wording import count_of
from gridkeeper.models.arrays import Ints
from gridkeeper.models.placement import PlacementProblem, draw_scenarios, judge_placement, place_spares
from gridkeeper.models.placement.judging import Evaluation, evaluate_in_batches
from gridkeeper.tasks.runtime.context import StageContext

_BATCHES = 8


class Placer:
    """Places and evaluates one class's spares. Its variants share random numbers, which makes differences precise."""

    def __init__(self, context: StageContext, asset_class: str, problem: PlacementProblem) -> None:
        self.context, self.asset_class, self.problem = context, asset_class, problem
        self.settings = context.settings.placement
        self.training = draw_scenarios(problem, self.settings.scenario_count, self._seeds("training"))

    def place(self, spare_count: int, start: Ints | None = None, method: str | None = None) -> Ints | None:
        """None if the time limit came before any placement."""
        method = method or self.settings.method
        self.context.progress(f"placement: {count_of(spare_count, 'spare')} of {self.asset_class} by {method}")
        solution = place_spares(
            self.problem,
            spare_count,
            self.training,
            method,
            start=start,
            seed=self._seeds("search"),
            time_limit_s=self.settings.time_limit_s,
        )
        if solution.time_limited:
            self.context.mark_time_limited()
        return solution.placement

    def place_with_fallback(self, spare_count: int, start: Ints | None = None) -> Ints:
        placement = self.place(spare_count, start)
        if placement is None:
            self.context.warn(
                f"{self.asset_class}: {self.settings.method} placed no {spare_count} spares within "
                "placement.time_limit_s, so local_search did"
            )
            placement = self.place(spare_count, start, "local_search")
        return np.asarray(placement, np.int64)

    def training_cost(self, placement: Ints) -> float:
        return judge_placement(self.problem, placement, self.training).cost

    def evaluate(self, placements: Sequence[Ints], *, with_bounds: bool = False) -> list[Evaluation]:
        seeds = self._seeds("judging").spawn(1 if self.training.is_exact else _BATCHES)
        size, fan_out = self.settings.scenario_count, self.context.fan_out
        return evaluate_in_batches(self.problem, placements, size, seeds, with_bounds, fan_out)

    def _seeds(self, purpose: str) -> np.random.SeedSequence:
        return self.context.seeds(f"placement of {self.asset_class}: {purpose}")
