"""Units' ages, hazards, prices and end-of-horizon values, computed once so that the evaluator can price any plan."""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.actions import MAINTAIN, REFURBISH, REPLACE
from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard import FailureModel, Lifetime, Units, expected_failures, survival
from gridkeeper.models.schedule.problem import AssetGroup, Horizon, Refurbishment
from gridkeeper.models.schedule.recursions import (
    COST_PER_YEAR,
    FAILURE,
    REFURBISHED_AGE,
    TABLE_DENSITY,
    AgeingPaths,
    ClassParameters,
    value_states,
)

_NEGLIGIBLE_DISCOUNT = 0.01
_FEWEST_AND_MOST_STEPS_AFTER = (100, 200)
_STEPS_PER_LIFE = 25
_OLDEST_TABULATED_YEARS = 40_000
_HIGHEST_HAZARD_PER_YEAR = 1e4
_MOST_STEPS_BACK = 10
_LONGEST_REACH_YEARS = 300
_SECANT_STEPS = 2
_SETTLED = 1e-3
"""After a step of this share of the rate, the next would be ten times smaller or more."""


@dataclass(frozen=True)
class Projection:
    shared: ClassParameters
    paths: AgeingPaths
    age_years: Floats
    successor_hazard: Floats
    """[unit, month]: the hazard of a new unit in each month of its life."""
    successor_failure_cost: Floats
    """[unit, month]"""
    baseline_cost: Floats
    """What the position would cost within the horizon if it held a new unit: the level that costs are relative to."""

    def take(self, which: Ints) -> "Projection":
        paths = {name: values[which] for name, values in self.paths._asdict().items() if name != "years"}
        own = self.age_years, self.successor_hazard, self.successor_failure_cost, self.baseline_cost
        return Projection(self.shared, self.paths._replace(**paths), *(each[which] for each in own))


