"""Choosing placements on one set of scenarios, and judging them on fresh ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.placement import Outcome, PlacementProblem, draw_scenarios, judge_placement, place_spares
from gridkeeper.models.placement.bound import most_left_to_gain
from gridkeeper.tasks.runtime.context import StageContext

_BATCHES = 8


@dataclass(frozen=True)
class Verdict:
    """One placement in each batch of fresh scenarios."""

    outcomes: list[Outcome]
    left_to_gain: Floats
    """NaN unless bounds were asked for."""

    @property
    def costs(self) -> Floats:
        return np.array([outcome.cost for outcome in self.outcomes])

    @property
    def mean(self) -> Outcome:
        cost, transfer_cost, failures, unserved = (
            np.mean(values, axis=0) for values in zip(*(vars(each).values() for each in self.outcomes), strict=True)
        )
        return Outcome(float(cost), float(transfer_cost), failures, unserved)


@dataclass(frozen=True)
class _Batch:
    problem: PlacementProblem
    size: int
    seed: np.random.SeedSequence
    placements: Sequence[Ints]
    with_bounds: bool


class Study:
    """Studies of one class use the same random numbers, so that differences between them are sharp."""

    def __init__(self, context: StageContext, asset_class: str, problem: PlacementProblem) -> None:
        self.context, self.asset_class, self.problem = context, asset_class, problem
        self.settings = context.settings.placement
        self.training = draw_scenarios(problem, self.settings.scenario_count, self._seeds("training"))

    def place(self, spare_count: int, start: Ints | None = None, method: str | None = None) -> Ints | None:
        """None if the time limit came before any placement."""
        method = method or self.settings.method
        self.context.progress(f"placement: {spare_count} spares of {self.asset_class} by {method}")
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

    def place_surely(self, spare_count: int, start: Ints | None = None) -> Ints:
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

    def judge(self, placements: Sequence[Ints], *, with_bounds: bool = False) -> list[Verdict]:
        seeds = self._seeds("judging").spawn(1 if self.training.is_exact else _BATCHES)
        batches = [_Batch(self.problem, self.settings.scenario_count, seed, placements, with_bounds) for seed in seeds]
        by_placement = zip(*self.context.fan_out(_judge_batch, batches), strict=True)
        return [Verdict([each[0] for each in found], np.array([each[1] for each in found])) for found in by_placement]

    def _seeds(self, purpose: str) -> np.random.SeedSequence:
        return self.context.seeds(f"placement of {self.asset_class}: {purpose}")


def _judge_batch(batch: _Batch) -> list[tuple[Outcome, float]]:
    problem, scenarios = batch.problem, draw_scenarios(batch.problem, batch.size, batch.seed)
    return [
        (
            judge_placement(problem, each, scenarios),
            most_left_to_gain(problem, each, scenarios) if batch.with_bounds else np.nan,
        )
        for each in batch.placements
    ]
