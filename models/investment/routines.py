"""What pays in each unit's life if money is no object: its upkeep, and the year in which it is due for replacement.

Work is done in the middle of a year. Step s of a life is the middle of year s for today's unit, and the age of s years
for a successor. A routine looks a century ahead, wherever the outlook ends.
"""

from typing import NamedTuple

import numpy as np

from gridkeeper.models.actions import IDLE, MAINTAIN, REFURBISH, REPLACE
from gridkeeper.models.arrays import Record, RecordArray
from gridkeeper.models.decay import mean_decay
from gridkeeper.models.investment.positions import (
    LOOK_AHEAD_YEARS,
    SUCCESSOR,
    TODAYS,
    UNMULTIPLIED,
    Jobs,
    Positions,
    acceleration_of,
    do_upkeep,
    grow_older,
    helper,
    in_year,
    install,
    jobs_of,
    multiple_in,
)
from gridkeeper.models.investment.problem import NEVER, PublishedPlan
from gridkeeper.models.kernels import kernel

_PATIENCE_STEPS = 12
"""A life is followed this far past the best step yet to end it, and on while its hazard falls."""
_LATEST_UPKEEP_STEP = 75
_START_EVERY_YEARS = 5
_LONGEST_INTERVAL_YEARS = 10

_called = kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

ROUTINE = np.dtype(
    [
        *((name, np.int64) for name in ("maintain_from", "maintain_until", "interval_years", "refurbish_from")),
        *((name, np.int64) for name in ("due", "due_without_upkeep")),
        *((name, float) for name in ("upkeep_return", "cost_per_year", "first_rate", "mean_rate", "capital_rate")),
    ]
)
"""Times are steps. `upkeep_return` is what upkeep yields per unit of its cost. The last four describe an endless line
of successors: its equivalent yearly cost, its failures in a unit's first year and in the discounted mean year, and the
share of a new unit's price that it costs to have it a year sooner."""


class _Life(NamedTuple):
    position: int
    kind: int
    first_step: int
    force_of_interest: float
    successors: Record
    """Their routine."""
    start: RecordArray
    """One cohort as it is at `first_step`, and room for a second to work on."""


class _Account(NamedTuple):
    """Discounted sums over a life that is ended at its best step."""

    cost: float
    """For a successor, per year served. For today's unit in all, less what successors would cost in those years."""
    step: int
    years_served: float
    failures: float
    upkeep_cost: float
    replaced: float


class Routines(NamedTuple):
    """Each is [position, life]. They differ for the units that a plan maintains or refurbishes."""

    without_plan: RecordArray
    after_plan: RecordArray


def find_routines(
    fleet: Positions, discount_rate: float, jobs: Jobs, first_free_year: int, like: Routines | None = None
) -> Routines:
    """With `like`, its upkeep is kept and only the rest is worked out again."""
    force, search, room = float(np.log1p(discount_rate)), like is None, fleet.today[:1].repeat(2)
    without_plan = like.without_plan.copy() if like else np.zeros((len(fleet.facts), 2), ROUTINE)
    _find(fleet, jobs_of(PublishedPlan(), len(fleet.facts)), 0, force, search, without_plan, room)
    after_plan = without_plan.copy()
    ends = jobs.first[1:]
    kept_up = np.flatnonzero((np.diff(jobs.first) > 0) & (np.append(jobs.action, REPLACE)[ends - 1] != REPLACE))
    if len(kept_up):
        if like:
            after_plan[kept_up, TODAYS] = like.after_plan[kept_up, TODAYS]
        _find(fleet, jobs, first_free_year, force, search, after_plan, room)
    return Routines(without_plan, after_plan)


@helper
def upkeep_in(routine: Record, cohort: Record, step: int, now: float, may_maintain: bool, may_refurbish: bool) -> int:
    """The job that the routine asks for. One that found no money is asked for again."""
    if may_refurbish and step >= routine["refurbish_from"] and not cohort["is_refurbished"]:
        return REFURBISH
    is_time = now - cohort["maintained_at"] > routine["interval_years"] - 0.5
    if may_maintain and is_time and routine["maintain_from"] <= step < routine["maintain_until"]:
        return MAINTAIN
    return IDLE


