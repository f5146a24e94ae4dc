"""Where to keep spares so that they reach failures soonest: two-stage stochastic placement."""

from gridkeeper.models.placement.bound import most_left_to_gain
from gridkeeper.models.placement.judging import Estimate, Outcome, judge_placement, optimality_gap_bound
from gridkeeper.models.placement.methods import METHODS, place_spares
from gridkeeper.models.placement.problem import PlacementProblem
from gridkeeper.models.placement.programs import Solution
from gridkeeper.models.placement.scenarios import Scenarios, draw_scenarios

__all__ = [
    "METHODS",
    "Estimate",
    "Outcome",
    "PlacementProblem",
    "Scenarios",
    "Solution",
    "draw_scenarios",
    "judge_placement",
    "most_left_to_gain",
    "optimality_gap_bound",
    "place_spares",
]
