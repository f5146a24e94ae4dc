"""The grid's topology, its failure data and its load profile, and what they mean for linked assets."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable, ResultTable, Rule
from gridkeeper.data.tables.common import ASSET_ID, MONEY, MONEY_PER_YEAR, SITE_ID, UNIT_OR_POSITION, amount

MAX_CIRCUITS = 20

COMPONENT_KIND = Column("kind", "category", "What the component is.", choices=("branch", "bus", "common_mode"))
COMPONENT_ID = Column("component_id", "id", "Its branch_id (or equipment_id), bus_id or mode_id.")
CATEGORY = Column("category", "category", "Like equipment that shares failure rates, such as `cable`.", optional=True)
FAILURES_PER_YEAR = amount("failures_per_year", "How often one circuit fails.", "1/year", optional=True)
REPAIR_HOURS = Column("repair_hours", "number", "Mean time out of service per failure.", "h", optional=True, above=0)
LOAD_BASIS = Column(
    "load_basis",
    "category",
    "Whether yearly figures follow a load profile, or hold the buses' load all year.",
    choices=("profile", "snapshot"),
)

_BUS = ("buses.bus_id",)
_KIND_OR_BRANCH = replace(COMPONENT_KIND, description="What the component is; by default a branch.", optional=True)
_CIRCUITS = Column(
    "circuits", "integer", "Like elements in parallel; by default 1.", optional=True, minimum=1, maximum=MAX_CIRCUITS
)
_IN_SERVICE = Column("in_service", "boolean", "Whether it is available at all; by default it is.", optional=True)
_LENGTH = amount("length_km", "Route length, for rates per kilometre.", "km", optional=True)
_LINK = Column("asset_id", "id", "The unit, or its position.", optional=True, references=UNIT_OR_POSITION)
_DEVICE_ENDS = ("from", "to", "both", "none")
_SWITCHGEAR = (
    Column("normally_open", "boolean", "Whether it is a tie, which is closed only after a fault.", optional=True),
    Column(
        "protection",
        "category",
        "The end with a breaker or fuse. A grid that gives no device at all has breakers at both ends of every branch.",
        optional=True,
        choices=_DEVICE_ENDS,
    ),
    Column("disconnector", "category", "The end with a switch that isolates.", optional=True, choices=_DEVICE_ENDS),
    amount("switching_min", "Time to isolate its fault, or to close it; by default the setting.", "min", optional=True),
)
CUSTOMERS = Column("customers", "integer", "Customers supplied at the bus.", optional=True, minimum=0)
_GROWTH = Column(
    "load_growth_per_year",
    "number",
    "Of the bus's load; by default that of the unit that feeds it, of its class, or of the fleet.",
    "1/year",
    optional=True,
    minimum=-0.5,
    maximum=0.5,
)
_NEVER_IN_SERVICE = Rule(
    "repair_hours",
    "failures_per_year * repair_hours >= 8760",
    "times failures_per_year is a year or more, so it would never be in service; check the units of both",
)

BUSES = InputTable(
    "buses",
    "The nodes of the grid. A bus fails only if it has a failure rate.",
    (
        Column("bus_id", "id", "The bus."),
        Column(
            "load_mw",
            "number",
            "Demand, usually at the yearly peak; a negative value is generation that cannot island.",
            "MW",
            optional=True,
            siblings={"load_kw": 1e-3},
        ),
        replace(SITE_ID, optional=True),
        replace(_CIRCUITS, description="Busbars, any one of which can carry everything; by default 1."),
        FAILURES_PER_YEAR,
        REPAIR_HOURS,
        CATEGORY,
        _IN_SERVICE,
        CUSTOMERS,
        _GROWTH,
    ),
    key=("bus_id",),
    rules=(_NEVER_IN_SERVICE,),
)

GENERATORS = InputTable(
    "generators",
    "Infeeds from the grid above, and generation that can be called on. They never fail.",
    (
        Column("generator_id", "id", "The generator or infeed."),
        Column("bus_id", "id", "Where it is connected.", references=_BUS),
        replace(
            amount("capacity_mw", "Greatest output; empty for an unlimited infeed.", "MW", optional=True),
            siblings={"capacity_kw": 1e-3},
            is_limit=True,
        ),
        Column("cost_per_mwh", "number", "Cost of its energy.", "currency/MWh", optional=True),
        amount("cost_per_mw2h", "Adds this × output² to the cost of an hour.", "currency/MW²h", optional=True),
        amount("minimum_mw", "Output that redispatch keeps wherever the grid can take it.", "MW", optional=True),
        Column("can_island", "boolean", "Whether it can feed an island on its own; by default it can.", optional=True),
        Column("output_mw", "number", "Its set point, for `branch_flows` only.", "MW", optional=True),
        Column("slack_angle_deg", "number", "Makes it a slack at this angle, for `branch_flows`.", "°", optional=True),
        _IN_SERVICE,
    ),
    key=("generator_id",),
    rules=(Rule("minimum_mw", "minimum_mw > capacity_mw", "exceeds capacity_mw; correct one of them"),),
)

BRANCHES = InputTable(
    "branches",
    "Lines, cables, transformers and couplers. Values are per circuit.",
    (
        Column("branch_id", "id", "The branch."),
        Column("from_bus", "id", "One end; flow away from it is positive.", references=_BUS),
        Column("to_bus", "id", "The other end.", references=_BUS),
        Column("reactance_pu", "number", "Series reactance on 100 MVA; zero for a coupler.", "pu"),
        replace(
            amount("rating_mw", "Greatest flow; empty or zero for no limit.", "MW", optional=True),
            siblings={"rating_kw": 1e-3},
            is_limit=True,
        ),
        _CIRCUITS,
        FAILURES_PER_YEAR,
        REPAIR_HOURS,
        _LINK,
        Column("tap_ratio", "number", "Off-nominal ratio; empty or zero means 1.", optional=True, minimum=0),
        Column("phase_shift_deg", "number", "Lag that it adds from from_bus to to_bus.", "°", optional=True),
        Column("equipment_id", "id", "Shared by branches that fail as one, such as three windings.", optional=True),
        CATEGORY,
        _LENGTH,
        _IN_SERVICE,
        *_SWITCHGEAR,
    ),
    key=("branch_id",),
    rules=(Rule("to_bus", "from_bus = to_bus", "is the same as from_bus; correct one of them"), _NEVER_IN_SERVICE),
)

COMMON_MODES = InputTable(
    "common_modes",
    "Failures that take out every circuit of one or more branches at once, with a row per branch.",
    (
        Column("mode_id", "id", "The failure, such as a tower that two lines share."),
        Column("branch_id", "id", "A branch that it takes out.", references=("branches.branch_id",)),
        replace(FAILURES_PER_YEAR, description="How often it happens; one row of the mode is enough."),
        REPAIR_HOURS,
    ),
    key=("mode_id", "branch_id"),
    rules=(_NEVER_IN_SERVICE,),
)

COMPONENT_DETAILS = InputTable(
    "component_details",
    "Asset links, failure data, switchgear and customers for an imported topology. A value given here wins.",
    (
        COMPONENT_ID,
        _KIND_OR_BRANCH,
        _LINK,
        FAILURES_PER_YEAR,
        REPAIR_HOURS,
        CATEGORY,
        _LENGTH,
        _IN_SERVICE,
        *_SWITCHGEAR,
        CUSTOMERS,
        _GROWTH,
    ),
    rules=(_NEVER_IN_SERVICE,),
    identical_rows_collapse=True,
)

COMPONENT_OUTAGES = InputTable(
    "component_outages",
    "Past forced outages, whether or not supply was lost, a row per failed circuit. Rates are estimated from them.",
    (
        COMPONENT_ID,
        _KIND_OR_BRANCH,
        Column("started_at", "timestamp", "When it failed."),
        Column("ended_at", "timestamp", "When it was back in service; empty if not known.", optional=True),
    ),
    dated_by="started_at",
    is_log=True,
    rules=(Rule("ended_at", "ended_at < started_at", "lies before started_at; correct one of them"),),
    identical_rows_collapse=True,
)

SYSTEM_LOAD = InputTable(
    "system_load",
    "The total demand of the buses over time. Its last year is reduced to load-duration blocks.",
    (
        Column("timestamp", "timestamp", "The end of the interval that the reading covers."),
        replace(amount("load_mw", "Demand of all buses together.", "MW"), siblings={"load_kw": 1e-3}),
    ),
    key=("timestamp",),
    dated_by="timestamp",
    is_log=True,
)

LOAD_BLOCKS = InputTable(
    "load_blocks",
    "A year of demand as load-duration blocks. It wins over `system_load`.",
    (
        amount("load_pu", "Demand as a multiple of each bus's load_mw.", "pu"),
        Column("hours", "number", "Hours a year at this demand.", "h", above=0),
    ),
)

POWER_AT_RISK = amount(
    "power_at_risk_mw", "Added load shed at the buses' load while it alone is out, after switching.", "MW"
)
EXPECTED_SHED = amount(
    "expected_shed_mw", "Mean added load shed from its failure to its repair, over loads and other outages.", "MW"
)
INTERRUPTION = (
    amount("interrupted_mw", "Load that its failure cuts off at the buses' load, before any switching.", "MW"),
    amount("customers_interrupted", "Customers whom one failure cuts off.", optional=True),
    amount("customer_min", "Customer-minutes that one failure loses.", "min", optional=True),
)
INTERRUPTION_COST = amount("interruption_cost", "Value of the load shed during one failure.", MONEY, optional=True)
CONGESTION_COST = amount(
    "congestion_cost_per_year", "Cost of redispatch while it is out.", MONEY_PER_YEAR, optional=True
)
WAITING_COSTS = (
    amount(
        "lost_load_cost_per_year",
        "Value of the load shed while it waits for a new unit; zero if its own repair_hours restore supply sooner.",
        MONEY_PER_YEAR,
        optional=True,
    ),
    amount(
        "lost_security_cost_per_year",
        "Expected value of the load that further failures shed because it is out.",
        MONEY_PER_YEAR,
        optional=True,
    ),
)

ASSET_NETWORK_IMPACT = ResultTable(
    "asset_network_impact",
    "What the grid loses when a unit that is linked to a branch fails.",
    (
        ASSET_ID,
        replace(COMPONENT_ID, description="Its row in `network_components`."),
        POWER_AT_RISK,
        EXPECTED_SHED,
        replace(REPAIR_HOURS, description="How long that load is shed."),
        INTERRUPTION_COST,
        CONGESTION_COST,
        LOAD_BASIS,
        *INTERRUPTION,
        *WAITING_COSTS,
        amount("wait_days", "The part of repair_hours that is a wait for a spare.", "days"),
    ),
    key=("asset_id",),
)
