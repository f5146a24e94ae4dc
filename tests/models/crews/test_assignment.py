import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linear_sum_assignment

from gridkeeper.models.crews.assignment import best_assignment
from gridkeeper.models.solver import solve


def efficiencies(random, incidents, crews):
    minutes = random.uniform(0, 90, (incidents, crews)) + random.uniform(30, 300, (incidents, 1))
    return random.lognormal(5, 1, (incidents, 1)) / minutes * (random.random((incidents, crews)) < 0.8)


def pyomo_optimum(weight, needed, specialists):
    """The thesis's integer program, and at least one specialist on every incident that is worked on."""
    incidents, crews = map(range, weight.shape)
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(incidents, crews, domain=pyo.Binary)
    z = model.z = pyo.Var(incidents, domain=pyo.Binary)
    model.efficiency = pyo.Objective(expr=sum(weight[j, i] * x[j, i] for j, i in x), sense=pyo.maximize)
    model.one_job = pyo.Constraint(crews, rule=lambda _, i: sum(x[j, i] for j in incidents) <= 1)
    model.staffed = pyo.Constraint(incidents, rule=lambda _, j: sum(x[j, i] for i in crews) == int(needed[j]) * z[j])
    model.led = pyo.Constraint(incidents, rule=lambda _, j: sum(x[j, i] for i in range(specialists)) >= z[j])
    for j, i in np.argwhere(weight == 0):
        x[j, i].fix(0)
    return solve(model).objective


@pytest.mark.parametrize("seed", range(25))
def test_two_crew_jobs_match_the_integer_program(seed):
    random = np.random.default_rng(seed)
    incidents, crews = random.integers(1, 13, 2)
    weight, needed = efficiencies(random, incidents, crews), random.integers(1, 3, incidents)
    incident_of = best_assignment(weight, needed)
    sent = np.flatnonzero(incident_of >= 0)
    assert np.isin(np.bincount(incident_of[sent], minlength=incidents) / needed, (0, 1)).all()
    assert (weight[incident_of[sent], sent] > 0).all()
    assert weight[incident_of[sent], sent].sum() == pytest.approx(pyomo_optimum(weight, needed, crews), rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_few_specialists_among_many_helpers_match_it_too(seed):
    random = np.random.default_rng(seed)
    weight, needed, specialists = efficiencies(random, 16, 15), 1 + (random.random(16) < 0.8), 3 + seed % 5
    incident_of = best_assignment(weight, needed, np.arange(15) < specialists)
    worth = weight[incident_of, np.arange(15)][incident_of >= 0].sum()
    assert worth == pytest.approx(pyomo_optimum(weight, needed, specialists), rel=1e-7)


@pytest.mark.parametrize("crews", [1, 2, 3, 5])
def test_a_long_backlog_of_two_crew_jobs_is_solved_too(crews):
    random = np.random.default_rng(crews)
    weight, needed = efficiencies(random, 120, crews), 1 + (random.random(120) < 0.95)
    incident_of = best_assignment(weight, needed)
    worth = weight[incident_of, np.arange(crews)][incident_of >= 0].sum()
    assert worth == pytest.approx(pyomo_optimum(weight, needed, crews), rel=1e-7)


def test_single_crew_jobs_match_scipy():
    random = np.random.default_rng(0)
    for incidents, crews in random.integers(1, 40, (200, 2)):
        weight = efficiencies(random, incidents, crews).round(incidents % 4)
        incident_of = best_assignment(weight, np.ones(incidents))
        worth = weight[incident_of, np.arange(crews)][incident_of >= 0].sum()
        assert worth == pytest.approx(weight[linear_sum_assignment(weight, maximize=True)].sum())


def test_one_crew_is_not_sent_to_a_job_for_two():
    assert list(best_assignment([[100], [1]], [2, 1])) == [1]
    with pytest.raises(ValueError, match="1 or 2"):
        best_assignment([[1]], [3])
