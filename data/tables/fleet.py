"""The asset register and what has happened to it."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable, Rule
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, MONEY, MONEY_PER_YEAR, SITE_ID, amount
from gridkeeper.data.tables.condition import ASSET_HEALTH_COLUMNS
from gridkeeper.data.tables.loads import ASSET_THERMAL_COLUMNS

CLASS_OVERRIDES = (
    amount("replacement_cost", "Overrides the class's setting.", MONEY, optional=True),
    amount("failure_cost", "Overrides the class's setting.", MONEY, optional=True),
    amount("maintenance_cost", "Overrides the class's setting.", MONEY, optional=True),
    amount("replacement_labour_hours", "Overrides the class's setting.", "h", optional=True),
    amount("maintenance_labour_hours", "Overrides the class's setting.", "h", optional=True),
)

ASSETS = InputTable(
    "assets",
    "Every unit, in service or not. Further columns are kept, and can be named as covariates.",
    (
        Column("asset_id", "id", "The unit; its replacement gets a new id."),
        ASSET_CLASS,
        Column(
            "installed_on",
            "date",
            "When it entered service, if known; a bare year is its 1 January.",
            optional=True,
            coarsest="year",
        ),
        Column(
            "retired_on",
            "date",
            "When it left service; a bare year or month is its first day.",
            optional=True,
            coarsest="year",
            may_be_covariate=True,
        ),
        Column(
            "in_service",
            "boolean",
            "No: its life has ended, at an unknown date unless another is given.",
            optional=True,
            may_be_covariate=True,
        ),
        Column(
            "observed_from",
            "date",
            "When its records begin; by default, at installation.",
            optional=True,
            coarsest="year",
        ),
        Column("position_id", "id", "Where it stands, shared with its successor.", optional=True),
        replace(SITE_ID, optional=True),
        Column("bank_id", "id", "Units of one bank are all stopped by the failure of one.", optional=True),
        Column(
            "rated_kva",
            "number",
            "Nameplate rating, with all cooling on. Of `20/25`, the first is `self_cooled_kva`.",
            "kVA",
            optional=True,
            above=0,
            siblings={"rated_mva": 1e3},
            lowest_stage_in="self_cooled_kva",
        ),
        Column(
            "voltage_kv",
            "number",
            "Line-to-line voltage on the side where the `current_a` of `loads` is measured.",
            "kV",
            optional=True,
            above=0,
            may_be_covariate=True,
        ),
        Column(
            "length_km",
            "number",
            "Length of a cable or line.",
            "km",
            optional=True,
            minimum=0,
            siblings={"length_m": 1e-3},
            may_be_covariate=True,
        ),
        Column("customers", "integer", "Customers who lose supply when it fails.", optional=True, minimum=0),
        amount("congestion_cost_per_year", "Cost of running the grid without it.", MONEY_PER_YEAR, optional=True),
        *CLASS_OVERRIDES,
        *ASSET_THERMAL_COLUMNS,
        *ASSET_HEALTH_COLUMNS,
    ),
    key=("asset_id",),
    dated_by="installed_on",
    extra_columns=True,
    rules=(
        Rule("installed_on", "year(installed_on) > 2100", "lies after the year 2100; correct it"),
        Rule("rated_kva", "rated_kva < self_cooled_kva", "is below the self-cooled rating; list the highest last"),
    ),
)

_UNIT_OR_ITS_POSITION = replace(
    ASSET_ID, description="The unit; or its position, for the unit that stood there on the date."
)

LIFE_ENDING_EVENTS = ("failure", "retirement")
WORK_EVENTS = ("maintenance", "refurbishment")
"""Planned work that the unit outlives."""
ACTION_OF_EVENT = {"maintenance": "maintain", "retirement": "replace", "refurbishment": "refurbish"}
"""The job that each kind of record in `events` shows to be done."""

EVENTS = InputTable(
    "events",
    "Failures and work done. A failure or a retirement (a planned replacement is one) ends a life; "
    "a repair is a failure that was mended. Events of units that have left the register are kept.",
    (
        _UNIT_OR_ITS_POSITION,
        Column("date", "date", "When it happened."),
        Column("event", "category", "What happened.", choices=(*LIFE_ENDING_EVENTS, "repair", *WORK_EVENTS)),
        amount("cost", "What the work cost; for a retirement, the whole replacement.", MONEY, optional=True),
    ),
    key=("asset_id", "date", "event"),
    dated_by="date",
    covers_departed_units=True,
    harmless={"event": ("repair", *WORK_EVENTS)},
)

LIFETIMES = InputTable(
    "lifetimes",
    "Failure records already reduced to ages. Further columns are kept, and can be named as covariates.",
    (
        ASSET_CLASS,
        Column("age_years", "number", "Age at failure, or when last seen working.", "years", minimum=0, maximum=200),
        Column("failed", "boolean", "Whether the life ended in failure."),
        amount("entry_age_years", "Age at which its records begin; by default 0.", "years", optional=True),
        Column("count", "integer", "How many units the row stands for; by default 1.", optional=True, minimum=0),
    ),
    extra_columns=True,
    rules=(Rule("entry_age_years", "entry_age_years > age_years", "lies after age_years; correct one of them"),),
)

INSPECTIONS = InputTable(
    "inspections",
    "The condition in which an asset was found.",
    (
        _UNIT_OR_ITS_POSITION,
        Column("date", "date", "When it was inspected."),
        Column("condition", "category", "One of the class's `conditions`; a row without one is passed over."),
    ),
    key=("asset_id", "date"),
    dated_by="date",
    is_log=True,
    gap_name="condition",
    covers_departed_units=True,
)
