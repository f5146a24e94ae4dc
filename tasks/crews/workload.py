"""The log as work for crews, with work times at which the current organisation reproduces it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridkeeper.data.tables.crews import INCIDENT_RATES
from gridkeeper.data.tables.incidents import INCIDENTS, VOLTAGE_LEVELS
from gridkeeper.data.wording import first_few
from gridkeeper.models.arrays import DAYS_PER_YEAR, Flags, Floats, Ints
from gridkeeper.models.crews import HV, LV, MV, NOWHERE, IncidentModel, Incidents, Restoration, can_serve
from gridkeeper.models.crews.calibration import fit_work_factors, infer_phases
from gridkeeper.models.crews.quality import day_of, days_in, years_of
from gridkeeper.models.crews.trials import Trial
from gridkeeper.tasks.crews.log import PHASES, Log, name_incidents
from gridkeeper.tasks.crews.organisations import skill_name
from gridkeeper.tasks.crews.simulator import Scenario, Simulator
from gridkeeper.tasks.runtime.context import StageContext

_LEVELS = {"LV": LV, "MV": MV, "HV": HV, "EHV": HV}
_ALMOST_NONE = 1e-4
_GROUPS = ("ordinary_days", "major_event_days", "at_risk")
_NOTABLE_GAP = 0.05
_ODD_FACTOR = 2


@dataclass(frozen=True)
class Workload:
    rows: pd.DataFrame
    """The log's rows behind `incidents`, whose `source` is their place here."""
    incidents: Incidents
    covered: Ints
    response_min: float
    """The usual time that today's crews take to get there."""

    @property
    def years(self) -> float:
        return float((1 / days_in(years_of(self.covered))).sum())

    def fit(self, which: Flags) -> IncidentModel:
        rows = self.rows[which]
        day, clock_min, is_major = (rows[name].to_numpy() for name in ("day", "clock_min", "is_major"))
        return IncidentModel.fit(self.incidents.take(which), day, clock_min, is_major, self.covered)


def rows_to_simulate(log: Log) -> pd.DataFrame:
    """Unplanned incidents that need a crew, on days that the log covers; an open one only if its work is known."""
    rows = log.rows.assign(has_phases=log.rows[PHASES].notna().any(axis=1))
    needs_crew = rows.kind.isin(["sustained", "at_risk"]) | ((rows.kind == "open") & rows.has_phases & ~rows.planned)
    return rows[needs_crew & rows.day.isin(log.covered)].reset_index(drop=True)


