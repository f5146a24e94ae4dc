from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridkeeper.models.hazard import (
    FAMILIES,
    ConditionModel,
    Exponential,
    FailureModel,
    Gompertz,
    Log,
    LogLogistic,
    Lognormal,
    Perks,
    Records,
    Regression,
    Specification,
    Weibull,
    draw_models,
    fit,
    fit_candidates,
    fit_lifetime,
    kaplan_meier,
)
from gridkeeper.models.hazard.likelihood import Likelihood
from tests.models.hazard.simulation import (
    EFFECTS,
    GRADED,
    PEER,
    coverage_of_condition_fits,
    fit_all,
    inspected_lives,
    truncated_lives,
)
from tests.support import public_data, run_peer

BLANK = Regression(FailureModel(Exponential(1)))


@pytest.fixture(params=["public", "simulated"])
def lives(request):
    if request.param == "simulated":
        return truncated_lives(3000, np.random.default_rng(1))
    table = pd.read_csv(public_data("relife/power_transformer.csv"))
    return {"age": table.time.to_numpy(), "failed": table.event.to_numpy(bool), "entry": table.entry.to_numpy()}


def records_of(age, failed, entry, **covariates):
    return Records.of(age, failed, entry, covariates=covariates)


def assert_recovers(result, truth, errors=3.5):
    assert result.converged
    for key in result.free:
        found = result.estimate(key[1], key[0])
        assert abs(found.value - truth.values()[key]) < errors * found.std_error, key


