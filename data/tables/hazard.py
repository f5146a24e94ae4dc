"""Results of the hazard stage."""

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, amount, interval

FAMILY = Column("family", "category", "The lifetime distribution.")

HAZARD_MODELS = ResultTable(
    "hazard_models",
    "The lifetime models tried for each class.",
    (
        ASSET_CLASS,
        FAMILY,
        Column("selected", "boolean", "Whether later stages use this model."),
        Column("failures", "integer", "Failures in the records.", minimum=0),
        Column("log_likelihood", "number", "At the estimate; empty for given parameters.", optional=True),
        Column("aic", "number", "Akaike's information criterion; lower is better.", optional=True),
    ),
    key=("asset_class", "family"),
)

HAZARD_PARAMETERS = ResultTable(
    "hazard_parameters",
    "The parameters of each lifetime model.",
    (
        ASSET_CLASS,
        FAMILY,
        Column("parameter", "text", "Such as `shape` or `scale_years`."),
        Column("estimate", "number", "The fitted or given value."),
        amount("std_error", "Its standard error; empty for a given value.", optional=True),
        *interval(),
    ),
    key=("asset_class", "family", "parameter"),
)

ASSET_STATES = ResultTable(
    "asset_states",
    "Each unit in service as its class's hazard model sees it.",
    (
        ASSET_ID,
        ASSET_CLASS,
        Column("state_on", "date", "The day for which the state holds."),
        amount("age_years", "Calendar age.", "years"),
        amount("electrical_age_years", "Age on the time scale of the hazard model.", "years"),
        amount("acceleration_factor", "Electrical years gained per calendar year."),
    ),
    key=("asset_id",),
)
