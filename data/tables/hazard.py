"""Results of the hazard stage."""

from dataclasses import replace

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, YEARS_AHEAD, amount, interval, share

FAMILY = Column("family", "category", "The lifetime distribution.")
CONDITION = Column("condition", "category", "One of the class's `conditions`.")
AGE = amount("age_years", "Calendar age.", "years")
ELECTRICAL_AGE = amount("electrical_age_years", "Age on the hazard model's scale, after heat and maintenance.", "years")
ACCELERATION = amount("acceleration_factor", "Electrical years gained per calendar year, in the coming year.")
AGE_ASSUMED = Column("age_assumed", "boolean", "Whether its installation date is missing, so that its age is assumed.")
FRAILTY = amount("frailty", "What its own record of failures multiplies its hazard by; 1 without a frailty.")
_STRATUM = Column("stratum", "text", "A level of the class's `strata`.", optional=True)
_OLDEST = amount("oldest_recorded_age_years", "The oldest age that the fitted curve rests on.", "years", optional=True)
_FITTED_UNTIL = Column(
    "fitted_until", "date", "Nothing dated later was used to predict; empty for a cross-validation.", optional=True
)

_ESTIMATE = (
    Column("estimate", "number", "The fitted or given value."),
    amount("std_error", "Its standard error; empty for a value that was not fitted.", optional=True),
    *interval(),
    Column(
        "source",
        "category",
        "Fitted from the records; given in the settings; a given prior, updated by the records; or a default.",
        choices=("fitted", "given", "prior", "default"),
    ),
)

HAZARD_MODELS = ResultTable(
    "hazard_models",
    "The lifetime models tried for each class.",
    (
        ASSET_CLASS,
        FAMILY,
        Column("selected", "boolean", "Whether later stages use this model."),
        Column("failures", "integer", "Failures in the records.", minimum=0),
        Column(
            "log_likelihood",
            "number",
            "Of the lives and any inspections, at the estimate; empty where nothing was fitted.",
            optional=True,
        ),
        Column("aic", "number", "Akaike's information criterion; lower is better.", optional=True),
        amount("exposure_years", "Unit-years under observation.", "years", optional=True),
        Column("note", "text", "Why a family was not usable, or how its fit was steadied.", optional=True),
        replace(_OLDEST, description="The oldest age that a new unit's curve rests on; empty for a given one."),
    ),
    key=("asset_class", "family"),
)

HAZARD_PARAMETERS = ResultTable(
    "hazard_parameters",
    "The parameters of each lifetime model. The curve is that of an unmaintained unit at a condition factor of 1.",
    (
        ASSET_CLASS,
        FAMILY,
        Column(
            "parameter",
            "text",
            "Such as `shape` or `scale_years`, and `shape[level]` in a stratum other than the newest; a covariate's "
            "name, `log(name)` or `name=level`, for its log hazard ratio; where they apply, `frailty_variance`, "
            "`frailty_variance[column]`, `thermal_sensitivity` and the two maintenance factors.",
        ),
        *_ESTIMATE,
        Column("reference", "text", "The covariate's value at which the curve holds.", optional=True),
        replace(_STRATUM, description="The stratum whose curve the parameter belongs to."),
    ),
    key=("asset_class", "family", "parameter"),
)

CONDITION_PARAMETERS = ResultTable(
    "condition_parameters",
    "What each condition does to the hazard, and how long a unit stays in it, in the selected model.",
    (
        ASSET_CLASS,
        CONDITION,
        Column("condition_rank", "integer", "1 is the best.", minimum=1),
        Column(
            "sojourn_family", "category", "Distribution of the time spent in it; empty for the last.", optional=True
        ),
        Column("parameter", "text", "`hazard_factor`, or a parameter of the sojourn such as `scale_years`."),
        *_ESTIMATE,
    ),
    key=("asset_class", "condition", "parameter"),
)

HAZARD_DRAWS = ResultTable(
    "hazard_draws",
    "Equally likely sets of the selected model's parameters, for a class in which any was fitted.",
    (
        ASSET_CLASS,
        Column("draw", "integer", "Numbers the sets, from 1.", minimum=1),
        replace(CONDITION, description="Set for a parameter of `condition_parameters`.", optional=True),
        Column("parameter", "text", "As in `hazard_parameters` or `condition_parameters`."),
        Column("value", "number", "Its value in this set."),
    ),
)

ASSET_STATES = ResultTable(
    "asset_states",
    "Each unit in service as its class's hazard model sees it.",
    (
        ASSET_ID,
        ASSET_CLASS,
        Column("effective_date", "date", "The day for which the state holds."),
        AGE,
        ELECTRICAL_AGE,
        ACCELERATION,
        amount(
            "hazard_multiplier", "What its length, covariates, frailties and past maintenance multiply the hazard by."
        ),
        amount("successor_hazard_multiplier", "The same for the new unit that would replace it."),
        AGE_ASSUMED,
        Column("past_failures", "integer", "Its own failures in the records.", minimum=0),
        FRAILTY,
        amount("shared_frailty", "What the records of its year, site or other group multiply its hazard by."),
        replace(_STRATUM, description="The stratum whose curve it follows."),
        replace(_STRATUM, name="successor_stratum", description="That of the new unit that would replace it."),
        _OLDEST,
    ),
    key=("asset_id",),
)

