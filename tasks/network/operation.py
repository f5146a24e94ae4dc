"""The intact grid's flows, and the cost of redispatch after each single failure."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.network import GENERATORS
from gridkeeper.data.tables.network_results import BRANCH_FLOWS
from gridkeeper.data.wording import first_few
from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.network import Component, Dispatcher, LoadBlocks, Outages, dc_power_flow
from gridkeeper.tasks.network.topology import Topology
from gridkeeper.tasks.runtime.context import StageContext


def priced_dispatcher(context: StageContext, topology: Topology) -> Dispatcher | None:
    """None unless everything that can generate has a cost: a missing one is not taken to be zero."""
    generators = topology.generators
    active = generators[generators.generator_id.notna() & (generators.capacity_mw != 0)]
    unpriced = active.generator_id[active.cost_per_mwh.isna()]
    if len(unpriced):
        message = f"is missing for {first_few(unpriced)}, so congestion is not priced; give it, even if it is 0"
        context.warn(message, GENERATORS, "cost_per_mwh", "warning" if len(unpriced) < len(active) else "info")
        return None
    costs = generators[["cost_per_mwh", "cost_per_mw2h", "minimum_mw"]].fillna(0.0)
    return Dispatcher(topology.grid, *costs.to_numpy(float).T)


def publish_flows(context: StageContext, topology: Topology, dispatcher: Dispatcher | None) -> Floats:
    grid, generators = topology.grid, topology.generators
    is_slack = generators.slack_angle_deg.notna().to_numpy()
    if is_slack.any():
        injection_mw = np.bincount(grid.generator_bus, generators.output_mw.fillna(0.0), grid.bus_count) - grid.load_mw
        slacks = dict(zip(grid.generator_bus[is_slack].tolist(), generators.slack_angle_deg[is_slack], strict=True))
        dispatch, flow_mw = "given", dc_power_flow(grid, injection_mw, slacks)
    else:
        dispatch = "least_cost" if dispatcher else "least_shed"
        flow_mw = (dispatcher or Dispatcher(grid, 0.0)).dispatch(grid.load_mw).flow_mw
    loading_pu = np.where(np.isfinite(grid.rating_mw), np.abs(flow_mw) / (grid.rating_mw * grid.circuits), np.nan)
    flows = {"flow_mw": flow_mw.round(7), "loading_pu": loading_pu.round(7), "dispatch": dispatch}
    context.write(BRANCH_FLOWS, pd.DataFrame({"branch_id": topology.branches.branch_id, **flows}))
    return flow_mw


def congestion_per_year(
    dispatcher: Dispatcher | None, components: list[Component], blocks: LoadBlocks
) -> tuple[Floats, Flags]:
    """Per component: the cost of a year without one of its elements, and whether at some load that is cheaper."""
    if dispatcher is None:
        return np.full(len(components), np.nan), np.zeros(len(components), bool)
    added = dispatcher.added_cost_per_hour(Outages.up_to(components, 1), blocks.load_pu)[1:]
    return (np.maximum(added, 0) @ blocks.hours).round(2), np.asarray((added < 0).any(axis=1))
