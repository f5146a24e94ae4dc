"""The three-state optimum beside nested quadrature, and thresholds for a large fleet.

`python -m benchmarks.policy [optimum] [fleet]`
"""

import math
import sys
from dataclasses import replace

import numpy as np
from scipy.integrate import quad

from benchmarks.measure import timed
from gridkeeper.models.hazard import ConditionModel, FailureModel, Lognormal, Units, Weibull
from gridkeeper.models.policy import ReplacementProblem, optimal_policy, unit_policies

FACTORS = (1.0, math.exp(2), math.exp(4))
REPLACEMENT_COST, CONSEQUENCE, FIRST_COST = 5, 25, 44.0335


def published_example(sojourn):
    conditions = ConditionModel(("good", "average", "watch"), FACTORS, (sojourn, sojourn))
    return ReplacementProblem(FailureModel(Weibull(2, 1), conditions), REPLACEMENT_COST, CONSEQUENCE)


def integral(function, start, end):
    """As loose a tolerance as still gives the published four decimals with a margin."""
    return quad(function, start, end, epsabs=1e-6, epsrel=1e-6)[0]


def nested_life_and_failures(shape, scale, t0, t1, t2):
    """Equations (10) and (11) of Wu and Ryan, with the integrals to infinity in closed form."""

    def stays(x):
        return math.exp(-((x / scale) ** shape))

    def density(x):
        return shape / scale * (x / scale) ** (shape - 1) * stays(x)

    def survives(t, s0, s1):
        first, second = min(t, s0) ** 2, min(t, s1) ** 2
        return math.exp(-first - FACTORS[1] * (second - first) - FACTORS[2] * (t * t - second))

    def life(end, s0, s1):
        pieces = [(0, min(s0, end)), (s0, min(s1, end)), (s1, end)]
        return sum(integral(lambda t: survives(t, s0, s1), start, stop) for start, stop in pieces if start < stop)

    def over_the_five_cases(value):
        def second_change_at(s1, end):
            return integral(lambda s0: value(end, s0, s1) * density(s0) * density(s1 - s0), 0, s1)

        return (
            value(t0, t0, t0) * stays(t0)
            + integral(lambda s0: value(s0, s0, s0) * density(s0), t1, t0)
            + integral(lambda s0: value(t1, s0, t1) * density(s0) * stays(t1 - s0), 0, t1)
            + integral(lambda s1: second_change_at(s1, s1), t2, t1)
            + integral(lambda s1: second_change_at(s1, t2), 0, t2)
        )

    return over_the_five_cases(life), over_the_five_cases(lambda *ages: 1 - survives(*ages))


def nested_optimum(shape, scale):
    cost = FIRST_COST
    while True:
        life, failures = nested_life_and_failures(shape, scale, *(cost / CONSEQUENCE / 2 / each for each in FACTORS))
        previous, cost = cost, (REPLACEMENT_COST + CONSEQUENCE * failures) / life
        if abs(cost - previous) < 1e-7 * cost:
            return cost


def optimum():
    print("sojourn             nested quadrature       gridkeeper            ratio")
    for shape, scale in ((1.5, 1.1077), (0.7, 0.79), (1, 1), (2, 1.1284)):
        theirs, their_seconds = timed(nested_optimum, shape, scale, repeats=2)
        ours, seconds = timed(optimal_policy, published_example(Weibull(shape, scale)), FIRST_COST, repeats=10)
        print(
            f"Weibull shape {shape:<5} {theirs:.5f} {their_seconds * 1e3:8.0f} ms    "
            f"{ours.policy.cost_per_year:.5f} {seconds * 1e3:6.1f} ms {their_seconds / seconds:8.0f}x"
        )


def fleet(size=40_000, per_call=4000):
    random = np.random.default_rng(1)
    multiplier = random.lognormal(0, 0.3, size)
    units = replace(
        Units.of_ages(random.uniform(0, 70, size), 3),
        acceleration=random.lognormal(0, 0.2, (size, 1)),
        hazard_multiplier=multiplier,
        successor_hazard_multiplier=multiplier,
    )
    consequence = random.lognormal(np.log(40_000), 0.7, size)
    parts = [slice(start, start + per_call) for start in range(0, size, per_call)]

    def solve(model):
        return [unit_policies(model, units.take(part), 18_000, consequence[part]) for part in parts]

    for label, lifetime, factors in (
        ("rising hazard", Weibull(3.5, 70), (1, 2, 6)),
        ("humped hazard, factors out of order", Lognormal(4.2, 0.5), (1, 6, 3)),
    ):
        model = FailureModel(
            lifetime, ConditionModel(("a", "b", "c"), factors, (Weibull(1.5, 25), Lognormal(2.3, 0.6)))
        )
        unit_policies(model, units.take(slice(2)), 18_000, 40_000)  # compiles
        print(f"{size:,} units, three conditions, {label}: {timed(solve, model)[1]:.1f} s on one core")


def main():
    parts = {"optimum": optimum, "fleet": fleet}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
