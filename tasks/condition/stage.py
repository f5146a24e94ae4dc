"""The steps of the condition stage, and its declaration."""

import pandas as pd

from gridkeeper.data.tables.ageing import ASSET_AGEING
from gridkeeper.data.tables.condition import (
    CONDITION_GRADES,
    GAS_ALERTS,
    GRADE_RULES,
    OIL_DIAGNOSES,
    OIL_TESTS,
    PAPER_AGEING,
)
from gridkeeper.data.tables.fleet import ASSETS, INSPECTIONS
from gridkeeper.data.wording import count_of, first_few, some
from gridkeeper.models.arrays import DAYS_PER_YEAR
from gridkeeper.models.condition import GasLimits, paper_life_used
from gridkeeper.tasks.condition.alerts import list_alerts
from gridkeeper.tasks.condition.diagnoses import diagnose
from gridkeeper.tasks.condition.grades import default_rules, describe_rule, grade_samples, with_inspections
from gridkeeper.tasks.condition.samples import as_gas_samples, read_samples
from gridkeeper.tasks.register import REGISTER_TABLES, by_scope, read_register
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped

_HEAT = ASSET_AGEING.only("asset_id", "ageing_factor", "life_lost_hours", "implausible_months")
_NORMAL_LIFE_HOURS = 180_000


def assess_condition(context: StageContext) -> None:
    register = read_register(context)
    samples = read_samples(context, register)
    if samples.empty:
        raise StageSkipped("needs a row of `oil_tests` that is dated by as_of")
    settings = context.settings.condition
    rates = {str(gas): limits for gas, limits in settings.rate_limits_ppm_per_year.items()}
    gases, limits = as_gas_samples(samples), GasLimits(rates, settings.acetylene_noise_ppm)
    diagnoses = diagnose(samples, gases, limits)
    alerts = list_alerts(samples, diagnoses, gases, limits)
    _warn_of_unregistered(context, samples.loc[alerts.index])
    alerts = alerts[samples.in_service[alerts.index]]
    results = samples.join(diagnoses[["gas_status", "fault_family", "paper_dp"]])
    context.write(OIL_DIAGNOSES, diagnoses)
    context.write(GAS_ALERTS, alerts)
    context.write(PAPER_AGEING, _paper(context, results))
    _grade(context, results, register)
    _publish_finding(context, diagnoses[diagnoses.is_latest], alerts, register)


def _warn_of_unregistered(context: StageContext, alarming: pd.DataFrame) -> None:
    is_recent = alarming.date > pd.Timestamp(context.as_of) - pd.DateOffset(years=1)
    if len(ids := alarming.asset_id[is_recent & alarming.asset_class.isna()]):
        context.warn(
            f"{some(ids)} showed arcing or a fast rise within the last year, but `assets` has no such unit at that "
            "date, so there is no alert; for a unit in service, correct the id or its installed_on",
            OIL_TESTS,
        )


def _paper(context: StageContext, results: pd.DataFrame) -> pd.DataFrame:
    latest = results[results.in_service & results.paper_dp.notna()].drop_duplicates("unit", keep="last")
    latest = latest.merge(context.read(_HEAT).query("implausible_months == 0"), how="left")
    return latest[["asset_id", "date", "furfural_ppm", "paper_dp", "life_lost_hours"]].assign(
        life_used_by_furfural=paper_life_used(latest.paper_dp),
        life_used_by_heat=latest.ageing_factor * latest.age_years * DAYS_PER_YEAR * 24 / _NORMAL_LIFE_HOURS,
    )


def _grade(context: StageContext, results: pd.DataFrame, register: pd.DataFrame) -> None:
    inspections = context.read(INSPECTIONS).merge(register[["asset_id", "asset_class", "installed_on"]])
    inspections = inspections[inspections.date >= inspections.installed_on]
    grades, rule_rows = [], []
    for name, settings in context.settings.classes.items():
        if settings.oil.grades == "off":
            continue
        conditions = settings.conditions
        rules = settings.oil.rules or default_rules(conditions)
        rule_rows += [{"asset_class": name, "condition": each.condition, "rule": describe_rule(each)} for each in rules]
        graded = grade_samples(results[results.asset_class == name], rules, conditions)
        if graded.empty:
            context.warn(
                f"class {name} is to be graded by oil, but none of its samples measured what its rules test, so only "
                f'`inspections` count; add such samples, or set classes.{name}.oil.grades = "off"',
                OIL_TESTS,
            )
            continue
        if settings.oil.grades == "with_inspections":
            graded = with_inspections(graded, inspections[inspections.asset_class == name], conditions)
        ranks = graded.pop("rank").to_numpy()
        grades.append(graded.assign(asset_class=name, condition=pd.array(conditions, "str").take(ranks)))
    context.write(GRADE_RULES, rule_rows)
    context.write(CONDITION_GRADES, pd.concat(grades) if grades else [])


def _publish_finding(context: StageContext, latest: pd.DataFrame, alerts: pd.DataFrame, register: pd.DataFrame) -> None:
    units = register[["asset_id", "asset_class"]].merge(latest)
    for scope, rows in by_scope(units):
        context.kpi("gas_tested_units", len(rows), "units", scope)
        context.kpi("gas_status_2_units", (rows.gas_status == 2).sum(), "units", scope)
        context.kpi("gas_status_3_units", (rows.gas_status == 3).sum(), "units", scope)
        context.kpi("gas_alerts", rows.asset_id.isin(alerts.asset_id).sum(), "units", scope)
    named = f"{count_of(len(alerts), 'alert')} ({first_few(alerts.asset_id)})" if len(alerts) else "no alert"
    context.conclude(
        f"Of {count_of(len(units), 'unit')} tested for gas, the latest sample is high (status 3) in "
        f"{(units.gas_status == 3).sum():,} and raised (status 2) in {(units.gas_status == 2).sum():,}. "
        f"There {'are' if len(alerts) > 1 else 'is'} {named}."
    )


STAGE = Stage(
    "condition",
    "gas status, faults, alerts and grades from oil tests",
    assess_condition,
    requires=(ASSETS, OIL_TESTS),
    uses=(*REGISTER_TABLES, INSPECTIONS, _HEAT),
    writes=(OIL_DIAGNOSES, GAS_ALERTS, PAPER_AGEING, CONDITION_GRADES, GRADE_RULES),
    settings=("condition", "classes.*.oil", "classes.*.conditions"),
)
