"""The evaluator's inner loops: the cost of given plans, of every plan, and of the years after the horizon.

Costs are relative to a position that holds a new unit: every year in service earns back that unit's cost per year,
and a renewal ends the account. So they stay finite over an endless future, even without discounting.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridkeeper.models.actions import MAINTAIN, REFURBISH, REPLACE
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.decay import mean_decay
from gridkeeper.models.kernels import kernel
from gridkeeper.models.schedule.problem import Plan

Jobs = NDArray[np.int16]
"""[plan, job] in order of time, each coded as 1 + (action − 1) × months + month, and padded with 0."""

Index = int | np.int64
"""Constants are passed as np.int64, or numba would compile a helper once more for each."""

TABLE_DENSITY = 1024
"""Entry k of a hazard table is the cumulative hazard at the age (k / TABLE_DENSITY)²."""

# Helpers allocate nothing, and counting references to their arrays would take most of their time.
_helper = kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"contract"})


class ClassParameters(NamedTuple):
    """The hazard, maintenance effect and value grid that the units of a class share."""

    hazard_table: Floats
    force_of_interest: float
    renewed: float
    """1 if a failure ends a unit's life, 0 if it is repaired."""
    share_taken_back: float
    hazard_factor: float
    reach_years: float
    whole_age: bool
    min_interval_years: float
    step_years: float
    """The length of a step after the horizon."""
    years_before: float
    """The length of the horizon."""
    since_nodes: Floats
    """With the next two, the grid on which the value of a state is known: steps since the last job,"""
    taken_nodes: Floats
    """age taken back, in multiples of the unit's `taken_scale`,"""
    job_nodes: Floats
    """and jobs done."""


class AgeingPaths(NamedTuple):
    """Each unit's electrical age and hazard multiplier by month if no work is done, and its prices."""

    years: Floats
    ages: Floats
    weights: Floats
    """[unit, month]: what multiplies the lifetime's hazard."""
    acceleration: Floats
    years_since_job: Floats
    prices: Floats
    """[unit, column]; the columns are named below."""
    taken_scale: Floats
    end_values: Floats
    """[unit, refurbished, since, taken, jobs]"""
    running: Floats
    """[unit, month, 2]: a failure's cost and a new unit's cost per year. Those in `prices` are the long run's."""
    overheads: Floats
    """[unit, month]: what a job costs beyond its price."""


FAILURE, COST_PER_YEAR, CONSEQUENCE, REFURBISHED_AGE = 0, 4, 5, 6
"""With the three actions, the columns of `prices`."""


@_helper
def _cumulative_hazard(table: Floats, age: float) -> float:
    place = np.sqrt(max(age, 0.0)) * TABLE_DENSITY
    k = min(int(place), len(table) - 2)
    return float(table[k] + (table[k + 1] - table[k]) * (place * place - k * k) / (2 * k + 1))


@_helper
def _taken_back(shared: ClassParameters, age: float, years_since_job: float, acceleration: float) -> float:
    """The electrical age that a job takes back, as in `FailureModel.age_after_maintenance`."""
    gained = min(years_since_job, shared.reach_years) * acceleration
    return shared.share_taken_back * (age if shared.whole_age else min(gained, age))


@_helper
def _locate(nodes: Floats, value: float, k: Index) -> tuple[Index, Index, float]:
    """The nodes around a value, searched from node k upwards, and the share of the upper one."""
    while k + 1 < len(nodes) and nodes[k + 1] <= value:
        k += 1
    if k + 1 == len(nodes):
        return k, k, 0.0
    return k, k + 1, (value - nodes[k]) / (nodes[k + 1] - nodes[k])


