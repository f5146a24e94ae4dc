"""A class's Kaplan-Meier curve beside its model's."""

import numpy as np
import pandas as pd

from gridkeeper.models.hazard import Records, Regression, kaplan_meier
from gridkeeper.models.hazard.validation import fitted_survival, units_at_risk

_LEAST_AT_RISK = 10


def survival_curves(records: Records, regression: Regression) -> pd.DataFrame:
    """From the first age with enough units at risk: an early failure among two or three would sink the whole curve."""
    if not records.exposure_years > 0:
        return pd.DataFrame()
    oldest = float(records.age_years[records.counted].max())
    step = min(1.0, 10 ** np.floor(np.log10(oldest / 10)))
    ages = np.append(np.arange(np.ceil(oldest / step - 1e-9)) * step, oldest).round(10)
    at_risk = units_at_risk(records, ages[:-1] + 1e-9)
    ages = ages[np.argmax(at_risk >= min(_LEAST_AT_RISK, at_risk.max() / 2)) :]
    observed = kaplan_meier(records, ages + 1e-9, ages[0] + 2e-9 if ages[0] else 0)
    return pd.DataFrame(
        {
            "age_years": ages,
            "units_at_risk": np.append(observed.at_risk[0], units_at_risk(records, ages[1:] - 1e-9)),
            "observed_survival": observed.survival,
            "lower": observed.lower,
            "upper": observed.upper,
            "fitted_survival": fitted_survival(records, regression, ages),
        }
    )
