"""The steps of the network stage, and its declaration."""

import json

import pandas as pd

from gridkeeper.data.tables import network as tables
from gridkeeper.data.tables import network_results as results
from gridkeeper.data.wording import by_count, count_of, figure
from gridkeeper.models.network import Component
from gridkeeper.models.network.restoration import Restorer
from gridkeeper.tasks.fleet import FLEET_TABLES, UNCOSTED_FLEET_SETTINGS
from gridkeeper.tasks.network.consequences import assess_outages, choose_order, component_costs, publish_consequences
from gridkeeper.tasks.network.failure_data import WAITS, link_units, resolve_failure_data, surely_listed
from gridkeeper.tasks.network.inputs import NetworkInputs, Progress
from gridkeeper.tasks.network.operation import publish_flows, read_costs
from gridkeeper.tasks.network.outlook import publish_outlook
from gridkeeper.tasks.network.profile import read_profile
from gridkeeper.tasks.network.repair import publish_repair
from gridkeeper.tasks.network.scenarios import changed_grid, default_scenarios
from gridkeeper.tasks.network.supply import assess_supply, publish_supply
from gridkeeper.tasks.network.topology import read_topology
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StandingOutdated, refusal

_LINKED_UNITS = "linked_units.json"


def check_inputs(inputs: StageInputs) -> None:
    topology = read_topology(inputs)
    listed = topology.candidates[surely_listed(topology.candidates, inputs.settings.network)]
    choose_order(inputs, list(map(Component, listed.kind.tolist(), listed.members, listed.circuits.tolist())))
    for name, scenario in (inputs.settings.network.scenarios or {}).items():
        changed_grid(topology, name, scenario)


def assess_network(context: StageContext) -> None:
    settings, topology = context.settings.network, read_topology(context)
    context.note(topology.notes)
    progress = Progress(context)
    network = NetworkInputs(
        topology,
        resolve_failure_data(context, topology),
        read_profile(context, topology.grid.load_mw.sum()),
        read_costs(context, topology),
        Restorer(topology.grid, topology.switchgear, switching=settings.switching, progress=progress),
        progress,
    )
    try:
        flow_mw = publish_flows(context, topology, network.costs)
        progress.begin("contingencies")
        assessment = assess_outages(context, network)
        progress.begin("supply at each bus")
        supply = assess_supply(network, assessment)
        progress.begin("redispatch")
        costs = component_costs(context, network, assessment, supply)
        components = publish_consequences(context, network, assessment, costs)
        publish_supply(context, network, assessment, supply)
        publish_outlook(context, network, assessment, costs, flow_mw)
        scenarios = (
            default_scenarios(topology, components, flow_mw) if settings.scenarios is None else settings.scenarios
        )
        reliability = publish_repair(context, network, scenarios)
    except FloatingPointError as error:
        raise refusal(str(error), tables.BRANCHES, "reactance_pu") from None
    (context.folder / _LINKED_UNITS).write_text(json.dumps(sorted(network.failures.links.asset_id)))
    _warn_of_limits(context, network, components)
    _conclude(context, network, components, reliability)


def check_links(context: StageContext) -> None:
    """The study stands only while the same units stand on the branches, since a successor needs its own costs."""
    if not context.standing.is_current:
        linked = link_units(context, read_topology(context).candidates).asset_id
        if json.loads((context.standing.folder / _LINKED_UNITS).read_bytes()) != sorted(linked):
            raise StandingOutdated


def _warn_of_limits(context: StageContext, network: NetworkInputs, components: pd.DataFrame) -> None:
    yearly = components[["energy_not_supplied_mwh_per_year", "congestion_cost_per_year"]]
    if network.profile.basis == "snapshot" and (yearly.notna().any(axis=None) or len(network.failures.links)):
        context.warn(
            "the yearly figures come from a single snapshot, as if the buses' load lasted all year; "
            "add `system_load` or `load_blocks`"
        )
    if count := network.restorer.limits.unproven_switchings:
        context.warn(
            f"the search of switch states reached its limit {count_of(count, 'time')}; less may need to be shed"
        )
    if count := network.restorer.limits.eased_shifts:
        message = f"alone overloads a loop in {count_of(count, 'case')}, in which it was allowed back towards zero"
        context.warn(f"{message}; check the vector groups and tap positions", tables.BRANCHES, "phase_shift_deg")


def _conclude(
    context: StageContext, network: NetworkInputs, components: pd.DataFrame, reliability: pd.DataFrame | None
) -> None:
    if (congestion := components.expected_congestion_cost_per_year).notna().any():
        context.kpi("expected_congestion_cost_per_year", congestion.sum(), f"{context.settings.currency}/year")
    at_risk = components[components.power_at_risk_mw > 0]
    finding = "No single failure sheds load" + (" after switching" if components.interrupted_mw.any() else "")
    if len(at_risk):
        worst = at_risk.loc[at_risk.power_at_risk_mw.idxmax()]
        finding = (
            f"{len(at_risk):,} of {len(components):,} single failures {by_count(len(at_risk), 'sheds', 'shed')} load "
            f"until the repair, up to {figure(worst.power_at_risk_mw)} MW for {worst.component_id}"
        )
    context.kpi("largest_power_at_risk_mw", at_risk.power_at_risk_mw.max() if len(at_risk) else 0.0, "MW")
    if reliability is not None:
        fewest = reliability.iloc[0]
        crews = count_of(fewest.crew_count, "crew")
        basis = " at the snapshot's load" if network.profile.basis == "snapshot" else ""
        finding += f"; with {crews}, about {figure(fewest.asidi_min)} minutes of supply are lost a year{basis}"
    context.conclude(f"{finding}.")


STAGE = Stage(
    "network",
    "what each failure costs the grid, and the best order of repair",
    assess_network,
    requires=(tables.BUSES, tables.GENERATORS),
    uses=(
        tables.BRANCHES,
        tables.COMMON_MODES,
        tables.COMPONENT_DETAILS,
        tables.COMPONENT_OUTAGES,
        tables.SYSTEM_LOAD,
        tables.LOAD_BLOCKS,
        WAITS,
        *FLEET_TABLES,
    ),
    writes=(
        tables.ASSET_NETWORK_IMPACT,
        results.BRANCH_FLOWS,
        results.BUS_RELIABILITY,
        results.CONTINGENCIES,
        results.CONTINGENCY_COMPONENTS,
        results.NETWORK_COMPONENTS,
        results.NETWORK_LOAD_BLOCKS,
        results.NETWORK_OUTLOOK,
        results.NETWORK_RATES,
        results.NETWORK_RELIABILITY,
        results.NETWORK_SCENARIOS,
        results.REPAIR_PRIORITIES,
        results.RESTORING_TIES,
        results.SUBSTATION_SECURITY,
    ),
    settings=(
        "network",
        "currency",
        "value_of_lost_load_per_mwh",
        "ageing",
        "cost_per_customer_min",
        "classes.*.cost_per_customer_min",
        "classes.*.outage_days",
        "classes.*.thermal",
        *UNCOSTED_FLEET_SETTINGS,
    ),
    precheck=check_inputs,
    refresh_days=30,
    stands_through_news=True,
    update=check_links,
)