@_helper
def _steps_worth_keeping(
    shared: ClassParameters, ages: Floats, weights: Floats, prices: Floats, running: Floats
) -> int:
    """From this step on, a unit is best replaced at once, whatever work it may have had."""
    steps, span, table = len(weights), shared.step_years, shared.hazard_table
    if shared.whole_age or shared.hazard_factor < 1 or prices[REPLACE] == np.inf:
        return steps
    share = shared.share_taken_back if prices[MAINTAIN] < np.inf else 0.0
    fastest = 0.0
    for step in range(steps):
        fastest = max(fastest, (ages[step + 1] - ages[step]) / span)
    for step in range(steps - 1, 0, -1):
        gain = ages[step + 1] - ages[step]
        most_taken = share * fastest * (step * span + shared.years_before + shared.reach_years)
        for age in (max(ages[step] - most_taken - prices[REFURBISHED_AGE], 0.0), ages[step]):
            failures = (_cumulative_hazard(table, age + gain) - _cumulative_hazard(table, age)) * weights[step]
            deferring = (shared.force_of_interest * span + shared.renewed * failures) * prices[REPLACE]
            if failures * running[step, 0] - running[step, 1] * span < deferring:
                return step + 1
    return 1


@kernel()
def value_states(  # noqa: C901
    shared: ClassParameters,
    ages: Floats,
    weights: Floats,
    prices: Floats,
    running: Floats,
    taken_scale: Floats,
    values: Floats,
    is_new: bool,
) -> None:
    """values[unit, refurbished, since, taken × jobs]: the cost of the best policy without limits, by recursion.

    A new unit has to serve its first step. A unit is valued as refurbished first, which then prices that choice.
    """
    sinces, takens, counts, span = shared.since_nodes, shared.taken_nodes, shared.job_nodes, shared.step_years
    # Age taken back and jobs share one axis here, so that the loops over it can be vectorised.
    width, states = len(counts), len(takens) * len(counts)
    waiting, costs, carried, serviced = (
        np.empty((len(sinces), states)),
        np.empty(states),
        np.empty(states),
        np.empty(states),
    )
    wear, to_next = np.empty(width), np.empty(width)
    for j in range(width):
        wear[j], to_next[j] = (
            shared.hazard_factor ** counts[j],
            1 / (counts[j + 1] - counts[j]) if j + 1 < width else 0.0,
        )
    refurbished, layers = np.empty((weights.shape[1], states)), values.shape[1]
    for turn in range(len(ages) * layers):
        unit, layer = turn // layers, layers - 1 - turn % layers
        value, scale, regained = values[unit, layer], taken_scale[unit], prices[unit, REFURBISHED_AGE]
        maintenance, replacement = prices[unit, MAINTAIN], prices[unit, REPLACE]
        value.fill(replacement if replacement < np.inf else 0.0)
        steps = _steps_worth_keeping(shared, ages[unit], weights[unit], prices[unit], running[unit])
        for step in range(steps - 1, -1, -1):
            failure, per_step = running[unit, step, 0], running[unit, step, 1] * span
            age, gain = ages[unit, step] - layer * regained, ages[unit, step + 1] - ages[unit, step]
            for d in range(len(takens)):
                start = max(age - takens[d] * scale, 0.0)
                rise = _cumulative_hazard(shared.hazard_table, start + gain) - _cumulative_hazard(
                    shared.hazard_table, start
                )
                for j in range(width):
                    failures = rise * weights[unit, step] * wear[j]
                    decay = shared.force_of_interest * span + shared.renewed * failures
                    mean = mean_decay(decay)
                    costs[d * width + j], carried[d * width + j] = (
                        mean * (failures * failure - per_step),
                        1 - decay * mean,
                    )
            if is_new and step == 0:
                replacement = np.inf
            for g in range(len(sinces)):
                later = min(g + 1, len(sinces) - 1)
                share = 1 / max(sinces[later] - sinces[g], 1.0)
                for k in range(states):
                    waiting[g, k] = costs[k] + carried[k] * (value[g, k] + share * (value[later, k] - value[g, k]))
                for k in range(states):
                    value[g, k] = min(waiting[g, k], replacement)
            if layer == 1:
                for k in range(states):
                    refurbished[step, k] = prices[unit, REFURBISH] + waiting[0, k]
            elif layers == 2 and age >= regained:
                for g in range(len(sinces)):
                    for k in range(states):
                        value[g, k] = min(value[g, k], refurbished[step, k])
            for d in range(len(takens)):
                for j in range(width):
                    k = d * width + j
                    serviced[k] = (
                        maintenance + waiting[0, k] + to_next[j] * (waiting[0, min(k + 1, states - 1)] - waiting[0, k])
                    )
            for g in range(len(sinces)):
                if maintenance < np.inf and sinces[g] * span > shared.min_interval_years - 1e-9:
                    for d in range(len(takens)):
                        more = _taken_back(shared, max(age - takens[d] * scale, 0.0), sinces[g] * span, gain / span)
                        low, high, share = _locate(takens, takens[d] + more / scale, d)
                        for j in range(width):
                            below, above = serviced[np.uint64(low * width + j)], serviced[np.uint64(high * width + j)]
                            here = np.uint64(d * width + j)
                            value[g, here] = min(value[g, here], below + share * (above - below))


