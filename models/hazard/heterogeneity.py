"""From a fit of one curve to one that lets units differ: by stratum, by their own frailty, and by group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard.calibration import hazard_between
from gridkeeper.models.hazard.fitting import Fit, fit
from gridkeeper.models.hazard.fleet import Stratum
from gridkeeper.models.hazard.frailty import GroupFrailty, group_frailty, own_variance
from gridkeeper.models.hazard.likelihood import Likelihood
from gridkeeper.models.hazard.objectives import Priors
from gridkeeper.models.hazard.parameters import FRAILTY, Key, Regression
from gridkeeper.models.hazard.records import Records

_STRATUM_SPREAD = 0.5
"""The scale of a Cauchy prior on how far a stratum's parameters lie from the class's, on the working scale."""
_POOLING_ROUNDS = 4
_FRAILTY_GAIN = 2.7
"""In log-likelihood. Where units are alike, chance gives this much once in a hundred."""
_SHARED_GAIN = 4.8
"""Once in a thousand, as several groupings are tried."""
LEAST_FAILURES_TO_SHARE = 30
_SHARING_ROUNDS = 2
_LEAST_FAILURES_BY_YEAR = 100
_YEARS_COMPARED = 15
_RECORDS_FOR_YEARS = 5000


def with_strata(records: Records, pooled: Fit, names: Sequence[str]) -> Fit:
    """A curve for stratum 0 and for each of the named others, each drawn towards the pooled one.

    The prior's heavy tails leave alone a stratum whose records plainly differ. It is fitted as a normal prior whose
    spread follows the estimate (the EM algorithm).
    """
    regression = pooled.regression
    strata = tuple(Stratum(name, pooled.lifetime) for name in names)
    start = replace(regression, model=replace(regression.model, strata=strata))
    centre, by_stratum = start.working(), start.keys_by_stratum
    spreads = np.ones(len(by_stratum))
    for _ in range(_POOLING_ROUNDS):
        priors = {key: (centre[key], spread) for keys, spread in zip(by_stratum, spreads, strict=True) for key in keys}
        result = _refit(records, pooled, start, list(priors), priors)
        if not result.converged:
            break
        start, variances = result.regression, dict(zip(result.free, np.diag(result.covariance), strict=True))
        found = start.working()
        squares = np.array([[(found[key] - centre[key]) ** 2 + variances[key] for key in keys] for keys in by_stratum])
        spreads = np.sqrt((_STRATUM_SPREAD**2 + squares.sum(axis=1)) / (1 + squares.shape[1]))
    return result


def with_frailty(records: Records, plain: Fit, *, always: bool = False) -> Fit:
    """With a frailty per unit if units have failed more than once and, unless `always`, more often than by chance."""
    failures = records.failure_counts
    if not plain.regression.model.repaired or failures.max(initial=0) < 2:
        return plain
    likelihood = Likelihood(records, plain.regression.model)
    variance, gain = own_variance(failures, likelihood.expected_counts(plain.regression), records.count)
    if gain < _FRAILTY_GAIN / 4 and not always:
        return plain
    start = replace(plain.regression, frailty_variance=variance)
    # Without a prior, a variance that the records put at zero would count as undetermined.
    result = _refit(records, plain, start, [FRAILTY], {FRAILTY: (0.0, 3.0)} if gain < _FRAILTY_GAIN else {})
    gain = result.log_likelihood - float(np.einsum("n,n", records.count, likelihood.terms(plain.regression)))
    return result if result.converged and (always or gain >= _FRAILTY_GAIN) else plain


@dataclass(frozen=True)
class SharedFit:
    fit: Fit
    """Given the groups' factors."""
    groupings: dict[str, GroupFrailty]
    """Those that the records support."""
    factors: Floats
    """[record]: the product of its groups' factors."""


def with_shared_frailty(
    records: Records, alone: Fit, groupings: Mapping[str, Ints], dispersion: float = 1.0
) -> SharedFit:
    """Each grouping numbers the records' groups. The factors and the other parameters are estimated in turn.

    `dispersion` is how many failures each recorded one stands for, where the records are weighted.
    """
    shared = SharedFit(alone, {}, np.ones(len(records)))
    if records.failures < LEAST_FAILURES_TO_SHARE or not groupings:
        return shared
    failures = records.failure_counts

    def expected(result: Fit, factors: Floats) -> Floats:
        scaled = replace(records, multiplier=records.multiplier * factors)
        return Likelihood(scaled, result.regression.model).expected_counts(result.regression)

    for _ in range(_SHARING_ROUNDS):
        found, factors, result = dict(shared.groupings), shared.factors, shared.fit
        within = result.regression.frailty_variance
        for name in found.copy() or groupings:
            group = groupings[name]
            others = factors / found[name].factors[group] if name in found else factors
            tried = group_frailty(failures, expected(result, others), records.count, group, within)
            if name in found or tried.gain >= _SHARED_GAIN * dispersion:
                found[name], factors, within = tried, others * tried.factors[group], tried.variance_within
        if not found:
            break
        result = _refit_at_variance(replace(records, multiplier=records.multiplier * factors), result, within)
        if not result.converged:
            break
        shared = SharedFit(result, found, factors)
    return shared


def yearly_variance(records: Records, regression: Regression, age_today_years: Floats) -> float:
    """Of a factor that all units share in one year, as from its weather; 0 unless the last years show one."""
    if records.failures < _LEAST_FAILURES_BY_YEAR:
        return 0.0
    failures = records.failure_log
    years_ago = (age_today_years[failures.unit] - failures.age_years).astype(np.int64)
    observed = np.bincount(years_ago, minlength=_YEARS_COMPARED)[:_YEARS_COMPARED]
    # Only the ratios between the years are needed, and a sample gives them.
    sample = np.arange(0, len(records), max(1, len(records) // _RECORDS_FOR_YEARS))
    records, age_today_years = records.take(sample), age_today_years[sample]
    frailties = Likelihood(records, regression.model).frailties(regression)
    expected = np.array(
        [
            (frailties * hazard_between(records, regression, age_today_years - ago - 1, age_today_years - ago)).sum()
            for ago in range(_YEARS_COMPARED)
        ]
    )
    variance, gain = own_variance(
        observed, expected * observed.sum() / max(expected.sum(), 1e-12), np.ones(_YEARS_COMPARED)
    )
    return variance if gain >= _FRAILTY_GAIN else 0.0


def _refit_at_variance(records: Records, earlier: Fit, variance: float) -> Fit:
    """Fitted factors have taken up some of the units' own scatter, so a refitted variance would be too small."""
    start = replace(earlier.regression, frailty_variance=variance)
    free = [key for key in earlier.free if key != FRAILTY]
    if not free:
        return replace(earlier, regression=start)
    result = fit(records, start, free, earlier.priors)
    places = [earlier.free.index(key) for key in free]
    covariance = np.diag(np.diag(earlier.covariance))
    covariance[np.ix_(places, places)] = result.covariance
    return replace(result, free=earlier.free, covariance=covariance)


def _refit(records: Records, earlier: Fit, start: Regression, also: Sequence[Key], priors: Priors) -> Fit:
    free = [key for key in start.values() if key in earlier.free or key in also]
    return fit(records, start, free, {**earlier.priors, **priors})
