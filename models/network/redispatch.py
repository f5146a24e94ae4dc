"""The cheapest dispatch of a large grid after the loss of one circuit, by the dual simplex method on flow factors.

Flows are linear in the offers, through the intact grid's factors and the lost circuit's outage factors. Only ratings
that bind become rows, so a basis has tens of rows and not thousands, and each outage starts from the intact grid's.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.network.flow import FlowEquations, first_buses
from gridkeeper.models.network.grid import Grid

# Shedding costs this many times the dearest offer, so that it is the last resort.
_SHED_PRICE = 1e7
# Prices are told apart by up to this much, as equal ones can make the method cycle.
_PERTURBATION = 1e-8
_TOLERANCE_MW = 1e-7
_SMALLEST_PIVOT = 1e-8
_SMALLEST_DETOUR = 1e-7
_MAX_PIVOTS = 2_000
# Stands in for an unlimited offer, as a multiple of the whole load.
_UNLIMITED = 1e3

LARGE_BRANCHES = 300
"""From this size on, the method is quicker than the whole linear program."""


@dataclass(frozen=True)
class Basis:
    """Columns are the offers and then the shed at each bus. Rows are the islands' balances and then `binding`."""

    output_mw: Floats
    flow_mw: Floats
    """Of `output_mw` in the intact grid."""
    load_mw: Floats
    columns: list[int]
    binding: list[int]
    """The branches at their rating."""

    @property
    def shed_mw(self) -> Floats:
        return self.output_mw[-len(self.load_mw) :]