# The rows of a course: what has built up by the start of each month, and the state that the latest job left.
COST, WEIGHT, HAZARD, STATE = 0, 1, 2, 3


@_helper
def _accumulate(
    shared: ClassParameters,
    paths: AgeingPaths,
    unit: int,
    month: Index,
    jobs: Index,
    before: Floats,
    course: Floats,
    refurbished: Index,
) -> float:
    """Fill `course` from the month of the latest job on, given the course `before` it; returns the cost of stopping.

    The row WEIGHT is the discount factor times the chance that the unit is still in service. `jobs` counts the
    maintenance so far, and `refurbished` is 1 if the latest job is a refurbishment.
    """
    months, table, ages = len(paths.years) - 1, shared.hazard_table, paths.ages[unit]
    if refurbished:
        weight, hazard = before[WEIGHT, month], before[HAZARD, month]
        cost = before[COST, month] + weight * (paths.prices[unit, REFURBISH] + paths.overheads[unit, month])
        taken, last_job, wear = before[STATE, 0], paths.years[month], before[STATE, 2]
    elif jobs == 0:
        cost, weight, hazard, taken, wear = 0.0, 1.0, 0.0, 0.0, 1.0
        last_job = -paths.years_since_job[unit]
    else:
        weight, hazard, taken = before[WEIGHT, month], before[HAZARD, month], before[STATE, 0]
        cost, wear = (
            before[COST, month] + weight * (paths.prices[unit, MAINTAIN] + paths.overheads[unit, month]),
            before[STATE, 2] * shared.hazard_factor,
        )
        last_job = paths.years[month]
        taken += _taken_back(shared, ages[month] - taken, last_job - before[STATE, 1], paths.acceleration[unit, month])
    course[STATE, 0], course[STATE, 1], course[STATE, 2] = taken, last_job, wear
    running = paths.running[unit]
    younger = taken + refurbished * paths.prices[unit, REFURBISHED_AGE]
    reached = _cumulative_hazard(table, ages[month] - younger)
    for t in range(month, months):
        course[COST, t], course[WEIGHT, t], course[HAZARD, t] = cost, weight, hazard
        left, reached = reached, _cumulative_hazard(table, ages[t + 1] - younger)
        failures, span = (reached - left) * paths.weights[unit, t] * wear, paths.years[t + 1] - paths.years[t]
        decay = shared.force_of_interest * span + shared.renewed * failures
        mean = mean_decay(decay)
        cost += weight * mean * (failures * running[t, 0] - running[t, 1] * span)
        weight *= 1 - decay * mean
        hazard += failures
    course[HAZARD, months] = hazard
    first = np.int64(0)
    g0, g1, g = _locate(shared.since_nodes, (paths.years[months] - last_job) / shared.step_years, first)
    d0, d1, d = _locate(shared.taken_nodes, taken / paths.taken_scale[unit], first)
    j0, j1, j = _locate(shared.job_nodes, 1.0 * jobs, first)
    ends, value = paths.end_values[unit, refurbished], 0.0
    for node, share in ((g0, 1 - g), (g1, g)):
        value += share * (1 - d) * ((1 - j) * ends[node, d0, j0] + j * ends[node, d0, j1])
        value += share * d * ((1 - j) * ends[node, d1, j0] + j * ends[node, d1, j1])
    return float(cost + weight * value)


