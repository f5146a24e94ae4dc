"""The schedule on synthetic fleets: 48 months, a yearly budget and monthly labour, both binding.

`python -m benchmarks.schedule [small] [large] [rules] [peer]` runs some of the parts.
"""

import sys
import time
from dataclasses import replace

import highspy
import numpy as np
from scipy import sparse

from benchmarks.measure import isolated, timed
from gridkeeper.models.hazard import ConditionModel, FailureModel, Lognormal, Units, Weibull
from gridkeeper.models.mapping import map_on_threads
from gridkeeper.models.schedule import (
    LABOUR,
    MONEY,
    REPLACE,
    AssetGroup,
    Effort,
    Evaluator,
    Horizon,
    Limits,
    MethodOptions,
    Problem,
    Refurbishment,
    Rules,
    Stability,
)
from gridkeeper.models.schedule.commitments import with_replacements
from gridkeeper.models.schedule.practice import Levelling, Practice, decide_in_practice
from gridkeeper.models.schedule.selection import Selection

PARTS = ("small", "large", "rules", "peer")
MONTHS = 48
POWER_UNITS = 28
LARGE = 40_000
PEER_SECONDS = 90


def synthetic_units(random, count):
    age = random.triangular(1, 45, 68, count)
    acceleration = random.lognormal(0, 0.15, count)
    state = np.minimum((age / 30 * random.uniform(0.3, 1.3, count)).astype(int), 2)
    multiplier = random.lognormal(0, 0.2, count)
    growth = acceleration[:, None] * 1.01 ** np.arange(10)
    spent = np.tile((age * random.uniform(0, 0.4, count))[:, None], 3)
    return Units(age, age * acceleration, growth, multiplier, multiplier, np.eye(3)[state], spent)


