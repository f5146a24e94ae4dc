"""What the network stage finds about the grid itself."""

from dataclasses import replace

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import MONEY_PER_YEAR, YEARS_AHEAD, amount, interval, share
from gridkeeper.data.tables.network import (
    CATEGORY,
    COMPONENT_ID,
    COMPONENT_KIND,
    CONGESTION_COST,
    CUSTOMERS,
    EXPECTED_SHED,
    FAILURES_PER_YEAR,
    INTERRUPTION,
    INTERRUPTION_COST,
    LOAD_BASIS,
    POWER_AT_RISK,
    REPAIR_HOURS,
    WAITING_COSTS,
)

_SOURCES = ("given", "asset", "records", "settings")
_CONTINGENCY_ID = Column("contingency_id", "id", "The outage; ids follow the order of the components.")
_OUTAGE = Column("outage", "text", "The failed components' ids, sorted and joined by `+`; one circuit each.")
_FAILURES = Column("overlapping_failures", "integer", "How many failures overlap.", minimum=1)
_SHED = amount("shed_mw", "Least load shed at the buses' load, after switching.", "MW")
_MEAN_SHED = amount("mean_shed_mw", "Load shed beyond the intact grid's, averaged over the year's loads.", "MW")
_HELPS = Column("seems_to_help", "boolean", "Whether at some load it beats the intact grid, which counts as zero.")
_ENERGY = amount("energy_not_supplied_mwh_per_year", "Expected, net of the intact grid.", "MWh/year", optional=True)
_CREWS = Column("crew_count", "integer", "Repair crews.", minimum=1)
_ASIDI = (
    amount("asidi_min_lower", "Lower bound with the best repair order; empty unless exact.", "min/year", optional=True),
    amount("asidi_min_upper", "Guaranteed upper bound with the best repair order.", "min/year"),
    amount("asidi_min", "Estimate with the best repair order, extrapolated past the threshold.", "min/year"),
)
_THRESHOLD = Column("threshold", "integer", "The most overlapping failures that are modelled in detail.", minimum=0)

BRANCH_FLOWS = ResultTable(
    "branch_flows",
    "The DC power flow of the intact grid at the buses' load.",
    (
        Column("branch_id", "id", "The branch."),
        Column("flow_mw", "number", "All circuits, from from_bus; empty where no slack feeds it.", "MW", optional=True),
        amount("loading_pu", "Flow as a multiple of the rating; empty without one.", "pu", optional=True),
        Column(
            "dispatch",
            "category",
            "The generators' given set points, else the cheapest dispatch, else one of those that shed least.",
            choices=("given", "least_cost", "least_shed"),
        ),
    ),
    key=("branch_id",),
)

NETWORK_LOAD_BLOCKS = ResultTable(
    "network_load_blocks",
    "The load-duration blocks behind the yearly figures.",
    (
        Column("block", "integer", "1 is the highest load.", minimum=1),
        amount("hours", "Hours a year.", "h"),
        amount("load_mw", "Demand of all buses.", "MW"),
        amount("shed_mw", "What even the intact grid sheds.", "MW"),
        LOAD_BASIS,
    ),
    key=("block",),
)

CONTINGENCIES = ResultTable(
    "contingencies",
    "Every outage of up to `order` overlapping failures that can occur.",
    (
        _CONTINGENCY_ID,
        _OUTAGE,
        _FAILURES,
        _SHED,
        amount("added_shed_mw", "shed_mw beyond the intact grid's.", "MW"),
        _MEAN_SHED,
        _HELPS,
        share("probability", "Share of time in exactly this state, if no repair waits for a crew.", optional=True),
        replace(_ENERGY, description="Expected, net of the intact grid; for one failure, with the wait for switching."),
        LOAD_BASIS,
    ),
    key=("contingency_id",),
)

CONTINGENCY_COMPONENTS = ResultTable(
    "contingency_components",
    "The components of each outage.",
    (
        _CONTINGENCY_ID,
        COMPONENT_KIND,
        COMPONENT_ID,
        Column("failed_circuits", "integer", "How many of its circuits have failed; 1 for a common mode.", minimum=1),
    ),
    key=("contingency_id", "kind", "component_id"),
)

NETWORK_COMPONENTS = ResultTable(
    "network_components",
    "Everything that can fail, and what the failure of one of its circuits costs the grid.",
    (
        COMPONENT_KIND,
        COMPONENT_ID,
        CATEGORY,
        Column("circuits", "integer", "Like elements in parallel.", minimum=1),
        FAILURES_PER_YEAR,
        Column("failures_source", "category", "Where failures_per_year is from.", optional=True, choices=_SOURCES),
        REPAIR_HOURS,
        Column("repair_source", "category", "Where repair_hours is from.", optional=True, choices=_SOURCES),
        POWER_AT_RISK,
        _MEAN_SHED,
        EXPECTED_SHED,
        replace(_ENERGY, description="What would be saved if it never failed; an overlap counts for each partner."),
        CONGESTION_COST,
        amount("expected_congestion_cost_per_year", "That rate × its time out.", MONEY_PER_YEAR, optional=True),
        _HELPS,
        LOAD_BASIS,
        *INTERRUPTION,
        amount("switching_min", "Until the last switch is operated; zero if switching restores nothing.", "min"),
        INTERRUPTION_COST,
    ),
    key=("kind", "component_id"),
)

