"""The inspection stage: which units to inspect or sample before money is committed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridkeeper.data.tables.condition import INSPECTION_PRIORITIES
from gridkeeper.data.tables.hazard import CONDITION_PARAMETERS
from gridkeeper.data.wording import count_of, money
from gridkeeper.models.arrays import Floats
from gridkeeper.models.condition import InspectionValues, value_of_inspection
from gridkeeper.models.schedule import AssetGroup, Horizon, Plan
from gridkeeper.tasks import schedule
from gridkeeper.tasks.register import by_scope, class_setting
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped
from gridkeeper.tasks.schedule.assets import gather_fleet, read_plannable_register
from gridkeeper.tasks.schedule.commitments import ACTION_CODES, make_rules, read_commitments
from gridkeeper.tasks.schedule.periods import Calendar

_UNITS_AT_ONCE = 5000
_ACTIONS = {code: action for action, code in ACTION_CODES.items()}


def value_inspections(context: StageContext) -> None:
    valued = list(_valued_units(context))
    if not valued:
        raise StageSkipped("needs a class with `conditions` that differ in hazard, and with costs for a plan")
    units = pd.concat(valued)
    units["net_value"] = units.value - class_setting(context, units, "inspection_cost")
    gain = units.net_value.fillna(units.value)
    context.write(INSPECTION_PRIORITIES, units.assign(priority=gain.rank(ascending=False, method="first")))
    currency = context.settings.currency
    for scope, rows in by_scope(units.assign(gain=gain.clip(lower=0))):
        context.kpi("units_worth_inspecting", (rows.gain > 0).sum(), "units", scope)
        context.kpi("inspection_value", rows.gain.sum(), currency, scope)
    if gain.max() > 0:
        context.conclude(
            f"Inspecting {count_of((gain > 0).sum(), 'unit')} before deciding is worth up to "
            f"{money(gain.clip(lower=0).sum(), currency)}; {gain.idxmax()} is worth most, {gain.max():,.0f}."
        )
    else:
        context.conclude("No inspection would change a decision by enough to pay.")


def _valued_units(context: StageContext) -> Iterator[pd.DataFrame]:
    calendar, register = Calendar.of(context), read_plannable_register(context)
    in_service = register[register.ended_on.isna()]
    commitments = read_commitments(context, calendar, in_service)
    fleet = gather_fleet(context, in_service, commitments.fixed.asset_id)
    rules = make_rules(fleet.assets, commitments, calendar)
    horizon = Horizon(len(calendar.months), context.settings.discount_rate, calendar.first_month_share)
    starts = np.cumsum([0, *map(len, fleet.groups)])
    risk = (fleet.assets.failure_probability_1y * fleet.assets.consequence).to_numpy()
    doubt = risk * np.concatenate([np.empty(0), *map(_spread_of_hazard, fleet.groups)])
    candidates, most = np.flatnonzero(~np.isnan(doubt)), context.settings.condition.max_inspection_units
    if len(candidates) > most:
        context.warn(
            f"inspections are valued for the {most:,} of {len(candidates):,} units whose risk is most in doubt; "
            "raise condition.max_inspection_units for the others"
        )
    chosen = np.sort(candidates[np.argsort(-doubt[candidates], kind="stable")[:most]])
    for group, start in zip(fleet.groups, starts, strict=False):
        own = chosen[(chosen >= start) & (chosen < start + len(group))]
        for rows in (own[first : first + _UNITS_AT_ONCE] for first in range(0, len(own), _UNITS_AT_ONCE)):
            part = group.take(rows - start)
            values = value_of_inspection(part, horizon, rules.take(rows), context.fan_out)
            yield _rows(fleet.assets.iloc[rows], part, values, calendar)


def _spread_of_hazard(group: AssetGroup) -> Floats:
    """The mean deviation of each unit's condition factor, over its mean; NaN where conditions do not matter."""
    factors, probabilities = np.array(group.model.conditions.factors), group.units.condition_probabilities
    if not np.ptp(factors):
        return np.full(len(group), np.nan)
    return np.asarray((probabilities * np.abs(factors / (probabilities @ factors)[:, None] - 1)).sum(axis=1))


def _rows(assets: pd.DataFrame, group: AssetGroup, values: InspectionValues, calendar: Calendar) -> pd.DataFrame:
    months = list(calendar.months.strftime("%Y-%m"))

    def described(plan: Plan) -> str:
        return ", ".join(f"{_ACTIONS[plan[month]]} {months[month]}" for month in np.flatnonzero(plan)) or "leave"

    def by_condition(unit: int) -> str:
        states, probabilities = group.model.conditions.states, group.units.condition_probabilities[unit]
        outcomes = zip(states, probabilities, values.plan_by_condition[unit], strict=True)
        return "; ".join(
            f"if {state} ({share:.0%}), {described(plan)}" for state, share, plan in outcomes if share >= 0.005
        )

    return assets[["asset_id", "asset_class"]].assign(
        value=values.value,
        change_probability=values.change_probability,
        decision=list(map(described, values.plan)),
        decision_by_condition=list(map(by_condition, range(len(group)))),
    )


STAGE = Stage(
    "inspection",
    "what it is worth to know each unit's condition before deciding",
    value_inspections,
    requires=(*schedule.STAGE.requires, CONDITION_PARAMETERS),
    uses=schedule.STAGE.uses,
    writes=(INSPECTION_PRIORITIES,),
    settings=(*schedule.STAGE.settings, "condition", "classes.*.inspection_cost"),
    precheck=schedule.STAGE.precheck,
    refresh_days=30,
    expires_with_month=True,
    optimises=True,
)
