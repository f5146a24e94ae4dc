"""The load that stays shed once a fault is isolated and all that can be fed is fed again.

A maximum flow settles the radial feeders. Its answer stands if the meshed core can deliver it under the DC power flow;
otherwise a linear program decides. Where the bound leaves room, a small grid is searched over all its switch states.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.network.backfeed import balance, restore
from gridkeeper.models.network.core import MeshedCore
from gridkeeper.models.network.feeder_state import Answers, Graph, Rows, State, Work
from gridkeeper.models.network.feeders import Feeders
from gridkeeper.models.network.flow import dc_power_flow
from gridkeeper.models.network.grid import NEGLIGIBLE_MW, Grid
from gridkeeper.models.network.outages import Outages
from gridkeeper.models.network.program import FlowProgram, SolverLimits, shedding_program
from gridkeeper.models.network.screening import is_worth_screening
from gridkeeper.models.network.shedding import Shedding
from gridkeeper.models.network.switchgear import Switchgear, Zones
from gridkeeper.models.network.switching import best_circuits

# The most switches for which every state is searched after one failure, and after two.
_SEARCHED_SWITCHES = (40, 12)
# The most branches for which a single failure also tries its ties closed in loops.
_LOOPED_BRANCHES = 1_000
_TIES_IN_SERIES = 3
_CELLS_PER_BATCH = 1_000_000
_OUTAGES_PER_BATCH = 5_000


@dataclass(frozen=True)
class Supply:
    """What outages add to the intact grid's shed. Arrays are [outage, level of load]."""

    shed_mw: Floats
    unproven_mw: Floats
    """How much less another state of the switches might shed."""
    switched: sparse.csr_array
    """[outage, branch], at the highest load: 1 for a tie that is closed, and −1 for a branch that is opened."""
    shed_shares: Floats
    """[level, bus, weight]: the share of each bus's load that is shed, summed over the outages with their weights."""
    customers: Floats
    """Those without supply, where a share of a bus's load stands for that share of its customers."""


@dataclass(frozen=True)
class _Intact:
    """The intact grid at one level of load. Its state has only the load that it serves."""

    load_pu: float
    state: State
    shed_mw: Floats
    is_overloaded: bool