def project(group: AssetGroup, horizon: Horizon) -> Projection:
    """The group's units share one stratum, and so do their successors."""
    units, months = group.units, horizon.months
    model, new_model = (group.model.of_stratum(each[0]) for each in (units.stratum, units.successor_stratum))
    force = float(np.log1p(horizon.discount_rate))
    after = int(np.clip(-np.log(_NEGLIGIBLE_DISCOUNT) / max(force, 1e-9), *_FEWEST_AND_MOST_STEPS_AFTER))
    steps_per_year = _steps_per_year(new_model, units)
    ahead = np.arange(after + 1) / steps_per_year
    years = np.concatenate([horizon.years, horizon.years[-1] + ahead[1:]])
    ages, weights = _ages_and_weights(model, units, years)
    # With its position's highest acceleration throughout, a new unit is worth the same whenever it comes.
    lasting = units.acceleration.max(axis=1) if group.successor_acceleration is None else group.successor_acceleration
    successors = replace(units.successors(), acceleration=lasting[:, None])
    new_ages, new_weights = _ages_and_weights(new_model, successors, ahead)
    oldest = max(ages.max(), new_ages.max())
    grid = horizon, ahead, oldest
    shared = _class_parameters(group, model, *grid)
    of_new = shared if new_model == model else _class_parameters(group, new_model, *grid)

    overheads = np.zeros((len(group), 1)) if group.overheads is None else group.overheads
    new_group = group.successors
    prices, new_prices = _prices(group, units.acceleration[:, 0]), _prices(new_group, lasting)
    later = np.zeros_like(prices)
    later[:, MAINTAIN : REFURBISH + 1] = overheads.min(axis=1, keepdims=True)
    later[:, MAINTAIN : REFURBISH + 1] += 0 if group.later_overhead is None else group.later_overhead[:, None]
    prices[:, COST_PER_YEAR] = _cost_per_year(new_model, of_new, new_ages, new_weights, new_prices + later)
    if group.is_refurbished is not None:
        prices[group.is_refurbished, REFURBISH] = np.inf
    month_of_life = np.arange(max(months, 12 * group.consequences.shape[1]) + 1) / 12
    step_of_life = np.minimum(np.arange(len(month_of_life) - 1) * steps_per_year // 12, after - 1)
    increments = _hazard_steps(new_model.lifetime, successors.electrical_age_after(month_of_life))
    successor_hazard = increments * new_weights[:, step_of_life]
    discounted_years = np.diff(years) * mean_decay(force * np.diff(years))
    passing = _passing_costs(new_group.consequences, successor_hazard, force, years) / discounted_years
    running = np.stack([group.costs_of_failure(years), prices[:, [COST_PER_YEAR]] + passing], axis=2)
    end_values, taken_scale = _values(
        shared, ages[:, months:], weights[:, months:], prices + later, running[:, months:]
    )
    year = np.minimum((horizon.years[:-1] + 1e-9).astype(int), units.acceleration.shape[1] - 1)
    paths = AgeingPaths(
        horizon.years,
        ages[:, : months + 1].copy(),
        weights[:, :months].copy(),
        np.array(units.acceleration[:, year], float, order="C"),
        np.array(group.years_since_maintenance, float),
        prices,
        taken_scale,
        end_values,
        running[:, :months].copy(),
        np.ascontiguousarray(overheads[:, np.arange(months) % overheads.shape[1]], float),
    )
    baseline_cost = running[:, :months, 1] @ (discounted_years * np.exp(-force * years[:-1]))[:months]
    of_successors = successor_hazard[:, :months].copy(), new_group.costs_of_failure(horizon.years)
    return Projection(shared, paths, np.array(units.age_years, float), *of_successors, baseline_cost)


def _prices(group: AssetGroup, acceleration: Floats) -> Floats:
    """[unit, column] as in `AgeingPaths`; infinite for a job that cannot be done."""
    refurbishment, nothing = group.refurbishment or Refurbishment(), np.zeros(len(group))
    failure = group.cost_of_failure + (group.consequences[:, -1] - group.consequence)
    jobs = group.maintenance_cost, group.replacement_cost, nothing + refurbishment.cost
    prices = np.column_stack([failure, *jobs, nothing, group.consequence, refurbishment.years * acceleration])
    return np.where(np.isnan(prices), np.inf, prices)


def _passing_costs(consequences: Floats, hazard: Floats, force: float, years: Floats) -> Floats:
    """[unit, step]: what a position with a new unit costs beyond the long run's, while consequences still change.

    That is the extra cost of a unit that is new when the step begins, less that of one that is new when it ends.
    `hazard` is a new unit's, by month of its life.
    """
    failures = np.pad(
        (hazard * np.exp(-force * (np.arange(hazard.shape[1]) + 0.5) / 12)).cumsum(axis=1), ((0, 0), (1, 1))
    )
    extra = np.zeros((len(hazard), len(years)))
    for year, rise in enumerate(np.diff(consequences).T, start=1):
        share, month = np.modf(12 * (year - years[years < year]))
        before, after = failures[:, month.astype(int)], failures[:, month.astype(int) + 1]
        extra[:, years < year] -= rise[:, None] * (before + share * (after - before))
    return np.asarray(extra[:, :-1] - np.exp(-force * np.diff(years)) * extra[:, 1:])


def mean_decay(exponent: Floats) -> Floats:
    """The mean of exp(−exponent × s) over s from 0 to 1."""
    return np.asarray(np.divide(-np.expm1(-exponent), exponent, out=np.ones_like(exponent), where=exponent > 0))


def _steps_per_year(model: FailureModel, units: Units) -> int:
    """After the horizon: one, or more for units with short lives."""
    endurance = 1 / max(np.median(units.successor_hazard_multiplier) * model.conditions.factors[0], 1e-9)
    life_years = model.lifetime.age_at(endurance) / max(np.median(units.acceleration.max(axis=1)), 1e-9)
    return next((steps for steps in (1, 2, 3, 4, 6) if steps * life_years >= _STEPS_PER_LIFE), 12)


def _hazard_steps(lifetime: Lifetime, ages: Floats) -> Floats:
    """The lifetime's hazard between successive ages, kept finite."""
    with np.errstate(over="ignore", invalid="ignore"):
        increments = np.diff(lifetime.cumulative_hazard(ages))
    most = _HIGHEST_HAZARD_PER_YEAR * np.diff(ages) + (ages[..., :-1] == 0)
    return np.asarray(np.maximum(np.fmin(increments, most), 0))


def _ages_and_weights(model: FailureModel, units: Units, years: Floats) -> tuple[Floats, Floats]:
    """Electrical ages, and per step the unit's multiplier times the condition factor to expect of it if left alone."""
    ages, factors = units.electrical_age_after(years), model.conditions.factors
    multiplier = units.hazard_multiplier[:, None]
    if min(factors) == max(factors):
        return ages, np.tile(multiplier * factors[0], len(years) - 1)
    with np.errstate(all="ignore"):
        gathered = expected_failures(model, units, years) if model.repaired else -np.log(survival(model, units, years))
        factor = np.diff(gathered) / (multiplier * _hazard_steps(model.lifetime, ages))
    return ages, multiplier * np.maximum(np.fmin(factor, max(factors)), min(factors))


def _class_parameters(
    group: AssetGroup, model: FailureModel, horizon: Horizon, ahead: Floats, oldest: float
) -> ClassParameters:
    step, years_after = float(ahead[1]), float(ahead[-1])
    entries = int(np.sqrt(min(oldest, _OLDEST_TABULATED_YEARS)) * TABLE_DENSITY) + 3
    table = np.concatenate([[0], _hazard_steps(model.lifetime, (np.arange(entries) / TABLE_DENSITY) ** 2).cumsum()])
    share, interval = 1 - model.maintenance_age_factor, group.min_interval_months / 12
    reach = min(model.maintenance_reach_years, _LONGEST_REACH_YEARS)
    since = taken = jobs = np.zeros(1)
    if np.isfinite(group.maintenance_cost).any():
        since = _nodes((interval if model.maintenance_whole_age else max(interval, reach)) / step, evenly_until=12)
        if model.maintenance_hazard_factor != 1:
            jobs = np.array([0.0, 1, 2, 4, 10, 30])
        if share > 0 and model.maintenance_whole_age:
            taken = np.linspace(0, 1, 40) ** 1.5
        elif share > 0:
            taken = _nodes(2 * (years_after + reach) / min(reach, _MOST_STEPS_BACK * step), evenly_until=4)
    renewed, wear = float(not model.repaired), float(model.maintenance_hazard_factor)
    maintenance = float(share), wear, float(reach), bool(model.maintenance_whole_age), interval
    force = float(np.log1p(horizon.discount_rate))
    return ClassParameters(table, force, renewed, *maintenance, step, horizon.months / 12, since, taken, jobs)


def _nodes(last: float, evenly_until: int) -> Floats:
    """Whole numbers at first, then ever wider apart."""
    nodes = [0.0]
    while nodes[-1] < last:
        nodes.append(min(nodes[-1] + 1 if nodes[-1] < evenly_until else np.ceil(1.5 * nodes[-1]), np.ceil(last)))
    return np.array(nodes)


def _values(
    shared: ClassParameters, ages: Floats, weights: Floats, prices: Floats, running: Floats | None = None
) -> tuple[Floats, Floats]:
    """The value of each state on the class's grid, and the scale of its nodes for the age taken back.

    Without `running` costs, the units are new ones at the prices of the long run.
    """
    is_new = running is None
    if running is None:
        running = np.repeat(prices[:, None, [FAILURE, COST_PER_YEAR]], weights.shape[1], axis=1)
    half_a_job = (
        shared.share_taken_back
        * min(shared.reach_years / shared.step_years, _MOST_STEPS_BACK)
        * np.diff(ages).max(axis=1)
        / 2
    )
    scale = np.maximum(ages[:, -1] if shared.whole_age else half_a_job, 1e-9)
    layers = 2 if prices[:, REFURBISHED_AGE].any() else 1
    values = np.empty((len(ages), layers, len(shared.since_nodes), len(shared.taken_nodes), len(shared.job_nodes)))
    flat = values.reshape(*values.shape[:3], len(shared.taken_nodes) * len(shared.job_nodes))
    ages, weights, running = (np.ascontiguousarray(each) for each in (ages, weights, running))
    value_states(shared, ages, weights, prices, running, scale, flat, is_new)
    return values, scale


def _cost_per_year(
    model: FailureModel, shared: ClassParameters, ages: Floats, weights: Floats, prices: Floats
) -> Floats:
    """The equivalent yearly cost of an endless line of new units: that at which one breaks even over its life."""
    failures = weights * _hazard_steps(model.lifetime, ages)
    decay = shared.force_of_interest * shared.step_years + shared.renewed * failures
    left = np.exp(-decay.cumsum(axis=1))
    served = np.column_stack([np.ones(len(ages)), left[:, :-1]]) * mean_decay(decay)
    replaceable = np.isfinite(prices[:, REPLACE])
    life = shared.step_years * served.cumsum(axis=1)
    replacing = np.where(replaceable, prices[:, REPLACE], 0)[:, None] * left
    rates = (prices[:, [FAILURE]] * (served * failures).cumsum(axis=1) + replacing) / life
    best = np.arange(len(ages)), rates.argmin(axis=1)
    rate, slope = np.where(replaceable, rates[best], 0), life[best]

    # Maintenance and refurbishment lower that cost. Only the units for which they do take another step.
    open_ = np.flatnonzero(replaceable & np.isfinite(prices[:, [MAINTAIN, REFURBISH]]).any(axis=1))
    step, last_surplus = np.zeros(len(ages)), np.zeros(len(ages))
    for _ in range(_SECANT_STEPS * (3 if shared.whole_age or prices[:, REFURBISHED_AGE].any() else 1)):
        trial = prices[open_]
        trial[:, COST_PER_YEAR] = rate[open_]
        surplus = -_values(shared, ages[open_], weights[open_], trial)[0][:, 0, 0, 0, 0]
        with np.errstate(all="ignore"):
            secant = (last_surplus[open_] - surplus) / step[open_]
        slope[open_] = np.where(np.isfinite(secant) & (secant > 0), secant, slope[open_])
        step[open_], last_surplus[open_] = surplus / slope[open_], surplus
        rate[open_] -= step[open_]
        open_ = open_[np.abs(step[open_]) > _SETTLED * rate[open_]]
    return np.asarray(np.maximum(rate, 0))