def test_the_public_transformer_lives_give_their_known_fit():
    table = pd.read_csv(public_data("relife/power_transformer.csv"))
    result = fit_lifetime(Records.of(table.time, table.event, table.entry))
    shape, scale = result.estimate("shape"), result.estimate("scale_years")
    assert (shape.value, scale.value, result.log_likelihood) == pytest.approx((3.46597, 81.443, -1698.243), rel=4e-6)
    assert (shape.std_error, scale.std_error) == pytest.approx((0.1845, 1.557), rel=3e-4)
    assert fit_lifetime(Records.of(table.time, table.event)).lifetime.shape == pytest.approx(4.119, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Weibull", "Gompertz", "LogLogistic", "Exponential"])
def test_curves_agree_with_relife(lives, name):
    from relife import lifetime_models

    theirs = getattr(lifetime_models, name)().fit(*lives.values()).fitting_results
    ours = fit_lifetime(records_of(**lives), name.lower())
    *shape, rate = theirs.optimal_params
    assert list(ours.lifetime.parameters.values()) == pytest.approx([*shape, 1 / rate], rel=1e-3)
    assert ours.log_likelihood == pytest.approx(-theirs.neg_log_likelihood, abs=1e-4)


@pytest.mark.slow
def test_curves_errors_and_kaplan_meier_agree_with_lifelines(lives, tmp_path):
    np.savez(tmp_path / "lives.npz", **lives)
    answers = run_peer(
        PEER, tmp_path / "lives.npz", "weibull", "lognormal", "loglogistic", "exponential", "kaplan_meier"
    )
    curve = answers.pop("kaplan_meier")
    observed = kaplan_meier(records_of(**lives), curve.pop("ages"))
    for name, values in curve.items():
        assert getattr(observed, name) == pytest.approx(values, abs=1e-9)
    for family, theirs in answers.items():
        ours = fit_lifetime(records_of(**lives), family)
        assert ours.lifetime.parameters == pytest.approx(theirs["estimates"], rel=1e-3)
        assert {name: ours.estimate(name).std_error for _, name in ours.free} == pytest.approx(
            theirs["std_errors"], rel=2e-3
        )
        assert ours.log_likelihood == pytest.approx(theirs["log_likelihood"], abs=1e-4)


@pytest.mark.slow
def test_covariates_agree_with_both_peers(tmp_path):
    from relife import lifetime_models

    lives = truncated_lives(4000, np.random.default_rng(2), with_covariates=True)
    ours = fit_lifetime(records_of(**lives))
    estimates = {name: ours.estimate(name) for _, name in ours.free}
    np.savez(tmp_path / "lives.npz", **lives)
    lifelines = run_peer(PEER, tmp_path / "lives.npz", "regression")["regression"]
    assert {name: each.value for name, each in estimates.items()} == pytest.approx(lifelines["estimates"], rel=1e-3)
    assert ours.log_likelihood == pytest.approx(lifelines["log_likelihood"], abs=1e-4)
    regression = lifetime_models.ParametricProportionalHazard(lifetime_models.Weibull())
    relife = regression.fit(
        lives["age"], [lives[name] for name in EFFECTS], lives["failed"], lives["entry"]
    ).fitting_results
    assert [estimates[name].value for name in EFFECTS] == pytest.approx(relife.optimal_params[:2], rel=1e-3)
    assert [estimates[name].std_error for name in EFFECTS] == pytest.approx(
        np.sqrt(np.diag(relife.covariance_matrix)[:2]), rel=2e-3
    )
    assert ours.log_likelihood == pytest.approx(-relife.neg_log_likelihood, abs=1e-4)


@pytest.mark.parametrize(
    "truth", [Weibull(3.5, 70), Gompertz(0.01, 14), Lognormal(4, 0.5), LogLogistic(4, 55), Perks(0.004, 0.15, 55, 5)]
)
def test_aic_finds_the_true_family_and_its_parameters(truth):
    random = np.random.default_rng(3)
    until = random.uniform(20, 110, 5000)
    entry = (until - 50).clip(0)
    life = truth.age_at(truth.cumulative_hazard(entry) + random.exponential(size=len(until)))
    records = Records.of(np.minimum(life, until), life < until, entry)
    best = fit_candidates(records, Specification(BLANK, tuple(FAMILIES)))[0].fit
    assert best.lifetime.family == truth.family
    assert_recovers(best, Regression(FailureModel(truth)))


def test_counts_equal_repeated_rows_and_a_sampled_start_changes_nothing():
    lives = truncated_lives(900, np.random.default_rng(4), with_covariates=True)
    counted = fit_lifetime(replace(records_of(**lives), count=np.full(900, 30.0)))
    repeated = fit_lifetime(records_of(**{name: np.tile(values, 30) for name, values in lives.items()}))
    assert repeated.regression.values() == pytest.approx(counted.regression.values(), rel=1e-5)
    assert repeated.log_likelihood == pytest.approx(counted.log_likelihood, abs=1e-3)
    assert np.diag(repeated.covariance) == pytest.approx(np.diag(counted.covariance), rel=0.01)


def test_the_unit_of_a_covariate_does_not_matter():
    lives = truncated_lives(1500, np.random.default_rng(5), with_covariates=True)
    plain = fit_lifetime(records_of(**lives))
    wild = fit_lifetime(records_of(**{**lives, "coastal": lives["coastal"] * 1e-9, "load": lives["load"] * 1e12}))
    assert wild.log_likelihood == pytest.approx(plain.log_likelihood)
    assert wild.estimate("load").std_error * 1e12 == pytest.approx(plain.estimate("load").std_error, rel=1e-3)


@pytest.mark.slow
def test_intervals_of_curve_and_covariates_cover():
    truth, hits = {"shape": 3.5, "scale_years": 70, **EFFECTS}, []
    for seed in range(120):
        result = fit_lifetime(records_of(**truncated_lives(400, np.random.default_rng(seed), with_covariates=True)))
        hits += [result.estimate(name).lower <= value <= result.estimate(name).upper for name, value in truth.items()]
    assert 0.92 < np.mean(hits) < 0.98


def test_recurrent_failures_give_the_power_law_estimate():
    random = np.random.default_rng(6)
    ages = 20 * random.exponential(size=(200, 25)).cumsum(axis=1) ** (1 / 2.2)
    records = Records.of(np.full(200, 40.0), False, repairs=Log.of(np.nonzero(ages < 40)[0], ages[ages < 40]))
    shape = records.failures / np.log(40 / ages[ages < 40]).sum()
    scale = 40 * (200 / records.failures) ** (1 / shape)
    assert fit_lifetime(records).lifetime.parameters == pytest.approx({"shape": shape, "scale_years": scale}, rel=1e-5)


@pytest.mark.slow
def test_panel_inspections_give_curve_factors_sojourns_and_their_families():
    records = inspected_lives(GRADED, 2000, np.random.default_rng(7))
    result = fit_all(records, GRADED, (("exponential", "weibull"), ("weibull", "lognormal")))
    assert [each.family for each in result.regression.model.conditions.sojourns] == ["weibull", "lognormal"]
    assert_recovers(result, Regression(GRADED))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sojourns", "interval_years"),
    [((Weibull(2, 30),), 8), ((Weibull(2, 20), Exponential(9), Lognormal(2, 0.5), Weibull(1.3, 8)), 4)],
)
def test_any_number_of_states_is_recovered(sojourns, interval_years):
    states = tuple("abcde"[: len(sojourns) + 1])
    model = replace(GRADED, conditions=ConditionModel(states, tuple(2.0 ** np.arange(len(states))), sojourns))
    records = inspected_lives(model, 3000, np.random.default_rng(8), interval_years)
    assert_recovers(fit_all(records, model), Regression(model))


