"""Variants of the grid whose reliability is compared with its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError, suggest
from gridkeeper.data.settings.network import NetworkScenario
from gridkeeper.data.tables.network import MAX_CIRCUITS
from gridkeeper.models.arrays import Floats
from gridkeeper.models.network import Grid
from gridkeeper.tasks.network.topology import Topology


def default_scenarios(topology: Topology, components: pd.DataFrame, flow_mw: Floats) -> dict[str, NetworkScenario]:
    """A circuit is added where most energy is lost, and taken from the busiest branch that can spare one."""
    scenarios = {
        "travel": NetworkScenario(travel_hours=2),
        "more_failures": NetworkScenario(failure_rate_factor=2),
        "more_demand": NetworkScenario(demand_factor=1.1),
    }
    branches = topology.branches[["branch_id", "component_id"]].assign(flow_mw=np.abs(flow_mw).round(6))
    branches = branches.merge(components[components.kind == "branch"])
    weak = branches[(branches.energy_not_supplied_mwh_per_year > 0) & (branches.circuits < MAX_CIRCUITS)]
    if len(weak):
        weakest = weak.branch_id[weak.energy_not_supplied_mwh_per_year.idxmax()]
        scenarios["add_circuit"] = NetworkScenario(added_circuits={weakest: 1})
    spare = branches[
        (branches.power_at_risk_mw + branches.mean_shed_mw == 0)
        & (branches.flow_mw > 0)
        & (branches.interrupted_mw == 0)
    ]
    if len(spare):
        busiest = (
            spare.assign(is_parallel=spare.circuits > 1).sort_values(["is_parallel", "flow_mw"]).branch_id.iloc[-1]
        )
        scenarios["remove_circuit"] = NetworkScenario(added_circuits={busiest: -1})
    return scenarios


def describe(scenario: NetworkScenario) -> str:
    changes = [f"{scenario.travel_hours:g} h of travel"] if scenario.travel_hours else []
    factors = {"failure rates": scenario.failure_rate_factor, "demand": scenario.demand_factor}
    changes += [f"{name} × {factor:g}" for name, factor in factors.items() if factor != 1]
    changes += [f"{count:+} circuit on {branch_id}" for branch_id, count in scenario.added_circuits.items()]
    return ", ".join(changes) or "as given"


def changed_grid(topology: Topology, name: str, scenario: NetworkScenario) -> Grid:
    branches, circuits = topology.branches, topology.grid.circuits.copy()
    for branch_id, added in scenario.added_circuits.items():
        setting = f"network.scenarios.{name}.added_circuits"
        named = branches.component_id[(branches.branch_id == branch_id) | (branches.component_id == branch_id)]
        if named.empty:
            raise InputError(
                f"{setting}: no branch in service is '{branch_id}'; {suggest(branch_id, branches.branch_id)}"
            )
        circuits[(branches.component_id == named.iloc[0]).to_numpy()] += added
        if circuits.min() < 0 or circuits.max() > MAX_CIRCUITS:
            raise InputError(f"{setting}: '{branch_id}' must be left with 0 to {MAX_CIRCUITS} circuits")
    return replace(topology.grid, circuits=circuits, load_mw=topology.grid.load_mw * scenario.demand_factor)