class Restorer:
    """Solves one grid again and again. `grid` has its ties with their circuits, as if closed.

    Ties may be closed, and radial branches opened where they have a switch. With `switching` any circuit may be opened,
    and every state is searched whatever the size of the grid.
    """

    def __init__(
        self,
        grid: Grid,
        switchgear: Switchgear | None = None,
        *,
        switching: bool = False,
        progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        self.grid, self.switchgear = grid, switchgear or Switchgear.of(grid)
        self.normal = self.switchgear.normal_state(grid)
        self.sections, self.protection_zones = self.switchgear.sections(grid), self.switchgear.protection_zones(grid)
        self.feeders = Feeders.of(self.normal, grid.source_buses)
        self._switching, self._progress = switching, progress
        self._is_tie = self.switchgear.normally_open & (grid.circuits > 0)
        is_radial = ~self.feeders.is_core_branch & (self.normal.circuits > 0)
        self._can_open = self._is_tie | (is_radial & self.switchgear.isolators.any(axis=1))
        self._intact: dict[float, _Intact] = {}
        self._last: tuple[object, Supply] | None = None
        self._work = Work.of(grid.bus_count, grid.branch_count)
        self.limits = SolverLimits()
        """Shared with the grid's variants, so that one warning covers them all."""

    @property
    def needs_switching(self) -> bool:
        """False if the breakers alone isolate every fault and there is no tie to close."""
        return bool(self._is_tie.any() or self.protection_zones.sizes[self.protection_zones.of_branch].any())

    def variant(self, grid: Grid) -> "Restorer":
        """The same switchgear with other loads or circuits."""
        other = Restorer(grid, self.switchgear, switching=self._switching, progress=self._progress)
        other.limits = self.limits
        return other

    def of_outages(self, outages: Outages, load_pu: ArrayLike = 1.0) -> Floats:
        """[outage, level]: the least shed after restoration, with every load multiplied by each of `load_pu`."""
        levels = np.array(load_pu, float, ndmin=1)
        if not (np.isfinite(levels) & (levels >= 0)).all():
            raise ValueError("load_pu must be finite and not negative")
        if self.is_plain:
            return self._shedding.of_outages(outages, levels, self._progress)
        losses = self.sections.losses(self.grid, outages.components)
        shed_mw = [np.zeros((1, len(levels)))]
        shed_mw += [self.after(outages.losses(order, losses), levels, order).shed_mw for order in outages.orders]
        intact_mw = np.round([self._at(level).shed_mw.sum() for level in levels], 7)
        return np.asarray(np.concatenate(shed_mw) + intact_mw)

    @property
    def is_plain(self) -> bool:
        """Whether an outage is no more than its lost circuits, in a grid small enough to be solved whole."""
        return not self.needs_switching and is_worth_screening(self.grid, np.inf)

    def after(
        self,
        losses: sparse.csr_array,
        levels: Floats,
        order: int = 1,
        *,
        zones: Zones | None = None,
        use_ties: bool = True,
        weights: Floats | None = None,
        customers: Floats | None = None,
        least_mw: Floats | None = None,
    ) -> Supply:
        """`losses` are those of outages of `order` failures, in terms of `zones`, which by default are the sections.

        `weights` is [outage, weight], for `shed_shares`, and `customers` is by bus. `least_mw` is the answer's
        `shed_mw` if that is known already, which saves checking the core.
        """
        hashes = losses @ np.random.default_rng(0).integers(2**63, size=losses.shape[1])
        question = hashes.tobytes(), levels.tobytes(), order, id(zones), use_ties
        is_bare = weights is None and customers is None and least_mw is None
        if is_bare and order == 1 and self._last and self._last[0] == question:
            return self._last[1]
        first, same_as = _distinct(hashes)
        losses, zones, use_ties = losses[first], zones or self.sections, use_ties and bool(self._is_tie.any())
        summed = np.zeros((len(first), 0 if weights is None else weights.shape[1]))
        if weights is not None:
            np.add.at(summed, same_as, weights)
        shed_mw, unproven_mw, cut_off = np.zeros((3, len(first), len(levels)))
        shares = np.zeros((len(levels), self.grid.bus_count, summed.shape[1]))
        switched, rows, falling = [], np.arange(len(first)), np.argsort(-levels, kind="stable")
        for step, level in enumerate(falling):
            intact, is_left = self._at(float(levels[level])), np.ones(len(first), bool)
            served = 1 - _ratio(intact.shed_mw, intact.load_pu * self.grid.load_mw)
            done, lower = 0, falling[step + 1 :]
            known_mw = None if least_mw is None else least_mw[first[rows], level]
            for batch in self._batches(intact, losses[rows], zones, use_ties, order, known_mw):
                part, done = rows[done : done + len(batch.shed_mw)], done + len(batch.shed_mw)
                shed_mw[part, level], unproven_mw[part, level] = batch.shed_mw, batch.shed_mw - batch.bound_mw
                switched += [] if step else [batch.switched]
                # What sheds only where nothing reaches does the same at any lower load.
                scales = (
                    (batch.shed_mw < batch.dark_mw + NEGLIGIBLE_MW) & self._scales_down & (not intact.is_overloaded)
                )
                shed_mw[np.ix_(part[scales], lower)] = np.outer(
                    batch.dark_mw[scales], levels[lower] / (levels[level] or 1)
                )
                is_left[part[scales]] = False
                if customers is not None:
                    cut_off[np.ix_(part, falling[step:])] = (batch.shed_share @ (served * customers))[:, None]
                if weights is not None:
                    shares[level] += served[:, None] * (batch.shed_share.T @ summed[part])
                    shares[lower] += served[:, None] * (batch.shed_share.T @ (summed[part] * scales[:, None]))
                self._progress((step + done / len(rows)) / len(levels))
            rows = rows[is_left[rows]]
        plans = sparse.vstack(switched, format="csr") if switched else sparse.csr_array((0, self.grid.branch_count))
        shed_mw, unproven_mw = (np.where(each < NEGLIGIBLE_MW, 0, each.round(7)) for each in (shed_mw, unproven_mw))
        supply = Supply(shed_mw[same_as], unproven_mw[same_as], plans[same_as], shares, cut_off[same_as])
        self._last = (question, supply) if is_bare and order == 1 else self._last
        return supply

    def _at(self, load_pu: float) -> _Intact:
        if load_pu not in self._intact:
            load_mw = load_pu * self.grid.load_mw
            state = self._balanced(np.where(self.normal.is_unfed, 0.0, load_mw))
            served_mw = np.minimum(state.load_mw, state.supply_mw - state.injection_mw).clip(0)
            if self._core and (self.is_plain or not self._core.delivers_intact(load_pu, state)):
                self._program.solve(load_mw, self.normal.circuits, self.normal.is_unfed)
                served_mw = (load_mw - self._program.solution()[1]).clip(0)
            if is_overloaded := bool((served_mw < state.load_mw - NEGLIGIBLE_MW).any()):
                state = self._balanced(served_mw)
            self._intact[load_pu] = _Intact(load_pu, state, load_mw - state.load_mw, is_overloaded)
        return self._intact[load_pu]

    def _balanced(self, load_mw: Floats) -> State:
        """A maximum flow, which starts with each radial branch carrying what lies behind it."""
        grid, feeders = self.grid, self.feeders
        supply_mw = np.where(self.normal.is_unfed, 0.0, np.minimum(grid.bus_capacity_mw, load_mw.sum()))
        ends, flow_mw = feeders.upstream_end[feeders.radial_buses], np.zeros(grid.branch_count)
        carried_mw = feeders.carried_mw(load_mw - supply_mw)[feeders.radial_buses]
        flow_mw[ends // 2] = carried_mw.clip(0, grid.limit_mw[ends // 2]) * (2 * (ends % 2) - 1)
        is_dark = np.zeros(grid.bus_count, bool)
        state = State(np.array(grid.circuits), flow_mw, grid.incidence().T @ flow_mw, load_mw, supply_mw, is_dark)
        balance(self._graph, state, self._work)
        return state

    def _batches(
        self,
        intact: _Intact,
        losses: sparse.csr_array,
        zones: Zones,
        use_ties: bool,
        order: int,
        known_mw: Floats | None,
    ) -> Iterator["_Batch"]:
        grid, core = self.grid, self._core
        buses, branches = (core.grid.bus_count, core.grid.branch_count) if core and known_mw is None else (0, 0)
        size = int(np.clip(_CELLS_PER_BATCH // (1 + buses + branches), 1, _OUTAGES_PER_BATCH))
        state, done = deepcopy(intact.state), 0
        while done < losses.shape[0]:
            part = losses[done : done + size]
            count = part.shape[0]
            answers = Answers(
                np.zeros(count),
                np.zeros(count),
                np.zeros(count),
                _empty_rows(count, grid.bus_count),
                _empty_rows(count, grid.branch_count),
                np.zeros((count, buses)),
                np.zeros((count, buses)),
                np.zeros((count, branches), np.int64),
            )
            count = restore(
                self._graph, intact.state, state, self._work, _rows(part), _rows(zones.buses), use_ties, answers
            )
            batch = _Batch(
                answers.shed_mw[:count],
                answers.bound_mw[:count],
                answers.dark_mw[:count],
                _matrix(answers.shed_share, count, grid.bus_count),
                _matrix(answers.switched, count, grid.branch_count),
            )
            if known_mw is None:
                asked = answers.core_demand_mw[:count], answers.core_supply_mw[:count], answers.core_circuits[:count]
                is_delivered = core.delivers(intact.load_pu, *asked) if core else np.ones(count, bool)
            else:
                is_delivered = batch.shed_mw > known_mw[done : done + count] - 10 * NEGLIGIBLE_MW
            has_room = batch.shed_mw > batch.bound_mw + NEGLIGIBLE_MW
            is_searched = self._switching or (use_ties and order <= self._searched_order)
            is_looped = use_ties and order == 1 and grid.branch_count <= _LOOPED_BRANCHES
            revised = {
                row: self._revise(intact, batch, row, part[[row]], zones, is_delivered[row], use_ties, is_searched)
                for row in np.flatnonzero(~is_delivered | (has_room & (is_searched or is_looped))).tolist()
            }
            yield batch.with_rows({row: plan for row, plan in revised.items() if plan})
            done += count

    def _revise(
        self,
        intact: _Intact,
        batch: "_Batch",
        row: int,
        losses: sparse.csr_array,
        zones: Zones,
        is_delivered: bool,
        use_ties: bool,
        is_searched: bool,
    ) -> "_Plan | None":
        """A better plan than the maximum flow's, or one in its place if the core cannot deliver that."""
        grid, load_mw, lost = self.grid, intact.state.load_mw, losses.toarray()[0]
        dead = zones.buses.T @ lost[grid.branch_count :] > 0
        left = np.maximum(grid.circuits - lost[: grid.branch_count], 0) * ~(dead[grid.from_bus] | dead[grid.to_bus])
        entries = slice(*batch.switched.indptr[row : row + 2])
        branches, moves = batch.switched.indices[entries], batch.switched.data[entries]
        normal = np.where(self._is_tie, 0, left)
        radial, looped = normal.copy(), normal.copy()
        radial[branches], looped[branches] = left[branches] * (moves > 0), left[branches]

        best, least_mw, bound_mw = None, batch.shed_mw[row] if is_delivered else np.inf, batch.bound_mw[row]

        def attempt(circuits: Ints) -> None:
            nonlocal best, least_mw
            unfed = dead if grid.can_island.all() else grid.unfed(circuits[None], dead[None])[0]
            if (shed_mw := self._program.solve(load_mw, circuits, unfed)) < least_mw - NEGLIGIBLE_MW:
                shares = _ratio(self._program.solution()[1].round(9), load_mw)
                best, least_mw = (shares, np.sign(circuits) - np.sign(normal)), shed_mw

        states = [looped, normal] if is_delivered else [radial, looped, normal]
        for circuits in {each.tobytes(): each for each in states}.values():
            if least_mw > bound_mw + NEGLIGIBLE_MW:
                attempt(circuits)
        if is_searched and least_mw > bound_mw + NEGLIGIBLE_MW:
            can_open = None if self._switching else self._can_open
            unfed = grid.unfed((left if use_ties else normal)[None], dead[None])[0]
            circuits, is_proven = best_circuits(grid, load_mw, left if use_ties else normal, unfed, can_open, normal)
            attempt(circuits)
            self.limits.unproven_switchings += not is_proven
            bound_mw = least_mw if is_proven else bound_mw
        batch.shed_mw[row], batch.bound_mw[row] = least_mw, bound_mw if use_ties else least_mw
        return best

    @cached_property
    def _searched_order(self) -> int:
        return sum(int(self._can_open.sum()) <= most for most in _SEARCHED_SWITCHES)

    @cached_property
    def _shedding(self) -> Shedding:
        return Shedding(self.grid, switching=self._switching, limits=self.limits)

    @cached_property
    def _program(self) -> FlowProgram:
        return shedding_program(self.grid, self.limits)

    @cached_property
    def _core(self) -> MeshedCore | None:
        return MeshedCore.of(self.feeders)

    @cached_property
    def _scales_down(self) -> bool:
        """A solution can be scaled down to any lower load, unless a phase shift drives a flow around a loop."""
        if not self.grid.phase_shift_deg.any():
            return True
        closed = replace(self.grid, reactance_pu=np.abs(self.grid.reactance_pu))
        return bool(np.abs(dc_power_flow(closed, np.zeros(closed.bus_count))).max() < NEGLIGIBLE_MW)

    @cached_property
    def _graph(self) -> Graph:
        grid, feeders, tie_count = self.grid, self.feeders, int(self._is_tie.sum())
        ends = np.argsort(grid.end_bus, kind="stable")
        return Graph(
            grid.end_bus,
            ends,
            np.searchsorted(grid.end_bus[ends], np.arange(grid.bus_count + 1)),
            feeders.upstream_end,
            np.array(grid.rating_mw),
            self._is_tie,
            self._can_open,
            np.isin(np.arange(grid.bus_count), grid.source_buses),
            feeders.is_core,
            np.flatnonzero(feeders.is_core),
            np.flatnonzero(feeders.is_core_branch),
            tie_count if tie_count <= _SEARCHED_SWITCHES[0] else _TIES_IN_SERIES,
            not grid.can_island.all(),
        )


_Plan = tuple[Floats, Ints]
"""The share of each bus's load that is shed, and how each branch is switched."""


@dataclass(frozen=True)
class _Batch:
    """The first columns of `Answers`."""

    shed_mw: Floats
    bound_mw: Floats
    dark_mw: Floats
    shed_share: sparse.csr_array
    switched: sparse.csr_array

    def with_rows(self, plans: dict[int, _Plan]) -> "_Batch":
        if not plans:
            return self
        order = np.arange(len(self.shed_mw))
        order[list(plans)] = len(order) + np.arange(len(plans))
        shares, switched = (
            sparse.vstack([old, sparse.csr_array(np.array(new, float))], format="csr")[order]
            for old, new in zip((self.shed_share, self.switched), zip(*plans.values(), strict=True), strict=True)
        )
        return replace(self, shed_share=shares, switched=switched)


def _distinct(hashes: Ints) -> tuple[Ints, Ints]:
    """The first of each set of equal outages, and for each outage its set."""
    _, first, same_as = np.unique(hashes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[same_as]


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0).clip(0, 1))


def _rows(matrix: sparse.csr_array) -> Rows:
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(float))


def _empty_rows(count: int, width: int) -> Rows:
    size = min(count * width, _CELLS_PER_BATCH + width)
    return Rows(np.zeros(count + 1, np.int64), np.empty(size, np.int64), np.empty(size))


def _matrix(rows: Rows, count: int, width: int) -> sparse.csr_array:
    end = rows.first[count]
    return sparse.csr_array(
        (rows.value[:end].copy(), rows.column[:end].copy(), rows.first[: count + 1]), (count, width)
    )
