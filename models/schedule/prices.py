"""Prices on the limits by column generation, which also gives a lower bound and a nearly whole solution."""

import time
from dataclasses import dataclass, replace

import highspy
import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.selection import Selection

_BUNDLES = 100
_MOST_ROUNDS = 300
_SMOOTHING = 0.6
_ROUGH = 0.01
_NO_SAVING = 1e-6
"""Of what could be saved without limits. Where they leave no room, a share of the saving would never be reached."""
_MOST_SIMPLEX_ASSETS = 3000
"""The simplex method's time grows with the square of the assets that are mixed."""


@dataclass(frozen=True)
class Precision:
    tolerance: float
    """How close the bound must come to the relaxation, as a share of the saving."""
    deadline: float = np.inf
    visit_rounds: int = 3
    """How often the visits are shared out anew."""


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

    def add(self, costs: Floats, use: Floats, bundle: Ints) -> None:
        count = len(costs)
        column, row = np.nonzero(np.column_stack([use != 0, np.ones(count, bool)]))
        is_use = row < use.shape[1]
        values = np.ones(len(row))
        values[is_use] = use[column[is_use], row[is_use]] * self._row_scale[row[is_use]]
        row[~is_use] += bundle
        matrix = len(row), np.searchsorted(column, np.arange(count)).astype(np.int32), row.astype(np.int32), values
        self._highs.addCols(count, costs / self._cost_scale, np.zeros(count), np.full(count, np.inf), *matrix)

    def prefer_interior_point(self) -> None:
        self._highs.setOptionValue("solver", "ipm")

    def solve(self) -> tuple[float, Floats, Floats, Floats] | None:
        """The objective, the weights, the prices of the limits and the worth of each bundle."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution, limits = self._highs.getSolution(), len(self._row_scale)
        duals = np.array(solution.row_dual) * self._cost_scale
        objective = self._highs.getObjectiveValue() * self._cost_scale
        return objective, np.array(solution.col_value), np.maximum(-duals[:limits] * self._row_scale, 0), duals[limits:]


def relax(selection: Selection, precision: Precision, guess: Floats | None) -> tuple[Selection, Relaxation]:
    """The selection with each job charged a share of its visit, and the relaxation of that."""
    visits = selection.visits
    if visits is None:
        return selection, find_prices(selection, precision, guess)
    shares = visits.even_shares()
    if guess is None:
        guess = find_prices(selection.charging(shares), replace(precision, tolerance=_ROUGH)).prices
    for _ in range(precision.visit_rounds):
        shares = selection.balanced(visits, shares, guess)
        shared = selection.charging(shares)
        relaxation = find_prices(shared, precision, guess)
        guess = relaxation.prices
    return shared, relaxation


def find_prices(selection: Selection, precision: Precision, guess: Floats | None = None) -> Relaxation:
    """Dantzig-Wolfe decomposition.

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
    least_saving = _NO_SAVING * (start - best)
    for _ in range(_MOST_ROUNDS):
        choice, _, bound = selection.at_prices(trial, priced)
        if bound > best:
            best, centre = bound, trial
        use = selection.use(choice, bundle)
        extra = np.asarray(np.bincount(bundle, costs[choice] - costs[fallback]), float)
        better = np.flatnonzero(extra + use @ prices < worth - 1e-9 * (start - best) / len(everyone))
        if len(better):
            master.add(extra[better], use[better], better)
            choices.append(choice)
            columns.append(better)
        elif smoothing == 0:
            break
        solved = master.solve()
        if solved is None:
            break
        objective, weights, prices, worth = solved
        is_close = start + objective - best <= precision.tolerance * max(start - best, least_saving)
        if is_close or time.monotonic() > precision.deadline:
            break
        smoothing = _SMOOTHING if len(better) else 0
        trial = smoothing * centre + (1 - smoothing) * prices
    is_mixed, first = np.zeros(len(costs), bool), 0
    for choice, bundles in zip(choices, columns, strict=True):
        share, first = weights[first : first + len(bundles)], first + len(bundles)
        is_used = np.zeros(len(everyone), bool)
        is_used[bundles[: len(share)][share > 1e-9]] = True
        is_mixed[choice[is_used[bundle]]] = True
    return Relaxation(centre, best, np.flatnonzero(is_mixed))


def unmix(selection: Selection, mixed: Ints) -> tuple[Ints, Floats]:
    """Per asset, its main candidate in the best mix of `mixed` and that one's share; few assets are split."""
    asset, costs = selection.candidates.asset[mixed], selection.candidates.cost[mixed]
    choice, share = selection.fallback, np.ones(len(selection.fallback))
    choice[asset] = mixed
    is_open = np.bincount(asset)[asset] > 1
    if not is_open.any():
        return choice, share
    _, first, bundle = np.unique(asset[is_open], return_index=True, return_inverse=True)
    settled = selection.limits.ceiling - selection.room(mixed[~is_open])
    extra = costs[is_open] - costs[is_open][first][bundle]
    master = _Master(np.maximum(selection.limits.capacity - settled, 0), len(first), max(np.abs(extra).mean(), 1e-9))
    master.add(extra, selection.use(mixed[is_open]), bundle)
    if len(first) > _MOST_SIMPLEX_ASSETS:
        master.prefer_interior_point()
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
