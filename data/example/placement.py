"""What it takes to move one of the example's power transformers."""

import pandas as pd

from gridkeeper.data.example.utility import Contribution, Part, Utility

_SETTINGS = """
[placement]
asset_classes = ["power"]
switchable_days = 3
unswitchable_days = 30
transfer_fixed_days = 58  # with the journey, about the class's outage_days
transfer_days_per_km = 0.1
transport_fixed_cost = 15000
transport_cost_per_km = 250
"""


def _placement(utility: Utility) -> Contribution:
    """The northernmost substation lies behind a weak bridge, so every move to or from it goes by barge."""
    primaries = utility.sites[utility.sites.kind == "primary"].sort_values("north_km").site_id
    transfers = pd.DataFrame(
        {"from_site": primaries.iloc[-1], "to_site": primaries[:-1], "transfer_days": 90, "transport_cost": 70_000}
    )
    return Contribution({"transfers": transfers.sort_values("to_site")}, _SETTINGS)


PLACEMENT = Part(_placement)
