"""The steps of the hazard stage, and its declaration."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

import numpy as np
import pandas as pd

from gridkeeper.data.contract import ResultTable
from gridkeeper.data.problems import InputError, Problem, suggest
from gridkeeper.data.settings.hazard import FAMILY_PARAMETERS
from gridkeeper.data.tables import hazard as tables
from gridkeeper.data.tables.fleet import ASSETS, EVENTS, LIFETIMES
from gridkeeper.data.wording import count_of
from gridkeeper.models.hazard import Regression, Units, draw_models, remaining_life_years
from gridkeeper.models.hazard.parameters import AGE_FACTOR, FRAILTY, JOB_FACTOR, SENSITIVITY
from gridkeeper.models.mapping import map_on_threads
from gridkeeper.tasks.condition.grades import GRADE_TABLES
from gridkeeper.tasks.fleet import LAW_SETTINGS, is_beyond_records
from gridkeeper.tasks.hazard import rows
from gridkeeper.tasks.hazard.backtest_checks import judge_backtest
from gridkeeper.tasks.hazard.curve_checks import check_curve
from gridkeeper.tasks.hazard.curves import survival_curves
from gridkeeper.tasks.hazard.estimation import Estimation, estimate
from gridkeeper.tasks.hazard.evidence import Evidence, gather_evidence
from gridkeeper.tasks.hazard.forecast import FleetRecords, forecast
from gridkeeper.tasks.hazard.heat import OUTLOOK, Heat, heat_of, on_time_scale
from gridkeeper.tasks.hazard.history import History, read_histories
from gridkeeper.tasks.hazard.notes import NoModel, Notes
from gridkeeper.tasks.hazard.record_checks import check_records
from gridkeeper.tasks.hazard.standing import Fits, describe_fit, keep_fits, update_states
from gridkeeper.tasks.hazard.trials import run_backtest, run_cross_validation
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped

_DRAWS = 200
_CLASSES_IN_FINDING = 3
_RESERVED = {name for names in FAMILY_PARAMETERS.values() for name in names} | {
    key[1] for key in (AGE_FACTOR, FRAILTY, JOB_FACTOR, SENSITIVITY)
}
_NEEDS = "needs failures in `events` or `lifetimes`, or a class's hazard.shape and scale_years"


def estimate_hazard(context: StageContext) -> None:
    outlook = context.read(OUTLOOK)
    results: rows.Results = []
    fits: Fits = {}
    findings, refusals = [], []
    for history in read_histories(context):
        name, notes = history.asset_class, Notes(history.asset_class)
        context.progress(f"hazard: fitting {name}")
        try:
            own, fits[name], finding = _model_class(context, history, outlook, notes)
        except NoModel as reason:
            refusals.append(f"class {name} has no model: {reason}")
            in_service = history.register.ended_on.isna().sum()
            left_out = f"there is no risk and no plan for its {count_of(in_service, 'unit')}, as "
            notes.warn(f"{left_out if in_service else 'there is no model, as '}{reason}")
        else:
            findings.append(finding)
            results += rows.of_class(name, own)
        notes.tell(context)
    if not findings:
        raise StageSkipped("; ".join([_NEEDS, *refusals[:3]]))
    rows.write_all(context, results)
    keep_fits(fits, context.folder)
    shown = findings[:_CLASSES_IN_FINDING]
    shown += [f"{len(findings) - len(shown)} more in `kpis`"] if len(findings) > len(shown) else []
    lacking = f" There is no model for {len(refusals)} of {len(refusals) + len(findings)} classes." if refusals else ""
    context.conclude(f"Life of a new unit left alone: {'; '.join(shown)}.{lacking}")


def _model_class(
    context: StageContext, history: History, outlook: pd.DataFrame, notes: Notes
) -> tuple[rows.Results, dict[str, Any], str]:
    evidence = on_time_scale(gather_evidence(history, notes), outlook)
    # The backtest's own fit costs as much as the main one, and does not depend on it.
    test_notes = Notes(history.asset_class)
    fits = partial(estimate, evidence), partial(run_backtest, context, history, evidence, outlook, test_notes)
    estimation, test = map_on_threads(call, fits)
    notes.entries.extend(test_notes.entries)
    selected, name = estimation.selected, evidence.asset_class
    regression = selected.regression
    heat = heat_of(replace(evidence, records=estimation.records), outlook, selected)
    random = np.random.default_rng(context.seeds(f"hazard {name}"))
    draws = draw_models(estimation.fitted_on, selected, _DRAWS, random) if selected.free else []
    curves = survival_curves(estimation.records, regression)
    check_records(evidence, estimation)
    check_curve(evidence, estimation, curves)
    results = [
        (tables.HAZARD_MODELS, rows.model_rows(evidence, estimation)),
        (tables.HAZARD_PARAMETERS, rows.parameter_rows(evidence, estimation, heat)),
        (tables.CONDITION_PARAMETERS, rows.condition_rows(evidence, estimation)),
        (tables.HAZARD_DRAWS, rows.draw_rows(draws)),
        (tables.SURVIVAL_CURVES, curves),
        (tables.INSPECTION_COUNTS, rows.inspection_rows(evidence)),
        *(_units_ahead(context, evidence, estimation, heat, draws) if len(evidence.in_service) else ()),
    ]
    if test := test or run_cross_validation(context, evidence, estimation):
        results += zip(
            (tables.HAZARD_BACKTEST, tables.HAZARD_RANKINGS), judge_backtest(context, evidence, test), strict=True
        )
    results.append((tables.HAZARD_CHECKS, pd.DataFrame(notes.checks)))
    return results, describe_fit(evidence, estimation, heat), _publish_finding(context, evidence, estimation, draws)


def _units_ahead(
    context: StageContext, evidence: Evidence, estimation: Estimation, heat: Heat, draws: Sequence[Regression]
) -> rows.Results:
    regression = estimation.selected.regression
    fleet = FleetRecords.of(evidence, estimation.shared_frailties, evidence.in_service, heat.acceleration)
    (units,) = fleet.units([regression])
    ahead = forecast(context, fleet, units, estimation, draws)
    peak = ahead.loc[ahead.expected_failures.idxmax()]
    interval = peak.expected_lower, peak.expected_upper
    context.kpi("peak_failures_per_year", peak.expected_failures, "failures/year", evidence.asset_class, *interval)
    return [*rows.unit_results(evidence, fleet, units, regression, heat), (tables.FAILURE_FORECAST, ahead)]


def _publish_finding(
    context: StageContext, evidence: Evidence, estimation: Estimation, draws: Sequence[Regression]
) -> str:
    name, regression, settings = evidence.asset_class, estimation.selected.regression, evidence.settings
    new = Units.of_ages(0, len(regression.model.conditions.states))
    life_years, *drawn = (float(remaining_life_years(each.model, new)[0]) for each in (regression, *draws))
    subject = f"a km of {name}" if settings.per_km else name
    if is_beyond_records(life_years, evidence.oldest_recorded_ages()[0]):
        life = f"{subject} outlasts the records"
    else:
        lower, upper = np.quantile(drawn, [0.025, 0.975]) if drawn else (None, None)
        context.kpi(
            "mean_life_years",
            life_years,
            "years",
            name,
            lower,
            None if is_beyond_records(upper or 0, np.nan) else upper,
        )
        until = " to its first failure" if regression.model.repaired else ""
        life = f"{subject} {life_years:.{0 if life_years >= 10 else 1}f} years{until}"
    basis = count_of(evidence.departed.recorded_failures, "failure")
    if settings.hazard.given:
        basis = f"a prior and {basis}" if estimation.specification.priors else "a given curve"
    failed = sum(not each["passed"] for each in evidence.notes.checks)
    context.kpi("failed_checks", failed, "checks", name)
    doubt = f", {count_of(failed, 'failed check')}" if failed else ""
    return f"{life} (from {basis}{doubt})"


def check_inputs(inputs: StageInputs) -> None:
    classes = inputs.settings.classes
    has_records = inputs.has(LIFETIMES) or (inputs.has(ASSETS) and inputs.has(EVENTS))
    if not has_records and not any(each.hazard.given for each in classes.values()):
        raise StageSkipped(_NEEDS)
    named = [
        (f"classes.{name}.hazard.{key}", column, (ASSETS,) if key == "shared_frailty" else (ASSETS, LIFETIMES))
        for name, each in classes.items()
        for key, columns in (
            ("covariates", each.hazard.covariates),
            ("strata", filter(None, [each.hazard.strata])),
            ("shared_frailty", sorted(set(each.hazard.shared_frailty) - set(ASSETS.column_names))),
        )
        for column in columns
    ]
    present = {table.name: list(inputs.read(table)) for table in (ASSETS, LIFETIMES) if named and inputs.has(table)}
    problems = []
    for setting, column, sources in named:
        known = [each for table in sources for each in present.get(table.name, ())]
        if column in _RESERVED:
            problems.append(
                Problem(f"'{column}' is the name of a model parameter; rename the column", column_name=setting)
            )
        elif column not in known:
            where = " or ".join(f"`{table.name}`" for table in sources)
            problems.append(
                Problem(f"'{column}' is no column of {where}; {suggest(column, known)}", column_name=setting)
            )
    if problems:
        raise InputError(problems)


STAGE = Stage(
    "hazard",
    "lifetime and condition models from the records",
    estimate_hazard,
    uses=(ASSETS, LIFETIMES, EVENTS, *GRADE_TABLES, OUTLOOK),
    writes=tuple(each for each in vars(tables).values() if isinstance(each, ResultTable)),
    settings=(
        "hazard",
        *(f"classes.*.{key}" for key in ("hazard", "conditions", "per_km", "refurbishment_years", *LAW_SETTINGS)),
    ),
    precheck=check_inputs,
    refresh_days=30,
    stands_through_news=True,
    update=update_states,
)
