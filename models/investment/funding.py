"""Which jobs a year's limits pay for: those of the highest rank, as far as the money and labour reach."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridkeeper.models.actions import LABOUR, MAINTAIN, MONEY
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.investment.positions import helper
from gridkeeper.models.investment.problem import ACTIONS, YearlyLimit

RANKS = 512
UNFUNDED, REQUIRED = 0, RANKS - 1
"""The ranks of a job that gets no money, and of one that comes before all others."""
SHARE = 2

_DROPPED_BITS = 19
"""Of a single-precision number, which leaves sixteen ranks to each doubling."""
_RANK_OF_ONE = 320


class Limits(NamedTuple):
    scope: Flags
    """[limit, class, action]"""
    resource: Ints
    capacity: Floats
    """[year, limit]"""
    is_open: Flags
    """[year, class, action]: whether no limit rules that work out."""
    first_year: int
    """Nothing is funded before it."""


def limits_of(limits: Sequence[YearlyLimit], classes: int, years: int, plan_years: float) -> Limits:
    """The year in which a plan ends has the rest of its limits."""
    scope = np.array([each.scope(classes) for each in limits], bool).reshape(-1, classes, ACTIONS)
    capacity = np.array([each.over(years) for each in limits], float).reshape(-1, years).T.copy()
    is_open = ~((capacity <= 0)[:, :, None, None] & scope).any(axis=1)
    first_year = int(plan_years)
    capacity[first_year : first_year + 1] *= 1 - plan_years % 1
    return Limits(scope, np.array([each.resource for each in limits], np.int64), capacity, is_open, first_year)


@helper
def rank_of(benefit_per_cost: float) -> int:
    """Jobs within about 4% of each other share a rank, so that millions of them need no sorting."""
    if not benefit_per_cost > 0:
        return UNFUNDED
    steps = int(np.float32(benefit_per_cost).view(np.int32) - np.float32(1).view(np.int32)) >> _DROPPED_BITS
    return min(max(steps + _RANK_OF_ONE, UNFUNDED + 1), REQUIRED - 1)


@helper
def benefit_of(rank: int) -> float:
    """The least of that rank."""
    bits = np.int32(((rank - _RANK_OF_ONE) << _DROPPED_BITS) + np.float32(1).view(np.int32))
    return float(bits.view(np.float32)) if rank != UNFUNDED else 0.0


@helper
def grant(limits: Limits, year: int, is_asked: Flags, asked: Floats, granted: Floats) -> int:
    """Use up the year's capacity on `asked`, and return the highest rank that got less than it asked for.

    Both arrays are [rank, class, action, resource]; `granted` also has the SHARE of what was asked.
    """
    cut_off, room = UNFUNDED, limits.capacity[year]
    for rank in range(REQUIRED, UNFUNDED - 1, -1):
        for asset_class in range(asked.shape[1] if is_asked[rank] else 0):
            for action in range(MAINTAIN, ACTIONS):
                use, given = asked[rank, asset_class, action], granted[rank, asset_class, action]
                is_open = year >= limits.first_year and limits.is_open[year, asset_class, action]
                share = 1.0 if is_open and rank != UNFUNDED else 0.0
                for limit in range(len(room)):
                    if limits.scope[limit, asset_class, action] and use[limits.resource[limit]] > room[limit]:
                        share = min(share, room[limit] / use[limits.resource[limit]])
                given[MONEY], given[LABOUR], given[SHARE] = share * use[MONEY], share * use[LABOUR], share
                for limit in range(len(room)):
                    if limits.scope[limit, asset_class, action]:
                        room[limit] = max(room[limit] - given[limits.resource[limit]], 0.0)
                cut_off = max(cut_off, rank if share < 1 else UNFUNDED)
    return cut_off
