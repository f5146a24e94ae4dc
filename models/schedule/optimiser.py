"""The least-cost choice of candidates within the limits, with a bound on how much better any other can be."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.cuts import with_cuts
from gridkeeper.models.schedule.integer import Stop, best_switches
from gridkeeper.models.schedule.prices import Relaxation, find_prices, unmix
from gridkeeper.models.schedule.problem import MONEY, Limits, Plan
from gridkeeper.models.schedule.selection import Selection
from gridkeeper.models.schedule.visits import SiteVisits

_SOLVED_EXACTLY = 400
"""With no more candidates in doubt than this, no gap is left."""
_LARGE = 0.25
"""The share of a limit above which a job is large."""
_TWIN_HANDICAP = 100
_SHARING_ROUNDS = 3
_GOOD_ENOUGH = 4
"""Only a gap of this many times the wanted one is worth a second integer model."""
_GOOD_ENOUGH_WITH_VISITS = 20
"""Their variables make that model much slower."""


@dataclass(frozen=True)
class Effort:
    """When to stop. Only the deadline can make two runs differ."""

    gap: float = 0.001
    """As a share of the saving over the fallback."""
    rounds: tuple[tuple[int, int], ...] = ((1500, 50), (6000, 50))
    """The integer models to try in turn: the most candidates, and the most nodes."""
    large_jobs: tuple[int, int] | None = (15_000, 300)
    """The same for the model in which only large jobs are whole; without it, they stay as rounding left them."""
    deadline: float = np.inf
    """On the clock of `time.monotonic`."""


@dataclass(frozen=True)
class Solution:
    plan: Plan
    cost: float
    bound: float
    prices: Floats
    time_limited: bool


def optimise(
    candidates: Candidates,
    job_use: Floats,
    limits: Limits,
    fixed: Plan,
    known: Sequence[Candidates],
    effort: Effort,
    guess: Floats | None = None,
    visits: SiteVisits | None = None,
) -> Solution:
    """`known` are whole plans that keep the limits, and the answer is no worse than any. The first is the fallback.

    Every candidate holds the `fixed` jobs. `guess` gives prices to start from.
    """
    # A job too large for a period on its own would still enter the relaxation in part, and weaken the bound.
    possible = limits.fitting(job_use, limits.ceiling - limits.use(fixed, job_use))
    possible |= fixed[:, None] == np.arange(job_use.shape[2])[:, None]
    usable = candidates if possible.all() else candidates.take(candidates.within(possible))
    selection = Selection(
        Candidates.joined([*known, usable]),
        *with_cuts(job_use, limits, fixed, np.asarray(possible.any(axis=2))),
        visits,
    )
    guess = None if guess is None else np.pad(guess, (0, len(selection.limits) - len(limits)))
    search = _Search(selection, effort, guess, [selection.fallback + k for k in range(len(known))])
    search.settle_large_jobs()
    search.close_gap()
    cost = selection.cost(search.choice)
    plan = selection.candidates.plans(search.choice)
    return Solution(plan, cost, min(search.bound, cost), search.relaxation.prices[: len(limits)], search.time_limited)


class _Search:
    """The best choice and the best bound so far. A candidate's regret is what it adds to the Lagrangian bound."""

    def __init__(self, selection: Selection, effort: Effort, guess: Floats | None, known: Sequence[Ints]) -> None:
        self.selection, self.effort = selection, effort
        shared, self.relaxation = relax(selection, effort.gap / 10, effort.deadline, guess)
        best, priced, _ = shared.at_prices(self.relaxation.prices)
        self.regret = priced - priced[best][selection.candidates.asset]
        self.charge = (priced - selection.candidates.cost).round(5)
        starts = [_rounded(shared, self.relaxation, self.regret), *known]
        if selection.visits:
            starts.append(_bundled(selection, selection.visits, starts[0], self.relaxation.prices, effort))
        self.choice = _filled(selection, min(starts, key=selection.cost))
        self.bound, self._is_polished = self.relaxation.bound, False
        self.time_limited = self.gap > 0 and time.monotonic() > effort.deadline

    @property
    def gap(self) -> float:
        cost = self.selection.cost(self.choice)
        return max(cost - self.bound - 1e-12 * abs(cost), 0)

    @property
    def allowed_gap(self) -> float:
        return self.effort.gap * (self.selection.cost(self.selection.fallback) - self.bound)

    def settle_large_jobs(self) -> None:
        """Most of the gap comes from jobs that take much of a period. Decide those while the others may be split."""
        selection, candidates, fallback = self.selection, self.selection.candidates, self.selection.fallback
        if self.gap <= self.allowed_gap:
            return
        is_large = ~candidates.within(selection.limits.fitting(selection.job_use, _LARGE * selection.limits.ceiling))
        size, nodes = self.effort.large_jobs or (len(candidates), 0)
        doubtful, left_out = self._in_doubt(size, fallback)
        if len(doubtful) <= _SOLVED_EXACTLY or not 0 < is_large[doubtful].mean() < 0.5:
            return
        taken = self.choice[is_large[self.choice]]
        if self.effort.large_jobs:
            taken = self._solve(fallback, doubtful, is_large[doubtful], left_out, self.allowed_gap / 2, nodes)
        start = fallback.copy()
        start[candidates.asset[taken]] = taken
        if (selection.room(start) >= 0).all():
            is_open = ~is_large & (start == fallback)[candidates.asset]
            is_open[start] = False
            rest = np.concatenate([start, np.flatnonzero(is_open)])
            rest = rest[np.argsort(candidates.asset[rest], kind="stable")]
            smaller = replace(selection, candidates=candidates.take(rest))
            search = _Search(smaller, replace(self.effort, rounds=self.effort.rounds[:1]), self.relaxation.prices, [])
            search.close_gap(self.allowed_gap / 4)
            self.choice = min(self.choice, _filled(selection, rest[search.choice]), key=selection.cost)
            self.time_limited |= search.time_limited
            self._is_polished = True

    def close_gap(self, allowed_gap: float | None = None) -> None:
        for size, nodes in self.effort.rounds:
            doubtful, left_out = self._in_doubt(size, self.choice)
            is_small = len(doubtful) <= _SOLVED_EXACTLY and left_out == np.inf and allowed_gap is None
            allowed = 0 if is_small else self.allowed_gap if allowed_gap is None else allowed_gap
            good_enough = _GOOD_ENOUGH_WITH_VISITS if self.selection.visits else _GOOD_ENOUGH
            if self.gap <= allowed * (good_enough if self._is_polished else 1):
                return
            whole = np.ones(len(doubtful), bool)
            taken = self._solve(self.choice, doubtful, whole, left_out, allowed, 100 * nodes if is_small else nodes)
            choice, self._is_polished = self.choice.copy(), True
            choice[self.selection.candidates.asset[taken]] = taken
            if (self.selection.room(choice) >= 0).all():
                self.choice = _filled(self.selection, choice)

    def _in_doubt(self, size: int, start: Ints) -> tuple[Ints, float]:
        """The candidates that a better choice could hold, `size` at most, and the least regret of any left out."""
        could_help = self.regret <= self.selection.cost(self.choice) - self.relaxation.bound
        could_help[self.choice] = True
        could_help[start] = False
        doubtful = np.flatnonzero(could_help)
        if len(doubtful) <= size:
            return doubtful, np.inf
        # Candidates of an asset that pay the same for the limits are near twins, so one of each kind comes first.
        regret, asset, charge = self.regret[doubtful], self.selection.candidates.asset[doubtful], self.charge[doubtful]
        by_kind = np.lexsort((regret, charge, asset))
        is_twin = np.zeros(len(doubtful), bool)
        is_twin[by_kind[1:]] = (np.diff(asset[by_kind]) == 0) & (np.diff(charge[by_kind]) == 0)
        order = np.argsort(np.where(is_twin, _TWIN_HANDICAP, 1) * regret, kind="stable")
        return np.sort(doubtful[order[:size]]), float(regret[order[size:]].min())

    def _solve(self, start: Ints, doubtful: Ints, whole: Flags, left_out: float, gap: float, nodes: int) -> Ints:
        seconds = min(self.effort.deadline - time.monotonic(), 1e9)
        if seconds <= 0:
            self.time_limited = True
            return doubtful[:0]
        result = best_switches(self.selection, start, doubtful, whole, Stop(gap, nodes, seconds))
        self.time_limited |= result.time_limited
        # A better choice either stays among the doubtful candidates, or pays the regret of one that was left out.
        reached = min(result.bound, self.relaxation.bound + left_out, self.selection.cost(self.choice))
        self.bound = max(self.bound, reached)
        return result.taken


