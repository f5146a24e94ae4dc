"""The likelihood of each record, and the state in which it leaves the unit."""

import weakref
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy import special

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard import frailty
from gridkeeper.models.hazard.exposure import Exposure, Spells
from gridkeeper.models.hazard.fleet import ConditionModel, FailureModel, Units
from gridkeeper.models.hazard.parameters import Regression
from gridkeeper.models.hazard.paths import HALF_A_DAY_YEARS, Paths
from gridkeeper.models.hazard.records import Records

_LEAST_LIKELIHOOD = 1e-300
_NUDGE = 1e-4


@dataclass(frozen=True)
class _Baseline:
    """What the curve, heat and maintenance contribute, before covariates and conditions."""

    log_hazards: Floats
    """Summed over each record's failures."""
    gain: Floats
    """Cumulative hazard over each record's observed time."""
    point_gain: Floats


class Likelihood:
    """Of the lives and their inspections together, given that each unit reached its entry age.

    Under minimal repair no unit is lost to failure, so nothing is conditioned on and only the observed time counts.
    `like` fixes the number of conditions and the mode of failure.
    """

    def __init__(self, records: Records, like: FailureModel, cell_years: float | None = None) -> None:
        states = len(like.conditions.states)
        if states > 1 and records.inspections.state.max(initial=0) >= states:
            raise ValueError(f"an inspection names a state beyond the model's {states}")
        if len(records.repairs) and not like.repaired:
            raise ValueError("records with repairs need a model with minimal repair")
        if records.stratum.max(initial=0) >= len(like.curves) > 1:
            raise ValueError(f"a record names a stratum beyond the model's {len(like.curves)}")
        self.records = records
        self._log_known = np.log(records.multiplier) if np.any(records.multiplier != 1) else 0.0
        self._everyone = np.arange(len(records))
        self._is_accelerated = bool(np.any(records.ageing_rate != 1))
        self._entry_years = np.where(records.counted, records.entry_age_years, records.age_years)
        self._spells = spells = Spells(records)
        failures = records.failure_log
        self._failed_unit = failures.unit
        self._failure_counts = np.bincount(failures.unit, minlength=len(records))
        self._failures = spells.locate(failures.unit, np.maximum(failures.age_years, HALF_A_DAY_YEARS))
        self._exits = spells.locate(self._everyone, records.age_years)
        self._late = np.flatnonzero(self._entry_years > 0)
        self._entries = spells.locate(self._late, self._entry_years[self._late])
        self._paths = self._lay_paths(like, cell_years or cell_size_years(records)) if states > 1 else None
        # A cache on the bound method would be a cycle, and keep these large arrays until a rare garbage collection.
        self._baseline = lru_cache(maxsize=4)(partial(Likelihood._compute_baseline, weakref.proxy(self)))

    def _lay_paths(self, like: FailureModel, cell_years: float) -> Paths:
        """A path per record, then one without inspections for each that is conditioned on its entry."""
        records = self.records
        self._conditioned: Ints = self._late[:0] if like.repaired else self._late
        ends = np.concatenate([records.age_years, self._entry_years[self._conditioned]])
        paths = Paths(ends, records.inspections, len(like.conditions.states), cell_years)
        self._point_unit = np.concatenate([self._everyone, self._conditioned])[paths.path]
        self._points = self._spells.locate(self._point_unit, paths.age_years)
        repairs = records.repairs.where(records.counted[records.repairs.unit])
        self._point_repairs = repairs.count_until(self._point_unit, paths.age_years, "right").astype(float)
        self._point_repairs[-1] = 0
        fails = records.failed & (records.counted | (not like.repaired))
        self._ends_in_failure = np.flatnonzero(np.append(fails, (fails & ~records.counted)[self._conditioned]))
        return paths

    def log_multipliers(self, regression: Regression) -> Floats | float:
        effects = (self.records.covariates[name] * value for name, value in regression.coefficients.items())
        return sum(effects, self._log_known)

    def terms(self, regression: Regression, log_multipliers: Floats | float | None = None) -> Floats:
        """The log-likelihood of each record, before its count."""
        log_multipliers = self.log_multipliers(regression) if log_multipliers is None else log_multipliers
        if not regression.frailty_variance:
            return self._terms_given_frailty(regression, log_multipliers)
        if not regression.model.repaired:
            raise ValueError("a frailty needs a model with minimal repair")
        if self._paths is not None:
            return np.asarray(special.logsumexp(self._frailty_nodes(regression, log_multipliers)[1], axis=0))
        baseline, counts = self._baseline_of(regression), self._failure_counts
        log_multipliers = log_multipliers + np.log(regression.model.conditions.factors[0])
        mixed = frailty.log_mixture(counts, baseline.gain * np.exp(log_multipliers), regression.frailty_variance)
        return np.asarray(baseline.log_hazards + counts * log_multipliers + mixed)

    def expected_counts(self, regression: Regression) -> Floats:
        """The hazard that each record gathered while observed, before its own frailty."""
        centre = self.log_multipliers(regression)
        up, down = (self._terms_given_frailty(regression, centre + nudge) for nudge in (_NUDGE, -_NUDGE))
        return np.asarray(np.maximum(self._failure_counts - (up - down) / (2 * _NUDGE), 0))

    def frailties(self, regression: Regression) -> Floats:
        """The frailty to expect of each unit, given its record."""
        if not regression.frailty_variance:
            return np.ones(len(self.records))
        if self._paths is None:
            return frailty.posterior_mean(
                self._failure_counts, self.expected_counts(regression), regression.frailty_variance
            )
        values, log_weights = self._frailty_nodes(regression, self.log_multipliers(regression))
        return np.asarray((values * special.softmax(log_weights, axis=0)).sum(axis=0))

    def _frailty_nodes(self, regression: Regression, log_multipliers: Floats | float) -> tuple[Floats, Floats]:
        return frailty.quadrature(
            lambda values: self._terms_given_frailty(regression, log_multipliers + np.log(values)),
            self._failure_counts,
            regression.frailty_variance,
        )

    def _terms_given_frailty(self, regression: Regression, log_multipliers: Floats | float) -> Floats:
        conditions, baseline = regression.model.conditions, self._baseline_of(regression)
        multipliers = np.exp(log_multipliers)
        if self._paths is None:
            log_multipliers = log_multipliers + np.log(conditions.factors[0])
        terms = baseline.gain * (multipliers * -min(conditions.factors))
        terms += baseline.log_hazards
        if np.any(log_multipliers):
            terms += self._failure_counts * log_multipliers
        if self._paths is not None:
            weights, _ = self._weigh(self._paths, conditions, baseline, multipliers)
            total = np.einsum("ps->p", weights)
            total[self._ends_in_failure] = np.einsum("ps,s", weights[self._ends_in_failure], conditions.factors)
            logs = np.log(np.maximum(total, _LEAST_LIKELIHOOD))
            terms += logs[: len(terms)]
            terms[self._conditioned] -= logs[len(terms) :]
        return np.asarray(terms)

    def units(self, regression: Regression) -> Units:
        """Each record's unit at its last age, supposing that it is working; its past acceleration goes on."""
        records, model = self.records, regression.model
        acceleration = records.ageing_rate**regression.thermal_sensitivity
        now = self._spells.locate(self._everyone, records.age_years, "right")
        multipliers = np.exp(self.log_multipliers(regression)) * np.ones(len(records))
        wear = model.maintenance_hazard_factor ** self._spells.jobs_done[now.spell]
        units = replace(
            Units.of_ages(records.age_years),
            electrical_age_years=Exposure(self._spells, model, acceleration, records.stratum).electrical_age_years(now),
            acceleration=acceleration[:, None],
            hazard_multiplier=multipliers * wear * self.frailties(regression),
            successor_hazard_multiplier=multipliers,
            stratum=np.array(records.stratum),
        )
        if self._paths is None:
            return units
        weights, years = self._end_states(self._paths, regression, multipliers)
        years = np.divide(years, weights, out=np.zeros_like(years), where=weights > 0)
        # A history that the model holds impossible leaves the unit where it was last seen.
        impossible = np.flatnonzero(weights.sum(axis=1) <= 0)
        weights[impossible, self._paths.last_seen[impossible]] = 1
        return replace(units, condition_probabilities=weights / weights.sum(axis=1)[:, None], years_in_condition=years)

    def _end_states(self, paths: Paths, regression: Regression, multipliers: Floats) -> Floats:
        """As `Paths.weigh`, for the records alone and over the frailties that each may have."""

        def given(values: Floats | float) -> Floats:
            both = self._weigh(paths, regression.model.conditions, self._baseline_of(regression), multipliers * values)
            return np.nan_to_num(np.array(both)[:, : len(self.records)], posinf=0)

        if not regression.frailty_variance:
            return given(1.0)
        values, log_weights = self._frailty_nodes(regression, np.log(multipliers))
        states = np.array([given(each) for each in values])
        shares = special.softmax(log_weights, axis=0) / np.maximum(states[:, 0].sum(axis=2), _LEAST_LIKELIHOOD)
        return np.asarray(np.einsum("kbns,kn->bns", states, shares))

    def _weigh(
        self, paths: Paths, conditions: ConditionModel, baseline: _Baseline, multipliers: Floats | float
    ) -> tuple[Floats, Floats]:
        at_points = multipliers[self._point_unit] if isinstance(multipliers, np.ndarray) else multipliers
        return paths.weigh(conditions, baseline.point_gain * at_points, self._point_repairs)

    def _baseline_of(self, regression: Regression) -> _Baseline:
        return self._baseline(replace(regression.model, conditions=ConditionModel()), regression.thermal_sensitivity)

    def _compute_baseline(self, model: FailureModel, sensitivity: float) -> _Baseline:
        acceleration = self.records.ageing_rate**sensitivity if self._is_accelerated else None
        exposure = Exposure(self._spells, model, acceleration, self.records.stratum)
        each_failure = np.log(exposure.hazard(self._failures))
        log_hazards = np.asarray(np.bincount(self._failed_unit, each_failure, len(self.records)), float)
        at_entry = np.zeros(len(self.records))
        at_entry[self._late] = exposure.cumulative_hazard(self._entries)
        point_gain = np.zeros(0) if self._paths is None else exposure.cumulative_hazard(self._points)
        if self._paths is not None and model.repaired:
            point_gain = np.maximum(point_gain - at_entry[self._point_unit], 0)
        return _Baseline(log_hazards, exposure.cumulative_hazard(self._exits) - at_entry, point_gain)


def cell_size_years(records: Records) -> float:
    """Half the usual time between inspections, within limits set by the oldest unit."""
    oldest = max(float(records.age_years.max(initial=0)), 1.0)
    gaps = np.diff(records.inspections.age_years)[np.diff(records.inspections.unit) == 0]
    return float(np.clip(np.median(gaps) / 2, oldest / 64, oldest / 24)) if len(gaps) else oldest / 32
