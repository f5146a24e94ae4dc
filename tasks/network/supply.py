"""Supply as each bus and its customers see it, and the switching that restores it."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.network import BRANCHES, BUSES
from gridkeeper.data.tables.network_results import BUS_RELIABILITY, RESTORING_TIES
from gridkeeper.data.wording import figure, first_few, percent
from gridkeeper.models.network import Outages
from gridkeeper.models.network.assessment import Assessment
from gridkeeper.models.network.interruptions import BusReliability
from gridkeeper.models.network.restoration import Restorer
from gridkeeper.tasks.network.inputs import NetworkInputs
from gridkeeper.tasks.network.topology import with_idle_branches_as_ties
from gridkeeper.tasks.runtime.context import StageContext

# A better state of the switches is worth a warning if it might save this share of a failure's energy.
_NOTABLE_SAVING = 0.05


def assess_supply(network: NetworkInputs, assessment: Assessment) -> BusReliability:
    table = network.failures.table
    frequency = (table.failures_per_year * table.circuits).where(table.is_rated, 0.0).to_numpy(float)
    customers = network.topology.buses.customers.fillna(0).to_numpy(float)
    return assessment.singles.at_buses(frequency, customers, assessment.added_mw[1 : 1 + len(table), 1:])


def publish_supply(
    context: StageContext, network: NetworkInputs, assessment: Assessment, supply: BusReliability
) -> None:
    table, branches = network.failures.table, network.topology.branches
    moves = assessment.singles.interruptions.switched.tocoo()
    is_move = moves.data != 0
    rows = table[["kind", "component_id"]].iloc[moves.row[is_move]]
    actions = np.where(moves.data[is_move] > 0, "close", "open")
    context.write(RESTORING_TIES, rows.assign(branch_id=branches.branch_id.array[moves.col[is_move]], action=actions))
    if table.is_rated.any():
        _publish_buses(context, network.topology.buses, supply)
    _warn_of_unproven_switching(context, table, assessment)
    _warn_of_unprotected_sources(context, network)
    _warn_of_idle_branches(context, network, assessment)


def _publish_buses(context: StageContext, buses: pd.DataFrame, supply: BusReliability) -> None:
    rows = buses[["bus_id", "customers"]].assign(
        failures_per_year=supply.failures_per_year,
        outage_hours_per_year=supply.outage_hours_per_year,
        energy_not_supplied_mwh_per_year=supply.energy_not_supplied_mwh_per_year,
    )
    context.write(BUS_RELIABILITY, rows)
    context.kpi("predicted_energy_not_supplied_mwh_per_year", rows.energy_not_supplied_mwh_per_year.sum(), "MWh/year")
    customers = buses.customers.fillna(0).to_numpy(float)
    if not customers.any():
        context.warn("is not given, so SAIFI and SAIDI are not predicted", BUSES, "customers", "info")
        return
    context.kpi("predicted_saifi", np.average(supply.failures_per_year, weights=customers), "per customer")
    context.kpi("predicted_saidi_min", 60 * np.average(supply.outage_hours_per_year, weights=customers), "min")
    if (is_uncounted := (buses.load_mw > 0) & buses.customers.isna()).any():
        share = percent(buses.load_mw[is_uncounted].sum() / buses.load_mw.clip(lower=0).sum())
        message = f"is missing at {first_few(buses.bus_id[is_uncounted])}, with {share} of the load"
        context.warn(f"{message}, which the predicted SAIFI and SAIDI leave out; give it", BUSES, "customers")


def _warn_of_unproven_switching(context: StageContext, table: pd.DataFrame, assessment: Assessment) -> None:
    saving_mwh = assessment.singles.interruptions.unproven_mwh
    shares = pd.Series(saving_mwh / np.where(saving_mwh > 0, assessment.failure_mwh, 1.0))
    if len(notable := shares[shares > _NOTABLE_SAVING].sort_values(ascending=False, kind="stable")):
        yearly_mwh = ((table.failures_per_year * table.circuits) * saving_mwh).sum()
        context.warn(
            f"after a failure of {first_few(table.component_id[notable.index])}, another state of the switches might "
            f"lose up to {percent(notable.max())} less energy, and {figure(yearly_mwh)} MWh a year less over all "
            "failures; network.switching = true searches every state, which is much slower"
        )


def _warn_of_unprotected_sources(context: StageContext, network: NetworkInputs) -> None:
    zones, topology = network.restorer.protection_zones, network.topology
    is_exposed = np.isin(zones.of_branch, zones.of_bus[topology.grid.source_buses])
    failing = set(network.failures.table.query("failures_per_year != 0").component_id.tolist())
    if exposed := [
        each.branch_id for each in topology.branches[is_exposed].itertuples() if each.component_id in failing
    ]:
        message = f"stands nowhere between a source and {first_few(exposed)}, so a fault there trips the source too"
        context.warn(f"{message}; if there is a breaker or fuse, give it", BRANCHES, "protection")


def _warn_of_idle_branches(context: StageContext, network: NetworkInputs, assessment: Assessment) -> None:
    """A branch that is out of service may be a tie that was not marked as one."""
    topology, at_risk = network.topology, np.flatnonzero(assessment.power_at_risk_mw)
    if topology.idle_branches.empty or not len(at_risk):
        return
    network.progress.begin("branches out of service")
    grid, switchgear = with_idle_branches_as_ties(topology)
    restorer = Restorer(grid, switchgear, progress=network.progress)
    failing = [network.failures.components[row] for row in at_risk]
    losses = Outages.up_to(failing, 1).losses(1, restorer.sections.losses(grid, failing))
    supply = restorer.after(losses, np.ones(1))
    closed = supply.switched[:, topology.grid.branch_count :] > 0
    saved_mw = (assessment.power_at_risk_mw[at_risk] - supply.shed_mw[:, 0]).round(6) * (closed.sum(axis=1) > 0)
    if (saved_mw > 0).any():
        names = topology.idle_branches.branch_id[closed[saved_mw > 0].sum(axis=0) > 0]
        failures = network.failures.table.component_id[at_risk[saved_mw > 0]]
        context.warn(
            f"keeps {first_few(names)} out, which could resupply up to {figure(saved_mw.max())} MW that is priced as "
            f"lost for the whole repair of {first_few(failures)}; if it can be closed after a fault, set in_service "
            "and normally_open to yes, here or in `component_details`",
            BRANCHES,
            "in_service",
        )
