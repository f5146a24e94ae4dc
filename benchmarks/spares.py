"""Spare ordering: `python -m benchmarks.spares [exact] [gaps] [surface] [fleet] [large]`, or all of them."""

import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import isolated, timed
from benchmarks.spares_instances import (
    LOST_SALES_SETS,
    PUBLISHED_GAPS_PERCENT,
    REFERENCE_COSTS,
    gap_percent,
    lost_sales_paths,
    lost_sales_problem,
    transmission_fleet,
)
from gridkeeper.models.intervals import mean_with_interval
from gridkeeper.models.mapping import map_on_threads
from gridkeeper.models.spares import (
    order_up_to,
    sample_fleet_failures,
    simulate_spares,
    solve_lost_sales,
    study_spares,
    train_fixed_level,
    train_slopes,
    train_surface,
    train_tuned,
)
from tests.support import make_workspace, run_steps

_LARGE_CLASS = """
as_of = 2026-01-01
[classes.distribution]
hazard = { shape = 3.5, scale_years = 58 }
spares = { lead_time_months = 6, purchase_cost = 15000, holding_cost_per_year = 500 }
"""


@cache
def optimum(name):
    return timed(solve_lost_sales, **LOST_SALES_SETS[name])


def exact():
    solve_lost_sales(**LOST_SALES_SETS["A1"])
    for name in LOST_SALES_SETS:
        solution, seconds = optimum(name)
        reference = REFERENCE_COSTS.get(name)
        error = f"{100 * abs(solution.expected_cost / reference - 1):.5f}% off" if reference else "no reference"
        print(f"{name}: {solution.expected_cost:.3f} ({error}), {solution.states:,} states, {seconds:.2f} s")


def gaps():
    table = pd.DataFrame(map_on_threads(_gaps_of_set, list(LOST_SALES_SETS)[::-1])[::-1], index=list(LOST_SALES_SETS))
    for policy in ("plpre", "separable"):
        table[f"published {policy}"] = pd.Series(PUBLISHED_GAPS_PERCENT[policy])
    print("Cost above the optimum in %, on 50,000 fresh paths:")
    referenced = table.loc[list(REFERENCE_COSTS)]
    summary = {"mean": table.mean(), "worst": table.max(), "mean of the 17": referenced.mean()}
    print(pd.concat([table, pd.DataFrame(summary).T]).round(2).to_string())


def _gaps_of_set(name):
    instance = LOST_SALES_SETS[name]
    problem, training = lost_sales_problem(instance), lost_sales_paths(instance, 2000, seed=1)
    policies = {
        "tuned": train_tuned(problem, training),
        "fixed_level": train_fixed_level(problem, training, 0.02),
        "plpre": train_slopes(problem, training, aggregate=True),
        "separable": train_slopes(problem, training, aggregate=False),
    }
    evaluation, least = lost_sales_paths(instance, 50_000, seed=2), optimum(name)[0].expected_cost
    found = {policy: gap_percent(instance, policies[policy], evaluation, least) for policy in policies}
    return {"± tuned": found["tuned"][1], **{policy: gap for policy, (gap, _) in found.items()}}


def surface():
    published = PUBLISHED_GAPS_PERCENT["two_dimensional"]
    for name, (gap, seconds) in zip(published, map_on_threads(_surface_of_set, list(published)), strict=True):
        print(f"{name}: two_dimensional is {gap:.2f}% above (published {published[name]}%), trained in {seconds:.1f} s")


def _surface_of_set(name):
    instance = LOST_SALES_SETS[name]
    training = lost_sales_paths(instance, 4000, seed=1)
    policy, seconds = timed(train_surface, lost_sales_problem(instance), training, iterations=4000)
    return gap_percent(instance, policy, lost_sales_paths(instance, 50_000, seed=2), optimum(name)[0].expected_cost)[
        0
    ], seconds


def fleet():
    (problem, (training, validation, evaluation), study), seconds = timed(_study_fleet)
    print(f"182 units, 200 periods: sampled, trained and judged in {seconds:.1f} s; {study.selected} is selected")
    # The peers also get the parameter that suits them best, chosen on the validation paths.
    levels = {level: order_up_to(np.full(201, level), np.full(201, np.inf)) for level in range(4, 24)}
    multipliers = {
        multiplier: train_slopes(problem, training, aggregate=True, congestion_multiplier=multiplier)
        for multiplier in (1, 3, 5, 8, 12, 20)
    }
    outcomes = dict(study.outcomes)
    for label, policies in (("best fixed level", levels), ("plpre at its best multiplier", multipliers)):
        costs = {value: simulate_spares(problem, each, validation).cost.mean() for value, each in policies.items()}
        best = min(costs, key=costs.get)
        outcomes[f"{label} ({best})"] = simulate_spares(problem, policies[best], evaluation)
    for name, outcome in outcomes.items():
        extra, lower, upper = mean_with_interval(outcome.cost - outcomes["tuned"].cost)
        print(
            f"{name}: {outcome.cost.mean():.1f} = {outcome.purchase_cost.mean():.1f} purchase + "
            f"{outcome.congestion_cost.mean():.1f} congestion + {outcome.holding_cost.mean():.1f} holding; "
            f"{extra:.1f} [{lower:.1f}, {upper:.1f}] above tuned; mean stock {outcome.mean_stock.mean():.1f}, "
            f"short in {outcome.shortage_frequency.mean():.1%}"
        )


def _study_fleet():
    banked, problem = transmission_fleet()
    paths = [
        sample_fleet_failures(banked, period_years=0.25, periods=200, paths=count, seed=seed)
        for seed, count in enumerate((2000, 1000, 1000))
    ]
    return problem, paths, study_spares(problem, *paths, mapper=map_on_threads)


def large():
    for units in (4000, 40_000):
        stage_seconds, _, memory_mb = isolated(_run_large_class, units)
        print(f"one class of {units:,} units: the stage takes {stage_seconds:.1f} s, the run {memory_mb:.0f} MB")


def _run_large_class(units):
    random = np.random.default_rng(1)
    assets = {
        "asset_id": [f"T{number}" for number in range(units)],
        "asset_class": "distribution",
        "installed_on": [f"{year}-06-01" for year in random.integers(1965, 2025, units)],
        "congestion_cost_per_year": random.lognormal(10, 1, units),
    }
    with tempfile.TemporaryDirectory() as folder:
        summary = run_steps(make_workspace(Path(folder), _LARGE_CLASS, assets=assets), name="large", only=["spares"])
    return next(stage.seconds for stage in summary.manifest.stages if stage.name == "spares")


def main():
    parts = {part.__name__: part for part in (exact, gaps, surface, fleet, large)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