@kernel()
def _find(
    fleet: Positions, jobs: Jobs, first_year: int, force: float, search: bool, routines: RecordArray, start: RecordArray
) -> None:
    """Without jobs, for every life; with them, for today's units whose last job is upkeep."""
    for position in range(len(routines)):
        successors, first, end = routines[position, SUCCESSOR], jobs.first[position], jobs.first[position + 1]
        if len(jobs.action) and (first == end or jobs.action[end - 1] == REPLACE):
            continue
        for kind in range(SUCCESSOR if first == end else TODAYS, -1, -1):
            if kind == SUCCESSOR:
                install(start[0], 1.0, 0.0)
                start[1] = start[0]
                gain, multiple = acceleration_of(fleet, position, kind, 0), multiple_in(fleet, position, kind, 0)
                successors["first_rate"] = grow_older(
                    fleet.hazard_tables[fleet.curves[position, kind]], start[1], gain, multiple
                )
            else:
                start[0] = fleet.today[position]
                _follow_plan(fleet, position, jobs, first_year, start[0])
            life = _Life(position, kind, first_year, force, successors, start)
            _settle(fleet, life, routines[position, kind], search)


@helper
def _follow_plan(fleet: Positions, position: int, jobs: Jobs, first_year: int, cohort: Record) -> None:
    """Take today's unit to the middle of `first_year`."""
    job, table = jobs.first[position], fleet.hazard_tables[fleet.curves[position, TODAYS]]
    for year in range(first_year + 1):
        acceleration, now = in_year(fleet.acceleration, position, year), float(year)
        until = min(year + 1, first_year + 0.5)
        while job < jobs.first[position + 1] and (jobs.after_years[job] < until or year == first_year):
            at = min(jobs.after_years[job], until)
            grow_older(table, cohort, (at - now) * acceleration, UNMULTIPLIED)
            do_upkeep(fleet.facts[position], table, cohort, jobs.action[job], at, acceleration)
            job, now = job + 1, at
        grow_older(table, cohort, (until - now) * acceleration, UNMULTIPLIED)


@helper
def _settle(fleet: Positions, life: _Life, routine: Record, search: bool) -> None:
    facts = fleet.facts[life.position]
    maintain_from, refurbish_from = (NEVER, NEVER) if search else (routine["maintain_from"], routine["refurbish_from"])
    routine["maintain_from"] = routine["refurbish_from"] = NEVER
    alone = best = _account(fleet, life, routine)
    if search and facts["job_cost"][MAINTAIN] < np.inf:
        best = _best_maintenance(fleet, life, routine, best)
    if search and facts["job_cost"][REFURBISH] < np.inf and not life.start[0]["is_refurbished"]:
        best = _best_refurbishment(fleet, life, routine, best)
    if min(maintain_from, refurbish_from) < NEVER:
        routine["maintain_from"], routine["refurbish_from"] = maintain_from, refurbish_from
        best = _account(fleet, life, routine)
    saving = (alone.cost - best.cost) * (best.years_served if life.kind == SUCCESSOR else 1.0)
    routine["upkeep_return"] = 1 + saving / max(best.upkeep_cost, 1e-9)
    routine["due"] = best.step if best.step < LOOK_AHEAD_YEARS else NEVER
    routine["due_without_upkeep"] = alone.step if alone.step < LOOK_AHEAD_YEARS else NEVER
    if life.kind == SUCCESSOR:
        routine["cost_per_year"], routine["mean_rate"] = best.cost, best.failures / best.years_served
        routine["capital_rate"] = life.force_of_interest + best.replaced / best.years_served


@helper
def _best_maintenance(fleet: Positions, life: _Life, routine: Record, best: _Account) -> _Account:
    """When it begins, then how often it is done, then when it ends."""
    facts, born_at = fleet.facts[life.position], life.start[0]["born_at"]
    usual = max(facts["min_interval_years"], int(np.ceil(min(facts["reach_years"], _LONGEST_INTERVAL_YEARS))))
    routine["interval_years"], routine["maintain_until"] = usual, NEVER
    for step in range(min(best.step, _LATEST_UPKEEP_STEP), life.first_step - 1, -1):
        # Going by age keeps a fleet's jobs from falling into the same years.
        if step == life.first_step or int(step - born_at) % _START_EVERY_YEARS == 0:
            kept, routine["maintain_from"] = routine["maintain_from"], step
            trial = _account(fleet, life, routine)
            best, routine["maintain_from"] = (trial, step) if _is_better(trial, best) else (best, kept)
    if routine["maintain_from"] == NEVER:
        return best
    for interval in range(facts["min_interval_years"], usual):
        kept, routine["interval_years"] = routine["interval_years"], interval
        trial = _account(fleet, life, routine)
        best, routine["interval_years"] = (trial, interval) if _is_better(trial, best) else (best, kept)
    for jobs in (1, 2, 3, 5, 8):
        until = routine["maintain_from"] + jobs * routine["interval_years"]
        if until < best.step:
            kept, routine["maintain_until"] = routine["maintain_until"], until
            trial = _account(fleet, life, routine)
            best, routine["maintain_until"] = (trial, until) if _is_better(trial, best) else (best, kept)
    return best


