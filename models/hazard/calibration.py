"""Whether a model expects as many failures as the records hold, and at the same ages."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard.fitting import Fit
from gridkeeper.models.hazard.likelihood import Likelihood
from gridkeeper.models.hazard.parameters import Regression
from gridkeeper.models.hazard.records import Records

_MOST_BANDS = 8
_FAILURES_PER_BAND = 5
_FAINT = 1e-4


@dataclass(frozen=True)
class AgeBands:
    edges_years: Floats
    observed: Floats
    expected: Floats

    @property
    def misplaced_share(self) -> float:
        """Of the failures, how many the model puts at other ages, or lacks, or adds."""
        return float(np.abs(self.observed - self.expected).sum() / max((self.observed + self.expected).sum(), 1e-12))

    @property
    def deviances(self) -> Floats:
        return np.asarray(2 * special.kl_div(self.observed, np.maximum(self.expected, 1e-12)))

    def chance(self, fitted_parameters: int = 0, dispersion: float = 1.0) -> float:
        """How often the records of a true model depart this far from it."""
        if len(self.observed) == 1:
            return count_chance(self.expected / dispersion, float(self.observed[0]) / dispersion)
        return float(special.chdtrc(max(len(self.observed) - fitted_parameters, 1), self.deviances.sum() / dispersion))


def failures_by_age(records: Records, regression: Regression) -> AgeBands:
    """In bands of age that hold about as many failures each."""
    failures = records.failure_log
    weights = records.count[failures.unit]
    bands = int(np.clip(weights.sum() // _FAILURES_PER_BAND, 1, _MOST_BANDS))
    oldest, inner = records.age_years[records.counted].max(), np.zeros(0)
    if bands > 1:
        inner = np.quantile(failures.age_years, np.arange(1, bands) / bands, weights=weights, method="inverted_cdf")
    edges = np.unique([0, *inner, oldest])
    observed = np.bincount(np.searchsorted(edges[1:-1], failures.age_years), weights, len(edges) - 1)
    weights = records.count * Likelihood(records, regression.model).frailties(regression)
    expected = [np.einsum("n,n", weights, hazard_between(records, regression, *band)) for band in pairwise(edges)]
    return AgeBands(edges, observed.astype(float), np.array(expected))


def hazard_between(
    records: Records, regression: Regression, from_years: Floats | float, until_years: Floats | float
) -> Floats:
    """The failures to expect of each record while it was observed between two ages, knowing nothing of its history."""
    likelihood = Likelihood(records.between(from_years, until_years), regression.model)
    plain = replace(regression, frailty_variance=0.0)
    if not regression.model.repaired:
        return np.maximum(-likelihood.terms(plain), 0)
    # At a faint hazard, the chance of a failure is their expected number.
    without, faint = (
        likelihood.terms(plain, likelihood.log_multipliers(plain) + np.log(each)) for each in (1e-30, _FAINT)
    )
    return np.asarray(np.maximum(without - faint, 0) / _FAINT)


def count_chance(means: Floats, count: float) -> float:
    """How often a Poisson count lies this far out, on either side, if its mean is equally likely any of `means`."""
    at_most = special.pdtr(np.floor(count + 0.5), means).mean()
    at_least = special.pdtrc(np.floor(count - 0.5), means).mean() if count >= 0.5 else 1.0
    return float(min(2 * at_most, 2 * at_least, 1))


def prior_chance(result: Fit) -> float:
    """How often records move the curve this far from a prior that is true (Box's check, in its normal form)."""
    keys, working = result.regression.curve_keys, result.regression.working()
    means, spreads = np.array([result.priors[key] for key in keys]).T
    places = [result.free.index(key) for key in keys]
    learnt, axes = np.linalg.eigh(
        np.eye(len(keys)) - result.covariance[np.ix_(places, places)] / np.outer(spreads, spreads)
    )
    moved = axes.T @ ((np.array([working[key] for key in keys]) - means) / spreads)
    return float(special.chdtrc(len(keys), (moved**2 / np.maximum(learnt, 0.05)).sum()))
