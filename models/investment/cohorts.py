"""The inner loop of a projection: each year, every cohort serves half a year, asks for a job, and serves the rest.

Most successors are too young for any job. Until one may ask for a job, only its share is kept.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridkeeper.models.actions import IDLE, LABOUR, MAINTAIN, MONEY, REFURBISH, REPLACE
from gridkeeper.models.arrays import Flags, Floats, Ints, Record, RecordArray, Singles
from gridkeeper.models.investment.funding import SHARE, Limits, grant
from gridkeeper.models.investment.offers import Priorities, Quiet, make_offer, may_ask, quiet_until
from gridkeeper.models.investment.positions import (
    SUCCESSOR,
    TODAYS,
    UNMULTIPLIED,
    Jobs,
    Positions,
    acceleration_of,
    do_upkeep,
    expected_failures_of,
    grow_older,
    helper,
    in_year,
    install,
    multiple_in,
    step_of,
)
from gridkeeper.models.kernels import kernel

PLANNED_COHORT, FIRST_YEARS_COHORT = 1, 2
"""A position's cohorts are today's unit, the successor that the plan installs, and one for each year."""
AGE_BAND_YEARS = 5
AGE_BANDS = 25

TALLY = np.dtype(
    [
        *((name, float) for name in ("replacements", "refurbishments", "maintenance_jobs", "replaced_km")),
        *((name, float) for name in ("spend", "labour_hours", "backlog", "waiting_replacements")),
        *((name, float) for name in ("expected_failures", "risk", "failure_spend", "failure_cost", "customer_min")),
        *((name, float) for name in ("failures_beyond_records", "summed_age_years")),
    ]
)


class Ledger(NamedTuple):
    tallies: RecordArray
    """[class, year]"""
    is_profiled: Flags
    """[year]"""
    ages: Floats
    """[class, year, band, units or km] at the year's end."""
    actions: NDArray[np.int8]
    """[position, cohort, year], for as many cohorts as there is room for."""
    shares: Singles
    """The share of the cohort that got that job."""


class Scratch(NamedTuple):
    cohorts: RecordArray
    """[position, cohort]"""
    first_young: Ints
    """[position]: the first year whose successors are still kept in `young`."""
    young: Floats
    """[position, year of arrival]: their share."""
    asked: Floats
    granted: Floats
    is_asked: Flags
    """[rank]"""


@kernel(_nrt=False)
def run_years(
    fleet: Positions, jobs: Jobs, priorities: Priorities, limits: Limits, ledger: Ledger, scratch: Scratch
) -> None:
    """A position goes from the middle of one year to that of the next in one turn, which halves the memory traffic."""
    years, cut_off = ledger.tallies.shape[1], 0
    for year in range(years + 1):
        scratch.asked.fill(0.0)
        scratch.is_asked.fill(False)
        for position in range(len(fleet.facts)):
            if year > 0:
                for number in range(FIRST_YEARS_COHORT + scratch.first_young[position]):
                    if scratch.cohorts[position, number]["offer"] != IDLE:
                        _do_job(fleet, ledger, scratch, position, number, year - 1)
                _serve(fleet, jobs, ledger, scratch, position, year - 1, 1)
                if ledger.is_profiled[year - 1]:
                    _count_ages(fleet, ledger, scratch, position, year - 1)
            if year < years:
                is_open = limits.is_open[year, fleet.facts[position]["asset_class"]]
                quiet = quiet_until(fleet, priorities, is_open, position, year, cut_off)
                _come_of_age(fleet, quiet, scratch, position, year)
                _serve(fleet, jobs, ledger, scratch, position, year, 0)
                _ask(fleet, jobs, priorities, is_open, quiet, scratch, position, year)
        if year < years:
            cut_off = grant(limits, year, scratch.is_asked, scratch.asked, scratch.granted)


@helper
def _come_of_age(fleet: Positions, quiet: Quiet, scratch: Scratch, position: int, year: int) -> None:
    for arrived in range(scratch.first_young[position], year):
        age = year - arrived
        if not may_ask(quiet, age, float(age), 2 * fleet.young_failures[position, 0, age]):
            break
        cohort = scratch.cohorts[position, FIRST_YEARS_COHORT + arrived]
        gain = (age - 0.5) * fleet.facts[position]["successor_acceleration"]
        install(cohort, scratch.young[position, arrived], arrived + 0.5)
        grow_older(fleet.hazard_tables[fleet.curves[position, SUCCESSOR]], cohort, gain, UNMULTIPLIED)
        scratch.first_young[position] = arrived + 1


