"""The published test problems for spares, and a synthetic fleet of the size of the published study."""

import numpy as np

from gridkeeper.models.hazard import ConditionModel, FailureModel, Units, Weibull
from gridkeeper.models.spares import BankedFleet, SparesProblem, sample_constant_failures, simulate_spares

# Units, holding cost, discount factor, and the initial stock at lead times of 2, 4, 6 and 8 periods.
_FAMILIES = {
    "A": (10, 0.5, 0.9, (6, 11, 12, 12)),
    "B": (20, 2.0, 0.9, (10, 14, 15, 32)),
    "C": (5, 0.1, 0.98465, (2, 4, 6, 8)),
    "D": (20, 0.1, 0.98465, (12, 18, 24, 33)),
    "E": (10, 0.1, 0.98465, (6, 12, 16, 19)),
}
LOST_SALES_SETS = {
    f"{family}{number}": {
        "lead_time": 2 * number,
        "units": units,
        "failure_probability": 0.2,
        "purchase_cost": 5,
        "holding_cost": holding_cost,
        "shortage_cost": 20,
        "discount": discount,
        "periods": 40,
        "initial_stock": stock,
    }
    for family, (units, holding_cost, discount, stocks) in _FAMILIES.items()
    for number, stock in enumerate(stocks, 1)
}


def _by_set(**families):
    return {f"{family}{number}": each for family, row in families.items() for number, each in enumerate(row, 1)}


REFERENCE_COSTS = _by_set(
    A=(123.136, 126.743, 146.580, 174.993),
    B=(281.517, 333.914, 405.286),
    C=(174.784, 178.068, 177.738, 175.480),
    D=(604.863, 613.568),
    E=(313.569, 301.878, 297.872, 298.362),
)
"""From an independent backward recursion."""
PUBLISHED_GAPS_PERCENT = {
    "plpre": _by_set(
        A=(-0.1, 1.5, 4.1, 3.4), B=(0.7, 2.9, 3.2), C=(-0.2, 0.9, 1.9, 3.0), D=(1.3, 2.8), E=(1.1, 0.7, 0.7, 1.6)
    ),
    "separable": _by_set(
        A=(9.9, 5.7, 4.8, 2.4), B=(8, 1.7, 1), C=(18.3, 11.7, 10.3, 7.7), D=(15.8, 12.5), E=(16.2, 12.6, 11.5, 6.3)
    ),
    "two_dimensional": _by_set(A=(2.5,), B=(1.5,), C=(3.0,), D=(1.5,), E=(1.8,)),
}


def lost_sales_problem(instance):
    costs = np.full(instance["units"], instance["shortage_cost"])
    terms = (instance["lead_time"], instance["purchase_cost"], instance["holding_cost"], costs, instance["discount"])
    return SparesProblem(*terms, deliveries=(instance["initial_stock"],), lost_sales=True)


def lost_sales_paths(instance, paths, seed):
    return sample_constant_failures(
        instance["units"], instance["failure_probability"], periods=instance["periods"], paths=paths, seed=seed
    )


def gap_percent(instance, policy, paths, optimal_cost):
    """A policy's cost above the optimum, and its 95% margin. Discounted failures, of known mean, take out noise."""
    weights = instance["discount"] ** np.arange(instance["periods"])
    failures = np.diff(np.concatenate([[0], np.cumsum(weights[paths.period])])[paths.starts])
    surprise = failures - weights.sum() * instance["units"] * instance["failure_probability"]
    costs = simulate_spares(lost_sales_problem(instance), policy, paths).cost
    gaps = 100 * ((costs - np.polyfit(surprise, costs, 1)[0] * surprise) / optimal_cost - 1)
    return gaps.mean(), 1.96 * gaps.std() / np.sqrt(len(gaps))


def transmission_fleet(seed=1):
    """182 synthetic units in 71 banks at 42 sites, half of them over 30 years old; money in millions, by quarters."""
    random = np.random.default_rng(seed)
    sizes = random.permutation([3] * 55 + [2] + [1] * 15)
    site = np.concatenate([np.arange(42), random.choice(42, len(sizes) - 42, replace=False)])
    bank = np.repeat(np.arange(len(sizes)), sizes)
    age_years = np.where(random.random(len(sizes)) < 0.5, random.uniform(30, 42, 71), random.uniform(1, 30, 71))
    conditions = ConditionModel(("good", "average", "watch"), (1.0, 2.0, 5.0), (Weibull(2, 35), Weibull(2, 20)))
    fleet = BankedFleet(FailureModel(Weibull(3.5, 65), conditions), Units.of_ages(age_years[bank], 3), bank)
    congestion_costs = random.permutation(np.geomspace(0.25, 50, 42))[site]
    return fleet, SparesProblem(6, 5.0, 0.075, congestion_costs, 0.98465, deliveries=(5,))
