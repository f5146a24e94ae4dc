"""The steps of the policy stage."""

import json

import pandas as pd

from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.hazard import HAZARD_MODELS
from gridkeeper.data.tables.policy import (
    ASSET_POLICY,
    ASSET_THRESHOLDS,
    POLICY_COMPARISON,
    POLICY_CURVES,
    POLICY_ITERATIONS,
    POLICY_SENSITIVITY,
    REPLACEMENT_POLICY,
)
from gridkeeper.data.wording import by_count, count_of, first_few, some
from gridkeeper.models.hazard import FailureModel
from gridkeeper.models.policy import ReplacementProblem
from gridkeeper.tasks.fleet import ClassFleet, load_failure_models, load_fleet, load_model_draws
from gridkeeper.tasks.policy.assets import assess_units, is_priced, keep_policies, priced_units
from gridkeeper.tasks.policy.classes import ClassStudy, study_class
from gridkeeper.tasks.policy.uncertainty import cost_interval, sensitivity_rows
from gridkeeper.tasks.register import by_scope
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import StageSkipped

_DATED_CLASSES = "dated_classes.json"
_CLASSES_IN_FINDING = 3


def study_policies(context: StageContext) -> None:
    fleets = {fleet.asset_class: fleet for fleet in load_fleet(context, with_consequences=True)}
    problems = _problems(context, load_failure_models(context), fleets)
    draws = load_model_draws(context)
    oldest = context.read(HAZARD_MODELS).query("selected").set_index("asset_class").oldest_recorded_age_years
    studies, sensitivities, certain = [], [], []
    for name, problem in problems.items():
        context.progress(f"policy: {name}")
        settings = context.settings.of_class(name).policy
        interval_months = settings.inspection_interval_months or context.settings.policy.inspection_interval_months
        study = study_class(name, problem, interval_months, settings.initial_cost_per_year, oldest[name])
        studies.append(study)
        if study.note:
            context.warn(f"{name}: {study.note}", severity="info" if study.is_beyond_records else "warning")
        if not study.is_beyond_records:
            rows = sensitivity_rows(context, name, problem, draws.get(name, []))
            sensitivities += rows
            certain += [] if rows else [name]
            _report_class(context, study, cost_interval(problem, draws.get(name, [])))
    if certain:
        message = f"the hazard of {first_few(certain)} is given, so its sensitivity needs"
        context.warn(f"{message} classes.{certain[0]}.policy.uncertainty", severity="info")
    context.write(REPLACEMENT_POLICY, [row for study in studies for row in study.policy_rows()])
    context.write(POLICY_ITERATIONS, [row for study in studies for row in study.iteration_rows()])
    context.write(POLICY_COMPARISON, [row for study in studies for row in study.comparison_rows()])
    context.write(POLICY_CURVES, [row for study in studies for row in study.curve_rows()])
    context.write(POLICY_SENSITIVITY, sensitivities)
    # Undiscounted, an endless saving pays for any new unit, so a repaired unit's threshold needs the long-run cost.
    dated = [each for each in studies if not (each.is_beyond_records and each.problem.model.repaired)]
    has_cost = {each.asset_class: not each.is_beyond_records for each in dated}
    (context.folder / _DATED_CLASSES).write_text(json.dumps(has_cost), encoding="utf-8")
    keep_policies(context, [fleet for name, fleet in fleets.items() if name in has_cost])
    findings = [study.finding() for study in studies[:_CLASSES_IN_FINDING]]
    findings += [f"{len(studies) - len(findings)} more"] if len(studies) > len(findings) else []
    context.conclude("; ".join(findings) + ".")


def _problems(
    context: StageContext, models: dict[str, FailureModel], fleets: dict[str, ClassFleet]
) -> dict[str, ReplacementProblem]:
    problems, lacking = {}, []
    for name, model in models.items():
        settings = context.settings.of_class(name)
        price, consequence = settings.replacement_cost, settings.failure_cost
        if name in fleets:
            assets = fleets[name].assets
            price = price or (assets.replacement_cost / assets["size"])[assets.replacement_cost > 0].mean()
            consequence = assets.consequence.mean()
        if price is None or not price > 0:
            lacking.append(f"classes.{name}.replacement_cost above 0")
        elif consequence is None or pd.isna(consequence):
            lacking.append(f"classes.{name}.failure_cost")
        else:
            problems[name] = ReplacementProblem(model, float(price), float(consequence))
    if not problems:
        raise StageSkipped(f"needs {', or '.join(lacking)}")
    if lacking:
        context.warn(f"a class without costs gets no replacement policy; give {', and '.join(lacking)}")
    return problems


def _report_class(context: StageContext, study: ClassStudy, interval: tuple[float, ...]) -> None:
    unit, name = f"{context.settings.currency}/year", study.asset_class
    context.kpi("cost_per_unit_year", study.optimum.policy.cost_per_year, unit, name, *interval)
    if study.problem.model.conditions.sojourns:
        context.kpi("monitoring_value_per_unit_year", study.extra_cost_per_year("age_only"), unit, name)


def date_units(context: StageContext) -> None:
    """Each unit's own thresholds, from tonight's states."""
    has_cost = json.loads((context.standing.folder / _DATED_CLASSES).read_text(encoding="utf-8"))
    fleets = [fleet for fleet in load_fleet(context, with_consequences=True) if fleet.asset_class in has_cost]
    if unpriced := [each for fleet in fleets for each in fleet.assets.asset_id[~is_priced(fleet)]]:
        context.warn(
            f"there is no due date for {some(unpriced)}; "
            "give a replacement_cost above 0 and a failure_cost, per unit or per class",
            ASSETS,
        )
    assessed = [assess_units(context, each) for each in map(priced_units, fleets) if len(each.units)]
    if not assessed:
        return
    due, thresholds = zip(*assessed, strict=True)
    units = pd.concat(due)
    units["cost_per_year"] = units.cost_per_year.where(units.asset_class.map(has_cost))
    context.write(ASSET_POLICY, units)
    context.write(ASSET_THRESHOLDS, pd.concat(thresholds))
    for scope, rows in by_scope(units):
        context.kpi("overdue_units", rows.overdue.sum(), "units", scope)
        context.kpi(
            "overdue_replacement_cost", rows.replacement_cost[rows.overdue].sum(), context.settings.currency, scope
        )
    count = units.overdue.sum()
    verb = by_count(count, "is past its", "are past their")
    overdue = f"{count:,} of {count_of(len(units), 'unit')} {verb} own threshold."
    context.conclude(f"{context.standing.finding} {overdue}")
