from dataclasses import replace

import numpy as np
import pytest

from gridkeeper.models.actions import LABOUR, MAINTAIN, REFURBISH, REPLACE
from gridkeeper.models.hazard import (
    ConditionModel,
    Exponential,
    FailureModel,
    Lognormal,
    Stratum,
    Units,
    Weibull,
    forecast_failures,
)
from gridkeeper.models.investment import (
    DrawnHazard,
    InvestmentClass,
    InvestmentProblem,
    PublishedPlan,
    YearlyLimit,
    doubt,
    study_investment,
)
from gridkeeper.models.investment.problem import NEVER
from gridkeeper.models.investment.projection import Projector
from tests.models.investment import reference

YEARS, RATE = 30, 0.04
CONDITIONS = ConditionModel(("good", "fair", "poor"), (1, 2, 5), (Weibull(1.8, 22), Lognormal(2.4, 0.5)))
NOTHING = [YearlyLimit.level(0)]


def varied_class(model, count, seed, **costs):
    random = np.random.default_rng(seed)
    age, states = random.uniform(0, 45, count), len(model.conditions.states)
    speed, multiplier = random.lognormal(0, 0.15, (2, count))
    units = Units(
        age,
        age * speed,
        speed[:, None] * 1.02 ** np.arange(6),
        multiplier * random.lognormal(0, 0.3, count),
        multiplier,
        random.dirichlet(np.ones(states), count),
        np.tile(0.2 * age[:, None], states),
        (age > 30) * len(model.strata),
    )
    consequence = 45_000 * random.lognormal(0, 0.5, count)
    of_class = InvestmentClass.of(model, units, consequence=consequence, **costs)
    return replace(
        of_class,
        consequence=consequence[:, None] * 1.04 ** np.arange(10),
        customer_min=random.uniform(0, 5000, count),
        job_labour_hours=np.tile([0.0, 6, 40, 20], (count, 1)),
        years_since_maintenance=np.minimum(age, random.uniform(0, 8, count)),
    )


@pytest.fixture(scope="module")
def problem():
    """Transformers with conditions and all three jobs, and cables of two generations that are repaired."""
    worn = FailureModel(Weibull(3.5, 45), CONDITIONS, False, 0.6, 1.01)
    repaired = FailureModel(Weibull(2, 50), repaired=True, strata=(Stratum("paper", Weibull(2.6, 35)),))
    upkeep = {"maintenance_cost": 1500, "refurbishment_cost": 6500, "refurbishment_years": 15}
    classes = [
        varied_class(worn, 24, 1, replacement_cost=18_000, **upkeep),
        varied_class(repaired, 8, 2, replacement_cost=50_000),
    ]
    jobs = [
        (0, 0, REPLACE),
        (3, 0.25, MAINTAIN),
        (3, 2.75, REPLACE),
        (5, 1.5, REFURBISH),
        (7, 3.25, MAINTAIN),
        (25, 1, REPLACE),
    ]
    unit, after_years, action = map(np.array, zip(*jobs, strict=True))
    limits = [YearlyLimit.level(25_000), YearlyLimit(np.array([40.0]), LABOUR)]
    return InvestmentProblem(classes, RATE, YEARS, PublishedPlan(4, unit, after_years, action), limits)


@pytest.fixture(scope="module")
def study(problem):
    return study_investment(problem)


def assert_agrees(tallies, simulated, job_cost=0):
    """In each decade, within four standard errors; the work also within one whole job of that cost."""
    for name, paths in simulated.items():
        ours, theirs = tallies[name].reshape(3, 10).sum(axis=1), paths.reshape(-1, 3, 10).sum(axis=2)
        margin = {"spend": job_cost, "replacements": job_cost > 0}.get(name, 0) + 1e-6
        error = theirs.std(axis=0) / np.sqrt(len(theirs))
        assert (abs(ours - theirs.mean(axis=0)) <= 4 * error + margin).all(), (name, ours, theirs.mean(0))


@pytest.mark.parametrize("lifetime", [Weibull(3.5, 58), Weibull(0.8, 90), Lognormal(3.6, 0.4)])
@pytest.mark.parametrize("repaired", [False, True])
def test_run_to_failure_is_the_renewal_equation(lifetime, repaired):
    fleet = varied_class(FailureModel(lifetime, CONDITIONS, repaired), 20, 3)
    steady = replace(fleet.units, acceleration=fleet.successor_acceleration[:, None])
    failures = Projector([replace(fleet, units=steady)], RATE).project(YEARS, NOTHING).total("expected_failures")
    assert failures == pytest.approx(forecast_failures(fleet.model, steady, YEARS), rel=2e-3)


