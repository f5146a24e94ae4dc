"""The course of each single failure: the trip, the isolation, the closing of ties and the repair."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridkeeper.models.arrays import HOURS_PER_YEAR, Floats
from gridkeeper.models.network.blocks import LoadBlocks
from gridkeeper.models.network.grid import Component
from gridkeeper.models.network.outages import Outages
from gridkeeper.models.network.restoration import Restorer


@dataclass(frozen=True)
class Interruptions:
    """Of each component, when one of its elements fails in the intact grid. Energy is a mean over the year's loads."""

    interrupted_mw: Floats
    """Until anything is switched, at the buses' load."""
    switching_hours: Floats
    """Until the last switch is operated; zero if switching restores nothing."""
    switching_mwh: Floats
    """What is lost beyond the load that waits for the repair."""
    unproven_mwh: Floats
    """How much less might be lost under a better state of the switches."""
    switched: sparse.csr_array
    """[component, branch], at the buses' load: 1 for a tie that is closed, and −1 for a branch that is opened."""


@dataclass(frozen=True)
class BusReliability:
    """Of each bus. Where only a part of its load is shed, that part of a failure and of its hours counts."""

    failures_per_year: Floats
    outage_hours_per_year: Floats
    energy_not_supplied_mwh_per_year: Floats
    customers_interrupted: Floats
    customer_hours: Floats
    customers_unrestored: Floats
    """These three are of each component, for one failure."""


class SingleFailures:
    """`repair_hours` stands in for the components' own; where it is NaN, switching is taken to end first."""

    def __init__(
        self, restorer: Restorer, components: Sequence[Component], blocks: LoadBlocks, repair_hours: Floats
    ) -> None:
        self._restorer, self._blocks, self._repair_hours = restorer, blocks, repair_hours
        self._components, grid, singles = components, restorer.grid, Outages.up_to(components, 1)
        self._tripped, self._isolated = (
            singles.losses(1, zones.losses(grid, components))
            for zones in (restorer.protection_zones, restorer.sections)
        )
        self._isolation_hours = self._restoration_hours = none = np.zeros(len(components))
        self.interruptions = Interruptions(none, none, none, none, sparse.csr_array((len(none), grid.branch_count)))
        """All zero in a grid that needs no switching."""
        if restorer.needs_switching:
            self.interruptions = self._follow()

    def _follow(self) -> Interruptions:
        restorer, blocks = self._restorer, self._blocks
        levels, column = np.unique([1.0, *blocks.load_pu], return_inverse=True)
        restored = restorer.after(self._isolated, levels)
        tripped_mw = restorer.after(self._tripped, levels, zones=restorer.protection_zones, use_ties=False)
        switched = restored.switched if levels[-1] == 1 else restorer.after(self._isolated, np.ones(1)).switched
        self._time_switching(abs(restored.switched) + abs(switched) > 0)

        def mean_mw(values: Floats) -> Floats:
            return blocks.mean(values[:, column[1:]])

        waiting_mw, later = mean_mw(restored.shed_mw), self._restoration_hours - self._isolation_hours
        switching_mwh = (mean_mw(tripped_mw.shed_mw) - waiting_mw) * self._isolation_hours
        if len(rows := np.flatnonzero(later)):
            isolated = restorer.after(self._isolated[rows], levels, use_ties=False)
            switching_mwh[rows] += (mean_mw(isolated.shed_mw) - waiting_mw[rows]) * later[rows]
        return Interruptions(
            tripped_mw.shed_mw[:, column[0]],
            np.where((tripped_mw.shed_mw > restored.shed_mw).any(axis=1), self._restoration_hours, 0.0),
            switching_mwh.clip(0).round(9),
            mean_mw(restored.unproven_mw) * np.nan_to_num(self._repair_hours - self._restoration_hours),
            switched,
        )

    def _time_switching(self, is_switched: sparse.csr_array) -> None:
        """A fault is isolated in its own branch's time. Ties follow, once the slowest of them is closed."""
        restorer, components = self._restorer, self._components
        gear, branches = restorer.switchgear, restorer.grid.branch_count
        given = gear.switching_hours.tolist()
        own = np.array(
            [max(given[one] for one in each.members) if each.kind != "bus" else np.nan for each in components]
        )
        tripped, isolated = (
            losses[:, branches:].sign() @ zones.sizes
            for losses, zones in ((self._tripped, restorer.protection_zones), (self._isolated, restorer.sections))
        )
        own = np.where(np.isnan(own), gear.default_hours * (tripped > isolated), own)
        closing = np.nan_to_num(gear.switching_hours, nan=gear.default_hours) * gear.normally_open
        slowest = is_switched.multiply(closing).max(axis=1).toarray() if len(own) else own
        self._restoration_hours = np.fmin(np.maximum(own, slowest), self._repair_hours)
        self._isolation_hours = np.where(tripped > isolated, np.fmin(own, self._repair_hours), self._restoration_hours)

    def at_buses(self, failures_per_year: Floats, customers: Floats, shed_mw: Floats | None = None) -> BusReliability:
        """`failures_per_year` is that of each component with all its elements, and zero where it is not known.

        `shed_mw` is [component, block], after restoration; giving it can save solving the failures again.
        """
        restorer, blocks = self._restorer, self._blocks
        isolation, switching = self._isolation_hours, self._restoration_hours
        # Each step: what is out, whether ties are closed, whether it begins the interruption, and how long it lasts.
        repair = np.nan_to_num(self._repair_hours - switching)
        steps = [(self._isolated, restorer.sections, True, not restorer.needs_switching, repair)]
        if restorer.needs_switching:
            steps.append((self._tripped, restorer.protection_zones, False, True, isolation))
            steps.append((self._isolated, restorer.sections, False, False, switching - isolation))
        is_told_by_load = not customers[restorer.grid.load_mw == 0].any()
        known_mw = shed_mw if restorer.is_plain else None
        is_solved = known_mw.any(axis=1) if known_mw is not None and is_told_by_load else np.ones(len(repair), bool)
        shares = np.zeros((len(blocks.hours), restorer.grid.bus_count, 2))
        affected, unrestored = np.zeros((len(repair), 2)), np.zeros(len(repair))
        for losses, zones, use_ties, interrupts, hours in steps:
            counts = np.column_stack([np.full(len(hours), interrupts), hours])
            rows = np.flatnonzero(counts.any(axis=1) & is_solved & ((failures_per_year > 0) | customers.any()))
            weights = failures_per_year[rows, None] * counts[rows]
            supply = restorer.after(
                losses[rows],
                blocks.load_pu,
                zones=zones,
                use_ties=use_ties,
                weights=weights,
                customers=customers,
                least_mw=None if known_mw is None else known_mw[rows],
            )
            shares += supply.shed_shares
            affected[rows] += blocks.mean(supply.customers)[:, None] * counts[rows]
            if use_ties:
                unrestored[rows] = blocks.mean(supply.customers)
        time = blocks.hours / HOURS_PER_YEAR
        energy_mwh = restorer.grid.load_mw * ((time * blocks.load_pu) @ shares[..., 1])
        return BusReliability(
            time @ shares[..., 0], time @ shares[..., 1], energy_mwh, affected[:, 0], affected[:, 1], unrestored
        )
