"""The cost of redispatch after each single failure, found on the part of the grid where there is a choice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.network.blocks import LoadBlocks
from gridkeeper.models.network.dispatch import Dispatcher
from gridkeeper.models.network.feeders import Feeders
from gridkeeper.models.network.grid import Component, Grid
from gridkeeper.models.network.outages import Outages


@dataclass(frozen=True)
class Costs:
    """Of each generator, as `Dispatcher` takes them."""

    per_mwh: Floats
    per_mw2h: Floats
    minimum_mw: Floats


def congestion_per_year(
    grid: Grid, costs: Costs, components: Sequence[Component], blocks: LoadBlocks, progress: Callable[[float], None]
) -> tuple[Floats, Flags]:
    """Per component: the cost of a year without one of its elements, and whether at some load that is cheaper.

    A feeder without generation is only a load: what fails in it leaves the rest of the grid as it was.
    """
    added = np.zeros((len(components), len(blocks.hours)))
    if np.ptp(costs.per_mwh) or costs.per_mw2h.any():
        joint = [one for each in components if each.kind != "bus" and len(each.members) > 1 for one in each.members]
        feeders = Feeders.of(grid, np.concatenate([grid.generator_bus, grid.from_bus[joint], grid.to_bus[joint]]))
        rows, in_core = _in_core(feeders, components)
        outages = Outages.up_to(in_core, 1)
        added[rows] = _dispatcher(feeders, costs).added_cost_per_hour(outages, blocks.load_pu, progress)[1:]
    return (np.maximum(added, 0) @ blocks.hours).round(2), np.asarray((added < 0).any(axis=1))


def cheapest_flows_mw(grid: Grid, costs: Costs) -> Floats:
    """The flows of the intact grid under the cheapest of the dispatches that shed least."""
    feeders = Feeders.of(grid, grid.generator_bus)
    carried_mw, flow_mw = feeders.carried_mw(grid.load_mw), np.zeros(grid.branch_count)
    dispatch = _dispatcher(feeders, costs).dispatch(carried_mw[feeders.is_core])
    flow_mw[feeders.is_core_branch] = dispatch.flow_mw
    # From the core outwards, each bus passes on the same share of what is asked of it.
    served = np.ones(grid.bus_count)
    served[feeders.is_core] -= dispatch.shed_mw / np.maximum(carried_mw[feeders.is_core], 1e-12)
    ends = feeders.upstream_end[feeders.radial_buses]
    asked_mw = np.minimum(carried_mw[feeders.radial_buses], grid.limit_mw[ends // 2])
    for bus, parent, end, mw in list(zip(feeders.radial_buses, grid.end_bus[ends ^ 1], ends, asked_mw, strict=True))[
        ::-1
    ]:
        flow_mw[end // 2] = mw * served[parent] * (2 * (end % 2) - 1)
        served[bus] = served[parent] * mw / (carried_mw[bus] or 1.0)
    return flow_mw


def _dispatcher(feeders: Feeders, costs: Costs) -> Dispatcher:
    core = feeders.core(feeders.carried_mw(feeders.grid.load_mw)[feeders.is_core])
    return Dispatcher(core, costs.per_mwh, costs.per_mw2h, costs.minimum_mw)


def _in_core(feeders: Feeders, components: Sequence[Component]) -> tuple[list[int], list[Component]]:
    """The numbers of the components that lie in the core, and those components with the core's numbers."""
    buses, branches = (
        np.where(each, np.cumsum(each) - 1, -1).tolist() for each in (feeders.is_core, feeders.is_core_branch)
    )
    rows, found = [], []
    for row, each in enumerate(components):
        number = buses if each.kind == "bus" else branches
        if members := tuple(number[one] for one in each.members if number[one] >= 0):
            rows.append(row)
            found.append(replace(each, members=members))
    return rows, found
