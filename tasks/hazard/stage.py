"""The steps of the hazard stage, and its declaration."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.contract import ResultTable
from gridkeeper.data.problems import InputError, Problem, suggest
from gridkeeper.data.settings.hazard import FAMILY_PARAMETERS
from gridkeeper.data.tables import hazard as tables
from gridkeeper.data.tables.fleet import ASSETS, EVENTS, INSPECTIONS, LIFETIMES
from gridkeeper.data.wording import count_of
from gridkeeper.models.hazard import Regression, Units, draw_models, remaining_life_years
from gridkeeper.models.hazard.parameters import AGE_FACTOR, JOB_FACTOR, SENSITIVITY
from gridkeeper.tasks.fleet import LAW_SETTINGS
from gridkeeper.tasks.hazard import rows
from gridkeeper.tasks.hazard.backtest import backtest
from gridkeeper.tasks.hazard.curves import survival_curves
from gridkeeper.tasks.hazard.estimation import estimate
from gridkeeper.tasks.hazard.evidence import Evidence, gather_evidence
from gridkeeper.tasks.hazard.heat import OUTLOOK, heat_of, on_time_scale
from gridkeeper.tasks.hazard.notes import NoModel
from gridkeeper.tasks.hazard.outlook import Fleet, forecast
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped

_DRAWS = 200
_RESERVED = {name for names in FAMILY_PARAMETERS.values() for name in names} | {
    key[1] for key in (AGE_FACTOR, JOB_FACTOR, SENSITIVITY)
}
_NEEDS = "needs failures in `events` or `lifetimes`, or a class's hazard.shape and scale_years"

_Results = list[tuple[ResultTable, pd.DataFrame]]


def estimate_hazard(context: StageContext) -> None:
    outlook = context.read(OUTLOOK)
    cut = (context.as_of - pd.DateOffset(years=context.settings.hazard.backtest_years)).date()
    has_past = cut < context.as_of and context.has(EVENTS)
    earlier = {each.asset_class: each for each in gather_evidence(replace(context, as_of=cut))} if has_past else {}
    frames: dict[str, list[pd.DataFrame]] = defaultdict(list)
    findings, refusals = [], []
    for evidence in gather_evidence(context):
        name = evidence.asset_class
        context.progress(f"hazard: fitting {name}")
        evidence = on_time_scale(evidence, outlook)
        try:
            results, finding = _study(context, evidence, outlook)
        except NoModel as reason:
            refusals.append(f"class {name} has no model: {reason}")
            left_out = f"there is no risk and no plan for its {count_of(len(evidence.in_service), 'unit')}, as "
            evidence.notes.warn(f"{left_out if len(evidence.in_service) else 'there is no model, as '}{reason}")
        else:
            if name in earlier:
                tested = backtest(context, on_time_scale(earlier[name], outlook), evidence, cut)
                results.append((tables.HAZARD_BACKTEST, tested))
            findings.append(finding)
            for table, frame in results:
                if len(frame):
                    is_by_class = "asset_class" in table.column_names
                    frames[table.name].append(frame.assign(asset_class=name) if is_by_class else frame)
        for message, source, severity in evidence.notes.entries:
            context.warn(message, source, severity=severity)
    if not findings:
        raise StageSkipped("; ".join([_NEEDS, *refusals[:3]]))
    for table in STAGE.writes:
        if table.name in frames:
            context.write(table, pd.concat(frames[table.name], ignore_index=True))
    without = f"; {len(refusals)} of {len(refusals) + len(findings)} classes have no model" if refusals else ""
    context.conclude(f"Left alone, a new unit is expected to last {'; '.join(findings)}{without}.")


def _study(context: StageContext, evidence: Evidence, outlook: pd.DataFrame) -> tuple[_Results, str]:
    estimation = estimate(evidence)
    selected, name = estimation.selected, evidence.asset_class
    regression = selected.regression
    heat = heat_of(evidence, outlook, selected)
    random = np.random.default_rng(context.seeds(f"hazard {name}"))
    draws = draw_models(estimation.records, selected, _DRAWS, random) if selected.free else []
    results = [
        (tables.HAZARD_MODELS, rows.model_rows(evidence, estimation)),
        (tables.HAZARD_PARAMETERS, rows.parameter_rows(evidence, estimation, heat)),
        (tables.CONDITION_PARAMETERS, rows.condition_rows(evidence, estimation)),
        (tables.HAZARD_DRAWS, rows.draw_rows(draws)),
        (tables.SURVIVAL_CURVES, survival_curves(evidence.records, regression)),
        (tables.INSPECTION_COUNTS, pd.DataFrame([evidence.inspection_counts] if evidence.inspection_counts else [])),
    ]
    if len(evidence.in_service):
        ids = evidence.register.asset_id[evidence.in_service]
        fleet = Fleet(evidence.records.take(evidence.in_service), heat.acceleration)
        (units,) = fleet.units([regression])
        ahead = forecast(context, fleet, units, regression, draws)
        peak = ahead.loc[ahead.expected_failures.idxmax()]
        context.kpi(
            "peak_failures_per_year",
            peak.expected_failures,
            "failures/year",
            name,
            peak.expected_lower,
            peak.expected_upper,
        )
        results += [
            (tables.ASSET_STATES, rows.state_rows(ids, units, context.as_of)),
            (tables.ASSET_CONDITIONS, rows.asset_condition_rows(ids, units, regression.model.conditions)),
            (tables.ASSET_ACCELERATIONS, rows.acceleration_rows(ids, heat)),
            (tables.FAILURE_FORECAST, ahead),
        ]
    life_years = _publish_mean_life(context, name, regression, draws)
    basis = count_of(evidence.records.failures, "failure")
    if evidence.settings.hazard.given:
        basis = f"a prior and {basis}" if estimation.prior_keys else "a given curve"
    return results, f"{life_years:.{0 if life_years >= 10 else 1}f} years in class {name}, from {basis}"


def _publish_mean_life(context: StageContext, name: str, regression: Regression, draws: Sequence[Regression]) -> float:
    new = Units.of_ages(0, len(regression.model.conditions.states))
    life_years, *drawn = (float(remaining_life_years(each.model, new)[0]) for each in (regression, *draws))
    lower, upper = np.quantile(drawn, [0.025, 0.975]) if drawn else (None, None)
    context.kpi("mean_life_years", life_years, "years", name, lower, upper)
    return life_years


def check_inputs(inputs: StageInputs) -> None:
    classes = inputs.settings.classes
    has_records = inputs.has(LIFETIMES) or (inputs.has(ASSETS) and inputs.has(EVENTS))
    if not has_records and not any(each.hazard.given for each in classes.values()):
        raise StageSkipped(_NEEDS)
    named = [(name, covariate) for name, each in classes.items() for covariate in each.hazard.covariates]
    columns = [column for table in (ASSETS, LIFETIMES) if named and inputs.has(table) for column in inputs.read(table)]
    problems = [
        Problem(
            f"'{covariate}' is the name of a model parameter; rename the column"
            if covariate in _RESERVED
            else f"'{covariate}' is no column of `assets` or `lifetimes`; {suggest(covariate, columns)}",
            column_name=f"classes.{name}.hazard.covariates",
        )
        for name, covariate in named
        if covariate in _RESERVED or covariate not in columns
    ]
    if problems:
        raise InputError(problems)


STAGE = Stage(
    "hazard",
    "lifetime and condition models from the records",
    estimate_hazard,
    uses=(ASSETS, LIFETIMES, EVENTS, INSPECTIONS, OUTLOOK),
    writes=tuple(each for each in vars(tables).values() if isinstance(each, ResultTable)),
    settings=("hazard", *(f"classes.*.{key}" for key in ("hazard", "conditions", *LAW_SETTINGS))),
    precheck=check_inputs,
    refresh_days=30,
)
