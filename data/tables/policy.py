"""Results of the policy stage. Costs per year are long-run, undiscounted and for one unit's position."""

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, MONEY, MONEY_PER_YEAR, amount, share

_CONDITION = Column("condition", "category", "One of the class's `conditions`; `any` for a class modelled without.")
_THRESHOLD = (
    amount(
        "threshold_age_years",
        "Replace a unit in this condition from this calendar age on; 0 is on reaching it. Empty is never, or an age "
        "beyond the records.",
        "years",
        optional=True,
    ),
    Column("run_to_failure", "boolean", "Whether no age calls for a planned replacement in this condition."),
)
_COST = amount(
    "cost_per_year",
    "Long-run, undiscounted cost of replacements and failures, per unit; empty if it rests on ages beyond the records.",
    MONEY_PER_YEAR,
    optional=True,
)
_LIFE = (
    amount(
        "expected_life_years",
        "Until replacement; empty for a repaired unit kept for ever, or beyond the records.",
        "years",
        optional=True,
    ),
    share("failure_share", "Of lives that end in failure; 0 where failures are repaired."),
)
_COSTS_USED = (
    amount("replacement_cost", "C: the cost of a new unit.", MONEY),
    amount("consequence", "K: what a failure costs on top.", MONEY),
)

REPLACEMENT_POLICY = ResultTable(
    "replacement_policy",
    "The best replacement age in each condition, for a class's reference unit under continuous monitoring. "
    "All but the threshold is of the class's whole policy, and repeats for each condition.",
    (
        ASSET_CLASS,
        _CONDITION,
        Column("condition_rank", "integer", "1 is the best.", minimum=1),
        *_THRESHOLD,
        _COST,
        *_LIFE,
        *_COSTS_USED,
        amount(
            "control_limit_per_year",
            "The hazard at which to replace, cost_per_year / consequence; empty where the policy is not of that form.",
            "1/year",
            optional=True,
        ),
        Column("note", "text", "Why the policy is the best found rather than a proven optimum.", optional=True),
    ),
    key=("asset_class", "condition"),
)

POLICY_ITERATIONS = ResultTable(
    "policy_iterations",
    "The steps of the fixed-point iteration, for a class whose policy is a control limit.",
    (
        ASSET_CLASS,
        Column("iteration", "integer", "Counted from 0.", minimum=0),
        amount("trial_cost_per_year", "The cost that sets this step's control limit.", MONEY_PER_YEAR),
        _CONDITION,
        *_THRESHOLD,
        _COST,
        *_LIFE,
    ),
    key=("asset_class", "iteration", "condition"),
)

POLICY_COMPARISON = ResultTable(
    "policy_comparison",
    "What monitoring is worth: policies that know less, all priced under the class's model. "
    "Neither monitoring nor inspections are priced.",
    (
        ASSET_CLASS,
        Column(
            "policy",
            "category",
            "Continuous monitoring; the same, but believing that sojourns are exponential; the condition last seen at "
            "a periodic inspection; one age for all; or no planned replacement.",
            choices=("condition_based", "exponential_sojourns", "periodic_inspection", "age_only", "run_to_failure"),
        ),
        Column("rule", "text", "Its thresholds, in words."),
        amount("inspection_interval_months", "For periodic inspection.", "months", optional=True),
        amount(
            "cost_per_year",
            "Long-run and undiscounted, per unit; empty where repairs for ever make it grow without limit, or "
            "where it rests on ages beyond the records.",
            MONEY_PER_YEAR,
            optional=True,
        ),
        amount("extra_cost_per_year", "Above that of condition_based.", MONEY_PER_YEAR, optional=True),
        *_LIFE,
        amount("failures_per_year", "Long-run, per unit; empty where the cost is.", "1/year", optional=True),
    ),
    key=("asset_class", "policy"),
)

POLICY_CURVES = ResultTable(
    "policy_curves",
    "For charts: the hazard in each condition, and the cost of moving that condition's threshold alone.",
    (
        ASSET_CLASS,
        _CONDITION,
        amount("age_years", "Calendar age.", "years"),
        amount("hazard_per_year", "Of the reference unit at that age, in that condition.", "1/year"),
        amount("cost_per_year", "Of the policy with this age as that condition's threshold.", MONEY_PER_YEAR),
    ),
    key=("asset_class", "condition", "age_years"),
)

POLICY_SENSITIVITY = ResultTable(
    "policy_sensitivity",
    "Which hazard parameter's uncertainty moves the optimal cost most, by the Fourier amplitude sensitivity test.",
    (
        ASSET_CLASS,
        Column("parameter", "text", "Of the curve, or `<condition>_factor` or `condition_log_slope`."),
        Column("estimate", "number", "Its value in the class's model."),
        amount("std_error", "The standard deviation that was sampled; for a fitted one, to first order."),
        Column("source", "category", "Where that comes from.", choices=("fitted", "given")),
        share("first_order_index", "The share of the cost's variance that would go if the parameter were known."),
        share("total_index", "The share in which it has a part, with its interactions."),
    ),
    key=("asset_class", "parameter"),
)

ASSET_POLICY = ResultTable(
    "asset_policy",
    "When each unit in service is due, by its own costs, acceleration and covariates. This is a cross-check without "
    "discounting, maintenance or budgets: `schedule` is the plan.",
    (
        ASSET_ID,
        ASSET_CLASS,
        Column("effective_date", "date", "The day for which the condition and `overdue` hold."),
        Column("likeliest_condition", "category", "Its most probable condition; `any` for a class modelled without."),
        share("condition_probability", "Of being in that condition."),
        *_THRESHOLD,
        Column("due_on", "date", "When it reaches that age; empty where the age is, or is over 500.", optional=True),
        Column("overdue", "boolean", "Whether it has reached that age."),
        share("overdue_probability", "Of being in any condition whose threshold it has reached."),
        _COST,
        *_COSTS_USED,
    ),
    key=("asset_id",),
)

ASSET_THRESHOLDS = ResultTable(
    "asset_thresholds",
    "Each unit's own threshold in every condition, so that a new inspection can be acted on at once.",
    (ASSET_ID, _CONDITION, *_THRESHOLD),
    key=("asset_id", "condition"),
)
