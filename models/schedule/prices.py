"""Prices on the limits by column generation, which also gives a lower bound and a nearly whole solution."""

import time
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.selection import Selection

_BUNDLES = 100
_MOST_ROUNDS = 300
_SMOOTHING = 0.6


@dataclass(frozen=True)
class Relaxation:
    prices: Floats
    """Per limit, what one more unit would save."""
    bound: float
    """No choice that keeps the limits costs less."""
    mixed: Ints
    """The candidates from which the relaxed solution is mixed."""


class _Master:
    """A linear programme that mixes columns, with weights that sum to one in each bundle of assets."""

    def __init__(self, capacity: Floats, bundles: int, cost_scale: float) -> None:
        self._row_scale, self._cost_scale, self._bundles = bundles / np.maximum(capacity, 1), cost_scale, bundles
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 4)  # primal: added columns leave the basis feasible
        lower = np.concatenate([np.full(len(capacity), -np.inf), np.ones(bundles)])
        upper = np.concatenate([capacity * self._row_scale, np.ones(bundles)])
        none = np.empty(0, np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, none, none, np.empty(0))

    def add(self, costs: Floats, use: sparse.csc_array, bundle: Ints) -> None:
        count = len(costs)
        membership = sparse.csc_array((np.ones(count), (bundle, np.arange(count))), shape=(self._bundles, count))
        columns = sparse.vstack([sparse.diags_array(self._row_scale) @ use, membership], format="csc")
        bounds = np.zeros(count), np.full(count, np.inf)
        matrix = columns.nnz, columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32), columns.data
        self._highs.addCols(count, costs / self._cost_scale, *bounds, *matrix)

    def solve(self) -> tuple[float, Floats, Floats, Floats] | None:
        """The objective, the weights, the prices of the limits and the worth of each bundle."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution, limits = self._highs.getSolution(), len(self._row_scale)
        duals = np.array(solution.row_dual) * self._cost_scale
        objective = self._highs.getObjectiveValue() * self._cost_scale
        return objective, np.array(solution.col_value), np.maximum(-duals[:limits] * self._row_scale, 0), duals[limits:]


def find_prices(selection: Selection, tolerance: float, deadline: float, guess: Floats | None = None) -> Relaxation:
    """Dantzig-Wolfe decomposition, until the bound is within `tolerance` of the relaxation, as a share of the saving.

    Assets are bundled, so the master does not grow with the fleet. New prices are smoothed towards the best so far
    (Wentges), which damps their swings.
    """
    fallback, costs, limits = selection.fallback, selection.candidates.cost, selection.limits
    choice, priced, best = selection.at_prices(np.zeros(len(limits)))
    centre, start = np.zeros(len(limits)), selection.cost(fallback)
    if (selection.room(choice) >= 0).all():
        return Relaxation(centre, best, choice)
    bundle = _bundle(selection, costs[fallback] - costs[choice])
    everyone = np.arange(bundle.max() + 1)
    master = _Master(limits.capacity, len(everyone), max(start - best, 1e-9) / len(everyone))
    master.add(np.zeros(len(everyone)), selection.use(fallback, bundle), everyone)
    choices, columns = [fallback], [everyone]
    prices, worth, weights = centre, np.full(len(everyone), np.inf), np.ones(len(everyone))
    trial, smoothing = centre if guess is None else guess, _SMOOTHING
    for _ in range(_MOST_ROUNDS):
        choice, _, bound = selection.at_prices(trial, priced)
        if bound > best:
            best, centre = bound, trial
        use = selection.use(choice, bundle)
        extra = np.asarray(np.bincount(bundle, costs[choice] - costs[fallback]), float)
        better = np.flatnonzero(extra + use.T @ prices < worth - 1e-9 * (start - best) / len(everyone))
        if len(better):
            master.add(extra[better], use[:, better], better)
            choices.append(choice)
            columns.append(better)
        elif smoothing == 0:
            break
        solved = master.solve()
        if solved is None:
            break
        objective, weights, prices, worth = solved
        if start + objective - best <= tolerance * (start - best) or time.monotonic() > deadline:
            break
        smoothing = _SMOOTHING if len(better) else 0
        trial = smoothing * centre + (1 - smoothing) * prices
    shares = np.split(weights, np.cumsum([len(each) for each in columns])[:-1])
    mixed = [
        choice[np.isin(bundle, bundles[: len(share)][share > 1e-9])]
        for choice, bundles, share in zip(choices, columns, shares, strict=True)
    ]
    return Relaxation(centre, best, np.unique(np.concatenate(mixed)))


def unmix(selection: Selection, mixed: Ints) -> tuple[Ints, Floats]:
    """Per asset, its main candidate in the best mix of `mixed` and that one's share; few assets are split."""
    asset, costs = selection.candidates.asset[mixed], selection.candidates.cost[mixed]
    choice, share = selection.fallback, np.ones(len(selection.fallback))
    choice[asset] = mixed
    is_open = np.bincount(asset)[asset] > 1
    if not is_open.any():
        return choice, share
    _, first, bundle = np.unique(asset[is_open], return_index=True, return_inverse=True)
    settled = selection.use(mixed[~is_open]).sum(axis=1)
    extra = costs[is_open] - costs[is_open][first][bundle]
    master = _Master(np.maximum(selection.limits.capacity - settled, 0), len(first), max(np.abs(extra).mean(), 1e-9))
    master.add(extra, selection.use(mixed[is_open]), bundle)
    solved = master.solve()
    weights = np.zeros(len(extra)) if solved is None else solved[1]
    rising = np.argsort(weights, kind="stable")
    choice[asset[is_open][rising]], share[asset[is_open][rising]] = mixed[is_open][rising], weights[rising]
    return choice, share


def _bundle(selection: Selection, saving: Floats) -> Ints:
    """Like assets share a bundle, and each bundle has about the same share of those that have a choice."""
    has_choice = np.diff(selection.candidates.starts) > 1
    order = np.argsort(saving, kind="stable")
    rank = np.empty(len(order), np.int64)
    rank[order] = np.maximum(has_choice[order].cumsum() - 1, 0)
    count = max(int(has_choice.sum()), 1)
    return np.asarray(rank * min(_BUNDLES, count) // count)
