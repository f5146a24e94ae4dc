"""Where to keep spares so that they reach failures soonest: two-stage stochastic placement."""

from gridkeeper.models.placement.judging import Outcome, judge_placement, optimality_gap_bound
from gridkeeper.models.placement.methods import METHODS, place_spares
from gridkeeper.models.placement.problem import PlacementProblem
from gridkeeper.models.placement.programs import Solution
from gridkeeper.models.placement.scenarios import Scenarios, draw_scenarios

__all__ = [
    "METHODS",
    "Outcome",
    "PlacementProblem",
    "Scenarios",
    "Solution",
    "draw_scenarios",
    "judge_placement",
    "optimality_gap_bound",
    "place_spares",
]
