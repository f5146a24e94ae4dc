"""What a spares policy has to decide on: prices, timing, and simulated futures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite

import numpy as np
from numpy.typing import NDArray
from scipy.special import pdtrik

from gridkeeper.models.arrays import Floats, Ints


def require_counts(least: int, **counts: float) -> None:
    for name, count in counts.items():
        if not (isfinite(count) and count == int(count) and count >= least):
            raise ValueError(f"{name} must be a whole number of at least {least}, not {count}")


def require_amounts(**amounts: float) -> None:
    for name, amount in amounts.items():
        if not (isfinite(amount) and amount >= 0):
            raise ValueError(f"{name} must be finite and not negative, not {amount}")


@dataclass(frozen=True)
class SparesProblem:
    """Times are in periods, and running costs per period."""

    lead_time: int
    purchase_cost: float
    holding_cost: float
    congestion_costs: Floats
    """[bank]: while it waits for a spare; with lost sales, once per failure that finds none."""
    discount: float
    """The factor per period, net of any growth of costs."""
    deliveries: tuple[int, ...] = ()
    """Spares already bought, by the period in which they arrive; the first entry is today's stock."""
    lost_sales: bool = False
    """The simplified problem: a failure that finds no spare is gone, and nothing has value at the end."""
    later_congestion_costs: Floats | None = None
    """[period from the second, bank], where the costs change; the last row holds ever after."""

    def __post_init__(self) -> None:
        require_counts(1, lead_time=self.lead_time)
        require_counts(0, **{f"deliveries[{period}]": count for period, count in enumerate(self.deliveries)})
        require_amounts(purchase_cost=self.purchase_cost, holding_cost=self.holding_cost)
        costs = np.ascontiguousarray(self.congestion_costs, float)
        if costs.ndim != 1 or not (np.isfinite(self.costs_by_period) & (self.costs_by_period >= 0)).all():
            raise ValueError("congestion_costs must hold one finite cost per bank, none negative")
        if not 0 < self.discount <= 1:
            raise ValueError(f"discount must lie in (0, 1], not {self.discount}")
        object.__setattr__(self, "congestion_costs", costs)

    @cached_property
    def costs_by_period(self) -> Floats:
        """[period, bank]; the last row holds ever after."""
        later = () if self.later_congestion_costs is None else (self.later_congestion_costs,)
        return np.ascontiguousarray(np.vstack([self.congestion_costs, *later]), float)

    def with_congestion_times(self, factor: float) -> "SparesProblem":
        costs = factor * self.costs_by_period
        return replace(self, congestion_costs=costs[0], later_congestion_costs=costs[1:])

    @cached_property
    def dearer_banks(self) -> Ints:
        """[bank]: how many others have a higher congestion cost."""
        return np.searchsorted(np.sort(-self.congestion_costs), -self.congestion_costs)

    @property
    def residual_value(self) -> float:
        """Of a spare that is left at the end."""
        return 0.0 if self.lost_sales else self.purchase_cost


@dataclass(frozen=True)
class FailurePaths:
    """Futures of a fleet in which every failure is met at once; a bank that waits has its later failures put off."""

    periods: int
    starts: Ints
    """Path p holds the failures starts[p] to starts[p + 1], ordered by bank and then by period."""
    bank: NDArray[np.int32]
    period: NDArray[np.int32]

    @classmethod
    def of_failures(cls, path: Ints, bank: Ints, period: Ints, *, paths: int, periods: int) -> "FailurePaths":
        """From the path, bank and period of each failure, in any order."""
        require_counts(1, paths=paths, periods=periods)
        if ((path < 0) | (path >= paths) | (bank < 0) | (period < 0) | (period >= periods)).any():
            raise ValueError("a failure's path, bank or period is out of range")
        order = np.argsort((path * (bank.max(initial=0) + 1) + bank) * periods + period, kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(path, minlength=paths))])
        return cls(periods, starts, bank[order].astype(np.int32), period[order].astype(np.int32))

    @classmethod
    def joined(cls, parts: Sequence["FailurePaths"]) -> "FailurePaths":
        starts = np.concatenate([[0], np.cumsum(np.concatenate([np.diff(part.starts) for part in parts]))])
        bank, period = np.concatenate([part.bank for part in parts]), np.concatenate([part.period for part in parts])
        return cls(parts[0].periods, starts, bank, period)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def one(self, path: int) -> "FailurePaths":
        first, end = self.starts[path : path + 2]
        return FailurePaths(self.periods, np.array([0, end - first]), self.bank[first:end], self.period[first:end])

    @cached_property
    def mean_failures(self) -> Floats:
        """[period]"""
        return np.bincount(self.period, minlength=self.periods) / len(self)

    def most_failures(self, window: int, risk: float) -> int:
        """A count that the failures of the busiest `window` periods exceed with about this probability."""
        busiest = np.convolve(self.mean_failures, np.ones(window)).max()
        return int(np.ceil(pdtrik(1 - risk, busiest))) if busiest else 0
