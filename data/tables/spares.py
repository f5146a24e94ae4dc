"""Spare units, and when to order them."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable, ResultTable
from gridkeeper.data.tables.common import (
    ASSET_CLASS,
    MONEY,
    MONEY_PER_YEAR,
    SITE_ID,
    YEARS_AHEAD,
    amount,
    interval,
    share,
)
from gridkeeper.data.tables.risk import WAITING_COST

SPARES = InputTable(
    "spares",
    "Spare units in stock or on order.",
    (
        Column("spare_id", "id", "The spare."),
        ASSET_CLASS,
        replace(SITE_ID, description="Where it stands.", optional=True),
        Column("available_on", "date", "When it arrives; empty if it is in stock.", optional=True),
    ),
    key=("spare_id",),
)

_POLICY = Column(
    "policy",
    "category",
    "The rule for ordering spares and handing them out.",
    choices=("tuned", "fixed_level", "plpre", "separable", "two_dimensional"),
)
_ORDER_NOW = Column("order_now", "integer", "Spares to order today.", minimum=0)
_RECOMMENDED_STOCK = Column("recommended_stock", "integer", "Spares to have in stock or on order.", minimum=0)
_MEAN_STOCK = amount("mean_stock", "Spares in stock, on average.")
_SHORTAGE_FREQUENCY = share("shortage_frequency", "Share of periods with more failed units than spares in stock.")


def _with_interval(cost: Column) -> tuple[Column, ...]:
    return (cost, *(replace(end, name=f"{cost.name}_{end.name}") for end in interval(MONEY)))


_OUTCOME = (
    amount("expected_cost", "Purchase, waiting and holding cost over the horizon, discounted.", MONEY),
    *interval(MONEY),
    *_with_interval(amount("expected_purchase_cost", "Spares bought, less the value of those left unused.", MONEY)),
    *_with_interval(
        amount(
            "expected_congestion_cost",
            "The cost of waiting for spares: congestion, lost load and lost security.",
            MONEY,
        )
    ),
    *_with_interval(amount("expected_holding_cost", "Keeping the stock; empty if not given.", MONEY, optional=True)),
    _ORDER_NOW,
    _RECOMMENDED_STOCK,
    _MEAN_STOCK,
    _SHORTAGE_FREQUENCY,
)

SPARE_STOCK = ResultTable(
    "spare_stock",
    "The spares that each class has today, and what the selected policy wants it to have.",
    (
        ASSET_CLASS,
        _POLICY,
        Column("in_stock", "integer", "Spares in stock today.", minimum=0),
        Column("on_order", "integer", "Open orders, whenever they are due.", minimum=0),
        _RECOMMENDED_STOCK,
        _ORDER_NOW,
        amount("lead_time_months", "The lead time as simulated, in whole periods.", "months"),
        Column("paths", "integer", "Simulated futures behind the published figures.", minimum=1),
        amount(
            "assumed_outage_days",
            "How long risk takes a position to stay empty, for the failures of the next five years, each weighted by "
            "what its waiting costs; empty without the class's outage_days.",
            "days",
            optional=True,
        ),
        amount("simulated_outage_days", "The same under the selected policy.", "days", optional=True),
        Column(
            "optimal_order_now",
            "integer",
            "Today's order in the exact optimum; empty unless the class is small and its banks are alike.",
            optional=True,
            minimum=0,
        ),
        amount(
            "cost_above_optimum", "How much more the selected policy costs than that optimum.", MONEY, optional=True
        ),
    ),
    key=("asset_class",),
)

SPARE_ORDERS = ResultTable(
    "spare_orders",
    "What the selected policy orders, a row per twelve months. Planned replacements are bought apart from these.",
    (
        ASSET_CLASS,
        YEARS_AHEAD,
        Column("starts_on", "date", "First day of those twelve months."),
        replace(_ORDER_NOW, description="Spares to order today; 0 in every year but the first."),
        amount("expected_orders", "Spares ordered in the year, with those ordered today."),
        amount("expected_failures", "Failures in the year."),
        amount("expected_spend", "Price of the year's orders, undiscounted.", MONEY),
        replace(_RECOMMENDED_STOCK, description="Spares to have in stock or on order as the year begins."),
        _MEAN_STOCK,
        _SHORTAGE_FREQUENCY,
    ),
    key=("asset_class", "years_ahead"),
)

SPARE_POLICIES = ResultTable(
    "spare_policies",
    "Every policy on the same simulated futures, which served neither to train nor to select it.",
    (
        ASSET_CLASS,
        _POLICY,
        Column("selected", "boolean", "Whether it was the cheapest on the validation paths."),
        *_OUTCOME,
        *_with_interval(Column("extra_cost", "number", "Its cost less the selected policy's, path by path.", MONEY)),
    ),
    key=("asset_class", "policy"),
)

SPARE_RATIONING = ResultTable(
    "spare_rationing",
    "When a failure should wait so that a spare is kept for a costlier one, under the selected policy today.",
    (
        ASSET_CLASS,
        Column("bank_id", "id", "The bank; for a unit in none, its asset_id."),
        replace(SITE_ID, optional=True),
        amount(
            "congestion_cost_per_year", "Congestion while it is out; empty if unknown.", MONEY_PER_YEAR, optional=True
        ),
        Column(
            "wait_below_stock",
            "integer",
            "Its failure waits, for at most a lead time, while fewer spares than this are in stock or due in the next "
            "period; 1 means that it may take the last spare.",
            minimum=1,
        ),
        WAITING_COST,
    ),
)

SPARE_COVERAGE = ResultTable(
    "spare_coverage",
    "How well the selected policy serves each site.",
    (
        ASSET_CLASS,
        replace(SITE_ID, description="The site; empty for the units that have none.", optional=True),
        amount("congestion_cost_per_year", "The highest among its banks.", MONEY_PER_YEAR, optional=True),
        amount("expected_failures", "Failures over the horizon."),
        share("met_at_once_share", "Share of them that get a spare at once; empty if none occurred.", optional=True),
        replace(WAITING_COST, description="The highest among its banks, with lost load and lost security."),
        amount("mean_wait_days", "How long they wait for a unit; empty if none occurred.", "days", optional=True),
    ),
)

SPARE_SENSITIVITY = ResultTable(
    "spare_sensitivity",
    "One assumption changed at a time, with the policy trained anew and judged on the same futures.",
    (
        ASSET_CLASS,
        Column(
            "parameter",
            "category",
            "The assumption: the lead time, the multiplier of the `plpre` policy, or a factor on the cost of waiting.",
            choices=("lead_time_months", "congestion_multiplier", "congestion_factor"),
        ),
        amount("value", "The value tried."),
        Column("in_use", "boolean", "Whether this is the value that the other results assume."),
        _POLICY,
        *_OUTCOME,
    ),
    key=("asset_class", "parameter", "value"),
)
