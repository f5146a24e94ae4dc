"""Results of the risk stage."""

from gridkeeper.data.contract import ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, MONEY, MONEY_PER_YEAR, amount, share

ASSET_RISK = ResultTable(
    "asset_risk",
    "How likely each unit in service is to fail, and what that would cost.",
    (
        ASSET_ID,
        ASSET_CLASS,
        amount("age_years", "Calendar age.", "years"),
        amount("acceleration_factor", "Electrical years gained per calendar year."),
        amount("electrical_age_years", "Age on the time scale of the hazard model.", "years"),
        share("failure_probability_1y", "Probability of failing within a year."),
        amount("remaining_life_years", "Expected time to its next failure.", "years"),
        amount("failure_cost", "Direct cost of a failure; empty if not given.", MONEY, optional=True),
        amount("interruption_cost", "Cost of the supply lost in a failure; empty if not given.", MONEY, optional=True),
        amount("congestion_cost", "Congestion while it is out; empty if not given.", MONEY, optional=True),
        amount("congestion_cost_per_year", "The rate behind congestion_cost.", MONEY_PER_YEAR, optional=True),
        amount("consequence", "Sum of the three costs, without the new unit; empty if all are.", MONEY, optional=True),
        amount("risk", "Failure probability within a year × consequence.", MONEY_PER_YEAR, optional=True),
    ),
    key=("asset_id",),
)
