"""Results of the downtime stage."""

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, YEARS_AHEAD, amount, share

_DOWNTIME = (
    amount("wait_days", "Mean wait of a failure until a spare or a new unit is at hand, in whole days.", "days"),
    amount("outage_days", "That wait and the class's outage_days; empty without the setting.", "days", optional=True),
    share("met_at_once_share", "Share of failures that find a spare in stock."),
)

CLASS_DOWNTIME = ResultTable(
    "class_downtime",
    "How long a failure in the coming year leaves its position empty, for each class with a lead time for spares.",
    (
        ASSET_CLASS,
        amount("failures_per_year", "Expected among today's units within a year.", "1/year"),
        Column("in_stock", "integer", "Spares in stock today.", minimum=0),
        Column("on_order", "integer", "Spares on order.", minimum=0),
        amount("lead_time_months", "From ordering a unit to having it.", "months"),
        *_DOWNTIME,
        amount(
            "network_wait_days",
            "wait_days, if the class has a unit on a branch without repair_hours of its own; otherwise empty.",
            "days",
            optional=True,
        ),
    ),
    key=("asset_class",),
)

DOWNTIME_OUTLOOK = ResultTable(
    "downtime_outlook",
    "The same for a failure in each year ahead, as open orders arrive and the stock is used. The last year holds ever "
    "after.",
    (ASSET_CLASS, YEARS_AHEAD, *_DOWNTIME),
    key=("asset_class", "years_ahead"),
)
