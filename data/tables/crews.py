"""Roads and crews, and what the crews stage finds."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable, ResultTable
from gridkeeper.data.tables.common import MONEY_PER_YEAR, SITE_ID, YEARS_AHEAD, amount, interval, share
from gridkeeper.data.tables.incidents import INCIDENTS, VOLTAGE_LEVELS

ROADS = InputTable(
    "roads",
    "Roads on which crews travel, both ways. Without this table, travel times follow from the sites' coordinates.",
    (
        Column("from_site", "id", "The site or junction at one end."),
        Column("to_site", "id", "The site or junction at the other end."),
        amount("travel_min", "Time to drive it.", "min"),
    ),
    identical_rows_collapse=True,
)

CREWS = InputTable(
    "crews",
    "The crews that restore supply, in one or more organisations to compare.",
    (
        Column("crew_id", "id", "The crew, within its organisation."),
        replace(SITE_ID, name="home_site", description="Where it waits when a shift begins."),
        Column("organisation", "id", "The way of organising that it belongs to; by default `current`.", optional=True),
        Column(
            "skill",
            "category",
            "LV, MV (which includes LV), HV (which includes EHV) or a skill that incidents name; join several by `+`. "
            "By default it can do everything.",
            optional=True,
        ),
        Column("area_id", "id", "Its area of responsibility, as in `sites`; by default everywhere.", optional=True),
        Column(
            "shifts",
            "category",
            "`normal`: normal hours only; `standby` (the default): also on call outside them; `always`: staffed "
            "around the clock.",
            optional=True,
            choices=("normal", "standby", "always"),
        ),
    ),
    key=("organisation", "crew_id"),
)

_YEAR = Column("year", "integer", "The calendar year, in the workspace's time zone.")
_ORGANISATION = Column("organisation", "id", "The way of organising crews.")
_SCENARIO = Column(
    "scenario",
    "category",
    "The incidents that were simulated.",
    choices=("replay", "sampled", "storm", "future_without_plan", "future_with_plan"),
)
_LEVEL = Column("voltage_level", "category", "Where it happened; EHV counts as HV.", choices=VOLTAGE_LEVELS[:3])
_ESTIMATE = (
    Column("kpi", "text", "The figure's name."),
    Column("value", "number", "Its mean per year; per storm in `storm`, and in total for the replay of a shorter log."),
    Column("unit", "text", "Its unit."),
    *interval(),
)


def _difference(reference: str) -> tuple[Column, ...]:
    return (
        Column("difference", "number", f"The estimate minus that {reference}, on the same incidents.", optional=True),
        Column("difference_lower", "number", "Lower end of the difference's 95% interval.", optional=True),
        Column("difference_upper", "number", "Upper end of the difference's 95% interval.", optional=True),
    )


SUPPLY_QUALITY = ResultTable(
    "supply_quality",
    "The indices of the outage log, per calendar year in which interruptions began.",
    (
        _YEAR,
        Column(
            "kind",
            "category",
            "Which count: `unplanned` (sustained, all days), which is `ordinary_days` plus `major_event_days`; "
            "`planned`; or `momentary` (unplanned).",
            choices=("unplanned", "ordinary_days", "major_event_days", "planned", "momentary"),
        ),
        Column("incidents", "integer", "How many there were.", minimum=0),
        amount("saidi_min", "Customer-minutes lost per customer served.", "min", optional=True),
        amount("saifi", "Customers interrupted per customer served.", optional=True),
        amount("caidi_min", "Customer-minutes lost per customer interrupted.", "min", optional=True),
        amount("asidi_min", "Energy not supplied per unit of connected load.", "min", optional=True),
        share("coverage", "The part of the year that the log covers."),
        Column("partial", "boolean", "Whether the log misses part of the year; its indices are not scaled up."),
    ),
    key=("year", "kind"),
)

DAILY_SUPPLY_QUALITY = ResultTable(
    "daily_supply_quality",
    "Each day on which unplanned, sustained interruptions began.",
    (
        Column("date", "date", "The day, in the workspace's time zone."),
        Column("incidents", "integer", "How many began.", minimum=0),
        amount("saidi_min", "Their customer-minutes per customer served.", "min"),
        amount("threshold_min", "IEEE 1366's threshold for that year; empty for a short log.", "min", optional=True),
        Column("major_event", "boolean", "Whether the day's SAIDI exceeds the threshold."),
    ),
    key=("date",),
)

INCIDENT_RATES = ResultTable(
    "incident_rates",
    "What was fitted to the log, from which years are sampled.",
    (
        _LEVEL,
        Column("major_event", "boolean", "Whether the row is for major event days."),
        amount("incidents_per_year", "Their rate."),
        amount("mean_customers", "Customers interrupted by one, on average."),
        amount("mean_logged_min", "Their logged duration, on average.", "min", optional=True),
        amount("mean_work_min", "The work that one takes after calibration, on average.", "min"),
    ),
    key=("voltage_level", "major_event"),
)

CREW_KPIS = ResultTable(
    "crew_kpis",
    "Supply quality and cost under each organisation, all on the same incidents.",
    (_ORGANISATION, _SCENARIO, *_ESTIMATE, *_difference("of the current organisation")),
    key=("organisation", "scenario", "kpi"),
)

DISPATCH_COMPARISON = ResultTable(
    "dispatch_comparison",
    "The current organisation under each rule for sending crews to incidents.",
    (
        Column("dispatch", "category", "The rule.", choices=("efficiency", "first_come", "nearest")),
        _SCENARIO,
        *_ESTIMATE,
        *_difference("under the organisation's own rule"),
    ),
    key=("dispatch", "scenario", "kpi"),
)

SUPPLY_OUTLOOK = ResultTable(
    "supply_outlook",
    "SAIDI in the coming years under the current organisation, with transformer failures from the hazard models.",
    (
        _SCENARIO,
        YEARS_AHEAD,
        Column("starts_on", "date", "First day of the twelve months."),
        amount("expected_failures", "Failures of units that cause an incident."),
        amount("saidi_min", "Expected SAIDI: the sum of its unplanned and planned parts.", "min"),
        *interval("min"),
        *_difference("without the plan"),
        amount("unplanned_saidi_min", "The part from incidents, of all causes.", "min"),
        amount("planned_saidi_min", "The part from the plan's own outages; other planned work is left out.", "min"),
    ),
    key=("scenario", "years_ahead"),
)

RESTORATION_TIMES = ResultTable(
    "restoration_times",
    "Distributions of the time from an incident's start to the first crew's arrival, and to its end.",
    (
        _ORGANISATION,
        _SCENARIO,
        replace(_LEVEL, choices=(*_LEVEL.choices, "all")),
        share("probability", "The share of incidents that take no longer."),
        amount("arrival_min", "Time to arrival, among incidents that a crew serves.", "min", optional=True),
        amount("restoration_min", "Time to restoration.", "min"),
    ),
    key=("organisation", "scenario", "voltage_level", "probability"),
)

POWER_AT_RISK_CURVE = ResultTable(
    "power_at_risk_curve",
    "The sorted power-at-risk duration curve, as steps.",
    (
        _ORGANISATION,
        _SCENARIO,
        amount("power_at_risk_kw", "Total power at risk.", "kW"),
        share("time_share", "The share of time in which at least that much is at risk."),
    ),
    key=("organisation", "scenario", "power_at_risk_kw"),
)

SIMULATED_INCIDENTS = ResultTable(
    "simulated_incidents",
    "A bounded sample from each scenario's first replication: the same incidents under every organisation.",
    (
        _ORGANISATION,
        _SCENARIO,
        Column("incident_number", "integer", "Its place in the replication, by time.", minimum=1),
        Column("incident_id", "id", "The logged incident, in `replay`.", optional=True),
        INCIDENTS.column("started_at"),
        replace(SITE_ID, optional=True),
        _LEVEL,
        amount("customers", "Customers interrupted."),
        amount("power_kw", "Power interrupted.", "kW", optional=True),
        amount("power_at_risk_kw", "Power at risk while supply holds.", "kW"),
        amount("work_min", "Work in all its phases.", "min"),
        Column("served", "boolean", "Whether a crew can reach it and is qualified; if not, its duration is assumed."),
        amount("arrival_min", "Time until the first crew arrives.", "min", optional=True),
        amount("restoration_min", "Time until it is cleared.", "min"),
        amount("customer_min", "Customer-minutes lost.", "min"),
        amount("energy_not_supplied_mwh", "Energy not supplied.", "MWh", optional=True),
    ),
    key=("organisation", "scenario", "incident_number"),
)

CREW_FRONTIER = ResultTable(
    "crew_frontier",
    "Cost against SAIDI in sampled years, for the given organisations and for other sizes of them.",
    (
        _ORGANISATION,
        Column("swept", "boolean", "Whether it comes from the sweep rather than from `crews`."),
        Column("crew_count", "integer", "Crews in normal hours.", minimum=0),
        Column("standby_count", "integer", "Crews on call outside them.", minimum=0),
        amount("duty_hours_per_year", "Crew-hours on duty or on call.", "h/year"),
        amount(
            "total_cost_per_year",
            "Labour, restoration and compensation; empty without labour rates.",
            MONEY_PER_YEAR,
            optional=True,
        ),
        amount("interruption_cost_per_year", "What interruptions cost the customers.", MONEY_PER_YEAR, optional=True),
        amount("saidi_min", "Expected SAIDI.", "min"),
        *interval("min"),
        *_difference("of the current organisation"),
        amount("grid_at_risk_min", "Expected grid-at-risk duration.", "min", optional=True),
        Column("serves_all", "boolean", "Whether it serves every incident that the current organisation serves."),
        Column("on_frontier", "boolean", "Whether it serves all, and no other is both cheaper and better."),
        Column("meets_target", "boolean", "Whether it serves all, and its expected SAIDI is within the target."),
        Column("selected", "boolean", "Whether it is the cheapest, risk included, within the target and the limit."),
        amount("grid_at_risk_cost_per_year", "What the time at risk costs the grid.", MONEY_PER_YEAR, optional=True),
        Column("within_risk_limit", "boolean", "Whether its grid-at-risk duration is within the limit, if any."),
        Column("near_miss", "boolean", "Whether it is cheaper than the selected one, and only just fails to qualify."),
    ),
    key=("organisation", "swept"),
)
