"""The example's spare power transformers."""

import pandas as pd

from gridkeeper.data.example.utility import Contribution, Part, Utility

_SETTINGS = """
[classes.power.spares]
lead_time_months = 18
purchase_cost = 470000
holding_cost_per_year = 9000
"""


def _spares(utility: Utility) -> Contribution:
    store = utility.sites.site_id[utility.sites.kind == "primary"].iloc[-1]
    spares = pd.DataFrame({"spare_id": ["SP1"], "asset_class": "power", "site_id": store, "available_on": None})
    return Contribution({"spares": spares}, _SETTINGS)


SPARES = Part(_spares)
