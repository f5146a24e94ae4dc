"""Each class's banks, sites and stock as a placement problem."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError
from gridkeeper.data.settings.placement import PlacementSettings
from gridkeeper.data.tables.downtime import CLASS_DOWNTIME
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.placement import TRANSFERS
from gridkeeper.data.tables.sites import SITES
from gridkeeper.data.tables.spares import SPARES
from gridkeeper.data.wording import first_few
from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard import survival
from gridkeeper.models.placement import PlacementProblem
from gridkeeper.tasks.placement.routes import Routes, read_routes
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import StageSkipped
from gridkeeper.tasks.spare_prices import purchase_cost
from gridkeeper.tasks.waiting_costs import RATES, WAITING_COSTS, PricedFleet, load_priced_fleets

DOWNTIMES = CLASS_DOWNTIME.only("asset_class", "wait_days", "outage_days")
NEEDED_UNITS = (
    "units with a hazard model, a site_id and a cost of waiting: a congestion_cost_per_year above 0, or the "
    "network stage's price of lost load or congestion"
)
_HORIZON_MONTHS_WITHOUT_LEAD_TIME = 12
_MOST_BANKS_BY_DEFAULT = 2000
_MOST_FAILURES_BY_DEFAULT = 50


@dataclass(frozen=True)
class ClassInputs:
    asset_class: str
    banks: pd.DataFrame
    """bank_id, site_id and the horizon's mean rates, in the problem's order."""
    routes: Routes
    problem: PlacementProblem
    alternatives: dict[str, PlacementProblem]
    """The problem with each option turned the other way."""
    stock: pd.DataFrame
    """The spares in stock: spare_id, and `site`, its number or −1."""
    spare_cost_per_year: float | None
    outage_days: float | None
    """How long the downtime stage takes a unit that is at hand to need until it is in service."""

    @property
    def placement_today(self) -> Ints:
        return np.bincount(self.stock.site[self.stock.site >= 0], minlength=self.problem.sites)

    def describe(self, placement: Ints) -> str:
        held = zip(self.routes.site_ids[placement > 0], placement[placement > 0], strict=True)
        return ", ".join(site if count == 1 else f"{site} ×{count}" for site, count in held)


def read_classes(context: StageContext) -> list[ClassInputs]:
    wanted = context.settings.placement.asset_classes
    fleets = load_priced_fleets(context, wanted or _classes_by_default(context))
    classes = [_read_class(context, priced) for priced in fleets.values()]
    found = [given for given in classes if isinstance(given, ClassInputs)]
    too_large = [given for given in classes if isinstance(given, str)]
    if not found:
        raise StageSkipped("; ".join(too_large) or f"needs {NEEDED_UNITS}")
    for reason in too_large:
        context.warn(reason)
    if missed := sorted(set(wanted or ()) - {given.asset_class for given in found}):
        context.warn(f"no spares are placed for {', '.join(missed)}; that needs {NEEDED_UNITS}")
    return found


def _classes_by_default(context: StageContext) -> list[str]:
    """A class that is repaired waits for no spare, so the load that it sheds is no reason to place one."""
    highest = context.read(WAITING_COSTS).groupby("asset_class")[list(RATES)].max()
    is_replaced = [context.settings.of_class(name).on_failure == "replace" for name in highest.index]
    return list(highest.index[highest.waiting_cost_per_year.where(is_replaced, highest.congestion_cost_per_year) > 0])


def _horizon_months(context: StageContext, asset_class: str) -> float:
    settings, lead_time = context.settings.placement, context.settings.of_class(asset_class).spares.lead_time_months
    months = settings.horizon_months or lead_time or _HORIZON_MONTHS_WITHOUT_LEAD_TIME
    if (settings.shorter_horizon_months or 0) >= months:
        raise InputError(f"placement.shorter_horizon_months must be less than the {months:g} months of {asset_class}")
    return months


def _outage_days(context: StageContext, asset_class: str) -> float | None:
    downtime = context.read(DOWNTIMES).query("asset_class == @asset_class").dropna()
    return next(iter(downtime.outage_days - downtime.wait_days), None)


def _read_class(context: StageContext, priced: PricedFleet) -> ClassInputs | str | None:
    """None for a class with nothing to gain from spares; a message for one too large to include by default."""
    settings, fleet, grouped = context.settings.placement, priced.fleet, priced.banks
    name, has_site = fleet.asset_class, grouped.table.site_id.notna().to_numpy()
    years = _horizon_months(context, name) / 12
    rates = {
        column: np.where(grouped.table[column].notna(), priced.mean_rates(np.array([0, years]), column)[:, 0], np.nan)
        for column in RATES
    }
    banks = grouped.table.assign(**rates)[has_site].reset_index(drop=True)
    if not (banks.waiting_cost_per_year > 0).any():
        return None
    lasts = np.ones(len(has_site))
    np.multiply.at(lasts, grouped.of_unit, survival(fleet.model, fleet.units, years)[:, 0])
    within_horizon = np.clip(1 - lasts[has_site], 0, 1)
    costly = within_horizon[banks.waiting_cost_per_year > 0]
    is_crowded = settings.failures == "independent" and costly.sum() > _MOST_FAILURES_BY_DEFAULT
    if not settings.asset_classes and (len(costly) > _MOST_BANKS_BY_DEFAULT or is_crowded):
        return (
            f"{name} has {len(costly):,} banks and {costly.sum():,.0f} failures in the horizon, too many to "
            "place spares for in minutes; name it in placement.asset_classes to do so anyway"
        )
    spares = context.read(SPARES).sort_values("spare_id")
    spares = spares[(spares.asset_class == name) & ~(spares.available_on > pd.Timestamp(context.as_of))]
    routes = read_routes(context, [*banks.site_id, *spares.site_id.dropna()])
    outage_days = _outage_days(context, name)
    problem = replace(_problem(context, banks, routes, within_horizon, years), installation_days=outage_days or 0.0)
    other_days = settings.unswitchable_days if settings.switchable else settings.switchable_days
    alternatives = {
        "sharing": replace(problem, shared=not settings.shared),
        "switchable": replace(problem, transfer_days=routes.days_to_service(other_days)),
        "shorter_lead_time": _with_shorter_lead_time(problem, settings),
    }
    stock = spares[["spare_id"]].assign(site=routes.site_ids.get_indexer(spares.site_id)).reset_index(drop=True)
    given = ClassInputs(
        name, banks, routes, problem, alternatives, stock, _spare_cost_per_year(context, name), outage_days
    )
    _name_what_is_missing(context, given, list(grouped.table.bank_id[~has_site]))
    return given


def _problem(
    context: StageContext, banks: pd.DataFrame, routes: Routes, probability: Floats, horizon_years: float
) -> PlacementProblem:
    settings = context.settings.placement
    return PlacementProblem(
        routes.site_ids.get_indexer(banks.site_id).astype(np.int64),
        probability,
        banks.waiting_cost_per_year.fillna(0).to_numpy(float),
        routes.days_to_service(settings.switchable_days if settings.switchable else settings.unswitchable_days),
        routes.cost,
        horizon_years=horizon_years,
        capacity=routes.capacity,
        owner=routes.owner,
        shared=settings.shared,
        single_failure=settings.failures == "single",
    )


def _with_shorter_lead_time(problem: PlacementProblem, settings: PlacementSettings) -> PlacementProblem:
    """Failures per year stay the same, so that the difference is the lead time's alone."""
    share = settings.shorter_horizon_months / 12 / problem.horizon_years if settings.shorter_horizon_months else 2 / 3
    return replace(
        problem, failure_probability=share * problem.failure_probability, horizon_years=share * problem.horizon_years
    )


