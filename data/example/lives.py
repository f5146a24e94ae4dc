"""The units that have stood in the example's positions, and how their lives ended."""

from datetime import date, timedelta

import pandas as pd

from gridkeeper.data.example.utility import AS_OF, Contribution, Part, Utility

TRUE_WEIBULL = {"distribution": (3.5, 58.0), "power": (3.5, 75.0)}
RECORDS_BEGIN = date(1996, 1, 1)

_SETTINGS = """
[classes.power.hazard]  # too few failures to fit
shape = 3.5
scale_years = 75
"""


def _lives(utility: Utility) -> Contribution:
    random = utility.random("lives")
    assets: list[dict[str, object]] = []
    events = []
    for position in utility.positions.drop(columns="peak_load_pu").to_dict("records"):
        shape, scale_years = TRUE_WEIBULL[position["asset_class"]]
        installed_on = AS_OF - timedelta(days=int(365.25 * random.triangular(1, 48, 68)))
        while installed_on <= AS_OF:
            fails_on = installed_on + timedelta(days=1 + int(365.25 * scale_years * random.weibull(shape)))
            if fails_on >= RECORDS_BEGIN:
                asset_id = f"T{len(assets) + 1:05}"
                dates = {"installed_on": installed_on, "observed_from": max(installed_on, RECORDS_BEGIN)}
                assets.append({"asset_id": asset_id, **position, **dates})
                if fails_on <= AS_OF:
                    events.append((asset_id, fails_on, "failure"))
            installed_on = fails_on
    tables = {"assets": pd.DataFrame(assets), "events": pd.DataFrame(events, columns=["asset_id", "date", "event"])}
    return Contribution(tables, _SETTINGS)


LIVES = Part(_lives)
