"""The problem that `optimal` and `two_stage` share: one candidate per asset, at least cost, within the limits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates, list_jobs
from gridkeeper.models.schedule.choosing import choose_at_prices, switch_in_turn
from gridkeeper.models.schedule.problem import Limits
from gridkeeper.models.schedule.visits import SiteVisits, balance_shares

_SWEEPS = 8


@dataclass(frozen=True)
class Selection:
    """Each asset's first candidate is a fallback, and the fallbacks keep the limits together.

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
        visiting = 0 if self.visits is None else self.visits.shares(self.candidates.plans(choice)).sum()
        return float(self.candidates.cost[choice].sum() + visiting)

    def charging(self, shares: Floats) -> "Selection":
        """With a charge by [asset, month] on each job in place of the visits."""
        each = self.candidates
        cost = each.cost.copy()
        for codes in each.jobs.T:
            busy = np.flatnonzero(codes)
            cost[busy] += shares[each.asset[busy], (codes[busy] - 1) % each.months]
        return replace(self, candidates=replace(each, cost=cost), visits=None)

    def balanced(self, visits: SiteVisits, shares: Floats, prices: Floats) -> Floats:
        """Shares of the visits that give a higher bound at these prices."""
        members = np.argsort(visits.site, kind="stable")[np.count_nonzero(visits.site < 0) :]
        firsts = np.flatnonzero(np.diff(visits.site[members], prepend=-1, append=-1))
        each, priced, shares = self.candidates, self.charging(shares).at_prices(prices)[1], shares.copy()
        balance_shares(members, firsts, each.starts, each.jobs, visits.cost, priced, shares, _SWEEPS)
        return shares

    def use(self, which: Ints, column: Ints | None = None) -> sparse.csc_array:
        """[limit, column]: what the candidates use, each in a column of its own unless they are given one."""
        months = self.candidates.months
        row, action, month = list_jobs(self.candidates.jobs[which], months)
        use = self.job_use[self.candidates.asset[which][row], :, action]
        column = np.arange(len(which)) if column is None else column
        job, resource = np.nonzero(use)
        cells = months * resource + month[job], column[row[job]]
        monthly = sparse.csc_array(
            (use[job, resource], cells), shape=(use.shape[1] * months, column.max(initial=-1) + 1)
        )
        return sparse.csc_array(self._matrix @ monthly)

    def room(self, choice: Ints) -> Floats:
        return np.asarray(self.limits.ceiling - self.use(choice, np.zeros_like(choice)).toarray()[:, 0])

    def at_prices(self, prices: Floats, priced: Floats | None = None) -> tuple[Ints, Floats, float]:
        """Each asset's best candidate when the limits carry prices, all priced costs, and the Lagrangian bound."""
        each = self.candidates
        choice, priced = self.fallback, np.empty(len(each)) if priced is None else priced
        monthly = (self._matrix.T @ prices).reshape(-1, each.months)
        choose_at_prices(each.starts, each.cost, each.jobs, self.job_use, monthly, priced, choice)
        return choice, priced, float(priced[choice].sum() - prices @ self.limits.capacity)

    def switched(self, choice: Ints, order: Ints, costs: Floats) -> Ints:
        """The choice after each asset in turn has taken what fits and is cheapest by `costs`, with its visits."""
        each, choice = self.candidates, choice.copy()
        visits = self.visits or SiteVisits(np.full(len(choice), -1), np.zeros(each.months))
        state = visits.site, visits.jobs(each.plans(choice)), visits.cost
        switch_in_turn(
            order, each.starts, costs, each.jobs, self.job_use, self._limits_of, self.room(choice), choice, state
        )
        return choice

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        return sparse.csr_array(self.limits.matrix(self.job_use.shape[1]))

    @cached_property
    def _limits_of(self) -> Ints:
        month, limit = np.nonzero(self.limits.covers.T)
        place = np.arange(len(month)) - np.searchsorted(month, month)
        listed = np.full((self.candidates.months, place.max(initial=0) + 1, 2), -1)
        listed[month, place] = np.column_stack([limit, self.limits.resource[limit]])
        return listed
