"""Results of the ageing stage."""

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import ASSET_ID, amount, share

ASSET_AGEING = ResultTable(
    "asset_ageing",
    "Temperatures and insulation ageing of each transformer that has a load.",
    (
        ASSET_ID,
        Column("peak_top_oil_c", "number", "Highest top-oil temperature.", "°C"),
        Column("peak_hot_spot_c", "number", "Highest winding hot-spot temperature.", "°C"),
        amount("ageing_factor", "Mean rate of paper ageing over the covered time; 1 is the rated rate."),
        share("coverage", "Share of the time between its first and last reading that readings cover."),
    ),
    key=("asset_id",),
)

AGEING_OUTLOOK = ResultTable(
    "ageing_outlook",
    "Thermal ageing of each unit against the typical past ageing of its class: what the hazard stage is told of heat.",
    (
        ASSET_ID,
        Column("years_ahead", "integer", "0 is the past; 1 is the coming twelve months, and so on.", minimum=0),
        amount("ageing_factor", "Mean rate of paper ageing; 1 is the rated rate."),
        amount("relative_ageing", "The ageing factor divided by the class's typical one in the past."),
    ),
    key=("asset_id", "years_ahead"),
)