@helper
def _ask(
    fleet: Positions,
    jobs: Jobs,
    priorities: Priorities,
    is_open: Flags,
    quiet: Quiet,
    scratch: Scratch,
    position: int,
    year: int,
) -> None:
    facts, cohorts = fleet.facts[position], scratch.cohorts[position]
    for number in range(FIRST_YEARS_COHORT + scratch.first_young[position]):
        cohort = cohorts[number]
        cohort["offer"] = IDLE
        if number == TODAYS:
            is_free = not _has_planned_job(jobs, position, year)
        else:
            is_free = may_ask(
                quiet, step_of(cohort, SUCCESSOR, year), year + 0.5 - cohort["maintained_at"], cohort["rate"]
            )
        if is_free and cohort["share"] > 0:
            make_offer(fleet, priorities, is_open, cohort, position, min(number, SUCCESSOR), year)
            if cohort["offer"] != IDLE:
                use = scratch.asked[cohort["rank"], facts["asset_class"], cohort["offer"]]
                units = facts["count"] * cohort["share"]
                use[MONEY] += units * facts["job_cost"][cohort["offer"]]
                use[LABOUR] += units * facts["job_labour_hours"][cohort["offer"]]
                scratch.is_asked[cohort["rank"]] = True


@helper
def _serve(fleet: Positions, jobs: Jobs, ledger: Ledger, scratch: Scratch, position: int, year: int, half: int) -> None:
    """Take a position's cohorts through half a year. The year's new units all count as having come in its middle."""
    facts, cohorts, young = fleet.facts[position], scratch.cohorts[position], scratch.young[position]
    is_repaired, gain = facts["is_repaired"], facts["successor_acceleration"] / 2
    table = fleet.hazard_tables[fleet.curves[position, SUCCESSOR]]
    chances, lost = fleet.young_failures[position, half], 0.0 if is_repaired else 1.0
    beyond_if_born_before = year + half / 2 + 0.25 - facts["oldest_recorded_age_years"]
    failures = beyond = mean_birth = 0.0
    for number in range(FIRST_YEARS_COHORT):
        if cohorts[number]["share"] > 0:
            failed = _serve_with_jobs(fleet, jobs, cohorts, position, number, year, half)
            failures, mean_birth = failures + failed, mean_birth + cohorts[number]["share"] * cohorts[number]["born_at"]
            beyond += failed * (cohorts[number]["born_at"] < beyond_if_born_before)
    first_young = scratch.first_young[position]
    for arrived in range(year):
        age, born_at = np.uint64(year - arrived), arrived + 0.5
        if arrived < first_young:
            cohort = cohorts[np.uint64(FIRST_YEARS_COHORT + arrived)]
            hazard = grow_older(table, cohort, gain, multiple_in(fleet, position, SUCCESSOR, year - arrived))
            failed = cohort["share"] * expected_failures_of(is_repaired, hazard)
            share = cohort["share"] - lost * failed
            cohort["share"], cohort["rate"] = share, 2 * hazard
        else:
            failed = young[np.uint64(arrived)] * chances[age]
            share = young[np.uint64(arrived)] = young[np.uint64(arrived)] - lost * failed
        failures, mean_birth = failures + failed, mean_birth + share * born_at
        beyond += failed * (born_at < beyond_if_born_before)
    young[year] += lost * failures
    if half:
        failures += young[year] * chances[0]
        mean_age = year + 1 - mean_birth - young[year] * (year + 0.5)
        ledger.tallies[facts["asset_class"], year]["summed_age_years"] += facts["count"] * mean_age
    _count_failures(fleet, ledger, position, year, failures, beyond)


@helper
def _count_ages(fleet: Positions, ledger: Ledger, scratch: Scratch, position: int, year: int) -> None:
    facts = fleet.facts[position]
    for number in range(FIRST_YEARS_COHORT + year + 1):
        arrived = number - FIRST_YEARS_COHORT
        if arrived < scratch.first_young[position]:
            share, born_at = scratch.cohorts[position, number]["share"], scratch.cohorts[position, number]["born_at"]
        else:
            share, born_at = scratch.young[position, arrived], arrived + 0.5
        cell = ledger.ages[facts["asset_class"], year, min(int((year + 1 - born_at) / AGE_BAND_YEARS), AGE_BANDS - 1)]
        cell[0], cell[1] = cell[0] + facts["count"] * share, cell[1] + facts["count"] * share * facts["length_km"]