def test_run_to_failure_settles_at_one_failure_per_mean_life():
    fleet = InvestmentClass.of(FailureModel(Weibull(2, 12)), Units.of_ages([0.0]), consequence=1)
    last = Projector([fleet], RATE).project(60, NOTHING).total("expected_failures")[-1]
    assert last == pytest.approx(1 / Weibull(2, 12).mean_years, rel=1e-3)


@pytest.mark.parametrize("scenario", ["run_to_failure", "current_budget", "hold_risk", "least_cost"])
def test_each_scenario_agrees_with_single_units_that_get_the_same_jobs(problem, study, scenario):
    options = {
        "run_to_failure": {"limits": NOTHING},
        "current_budget": {"limits": problem.limits, "with_plan": True},
        "hold_risk": {"limits": [YearlyLimit.level(study.scenarios.level.per_year)], "target": "risk"},
        "least_cost": {},
    }[scenario]
    chosen = Projector(problem.classes, RATE, problem.plan, YEARS + 10).project(
        YEARS, recorded_cohorts=YEARS + 2, **options
    )
    tallies, plan, first = study.scenarios.by_name()[scenario].tallies, problem.plan, 0
    if scenario == "least_cost":
        assert set(chosen.actions[:, 0].ravel()) >= {MAINTAIN, REPLACE, REFURBISH}
        assert set(chosen.actions[:, 2:].ravel()) >= {MAINTAIN, REFURBISH}, "of successors"
    for number, of_class in enumerate(problem.classes):
        own = slice(first, first + len(of_class))
        jobs = list(zip(plan.unit - first, plan.after_years, plan.action, strict=True)) * ("with_plan" in options)
        decide = reference.as_recorded(chosen.actions[own], chosen.shares[own])
        assert_agrees(tallies[number], reference.simulate(of_class, YEARS, decide, 1000, number, jobs))
        first = own.stop


def test_each_scenario_agrees_with_a_utility_that_replaces_whole_units_oldest_first():
    """The simulation takes its own decisions, from the classic optimum and a hard limit."""
    lifetime, price = Weibull(3.5, 55), 18_000
    units = Units.of_ages(np.random.default_rng(4).triangular(0, 30, 50, 500))
    fleet = InvestmentClass.of(FailureModel(lifetime), units, consequence=50_000, replacement_cost=price)
    scenarios = study_investment(InvestmentProblem([fleet], RATE, limits=[YearlyLimit.level(7 * price)])).scenarios
    best_age = reference.best_replacement_age(lifetime, 50_000, price, RATE)
    for projection, decide in (
        (scenarios.run_to_failure, reference.oldest_first(0, 0)),
        (scenarios.current_budget, reference.oldest_first(best_age - 0.5, 7)),
        (scenarios.level.projection, reference.oldest_first(0, scenarios.level.per_year / price)),
        (scenarios.least_cost, reference.oldest_first(best_age - 0.5, np.inf)),
    ):
        assert_agrees(projection.tallies[0], reference.simulate(fleet, YEARS, decide, 60, 5, steps=2), price)


@pytest.mark.parametrize("discount_rate", [0, 0.04, 0.08])
def test_a_unit_is_due_at_the_classic_optimum(discount_rate):
    lifetime, consequences = Weibull(3, 50), [20_000, 60_000, 400_000]
    fleet = InvestmentClass.of(
        FailureModel(lifetime), Units.of_ages([10.0] * 3), consequence=consequences, replacement_cost=18_000
    )
    best = [reference.best_replacement_age(lifetime, each, 18_000, discount_rate) for each in consequences]
    due = Projector([fleet], discount_rate).due_years
    assert due[:, 0] + 10.5 == pytest.approx(best, abs=0.55)
    assert due[:, 1] == pytest.approx(best, abs=0.55)


@pytest.mark.parametrize("lifetime", [Exponential(30), Weibull(0.7, 30)])
def test_a_unit_that_does_not_wear_out_is_never_replaced(lifetime):
    fleet = InvestmentClass.of(
        FailureModel(lifetime), Units.of_ages([0.1, 5, 60]), consequence=1e6, replacement_cost=1000
    )
    study = study_investment(InvestmentProblem([fleet], RATE))
    assert study.scenarios.least_cost.total("spend").sum() == study.scenarios.level.per_year == 0
    assert np.isnan([study.replacement_years, study.successor_replacement_ages]).all()
    assert study_investment(InvestmentProblem([fleet], RATE, target=1000)).scenarios.level.per_year == np.inf


