"""The example's medium-voltage cables: sections that are repaired when they fail, some of them again and again."""

import numpy as np
import pandas as pd

from gridkeeper.data.example.lives import RECORDS_BEGIN
from gridkeeper.data.example.utility import AS_OF, YEAR_DAYS, Contribution, Part, Utility

CURVES = {"paper": (2.6, 48.0), "xlpe": (1.4, 75.0)}
"""By insulation: the Weibull shape and scale in years of the faults on one km."""
FRAILTY_VARIANCE = 1.5
"""About that of real buried mains."""
_LAST_PAPER_YEAR = 1982
_SECTIONS_PER_DISTRICT = 5
_FEWEST_SECTIONS = 200

_SETTINGS = """
[classes.cable]
per_km = true
on_failure = "repair"
replacement_cost = 140000
failure_cost = 7000
replacement_labour_hours = 150
interruption_min = 75

[classes.cable.hazard]
strata = "insulation"
successor = { insulation = "xlpe" }
"""


def _cables(utility: Utility) -> Contribution:
    random = utility.random("cables")
    served = utility.positions.query("asset_class == 'distribution'").groupby("site_id").customers.sum()
    per_district = max(_SECTIONS_PER_DISTRICT, -(-_FEWEST_SECTIONS // len(served)))
    count, today = per_district * len(served), pd.Timestamp(AS_OF)
    age_years = random.triangular(1, 50, 70, count)
    installed_on = today - pd.to_timedelta(np.round(age_years * YEAR_DAYS), "D")
    sections = pd.DataFrame(
        {
            "asset_id": [f"K{number + 1:05}" for number in range(count)],
            "asset_class": "cable",
            "position_id": [f"{site}-K{number + 1}" for site in served.index for number in range(per_district)],
            "site_id": served.index.repeat(per_district),
            "installed_on": installed_on,
            "observed_from": pd.Series(installed_on).clip(lower=pd.Timestamp(RECORDS_BEGIN)),
            "length_km": random.lognormal(np.log(0.9), 0.6, count).round(3),
            "insulation": np.where(installed_on.year <= _LAST_PAPER_YEAR, "paper", "xlpe"),
            "customers": np.minimum(served.to_numpy().repeat(per_district), random.integers(200, 1400, count)),
        }
    )
    return Contribution({"assets": sections, "events": _faults(sections, random)}, _SETTINGS)


def _faults(sections: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """A Poisson process on each section's cumulative hazard, times its length and a gamma frailty of its own."""
    shape, scale_years = np.array([CURVES[each] for each in sections.insulation]).T
    first, last = (
        ((day - sections.installed_on).dt.days.to_numpy() / YEAR_DAYS / scale_years) ** shape
        for day in (sections.observed_from, pd.Timestamp(AS_OF) - pd.Timedelta(days=1))
    )
    frailty = random.gamma(1 / FRAILTY_VARIANCE, FRAILTY_VARIANCE, len(sections))
    unit = np.arange(len(sections)).repeat(random.poisson(frailty * sections.length_km * (last - first)))
    age_days = YEAR_DAYS * scale_years[unit] * random.uniform(first[unit], last[unit]) ** (1 / shape[unit])
    faults = sections.iloc[unit].assign(event="repair")
    faults["date"] = faults.installed_on + pd.to_timedelta(np.ceil(age_days), "D")
    return faults[["asset_id", "date", "event"]].drop_duplicates().sort_values(["asset_id", "date"], ignore_index=True)


CABLES = Part(_cables)