@kernel()
def cost_plans(
    shared: ClassParameters, paths: AgeingPaths, units: Ints, plans: Plan, costs: Floats, hazards: Floats
) -> None:
    """The cost of each plan for its unit, and the hazard that the unit gathers in each month until it is replaced."""
    months = plans.shape[1]
    before, course = np.empty((4, months + 3)), np.empty((4, months + 3))
    for row in range(len(units)):
        unit, jobs = units[row], np.int64(0)
        costs[row] = _accumulate(shared, paths, unit, jobs, jobs, before, course, jobs)
        for month in range(months):
            if plans[row, month] == REPLACE:
                costs[row] = course[COST, month] + course[WEIGHT, month] * (
                    paths.prices[unit, REPLACE] + paths.overheads[unit, month]
                )
                break
            if plans[row, month]:
                refurbished = np.int64(plans[row, month] == REFURBISH)
                before, course, jobs = course, before, jobs + 1 - refurbished
                costs[row] = _accumulate(shared, paths, unit, month, jobs, before, course, refurbished)
            hazards[row, month] = course[HAZARD, month + 1] - course[HAZARD, month]


class Search(NamedTuple):
    """Which plans to go through, per unit as in `Rules`."""

    allowed: Flags
    fixed: Plan
    required: Flags
    next_fixed: Ints
    """[unit, month]: the first month from this one on that has a fixed job, else the number of months."""
    age_years: Floats
    min_interval_months: int
    gap_step: int
    evenly_spaced: bool
    min_job_saving: float


class KeptPlans(NamedTuple):
    counts: Ints
    costs: Floats
    jobs: Jobs
    published: Jobs
    """[unit, without or with replacement, job]: the best by the two criteria of Schuddebeurs et al."""


@_helper
def _record(jobs: Jobs, row: Index, chain: Ints, depth: Index, last_code: Index) -> None:
    for k in range(jobs.shape[1]):
        jobs[row, k] = 1 + chain[k + 1] if k < depth else last_code if k == depth else 0


@_helper
def _is_spaced(search: Search, chain: Ints, depth: Index, month: int, action: Index) -> bool:
    """Whether a job that follows a chain belongs to the plans searched."""
    if depth == 0:
        return True
    gap = month - chain[depth]
    if search.evenly_spaced and depth > 1 and action == MAINTAIN:
        return bool(gap == chain[depth] - chain[depth - 1])
    return bool(search.gap_step == 1 or (gap - search.min_interval_months) % search.gap_step == 0)


