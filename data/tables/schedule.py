"""The limits on planned work, and the plan."""

from gridkeeper.data.contract import Column, InputTable, ResultTable, Rule
from gridkeeper.data.tables.common import ASSET_ID, MONEY, amount

BUDGETS = InputTable(
    "budgets",
    "Limits on planned work. Periods may overlap, such as a yearly budget and monthly labour.",
    (
        Column("starts_on", "date", "First day of the period."),
        Column("ends_on", "date", "Last day of the period."),
        amount("budget", "Money for planned work; empty is unlimited.", MONEY, optional=True),
        amount("labour_hours", "Labour for planned work; empty is unlimited.", "h", optional=True),
    ),
    rules=(Rule("ends_on", "ends_on < starts_on", "lies before starts_on; correct one of them"),),
)

SCHEDULE = ResultTable(
    "schedule",
    "The chosen plan, a row per job.",
    (
        ASSET_ID,
        Column("action", "category", "The job.", choices=("maintain", "replace")),
        Column("month", "date", "First day of the month in which it is due."),
        amount("cost", "What it costs, undiscounted.", MONEY),
        amount("labour_hours", "The labour it takes.", "h"),
        Column("reason", "text", "Why it is planned."),
    ),
    key=("asset_id", "month"),
)
