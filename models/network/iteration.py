"""Relative value iteration for the repair process.

For any relative values h, the least and the greatest over the states x of the drift

    shed(x) + Σ rate(x → y) · (h(y) − h(x)),   with the crews placed best for h,

bound the optimum. They are the bounds of relative value iteration on the uniformised process, whatever its rate. So h
may be improved by any means, and the bounds still hold.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.network.aggregation import Excursion

_SWEEPS_PER_POLICY = 3
_POLICIES_PER_CHECK = 6
_MAX_EVALUATIONS = 40
_MAX_STEPS = 200_000


@dataclass(frozen=True)
class Transitions:
    """The states of one level. Arrays run [failure, state], so that sums over a state's few failures are quick."""

    shed_mw: Floats
    repaired: Ints
    repair_rate: Floats
    failure_rate: sparse.csr_array
    """[state, state of the next level]. After the last level comes one state that stands for all aggregate ones."""


class Iteration:
    """Relative values are in MW-years above the intact grid's."""

    def __init__(
        self, levels: list[Transitions], excursion: Excursion | None, crews: int, worst: bool, tolerance: float
    ) -> None:
        self._levels, self._excursion, self._crews, self._tolerance = levels, excursion, crews, tolerance
        self._sense = -1.0 if worst else 1.0
        self._failing = [level.failure_rate.sum(axis=1) for level in levels]
        self._first = np.cumsum([0, *(len(level.shed_mw) for level in levels)])
        # Each is a list of views, one per level and one for the aggregate state.
        self._all_values, self._all_drifts = np.zeros(self._first[-1] + 1), np.zeros(self._first[-1] + 1)
        self._values, self._drifts = (np.split(each, self._first[1:]) for each in (self._all_values, self._all_drifts))
        self._working: list[Floats] = []
        self._floor = 1e-11 * max(*(level.shed_mw.max() for level in levels), excursion.shed_mw if excursion else 0.0)
        self.lower, self.upper, self.count = -np.inf, np.inf, 0
        self._improve()

    @property
    def converged(self) -> bool:
        return bool(self.upper - self.lower <= self._tolerance * self.upper + self._floor)

    def repair_gains(self) -> list[Floats]:
        """[failure, state]: the rate at which a crew on this element changes the relative value."""
        return [
            level.repair_rate * (self._values[count - 1][level.repaired] - self._values[count])
            for count, level in enumerate(self._levels)
        ]

    def run_uniformised(self) -> None:
        while not self.converged and self.count < _MAX_STEPS:
            self._step()

    def run_accelerated(self) -> None:
        """Sweeps serve while the grid is often intact. Where they stall, each policy is evaluated outright."""
        self._sweep_while_it_pays()
        if not self.converged:
            self._all_values[:] = 0
            self._improve()
        for _ in range(_MAX_EVALUATIONS):
            if self.converged:
                break
            self._evaluate()
            self._step()

    def _improve(self) -> None:
        """Place the crews best for the present values, and tighten the bounds.

        The drift is linear in the crews' places, so ranking finds the best without a list of all placements.
        """
        self._working = []
        for count, (level, gains) in enumerate(zip(self._levels, self.repair_gains(), strict=True)):
            chosen = _lowest(self._sense * gains, self._crews)
            self._working.append(level.repair_rate * chosen)
            rising = level.failure_rate @ self._values[count + 1] - self._failing[count] * self._values[count]
            self._drifts[count][:] = level.shed_mw + rising + (gains * chosen).sum(axis=0)
        stay = self._excursion
        self._all_drifts[-1] = stay.shed_mw - self._all_values[-1] / stay.years if stay else self._all_drifts[0]
        rounding = (
            np.finfo(float).eps * np.abs(self._all_values[:-1]).max() * self._levels[-1].repair_rate.max(initial=0)
        )
        self.lower = max(self.lower, float(self._all_drifts.min() - rounding))
        self.upper = min(self.upper, float(self._all_drifts.max() + rounding))

    def _step(self) -> None:
        """One step on the uniformised process."""
        fastest = max(
            (failing + np.sort(level.repair_rate, axis=0)[-self._crews :].sum(axis=0)).max()
            for failing, level in zip(self._failing, self._levels, strict=True)
        )
        rate = 1.01 * max(fastest, 1 / self._excursion.years if self._excursion else 0.0)
        self._all_values += (self._all_drifts - self._all_drifts[0]) / rate
        self.count += 1
        self._improve()

    def _sweep_while_it_pays(self) -> None:
        """Gauss–Seidel passes up the levels, each state at its own rate, with a Newton step on the mean after each.

        Repairs lead down and are far quicker than failures, so one pass does the work of thousands of steps.
        """
        all_years = np.zeros_like(self._all_values)
        years = np.split(all_years, self._first[1:])  # until the grid is intact again
        all_years[-1], mean = (self._excursion.years, self._excursion.shed_mw) if self._excursion else (0.0, 0.0)
        intact, gap = self._levels[0], np.inf
        while self.upper - self.lower < gap / 4:
            gap = self.upper - self.lower
            for _ in range(_POLICIES_PER_CHECK):
                if self.converged:
                    return
                leaving = [
                    failing + each.sum(axis=0) for failing, each in zip(self._failing, self._working, strict=True)
                ]
                for _ in range(_SWEEPS_PER_POLICY):
                    for count, level in enumerate(self._levels[1:], 1):
                        for array, cost in ((self._values, level.shed_mw - mean), (years, 1.0)):
                            below = np.einsum("fs,fs->s", self._working[count], array[count - 1][level.repaired])
                            array[count][:] = (cost + below + level.failure_rate @ array[count + 1]) / leaving[count]
                    surplus = intact.shed_mw - mean + intact.failure_rate @ self._values[1]
                    correction = float((surplus / (1 + intact.failure_rate @ years[1]))[0])
                    mean += correction
                    self._all_values -= correction * all_years
                    self.count += 1
                self._improve()

    def _evaluate(self) -> None:
        """Level the drifts under the present policy, by GMRES with a sweep up and down as its preconditioner."""
        matrix = self._policy_equations()
        # The aggregate state may be all but absorbing, which only the preconditioner cannot bear.
        diagonal = np.maximum(matrix.diagonal(), 1e-3)
        up, down = (
            splu((half + sparse.diags_array(diagonal)).tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0)
            for half in (sparse.tril(matrix, -1), sparse.triu(matrix, 1))
        )
        sweep = LinearOperator(matrix.shape, lambda drift: down.solve(diagonal * up.solve(drift)))
        swept = LinearOperator(matrix.shape, lambda drift: matrix @ (sweep @ drift))
        change = sweep @ gmres(swept, self._all_drifts - self._all_drifts[0], rtol=1e-5, restart=50, maxiter=4)[0]
        self._all_values[1:] += change[1:]
        self.count += 1
        self._improve()

    def _policy_equations(self) -> sparse.csr_array:
        """−Q, with the mean as the first unknown in place of the intact grid's value, which is zero."""
        size, first, parts = len(self._all_values), self._first, []
        for count, (level, working) in enumerate(zip(self._levels, self._working, strict=True)):
            rising, (failure, state) = level.failure_rate.tocoo(), np.nonzero(working)
            parts.append((rising.data, first[count] + rising.row, first[count + 1] + rising.col))
            parts.append(
                (working[failure, state], first[count] + state, first[count - 1] + level.repaired[failure, state])
            )
        parts.append(([1 / self._excursion.years if self._excursion else 1.0], [size - 1], [0]))
        rates, sources, targets = map(np.concatenate, zip(*parts, strict=True))
        flows = sparse.csc_array((rates, (sources, targets)), shape=(size, size))
        negated = (sparse.diags_array(flows.sum(axis=1)) - flows).tocsc()
        return sparse.hstack([sparse.csc_array(np.ones((size, 1))), negated[:, 1:]], format="csr")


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
