"""The grid's topology, and what the network stage finds in it."""

from gridkeeper.data.contract import ResultTable
from gridkeeper.data.tables.common import ASSET_ID, MONEY, MONEY_PER_YEAR, amount

ASSET_NETWORK_IMPACT = ResultTable(
    "asset_network_impact",
    "What the grid loses when a unit that is linked to a branch fails.",
    (
        ASSET_ID,
        amount("interruption_cost", "Value of the load shed during one failure.", MONEY, optional=True),
        amount("congestion_cost_per_year", "Cost of redispatch while it is out.", MONEY_PER_YEAR, optional=True),
    ),
    key=("asset_id",),
)
