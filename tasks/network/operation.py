"""The generators' costs, and the intact grid's flows."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.network import GENERATORS
from gridkeeper.data.tables.network_results import BRANCH_FLOWS
from gridkeeper.data.wording import first_few
from gridkeeper.models.arrays import Floats
from gridkeeper.models.network import dc_power_flow
from gridkeeper.models.network.congestion import Costs, cheapest_flows_mw
from gridkeeper.tasks.network.topology import Topology
from gridkeeper.tasks.runtime.context import StageContext


def read_costs(context: StageContext, topology: Topology) -> Costs | None:
    """None unless everything that can generate has a cost: a missing one is not taken to be zero."""
    generators = topology.generators
    active = generators[generators.generator_id.notna() & (generators.capacity_mw != 0)]
    unpriced = active.generator_id[active.cost_per_mwh.isna()]
    if len(unpriced):
        message = f"is missing for {first_few(unpriced)}, so congestion is not priced; give it, even if it is 0"
        context.warn(message, GENERATORS, "cost_per_mwh", "warning" if len(unpriced) < len(active) else "info")
        return None
    costs = generators[["cost_per_mwh", "cost_per_mw2h", "minimum_mw"]].fillna(0.0)
    return Costs(*costs.to_numpy(float).T)


def publish_flows(context: StageContext, topology: Topology, costs: Costs | None) -> Floats:
    grid, generators = topology.switchgear.normal_state(topology.grid), topology.generators
    is_slack = generators.slack_angle_deg.notna().to_numpy()
    if is_slack.any():
        injection_mw = np.bincount(grid.generator_bus, generators.output_mw.fillna(0.0), grid.bus_count) - grid.load_mw
        slacks = dict(zip(grid.generator_bus[is_slack].tolist(), generators.slack_angle_deg[is_slack], strict=True))
        dispatch, flow_mw = "given", dc_power_flow(grid, injection_mw, slacks)
    else:
        dispatch = "least_cost" if costs else "least_shed"
        flow_mw = cheapest_flows_mw(grid, costs or Costs(*np.zeros((3, len(generators)))))
    loading_pu = np.where(np.isfinite(grid.rating_mw), np.abs(flow_mw) / topology.grid.limit_mw, np.nan)
    flows = {"flow_mw": flow_mw.round(7), "loading_pu": loading_pu.round(7), "dispatch": dispatch}
    context.write(BRANCH_FLOWS, pd.DataFrame({"branch_id": topology.branches.branch_id, **flows}))
    return flow_mw
