"""The moves that take today's spares to the best placement, with the gain of each."""

from itertools import pairwise

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Ints
from gridkeeper.models.intervals import MeanInterval
from gridkeeper.models.placement.judging import mean_of_batches
from gridkeeper.models.placement.relocation import Move, match_spares, useful_moves
from gridkeeper.tasks.placement.inputs import ClassInputs
from gridkeeper.tasks.placement.placer import Placer


def plan_moves(given: ClassInputs, placer: Placer, target: Ints) -> tuple[pd.DataFrame, MeanInterval | None]:
    """The rows of `spare_moves`, and their gain per year, if any spare has a recorded site.

    A spare without one is taken to stand at its target already, so that it adds nothing to the gains.
    """
    moves = match_spares(given.stock.site.to_numpy(), target, given.routes.cost, given.routes.days)
    unknown = [move for move in moves if move.source < 0]
    today = given.placement_today + np.bincount([move.target for move in unknown], minlength=len(target))
    useful, placements = useful_moves(today, [move for move in moves if move.source >= 0], placer.training_cost)
    costs = [evaluation.costs / given.problem.horizon_years for evaluation in placer.evaluate(placements)]
    gains = [mean_of_batches(before - after) for before, after in pairwise(costs)]
    rows = [_row(given, move, gain) for move, gain in zip(useful, gains, strict=True)]
    rows += [_row(given, move, None) for move in unknown]
    total = mean_of_batches(costs[0] - costs[-1]) if len(unknown) < len(given.stock) else None
    return pd.DataFrame(rows).assign(step=range(1, len(rows) + 1)), total


def _row(given: ClassInputs, move: Move, gain: MeanInterval | None) -> dict[str, object]:
    (spare, source, target), routes = move, given.routes
    row: dict[str, object] = {"spare_id": given.stock.spare_id[spare], "to_site": routes.site_ids[target]}
    if gain is None:
        return row
    is_priced = np.isfinite(routes.days[source, target]) and not routes.is_unpriced[source, target]
    cost = routes.cost[source, target] if is_priced else np.nan
    return row | {
        "from_site": routes.site_ids[source],
        "transport_cost": cost,
        "gain_per_year": gain.mean,
        "lower": gain.lower,
        "upper": gain.upper,
        "payback_years": cost / gain.mean if gain.mean > 0 else np.nan,
    }
