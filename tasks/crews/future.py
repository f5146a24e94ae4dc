"""Coming years, in which the hazard models' failures take the place of the logged ones."""

import re
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from gridkeeper.data.tables.fleet import EVENTS
from gridkeeper.data.tables.incidents import INCIDENTS
from gridkeeper.data.tables.schedule import SCHEDULE
from gridkeeper.data.wording import count_of, first_few
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.crews import HV, Incidents
from gridkeeper.models.crews.calibration import work_within
from gridkeeper.models.crews.failures import FailingUnits, monthly_failures
from gridkeeper.models.crews.trials import Trial
from gridkeeper.tasks.crews.scenarios import Years, draw_seed
from gridkeeper.tasks.crews.simulator import Scenario, Simulator
from gridkeeper.tasks.crews.workload import Workload
from gridkeeper.tasks.fleet import ClassFleet, load_fleet, years_since_maintenance
from gridkeeper.tasks.register import read_register, years_between
from gridkeeper.tasks.runtime.context import StageContext

PLANNED_OUTAGES = SCHEDULE.only("asset_id", "action", "month", "customer_min")
_SCENARIOS = ("future_without_plan", "future_with_plan")
_SAME_FAILURE_DAYS = 7
_FEW_FAILURES = 15


@dataclass(frozen=True)
class Future:
    scenarios: list[Scenario]
    """Without the plan, and with it if there is one."""
    years: Years
    expected_failures: Floats
    """[scenario, year]"""
    planned_saidi_min: Floats
    """By year: what the plan's own outages add."""


