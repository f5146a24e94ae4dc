"""The example's limits on planned work, and a few decisions already taken."""

import pandas as pd

from gridkeeper.data.example import lives
from gridkeeper.data.example.utility import AS_OF, Contribution, Part, Utility

_POWER_PROJECTS = 550_000 + 2 * 700_000 + 2 * 550_000
"""The second year's budget is raised by this, for a power transformer on order and for two substations' larger ones."""

_SETTINGS = """
[schedule]
horizon_months = 48
levelling = 1.5
site_visit_cost = 150
min_job_saving = 50
"""


def _budgets(utility: Utility) -> Contribution:
    years, months = pd.period_range(AS_OF, periods=5, freq="Y"), pd.period_range(AS_OF, periods=60, freq="M")
    yearly = 20_000 + 800 * utility.size + _POWER_PROJECTS * (years.year == AS_OF.year + 1)
    limits = [
        pd.DataFrame({"starts_on": periods.start_time.date, "ends_on": periods.end_time.date, **columns})
        for periods, columns in (
            (years, {"budget": yearly}),
            (months, {"labour_hours": 400 + utility.size // 4}),
            (months, {"labour_hours": 60 + utility.size // 4, "asset_class": "distribution"}),
        )
    ]
    tables = {"budgets": pd.concat(limits), "commitments": _commitments(utility)}
    return Contribution(tables, _SETTINGS)


def _commitments(utility: Utility) -> pd.DataFrame:
    history = lives.LIVES.build(utility).tables
    assets, events = pd.DataFrame(history["assets"]), pd.DataFrame(history["events"])
    in_service = assets[~assets.asset_id.isin(events.asset_id[events.event != "maintenance"])]
    oldest = in_service.sort_values(["installed_on", "asset_id"]).groupby("asset_class").asset_id.agg(list)
    rows = [
        (oldest["power"][0], "replace", f"{AS_OF.year + 1}-09-01", "fixed"),
        (oldest["power"][1], "maintain", f"{AS_OF.year + 2}-05-01", "fixed"),
        *((asset_id, "replace", None, "forbidden") for asset_id in oldest["distribution"][1:2]),
        *((asset_id, "replace", None, "fixed") for asset_id in oldest["distribution"][20:21]),
    ]
    return pd.DataFrame(rows, columns=["asset_id", "action", "month", "kind"])


BUDGETS = Part(_budgets)
