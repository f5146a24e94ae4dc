"""The problem that `optimal` and `two_stage` share: one candidate per asset, at least cost, within the limits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.choosing import (
    Annealing,
    Demands,
    add_use,
    anneal,
    choose_at_prices,
    count_visits,
    switch_in_turn,
)
from gridkeeper.models.schedule.problem import Limits
from gridkeeper.models.schedule.visits import SiteVisits, balance_shares

_SWEEPS = (3, 8)
_CANDIDATES_SWEPT = 200_000
_VISITS_OF_REGRET = 1.5


@dataclass(frozen=True)
class Selection:
    """Each asset's first candidate is a fallback, and the fallbacks keep the limits together.

    The last limits cap the candidates' `exposure`, if they have one.
    A choice is an array with the index of a candidate for each asset.
    """

    candidates: Candidates
    job_use: Floats
    limits: Limits
    visits: SiteVisits | None = None
    """Paid for on top of the candidates' costs."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "job_use", self.limits.all_use(self.job_use))

    @property
    def fallback(self) -> Ints:
        return self.candidates.starts[:-1].copy()

    def cost(self, choice: Ints) -> float:
        return float(self.candidates.cost[choice].sum() + (self._visited(choice)[1] if self.visits else 0))

    def with_capacity(self, capacity: Floats) -> "Selection":
        return replace(self, limits=replace(self.limits, capacity=capacity))

    def charging(self, shares: Floats) -> "Selection":
        """With a charge by [asset, month] on each job in place of the visits."""
        each, (row, place) = self.candidates, self.candidates.listed
        cost = each.cost + np.bincount(row, shares.ravel()[place], len(each))
        return replace(self, candidates=replace(each, cost=cost), visits=None)

    def balanced(self, visits: SiteVisits, shares: Floats, prices: Floats) -> Floats:
        """Shares of the visits that give a higher bound at these prices."""
        members = np.argsort(visits.site, kind="stable")[np.count_nonzero(visits.site < 0) :]
        firsts = np.flatnonzero(np.diff(visits.site[members], prepend=-1, append=-1))
        each, (best, priced, _), shares = self.candidates, self.charging(shares).at_prices(prices), shares.copy()
        # Any shares give a bound, so the candidates that no shares would make best are left out.
        is_near = priced <= priced[best][each.asset] + _VISITS_OF_REGRET * visits.cost.max()
        near = each.take(is_near)
        sweeps = int(np.clip(_CANDIDATES_SWEPT / len(near), *_SWEEPS))
        balance_shares(members, firsts, near.starts, near.jobs, visits.cost, priced[is_near], shares, sweeps)
        return shares

    def use(self, which: Ints, row: Ints | None = None) -> Floats:
        """[row, limit]: what the candidates use, each in a row of its own unless they are given one."""
        row = np.arange(len(which)) if row is None else row
        use = np.zeros((row.max(initial=-1) + 1, len(self.limits)))
        add_use(self._demands, which, row, use)
        return use

    def room(self, choice: Ints) -> Floats:
        return np.asarray(self.limits.ceiling - self.use(choice, np.zeros_like(choice)).sum(axis=0))

    def at_prices(self, prices: Floats, priced: Floats | None = None) -> tuple[Ints, Floats, float]:
        """Each asset's best candidate when the limits carry prices, all priced costs, and the Lagrangian bound."""
        each, costs, years = self.candidates, self.candidates.cost, self._demands.exposure.shape[1]
        choice, priced = self.fallback, np.empty(len(each)) if priced is None else priced
        binds = prices != 0
        monthly = (prices[binds] @ self.limits.take(binds).matrix(self.job_use.shape[1])).reshape(-1, each.months)
        if years:
            costs = costs + self._demands.exposure @ prices[-years:]
        choose_at_prices(each.starts, costs, self._demands, monthly, priced, choice)
        return choice, priced, float(priced[choice].sum() - prices @ self.limits.capacity)

    def switched(self, choice: Ints, order: Ints, costs: Floats) -> Ints:
        """The choice after each asset in turn has taken what fits and is cheapest by `costs`, with its visits."""
        room, site_jobs, choice = self.room(choice), self._visited(choice)[0], choice.copy()
        switch_in_turn(order, self.candidates.starts, costs, self._demands, room, site_jobs, choice)
        return choice

    def annealed(self, choice: Ints, pool: Ints, prices: Floats, temperatures: Floats) -> Ints:
        """The best choice that a random search among the `pool` meets, from one that keeps the limits."""
        room, limits = self.room(choice), self.limits
        search = Annealing(
            pool, self.at_prices(prices)[1], temperatures, float(prices @ room), limits.resource, limits.covers
        )
        found = anneal(search, self.candidates.cost, self._demands, room, self._visited(choice)[0], choice.copy())
        return found if (self.room(found) >= 0).all() else choice

    def _visited(self, choice: Ints) -> tuple[Ints, float]:
        """The jobs by site and month, and what their visits cost."""
        site_jobs = np.zeros((self._demands.site.max() + 1, self.candidates.months), np.int64)
        return site_jobs, count_visits(self._demands, choice, site_jobs)

    @cached_property
    def _demands(self) -> Demands:
        each = self.candidates
        month, limit = np.nonzero(self.limits.covers.T)
        place = np.arange(len(month)) - np.searchsorted(month, month)
        limits_of = np.full((each.months, place.max(initial=0) + 1, 2), -1)
        limits_of[month, place] = np.column_stack([limit, self.limits.resource[limit]])
        action, month = np.divmod(np.arange(-1, (self.job_use.shape[2] - 1) * each.months), each.months)
        exposure = np.empty((len(each), 0)) if each.exposure is None else each.exposure
        visits = self.visits or SiteVisits(np.full(len(self.job_use), -1), np.zeros(each.months))
        job_use = np.ascontiguousarray(self.job_use)
        return Demands(each.asset, each.jobs, job_use, exposure, action + 1, month, limits_of, visits.site, visits.cost)
