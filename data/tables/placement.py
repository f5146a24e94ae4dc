"""Moving spares between sites, and the results of the placement stage."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable, ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, MONEY, MONEY_PER_YEAR, SITE_ID, amount, interval, share
from gridkeeper.data.tables.risk import WAITING_COST

TRANSFERS = InputTable(
    "transfers",
    "What it takes to bring a spare to a failure. A row also holds the other way, unless that has its own; "
    "pairs without one are derived from the sites' coordinates.",
    (
        replace(SITE_ID, name="from_site", description="Where the spare stands."),
        replace(SITE_ID, name="to_site", description="Where it is needed; may be the same site."),
        amount("transfer_days", "From the failure until the spare is in service.", "days"),
        amount("transport_cost", "Of the move.", MONEY),
    ),
    key=("from_site", "to_site"),
)

_SPARE_COUNT = Column("spare_count", "integer", "The total number of spares placed.", minimum=0)
_EXPECTED_COST = amount("expected_cost", "Outages and transport over the horizon, in fresh scenarios.", MONEY)
_TRANSFER_COST = amount(
    "expected_transfer_cost", "The part of it that is transport, and the outage until a spare is in service.", MONEY
)

SPARE_PLACEMENT = ResultTable(
    "spare_placement",
    "Where the spares should stand, for each number of them. Sites without one have no row.",
    (ASSET_CLASS, _SPARE_COUNT, SITE_ID, Column("count", "integer", "Spares at this site.", minimum=1)),
    key=("asset_class", "spare_count", "site_id"),
)

SPARE_VALUES = ResultTable(
    "spare_values",
    "What each number of spares is worth when well placed. A cross-check: the spares stage decides how many to hold.",
    (
        ASSET_CLASS,
        _SPARE_COUNT,
        _EXPECTED_COST,
        *interval(MONEY),
        _TRANSFER_COST,
        amount("optimality_gap_bound", "With 95% confidence, no placement of as many saves more than this.", MONEY),
        amount(
            "expected_unserved_failures", "Failures over the horizon whose waiting has a cost, and that get no spare."
        ),
        amount("expected_cost_per_year", "expected_cost divided by the horizon.", MONEY_PER_YEAR),
        Column(
            "marginal_value_per_year",
            "number",
            "What this number saves against one spare fewer; empty for none.",
            MONEY_PER_YEAR,
            optional=True,
        ),
        amount("spare_cost_per_year", "Holding cost and interest of one spare.", MONEY_PER_YEAR, optional=True),
        amount("total_cost_per_year", "The expected cost and that of all the spares.", MONEY_PER_YEAR, optional=True),
        Column("cheapest", "boolean", "Whether this number has the least total cost of those listed."),
    ),
    key=("asset_class", "spare_count"),
)

SPARE_MOVES = ResultTable(
    "spare_moves",
    "How to get from where the spares in stock stand today to the best placement of as many. Others stay.",
    (
        ASSET_CLASS,
        Column("step", "integer", "The order of the moves, from 1.", minimum=1),
        Column("spare_id", "id", "The spare."),
        Column("from_site", "id", "Where it stands; empty if that is not recorded.", optional=True),
        Column("to_site", "id", "Where it should stand."),
        amount("transport_cost", "Paid once; empty where no route or no price is known.", MONEY, optional=True),
        Column(
            "gain_per_year",
            "number",
            "Expected cost saved, after the steps before it; empty without a from_site.",
            MONEY_PER_YEAR,
            optional=True,
        ),
        *interval(MONEY_PER_YEAR),
        amount("payback_years", "Transport cost over gain, where it gains.", "years", optional=True),
    ),
    key=("asset_class", "step"),
)

SPARE_ASSIGNMENTS = ResultTable(
    "spare_assignments",
    "For each number of spares, which one serves each bank and how soon.",
    (
        ASSET_CLASS,
        _SPARE_COUNT,
        Column("bank_id", "id", "The bank, or the asset_id of a unit that is in none."),
        replace(SITE_ID, description="Where the bank stands."),
        share("failure_probability", "That any of its units fails within the horizon."),
        amount("congestion_cost_per_year", "While it is out; empty if not given.", MONEY_PER_YEAR, optional=True),
        Column("from_site", "id", "Whose spare serves it if it alone fails; empty if no move gains.", optional=True),
        amount("transfer_days", "Until that spare is in service.", "days", optional=True),
        amount("transport_cost", "Of that move.", MONEY, optional=True),
        share(
            "served_share",
            "Of its failures that get any spare, when others may fail too; empty without a cost or failures.",
            optional=True,
        ),
        replace(WAITING_COST, description="While it is out, with lost load and lost security; empty if none is known."),
    ),
)

PLACEMENT_OPTIONS = ResultTable(
    "placement_options",
    "What three arrangements are worth, with the spares placed anew for each.",
    (
        ASSET_CLASS,
        _SPARE_COUNT,
        Column(
            "option",
            "category",
            "Sharing spares between owners, keeping them switchable, or a lead time of shorter_horizon_months.",
            choices=("sharing", "switchable", "shorter_lead_time"),
        ),
        Column("in_use", "boolean", "Whether the other tables assume it."),
        amount("cost_with_per_year", "The expected cost of outages and transport with it.", MONEY_PER_YEAR),
        amount("cost_without_per_year", "The same without it.", MONEY_PER_YEAR),
        Column("value_per_year", "number", "The difference, before what the option itself costs.", MONEY_PER_YEAR),
        *interval(MONEY_PER_YEAR),
    ),
    key=("asset_class", "option"),
)

PLACEMENT_COMPARISON = ResultTable(
    "placement_comparison",
    "Methods of placing spares, all judged on the same fresh scenarios.",
    (
        ASSET_CLASS,
        _SPARE_COUNT,
        Column("method", "category", "As in the setting `placement.method`."),
        Column("selected", "boolean", "Whether the other tables come from this method."),
        Column("sites", "text", "Where it puts the spares."),
        _EXPECTED_COST,
        _TRANSFER_COST,
        Column("extra_cost", "number", "Above the selected method's; the interval is of this difference.", MONEY),
        *interval(MONEY),
    ),
    key=("asset_class", "method"),
)
