"""The units in service under a class's model: their states, and the failures ahead."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard import Records, Regression, Units, expected_failures, forecast_failures
from gridkeeper.models.hazard.forecast import count_interval
from gridkeeper.models.hazard.likelihood import Likelihood, cell_size_years
from gridkeeper.tasks.runtime.context import StageContext

_UNITS_FOR_DRAWS = 64
_DRAWS_PER_JOB = 100


@dataclass(frozen=True)
class Fleet:
    """The records of the units in service, which give their states under any parameters."""

    records: Records
    acceleration: Floats
    """[unit, year]: the past, then the years ahead."""

    def take(self, which: Ints) -> "Fleet":
        return Fleet(self.records.take(which), self.acceleration[which])

    def units(self, regressions: Sequence[Regression]) -> list[Units]:
        records = replace(self.records, ageing_rate=self.acceleration[:, 0])
        likelihood = Likelihood(records, regressions[0].model, cell_size_years(records) / 2)
        return [replace(likelihood.units(each), acceleration=self.acceleration[:, 1:]) for each in regressions]


def forecast(
    context: StageContext, fleet: Fleet, units: Units, regression: Regression, draws: Sequence[Regression]
) -> pd.DataFrame:
    """The expectation is of all units. Each draw scales it by what it does to a sample that spans their risks."""
    years = context.settings.hazard.forecast_years
    expected = forecast_failures(regression.model, units, years)
    means = expected[None, :]
    if draws:
        by_risk = np.argsort(expected_failures(regression.model, units, 5.0)[:, 0], kind="stable")
        size = min(_UNITS_FOR_DRAWS, len(units))
        sample = fleet.take(by_risk[((np.arange(size) + 0.5) * len(units) / size).astype(int)])
        batches = [[regression], *(draws[at : at + _DRAWS_PER_JOB] for at in range(0, len(draws), _DRAWS_PER_JOB))]
        centre, *drawn = np.concatenate(context.fan_out(_forecasts, [(sample, batch, years) for batch in batches]))
        means = expected * np.divide(drawn, centre, out=np.ones_like(drawn), where=centre > 1e-12)
    lower, upper = count_interval(means)
    return pd.DataFrame(
        {
            "years_ahead": np.arange(1, years + 1),
            "starts_on": [(context.as_of + pd.DateOffset(years=year)).date() for year in range(years)],
            "expected_failures": expected,
            "lower": np.minimum(lower, expected),
            "upper": np.maximum(upper, expected),
            "expected_lower": np.minimum(np.quantile(means, 0.025, axis=0), expected),
            "expected_upper": np.maximum(np.quantile(means, 0.975, axis=0), expected),
        }
    )


def _forecasts(job: tuple[Fleet, Sequence[Regression], int]) -> Floats:
    fleet, regressions, years = job
    states = zip(regressions, fleet.units(regressions), strict=True)
    return np.array([forecast_failures(regression.model, units, years) for regression, units in states])
