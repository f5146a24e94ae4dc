"""The best order of repair when crews are few: a continuous-time Markov decision process, by average cost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridkeeper.models.arrays import HOURS_PER_YEAR, Floats
from gridkeeper.models.network.aggregation import aggregate_excursion
from gridkeeper.models.network.iteration import Iteration, Transitions
from gridkeeper.models.network.outages import Outages


@dataclass(frozen=True)
class RepairPolicy:
    lower_mw: float
    upper_mw: float
    """With `lower_mw`, bounds on the long-run mean load shed of the model that was solved."""
    converged: bool
    iterations: int
    benefit_mw: tuple[Floats, ...]
    """Per level, [outage, failure]: MWh saved per hour of work on this element. Crews go to the highest."""


class RepairProcess:
    """Outages as states, each with its load shed. Crews can be moved at any time, and none idles beside work."""

    def __init__(self, outages: Outages, shed_mw: ArrayLike) -> None:
        self.outages, self.shed_mw = outages, np.array(shed_mw, float)
        if self.shed_mw.shape != (len(outages),) or not (np.isfinite(self.shed_mw) & (self.shed_mw >= 0)).all():
            raise ValueError("give one finite load shed, not negative, per outage")
        if not all(each.failure_rate > 0 for each in outages.components):
            raise ValueError("every component needs a positive failure rate")
        failure_rate = np.array([each.failure_rate for each in outages.components])
        repair_rate = np.array([each.repair_rate for each in outages.components])
        # Arrays run [failure, outage] from here on, so that sums over a state's few failures are quick.
        self.repaired = [np.ascontiguousarray(level.repaired.T) for level in outages.levels]
        self.repair_rate = [repair_rate[np.ascontiguousarray(level.failed.T)] for level in outages.levels]
        self.failure_rate: list[sparse.csr_array] = []
        """Per level but the last, [outage, outage of the next level]."""
        for below, level in zip(outages.levels, outages.levels[1:], strict=False):
            outage, place = np.nonzero(level.exposed)
            rates = level.exposed[outage, place] * failure_rate[level.failed[outage, place]]
            shape = (len(below.failed), len(level.failed))
            self.failure_rate.append(sparse.csr_array((rates, (level.repaired[outage, place], outage)), shape=shape))
        self.escape_rate = outages.further_failure_rate()
        """From each outage of the last level to those that are left out."""

    @property
    def is_exact(self) -> bool:
        """Whether every outage that can occur is a state."""
        return not self.escape_rate.any()

    def solve(
        self,
        crews: int,
        *,
        whole_load_mw: float | None = None,
        worst: bool = False,
        tolerance: float = 1e-8,
        accelerated: bool = True,
    ) -> RepairPolicy:
        """The best policy, or the worst, to a relative tolerance.

        Where outages are left out, `whole_load_mw` aggregates them, so that `upper_mw` also bounds the exact model.
        Without it their cost is extrapolated, which gives an estimate and no bound. Unless `accelerated`, only
        uniformised steps are taken, of which thousands may be needed.
        """
        if crews < 1 or not tolerance > 0:
            raise ValueError("there must be at least one crew, and a positive tolerance")
        excursion = None
        shed_mw = self.outages.by_level(self.shed_mw)
        if whole_load_mw is None:
            shed_mw[-1] = shed_mw[-1] + self._left_out_mw()
        elif not self.is_exact:
            excursion = aggregate_excursion(self.outages, self.shed_mw, crews, whole_load_mw)
        levels = [
            Transitions(shed, repaired, repair_rate, failure_rate)
            for shed, repaired, repair_rate, failure_rate in zip(
                shed_mw,
                self.repaired,
                self.repair_rate,
                [*self.failure_rate, sparse.csr_array(self.escape_rate[:, None] * (excursion is not None))],
                strict=True,
            )
        ]
        iteration = Iteration(levels, excursion, crews, worst, tolerance)
        if accelerated:
            iteration.run_accelerated()
        else:
            iteration.run_uniformised()
        lower, upper = sorted((max(iteration.lower, 0.0), max(iteration.upper, 0.0)))
        benefits = tuple(-each.T for each in iteration.repair_gains())
        return RepairPolicy(lower, upper, iteration.converged, iteration.count, benefits)

    def _left_out_mw(self) -> Floats:
        """For each outage of the last level, the mean shed that further failures would add if repaired at once.

        It is extrapolated as if each failure added its own share to it. Were it zero, a policy could keep the grid at
        the last level, and so keep other failures away.
        """
        levels, order = self.outages.levels, self.outages.order
        if self.is_exact or not order:
            return np.zeros(len(levels[-1].failed))
        odds = np.array([each.failure_rate / each.repair_rate for each in self.outages.components])
        shed_mw = self.outages.by_level(self.shed_mw)

        def added_mw(count: int) -> Floats:
            above = levels[count + 1]
            steps = above.exposed * odds[above.failed] * (shed_mw[count + 1][:, None] - shed_mw[count][above.repaired])
            return np.bincount(above.repaired.ravel(), steps.ravel(), len(shed_mw[count])).astype(float)

        intact_mw = added_mw(0)
        shares_mw = (added_mw(order - 1) - intact_mw)[levels[-1].repaired].sum(axis=1) / max(order - 1, 1)
        return np.where(self.escape_rate > 0, np.maximum(intact_mw + shares_mw, 0), 0.0)


def asidi_min(mean_shed_mw: float, mean_load_mw: float) -> float:
    """The minutes a year for which the whole load would have to be off to lose the same energy."""
    if not mean_load_mw > 0:
        raise ValueError("the load must be positive")
    return mean_shed_mw / mean_load_mw * HOURS_PER_YEAR * 60
