"""Frailty, strata and early failures, against integration and simulated fleets."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from gridkeeper.models.hazard import (
    Bathtub,
    ConditionModel,
    FailureModel,
    Log,
    Records,
    Regression,
    Specification,
    Stratum,
    Units,
    Weibull,
    fit_candidates,
    fit_lifetime,
    forecast_failures,
    survival,
)
from gridkeeper.models.hazard.heterogeneity import with_shared_frailty
from gridkeeper.models.hazard.likelihood import Likelihood
from gridkeeper.models.hazard.objectives import DifferencedObjective, Space
from gridkeeper.models.hazard.parameters import FRAILTY
from gridkeeper.models.hazard.weibull_objectives import FrailWeibullObjective
from gridkeeper.models.schedule import REPLACE, AssetGroup, Evaluator, Horizon
from gridkeeper.models.spares import BankedFleet, sample_fleet_failures
from tests.models.hazard.simulation import EFFECTS, repaired_units

REPAIRED = FailureModel(Weibull(2, 25), repaired=True)


def selected(records, model=REPAIRED, **options):
    start = Regression(model, dict.fromkeys(records.covariates, 0.0))
    return fit_candidates(records, Specification(start, ("weibull",), **options))[0].fit


def holds(result, name, truth):
    found = result.estimate(name)
    return abs(found.value - truth) < 3 * found.std_error


def over_frailty(likelihood_given, variance, power=0):
    density = stats.gamma(1 / variance, scale=variance).pdf
    parts = ((0, 1), (1, 10), (10, 300))
    return sum(
        integrate.quad(lambda z: z**power * likelihood_given(z) * density(z), *part, epsabs=0, epsrel=1e-9)[0]
        for part in parts
    )


@pytest.mark.parametrize("variance", [0.05, 1.5])
def test_the_frailty_likelihood_and_posterior_equal_numerical_integration(variance):
    records, _ = repaired_units(6, np.random.default_rng(3), 1.0, scale_years=10)
    regression = Regression(REPAIRED, {"coastal": 0.4}, frailty_variance=variance)
    likelihood = Likelihood(records, REPAIRED)
    assert records.failure_counts.max() > 2
    for unit in range(len(records)):
        rate = records.multiplier[unit] * np.exp(0.4 * records.covariates["coastal"][unit])
        hazards = rate * 2 * records.repairs.age_years[records.repairs.unit == unit] / 25**2
        gathered = rate * (records.age_years[unit] ** 2 - records.entry_age_years[unit] ** 2) / 25**2

        def given(z, hazards=hazards, gathered=gathered):
            return np.prod(z * hazards) * np.exp(-z * gathered)

        total = over_frailty(given, variance)
        assert likelihood.terms(regression)[unit] == pytest.approx(np.log(total), abs=1e-7)
        assert likelihood.frailties(regression)[unit] == pytest.approx(over_frailty(given, variance, 1) / total)


def test_with_conditions_too_they_equal_numerical_integration():
    model = replace(REPAIRED, conditions=ConditionModel(("good", "poor"), (1, 4), (Weibull(2, 30),)))
    repairs, seen = Log.of([1, 2, 2, 2, 2], [20, 22, 31, 33, 39]), Log.of([0, 2], [15, 35], [0, 1])
    records = Records.of([30, 35, 40], False, [0, 5, 10], repairs=repairs, inspections=seen)
    likelihood, plain = Likelihood(records, model), Regression(model)
    frail = replace(plain, frailty_variance=0.8)
    for unit in range(3):

        def given(z, unit=unit):
            return np.exp(likelihood.terms(plain, np.log(z))[unit])

        def poor(z, unit=unit):
            scaled = Likelihood(replace(records, multiplier=np.full(3, z)), model)
            return given(z) * scaled.units(plain).condition_probabilities[unit, 1]

        total = over_frailty(given, 0.8)
        assert likelihood.terms(frail)[unit] == pytest.approx(np.log(total), abs=2e-3)
        assert likelihood.frailties(frail)[unit] == pytest.approx(over_frailty(given, 0.8, 1) / total, rel=5e-3)
        if unit == 1:
            share = likelihood.units(frail).condition_probabilities[unit, 1]
            assert share == pytest.approx(over_frailty(poor, 0.8) / total, abs=2e-3)


def test_the_closed_form_has_the_value_and_derivatives_of_the_general_one():
    records, _ = repaired_units(300, np.random.default_rng(1), 1.0)
    records = replace(records, count=1.0 + np.arange(300) % 3)
    start = Regression(REPAIRED, {"coastal": 0.0}, frailty_variance=1.0)
    space = Space(start, [*start.curve_keys, *start.coefficient_keys, FRAILTY], np.array([1, 1, 0.5, 1]))
    closed = FrailWeibullObjective(records, space, {})
    general = DifferencedObjective(Likelihood(records, REPAIRED), space, {})
    point = np.array([0.5, 3.0, 0.7, -0.4])
    assert closed.value(point) == pytest.approx(general.value(point))
    for ours, theirs in zip(*(each.derivatives(point, with_curvature=True) for each in (closed, general)), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-3, abs=0.05)


def test_the_frailty_is_recovered_and_tells_the_units_apart():
    records, truth = repaired_units(3000, np.random.default_rng(2), 1.2)
    result = selected(records, frailty="auto")
    wanted = {"shape": 2, "scale_years": 25, "coastal": EFFECTS["coastal"], "frailty_variance": 1.2}
    assert all(holds(result, name, value) for name, value in wanted.items())
    assert fit_lifetime(records, frailty=True).log_likelihood == pytest.approx(result.log_likelihood)
    units = Likelihood(records, REPAIRED).units(result.regression)
    found = units.hazard_multiplier / units.successor_hazard_multiplier
    assert np.polyfit(found, truth, 1) == pytest.approx([1, 0], abs=0.08)


def test_like_units_get_no_frailty_unless_it_is_demanded():
    fleets = [repaired_units(300, np.random.default_rng(seed), 0)[0] for seed in range(20)]
    assert sum(FRAILTY in selected(each, frailty="auto").free for each in fleets) <= 1
    assert 0 < selected(fleets[0], frailty=True).regression.frailty_variance < 0.1


def test_a_frailty_shared_by_sites_is_recovered_and_an_idle_grouping_is_not_used():
    random = np.random.default_rng(4)
    site, truth = np.arange(4000) % 200, random.gamma(1 / 0.5, 0.5, 200)
    records, _ = repaired_units(4000, random, 0.6, factors=truth[site])
    shared = with_shared_frailty(
        records, selected(records, frailty="auto"), {"batch": random.integers(0, 60, 4000), "site": site}
    )
    assert list(shared.groupings) == ["site"]
    assert shared.groupings["site"].variance == pytest.approx(1 / stats.gamma.fit(truth, floc=0)[0], abs=0.12)
    assert shared.fit.regression.frailty_variance == pytest.approx(0.6, abs=0.12)
    assert np.corrcoef(shared.groupings["site"].factors, truth)[0, 1] > 0.85


def generations(random, *curves):
    """For each stratum its shape, scale, number of units and oldest age."""
    stratum = np.repeat(np.arange(len(curves)), [each[2] for each in curves])
    shape, scale, _, oldest = np.array(curves)[stratum].T
    life, until = scale * random.weibull(shape), random.uniform(0.2, 1, len(stratum)) * oldest
    return Records.of(np.minimum(life, until), life < until, stratum=stratum)


def test_strata_with_many_failures_keep_their_shapes_and_one_with_few_is_pooled():
    records = generations(np.random.default_rng(5), (4.5, 30, 1500, 35), (1.5, 90, 1500, 70), (2, 60, 12, 40))
    replaced = FailureModel(Weibull(1, 1))
    result, pooled = selected(records, replaced, strata=("old", "rare")), fit_lifetime(records).lifetime
    truths = {"shape": 4.5, "scale_years": 30, "shape[old]": 1.5, "scale_years[old]": 90}
    assert all(holds(result, name, value) for name, value in truths.items())
    assert 0 < records.failure_counts[records.stratum == 2].sum() < 5
    assert result.estimate("shape[rare]").value == pytest.approx(pooled.shape, rel=0.25)


def test_an_old_generation_is_succeeded_by_the_new_one():
    model = FailureModel(Weibull(4, 20), strata=(Stratum("old", Weibull(1.5, 15)),))
    units = replace(Units.of_ages([10, 10]), stratum=np.array([0, 1]))
    alone = [curve.survival(15) / curve.survival(10) for curve in model.curves]
    assert survival(model, units, 5)[:, 0] == pytest.approx(alone)
    random = np.random.default_rng(6)
    first = 15 * ((10 / 15) ** 1.5 + random.exponential(size=200_000)) ** (1 / 1.5) - 10
    times = np.column_stack([first, 20 * random.weibull(4, (len(first), 5))]).cumsum(axis=1)
    simulated = np.histogram(times, np.arange(0, 41, 10))[0] / len(first)
    forecast = forecast_failures(model, units.take(slice(1, 2)), 40).reshape(4, 10).sum(axis=1)
    assert forecast == pytest.approx(simulated, rel=0.015)
    fleet = BankedFleet(model, units.take(slice(1, 2)), np.zeros(1, int))
    paths = sample_fleet_failures(fleet, period_years=0.1, periods=400, paths=4000, seed=1)
    assert len(paths.bank) / 4000 == pytest.approx(simulated.sum(), rel=0.02)


def test_the_plan_prices_an_old_generation_by_its_own_curve_and_its_successors_by_theirs():
    model = FailureModel(Weibull(1, 50), strata=(Stratum("old", Weibull(1, 5)),))
    units = replace(Units.of_ages([10, 10]), stratum=np.array([0, 1]))
    evaluator = Evaluator([AssetGroup.of(model, units, consequence=30, replacement_cost=10)], Horizon(48, 0.05))
    force = np.log(1.05)
    of_new = 40 / 50 / force
    left_alone = evaluator.costs(evaluator.empty_plan())
    renewed = evaluator.costs(np.tile(np.eye(1, 48, dtype=np.int8) * REPLACE, (2, 1)))
    assert renewed - left_alone[0] == pytest.approx([10, 10], rel=1e-3)
    # Left alone, the old unit is replaced as the horizon ends, unless it has failed by then.
    lasts = np.exp(-4 * (force + 0.2))
    old = (1 - lasts) * 0.2 / (force + 0.2) * (40 + of_new) + lasts * (10 + of_new)
    assert left_alone[1] - left_alone[0] == pytest.approx(old - of_new, rel=0.01)


@pytest.mark.parametrize("early_years", [0.05, 1.5])
def test_both_modes_of_a_bathtub_are_recovered(early_years):
    random = np.random.default_rng(7)
    level = random.exponential(size=4000)
    early = np.where(level < 0.05, -early_years * np.log1p(-np.minimum(level / 0.05, 1 - 1e-12)), np.inf)
    life, until = np.minimum(early, 55 * random.weibull(4, 4000)), random.uniform(1, 70, 4000)
    result = fit_lifetime(Records.of(np.minimum(life, until), life < until), "bathtub")
    truth = Bathtub(4, 55, 0.05, early_years)
    assert result.converged
    assert all(holds(result, name, value) for name, value in truth.parameters.items())