@kernel()
def search_plans(shared: ClassParameters, paths: AgeingPaths, search: Search, found: KeptPlans) -> int:  # noqa: C901
    """Go through every plan of each unit, and keep those that no plan with only some of their jobs can match.

    The others are never best, whatever the limits. Later months are tried first, so the parts of a plan are met before
    it. Returns the number kept, or -1 if `found` has too little room.
    """
    months, width = len(paths.years) - 1, found.jobs.shape[1]
    # chain[1 : depth + 1] holds the months of the maintenance so far. best_part[k + 1] is the least cost of any part of
    # its first k jobs, and best_pair[month + 1, code] that of any part of two jobs; the first row is for single jobs.
    courses = np.empty((width + 2, 4, months + 3))
    chain, trying = np.empty(width + 1, np.int64), np.empty(width + 1, np.int64)
    best_part, best_pair = np.empty(width + 2), np.empty((months + 1, 2 * months + 1))
    kept = nothing = np.int64(0)
    for unit in range(len(found.counts)):
        allowed, fixed, next_fixed = search.allowed[unit], search.fixed[unit], search.next_fixed[unit]
        maintenance, replacement = paths.prices[unit, MAINTAIN], paths.prices[unit, REPLACE]
        first, depth, chain[0], best_part[0] = kept, nothing, -1, np.inf
        least_total = least_rate = np.inf
        best_pair.fill(np.inf)
        while depth >= 0:
            month, course = chain[depth], courses[depth + 1]
            stopping = _accumulate(shared, paths, unit, max(month, 0), depth, courses[depth], course, nothing)
            spent = depth * maintenance if depth else 0.0
            may_end = depth > 0 or not search.required[unit, MAINTAIN]
            earliest = month + search.min_interval_months if depth else 0
            latest = min(next_fixed[month + 1], months - 1)
            # First the plan that stops here, then those that go on to a replacement.
            for t in range(earliest - 1, max(latest + 1, earliest)):
                if t < earliest:
                    valid = may_end and next_fixed[month + 1] == months and not search.required[unit, REPLACE]
                    cost, code, ending = (stopping if valid else np.inf), month + 1, nothing
                    total = spent + paths.prices[unit, CONSEQUENCE] * course[HAZARD, months]
                    if valid and total < least_total:
                        least_total = total
                        _record(found.published[unit], nothing, chain, depth, ending)
                    earlier = depth - 1
                else:
                    free = fixed[t] == 0 and allowed[REPLACE, t]
                    valid = fixed[t] == REPLACE or (free and _is_spaced(search, chain, depth, t, nothing + REPLACE))
                    if not (valid and may_end and next_fixed[t + 1] == months):
                        continue
                    cost = course[COST, t] + course[WEIGHT, t] * (replacement + paths.overheads[unit, t])
                    code = ending = np.int64(1 + months + t)
                    total = spent + replacement + paths.prices[unit, CONSEQUENCE] * course[HAZARD, t]
                    life = max(search.age_years[unit] + paths.years[t], 1e-9)
                    if total < least_rate * life:
                        least_rate = total / life
                        _record(found.published[unit], nothing + 1, chain, depth, ending)
                    earlier = depth
                rival = best_part[earlier + 1] if earlier >= 0 else np.inf
                for k in range(earlier + 1):
                    rival = min(rival, best_pair[chain[k] + 1, code])
                if 0 <= earlier <= 1:
                    best_pair[chain[earlier] + 1, code] = min(rival, cost)
                if t < earliest:
                    best_part[depth + 1] = min(rival, cost)
                if cost < rival - search.min_job_saving:
                    if kept == len(found.costs):
                        return -1
                    found.costs[kept] = cost
                    _record(found.jobs, kept, chain, depth, ending)
                    kept += 1
            trying[depth] = latest
            while depth >= 0:
                t = trying[depth]
                trying[depth] = t - 1
                if t < (chain[depth] + search.min_interval_months if depth else 0):
                    depth -= 1
                elif fixed[t] == MAINTAIN or (
                    fixed[t] == 0 and allowed[MAINTAIN, t] and _is_spaced(search, chain, depth, t, nothing + MAINTAIN)
                ):
                    depth += 1
                    chain[depth] = t
                    break
        found.counts[unit] = kept - first
    return int(kept)


@kernel(fastmath=True)
def add_successors(arrivals: Floats, hazard: Floats, failures: Floats) -> None:
    """Add to failures[plan, month] those of the new units that arrive in each month, from their hazard by age."""
    months = arrivals.shape[1]
    for row in range(len(arrivals)):
        for month in range(months):
            arriving, later, by_age = arrivals[row, month], failures[row, month:], hazard[row]
            if arriving:
                for age in range(months - month):
                    later[age] += arriving * by_age[age]