ASSET_CONDITIONS = ResultTable(
    "asset_conditions",
    "The condition that each unit in service may be in, given its inspections and that it has lasted.",
    (
        ASSET_ID,
        CONDITION,
        share("probability", "Of being in this condition on the day of `asset_states`."),
        amount("years_in_condition", "Expected time it has spent there, supposing that it is in it.", "years"),
    ),
    key=("asset_id", "condition"),
)

ASSET_ACCELERATIONS = ResultTable(
    "asset_accelerations",
    "The acceleration ahead of each unit that has a load; the last year's holds ever after.",
    (
        ASSET_ID,
        YEARS_AHEAD,
        replace(ACCELERATION, description="Electrical years gained per calendar year."),
    ),
    key=("asset_id", "years_ahead"),
)

SURVIVAL_CURVES = ResultTable(
    "survival_curves",
    "The records against the selected model. Both curves start at 1 at the class's first age in this table.",
    (
        ASSET_CLASS,
        AGE,
        amount("units_at_risk", "Units under observation at that age."),
        share("observed_survival", "The Kaplan-Meier estimate, allowing for late entry."),
        *interval(),
        share("fitted_survival", "The model's, for the mix of units under observation at each age."),
    ),
    key=("asset_class", "age_years"),
)

FAILURE_FORECAST = ResultTable(
    "failure_forecast",
    "Failures per year if no planned work is done, and every failed unit is renewed or repaired.",
    (
        ASSET_CLASS,
        YEARS_AHEAD,
        Column("starts_on", "date", "The first day of that year."),
        amount("expected_failures", "Of today's units and their successors."),
        amount("lower", "Lower end of the 95% interval of the year's count: chance and parameter uncertainty."),
        amount("upper", "Upper end of that interval."),
        amount("expected_lower", "Lower end of the 95% interval of the expectation: parameter uncertainty alone."),
        amount("expected_upper", "Upper end of that interval."),
    ),
    key=("asset_class", "years_ahead"),
)

HAZARD_BACKTEST = ResultTable(
    "hazard_backtest",
    "What a model fitted on the records up to an earlier date predicted for the units then in service. A class with "
    "`lifetimes` is cross-validated instead.",
    (
        ASSET_CLASS,
        _FITTED_UNTIL,
        Column("risk_group", "integer", "By predicted risk; 1 is the lowest.", minimum=1),
        Column("units", "integer", "Units in the group; in a cross-validation, stretches of their lives.", minimum=1),
        amount("predicted_failures", "Expected over the time that each unit then stayed in service."),
        amount("lower", "Lower end of the 95% interval of the count: chance and parameter uncertainty."),
        amount("upper", "Upper end of that interval."),
        Column("actual_failures", "integer", "Failures that followed.", minimum=0),
        share(
            "concordance",
            "Of the whole class: how often the unit that failed first had the higher risk; empty if few failed.",
            optional=True,
        ),
    ),
    key=("asset_class", "risk_group"),
)

HAZARD_RANKINGS = ResultTable(
    "hazard_rankings",
    "How well the backtest's model put first the units that went on to fail, beside two plain sorts. The figures are "
    "empty where fewer than five units failed.",
    (
        ASSET_CLASS,
        Column(
            "ranking",
            "category",
            "By the model's risk, oldest first, or most past failures first; per km in a class that is.",
            choices=("model", "age", "past_failures"),
        ),
        _FITTED_UNTIL,
        Column("failures", "integer", "Failures that followed.", minimum=0),
        share("captured_share", "Of those failures, the share in the worst tenth of the units or km.", optional=True),
        share("captured_lower", "Lower end of its 95% interval.", optional=True),
        share("captured_upper", "Upper end of that interval.", optional=True),
        share("concordance", "How often the unit that failed first ranked higher; 0.5 is chance.", optional=True),
        share("lower", "Lower end of the concordance's 95% interval.", optional=True),
        share("upper", "Upper end of that interval.", optional=True),
    ),
    key=("asset_class", "ranking"),
)

HAZARD_CHECKS = ResultTable(
    "hazard_checks",
    "Each check that a class's records allow of its model. One that fails is a warning, and marks the class's jobs.",
    (
        ASSET_CLASS,
        Column(
            "check",
            "category",
            "What was checked.",
            choices=(
                "enough_failures",
                "start_of_records",
                "range_of_ages",
                "known_ages",
                "departed_units",
                "curve",
                "given_curve",
                "fleet_ages",
                "family",
                "backtest",
                "ranking",
            ),
        ),
        Column("passed", "boolean", "Whether the model passed."),
        Column("message", "text", "What was found, and for a failed check what to do."),
    ),
    key=("asset_class", "check"),
)

INSPECTION_COUNTS = ResultTable(
    "inspection_counts",
    "What the inspections of each class hold, and how often the rules for untidy records applied.",
    (
        ASSET_CLASS,
        Column("inspections", "integer", "Inspections used.", minimum=0),
        Column("worsened", "integer", "Those with a worse grade than the unit's previous one.", minimum=0),
        Column("skipped", "integer", "Those worse by more than one grade.", minimum=0),
        Column("improved", "integer", "Those with a better grade than the previous one.", minimum=0),
        Column("never_inspected", "integer", "Units in service without an inspection.", minimum=0),
    ),
    key=("asset_class",),
)