def relax(
    selection: Selection, tolerance: float, deadline: float, guess: Floats | None
) -> tuple[Selection, Relaxation]:
    """The selection with each job charged a share of its visit, and the relaxation of that."""
    visits = selection.visits
    if visits is None:
        return selection, find_prices(selection, tolerance, deadline, guess)
    shares, prices = visits.even_shares(), np.zeros(len(selection.limits)) if guess is None else guess
    for _ in range(_SHARING_ROUNDS):
        shares = selection.balanced(visits, shares, prices)
        shared = selection.charging(shares)
        relaxation = find_prices(shared, tolerance, deadline, prices)
        prices = relaxation.prices
    return shared, relaxation


def _bundled(selection: Selection, visits: SiteVisits, choice: Ints, prices: Floats, effort: Effort) -> Ints:
    """Assets join visits where that pays at the prices; then the limits are shared out again among those visits."""
    best, everyone = choice, np.arange(len(choice))
    unlimited = replace(selection, limits=Limits.of(selection.candidates.months))
    for _ in range(_SHARING_ROUNDS):
        priced = selection.at_prices(prices)[1]
        for _ in range(2):
            choice = unlimited.switched(choice, everyone, priced)
        plan = selection.candidates.plans(choice)
        is_alone = (visits.jobs(plan)[visits.site] == (plan > 0)) & (visits.site >= 0)[:, None]
        shared = selection.charging(is_alone * visits.cost)
        relaxation = find_prices(shared, effort.gap / 10, effort.deadline, prices)
        prices = relaxation.prices
        choice = _filled(selection, _rounded(shared, relaxation, shared.at_prices(prices)[1]))
        best = min(best, choice, key=selection.cost)
    return best


def _rounded(selection: Selection, relaxation: Relaxation, regret: Floats) -> Ints:
    """The relaxed solution's whole part, then its split assets as well as they fit, largest first."""
    main, share = unmix(selection, relaxation.mixed)
    is_whole = share > 1 - 1e-7
    choice = np.where(is_whole, main, selection.fallback)
    if (selection.room(choice) < 0).any():
        wanted = np.ones(len(regret))
        wanted[main] = 0
        choice = selection.switched(selection.fallback, np.argsort(-share, kind="stable"), wanted)
    pending = np.flatnonzero(choice != main)
    size = selection.job_use[pending, MONEY].max(axis=1)
    return _filled(selection, selection.switched(choice, pending[np.lexsort((-share[pending], -size))], regret))


def _filled(selection: Selection, choice: Ints) -> Ints:
    """Spend what is left, on the assets with most to gain first."""
    candidates = selection.candidates
    gain = candidates.cost[choice] - np.minimum.reduceat(candidates.cost, candidates.starts[:-1])
    order = np.argsort(-gain, kind="stable")[: None if selection.visits else np.count_nonzero(gain)]
    return selection.switched(choice, order, candidates.cost)
