"""The least-cost choice of candidates within the limits, with a bound on how much better any other can be."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.coarse import choose_by_period, is_long, kinds_of
from gridkeeper.models.schedule.cuts import with_cuts
from gridkeeper.models.schedule.integer import Stop, best_switches
from gridkeeper.models.schedule.prices import Precision, relax
from gridkeeper.models.schedule.problem import Limits, Plan
from gridkeeper.models.schedule.rounding import bundled, filled, rounded
from gridkeeper.models.schedule.selection import Selection
from gridkeeper.models.schedule.visits import SiteVisits

MANY_JOBS = 5000
"""In a larger plan, rounding loses next to nothing, and a few thousand single moves cannot gain it back."""
_SOLVED_EXACTLY = 400
"""With no more candidates in doubt than this, no gap is left."""
_LARGE = 0.25
"""The share of a limit above which a job is large."""
_LARGE_SAVING = 0.1
"""Large jobs get a model of their own if there are several, and they bring this share of the saving."""
_FAR_OFF = 20
"""The visits do at this many times the wanted gap, unless another integer model has been followed."""
_TWIN_HANDICAP = 100
_COARSE_CANDIDATES = 1500
_ANNEALED_CANDIDATES = 3000
_ANNEALED_PER_JOB = 10
_TRIES_PER_KIND = 6
_HEAT = 5
"""The annealing starts at this many times the gap per job."""
_GOOD_ENOUGH = 4
"""Only a gap of this many times the wanted one is worth a second integer model."""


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
    period_nodes: tuple[int, ...] = (100, 100)
    """The most nodes of each model by period."""
    annealing: int = 150
    """Chains of moves to try, for each candidate in doubt up to a few thousand."""
    visit_rounds: int = 3
    """How often the visits are shared out anew."""

    @property
    def precision(self) -> Precision:
        return Precision(self.gap / 10, self.deadline, self.visit_rounds)


@dataclass(frozen=True)
class Solution:
    plan: Plan
    cost: float
    bound: float
    prices: Floats
    time_limited: bool
    most_exposure: float = np.inf
    """What each year was held to: the target or, if no plan was found to meet it, the nearest that was reached."""
    least_exposure: float = 0.0
    """In that case, no plan's highest year lies below this."""


def optimise(
    candidates: Candidates,
    job_use: Floats,
    limits: Limits,
    fixed: Plan,
    known: Sequence[Candidates],
    effort: Effort,
    guess: Floats | None = None,
    visits: SiteVisits | None = None,
    most_exposure: float = np.inf,
) -> Solution:
    """`known` are whole plans that keep the limits, and the answer is no worse than any. The first is the fallback.

    Every candidate holds the `fixed` jobs. `guess` gives prices to start from. Where candidates have an
    exposure, `most_exposure` caps it in each year.
    """
    selection = tight_selection(candidates, job_use, limits, fixed, known, visits, most_exposure)
    search = Search(selection, effort, guess, [selection.fallback + k for k in range(len(known))])
    search.start()
    search.settle_periods()
    search.anneal()
    search.settle_large_jobs()
    search.close_gap()
    return search.solution(len(limits))


def tight_selection(
    candidates: Candidates,
    job_use: Floats,
    limits: Limits,
    fixed: Plan,
    known: Sequence[Candidates],
    visits: SiteVisits | None,
    most_exposure: float = np.inf,
) -> Selection:
    """With cuts, and without the jobs that are too large for a period: in part, they would weaken the bound."""
    job_use = limits.all_use(job_use)
    possible = limits.fitting(job_use, limits.ceiling - limits.use(fixed, job_use))
    possible |= fixed[:, None] == np.arange(job_use.shape[2])[:, None]
    usable = candidates if possible.all() else candidates.take(candidates.within(possible))
    job_use, limits = with_cuts(job_use, limits, fixed, np.asarray(possible.any(axis=2)))
    if candidates.exposure is not None:
        limits = limits.followed_by(np.full(candidates.exposure.shape[1], most_exposure))
    return Selection(Candidates.joined([*known, usable]), job_use, limits, visits)