@helper
def _serve_with_jobs(
    fleet: Positions, jobs: Jobs, cohorts: RecordArray, position: int, number: int, year: int, half: int
) -> float:
    """The expected failures in half a year of today's unit, which has the plan's jobs, or of the plan's new one."""
    facts, cohort, life, start = fleet.facts[position], cohorts[number], min(number, SUCCESSOR), year + half / 2
    table = fleet.hazard_tables[fleet.curves[position, life]]
    acceleration = acceleration_of(fleet, position, life, year)
    multiple = multiple_in(fleet, position, life, step_of(cohort, life, year))
    now, failures, cohort["rate"] = max(start, cohort["born_at"]), 0.0, 0.0
    for job in range(jobs.first[position], jobs.first[position + 1] if life == TODAYS else 0):
        at = jobs.after_years[job]
        if start <= at < start + 0.5:
            failures += _fail(facts, cohort, grow_older(table, cohort, (at - now) * acceleration, multiple))
            now = at
            if jobs.action[job] == REPLACE:
                install(cohorts[PLANNED_COHORT], cohort["share"], at)
                cohort["share"] = 0.0
            else:
                do_upkeep(facts, table, cohort, jobs.action[job], at, acceleration)
    return failures + _fail(facts, cohort, grow_older(table, cohort, (start + 0.5 - now) * acceleration, multiple))


@helper
def _fail(facts: Record, cohort: Record, hazard: float) -> float:
    failed = cohort["share"] * expected_failures_of(facts["is_repaired"], hazard)
    cohort["share"] -= 0.0 if facts["is_repaired"] else failed
    cohort["rate"] += 2 * hazard
    return float(failed)


@helper
def _has_planned_job(jobs: Jobs, position: int, year: int) -> bool:
    for job in range(jobs.first[position], jobs.first[position + 1]):  # noqa: SIM110 (numba has no generators)
        if int(jobs.after_years[job]) == year:
            return True
    return False


@helper
def _do_job(fleet: Positions, ledger: Ledger, scratch: Scratch, position: int, number: int, year: int) -> None:
    """A replacement can be funded in part, as if its money were saved up. Upkeep is done whole or not at all."""
    facts, cohort = fleet.facts[position], scratch.cohorts[position, number]
    action, rank, tally = cohort["offer"], cohort["rank"], ledger.tallies[facts["asset_class"], year]
    left = scratch.granted[rank, facts["asset_class"], action]
    share, units = left[SHARE], facts["count"] * cohort["share"]
    cost, labour = units * facts["job_cost"][action], units * facts["job_labour_hours"][action]
    if action != REPLACE and 0 < share < 1:
        share = 1.0 if cost <= left[MONEY] and labour <= left[LABOUR] else 0.0
        left[MONEY], left[LABOUR] = left[MONEY] - share * cost, left[LABOUR] - share * labour
    tally["spend"] += share * cost
    tally["labour_hours"] += share * labour
    tally["backlog"] += (1 - share) * cost * cohort["is_due"]
    if action == REPLACE:
        tally["replacements"] += share * units
        tally["replaced_km"] += share * units * facts["length_km"]
        tally["waiting_replacements"] += (1 - share) * units * cohort["is_due"]
        scratch.young[position, year] += share * cohort["share"]
        cohort["share"] *= 1 - share
    elif share:
        tally["maintenance_jobs"] += units * (action == MAINTAIN)
        tally["refurbishments"] += units * (action == REFURBISH)
        life = min(number, SUCCESSOR)
        table = fleet.hazard_tables[fleet.curves[position, life]]
        do_upkeep(facts, table, cohort, action, year + 0.5, acceleration_of(fleet, position, life, year))
    if number < ledger.shares.shape[1]:
        ledger.actions[position, number, year], ledger.shares[position, number, year] = action, share


@helper
def _count_failures(fleet: Positions, ledger: Ledger, position: int, year: int, failures: float, beyond: float) -> None:
    facts, consequence = fleet.facts[position], in_year(fleet.consequence, position, year)
    tally, failures = ledger.tallies[facts["asset_class"], year], facts["count"] * failures
    tally["expected_failures"] += failures
    tally["risk"] += failures * consequence
    tally["failure_spend"] += failures * facts["failure_spend"]
    tally["failure_cost"] += failures * (consequence + facts["renewal_cost"])
    tally["customer_min"] += failures * facts["customer_min"]
    tally["failures_beyond_records"] += facts["count"] * beyond
