"""The limits on planned work, and the plan."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable, ResultTable, Rule
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, MONEY, MONEY_PER_YEAR, amount, share

ACTION = Column("action", "category", "The job.", choices=("maintain", "replace", "refurbish"))
_SCOPE = (
    replace(ACTION, description="The only work that the row limits; by default all.", optional=True),
    replace(ASSET_CLASS, description="The only class whose work the row limits; by default all.", optional=True),
)
_STARTS_ON = Column("starts_on", "date", "First day of the period.")
_ENDS_ON = Column("ends_on", "date", "Last day of the period.")
_METHOD = Column(
    "method",
    "category",
    "How the plan was made.",
    choices=("optimal", "two_stage", "periodic", "risk_ranking", "do_nothing"),
)
_COST = amount("cost", "What it costs, undiscounted.", MONEY)
_LABOUR = amount("labour_hours", "The labour it takes.", "h")
_SPEND = amount("spend", "The cost of the planned jobs, undiscounted.", MONEY)
_JOBS = Column("jobs", "integer", "Planned jobs.", minimum=0)
_REPLACEMENTS = Column("replacements", "integer", "How many of them are replacements.", minimum=0)
_REFURBISHMENTS = Column("refurbishments", "integer", "How many of them are refurbishments.", minimum=0)
_FAILURES = amount("expected_failures", "Within the horizon, of today's units and their successors.")
_FAILURE_COST = amount("expected_failure_cost", "Of those failures and the new units they need, discounted.", MONEY)
_EXPECTED_COST = Column(
    "expected_cost", "number", "Work, failures and the state left at the end of the horizon, discounted.", MONEY
)
_SAVING = Column("expected_saving", "number", "How far its expected cost lies below that of `do_nothing`.", MONEY)

BUDGETS = InputTable(
    "budgets",
    "Limits on planned work. Periods may overlap, such as a yearly budget and monthly labour. "
    "A job counts against each period that holds the first day of its month.",
    (
        Column("starts_on", "date", "First day of the period, or its first year, quarter or month.", coarsest="year"),
        Column(
            "ends_on",
            "date",
            "Last day of the period, or its last year, quarter or month.",
            coarsest="year",
            closes_period=True,
        ),
        replace(amount("budget", "Money for planned work; empty is unlimited.", MONEY, optional=True), is_limit=True),
        replace(
            amount("labour_hours", "Labour for planned work; empty is unlimited.", "h", optional=True), is_limit=True
        ),
        amount("budget_spent", "How much of the budget is gone; by default estimated.", MONEY, optional=True),
        amount("labour_hours_spent", "How much of the labour is gone; by default estimated.", "h", optional=True),
        *_SCOPE,
    ),
    identical_rows_collapse=True,
    rules=(Rule("ends_on", "ends_on < starts_on", "lies before starts_on; correct one of them"),),
)

COMMITMENTS = InputTable(
    "commitments",
    "Work that must be done, or must not.",
    (
        ASSET_ID,
        ACTION,
        Column(
            "month",
            "date",
            "Any day of the month. If empty, fixed work is done in a month of the plan's choosing, "
            "and forbidden work in none.",
            optional=True,
            coarsest="month",
            is_limit=True,
        ),
        Column(
            "kind",
            "category",
            "By default `fixed`, which `approved` means too. `rejected` is `forbidden` in every month, and a row that "
            "is `proposed` has no effect.",
            optional=True,
            choices=("fixed", "forbidden", "approved", "rejected", "proposed"),
        ),
    ),
    identical_rows_collapse=True,
)

SCHEDULE = ResultTable(
    "schedule",
    "The chosen plan, a row per job.",
    (
        ASSET_ID,
        ACTION,
        Column("month", "date", "First day of the month in which it is due."),
        _COST,
        _LABOUR,
        Column("reason", "text", "Why it is planned."),
        ASSET_CLASS,
        Column("committed", "boolean", "Whether `commitments` demands it."),
        replace(_SAVING, description="How much the expected cost would rise without this one job.", optional=True),
        Column(
            "risk_removed",
            "number",
            "The fall in expected failures in the year after it × the consequence.",
            MONEY_PER_YEAR,
            optional=True,
        ),
        Column(
            "deferral_cost",
            "number",
            "How much the expected cost would rise if it and the asset's later jobs came a year later.",
            MONEY,
            optional=True,
        ),
        Column("overdue", "boolean", "Whether it was committed for a month that has passed."),
        Column("failed_checks", "text", "The `hazard_checks` that the model behind it failed.", optional=True),
        amount("new_rated_kva", "The new unit's rating, if it is a larger one.", "kVA", optional=True),
        Column("driver", "category", "What calls for it.", choices=("condition", "load", "commitment", "target")),
        share(
            "paying_share", "Of the hazard's draws, those in which it saves; empty for a given curve.", optional=True
        ),
        amount("outage_cost", "Of its planned outage, which `cost` leaves out.", MONEY, optional=True),
        amount("customer_min", "Customer-minutes that its planned outage loses.", "min", optional=True),
    ),
    key=("asset_id", "month"),
)

ASSET_PLANS = ResultTable(
    "asset_plans",
    "Why each unit in service is in the plan, or is not.",
    (
        ASSET_ID,
        ASSET_CLASS,
        Column(
            "status",
            "category",
            "`planned`; `unfunded` (worthwhile, but it did not fit); `postponed` (it would fit, but gains too little "
            "to change the previous plan, or the chosen method leaves it out); `not_worthwhile`; `forbidden`; "
            "`no_costs`; or `no_hazard_model`.",
            choices=("planned", "unfunded", "postponed", "not_worthwhile", "forbidden", "no_costs", "no_hazard_model"),
        ),
        Column("reason", "text", "The same in words, with the figures."),
        _JOBS,
        replace(_EXPECTED_COST, optional=True),
        replace(_SAVING, description="How far its expected cost lies below that without any job.", optional=True),
        amount("forgone_saving", "How much more its best plan would save without limits.", MONEY, optional=True),
        replace(_FAILURES, optional=True),
    ),
    key=("asset_id",),
)

UNFUNDED_WORK = ResultTable(
    "unfunded_work",
    "Jobs that the best plan without limits has, and the chosen plan lacks.",
    (
        ASSET_ID,
        ACTION,
        Column("month", "date", "First day of the month in which it would best be done."),
        _COST,
        _LABOUR,
        ASSET_CLASS,
        amount("forgone_saving", "Its share, by cost, of the asset's `forgone_saving`.", MONEY),
    ),
    key=("asset_id", "month"),
)

PLAN_COMPARISON = ResultTable(
    "plan_comparison",
    "Each method's plan, priced by the same evaluator under the same commitments.",
    (
        _METHOD,
        _EXPECTED_COST,
        _SPEND,
        _FAILURES,
        Column("within_limits", "boolean", "Whether it keeps the limits of `budgets`, levelling and joint outages."),
        Column("lower_bound", "number", "For `optimal`: no plan within the limits costs less.", MONEY, optional=True),
        Column("selected", "boolean", "Whether it is the plan in `schedule`."),
        _SAVING,
        _JOBS,
        _REPLACEMENTS,
        _LABOUR,
        amount(
            "expected_work_cost",
            "Of the jobs with their outages and visits, discounted; those of a unit that fails first lapse.",
            MONEY,
        ),
        _FAILURE_COST,
        Column("end_state_cost", "number", "How much more the fleet then left will cost than a new one.", MONEY),
        _REFURBISHMENTS,
    ),
    key=("method",),
)

PLAN_MONTHS = ResultTable(
    "plan_months",
    "Each method's plan, month by month.",
    (
        _METHOD,
        Column("month", "date", "First day of the month."),
        _JOBS,
        _REPLACEMENTS,
        _SPEND,
        _LABOUR,
        replace(_FAILURES, description="In that month, of today's units and their successors."),
        _REFURBISHMENTS,
    ),
    key=("method", "month"),
)

BUDGET_USE = ResultTable(
    "budget_use",
    "The chosen plan against each limit that covers a month of the horizon. Amounts are money or hours.",
    (
        _STARTS_ON,
        _ENDS_ON,
        Column("resource", "category", "The column of `budgets`.", choices=("budget", "labour_hours")),
        amount("given", "The limit as given."),
        amount("available", "What remains of it for this plan."),
        amount("used", "What the planned jobs take."),
        amount("shadow_price", "The expected cost that one more unit of money, or one more hour, would save.", MONEY),
        amount(
            "expected_failure_spend",
            "Beside a budget: the direct cost of the period's failures and their new units, which it does not limit.",
            MONEY,
            optional=True,
        ),
        *_SCOPE,
    ),
)

REINFORCEMENTS = ResultTable(
    "reinforcements",
    "Units that are too small for their forecast load, and what the plan does about each.",
    (
        ASSET_ID,
        ASSET_CLASS,
        Column("first_year_over_limit", "integer", "In years ahead; 1 is the coming twelve months.", minimum=1),
        Column(
            "limit", "category", "What it passes first; `security` is N-1.", choices=("load", "hot_spot", "security")
        ),
        amount("rated_kva", "Its rating today.", "kVA"),
        amount("needed_kva", "The least rating that keeps every limit throughout the forecast.", "kVA"),
        amount("new_rated_kva", "The size chosen from `sizes`; empty if none will do.", "kVA", optional=True),
        amount("cost", "Of a unit of that size.", MONEY, optional=True),
        Column("funded", "boolean", "Whether the plan installs it."),
        Column("month", "date", "When.", optional=True),
        Column("in_time", "boolean", "Whether that is by the start of its first year over the limit."),
        amount("peak_correction", "What its modelled load was multiplied by, as such peaks run low."),
    ),
    key=("asset_id",),
)

RULE_COSTS = ResultTable(
    "rule_costs",
    "What the plan would gain if one rule were lifted and the others kept. The amounts overlap.",
    (
        Column(
            "rule",
            "category",
            "The rule.",
            choices=("lead_times", "barred_months", "reinforcements", "min_job_saving", "levelling", "joint_outages"),
        ),
        amount("cost", "The fall in expected cost that a short search found.", MONEY),
        amount("cost_at_most", "The greatest fall that its bound leaves possible.", MONEY),
    ),
    key=("rule",),
)

TARGET_YEARS = ResultTable(
    "target_years",
    "The plan against its target, if it has one. A year that the horizon holds in part is scaled to a whole one.",
    (
        Column("years_ahead", "integer", "1 is the plan's first twelve months.", minimum=1),
        Column(
            "measure",
            "category",
            "What the target is for.",
            choices=("risk_per_year", "failures_per_year", "saidi_min"),
        ),
        amount("target", "The most that the year may have."),
        amount("planned", "What it has under the plan."),
        amount("do_nothing", "What it has with committed work and reinforcements only."),
        Column("met", "boolean", "Whether the plan meets the target in that year."),
    ),
    key=("years_ahead",),
)

BUDGET_FRONTIER = ResultTable(
    "budget_frontier",
    "Risk against budget: the optimal plan if every budget were scaled, with labour as it is.",
    (
        amount("budget_factor", "The multiple of the budgets or, without any, of what the optimal plan spends."),
        _SPEND,
        _JOBS,
        _FAILURES,
        _FAILURE_COST,
        _EXPECTED_COST,
        _SAVING,
        Column("lower_bound", "number", "No plan within those limits costs less.", MONEY),
    ),
    key=("budget_factor",),
)
