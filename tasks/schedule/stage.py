"""The declaration of the schedule stage."""

from gridkeeper.data.tables.hazard import HAZARD_DRAWS
from gridkeeper.data.tables.risk import CONSEQUENCE_OUTLOOK
from gridkeeper.data.tables.schedule import (
    ASSET_PLANS,
    BUDGET_FRONTIER,
    BUDGET_USE,
    BUDGETS,
    COMMITMENTS,
    PLAN_COMPARISON,
    PLAN_MONTHS,
    REINFORCEMENTS,
    RULE_COSTS,
    SCHEDULE,
    TARGET_YEARS,
    UNFUNDED_WORK,
)
from gridkeeper.tasks.fleet import CHECKS, CONSEQUENCES, FLEET_SETTINGS, FLEET_TABLES, PLANNED_JOBS
from gridkeeper.tasks.runtime.stage import Stage
from gridkeeper.tasks.schedule import outages, reinforcements
from gridkeeper.tasks.schedule.planning import amend_plan, plan_work
from gridkeeper.tasks.schedule.setup import check_inputs

STAGE = Stage(
    "schedule",
    "the maintenance and replacement plan",
    plan_work,
    requires=(CONSEQUENCES,),
    uses=(
        *FLEET_TABLES,
        CONSEQUENCE_OUTLOOK,
        CHECKS,
        BUDGETS,
        COMMITMENTS,
        HAZARD_DRAWS,
        *reinforcements.TABLES,
        *outages.TABLES,
    ),
    previous=(PLANNED_JOBS,),
    writes=(
        SCHEDULE,
        ASSET_PLANS,
        UNFUNDED_WORK,
        PLAN_COMPARISON,
        PLAN_MONTHS,
        BUDGET_USE,
        BUDGET_FRONTIER,
        REINFORCEMENTS,
        RULE_COSTS,
        TARGET_YEARS,
    ),
    settings=(
        *FLEET_SETTINGS,
        *reinforcements.SETTINGS,
        "classes.*.maintenance_min_interval_months",
        "classes.*.schedule",
        "classes.*.replacement_lead_months",
        "classes.*.barred_months",
        "classes.*.planned_outage_min",
        "classes.*.refurbishment_cost",
        "classes.*.refurbishment_labour_hours",
        "classes.*.cost_per_customer_min",
        "classes.*.interruption_min",
        "classes.*.hazard",
        "cost_per_customer_min",
        "value_of_lost_load_per_mwh",
        "customers_served",
        "schedule",
        "currency",
        "discount_rate",
    ),
    precheck=check_inputs,
    refresh_days=7,
    expires_with_month=True,
    stands_through_news=True,
    update=amend_plan,
    optimises=True,
)
