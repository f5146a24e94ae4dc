"""What a plan is made from: the fleet and its constraints, as tonight's tables give them."""

from dataclasses import dataclass

import pandas as pd

from gridkeeper.data.problems import InputError
from gridkeeper.models.arrays import Ints
from gridkeeper.tasks.pricing import NEEDS_COSTS
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import StageSkipped
from gridkeeper.tasks.schedule import reinforcements
from gridkeeper.tasks.schedule.assets import PlannedFleet, gather_fleet, read_plannable_register
from gridkeeper.tasks.schedule.commitments import (
    Commitments,
    calendar_permits,
    make_rules,
    permitted,
    read_commitments,
    reconcile,
)
from gridkeeper.tasks.schedule.outages import joint_outages, with_outages
from gridkeeper.tasks.schedule.overdue import place_overdue
from gridkeeper.tasks.schedule.periods import Calendar, Periods, read_periods
from gridkeeper.tasks.schedule.previous import ordered_months, outstanding_jobs


@dataclass(frozen=True)
class Setup:
    fleet: PlannedFleet
    calendar: Calendar
    periods: Periods
    commitments: Commitments
    needs: pd.DataFrame
    """From `find_reinforcements`."""
    outstanding: pd.DataFrame
    """From `outstanding_jobs`."""
    pairs: Ints
    """From `joint_outages`."""


def check_inputs(inputs: StageInputs) -> None:
    calendar, in_service, periods, commitments = _read_constraints(inputs)
    if in_service[["replacement_cost", "maintenance_cost"]].isna().all(axis=None):
        raise StageSkipped(NEEDS_COSTS)
    if inputs.settings.schedule.target_saidi_min and not inputs.settings.customers_served:
        raise InputError("schedule.target_saidi_min needs customers_served; give it, or state another target")
    committed = in_service[in_service.index.isin(commitments.fixed.asset_id)]
    permits = calendar_permits(inputs, committed, calendar, pd.Series(0, committed.index))
    reconcile(inputs, committed, commitments, permitted(make_rules(committed, commitments, calendar), permits), periods)


def read_setup(context: StageContext) -> Setup:
    calendar, in_service, periods, commitments = _read_constraints(context)
    needs = reinforcements.find_reinforcements(context, in_service)
    in_service = reinforcements.with_larger_units(in_service, needs)
    if len(commitments.overdue):
        ordered = ordered_months(outstanding_jobs(context, calendar, in_service))
        commitments = place_overdue(context, in_service, commitments, periods, ordered)
    fleet = gather_fleet(context, in_service, commitments.fixed.asset_id)
    if not (fleet.assets.lacks == "").any():
        raise StageSkipped(NEEDS_COSTS)
    fleet = with_outages(context, reinforcements.with_larger_successors(context, fleet, needs), calendar)
    outstanding, pairs = outstanding_jobs(context, calendar, fleet.assets), joint_outages(context, fleet.assets)
    return Setup(fleet, calendar, periods, commitments, needs, outstanding, pairs)


def _read_constraints(inputs: StageInputs) -> tuple[Calendar, pd.DataFrame, Periods, Commitments]:
    calendar, register = Calendar.of(inputs), read_plannable_register(inputs)
    in_service = register[register.ended_on.isna()]
    return (
        calendar,
        in_service,
        read_periods(inputs, calendar, register),
        read_commitments(inputs, calendar, in_service),
    )
