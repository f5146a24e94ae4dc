"""The problem that `optimal` and `two_stage` share: one candidate per asset, at least cost, within the limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates, list_jobs
from gridkeeper.models.schedule.choosing import choose_at_prices, switch_in_turn
from gridkeeper.models.schedule.problem import Limits


@dataclass(frozen=True)
class Selection:
    """Each asset's first candidate is a fallback, and the fallbacks keep the limits together.

    A choice is an array with the index of a candidate for each asset.
    """

    candidates: Candidates
    job_use: Floats
    limits: Limits

    @property
    def fallback(self) -> Ints:
        return self.candidates.starts[:-1].copy()

    def cost(self, choice: Ints) -> float:
        return float(self.candidates.cost[choice].sum())

    def use(self, which: Ints, column: Ints | None = None) -> sparse.csc_array:
        """[limit, column]: what the candidates use, each in a column of its own unless they are given one."""
        months = self.candidates.months
        row, action, month = list_jobs(self.candidates.jobs[which], months)
        use = self.job_use[self.candidates.asset[which][row], :, action]
        column = np.arange(len(which)) if column is None else column
        resources = self.job_use.shape[1]
        cells = (months * np.arange(resources) + month[:, None]).ravel(), np.repeat(column[row], resources)
        monthly = sparse.csc_array((use.ravel(), cells), shape=(resources * months, column.max(initial=-1) + 1))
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
        """The choice after each asset in turn has taken what is cheapest by `costs` and still fits."""
        each, choice = self.candidates, choice.copy()
        switch_in_turn(order, each.starts, costs, each.jobs, self.job_use, self._limits_of, self.room(choice), choice)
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