@helper
def _best_refurbishment(fleet: Positions, life: _Life, routine: Record, best: _Account) -> _Account:
    """From the year of replacement backwards, for as long as sooner is better."""
    old_enough = life.start[0]["born_at"] + fleet.facts[life.position]["refurbishment_years"]
    soonest = max(life.first_step, int(np.ceil(old_enough - (0.5 if life.kind == TODAYS else 0.0))))
    chosen, later_cost = NEVER, np.inf
    for step in range(max(min(best.step, _LATEST_UPKEEP_STEP), soonest), soonest - 1, -1):
        routine["refurbish_from"] = step
        trial = _account(fleet, life, routine)
        if trial.cost > later_cost:
            break
        later_cost = trial.cost
        if _is_better(trial, best):
            best, chosen = trial, step
    routine["refurbish_from"] = chosen
    return best


@helper
def _is_better(trial: _Account, best: _Account) -> bool:
    return trial.cost < best.cost - 1e-9 * abs(best.cost)


@_called
def _account(fleet: Positions, life: _Life, routine: Record) -> _Account:
    """Follow a life under the routine's upkeep. It is not ended before its refurbishment."""
    position, kind, facts = life.position, life.kind, fleet.facts[life.position]
    life.start[1], table = life.start[0], fleet.hazard_tables[fleet.curves[position, kind]]
    cohort, last_consequence = life.start[1], fleet.consequence[position, -1]
    replacement = facts["job_cost"][REPLACE] + facts["job_overhead"]
    soonest = max(life.first_step, facts["earliest_year"]) if kind == TODAYS else 1
    if routine["refurbish_from"] < NEVER:
        soonest = max(soonest, routine["refurbish_from"] + 1)
    if replacement == np.inf:
        replacement, soonest = 0.0, LOOK_AHEAD_YEARS
    best = _Account(np.inf, LOOK_AHEAD_YEARS, 1.0, 0.0, 0.0, 0.0)
    standing, cost, served, failures, upkeep = 1.0, 0.0, 0.0, 0.0, 0.0
    hazard, is_improving = 0.0, False
    for step in range(life.first_step, LOOK_AHEAD_YEARS + 1):
        if step >= min(soonest, LOOK_AHEAD_YEARS):
            total = (cost + upkeep + standing * replacement) / (served if kind == SUCCESSOR else 1.0)
            # Once little is left of a unit, rounding must not decide when it is due.
            if total <= best.cost + 1e-12 * abs(total):
                best = _Account(total, step, served, failures, upkeep, standing)
        if step == LOOK_AHEAD_YEARS or (step > best.step + _PATIENCE_STEPS and not is_improving):
            break
        now, acceleration = step + (0.5 if kind == TODAYS else 0.0), acceleration_of(fleet, position, kind, step)
        action = upkeep_in(routine, cohort, step, now, True, True)
        if action != IDLE:
            do_upkeep(facts, table, cohort, action, now, acceleration)
            upkeep += standing * (facts["job_cost"][action] + facts["job_overhead"])
        gain = (acceleration + acceleration_of(fleet, position, kind, step + 1)) / 2
        this, following = multiple_in(fleet, position, kind, step), multiple_in(fleet, position, kind, step + 1)
        multiple = (this[0] + following[0]) / 2, (this[1] + following[1]) / 2
        before, hazard = hazard, grow_older(table, cohort, gain, multiple)
        is_improving = hazard < before
        decay = life.force_of_interest + (0.0 if facts["is_repaired"] else hazard)
        years, consequence = standing * mean_decay(decay), last_consequence
        if kind == TODAYS:
            consequence = (
                in_year(fleet.consequence, position, step) + in_year(fleet.consequence, position, step + 1)
            ) / 2
            rise = last_consequence - consequence
            cost -= years * (life.successors["cost_per_year"] - life.successors["first_rate"] * rise)
        cost += years * hazard * (consequence + facts["renewal_cost"])
        standing, served, failures = max(standing - years * decay, 0.0), served + years, failures + years * hazard
    return best
