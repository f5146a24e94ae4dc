"""Whether the meshed core of a grid can deliver, under the DC power flow, what a maximum flow takes from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.network.feeder_state import State
from gridkeeper.models.network.feeders import Feeders
from gridkeeper.models.network.grid import NEGLIGIBLE_MW, Grid
from gridkeeper.models.network.screening import Screen, is_worth_screening
from gridkeeper.models.network.shedding import relaxed_injection_mw


@dataclass(frozen=True)
class MeshedCore:
    """Its answers are proofs where they are true; where they are false, a linear program must decide."""

    feeders: Feeders
    grid: Grid
    """The core alone, with its feeders' loads."""

    @classmethod
    def of(cls, feeders: Feeders) -> "MeshedCore | None":
        """None if the core has no loop, as it then delivers any flow within its ratings."""
        core = feeders.core(feeders.carried_mw(feeders.grid.load_mw)[feeders.is_core])
        return cls(feeders, core) if core.branch_count > core.bus_count - core.islands().max() - 1 else None

    def delivers(self, load_pu: float, demand_mw: Floats, supply_mw: Floats, circuits: Ints) -> Flags:
        """Each argument but the first has a row per outage, as in `Answers`."""
        if not is_worth_screening(self.grid, np.inf):
            return np.zeros(len(circuits), bool)
        start_mw, dead = load_pu * self._injection_mw, np.zeros(demand_mw.shape, bool)
        screened = self._screen.apply(demand_mw.clip(0), supply_mw - demand_mw.clip(max=0), start_mw, circuits, dead)
        return screened.is_attained & (screened.lower_bound_mw < NEGLIGIBLE_MW)

    def delivers_intact(self, load_pu: float, state: State) -> bool:
        is_core, is_core_branch = self.feeders.is_core, self.feeders.is_core_branch
        generated_mw = np.minimum(state.injection_mw + state.load_mw, state.supply_mw)
        demand_mw = generated_mw - self.feeders.grid.incidence().T @ (state.flow_mw * is_core_branch)
        rows = demand_mw[None, is_core], state.supply_mw[None, is_core], state.circuits[None, is_core_branch]
        return bool(self.delivers(load_pu, *rows)[0])

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.grid)

    @cached_property
    def _injection_mw(self) -> Floats:
        return relaxed_injection_mw(self.grid, 1.0)