def test_the_level_budget_is_the_least_and_close_to_the_exact_optimum():
    random, lifetime = np.random.default_rng(0), Weibull(3, 65)
    ages, (consequence, price) = random.uniform(0, 55, 10), [[40_000], [18_000]] * random.lognormal(0, 0.4, (2, 10))
    fleet = InvestmentClass.of(
        FailureModel(lifetime), Units.of_ages(ages), consequence=consequence, replacement_cost=price
    )
    scenarios = study_investment(InvestmentProblem([fleet], RATE)).scenarios
    budget, ceiling = scenarios.level.per_year, scenarios.ceiling
    less = Projector([fleet], RATE).project(YEARS, [YearlyLimit.level(0.99 * budget)], target="risk")
    assert ceiling.worst(scenarios.level.projection) <= ceiling.value < ceiling.worst(less)
    assert 0.998 < budget / reference.least_level_budget(lifetime, ages, consequence, price, YEARS, ceiling.value) < 1.1


def test_limits_are_kept_and_no_year_depends_on_where_the_outlook_ends(problem, study):
    current = study.scenarios.current_budget
    assert current.total("spend")[:4].sum() == 0
    assert current.total("spend").max() == pytest.approx(25_000)
    assert current.total("labour_hours").max() == pytest.approx(40)
    shorter = study_investment(replace(problem, years=12)).scenarios
    assert (shorter.current_budget.tallies == current.tallies[:, :12]).all()
    assert (shorter.least_cost.tallies == study.scenarios.least_cost.tallies[:, :12]).all()


def test_no_other_scenario_costs_less_in_the_long_run(problem):
    fleet, discount = Projector(problem.classes, 0.08), 1.08 ** -np.arange(70.0)
    bare = [
        replace(each, job_cost=np.where(np.arange(4) == REPLACE, each.job_cost, np.nan)) for each in problem.classes
    ]

    def cost(projection):
        return (projection.total("spend") + projection.total("failure_cost")) @ discount

    others = [fleet.project(70, [YearlyLimit.level(budget)], target="risk") for budget in (0, 20_000, 40_000, 80_000)]
    others += [fleet.project(70, problem.limits), Projector(bare, 0.08).project(70)]
    assert cost(fleet.project(70)) < min(map(cost, others))


def test_work_without_a_budget_gives_way_to_replacement(problem):
    closed = [YearlyLimit(np.zeros(1), action=action) for action in (MAINTAIN, REFURBISH)]
    fleet = problem.classes[0]
    bare = replace(fleet, job_cost=np.where(np.arange(4) == REPLACE, fleet.job_cost, np.nan))
    limited, plain = Projector([fleet], RATE).project(YEARS, closed), Projector([bare], RATE).project(YEARS)
    assert limited.total("maintenance_jobs").sum() == limited.total("refurbishments").sum() == 0
    assert limited.total("risk").sum() == pytest.approx(plain.total("risk").sum(), rel=0.08)


def test_required_work_comes_first_and_a_large_job_is_saved_up_for():
    model, units = FailureModel(Weibull(3.5, 60)), Units.of_ages([5.0, 70])
    fleet = InvestmentClass.of(model, units, consequence=90_000, replacement_cost=[30_000, 9000])
    fleet = replace(fleet, required_year=np.array([0, NEVER]))
    study = study_investment(InvestmentProblem([fleet], RATE, limits=[YearlyLimit.level(10_000)]))
    assert study.replacement_years.tolist() == [1.5, 3.5]
    assert study.scenarios.current_budget.total("replacements")[:2] == pytest.approx(1 / 3)


def test_a_sample_of_a_large_fleet_gives_the_interval_of_the_whole(monkeypatch):
    fleet = varied_class(FailureModel(Weibull(3.5, 60)), 600, 6, replacement_cost=18_000)
    draws = [[DrawnHazard(FailureModel(Weibull(3.5, scale)), np.ones(600), np.ones(600)) for scale in (54, 60, 66)]]
    problem = InvestmentProblem(
        [fleet], RATE, 20, target=0.8 * study_investment(InvestmentProblem([fleet], RATE, 1)).scenarios.ceiling.value
    )
    whole = study_investment(problem, draws)
    monkeypatch.setattr(doubt, "_SAMPLED_UNITS", 200)
    sampled = study_investment(problem, draws)
    assert whole.doubt.level_budgets[0] > 1.1 * whole.scenarios.level.per_year > 1.2 * whole.doubt.level_budgets[2]
    assert sampled.doubt.level_budgets == pytest.approx(whole.doubt.level_budgets, rel=0.05)
    risks = [each.doubt.tallies["run_to_failure"]["risk"] for each in (sampled, whole)]
    assert risks[0] == pytest.approx(risks[1], rel=0.03)
