"""Results of the risk stage."""

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, MONEY, MONEY_PER_YEAR, YEARS_AHEAD, amount, share
from gridkeeper.data.tables.hazard import ACCELERATION, AGE, AGE_ASSUMED, ELECTRICAL_AGE, FRAILTY

_OUTAGE_DAYS = amount(
    "outage_days", "How long its position stays empty, with the wait for a spare.", "days", optional=True
)
WAITING_COST = amount(
    "waiting_cost_per_year",
    "Congestion, lost load and lost security while a failure waits for a spare; empty if none is known.",
    MONEY_PER_YEAR,
    optional=True,
)

ASSET_RISK = ResultTable(
    "asset_risk",
    "How likely each unit in service is to fail, and what that would cost in the coming year.",
    (
        ASSET_ID,
        ASSET_CLASS,
        AGE,
        ACCELERATION,
        ELECTRICAL_AGE,
        Column("likeliest_condition", "category", "Empty for a class without a condition model.", optional=True),
        share("condition_probability", "The probability that it is in that condition today.", optional=True),
        share("failure_probability_1y", "Probability of failing within a year."),
        amount("expected_failures_1y", "The same, but under minimal repair it counts repeated failures."),
        amount(
            "remaining_life_years",
            "Expected time to its next failure if it is left alone; empty where that lies beyond the records.",
            "years",
            optional=True,
        ),
        amount("failure_cost", "Direct cost of a failure; empty if not given.", MONEY, optional=True),
        amount("interruption_cost", "Cost of the supply lost in a failure; empty if not given.", MONEY, optional=True),
        amount("congestion_cost", "Congestion while it is out; empty if not given.", MONEY, optional=True),
        amount("congestion_cost_per_year", "The rate behind congestion_cost.", MONEY_PER_YEAR, optional=True),
        amount("consequence", "Sum of the five costs, without the new unit; empty if all are.", MONEY, optional=True),
        amount("risk", "Expected failures within a year × consequence.", MONEY_PER_YEAR, optional=True),
        Column("risk_rank", "integer", "1 is the fleet's greatest risk; empty without one.", optional=True, minimum=1),
        AGE_ASSUMED,
        FRAILTY,
        amount("safety_cost", "Harm to people in a failure; empty if not given.", MONEY, optional=True),
        amount("environmental_cost", "Harm to the environment in a failure; empty if not given.", MONEY, optional=True),
        _OUTAGE_DAYS,
        WAITING_COST,
    ),
    key=("asset_id",),
)

CONSEQUENCE_OUTLOOK = ResultTable(
    "consequence_outlook",
    "What a failure costs in each year ahead, for the units for which that changes with the load or the spares. The "
    "first year is that of `asset_risk`, and the last holds ever after.",
    (
        ASSET_ID,
        YEARS_AHEAD,
        amount("interruption_cost", "Cost of the supply lost in a failure.", MONEY, optional=True),
        amount("congestion_cost_per_year", "Congestion while it is out.", MONEY_PER_YEAR, optional=True),
        amount("consequence", "All costs of a failure, without the new unit.", MONEY, optional=True),
        _OUTAGE_DAYS,
        WAITING_COST,
    ),
    key=("asset_id", "years_ahead"),
)