class Search:
    """The best choice and the best bound so far. A candidate's regret is what it adds to the Lagrangian bound."""

    def __init__(self, selection: Selection, effort: Effort, guess: Floats | None, known: Sequence[Ints]) -> None:
        self.selection, self.effort = selection, effort
        guess = None if guess is None else np.pad(guess, (0, len(selection.limits) - len(guess)))
        self.shared, self.relaxation = relax(selection, effort.precision, guess)
        best, priced, _ = self.shared.at_prices(self.relaxation.prices)
        self.regret = priced - priced[best][selection.candidates.asset]
        self.charge = (priced - selection.candidates.cost).round(5)
        self.choice = min([selection.fallback, *known], key=selection.cost)
        self.bound, self._is_polished = self.relaxation.bound, False
        self.time_limited = False

    def solution(self, limits: int) -> Solution:
        """With the prices of the first `limits`."""
        cost, plan = self.selection.cost(self.choice), self.selection.candidates.plans(self.choice)
        return Solution(plan, cost, min(self.bound, cost), self.relaxation.prices[:limits], self.time_limited)

    @property
    def gap(self) -> float:
        cost = self.selection.cost(self.choice)
        return max(cost - self.bound - 1e-12 * abs(cost), 0)

    @property
    def allowed_gap(self) -> float:
        return self.effort.gap * (self.selection.cost(self.selection.fallback) - self.bound)

    @cached_property
    def kinds(self) -> Ints:
        return kinds_of(self.selection)

    def offer(self, choice: Ints) -> None:
        self.choice = min(self.choice, filled(self.selection, choice), key=self.selection.cost)

    def start(self) -> None:
        """Round the relaxation."""
        precision, prices = self.effort.precision, self.relaxation.prices
        choice = rounded(self.shared, self.relaxation, precision)
        self.offer(self.choice)
        self.offer(choice)
        if self.selection.visits and self.gap > self.allowed_gap:
            self.offer(bundled(self.selection, choice, prices, self.regret, precision))
        self.time_limited |= self.gap > 0 and time.monotonic() > self.effort.deadline

    def bound_by_period(self, prices: Floats, nodes: int) -> Flags | None:
        """Raise the bound by the model by period; returns the candidates that it wants, if it could be solved."""
        if not is_long(self.selection).any() or (stop := self._stop(self.allowed_gap / 2, nodes)) is None:
            return None
        coarse = choose_by_period(self.shared, self.kinds, prices, self.choice, _COARSE_CANDIDATES, stop)
        self.bound = max(self.bound, min(coarse.bound, self.selection.cost(self.choice)))
        self.time_limited |= coarse.time_limited
        return coarse.wanted

    def settle_periods(self) -> None:
        """Choose each job's period, and then its month."""
        prices = self.relaxation.prices
        for turn, nodes in enumerate(self.effort.period_nodes):
            if self.gap <= self.allowed_gap * (_GOOD_ENOUGH if turn else 1) or self._is_small():
                return
            if (wanted := self.bound_by_period(prices, nodes)) is None:
                return
            effort = replace(self.effort, period_nodes=(), annealing=3 * self.effort.annealing)
            if (of_months := self._search_among(wanted, effort)) is None:
                return
            prices, self._is_polished = (prices + of_months) / 2, True

    def settle_large_jobs(self) -> None:
        """Decide the jobs that take much of a limit, while the others may be split."""
        selection, candidates, fallback = self.selection, self.selection.candidates, self.selection.fallback
        if self.gap <= self.allowed_gap * (_GOOD_ENOUGH if self._is_polished else 1):
            return
        limits = selection.limits.take(is_long(selection)) if is_long(selection).any() else selection.limits
        is_large = ~candidates.within(limits.fitting(selection.job_use, _LARGE * limits.ceiling))
        optional = np.flatnonzero(is_large[self.choice] & ~is_large[fallback])
        saving = (candidates.cost[fallback] - candidates.cost[self.choice])[optional].sum()
        matter = len(optional) > 1 and saving > _LARGE_SAVING * (selection.cost(fallback) - self.bound)
        if not matter and is_long(selection).any():
            return
        size, nodes = self.effort.large_jobs or (len(candidates), 0)
        doubtful, left_out = self._in_doubt(size, fallback)
        if len(doubtful) <= _SOLVED_EXACTLY or not 0 < is_large[doubtful].mean() < 0.5:
            return
        taken = self.choice[is_large[self.choice]]
        if self.effort.large_jobs:
            taken = self._solve(fallback, doubtful, is_large[doubtful], left_out, self.allowed_gap / 2, nodes)
        wanted = ~is_large
        wanted[fallback] = True
        wanted[np.isin(candidates.asset, candidates.asset[taken])] = False
        wanted[taken] = True
        self._search_among(wanted, self.effort)
        self.anneal()  # the large jobs could not move while the others were placed
        self._is_polished = True

    def _search_among(self, wanted: Flags, effort: Effort) -> Floats | None:
        """Offer the best choice among the wanted candidates. Returns its prices, unless it needed others."""
        selection = self.selection
        rest = np.concatenate([self.choice, selection.fallback, np.flatnonzero(wanted)])
        rest = rest[np.argsort(selection.candidates.asset[rest], kind="stable")]
        candidates = selection.candidates.take(rest)
        penalty = _GOOD_ENOUGH * (selection.cost(self.choice) - self.relaxation.bound) * ~wanted[rest]
        smaller = replace(selection, candidates=replace(candidates, cost=candidates.cost + penalty))
        share = self.allowed_gap / max(smaller.cost(smaller.fallback) - self.relaxation.bound, self.allowed_gap, 1e-9)
        search = Search(smaller, replace(effort, gap=share / 4), self.relaxation.prices, [])
        search.start()
        search.settle_periods()
        search.anneal()
        self.offer(rest[search.choice])
        self.time_limited |= search.time_limited
        return search.relaxation.prices if wanted[rest[search.choice]].all() else None

    def anneal(self) -> None:
        if self.gap <= self.allowed_gap or not self.effort.annealing or time.monotonic() > self.effort.deadline:
            return
        selection, choice = self.selection, self.choice
        jobs = max(int(np.count_nonzero(selection.candidates.jobs[choice])), 1)
        if jobs > MANY_JOBS:
            return
        pool = self._in_doubt(max(_ANNEALED_CANDIDATES, _ANNEALED_PER_JOB * jobs), choice)[0]
        if not len(pool):
            return
        pool = np.union1d(pool, choice[selection.candidates.asset[pool]])
        # Leaving a job out is one candidate among its many months, and would hardly ever be tried.
        tries = -(-_TRIES_PER_KIND // np.bincount(self.kinds[pool])[self.kinds[pool]])
        hottest = _HEAT * (selection.cost(choice) - self.relaxation.bound) / max(jobs, 10 * _HEAT)
        chains = self.effort.annealing * min(len(pool), 2 * _ANNEALED_CANDIDATES)
        temperatures = hottest * np.exp(np.linspace(0, -4, chains))
        self.offer(selection.annealed(choice, np.repeat(pool, tries), self.relaxation.prices, temperatures))

    def close_gap(self) -> None:
        for size, nodes in self.effort.rounds:
            doubtful, left_out = self._in_doubt(size, self.choice)
            is_small = len(doubtful) <= _SOLVED_EXACTLY and left_out == np.inf
            allowed = 0 if is_small else self.allowed_gap
            if self.gap <= allowed * (_GOOD_ENOUGH if self._is_polished else 1):
                return
            if self.selection.visits and not is_small and not self._is_far_off():
                return  # with a variable for each visit, the model is slow and seldom gains
            whole = np.ones(len(doubtful), bool)
            taken = self._solve(self.choice, doubtful, whole, left_out, allowed, 100 * nodes if is_small else nodes)
            choice, self._is_polished = self.choice.copy(), True
            choice[self.selection.candidates.asset[taken]] = taken
            if (self.selection.room(choice) >= 0).all():
                self.offer(choice)

    def _is_far_off(self) -> bool:
        return not self._is_polished and self.gap > _FAR_OFF * self.allowed_gap

    def _is_small(self) -> bool:
        could_help = self.regret <= self.selection.cost(self.choice) - self.relaxation.bound
        return bool(self.effort.rounds and np.count_nonzero(could_help) <= _SOLVED_EXACTLY)

    def _stop(self, gap: float, nodes: int) -> Stop | None:
        seconds = min(self.effort.deadline - time.monotonic(), 1e9)
        self.time_limited |= seconds <= 0
        return Stop(gap, nodes, seconds) if seconds > 0 else None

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
        if (stop := self._stop(gap, nodes)) is None:
            return doubtful[:0]
        result = best_switches(self.selection, start, doubtful, whole, stop)
        self.time_limited |= result.time_limited
        # A better choice either stays among the doubtful candidates, or pays the regret of one that was left out.
        reached = min(result.bound, self.relaxation.bound + left_out, self.selection.cost(self.choice))
        self.bound = max(self.bound, reached)
        return result.taken
