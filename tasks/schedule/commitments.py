"""Fixed and forbidden work as rules for the model, and the check that it fits within the limits."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError, Problem, Severity
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.schedule import COMMITMENTS
from gridkeeper.data.wording import first_few, some
from gridkeeper.models.arrays import Flags
from gridkeeper.models.schedule import (
    MAINTAIN,
    REFURBISH,
    REPLACE,
    ContradictoryRulesError,
    Limits,
    Rules,
    ShortfallError,
    committed_plan,
)
from gridkeeper.tasks.commitments import read_decisions
from gridkeeper.tasks.pricing import ACTION_CODES
from gridkeeper.tasks.register import class_setting, is_among
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.runtime.stage import refusal
from gridkeeper.tasks.schedule.assets import ACTION_NAMES, JOB_COLUMNS, job_use
from gridkeeper.tasks.schedule.periods import Calendar, Periods, period_names

ANY_MONTH = np.iinfo(np.int64).max
_JOB = ["asset_id", "action"]
_EARLY_MONTHS = 12


@dataclass(frozen=True)
class Commitments:
    rows: pd.DataFrame
    """Those that still apply: asset_id, action, is_fixed, and the plan's month by `number`, or ANY_MONTH."""
    problems: list[Problem]
    overdue: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["asset_id", "action", "number"]))
    """Fixed work whose month has passed, oldest first. `place_overdue` gives it a new month and adds it to `rows`."""

    @property
    def fixed(self) -> pd.DataFrame:
        return self.rows[self.rows.is_fixed]


def read_commitments(inputs: StageInputs, calendar: Calendar, in_service: pd.DataFrame) -> Commitments:
    rows = read_decisions(inputs)
    number = np.where(rows.month.isna(), ANY_MONTH, calendar.number(rows.month.fillna(calendar.as_of)))
    rows = rows.assign(number=number)[["asset_id", "action", "is_fixed", "number"]]
    rows = rows.drop_duplicates().sort_values([*rows])
    is_in_service = is_among(rows.asset_id, in_service.index)
    problems = _of_absent_units(inputs, rows[~is_in_service])
    rows = rows[is_in_service].reset_index(drop=True)
    assets = in_service.loc[rows.asset_id].reset_index(drop=True)
    is_dated = rows.number != ANY_MONTH
    is_done = rows.is_fixed & counts_as_done(rows.action, rows.number.where(is_dated, 0), assets, calendar)
    # Where ids pass from unit to unit, a replacement shows only in the date of installation.
    is_done |= rows.is_fixed & (rows.number < 0) & (calendar.number(assets.installed_on) > rows.number - _EARLY_MONTHS)
    is_past, is_later = rows.number < 0, is_dated & (rows.number >= len(calendar.months))
    problems += _notes(
        rows,
        (is_done & ~is_past, "info", "counted as done, as `events` has the refurbishment, or recent maintenance"),
        (is_later, "info", "not in the plan, as the month lies after the horizon"),
    )
    # A unit whose work is fixed for after the horizon must still be there then.
    awaited = rows[is_later & rows.is_fixed].assign(action="replace", is_fixed=False, number=ANY_MONTH)
    overdue = rows[is_past & rows.is_fixed & ~is_done].sort_values("number", kind="stable")
    rows = rows[~(is_past | is_done | is_later)]
    # A row for the same work in a later month moves it, and one that forbids it in all months cancels it.
    settled = pd.concat([rows[rows.is_fixed | (rows.number == ANY_MONTH)], awaited])
    is_settled = pd.MultiIndex.from_frame(overdue[_JOB]).isin(pd.MultiIndex.from_frame(settled[_JOB]))
    overdue = overdue[~is_settled].drop_duplicates(_JOB)
    awaited = awaited[~awaited.asset_id.isin(rows.asset_id[rows.is_fixed & (rows.action == "replace")])]
    return Commitments(pd.concat([rows, awaited]).drop_duplicates(ignore_index=True), problems, overdue)


