"""Lives with known parameters, drawn without the code under test."""

import numpy as np

from gridkeeper.models.hazard import (
    ConditionModel,
    FailureModel,
    Log,
    Lognormal,
    Records,
    Regression,
    Specification,
    Weibull,
    fit_candidates,
)
from tests.support import CHECKOUT

PEER = CHECKOUT / "benchmarks" / "_hazard_peer.py"
EFFECTS = {"coastal": 0.6, "load": -0.3}
STATES = ("good", "average", "watch")
GRADED = FailureModel(Weibull(2.5, 90), ConditionModel(STATES, (1, 2.5, 7), (Weibull(1.8, 28), Lognormal(2.6, 0.6))))


def truncated_lives(count, random, with_covariates=False):
    """Weibull(3.5, 70) lives that were watched for up to 30 years, if they lasted until then."""
    covariates = (
        {"coastal": (random.random(count) < 0.3) * 1.0, "load": random.normal(size=count)} if with_covariates else {}
    )
    multiplier = np.exp(sum(EFFECTS[name] * values for name, values in covariates.items()))
    until = random.uniform(1, 90, count)
    entry = (until - 30).clip(0)
    life = 70 * ((entry / 70) ** 3.5 + random.exponential(size=count) / multiplier) ** (1 / 3.5)
    return {"age": np.minimum(life, until), "failed": life < until, "entry": entry, **covariates}


def repaired_units(count, random, variance, shape=2.0, scale_years=25.0, factors=1.0):
    """Cables of up to 2 km with a gamma frailty, watched for up to 30 years; and each one's true frailty."""
    until = random.uniform(1, 60, count)
    entry, km, coastal = (until - 30).clip(0), random.uniform(0.1, 2, count), (random.random(count) < 0.3) * 1.0
    frailty = random.gamma(1 / variance, variance, count) if variance else np.ones(count)
    first, last = (entry / scale_years) ** shape, (until / scale_years) ** shape
    unit = np.repeat(
        np.arange(count), random.poisson(factors * frailty * km * np.exp(EFFECTS["coastal"] * coastal) * (last - first))
    )
    ages = (scale_years * random.uniform(first[unit], last[unit]) ** (1 / shape)).clip(entry[unit], until[unit])
    records = Records.of(
        until, False, entry, covariates={"coastal": coastal}, repairs=Log.of(unit, ages), multiplier=km
    )
    return records, frailty


def changes_and_life(model, count, random):
    """The ages at which each unit worsens, and fails, under a Weibull curve."""
    stays = [
        random.lognormal(each.mu, each.sigma, count)
        if each.family == "lognormal"
        else each.scale_years * random.weibull(getattr(each, "shape", 1), count)
        for each in model.conditions.sojourns
    ]
    changes = np.cumsum(stays, axis=0).T
    shape, scale = model.lifetime.shape, model.lifetime.scale_years
    life = np.full(count, np.inf)
    for begins, ends, factor in zip([0, *changes.T], [*changes.T, np.inf], model.conditions.factors, strict=True):
        due = scale * ((begins / scale) ** shape + random.exponential(size=count) / factor) ** (1 / shape)
        life = np.where(np.isinf(life) & (due < ends), due, life)
    return changes, life


def inspected_lives(model, count, random, interval_years=5.0):
    """Records of the last 30 years, with inspections in the last 20 for nine units in ten."""
    changes, life = changes_and_life(model, count, random)
    until = random.uniform(1, 70, count)
    entry = (until - 30).clip(0)
    changes, life, until, entry = (each[life > entry] for each in (changes, life, until, entry))
    age = np.minimum(life, until)
    visits = until[:, None] - np.arange(0, 20, interval_years) - random.uniform(0, interval_years, (len(age), 1))
    made = (visits > 0) & (visits < age[:, None]) & (random.random((len(age), 1)) < 0.9)
    states = (visits[:, :, None] > changes[:, None, :]).sum(axis=2)
    return Records.of(age, life < until, entry, inspections=Log.of(np.nonzero(made)[0], visits[made], states[made]))


def fit_all(records, like, sojourn_families=None):
    """Every parameter from scratch; `like` gives only the states and families."""
    states, sojourns = like.conditions.states, like.conditions.sojourns
    blank = ConditionModel(states, (1.0,) * len(states), (Weibull(1, 1),) * len(sojourns))
    start = Regression(FailureModel(Weibull(1, 1), blank, like.repaired))
    families = sojourn_families or tuple((each.family,) for each in sojourns)
    return fit_candidates(records, Specification(start, ("weibull",), True, families))[0].fit


def coverage_of_condition_fits(fleets, units):
    truth, covered = Regression(GRADED).values(), {}
    for seed in range(fleets):
        result = fit_all(inspected_lives(GRADED, units, np.random.default_rng(seed)), GRADED)
        for key in result.free:
            found = result.estimate(key[1], key[0])
            covered.setdefault(key, []).append(result.converged and found.lower <= truth[key] <= found.upper)
    return {key: np.mean(hits) for key, hits in covered.items()}
