"""The steps of the crews stage, and its declaration."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.tables import crews as tables
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.incidents import INCIDENTS
from gridkeeper.data.wording import joined
from gridkeeper.models.crews import HV
from gridkeeper.tasks.crews.comparison import compare_dispatch, compare_organisations, compare_plans
from gridkeeper.tasks.crews.details import run_in_detail
from gridkeeper.tasks.crews.exposure import OUTAGE_COSTS
from gridkeeper.tasks.crews.future import PLANNED_OUTAGES, future_years
from gridkeeper.tasks.crews.indices import publish_indices
from gridkeeper.tasks.crews.log import Log, name_incidents, read_log, warn_of_log
from gridkeeper.tasks.crews.organisations import check_organisations
from gridkeeper.tasks.crews.scenarios import can_sample, sampled_years, storms
from gridkeeper.tasks.crews.simulator import set_up_simulator
from gridkeeper.tasks.crews.sweep import sweep
from gridkeeper.tasks.crews.territory import PLACES
from gridkeeper.tasks.crews.workload import calibrate, publish_rates, replay, rows_to_simulate
from gridkeeper.tasks.fleet import FLEET_SETTINGS, FLEET_TABLES
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped


def study_crews(context: StageContext) -> None:
    """The simulations, which stand through news."""
    log = read_log(context)
    rows = rows_to_simulate(log)
    asset_sites = context.read(ASSETS).set_index("asset_id").site_id
    rows["site_id"] = rows.site_id.fillna(rows.asset_id.map(asset_sites).astype(rows.site_id.dtype))
    lacking = _lacking(context, rows)
    if lacking:
        findings = [f"simulating restoration needs {joined(lacking)}"]
        context.warn(
            f"Simulating restoration needs {joined(lacking)}.",
            severity="warning" if context.has(tables.CREWS) else "info",
        )
    else:
        _report_uncovered(context, log)
        findings = _simulate(context, log, rows)
    if sentence := ", and ".join(findings):
        context.conclude(f"{sentence[0].upper()}{sentence[1:]}.")


def measure_supply_quality(context: StageContext) -> None:
    """The indices of tonight's log."""
    log = read_log(context)
    warn_of_log(context, log)
    context.conclude(f"{publish_indices(context, log)}. {context.standing.finding}".strip())


def _lacking(context: StageContext, rows: pd.DataFrame) -> list[str]:
    crews = context.read(tables.CREWS)
    is_one_place = len({*crews.home_site, *rows.site_id.dropna()}) == 1
    can_travel = is_one_place or len(context.read(tables.ROADS)) or context.read(PLACES).latitude.notna().any()
    needs = {
        "the table `crews`": len(crews),
        "unplanned, sustained incidents with a site_id": rows.site_id.notna().any(),
        "`roads` or coordinates in `sites`": can_travel,
    }
    return [need for need, is_met in needs.items() if not is_met]


def _report_uncovered(context: StageContext, log: Log) -> None:
    outside = log.rows[log.rows.kind.isin(["sustained", "at_risk"]) & ~log.rows.day.isin(log.covered)]
    if len(outside):
        message = (
            f"Outside the days that the log covers, and so in the indices but not simulated: {name_incidents(outside)}."
        )
        context.warn(message, INCIDENTS)


def _simulate(context: StageContext, log: Log, rows: pd.DataFrame) -> list[str]:
    context.progress("crews: calibrating work times")
    simulator = set_up_simulator(context, log, rows)
    workload = calibrate(simulator, log, rows)
    hv_repair_min = workload.incidents.repair_min[workload.incidents.level == HV]
    expected_min = hv_repair_min.sum() / max(1, len(hv_repair_min))
    simulator = replace(simulator, practice=replace(simulator.practice, expected_hv_repair_min=expected_min))
    scenarios, future = [replay(simulator, workload)], None
    if can_sample(context, workload):
        publish_rates(context, workload)
        model = workload.fit(np.ones(len(rows), bool))
        scenarios.append(sampled_years(simulator, workload, model))
        scenarios += [storms(simulator, workload, model)] if model.storm_patterns.any() else []
        future = future_years(simulator, workload)
    context.progress("crews: comparing organisations")
    everything = scenarios + (future.scenarios if future else [])
    outcomes = run_in_detail(simulator, rows, everything)
    compare_organisations(simulator, everything, outcomes)
    compare_dispatch(simulator, scenarios, outcomes)
    findings = [compare_plans(simulator, future, outcomes) if future else None]
    if "sampled" in outcomes:
        context.progress("crews: sweeping crew counts")
        findings.append(sweep(simulator, workload, scenarios[1], outcomes["sampled"]))
    return [each for each in findings if each]


def check_inputs(inputs: StageInputs) -> None:
    if inputs.settings.customers_served is None:
        raise StageSkipped("needs the setting customers_served")
    check_organisations(inputs)


STAGE = Stage(
    "crews",
    "supply quality, and how the organisation of crews changes it",
    study_crews,
    requires=(INCIDENTS,),
    uses=(tables.CREWS, tables.ROADS, PLACES, PLANNED_OUTAGES, OUTAGE_COSTS, *FLEET_TABLES),
    writes=(
        tables.SUPPLY_QUALITY,
        tables.DAILY_SUPPLY_QUALITY,
        tables.INCIDENT_RATES,
        tables.CREW_KPIS,
        tables.DISPATCH_COMPARISON,
        tables.SUPPLY_OUTLOOK,
        tables.RESTORATION_TIMES,
        tables.POWER_AT_RISK_CURVE,
        tables.SIMULATED_INCIDENTS,
        tables.CREW_FRONTIER,
    ),
    settings=(
        "crews",
        "currency",
        "customers_served",
        "cost_per_customer_min",
        "value_of_lost_load_per_mwh",
        "classes.*.interruption_min",
        *FLEET_SETTINGS,
    ),
    precheck=check_inputs,
    refresh_days=30,
    stands_through_news=True,
    update=measure_supply_quality,
)
