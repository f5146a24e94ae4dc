"""The one job that a cohort asks for in a year, and its rank: the benefit per unit of money."""

from typing import NamedTuple

import numpy as np

from gridkeeper.models.actions import IDLE, MAINTAIN, REFURBISH, REPLACE
from gridkeeper.models.arrays import Flags, Floats, Record, RecordArray
from gridkeeper.models.investment.funding import REQUIRED, benefit_of, rank_of
from gridkeeper.models.investment.positions import SUCCESSOR, TODAYS, Positions, helper, in_year, step_of
from gridkeeper.models.investment.problem import NEVER
from gridkeeper.models.investment.routines import upkeep_in

_EARLY_SHARE = 0.1
"""The weight of failures that a new unit avoids only while it is young."""
_NOTICEABLE = 1.001
_WITHIN_REACH = 0.5
"""Of the benefit at last year's cut-off."""


class Priorities(NamedTuple):
    routines: RecordArray
    worth: Floats
    """[position, year]: what avoiding a failure counts for."""
    is_for_target: bool
    """Whether only avoided failures count: then work that does not pay is done too, and none is required."""


class Quiet(NamedTuple):
    """Up to where a position's successors ask for nothing, which spares most of them a closer look."""

    age_years: int
    maintained_age_years: int
    years_since_job: float
    rate: float


@helper
def make_offer(
    fleet: Positions,
    priorities: Priorities,
    is_open: Flags,
    cohort: Record,
    position: int,
    life: int,
    year: int,
) -> None:
    """`is_open` is by action."""
    facts, routine, step = fleet.facts[position], priorities.routines[position, life], step_of(cohort, life, year)
    can_replace = facts["job_cost"][REPLACE] < np.inf and (
        year >= facts["earliest_year"] if life == TODAYS else step > 0
    )
    is_required = can_replace and life == TODAYS and year >= facts["required_year"]
    if is_required and not priorities.is_for_target:
        cohort["offer"], cohort["is_due"], cohort["rank"] = REPLACE, True, REQUIRED
        return
    gets_upkeep = (is_open[MAINTAIN] or routine["maintain_from"] == NEVER) and (
        is_open[REFURBISH] or routine["refurbish_from"] == NEVER or cohort["is_refurbished"]
    )
    is_due = is_required or step >= (routine["due"] if gets_upkeep else routine["due_without_upkeep"])
    upkeep = IDLE if is_due else upkeep_in(routine, cohort, step, year + 0.5, is_open[MAINTAIN], is_open[REFURBISH])
    rate, replacing, keeping = cohort["rate"], 0.0, 0.0
    if can_replace and (is_due or upkeep == REFURBISH or _lowers_target(priorities, position, rate)):
        replacing = _replacement_benefit(fleet, priorities, position, year, rate)
    if upkeep != IDLE:
        cost_of_failure = in_year(fleet.consequence, position, year) + facts["renewal_cost"]
        keeping = routine["upkeep_return"] * in_year(priorities.worth, position, year) / cost_of_failure
    # A refurbishment stands in for the replacement, so it is at least as urgent.
    if upkeep == REFURBISH or (upkeep == MAINTAIN and not replacing > keeping):
        cohort["offer"], cohort["is_due"], cohort["rank"] = upkeep, True, rank_of(max(keeping, replacing))
    elif can_replace and (is_due or replacing > 0):
        cohort["offer"], cohort["is_due"], cohort["rank"] = REPLACE, is_due, rank_of(replacing)


@helper
def quiet_until(
    fleet: Positions, priorities: Priorities, is_open: Flags, position: int, year: int, cut_off: int
) -> Quiet:
    """`cut_off` is the rank at which the money last ran out. Work far below it is not asked for before it is due."""
    facts, new = fleet.facts[position], priorities.routines[position, SUCCESSOR]
    age = min(new["due"], new["due_without_upkeep"], new["refurbish_from"])
    maintained_age = max(new["maintain_from"], new["interval_years"]) if is_open[MAINTAIN] else NEVER
    rate = np.inf
    if priorities.is_for_target:
        # Solves `_replacement_benefit` for the rate, with each of its two counts of the failures avoided.
        price = benefit_of(cut_off) * _WITHIN_REACH * facts["job_cost"][REPLACE]
        for share, reference in ((1.0, new["mean_rate"]), (_EARLY_SHARE, new["first_rate"])):
            worth = share * in_year(priorities.worth, position, year)
            slope = worth - (0.0 if facts["is_repaired"] else price)
            if slope > 0:
                rate = min(rate, (worth * reference + price * new["capital_rate"]) / slope)
    return Quiet(age, maintained_age, new["interval_years"] - 0.5, max(rate, _NOTICEABLE * new["first_rate"]))


@helper
def may_ask(quiet: Quiet, age_years: int, years_since_job: float, rate: float) -> bool:
    wants_maintenance = (age_years >= quiet.maintained_age_years) & (years_since_job > quiet.years_since_job)
    return (age_years >= quiet.age_years) | wants_maintenance | (rate > quiet.rate)


@helper
def _lowers_target(priorities: Priorities, position: int, rate: float) -> bool:
    return priorities.is_for_target and bool(
        rate > _NOTICEABLE * priorities.routines[position, SUCCESSOR]["first_rate"]
    )


@helper
def _replacement_benefit(fleet: Positions, priorities: Priorities, position: int, year: int, rate: float) -> float:
    """The failures avoided by replacing now rather than next year, over what that takes from the budget.

    Where a failure brings a new unit anyway, waiting may also spare the budget the whole price.
    """
    facts, new = fleet.facts[position], priorities.routines[position, SUCCESSOR]
    avoided = max(rate - new["mean_rate"], _EARLY_SHARE * (rate - new["first_rate"]), 1e-12)
    share_of_price = new["capital_rate"] + (0.0 if facts["is_repaired"] else rate)
    return float(in_year(priorities.worth, position, year) * avoided / (facts["job_cost"][REPLACE] * share_of_price))