def future_years(simulator: Simulator, workload: Workload) -> Future | None:
    context = simulator.context
    count = context.settings.crews.forecast_years
    fleets = load_fleet(context) if count else []
    if count and not fleets:
        context.warn("Future years, and the plan's effect on SAIDI, need `assets` and a hazard model.", severity="info")
    if not fleets:
        return None
    years = Years.beginning(context.as_of, count, simulator.hours)
    logged_class, is_failure = _logged_failures(context, workload.rows, fleets)
    failing = [
        each for fleet in fleets for each in _failing(simulator, workload, fleet, years, logged_class, is_failure)
    ]
    if not failing:
        return None
    background = workload.fit(~is_failure)
    plans = range(2 if context.has(PLANNED_OUTAGES) else 1)
    trials: list[list[Trial]] = [[] for _ in plans]
    month_edges_min = simulator.hours.instants_min(years.month_starts)
    random = np.random.default_rng(context.seeds("crews: future"))
    for others in background.sample(years.days, years.midnights_min, max(4, simulator.sampled_years // count), random):
        candidates, seed = [each.sample(month_edges_min, random) for each in failing], draw_seed(random)
        for plan in plans:
            incidents = Incidents.joined([others, *(drawn.take(happens[plan]) for drawn, happens in candidates)])
            trials[plan].append(Trial(incidents, years.shifts, years.windows, seed))
    expected = np.sum([each.expected.sum(axis=1) for each in failing], axis=0).reshape(2, count, 12).sum(axis=2)
    _report(context, int(is_failure.sum()), workload.years, expected[0, 0])
    scenarios = [Scenario(_SCENARIOS[plan], trials[plan], count) for plan in plans]
    return Future(
        scenarios, years, expected, _planned_customer_min(context, fleets, count) / simulator.customers_served
    )


def _planned_customer_min(context: StageContext, fleets: list[ClassFleet], years: int) -> Floats:
    plan = context.read(PLANNED_OUTAGES)
    year, unknown = _months_ahead(context, plan) // 12, plan.asset_id[plan.customer_min.isna()]
    classes = [
        each.asset_class for each in fleets if each.assets.asset_id[each.assets.customers > 0].isin(unknown).any()
    ]
    if classes:
        context.warn(
            f"The plan's effect on SAIDI leaves out the planned outages of {first_few(classes)}. Set the class's "
            "planned_outage_min, to 0 if its work interrupts nobody."
        )
    return np.bincount(year, plan.customer_min.fillna(0), years)[:years].astype(float)


def _months_ahead(context: StageContext, plan: pd.DataFrame) -> Ints:
    """A job of the month in hand counts at once."""
    return np.asarray(np.rint(-12 * years_between(plan.month, context.as_of)).clip(0), np.int64)


def _logged_failures(context: StageContext, rows: pd.DataFrame, fleets: list[ClassFleet]) -> tuple[pd.Series, Flags]:
    """The class of the unit that each incident names, and whether the incident is a failure that the models cover.

    It is if its cause says so; or if it names a unit, unless the register records failures and none at that time.
    """
    classes = read_register(context).set_index("asset_id").asset_class
    logged_class = rows.asset_id.map(classes)
    is_modelled = logged_class.isin([fleet.asset_class for fleet in fleets])
    words = "|".join(re.escape(word) for word in context.settings.crews.failure_causes if word)
    by_cause = rows.cause.fillna("").str.contains(words, case=False) & bool(words)
    failures = context.read(EVENTS).query("event in ('failure', 'repair')")
    pairs = rows[["asset_id", "day"]].reset_index().merge(failures, on="asset_id")
    days_apart = np.abs(pairs.date.to_numpy().astype("datetime64[D]").astype(np.int64) - pairs.day)
    is_recorded = rows.index.isin(pairs["index"][days_apart <= _SAME_FAILURE_DAYS])
    has_records = logged_class.isin(failures.asset_id.map(classes).unique())
    is_failure = (by_cause & logged_class.isna()) | (is_modelled & (by_cause | is_recorded | ~has_records))
    return logged_class, is_failure.to_numpy(bool)


def _failing(
    simulator: Simulator,
    workload: Workload,
    fleet: ClassFleet,
    years: Years,
    logged_class: pd.Series,
    is_failure: Flags,
) -> list[FailingUnits]:
    """A class's units in up to three groups: with customers, with none, and with an unknown number."""
    context = simulator.context
    logged, assets, name = workload.incidents, fleet.assets, fleet.asset_class
    expected = monthly_failures(fleet.model, fleet.units, *_jobs(context, fleet, years))
    usable = ~workload.rows.is_implausible.to_numpy()
    own, unnamed = (
        usable & is_failure & (logged_class == name).to_numpy(),
        usable & is_failure & logged_class.isna().to_numpy(),
    )
    ordinary, has_customers = usable & ~workload.rows.is_major.to_numpy(), logged.customers > 0
    customers = assets.customers.to_numpy(float)
    alike = ordinary & has_customers & (logged.level != HV)
    choices = (
        (customers > 0, [own & has_customers, unnamed & has_customers, alike, ordinary & has_customers]),
        (customers == 0, [own, unnamed & ~logged.interrupts, ordinary & ~logged.interrupts]),
        (np.isnan(customers), [own, unnamed]),
    )
    failing = []
    for units, pools in choices:
        pool = next((each for each in pools if each.any()), None)
        if units.any() and pool is not None:
            patterns = logged.take(pool)
            if not is_failure[pool].all() and patterns.interrupts.all():
                patterns = _with_class_duration(context, workload, patterns, name)
            sites = assets.site_id[units]
            place = simulator.territory.nodes_of(sites), simulator.territory.areas_of(sites)
            failing.append(
                FailingUnits(patterns, expected[:, units], *place, np.where(customers > 0, customers, np.nan)[units])
            )
        elif (customers[units] != 0).any():
            context.warn(
                f"Future years leave out the failures of {count_of(units.sum(), 'unit')} of {name}, as nothing tells "
                "how many customers they interrupt; give assets.customers, or asset_id in incidents."
            )
    return failing


def _with_class_duration(context: StageContext, workload: Workload, patterns: Incidents, asset_class: str) -> Incidents:
    """Stand-ins for a class's failures: other interruptions, given the class's interruption_min."""
    duration_min = context.settings.of_class(asset_class).interruption_min
    if duration_min is None:
        context.warn(
            f"The log shows no failure of the class {asset_class}, so future ones last as long as other interruptions; "
            f"set classes.{asset_class}.interruption_min."
        )
        return patterns
    work_min = work_within(duration_min, workload.response_min)
    kept = {each.name: getattr(patterns, each.name) for each in fields(patterns) if not each.name.startswith("repair")}
    changed = {"analysis_min": work_min, "switching_min": 0, "unserved_min": duration_min, "skill": patterns.level}
    return Incidents.of(**kept | changed)


def _jobs(context: StageContext, fleet: ClassFleet, years: Years) -> tuple[Floats, Flags, Flags, Floats]:
    """Years since each unit's last maintenance; and [unit, month] maintenance, replacement and years refurbished."""
    plan, assets = context.read(PLANNED_OUTAGES), fleet.assets
    unit, month = pd.Index(assets.asset_id).get_indexer(plan.asset_id), _months_ahead(context, plan)

    def when(action: str) -> Flags:
        jobs = np.zeros((len(assets), len(years.month_starts) - 1), bool)
        is_due = (plan.action == action).to_numpy(bool) & (unit >= 0) & (month < jobs.shape[1])
        jobs[unit[is_due], month[is_due]] = True
        return jobs

    refurbished_years = np.where(
        when("refurbish"), context.settings.of_class(fleet.asset_class).refurbishment_years or 0, 0.0
    )
    since_years = years_since_maintenance(assets, fleet.units, context.as_of)
    return since_years, when("maintain"), when("replace"), refurbished_years


def _report(context: StageContext, logged: int, years: float, modelled_per_year: float) -> None:
    logged_per_year, expected = logged / years, modelled_per_year * years
    context.kpi("logged_unit_failures_per_year", logged_per_year, "failures/year")
    if not logged:
        context.warn(
            f"No logged incident is marked as a unit's failure, so future years add {modelled_per_year:.1f} modelled "
            "failures a year and take none out. If the log holds such failures they count twice; give their asset_id, "
            "or their causes in crews.failure_causes.",
            INCIDENTS,
        )
    elif max(logged, expected) > max(2 * min(logged, expected), _FEW_FAILURES):
        context.warn(
            f"Future years put {modelled_per_year:.1f} modelled failures a year in the place of {logged_per_year:.1f} "
            "logged ones. Check that the register and the log cover the same units, and crews.failure_causes.",
            INCIDENTS,
        )