RESTORING_TIES = ResultTable(
    "restoring_ties",
    "For each single failure at the buses' load, once it is isolated: the ties to close, and the branches to open.",
    (
        COMPONENT_KIND,
        COMPONENT_ID,
        Column("branch_id", "id", "The branch to switch."),
        Column("action", "category", "A branch is opened to move the open point.", choices=("close", "open")),
    ),
    key=("kind", "component_id", "branch_id"),
)

BUS_RELIABILITY = ResultTable(
    "bus_reliability",
    "The interruptions that single failures bring each bus. If a share of its load is shed, that share counts.",
    (
        Column("bus_id", "id", "The bus."),
        CUSTOMERS,
        amount("failures_per_year", "Expected interruptions.", "1/year"),
        amount("outage_hours_per_year", "Expected time without supply.", "h/year"),
        replace(_ENERGY, optional=False),
    ),
    key=("bus_id",),
)

NETWORK_OUTLOOK = ResultTable(
    "network_outlook",
    "What each component's failure costs in the years ahead, as the load grows in today's grid.",
    (
        COMPONENT_KIND,
        COMPONENT_ID,
        YEARS_AHEAD,
        POWER_AT_RISK,
        EXPECTED_SHED,
        INTERRUPTION_COST,
        CONGESTION_COST,
        *WAITING_COSTS,
    ),
    key=("kind", "component_id", "years_ahead"),
)

SUBSTATION_SECURITY = ResultTable(
    "substation_security",
    "When each substation loses its N-1 security: the failure of one transformer sheds load, even after switching.",
    (
        Column("substation_id", "id", "The site of the bus that its transformers feed, else that bus."),
        Column("transformers", "integer", "How many it has.", minimum=1),
        Column(
            "first_year_insecure",
            "integer",
            "In years ahead; 0 is today, and it is empty if security lasts through the outlook.",
            optional=True,
            minimum=0,
        ),
        replace(COMPONENT_ID, description="The transformer whose failure sheds most in that year.", optional=True),
        replace(POWER_AT_RISK, description="What it sheds then.", optional=True),
    ),
    key=("substation_id",),
)

NETWORK_RATES = ResultTable(
    "network_rates",
    "Failure and repair rates estimated from `component_outages`, pooled over like equipment.",
    (
        COMPONENT_KIND,
        replace(CATEGORY, optional=False),
        Column("failures", "integer", "Failures in the records.", minimum=1),
        Column("per", "category", "What the rate is counted per.", choices=("circuit", "circuit_km")),
        amount("exposure_years", "Circuit-years or circuit-kilometre-years observed.", "years"),
        replace(FAILURES_PER_YEAR, description="Failures per circuit or circuit-kilometre.", optional=False),
        *interval("1/year"),
        REPAIR_HOURS,
    ),
    key=("kind", "category"),
)

NETWORK_RELIABILITY = ResultTable(
    "network_reliability",
    "Load-weighted minutes without supply (ASIDI) when repairs wait for a crew, net of the intact grid.",
    (
        _CREWS,
        *_ASIDI,
        amount("worst_asidi_min", "With the worst order that leaves no crew idle; too low unless exact.", "min/year"),
        amount("worst_asidi_min_upper", "Guaranteed upper bound for any such order.", "min/year"),
        replace(_ENERGY, description="asidi_min as energy.", optional=False),
        Column("model", "category", "Whether every state is modelled in detail.", choices=("exact", "aggregated")),
        _THRESHOLD,
        Column("states", "integer", "Recurrent states, detailed and aggregate.", minimum=1),
        LOAD_BASIS,
    ),
    key=("crew_count",),
)

NETWORK_SCENARIOS = ResultTable(
    "network_scenarios",
    "How ASIDI answers to travel time, failure rates, demand and circuits.",
    (
        Column("scenario", "text", "Its name; `base` is the grid as given."),
        _CREWS,
        Column("description", "text", "What it changes."),
        *_ASIDI,
        Column("asidi_change_min", "number", "asidi_min less that of `base`.", "min/year"),
        amount("intact_shed_mwh_per_year", "What even the intact grid sheds, which ASIDI leaves out.", "MWh/year"),
        _THRESHOLD,
        LOAD_BASIS,
    ),
    key=("scenario", "crew_count"),
)

REPAIR_PRIORITIES = ResultTable(
    "repair_priorities",
    "For the control room: given these failures and fewer crews, repair this first.",
    (
        _CREWS,
        _OUTAGE,
        _FAILURES,
        Column("priority", "integer", "1 is repaired first.", minimum=1),
        COMPONENT_KIND,
        COMPONENT_ID,
        Column("repair_now", "boolean", "Whether it gets a crew at once."),
        Column("benefit_mw", "number", "Expected energy saved per hour of a crew's work on it.", "MWh/h"),
        _MEAN_SHED,
    ),
)