def counts_as_done(action: pd.Series, month: pd.Series, assets: pd.DataFrame, calendar: Calendar) -> pd.Series:
    """Whether each job is maintenance that falls within the minimum interval of its unit's last recorded one."""
    months_since = month - calendar.number(assets.last_maintained_on.fillna(calendar.as_of))
    is_near = assets.last_maintained_on.notna() & (months_since < assets.maintenance_min_interval_months)
    return ((action == "maintain") & is_near) | ((action == "refurbish") & assets.is_refurbished)


def _of_absent_units(inputs: StageInputs, rows: pd.DataFrame) -> list[Problem]:
    was_installed, is_ahead = is_among(rows.asset_id, inputs.read(ASSETS.only("asset_id")).asset_id), rows.number >= 0
    return _notes(
        rows,
        (is_ahead & was_installed, "info", "dropped, as the unit has failed or been retired"),
        (
            is_ahead & ~was_installed,
            "warning",
            "neither planned nor paid for until the unit is in service; take the cost off `budgets` meanwhile",
        ),
    )


def _notes(rows: pd.DataFrame, *notes: tuple[pd.Series, Severity, str]) -> list[Problem]:
    """Each note with the fixed commitments that it applies to, if there are any."""
    return [
        Problem(f"{some(named, 'commitment')}: {message}", severity, COMMITMENTS.name)
        for which, severity, message in notes
        if len(named := rows.asset_id[which & rows.is_fixed])
    ]


def make_rules(assets: pd.DataFrame, commitments: Commitments, calendar: Calendar) -> Rules:
    """What each asset may and must have done in months that are open."""
    months, interval = len(calendar.months), np.array(assets.maintenance_min_interval_months, np.int64)
    allowed = np.ones((len(assets), len(ACTION_NAMES), months), bool)
    last_job = calendar.number(assets.last_maintained_on.fillna(assets.installed_on))
    allowed[:, MAINTAIN] = np.arange(months) - last_job[:, None] >= interval[:, None]
    age_months = np.arange(months) - calendar.number(assets.installed_on)[:, None]
    allowed[:, REFURBISH] = age_months >= 12 * assets.refurbishment_years.to_numpy(float)[:, None]
    allowed[assets.is_refurbished.to_numpy(bool), REFURBISH] = False
    for action, (cost, _) in JOB_COLUMNS.items():
        allowed[assets[cost].isna(), ACTION_CODES[action]] = False
    fixed, required = np.zeros((len(assets), months), np.int8), np.zeros(allowed.shape[:2], bool)
    rows = commitments.rows[is_among(commitments.rows.asset_id, assets.index)]
    places = zip(assets.index.get_indexer(rows.asset_id), rows.action.map(ACTION_CODES), rows.number, strict=True)
    for (asset, code, month), is_fixed in zip(places, rows.is_fixed, strict=True):
        if not is_fixed:
            allowed[asset, code, slice(None) if month == ANY_MONTH else month] = False
        elif month == ANY_MONTH:
            required[asset, code] = True
        else:
            fixed[asset, month] = code
    return Rules(allowed, fixed, required, interval)


def permitted(rules: Rules, permits: dict[str, Flags]) -> Rules:
    return replace(rules, allowed=np.logical_and.reduce([rules.allowed, *permits.values()]))


def calendar_permits(
    inputs: StageInputs, assets: pd.DataFrame, calendar: Calendar, ordered: pd.Series
) -> dict[str, Flags]:
    """`ordered` has, by asset_id, the month of each replacement in the previous plan, which counts as ordered."""
    shape, permits = (len(assets), len(ACTION_NAMES), len(calendar.months)), {}
    lead = class_setting(inputs, assets, "replacement_lead_months")
    if lead.any():
        earliest = np.fmin(lead + ((lead > 0) & (calendar.as_of.day > 1)), ordered.reindex(assets.index).astype(float))
        permits["lead_times"] = np.ones(shape, bool)
        permits["lead_times"][:, REPLACE] = np.arange(shape[2]) >= earliest.to_numpy(float)[:, None]
    for name in assets.asset_class.unique():
        if barred := inputs.settings.of_class(name).barred_months:
            permit = permits.setdefault("barred_months", np.ones(shape, bool))
            permit[(assets.asset_class == name).to_numpy()] = ~calendar.months.month.isin(barred)
    return permits