class Redispatch:
    def __init__(self, grid: Grid, offer_bus: Ints, offer_mw: Floats, offer_price: Floats) -> None:
        islands = grid.islands()
        self._grid, self._offer_mw, self._equations = (
            grid,
            np.minimum(offer_mw, _UNLIMITED * grid.load_mw.sum()),
            FlowEquations(grid, first_buses(islands)),
        )
        self._outage_factors, self._bus_factors = np.split(self._equations.responses(), [grid.branch_count])
        self._factors_by_branch = np.ascontiguousarray(self._bus_factors.T)
        self._bus = np.concatenate([offer_bus, np.arange(grid.bus_count)])
        self._balances = (islands[self._bus] == np.arange(islands.max() + 1)[:, None]) * 1.0
        self._islands, self._limit_mw = islands, grid.limit_mw
        prices = np.concatenate([offer_price, np.full(grid.bus_count, _SHED_PRICE)])
        self._price = prices + np.random.default_rng(0).uniform(0, _PERTURBATION, len(prices))

    def intact(self, load_mw: Floats) -> Basis | None:
        columns = self._balances.argmax(axis=1).tolist()
        start = Basis(np.zeros(len(self._bus)), self._equations.flows(-load_mw), load_mw, columns, [])
        return self.solve(start, load_mw)

    def after(self, intact: Basis, circuits: Ints, dead: Flags) -> Basis | None:
        """None unless the outage is the loss of at most one circuit, and a dispatch is found."""
        lost = self._grid.circuits - circuits
        return (
            self.solve(intact, intact.load_mw, dead, int(lost.argmax()) if lost.any() else None)
            if lost.sum() < 2
            else None
        )

    def solve(self, start: Basis, load_mw: Floats, dead: Flags | None = None, lost: int | None = None) -> Basis | None:
        """With one circuit of the branch `lost` out. None if no dispatch is found, as where phase shifts overload."""
        limit_mw, spread = self._after_losing(lost)
        dead = self._grid.is_unfed if dead is None else dead
        upper = np.concatenate([self._offer_mw * ~dead[self._bus[: len(self._offer_mw)]], load_mw])
        demand_mw, islands = np.bincount(self._islands, load_mw), len(self._balances)
        columns, binding, output_mw = list(start.columns), list(start.binding), start.output_mw.copy()
        changed = np.flatnonzero(load_mw != start.load_mw)
        start_mw = start.flow_mw - (load_mw - start.load_mw)[changed] @ self._bus_factors[changed]

        def row_of(branch: int) -> Floats:
            factors = self._factors_by_branch
            return np.asarray((factors[branch] + spread[branch] * factors[lost or 0])[self._bus])

        def flows() -> tuple[Floats, Floats]:
            """In the intact grid and after the loss. They are found afresh, so that rounding does not add up."""
            moved = np.flatnonzero(output_mw != start.output_mw)
            intact_mw = start_mw + (output_mw - start.output_mw)[moved] @ self._bus_factors[self._bus[moved]]
            return intact_mw, intact_mw + spread * intact_mw[lost or 0]

        rows, flow_mw = np.vstack([self._balances, *map(row_of, binding)]), flows()[1]
        is_high, is_forward = (output_mw >= upper) & (upper > 0), flow_mw[binding] > 0
        for _ in range(_MAX_PIVOTS):
            if (inverse := _inverse(rows[:, columns])) is None:
                # Two binding branches that the loss puts in series are one row; start again without any.
                bare = replace(start, columns=self._balances.argmax(axis=1).tolist(), binding=[])
                return self.solve(bare, load_mw, dead, lost) if start.binding else None
            duals = self._price[columns] @ inverse
            reduced = self._price - duals @ rows
            # Everything is bounded, so the bound that its price asks for keeps the basis dual feasible.
            noise = 1e-13 * (1 + np.abs(duals).max())
            is_high = np.where(np.abs(reduced) > noise, reduced < 0, is_high)
            is_forward = np.where(np.abs(duals[islands:]) > noise, duals[islands:] < 0, is_forward)
            is_high[columns] = False
            step_mw = upper * is_high - output_mw
            wanted_mw = limit_mw[binding] * (2 * is_forward - 1) - flow_mw[binding]
            lacking_mw = np.concatenate([demand_mw - self._balances @ output_mw, wanted_mw]) - rows @ step_mw
            output_mw[:] = upper * is_high
            output_mw[columns] += inverse @ lacking_mw
            intact_mw, flow_mw = flows()

            overload_mw = np.abs(flow_mw) - limit_mw
            beyond_mw = np.maximum(-output_mw[columns], (output_mw - upper)[columns])
            branch, place = int(overload_mw.argmax()), int(beyond_mw.argmax())
            if (excess_mw := max(overload_mw[branch], beyond_mw[place])) < _TOLERANCE_MW:
                return Basis(output_mw, intact_mw, load_mw, columns, binding)
            if is_overload := overload_mw[branch] > beyond_mw[place]:
                leaving, is_above = row_of(branch), flow_mw[branch] > 0
            else:
                leaving, is_above = np.eye(1, len(upper), columns[place])[0], output_mw[columns[place]] > 0
            by_row = leaving[columns] @ inverse
            room_mw = np.concatenate([upper, 2 * limit_mw[binding]])
            room_mw[columns] = 0
            effect = np.concatenate([leaving - by_row @ rows, by_row[islands:]])
            relief = np.where(np.concatenate([is_high, is_forward]) == is_above, effect, -effect)
            entering = _long_step(relief, np.concatenate([reduced, duals[islands:]]), room_mw, excess_mw)
            if entering is None:
                return None
            if is_overload:
                rows, is_forward, binding = (
                    np.vstack([rows, leaving]),
                    np.append(is_forward, is_above),
                    [*binding, branch],
                )
            else:
                is_high[columns.pop(place)] = is_above
            if (freed := entering - len(upper)) < 0:
                columns.append(entering)
            else:
                rows, is_forward = np.delete(rows, islands + freed, axis=0), np.delete(is_forward, freed)
                del binding[freed]
        return None

    def _after_losing(self, branch: int | None) -> tuple[Floats, Floats]:
        """The ratings, and the share of the branch's former flow that each branch gains.

        A branch whose loss splits the grid has no such shares: it stays, with a rating of zero.
        """
        grid, limit_mw, spread = self._grid, self._limit_mw.copy(), np.zeros(self._grid.branch_count)
        if branch is not None:
            circuits, response = grid.circuits[branch], self._outage_factors[branch]
            limit_mw[branch] = (circuits - 1) * grid.rating_mw[branch] if circuits > 1 else 0.0
            detour = response[branch] + (circuits - 1) * circuits / self._equations.reactance[branch]
            if abs(detour) > _SMALLEST_DETOUR:
                spread = -response / detour
        return limit_mw, spread


def _inverse(matrix: Floats) -> Floats | None:
    """None if the matrix is singular, or so nearly that its inverse is mostly rounding."""
    try:
        inverse = np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        return None
    return np.asarray(inverse, float) if np.abs(inverse).max() < 10 / _SMALLEST_PIVOT else None


def _long_step(relief: Floats, price: Floats, room_mw: Floats, excess_mw: float) -> int | None:
    """Of the moves that relieve the excess, the cheapest first: the one at which their room covers it."""
    useful = np.flatnonzero((relief > _SMALLEST_PIVOT) & (room_mw > 0))
    useful = useful[np.argsort(np.abs(price[useful]) / relief[useful])]
    place = np.searchsorted(np.cumsum(relief[useful] * room_mw[useful]), excess_mw - _TOLERANCE_MW / 2)
    return int(useful[place]) if place < len(useful) else None