def synthetic_fleet(count, seed=1):
    """Distribution transformers and a few power transformers, whose replacement takes most of a small year's budget."""
    random = np.random.default_rng(seed)
    conditions = ConditionModel(("good", "average", "watch"), (1, 2, 6), (Weibull(1.5, 25), Lognormal(2.3, 0.6)))
    groups = []
    for units, scale_years, consequence, costs in (
        (count - POWER_UNITS, 80, 40_000, (18_000, 600, 40, 6)),
        (POWER_UNITS, 95, 900_000, (550_000, 9_000, 400, 80)),
    ):
        groups.append(
            AssetGroup.of(
                FailureModel(Weibull(3.5, scale_years), conditions, False, 0.7, 1.01),
                synthetic_units(random, units),
                consequence=consequence * random.lognormal(0, 0.4, units),
                replacement_cost=costs[0],
                maintenance_cost=costs[1],
                replacement_labour_hours=costs[2],
                maintenance_labour_hours=costs[3],
                years_since_maintenance=random.uniform(0, 10, units),
            )
        )
    yearly = [(MONEY, first, first + 11, 600_000 + 800 * count) for first in range(0, MONTHS, 12)]
    monthly = [(LABOUR, month, month, 400 + count // 4) for month in range(MONTHS)]
    return groups, Limits.of(MONTHS, *yearly, *monthly)


def prepare(count, seed=1):
    groups, limits = synthetic_fleet(count, seed)
    return Problem.of(Evaluator(groups, Horizon(MONTHS, 0.04), map_on_threads), limits)


def gap_of(problem, cost, bound):
    """As a share of the saving over doing nothing."""
    return (cost - bound) / (problem.evaluator.fleet_costs(problem.committed).sum() - cost)


def prepare_with_rules(count, seed):
    """Sites of three units, whose power transformers back each other up in pairs; one unit in fifty is too small."""
    (distribution, power), limits = synthetic_fleet(count, seed)
    random, month = np.random.default_rng(seed), np.arange(MONTHS)
    groups = [
        replace(
            distribution,
            refurbishment=Refurbishment(7000, 15, 24),
            overheads=random.uniform(0, 400, (len(distribution), 1)),
        ),
        replace(power, later_consequences=power.consequence[:, None] * 1.05 ** np.arange(1, 10)),
    ]
    evaluator = Evaluator(
        groups, Horizon(MONTHS, 0.04), map_on_threads, site=np.arange(count) // 3, site_visit_cost=400
    )
    is_open = ~np.isin(month % 12, [11, 0, 1])
    rules = replace(Rules.without_commitments(groups, MONTHS), min_job_saving=50)
    rules.allowed[:, :, ~is_open] = rules.allowed[:, REPLACE, :6] = False
    maintenance = evaluator.job_use[:, MONEY] * [0, 1, 0, 0]
    limits = limits.plus(maintenance, month // 12 == np.arange(4)[:, None], 10_000 + 20 * count, MONEY)
    small = np.arange(0, len(distribution), 50)
    due, unplanned = 12 * random.integers(1, 4, len(small)), np.full(len(small), np.nan)
    committed, rules = with_replacements(
        evaluator.empty_plan(), rules, evaluator.job_use, limits, small, due, unplanned
    )
    pairs = np.arange(len(distribution), count).reshape(-1, 2)
    return Problem.of(evaluator, limits, rules, committed), Practice(
        Levelling(1.5, month // 12, is_open & (month >= 6)), pairs
    )


def plan(count, seed, with_rules):
    if with_rules:
        (problem, practice), preparing = timed(prepare_with_rules, count, seed)
    else:
        (problem, preparing), practice = timed(prepare, count, seed), Practice()
    (decision, _), solving = timed(decide_in_practice, problem, practice, MethodOptions(), Stability())
    problem, optimum = decision.comparison.problem, decision.comparison.optimum
    assert problem.admits(optimum.plan)
    savings = ", ".join(
        f"{method} {problem.evaluator.fleet_costs(other).sum() - optimum.cost:,.0f}"
        + ("" if problem.admits(other) else " (which breaks the limits)")
        for method, other in decision.comparison.others.items()
    )
    return (
        f"{count:,} assets{' with every rule' * with_rules}, seed {seed}: "
        f"gap {gap_of(problem, optimum.cost, optimum.bound):.4%}; "
        f"{preparing:.1f} s to price the plans and keep {len(problem.enumeration.candidates):,}, "
        f"{solving:.1f} s for all five methods; {np.count_nonzero(optimum.plan):,} jobs\n  saves on {savings}"
    )


def highs_directly(problem, gap):
    """A binary per candidate, to the same gap, from the same start. Returns the cost and the bound."""
    candidates, limits = problem.enumeration.candidates, problem.limits
    count, idle = len(candidates), problem.evaluator.costs(problem.committed)
    selection = Selection(candidates, problem.evaluator.job_use, limits)
    use = sparse.hstack([sparse.csc_array(selection.use(part).T) for part in np.array_split(np.arange(count), 20)])
    matrix = sparse.vstack([use, sparse.csc_array((np.ones(count), (candidates.asset, np.arange(count))))], "csc")
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = candidates.cost - idle[candidates.asset]
    model.col_lower_, model.col_upper_ = np.zeros(count), np.ones(count)
    model.row_lower_ = np.concatenate([np.full(len(limits), -np.inf), np.ones(len(idle))])
    model.row_upper_ = np.concatenate([limits.capacity, np.ones(len(idle))])
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    model.integrality_ = [highspy.HighsVarType.kInteger] * count
    highs, start = highspy.Highs(), highspy.HighsSolution()
    for option, value in {
        "output_flag": False,
        "presolve": "off",
        "mip_rel_gap": gap,
        "time_limit": PEER_SECONDS,
    }.items():
        highs.setOptionValue(option, value)
    highs.passModel(model)
    start.col_value = 1.0 * ~candidates.jobs.any(axis=1)
    highs.setSolution(start)
    highs.run()
    info = highs.getInfo()
    return idle.sum() + info.objective_function_value, idle.sum() + info.mip_dual_bound


def race(count):
    problem, preparing = timed(prepare, count)
    optimum, ours = timed(problem.optimise, Effort())
    print(f"{count:,} assets: {preparing:.1f} s to price the candidates that both are given")
    print(f"  gridkeeper {ours:.1f} s, gap {gap_of(problem, optimum.cost, optimum.bound):.4%}", flush=True)
    began = time.perf_counter()
    cost, bound = highs_directly(problem, Effort().gap)
    theirs = time.perf_counter() - began
    reached = (
        f"gap {gap_of(problem, cost, bound):.4%}" if cost < optimum.cost * 1.01 else "no plan within 1% of the cost"
    )
    print(f"  HiGHS {theirs:.1f} s (limit {PEER_SECONDS} s), {reached}: {theirs / ours:.0f}x as long")


def main(parts):
    prepare(40).optimise(Effort())  # compiles the kernels
    for with_rules, small, large in ((False, "small", "large"), (True, "rules", "rules")):
        for seed in range(1, 6) if small in parts else ():
            print(plan(400, seed, with_rules), flush=True)
        if large in parts:
            report, seconds, peak_mb = isolated(plan, LARGE, 1, with_rules)
            print(f"{report}\n  {seconds:.0f} s in all, {peak_mb / 1024:.2f} GB at the peak", flush=True)
    if "peer" in parts:
        race(LARGE)


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
