"""The units in service under a class's model: their states, and the failures ahead."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard import Records, Regression, Units, expected_failures, forecast_failures
from gridkeeper.models.hazard.forecast import count_interval, with_yearly_swings
from gridkeeper.models.hazard.likelihood import Likelihood, cell_size_years
from gridkeeper.tasks.hazard.estimation import Estimation
from gridkeeper.tasks.hazard.evidence import Evidence
from gridkeeper.tasks.runtime.context import StageContext

_UNITS_FOR_DRAWS = 64
_MORE_IF_UNLIKE = 8
"""Of repaired units, a few long or frail ones carry most failures."""
_DRAWS_PER_JOB = 100


@dataclass(frozen=True)
class FleetRecords:
    """The records of some units, which give their states under any parameters."""

    records: Records
    acceleration: Floats
    """[unit, year]: the past, then the years ahead."""
    successors: Records
    """The covariates, multipliers and strata of the units that would replace them."""

    @classmethod
    def of(
        cls, evidence: Evidence, shared_frailties: Mapping[str, Floats], which: Ints, acceleration: Floats | None = None
    ) -> "FleetRecords":
        """Without an acceleration, each unit goes on at its past rate."""
        multiplier = evidence.records.multiplier * np.prod([*shared_frailties.values()], axis=0)
        records = replace(evidence.records, multiplier=multiplier).take(which)
        of_site = shared_frailties.get("site_id", np.ones(len(evidence.records)))
        successors = replace(
            records,
            covariates={
                name: each for name, each in records.covariates.items() if name not in evidence.covariates.reset
            },
            multiplier=(evidence.records.multiplier * of_site)[which],
            stratum=evidence.strata.successor[which],
        )
        return cls(
            records, np.tile(records.ageing_rate[:, None], 2) if acceleration is None else acceleration, successors
        )

    def take(self, which: Ints) -> "FleetRecords":
        return FleetRecords(self.records.take(which), self.acceleration[which], self.successors.take(which))

    def units(self, regressions: Sequence[Regression]) -> list[Units]:
        likelihood, successors = self._likelihood(regressions[0]), self.successors
        return [
            replace(
                likelihood.units(each),
                acceleration=self.acceleration[:, 1:],
                successor_hazard_multiplier=successors.multiplier
                * np.exp(sum(column * each.coefficients[name] for name, column in successors.covariates.items())),
                successor_stratum=successors.stratum,
            )
            for each in regressions
        ]

    def frailties(self, regression: Regression) -> Floats:
        return (
            self._likelihood(regression).frailties(regression)
            if regression.frailty_variance
            else np.ones(len(self.records))
        )

    def _likelihood(self, like: Regression) -> Likelihood:
        records = replace(self.records, ageing_rate=self.acceleration[:, 0])
        return Likelihood(records, like.model, cell_size_years(records) / 2)


def forecast(
    context: StageContext, fleet: FleetRecords, units: Units, estimation: Estimation, draws: Sequence[Regression]
) -> pd.DataFrame:
    """The expectation is of all units. Each draw scales it by what it does to a sample that spans their risks."""
    years, regression = context.settings.hazard.forecast_years, estimation.selected.regression
    expected = forecast_failures(regression.model, units, years)
    means = expected[None, :]
    if draws:
        by_risk = np.argsort(expected_failures(regression.model, units, 5.0)[:, 0], kind="stable")
        size = min(_UNITS_FOR_DRAWS * (_MORE_IF_UNLIKE if regression.model.repaired else 1), len(units))
        sample = fleet.take(by_risk[((np.arange(size) + 0.5) * len(units) / size).astype(int)])
        batches = [[regression], *(draws[at : at + _DRAWS_PER_JOB] for at in range(0, len(draws), _DRAWS_PER_JOB))]
        centre, *drawn = np.concatenate(context.fan_out(_forecasts, [(sample, batch, years) for batch in batches]))
        means = expected * np.divide(drawn, centre, out=np.ones_like(drawn), where=centre > 1e-12)
    lower, upper = count_interval(with_yearly_swings(means, estimation.yearly_variance))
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


def _forecasts(job: tuple[FleetRecords, Sequence[Regression], int]) -> Floats:
    fleet, regressions, years = job
    states = zip(regressions, fleet.units(regressions), strict=True)
    return np.array([forecast_failures(regression.model, units, years) for regression, units in states])