def _spare_cost_per_year(context: StageContext, asset_class: str) -> float | None:
    settings = context.settings.of_class(asset_class)
    interest = context.settings.discount_rate * (purchase_cost(settings) or 0)
    return (interest + (settings.spares.holding_cost_per_year or 0)) or None


def _name_what_is_missing(context: StageContext, given: ClassInputs, without_site: list[str]) -> None:
    name, routes, settings = given.asset_class, given.routes, context.settings.placement
    unpriced = list(given.banks.bank_id[given.banks.waiting_cost_per_year.isna()])
    ownerless = list(routes.site_ids[~routes.has_owner]) if routes.has_owner.any() or not settings.shared else []
    for ids, table, column, what in (
        (without_site, ASSETS, "site_id", "banks without a site_id are left out of placement"),
        (unpriced, ASSETS, "congestion_cost_per_year", "banks without a cost of waiting get no spare"),
        (routes.isolated, SITES, None, "sites with no route by coordinates or `transfers` need a spare of their own"),
        (ownerless, SITES, "owner", "sites without an owner count as having one and the same"),
    ):
        if ids:
            context.warn(f"{name}: {what}: {first_few(ids)}", table, column)
    if unjoined := routes.unjoined:
        message = "no spare moves between sites that have neither a row here nor coordinates, not even by way of others"
        context.warn(f"{name}: {message}: {first_few(unjoined)}", TRANSFERS, severity="info")
    if routes.is_unpriced.any():
        context.warn(
            f"{name}: transport is taken as free where `transfers` has no row; "
            "give placement.transport_fixed_cost and transport_cost_per_km"
        )
    if given.spare_cost_per_year is None:
        context.warn(
            f"{name}: the cheapest number of spares is unknown; give classes.{name}.spares.holding_cost_per_year, "
            "or a purchase_cost and a discount_rate"
        )
    lead_time_months = context.settings.of_class(name).spares.lead_time_months
    if lead_time_months and settings.horizon_months and lead_time_months != settings.horizon_months:
        context.warn(
            f"{name}: placement lets a bank without a spare wait {settings.horizon_months:g} months, but its lead time "
            f"is {lead_time_months:g}; remove placement.horizon_months to compare it with the spares stage"
        )
