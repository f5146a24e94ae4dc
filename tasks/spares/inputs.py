"""From tables and settings to the ordering problem of each class."""

from dataclasses import dataclass
from math import ceil

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.spares import ClassSparesSettings, SparesSettings
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.spares import SPARES
from gridkeeper.data.wording import first_few
from gridkeeper.models.arrays import DAYS_PER_YEAR
from gridkeeper.models.spares import BankedFleet, SparesProblem
from gridkeeper.tasks.downtime import read_links
from gridkeeper.tasks.register import read_register
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import StageSkipped
from gridkeeper.tasks.spare_prices import purchase_cost
from gridkeeper.tasks.spares.planned_work import read_planned_work
from gridkeeper.tasks.waiting_costs import PricedFleet, load_priced_fleets

STOCK = SPARES.only("spare_id", "asset_class", "available_on")
_NEEDS_WAITING_COST = (
    "needs congestion_cost_per_year in `assets`, or the network stage's price of lost load or congestion, to price a "
    "shortage"
)


@dataclass(frozen=True)
class ClassInputs:
    asset_class: str
    fleet: BankedFleet
    banks: pd.DataFrame
    """bank_id, site_id and the coming year's rates, in the problem's order."""
    stock: pd.DataFrame
    """The class's rows of `spares`, with the `period` of each arrival (0 is today) and whether it `is_late`, which
    means after the lead time."""
    problem: SparesProblem
    has_holding_cost: bool


def horizon_periods(settings: SparesSettings) -> int:
    return settings.horizon_years * 12 // settings.period_months


def whole_periods(months: float, settings: SparesSettings) -> int:
    return max(ceil(months / settings.period_months - 1e-9), 1)


def check_inputs(inputs: StageInputs) -> None:
    settings = inputs.settings
    obstacles = {name: _obstacle_in_inputs(inputs, name) for name in _classes_with_spares(settings)}
    if not obstacles:
        raise StageSkipped(
            "needs lead_time_months under [classes.<name>.spares], and a replacement_cost or purchase_cost"
        )
    if all(obstacles.values()):
        raise StageSkipped("; ".join(f"class {name} {obstacle}" for name, obstacle in obstacles.items()))
    if settings.spares.inflation_rate > settings.discount_rate:
        raise InputError(
            "spares.inflation_rate is above discount_rate, so that buying ever earlier would always pay; amounts are "
            "in today's money, so give only the growth beyond general inflation"
        )
    for name in obstacles:
        months = settings.of_class(name).spares.lead_time_months
        if months and whole_periods(months, settings.spares) >= horizon_periods(settings.spares):
            raise InputError(
                f"no order arrives within spares.horizon_years at classes.{name}.spares.lead_time_months = "
                f"{months:g}; lengthen the horizon"
            )


def read_classes(context: StageContext) -> tuple[list[ClassInputs], list[str]]:
    """The classes that can be studied, and what each of the others with spares settings needs."""
    names = _classes_with_spares(context.settings)
    fleets = load_priced_fleets(context, names)
    classes, obstacles = [], []
    for name in names:
        obstacle = _obstacle_in_inputs(context, name) or _obstacle_in_fleet(fleets.get(name))
        if obstacle:
            obstacles.append(f"class {name} {obstacle}")
        else:
            classes.append(_read_class(context, fleets[name]))
    stock = context.read(STOCK)
    unused = stock[~stock.asset_class.isin(names)]
    if len(unused):
        context.warn(
            f"the spares {first_few(unused.spare_id)} are not counted, since their class "
            f"({first_few(unused.asset_class)}) has no [classes.<name>.spares]; add it or correct the class",
            SPARES,
            "asset_class",
        )
    return classes, obstacles


def _classes_with_spares(settings: Settings) -> list[str]:
    return sorted(name for name, each in settings.classes.items() if each.spares != ClassSparesSettings())


def _obstacle_in_inputs(inputs: StageInputs, name: str) -> str | None:
    of_class = inputs.settings.of_class(name)
    if of_class.on_failure == "repair":
        return 'is repaired on failure and so uses no spares; set on_failure = "replace"'
    settings = {"lead_time_months": of_class.spares.lead_time_months, "purchase_cost": purchase_cost(of_class)}
    missing = [key for key, value in settings.items() if value is None]
    if missing:
        return f"needs {' and '.join(missing)} under [classes.{name}.spares]"
    assets = inputs.read(ASSETS.only("asset_class", "congestion_cost_per_year"))
    given_rates = assets.congestion_cost_per_year[assets.asset_class == name]
    is_unpriced = len(given_rates) and given_rates.isna().all() and read_links(inputs).empty
    return _NEEDS_WAITING_COST if is_unpriced else None


def _obstacle_in_fleet(priced: PricedFleet | None) -> str | None:
    if priced is None:
        return "needs units in service and a hazard model"
    return _NEEDS_WAITING_COST if priced.banks.table.waiting_cost_per_year.isna().all() else None


