"""Results of the ageing stage."""

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, amount, share

LOAD_SOURCE = Column(
    "load_source",
    "category",
    "Whether the load was measured, or modelled from customers and profiles.",
    choices=("measured", "modelled"),
)
_PEAK_LOAD = amount("peak_load_pu", "Highest load, as a multiple of the rating.", "pu", optional=True)
_PEAK_HOT_SPOT = Column("peak_hot_spot_c", "number", "Highest winding hot-spot temperature.", "°C", optional=True)

_HEAT = (
    _PEAK_LOAD,
    Column("peak_top_oil_c", "number", "Highest top-oil temperature.", "°C", optional=True),
    _PEAK_HOT_SPOT,
    amount(
        "ageing_factor",
        "Mean rate of paper ageing over the covered time; 1 is the rated rate. Empty where no time is covered.",
        optional=True,
    ),
    amount("life_lost_hours", "Paper life used, with gaps counted at the ageing factor.", "h", optional=True),
    amount("hours_above_rating", "Covered time with the load above the rating.", "h", optional=True),
    amount("hours_above_top_oil_limit", "Covered time with the top oil above its limit.", "h", optional=True),
    amount("hours_above_hot_spot_limit", "Covered time with the hot spot above its limit.", "h", optional=True),
    amount("covered_hours", "Time that usable readings cover.", "h"),
    share("coverage", "Covered share of the time that lies between the unit's first and last reading."),
    amount("dead_hours", "Time in long runs of zeros, which count as gaps.", "h"),
    amount("flat_hours", "Time in long runs of one other value.", "h"),
    Column("spikes", "integer", "Readings left out as spikes or as impossibly high.", minimum=0),
    Column("catch_ups", "integer", "Times that zeros and the late energy after them were left out.", minimum=0),
)

ASSET_AGEING = ResultTable(
    "asset_ageing",
    "Temperatures and insulation ageing of each transformer, over all the load that it has carried itself.",
    (
        ASSET_ID,
        ASSET_CLASS,
        Column("in_service", "boolean", "False for a unit that has since failed or been retired."),
        LOAD_SOURCE,
        Column("load_from", "timestamp", "Start of the first reading's interval."),
        Column("load_until", "timestamp", "End of the last reading's interval."),
        *_HEAT,
        Column("overloaded", "boolean", "Whether its load passed the rating in its last year of load."),
        Column("overheated", "boolean", "Whether a temperature passed its limit in its last year of load."),
        Column("seasonally_biased", "boolean", "Whether its load misses part of the year."),
        Column(
            "implausible_months",
            "integer",
            "Months with a hot spot that no unit survives. They count here, but not in `ageing_outlook`.",
            minimum=0,
        ),
        share("ambient_coverage", "Share of its time for which the air temperature is known and not assumed."),
        Column("cooling", "category", "The cooling type whose default constants were used."),
        Column("thermal_standard", "category", "The thermal model used.", choices=("ieee", "iec")),
        Column("paper", "category", "The paper whose ageing rate was used.", choices=("normal", "upgraded")),
    ),
    key=("asset_id",),
)

ASSET_AGEING_MONTHLY = ResultTable(
    "asset_ageing_monthly",
    "Each month from a unit's first reading to its last. A reading counts in the month in which its interval ends.",
    (ASSET_ID, Column("month", "date", "Its first day, in the workspace's time zone."), LOAD_SOURCE, *_HEAT),
    key=("asset_id", "month"),
)

AGEING_OUTLOOK = ResultTable(
    "ageing_outlook",
    "Past and forecast load and thermal ageing of each unit, from complete months: what the hazard stage is told of "
    "heat. A unit whose life has ended has the past only.",
    (
        ASSET_ID,
        Column("years_ahead", "integer", "0 is the past; 1 is the coming twelve months, and so on.", minimum=0),
        amount("ageing_factor", "Mean rate of paper ageing over a year's seasons; 1 is the rated rate."),
        amount("relative_ageing", "The ageing factor divided by the class's typical one in the past."),
        LOAD_SOURCE,
        Column(
            "load_of",
            "category",
            "`own`: load that the unit carried. `position`: load at its position, in part or whole outside its life.",
            choices=("own", "position"),
        ),
        Column("months_of_year", "integer", "How many of the twelve calendar months its load covers.", minimum=1),
        amount("load_scale", "Forecast load as a multiple of that in the latest year of load; 1 for the past."),
        _PEAK_LOAD,
        _PEAK_HOT_SPOT,
    ),
    key=("asset_id", "years_ahead"),
)

ASSET_DEMAND = ResultTable(
    "asset_demand",
    "The customers that the load model assigned to each unit in service, metered or not.",
    (
        ASSET_ID,
        Column(
            "assigned_by",
            "category",
            "What placed these customers.",
            choices=("asset", "cable", "coordinates", "postcode"),
        ),
        amount("customers", "How many; a postcode's customers are shared out in fractions."),
        Column("yearly_energy_kwh", "number", "Their energy in a year, less what they generate.", "kWh"),
    ),
    key=("asset_id", "assigned_by"),
)

LOAD_MODEL_CHECK = ResultTable(
    "load_model_check",
    "Modelled beside measured load, for units in service that have both, over the complete months that both cover.",
    (
        ASSET_ID,
        ASSET_CLASS,
        amount("measured_peak_load_pu", "Highest measured load.", "pu"),
        amount("modelled_peak_load_pu", "Highest modelled load.", "pu"),
        amount("measured_ageing_factor", "Mean rate of paper ageing under the measured load."),
        amount("modelled_ageing_factor", "Mean rate of paper ageing under the modelled load."),
    ),
    key=("asset_id",),
)

THERMAL_FITS = ResultTable(
    "thermal_fits",
    "The thermal model against measured top oil, for each unit that has any, and the constants that were then used.",
    (
        ASSET_ID,
        Column("readings", "integer", "Readings of top oil that the model was compared with.", minimum=0),
        Column("top_oil_used", "boolean", "Whether its readings take the place of the modelled top oil."),
        Column("fitted", "boolean", "Whether the constants were fitted."),
        Column("note", "text", "Why not.", optional=True),
        amount("error_before_k", "Root mean square error of the top oil with the given constants.", "K", optional=True),
        amount("error_after_k", "The same with the fitted ones.", "K", optional=True),
        amount("highest_load_pu", "The highest load compared; above it, a fit is extrapolated.", "pu", optional=True),
        amount("top_oil_rise_k", "Top oil over ambient at rated load.", "K"),
        amount("oil_time_constant_min", "Time constant of the oil.", "min"),
        amount("oil_exponent", "n (IEEE) or x (IEC)."),
        amount("loss_ratio", "Load losses at rated load over no-load losses."),
    ),
    key=("asset_id",),
)