def reconcile(
    inputs: StageInputs, assets: pd.DataFrame, commitments: Commitments, rules: Rules, periods: Periods
) -> tuple[Rules, Limits]:
    """The rules and limits under which to plan. Raises InputError if the commitments cannot be met."""
    use, limits = job_use(assets), periods.limits(assets)
    rules = replace(rules, allowed=rules.allowed & periods.is_open(assets))
    refuse_contradictions(assets, commitments, rules)
    # Committed work may use all that is unspent of a period under way, however few its days.
    unspent = replace(limits, capacity=np.array(periods.rows.unspent, float))
    try:
        committed_plan(rules, use, limits)
    except ShortfallError:
        try:
            claimed = unspent.use(committed_plan(rules, use, unspent), use)
        except ShortfallError as error:
            short = periods.rows.assign(short=error.shortfall)
            raise InputError(_shortfalls(short, inputs.settings.currency)) from None
        return rules, replace(unspent, capacity=np.maximum(limits.capacity, claimed))
    return rules, limits


def refuse_contradictions(assets: pd.DataFrame, commitments: Commitments, rules: Rules) -> None:
    """Raises InputError if the commitments cannot be met whatever the limits."""
    if errors := list(_contradictions(assets, commitments)):
        raise InputError(errors)
    try:
        committed_plan(rules, job_use(assets), Limits.of(rules.fixed.shape[1]))
    except ContradictoryRulesError as error:
        message = (
            f"the work fixed for {first_few(assets.index[error.assets])} cannot all be done: jobs must lie "
            "maintenance_min_interval_months apart, none can follow a replacement, a refurbishment is a unit's only "
            "job, and one without a month needs a month that `budgets` covers, that is neither forbidden nor barred, "
            "and that lies past the lead time; move or remove a commitment"
        )
        raise refusal(message, COMMITMENTS) from None


def _contradictions(assets: pd.DataFrame, commitments: Commitments) -> Iterator[Problem]:
    fixed, forbidden = commitments.fixed, commitments.rows[~commitments.rows.is_fixed]
    both = fixed.merge(forbidden, on=["asset_id", "action"])
    found = {
        "the same work is both fixed and forbidden; remove one of the rows": both.asset_id[
            (both.number_x == both.number_y) | (both.number_y == ANY_MONTH)
        ],
        "two jobs are fixed for the same month; remove one of the rows": fixed.asset_id[
            fixed.duplicated(["asset_id", "number"]) & (fixed.number != ANY_MONTH)
        ],
    }
    for action, (cost, _) in JOB_COLUMNS.items():
        ids = fixed.asset_id[fixed.action == action]
        message = f"work is fixed that has no {cost}; give it under [classes.<name>] or in `assets`"
        found[message] = ids[assets[cost].loc[ids].isna().to_numpy()]
    for message, ids in found.items():
        if len(ids):
            yield Problem(f"for {first_few(ids)} {message}", table_name=COMMITMENTS.name)


def _shortfalls(periods: pd.DataFrame, currency: str) -> Iterator[Problem]:
    short = periods[periods.short > 0]
    for name, row in zip(period_names(short), short.itertuples(), strict=True):
        unit = currency if row.resource == "budget" else "hours"
        yield Problem(
            f"the committed work needs {row.unspent + row.short:,.10g} {unit} in {name}, where {row.resource} leaves "
            f"{row.unspent:,.10g}: a shortfall of {row.short:,.10g} {unit}; raise the limit or move some of the work",
            table_name=COMMITMENTS.name,
        )