def _read_class(context: StageContext, priced: PricedFleet) -> ClassInputs:
    fleet, settings = priced.fleet, context.settings
    name, of_class = fleet.asset_class, settings.of_class(fleet.asset_class)
    period_years, periods = settings.spares.period_months / 12, horizon_periods(settings.spares)
    changing_periods = min(
        periods, fleet.by_year("waiting_cost_per_year").shape[1] * 12 // settings.spares.period_months
    )
    costs = priced.mean_rates(period_years * np.arange(changing_periods + 1.0)).T * period_years
    lead_time = whole_periods(of_class.spares.lead_time_months or 0, settings.spares)
    stock = _read_stock(context, name, lead_time)
    problem = SparesProblem(
        lead_time=lead_time,
        purchase_cost=purchase_cost(of_class) or 0,
        holding_cost=(of_class.spares.holding_cost_per_year or 0) * period_years,
        congestion_costs=costs[0],
        later_congestion_costs=costs[1:],
        discount=((1 + settings.spares.inflation_rate) / (1 + settings.discount_rate)) ** period_years,
        deliveries=tuple(np.bincount(stock.period[stock.period <= periods], minlength=1).tolist()),
    )
    banked = BankedFleet(fleet.model, fleet.units, priced.banks.of_unit, read_planned_work(context, fleet))
    has_holding_cost = of_class.spares.holding_cost_per_year is not None
    given = ClassInputs(name, banked, priced.banks.table, stock, problem, has_holding_cost)
    _state_assumptions(context, given)
    _name_unreplaced_failures(context, given)
    return given


def _read_stock(context: StageContext, asset_class: str, lead_time: int) -> pd.DataFrame:
    """A delivery is rounded up to a period's end; past the lead time to the nearest, so that days are not months."""
    stock, settings = context.read(STOCK).query("asset_class == @asset_class"), context.settings.spares
    today = pd.Timestamp(context.as_of)
    months = range(0, 12 * settings.horizon_years + settings.period_months + 1, settings.period_months)
    end_days = [(today + pd.DateOffset(months=each) - today).days for each in months]
    periods = np.interp((stock.available_on.fillna(today) - today).dt.days, end_days, range(len(months)))
    is_late = periods > lead_time
    return stock.assign(period=np.where(is_late, periods.round(), np.ceil(periods)).astype(int), is_late=is_late)


def _state_assumptions(context: StageContext, given: ClassInputs) -> None:
    name, settings = given.asset_class, context.settings.of_class(given.asset_class).spares
    section = f"[classes.{name}.spares]"
    if len(unpriced := given.banks.bank_id[given.banks.waiting_cost_per_year.isna()]):
        context.warn(
            f"class {name}: the waiting of {first_few(unpriced)} has no price, so it counts as free and too few "
            "spares may be held; give what a year without the unit costs, or 0, or link it to its branch",
            ASSETS,
            "congestion_cost_per_year",
        )
    elif not given.problem.costs_by_period.any():
        context.warn(
            f"class {name}: no unit's absence costs anything, so waiting for a new unit is free and no stock pays; "
            "give what it costs to run without a unit",
            ASSETS,
            "congestion_cost_per_year",
        )
    if not given.has_holding_cost:
        context.warn(f"class {name}: a spare in stock costs only interest; give holding_cost_per_year under {section}")
    if settings.purchase_cost is None:
        context.warn(f"class {name}: a spare is priced at replacement_cost, as {section} has none", severity="info")
    simulated_months = given.problem.lead_time * context.settings.spares.period_months
    if simulated_months != settings.lead_time_months:
        context.warn(
            f"class {name}: the lead time of {settings.lead_time_months:g} months is simulated as {simulated_months}, "
            "a whole number of periods; a shorter spares.period_months comes closer"
        )


def _name_unreplaced_failures(context: StageContext, given: ClassInputs) -> None:
    """The register cannot tell a position that waits for a spare from one that was given up."""
    register = read_register(context).dropna(subset="position_id")
    register = register[register.asset_class == given.asset_class]
    vacant = register[~register.position_id.isin(register.position_id[register.ended_on.isna()])]
    last = vacant.sort_values("ended_on").drop_duplicates("position_id", keep="last")
    lead_time_years = given.problem.lead_time * context.settings.spares.period_months / 12
    since = pd.Timestamp(context.as_of) - pd.Timedelta(days=DAYS_PER_YEAR * (lead_time_years + 1))
    failed = last[(last.ended_by == "failure") & (last.ended_on >= since)]
    if len(failed):
        context.warn(
            f"class {given.asset_class}: {first_few(failed.asset_id)} failed lately and have no successor in their "
            "position; order_now does not cover them, so leave the spares that they will take out of `spares`",
            ASSETS,
            "position_id",
        )
