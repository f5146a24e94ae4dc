"""From where the spares stand today to where they should."""

from itertools import accumulate, pairwise

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from gridkeeper.models.arrays import Ints
from gridkeeper.models.intervals import MeanInterval
from gridkeeper.models.placement.judging import mean_of_batches
from gridkeeper.tasks.placement.cases import Case
from gridkeeper.tasks.placement.study import Study

_Move = tuple[int, int, int]
"""The spare's row in the stock, its site or −1, and its target."""


def plan_moves(case: Case, study: Study, target: Ints) -> tuple[pd.DataFrame, MeanInterval | None]:
    """The rows of `spare_moves`, and their gain per year, if any spare has a recorded site.

    A spare without one is taken to stand at its target already, so that it adds nothing to the gains.
    """
    moves = _pair_up(case, target)
    unknown = [move for move in moves if move[1] < 0]
    today = case.placement_today + np.bincount([move[2] for move in unknown], minlength=len(target))
    known = sorted((move for move in moves if move[1] >= 0), key=lambda move: study.training_cost(_after(today, move)))
    stages = list(accumulate(known, _after, initial=today))
    # Neither a move that gains nothing, nor a method's placement that is worse than today's, is worth a transport.
    training_costs = np.array([study.training_cost(each) for each in stages])
    useful = int(np.argmax(training_costs <= training_costs.min() * (1 + 1e-9)))
    costs = [verdict.costs / case.problem.horizon_years for verdict in study.judge(stages[: useful + 1])]
    gains = [mean_of_batches(before - after) for before, after in pairwise(costs)]
    rows = [_row(case, move, gain) for move, gain in zip(known[:useful], gains, strict=True)]
    rows += [_row(case, move, None) for move in unknown]
    total = mean_of_batches(costs[0] - costs[-1]) if len(unknown) < len(case.stock) else None
    return pd.DataFrame(rows).assign(step=range(1, len(rows) + 1)), total


def _pair_up(case: Case, target: Ints) -> list[_Move]:
    """Spares that already stand right stay; the rest go by the cheapest routes, and of those the quickest."""
    site = case.stock.site.to_numpy()
    is_surplus = (site < 0) | (case.stock.groupby("site").cumcount().to_numpy() >= target[site])
    movers = np.flatnonzero(is_surplus)
    targets = np.repeat(np.arange(len(target)), np.maximum(target - case.placement_today, 0))
    pairs = np.ix_(site[movers], targets)
    effort = case.routes.cost[pairs] + 1e-6 * case.routes.days[pairs]
    has_route = np.isfinite(effort)
    effort = np.where(has_route, effort, 1 + effort[has_route].sum()) * (site[movers, None] >= 0)
    rows, columns = linear_sum_assignment(effort)
    return list(zip(movers[rows].tolist(), site[movers[rows]].tolist(), targets[columns].tolist(), strict=True))


def _after(placement: Ints, move: _Move) -> Ints:
    moved = placement.copy()
    moved[move[1]] -= 1
    moved[move[2]] += 1
    return moved


def _row(case: Case, move: _Move, gain: MeanInterval | None) -> dict[str, object]:
    (spare, source, target), routes = move, case.routes
    row: dict[str, object] = {"spare_id": case.stock.spare_id[spare], "to_site": routes.site_ids[target]}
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
