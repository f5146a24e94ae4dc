"""Results of the progress stage. Each run carries them on from the last, so they outlive pruning."""

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, MONEY, YEARS_AHEAD, amount
from gridkeeper.data.tables.schedule import ACTION

STATUSES = ("planned", "overdue", "done", "failed_first", "cancelled")

WORK_STATUS = ResultTable(
    "work_status",
    "Every job that has entered the frozen window or was committed, and what became of it.",
    (
        ASSET_ID,
        ACTION,
        Column("first_planned_month", "date", "The month that it had when it was first followed."),
        Column(
            "status",
            "category",
            "`planned`; `overdue` (its due month has passed); `done`; `failed_first`; or `cancelled`.",
            choices=STATUSES,
        ),
        Column("done_on", "date", "When `events` or the register has it done.", optional=True),
        amount("actual_cost", "The cost in `events` of a job that is done.", MONEY, optional=True),
        amount("planned_cost", "Its cost in the last plan that held it.", MONEY, optional=True),
        Column("due_month", "date", "The first planned month, unless a commitment has given it another."),
        Column("planned_month", "date", "Its month in tonight's plan.", optional=True),
        Column("committed", "boolean", "Whether `commitments` demands it, or did when it ended."),
        Column("note", "text", "Why it was not done.", optional=True),
    ),
)

FORECAST_HISTORY = ResultTable(
    "forecast_history",
    "The first years of each month's first `failure_forecast`.",
    (
        ASSET_CLASS,
        Column("made_on", "date", "The day from which it counts."),
        YEARS_AHEAD,
        amount("expected_failures", "In that year."),
        amount("expected_lower", "Lower end of the 95% interval of that expectation."),
        amount("expected_upper", "Upper end of that interval."),
    ),
    key=("asset_class", "made_on", "years_ahead"),
)

FORECAST_ACCURACY = ResultTable(
    "forecast_accuracy",
    "Each forecast of `forecast_history` against the failures since. It assumed that no planned work would be done.",
    (
        ASSET_CLASS,
        Column("made_on", "date", "The day from which it counts."),
        Column("until", "date", "The last day compared."),
        amount("predicted_failures", "Expected between the two days."),
        amount("lower", "Lower end of the 95% interval of the count: chance and parameter uncertainty."),
        amount("upper", "Upper end of that interval."),
        Column("actual_failures", "integer", "Failures in `events` between the two days.", minimum=0),
    ),
    key=("asset_class", "made_on"),
)
