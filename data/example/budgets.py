"""The example's limits on planned work."""

import pandas as pd

from gridkeeper.data.example.utility import AS_OF, Contribution, Part, Utility


def _budgets(utility: Utility) -> Contribution:
    years, months = pd.period_range(AS_OF, periods=5, freq="Y"), pd.period_range(AS_OF, periods=60, freq="M")
    limits = [
        pd.DataFrame({"starts_on": periods.start_time.date, "ends_on": periods.end_time.date, name: amount})
        for periods, name, amount in (
            (years, "budget", 600_000 + 800 * utility.size),
            (months, "labour_hours", 400 + utility.size // 2),
        )
    ]
    return Contribution({"budgets": pd.concat(limits)}, "[schedule]\nhorizon_months = 48\n")


BUDGETS = Part(_budgets)
