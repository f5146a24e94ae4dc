"""The inspection stage: which units to inspect or sample before money is committed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridkeeper.data.tables.condition import INSPECTION_PRIORITIES, OIL_TESTS
from gridkeeper.data.tables.fleet import EVENTS, INSPECTIONS
from gridkeeper.data.tables.risk import CONSEQUENCE_OUTLOOK
from gridkeeper.data.tables.schedule import COMMITMENTS
from gridkeeper.data.wording import count_of, money
from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.condition import InspectionValues, value_of_inspection
from gridkeeper.models.schedule import MAINTAIN, REPLACE, AssetGroup, Horizon, Plan, Rules
from gridkeeper.tasks.fleet import CHECKS, CONSEQUENCES, FLEET_SETTINGS, FLEET_TABLES
from gridkeeper.tasks.hazard.estimation import conditions_can_matter
from gridkeeper.tasks.register import by_scope, class_setting, is_among, units_in_service
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped
from gridkeeper.tasks.schedule import reinforcements
from gridkeeper.tasks.schedule.assets import ACTION_NAMES, gather_fleet, read_plannable_register
from gridkeeper.tasks.schedule.commitments import make_rules, read_commitments, refuse_contradictions
from gridkeeper.tasks.schedule.periods import Calendar

_UNITS_AT_ONCE = 5000
_MAINTENANCE_STEP_MONTHS = 3
"""Maintenance is tried in every third month: that leaves a fortieth of the plans, and what they are worth."""
_RECORDS = (EVENTS, INSPECTIONS, OIL_TESTS)
_NEEDS = "needs a class with `conditions` that differ in hazard, and with costs for a plan"
_SEEN = "records_by_unit.npy"


def check_inputs(inputs: StageInputs) -> None:
    register, events = read_plannable_register(inputs), inputs.read(EVENTS)
    costs = register[["replacement_cost", "maintenance_cost", "refurbishment_cost"]]
    graded = pd.concat([inputs.read(table).asset_id for table in (INSPECTIONS, OIL_TESTS)])
    failed = events.asset_id[events.event.isin(["failure", "repair"]) & is_among(events.asset_id, graded)]
    for name in register.asset_class[register.ended_on.isna() & costs.notna().any(axis=1)].unique():
        ids = register.asset_id[register.asset_class == name]
        has_grades, failures = bool(is_among(ids, graded).any()), is_among(failed, ids).sum()
        if conditions_can_matter(inputs.settings.of_class(name), has_grades, failures):
            return
    raise StageSkipped(_NEEDS)


def value_inspections(context: StageContext) -> None:
    valued = list(_valued_units(context))
    if not valued:
        raise StageSkipped(_NEEDS)
    units = pd.concat(valued)
    units["net_value"] = units.value - class_setting(context, units, "inspection_cost")
    np.save(context.folder / _SEEN, _records(context, units.asset_id.sort_values()))
    _publish(context, units, np.ones(len(units), bool))


def drop_units_with_news(context: StageContext) -> None:
    """A unit that has been inspected, sampled or worked on since, or has failed or left, is no longer listed."""
    if not context.standing.is_current:
        units = context.standing.read(INSPECTION_PRIORITIES).sort_values("asset_id")
        is_as_it_was = (_records(context, units.asset_id) == np.load(context.standing.folder / _SEEN)).all(axis=1)
        _publish(context, units.set_axis(units.asset_id.to_numpy()), is_as_it_was)


def _records(context: StageContext, ids: pd.Series) -> Floats:
    """[unit, kind]: how many records each has, and the day of its installation if it is in service."""
    counts = [context.read(table).asset_id.value_counts().reindex(ids, fill_value=0) for table in _RECORDS]
    units = units_in_service(context).set_index("asset_id")
    days = (units.installed_on - pd.Timestamp(0)).dt.days.mask(units.age_assumed, 0)
    return np.column_stack([*counts, days.reindex(ids).fillna(np.inf)]).astype(float)


def _publish(context: StageContext, units: pd.DataFrame, is_listed: Flags) -> None:
    gain, currency = units.net_value.fillna(units.value).where(is_listed), context.settings.currency
    context.write(INSPECTION_PRIORITIES, units.assign(priority=gain.rank(ascending=False, method="first"))[is_listed])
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
    needs = reinforcements.find_reinforcements(context, in_service)
    fleet = gather_fleet(context, reinforcements.with_larger_units(in_service, needs), commitments.fixed.asset_id)
    rules = make_rules(fleet.assets, commitments, calendar)
    refuse_contradictions(fleet.assets, commitments, rules)
    _require_larger_units(rules, fleet.assets, reinforcements.due_within(needs, len(calendar.months)))
    is_tried = np.arange(len(calendar.months)) % _MAINTENANCE_STEP_MONTHS == 0
    rules.allowed[~rules.required[:, MAINTAIN], MAINTAIN] &= is_tried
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


def _require_larger_units(rules: Rules, assets: pd.DataFrame, needs: pd.DataFrame) -> None:
    """A unit that its load outgrows is replaced whatever an inspection finds, unless a commitment is in the way."""
    due = reinforcements.due_months(needs).reindex(assets.index).to_numpy(float)
    in_time = rules.allowed[:, REPLACE] & (np.arange(rules.fixed.shape[1]) <= due[:, None])
    is_required = in_time.any(axis=1) & ~rules.fixed.any(axis=1) & ~rules.required.any(axis=1)
    rules.required[is_required, REPLACE], rules.allowed[is_required, REPLACE] = True, in_time[is_required]


def _spread_of_hazard(group: AssetGroup) -> Floats:
    """The mean deviation of each unit's condition factor, over its mean; NaN where conditions do not matter."""
    factors, probabilities = np.array(group.model.conditions.factors), group.units.condition_probabilities
    if not np.ptp(factors):
        return np.full(len(group), np.nan)
    return np.asarray((probabilities * np.abs(factors / (probabilities @ factors)[:, None] - 1)).sum(axis=1))


def _rows(assets: pd.DataFrame, group: AssetGroup, values: InspectionValues, calendar: Calendar) -> pd.DataFrame:
    months = list(calendar.months.strftime("%Y-%m"))

    def described(plan: Plan) -> str:
        return ", ".join(f"{ACTION_NAMES[plan[month]]} {months[month]}" for month in np.flatnonzero(plan)) or "leave"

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
    requires=(CONSEQUENCES,),
    uses=(*FLEET_TABLES, CONSEQUENCE_OUTLOOK, CHECKS, COMMITMENTS, INSPECTIONS, OIL_TESTS, *reinforcements.TABLES),
    writes=(INSPECTION_PRIORITIES,),
    settings=(
        *FLEET_SETTINGS,
        *reinforcements.SETTINGS,
        "classes.*.maintenance_min_interval_months",
        "classes.*.refurbishment_cost",
        "classes.*.refurbishment_labour_hours",
        "classes.*.inspection_cost",
        "classes.*.conditions",
        "classes.*.hazard",
        "condition",
        "schedule",
        "currency",
        "discount_rate",
    ),
    precheck=check_inputs,
    refresh_days=30,
    expires_with_month=True,
    stands_through_news=True,
    update=drop_units_with_news,
    optimises=True,
)