def replay(simulator: Simulator, workload: Workload) -> Scenario:
    covered = workload.covered
    stretches = np.split(covered, 1 + np.flatnonzero(np.diff(covered) > 1))
    windows = np.array([simulator.hours.midnights_min(np.array([each[0], each[-1] + 1])) for each in stretches])
    shifts = simulator.hours.shifts(day_of(covered[0]), day_of(covered[-1]))
    seeds = simulator.context.seeds("crews: replay").generate_state(int(np.clip(simulator.sampled_years // 10, 2, 10)))
    trials = [Trial(workload.incidents, shifts, windows, int(seed)) for seed in seeds]
    return Scenario("replay", trials, max(1.0, workload.years))


def calibrate(simulator: Simulator, log: Log, rows: pd.DataFrame) -> Workload:
    context = simulator.context
    mode = context.settings.crews.calibrate
    uncalibrated = _as_incidents(simulator, log, rows, np.zeros(len(rows)))
    served = can_serve(uncalibrated, simulator.current, simulator.travel)
    _report_unserved(context, rows, served)
    trials = replay(simulator, Workload(rows, uncalibrated, log.covered, 0.0)).trials

    def restore(incidents: Incidents) -> list[Restoration]:
        return simulator.restorations([replace(trial, incidents=incidents) for trial in trials])

    def loss(restorations: list[Restoration]) -> Floats:
        return np.asarray(np.mean([_loss(uncalibrated, log, each) for each in restorations], axis=0))

    at_once = restore(uncalibrated.with_work_scaled(_ALMOST_NONE))
    delay_min = np.mean([each.restoration_min for each in at_once], axis=0) - _ALMOST_NONE * uncalibrated.work_min
    usual_min = float(np.median(delay_min[served])) if served.any() else 0.0
    pauses_min = trials[0].pauses_min(simulator.current, simulator.travel, delay_min)
    idle_min = np.where(served, delay_min + pauses_min, usual_min)
    incidents = _as_incidents(simulator, log, rows, idle_min.round(6).clip(0) * (mode != "none"))

    is_closed = rows.duration_min.notna().to_numpy()
    is_fitted = served & is_closed & (mode != "none") & (~rows.has_phases.to_numpy() | (mode == "all"))
    logged = np.nan_to_num(_size(incidents, log) * rows.mean_outage_min.to_numpy())
    group = np.where(is_fitted & (logged > 0), np.where(incidents.interrupts, rows.is_major, 2), -1)
    factors = fit_work_factors(
        lambda each: loss(restore(incidents.with_work_scaled(each))), logged, loss(at_once), group
    )
    _report_factors(context, {_GROUPS[number]: factors[number] for number in np.unique(group[group >= 0])})
    incidents = incidents.with_work_scaled(np.append(factors, 1.0)[group])
    _report_gaps(context, loss(restore(incidents)) * is_closed, logged, incidents.interrupts)
    return Workload(rows, incidents, log.covered, usual_min)


def _size(incidents: Incidents, log: Log) -> Floats:
    """An incident's weight: its customers; in a log without those, its power; or its power at risk."""
    interrupted = incidents.customers if log.rows.customers.sum() > 0 else incidents.power_kw
    return np.where(incidents.interrupts, interrupted, incidents.power_at_risk_kw)


def _loss(incidents: Incidents, log: Log, done: Restoration) -> Floats:
    interrupted = done.customer_min if log.rows.customers.sum() > 0 else 60 * done.energy_kwh
    return np.where(incidents.interrupts, interrupted, incidents.power_at_risk_kw * done.restoration_min)


def _as_incidents(simulator: Simulator, log: Log, rows: pd.DataFrame, response_min: Floats) -> Incidents:
    settings = simulator.context.settings.crews
    level = rows.voltage_level.map(_LEVELS).astype(float).fillna(MV).to_numpy(np.int64)
    named_skill = simulator.skills.get_indexer(rows.skill.map(skill_name, na_action="ignore"))
    crews = rows.repair_crews.fillna(1).to_numpy(np.int64)
    duration_min = rows.duration_min.fillna(0).to_numpy()
    has_repair = (level == HV) | (named_skill >= 0) | (crews == 2)
    inferred = infer_phases(duration_min, rows.mean_outage_min.fillna(0).to_numpy(), response_min, has_repair)
    phases = {name: np.where(rows.has_phases, rows[name].fillna(0), getattr(inferred, name)) for name in PHASES}
    customers = rows.customers.fillna(0)
    power_kw = rows.power_kw.fillna(customers * np.nan_to_num(log.kw_per_customer, nan=1.0))
    usual_share = np.where(phases["switching_min"] > 0, settings.repair_share, 1.0)
    share = pd.Series(np.where(rows.has_phases, usual_share, inferred.repair_share)) * (phases["repair_min"] > 0)
    customer_share, power_share = (
        (part / whole.where(whole > 0)).clip(upper=1).where(rows.has_phases)
        for part, whole in ((rows.repair_customers, customers), (rows.repair_power_kw, power_kw))
    )
    work_min = sum(phases.values())
    return Incidents.of(
        rows.start_min,
        site=np.where(rows.is_implausible, NOWHERE, simulator.territory.nodes_of(rows.site_id)),
        area=simulator.territory.areas_of(rows.site_id),
        level=level,
        skill=np.where(named_skill >= 0, named_skill, level),
        repair_crews=crews,
        customers=customers,
        power_kw=power_kw,
        repair_customers=customers * customer_share.fillna(power_share).fillna(share),
        repair_power_kw=power_kw * power_share.fillna(customer_share).fillna(share),
        power_at_risk_kw=rows.power_at_risk_kw.fillna(0),
        unserved_min=np.where(
            rows.duration_min.notna(), duration_min, np.maximum(work_min, 60 * settings.unserved_hours)
        ),
        source=np.arange(len(rows)),
        **phases,
    )


def _report_unserved(context: StageContext, rows: pd.DataFrame, served: Flags) -> None:
    lacks_site = rows.site_id.isna() & ~rows.is_implausible
    if lacks_site.any():
        message = (
            f"Without a site, and so at their logged duration in every simulation: {name_incidents(rows[lacks_site])}."
        )
        context.warn(f"{message} Give site_id.", INCIDENTS, "site_id")
    stranded = rows[~served & ~lacks_site & ~rows.is_implausible]
    if len(stranded):
        context.warn(
            f"No crew of the current organisation can reach or is qualified for {name_incidents(stranded)}, at "
            f"{first_few(stranded.site_id)}; the logged duration stands. Check the roads or coordinates, and the "
            "crews' skills and areas.",
            INCIDENTS,
        )


def _report_factors(context: StageContext, factors: dict[str, float]) -> None:
    for group, factor in factors.items():
        context.kpi("work_time_factor", factor, "factor", group)
    odd = [f"{factor:.2g} ({group})" for group, factor in factors.items() if not 1 / _ODD_FACTOR < factor < _ODD_FACTOR]
    if odd:
        context.warn(
            f"To approach the log, work times had to be multiplied by {first_few(odd)}. The current organisation is "
            "unlike the one that did the work, and comparisons are doubtful; check its crews, shifts and roads."
        )


def _report_gaps(context: StageContext, simulated: Floats, logged: Floats, interrupts: Flags) -> None:
    figures = {"saidi_min": ("SAIDI", interrupts), "grid_at_risk_min": ("grid-at-risk duration", ~interrupts)}
    for scope, (figure, which) in figures.items():
        if logged[which].sum() > 0:
            ratio = simulated[which].sum() / logged[which].sum()
            context.kpi("replay_to_log_ratio", ratio, "ratio", scope)
            if abs(ratio - 1) > _NOTABLE_GAP:
                scale = "" if context.settings.crews.calibrate == "all" else ', or set crews.calibrate = "all"'
                context.warn(
                    f"The replay under the current organisation gives {ratio:.0%} of the log's {figure}; check the "
                    f"crews, their shifts and the roads{scale}."
                )


def publish_rates(context: StageContext, workload: Workload) -> None:
    incidents = workload.incidents
    rows = workload.rows.assign(
        level=np.array(VOLTAGE_LEVELS)[incidents.level], work=incidents.work_min, out=incidents.customers
    )
    rates = rows.groupby(["level", "is_major"]).agg(
        incidents_per_year=("work", "size"),
        mean_customers=("out", "mean"),
        mean_logged_min=("duration_min", "mean"),
        mean_work_min=("work", "mean"),
    )
    rates["incidents_per_year"] *= DAYS_PER_YEAR / len(workload.covered)
    context.write(INCIDENT_RATES, rates.reset_index(names=["voltage_level", "major_event"]))