@pytest.mark.slow
def test_intervals_of_condition_models_cover():
    shares = list(coverage_of_condition_fits(fleets=50, units=600).values())
    assert 0.92 < np.mean(shares) < 0.985
    assert min(shares) > 0.85


def maintained_lives(count, age_factor, hazard_factor, random):
    """Weibull(3, 50) lives under the whole-age law, each with its own interval between jobs."""
    interval, until = random.uniform(6, 40, count), random.uniform(20, 70, count)
    life, age = np.full(count, np.inf), np.zeros(count)
    for done in range(12):
        lasts = 50 * ((age / 50) ** 3 + random.exponential(size=count) / hazard_factor**done) ** (1 / 3) - age
        life = np.where(np.isinf(life) & (lasts < interval), done * interval + lasts, life)
        age = age_factor * (age + interval)
    jobs = interval[:, None] * np.arange(1, 13)
    made = jobs < np.minimum(life, until)[:, None]
    return Records.of(np.minimum(life, until), life < until, jobs=Log.of(np.nonzero(made)[0], jobs[made]))


def test_maintenance_is_fitted_where_the_history_identifies_it_and_only_there():
    truth = FailureModel(
        Weibull(3, 50), maintenance_age_factor=0.7, maintenance_hazard_factor=1.2, maintenance_whole_age=True
    )
    start = Regression(replace(truth, maintenance_age_factor=1.0, maintenance_hazard_factor=1.0))
    specification = Specification(start, ("weibull",), fit_maintenance=True)
    many = fit_candidates(maintained_lives(15_000, 0.7, 1.2, np.random.default_rng(9)), specification)[0].fit
    assert len(many.free) == 4
    assert_recovers(many, Regression(truth))
    few = fit_candidates(maintained_lives(50, 0.7, 1.2, np.random.default_rng(9)), specification)[0].fit
    assert (len(few.free), few.regression.model.maintenance_age_factor) == (2, 1)


def test_draws_follow_the_posterior_where_it_is_far_from_normal():
    records = records_of(**truncated_lives(60, np.random.default_rng(10)))
    start = Regression(FailureModel(Weibull(3, 80)))
    priors = {key: (value, 0.5) for key, value in start.working().items()}
    result, likelihood = fit(records, start, start.curve_keys, priors), Likelihood(records, start.model)
    grid = [start.with_lifetime(Weibull(a, b)) for a in np.geomspace(1, 12, 45) for b in np.geomspace(45, 160, 70)]
    prior = [np.log([each.model.lifetime.shape / 3, each.model.lifetime.scale_years / 80]) / 0.5 for each in grid]
    weights = np.exp([likelihood.terms(each).sum() for each in grid] - np.square(prior).sum(axis=1) / 2)

    def hazards(models):
        return [float(each.model.lifetime.hazard(60)) for each in models]

    exact = np.quantile(hazards(grid), [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    draws = draw_models(records, result, 1000, np.random.default_rng(0))
    assert np.quantile(hazards(draws), [0.05, 0.5, 0.95]) == pytest.approx(exact, rel=0.06)


def test_records_that_determine_nothing_are_refused_or_flagged():
    with pytest.raises(ValueError, match="at least one failure"):
        fit_lifetime(Records.of([10, 20], False))
    assert not fit_lifetime(Records.of([10, 20, 30], [False, False, True])).converged
