"""The best order of repair when crews are few: a continuous-time Markov decision process, by average cost.

For any relative values h, the least and the greatest over the states x of

    shed(x) + Σ rate(x → y) · (h(y) − h(x)),   with the crews placed best for h,

bound the optimum. They are the bounds of relative value iteration on the uniformised process, whatever its rate.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridkeeper.models.arrays import HOURS_PER_YEAR, Floats
from gridkeeper.models.network.aggregation import Excursion, aggregate_excursion
from gridkeeper.models.network.outages import Outages

_SWEEPS_PER_POLICY = 4
_MAX_POLICIES = 250
# Uniformised steps end after so many updates of a state.
_MAX_UPDATES = 200_000_000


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
        Without it they never happen, which gives an estimate and no bound. Unless `accelerated`, only uniformised
        steps are taken; they need about as many as the fastest repair rate is a multiple of the slowest, per digit.
        """
        if crews < 1 or not tolerance > 0:
            raise ValueError("there must be at least one crew, and a positive tolerance")
        excursion = None
        if whole_load_mw is not None and not self.is_exact:
            excursion = aggregate_excursion(self.outages, self.shed_mw, crews, whole_load_mw)
        iteration = _Iteration(self, crews, excursion, -1.0 if worst else 1.0, tolerance)
        iteration.improve()
        for _ in range(_MAX_POLICIES if accelerated else 0):
            if iteration.converged:
                break
            for _ in range(_SWEEPS_PER_POLICY):
                iteration.sweep()
            iteration.improve()
        for _ in range(min(_MAX_UPDATES // len(self.outages), 200_000)):
            if iteration.converged:
                break
            iteration.step()
            iteration.improve()
        benefits = tuple(-each.T for each in iteration.repair_gains())
        lower = min(max(iteration.lower, 0.0), iteration.upper)
        return RepairPolicy(max(lower, 0.0), max(iteration.upper, 0.0), iteration.converged, iteration.count, benefits)


class _Iteration:
    """Relative values, in MW-years above the intact grid's. All aggregate states are one, left for the intact grid."""

    def __init__(
        self, process: RepairProcess, crews: int, excursion: Excursion | None, sense: float, tolerance: float
    ) -> None:
        self._process, self._crews, self._sense, self._tolerance = process, crews, sense, tolerance
        self._excursion = excursion
        self._shed = process.outages.by_level(process.shed_mw)
        self._escape = process.escape_rate * (excursion is not None)
        self._failing = [*(rates.sum(axis=1) for rates in process.failure_rate), self._escape]
        self._values = [np.zeros(len(each)) for each in self._shed]
        self._years = [np.zeros(len(each)) for each in self._shed]
        """The expected time until the grid is intact again."""
        self._aggregate_value, self._aggregate_years = 0.0, excursion.years if excursion else 0.0
        self._mean = excursion.shed_mw if excursion else 0.0
        self._floor = 1e-12 * max(process.shed_mw.max(), self._mean)
        self._working: list[Floats] = []
        self._leaving: list[Floats] = []
        self._drift: list[Floats] = []
        self.lower, self.upper, self.count = -np.inf, np.inf, 0

    @property
    def converged(self) -> bool:
        return bool(self.upper - self.lower <= self._tolerance * self.upper + self._floor)

    def repair_gains(self) -> list[Floats]:
        """[failure, outage]: the rate at which a crew on this element changes the relative value."""
        process, values = self._process, self._values
        return [
            process.repair_rate[level] * (values[level - 1][process.repaired[level]] - values[level])
            for level in range(len(values))
        ]

    def improve(self) -> None:
        """Place the crews best for the present values, and tighten the bounds.

        The drift is linear in the crews' places, so sorting finds the best without a list of all placements.
        """
        self._working, self._leaving, self._drift = [], [], []
        for level, gains in enumerate(self.repair_gains()):
            chosen = _lowest(self._sense * gains, self._crews)
            self._working.append(self._process.repair_rate[level] * chosen)
            self._leaving.append(self._failing[level] + self._working[level].sum(axis=0))
            above = self._above(level, self._values, self._aggregate_value) - self._failing[level] * self._values[level]
            self._drift.append(self._shed[level] + above + (gains * chosen).sum(axis=0))
        extremes = [float(extreme(each)) for each in self._drift for extreme in (np.min, np.max)]
        if self._excursion:
            extremes.append(self._excursion.shed_mw - self._aggregate_value / self._excursion.years)
        self.lower, self.upper = max(self.lower, min(extremes)), min(self.upper, max(extremes))

    def step(self) -> None:
        """One step of relative value iteration on the uniformised process."""
        return_rate = 1 / self._excursion.years if self._excursion else 0.0
        fastest = max(
            (failing + np.sort(rates, axis=0)[-self._crews :].sum(axis=0)).max()
            for failing, rates in zip(self._failing, self._process.repair_rate, strict=True)
        )
        rate, reference = 1.01 * max(fastest, return_rate), self._drift[0][0]
        for values, drift in zip(self._values, self._drift, strict=True):
            values += (drift - reference) / rate
        if self._excursion:
            self._aggregate_value += (self._excursion.shed_mw - self._aggregate_value * return_rate - reference) / rate
        self.count += 1

    def sweep(self) -> None:
        """A Gauss–Seidel pass up the levels, each state at its own rate, then a Newton step on the mean.

        Repairs lead down and are far quicker than failures, so one pass does the work of thousands of steps.
        """
        values, years = self._values, self._years
        for level in range(1, len(values)):
            repaired, working, leaving = self._process.repaired[level], self._working[level], self._leaving[level]
            for array, aggregate, cost in (
                (values, self._aggregate_value, self._shed[level] - self._mean),
                (years, self._aggregate_years, 1.0),
            ):
                below = np.einsum("fo,fo->o", working, array[level - 1][repaired])
                array[level] = (cost + below + self._above(level, array, aggregate)) / leaving
        surplus = self._shed[0] - self._mean + self._above(0, values, self._aggregate_value)
        correction = float((surplus / (1 + self._above(0, years, self._aggregate_years)))[0])
        self._mean += correction
        self._aggregate_value -= correction * self._aggregate_years
        for level in range(1, len(values)):
            values[level] -= correction * years[level]
        self.count += 1

    def _above(self, level: int, array: list[Floats], aggregate: float) -> Floats:
        """Σ failure rate × the value of the state to which the failure leads."""
        if level + 1 < len(array):
            return np.asarray(self._process.failure_rate[level] @ array[level + 1])
        return self._escape * aggregate


def _lowest(scores: Floats, count: int) -> Floats:
    """1 at the `count` lowest scores of each column, the first among equals, and 0 elsewhere."""
    if len(scores) <= count:
        return np.ones_like(scores)
    ahead = np.zeros(scores.shape, np.int16)
    for place in range(1, len(scores)):
        is_lower = scores[place] < scores[:place]
        ahead[:place] += is_lower
        ahead[place] += place - is_lower.sum(axis=0, dtype=np.int16)
    return (ahead < count).astype(float)


def asidi_min(mean_shed_mw: float, mean_load_mw: float) -> float:
    """The minutes a year for which the whole load would have to be off to lose the same energy."""
    if not mean_load_mw > 0:
        raise ValueError("the load must be positive")
    return mean_shed_mw / mean_load_mw * HOURS_PER_YEAR * 60
