"""The steps of the investment stage, and its declaration."""

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError
from gridkeeper.data.settings.targets import TargetMeasure
from gridkeeper.data.tables import investment as tables
from gridkeeper.data.tables.hazard import HAZARD_DRAWS
from gridkeeper.data.tables.risk import CONSEQUENCE_OUTLOOK
from gridkeeper.data.tables.schedule import BUDGETS
from gridkeeper.models.arrays import Floats
from gridkeeper.models.investment import DrawnHazard, InvestmentProblem, study_investment
from gridkeeper.models.investment.problem import Measure
from gridkeeper.tasks.fleet import (
    CHECKS,
    CONSEQUENCES,
    FLEET_SETTINGS,
    FLEET_TABLES,
    load_failed_checks,
    load_fleet,
    load_model_draws,
)
from gridkeeper.tasks.hazard_draws import drawn_hazards
from gridkeeper.tasks.investment import findings, results
from gridkeeper.tasks.investment.budgets import read_limits, total_budgets
from gridkeeper.tasks.investment.inputs import TABLES, ClassInputs, published_plan, read_class, read_jobs
from gridkeeper.tasks.pricing import NEEDS_COSTS
from gridkeeper.tasks.register import read_costed_register, units_in_service
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped

_MEASURES: dict[TargetMeasure, Measure] = {
    "risk_per_year": "risk",
    "failures_per_year": "expected_failures",
    "saidi_min": "customer_min",
}


def check_inputs(inputs: StageInputs) -> None:
    settings = inputs.settings
    if settings.investment.target_saidi_min and not settings.customers_served:
        raise InputError("investment.target_saidi_min needs customers_served; give it, or state another target")
    register = read_costed_register(inputs)
    if register.loc[register.ended_on.isna(), ["replacement_cost", "maintenance_cost"]].isna().all(axis=None):
        raise StageSkipped(NEEDS_COSTS)


def look_ahead(context: StageContext) -> None:
    jobs = read_jobs(context)
    classes = [read_class(context, fleet, jobs) for fleet in load_fleet(context, with_consequences=True)]
    if not any((each.lacks == "").any() for each in classes):
        raise StageSkipped(NEEDS_COSTS)
    problem = _problem(context, classes, jobs)
    study = study_investment(problem, _draws(context, classes), context.fan_out)

    outlooks, failed_checks = results.outlooks_of(study, classes, jobs), load_failed_checks(context)
    years = max(problem.years, *(len(each.per_year) for each in problem.limits), 1)
    todays = total_budgets(problem.limits, problem.classes, years)
    budgets: dict[str, Floats | float] = {
        "run_to_failure": 0.0,
        "current_budget": todays[: problem.years],
        "hold_risk": study.scenarios.level.per_year,
        "least_cost": np.inf,
    }
    customers, as_of = context.settings.customers_served, context.as_of
    context.write(tables.INVESTMENT_OUTLOOK, results.outlook_rows(outlooks, classes, failed_checks, as_of))
    context.write(tables.INVESTMENT_TOTALS, results.total_rows(outlooks, classes, budgets, customers, as_of))
    context.write(tables.AGE_PROFILE, results.age_rows(study, classes))
    context.write(tables.INVESTMENT_CUTS, results.cut_rows(study))
    context.write(tables.REPLACEMENT_OUTLOOK, results.replacement_rows(study, classes, jobs, as_of))
    findings.publish_headlines(context, study, outlooks, float(todays[-1]))
    findings.warn_of_inputs(context, classes, units_in_service(context), todays)
    findings.warn_of_models(context, classes, outlooks, failed_checks)


def _problem(context: StageContext, classes: list[ClassInputs], jobs: pd.DataFrame) -> InvestmentProblem:
    settings, target = context.settings.investment, context.settings.investment.target
    measure = _MEASURES[target.measure] if target else "risk"
    if measure == "customer_min" and not any(each.has_customer_min for each in classes):
        raise InputError(
            "investment.target_saidi_min needs the customer-minutes of a failure; give `customers` in `assets` and "
            "interruption_min under [classes.<name>], or state another target"
        )
    per_measure = (context.settings.customers_served or 1) if measure == "customer_min" else 1
    return InvestmentProblem(
        [each.problem for each in classes],
        context.settings.discount_rate,
        settings.years,
        published_plan(context, jobs, pd.Index(pd.concat(each.fleet.assets.asset_id for each in classes))),
        read_limits(context, [each.name for each in classes]),
        measure,
        target.value * per_measure if target else None,
        settings.target_from_year,
        settings.budget_factors,
    )


def _draws(context: StageContext, classes: list[ClassInputs]) -> list[list[DrawnHazard]]:
    models = load_model_draws(context)
    count = min([context.settings.investment.draws, *map(len, models.values())])
    return [
        list(drawn_hazards(context, each.fleet, models[each.name], count)) if each.name in models else []
        for each in classes
    ]


STAGE = Stage(
    "investment",
    "decades of work, money and risk, and the budget that holds the risk",
    look_ahead,
    requires=(CONSEQUENCES,),
    uses=(*FLEET_TABLES, CONSEQUENCE_OUTLOOK, CHECKS, HAZARD_DRAWS, BUDGETS, *TABLES),
    writes=(
        tables.INVESTMENT_OUTLOOK,
        tables.INVESTMENT_TOTALS,
        tables.AGE_PROFILE,
        tables.INVESTMENT_CUTS,
        tables.REPLACEMENT_OUTLOOK,
    ),
    settings=(
        *FLEET_SETTINGS,
        "classes.*.maintenance_min_interval_months",
        "classes.*.replacement_lead_months",
        "classes.*.planned_outage_min",
        "classes.*.interruption_min",
        "classes.*.refurbishment_cost",
        "classes.*.refurbishment_labour_hours",
        "classes.*.cost_per_customer_min",
        "classes.*.hazard",
        "cost_per_customer_min",
        "value_of_lost_load_per_mwh",
        "customers_served",
        "schedule",
        "investment",
        "currency",
        "discount_rate",
    ),
    precheck=check_inputs,
    refresh_days=30,
    stands_through_news=True,
)
