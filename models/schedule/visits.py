"""Visits to sites with several assets: one is paid for in each month in which any of them has work.

If each job is charged a share, and a site's shares in a month add up to no more than the visit, no plan is charged too
much. So any such shares give a lower bound, and the search looks for those that give the highest.
"""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.schedule.problem import Plan, jobs_of
from gridkeeper.models.schedule.recursions import Jobs


@dataclass(frozen=True)
class SiteVisits:
    site: Ints
    """Per asset, from 0; −1 where it shares none."""
    cost: Floats
    """Of a visit in each month, discounted."""

    @classmethod
    def of(cls, site: Ints, cost: Floats) -> "SiteVisits | None":
        """From any site numbers, negative for none; None if no two assets share one."""
        _, number, counts = np.unique(site, return_inverse=True, return_counts=True)
        is_shared = (site >= 0) & (counts[number] > 1)
        return cls(np.where(is_shared, number, -1).astype(np.int64), cost) if is_shared.any() else None

    def jobs(self, plan: Plan) -> Ints:
        """[site, month], with a last row for the assets that share none."""
        asset, month = jobs_of(plan)
        cells = self.site[asset] % (self.site.max() + 2) * len(self.cost) + month
        return np.bincount(cells, minlength=(self.site.max() + 2) * len(self.cost)).reshape(-1, len(self.cost))

    def shares(self, plan: Plan) -> Floats:
        """[asset, month]"""
        (asset, month), shares = jobs_of(plan), np.zeros(plan.shape)
        shares[asset, month] = (self.site[asset] >= 0) * self.cost[month] / self.jobs(plan)[self.site[asset], month]
        return shares

    def of_lone_jobs(self, plan: Plan) -> Floats:
        """[asset, month]: the cost of the visits that are made for one job."""
        shares = self.shares(plan)
        return np.where(shares == self.cost, shares, 0)

    def even_shares(self) -> Floats:
        """[asset, month]"""
        return np.outer((self.site >= 0) / np.bincount(self.site + 1)[self.site + 1], self.cost)


@kernel()
def balance_shares(  # noqa: C901
    members: Ints, firsts: Ints, starts: Ints, jobs: Jobs, cost: Floats, priced: Floats, shares: Floats, sweeps: int
) -> None:
    """Coordinate ascent on the bound: month by month, a visit is shared by what each asset would pay for it.

    Site s has the assets members[firsts[s] : firsts[s + 1]]. `priced` are the candidates' costs, with the shares.
    """
    months = len(cost)
    for site in range(len(firsts) - 1):
        assets = members[firsts[site] : firsts[site + 1]]
        offers = np.empty(len(assets))
        places = np.zeros(len(assets) + 1, np.int64)
        for k in range(len(assets)):
            places[k + 1] = places[k] + starts[assets[k] + 1] - starts[assets[k]]
        is_busy = np.zeros((months, places[-1]), np.bool_)
        for k in range(len(assets)):
            for own in range(places[k + 1] - places[k]):
                for code in jobs[starts[assets[k]] + own]:
                    if code:
                        is_busy[(code - 1) % months, places[k] + own] = True
        has_work = is_busy.sum(axis=1) > 0
        last_change = 0
        for turn in range(sweeps * months):
            month, level = turn % months, -np.inf
            if turn > last_change + months:
                break
            if not has_work[month]:
                continue
            for k in range(len(assets)):
                busy = idle = np.inf
                for own in range(places[k + 1] - places[k]):
                    if is_busy[month, places[k] + own]:
                        busy = min(busy, priced[starts[assets[k]] + own])
                    else:
                        idle = min(idle, priced[starts[assets[k]] + own])
                offers[k] = min(idle - busy + shares[assets[k], month], 1e3 * cost[month])
                level = max(level, offers[k] - cost[month])
            if level == -np.inf:
                continue
            # The shares are what the offers exceed a level by, which Newton's method raises until they add up.
            for _ in range(len(assets)):
                total, paying = 0.0, 0
                for offer in offers:
                    if offer > level:
                        total, paying = total + offer - level, paying + 1
                if total <= cost[month] * (1 + 1e-12):
                    break
                level += (total - cost[month]) / paying
            for k in range(len(assets)):
                change = max(offers[k] - level, 0.0) - shares[assets[k], month]
                shares[assets[k], month] += change
                last_change = turn if abs(change) > 1e-3 * cost[month] else last_change
                for own in range(places[k + 1] - places[k]):
                    priced[starts[assets[k]] + own] += change * is_busy[month, places[k] + own]
