"""The downtime stage: the one rule for how long a failed unit's position stays empty.

It is a stage of its own so that its readers see whole days, and run again only when those change.
"""

from math import ceil

import numpy as np
import pandas as pd

from gridkeeper.data.settings.root import Settings
from gridkeeper.data.tables.downtime import CLASS_DOWNTIME, DOWNTIME_OUTLOOK
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.hazard import ASSET_STATES
from gridkeeper.data.tables.network import BRANCHES, COMPONENT_DETAILS
from gridkeeper.data.tables.spares import SPARES
from gridkeeper.data.wording import count_of
from gridkeeper.models.arrays import CONGESTION_DAYS_PER_YEAR, Floats
from gridkeeper.models.hazard import expected_failures
from gridkeeper.models.spares import wait_for_spare
from gridkeeper.tasks.fleet import FLEET_TABLES, UNCOSTED_FLEET_SETTINGS, ClassFleet, load_fleet
from gridkeeper.tasks.narrowing import only_classes
from gridkeeper.tasks.register import years_between
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped

_STOCK = SPARES.only("asset_class", "available_on")
LINK_TABLES = (
    BRANCHES.only("branch_id", "asset_id", "repair_hours"),
    COMPONENT_DETAILS.only("component_id", "kind", "asset_id", "repair_hours"),
)
"""A stage that calls `read_links` lists these under `uses`."""
_LONGEST_OUTLOOK_YEARS = 10
_NOTABLE_DAYS, _NOTABLE_SHARE = 21, 0.25
_NEEDS = "needs lead_time_months under [classes.<name>.spares], for a class with units that are replaced on failure"


def check_inputs(inputs: StageInputs) -> None:
    if not _lead_times_months(inputs.settings):
        raise StageSkipped(_NEEDS)


def assess_downtime(context: StageContext) -> None:
    lead_times = _lead_times_months(context.settings)
    fleets = load_fleet(only_classes(context, lead_times), with_costs=False)
    if not fleets:
        raise StageSkipped(f"{_NEEDS} and have a hazard model")
    outlook = pd.concat(
        [_by_year(context, fleet, lead_times[fleet.asset_class]) for fleet in fleets], ignore_index=True
    )
    coming = outlook[outlook.years_ahead == 1]
    context.write(DOWNTIME_OUTLOOK, outlook[DOWNTIME_OUTLOOK.column_names])
    context.write(CLASS_DOWNTIME, coming[CLASS_DOWNTIME.column_names])
    for row in coming.itertuples():
        context.kpi("wait_days", row.wait_days, "days", row.asset_class)
        if pd.isna(row.outage_days) and row.wait_days:
            context.warn(
                f"class {row.asset_class}: the risk leaves out a mean wait of {count_of(row.wait_days, 'day')} for a "
                f"spare; set classes.{row.asset_class}.outage_days"
            )
        elif row.outage_days > 0 and not row.in_stock + row.on_order:
            context.warn(
                f"class {row.asset_class} has no spare in stock or on order, so a failure is priced at "
                f"{row.outage_days:,.0f} days without the unit, not {row.outage_days - row.wait_days:,.0f}; "
                "list any that you hold",
                SPARES,
            )
    context.conclude(_finding(coming))


def differ_much(days: float, other_days: float) -> bool:
    """Whether two figures for one outage lie far enough apart for a warning."""
    return abs(days - other_days) > max(_NOTABLE_DAYS, _NOTABLE_SHARE * max(days, other_days))


def read_links(inputs: StageInputs) -> pd.DataFrame:
    """The asset_id and the own repair_hours of each branch that names a unit or a position."""
    branches, details = (inputs.read(table) for table in LINK_TABLES)
    details = details[details.kind.fillna("branch") == "branch"].drop_duplicates("component_id")
    links = details.set_index("component_id").combine_first(branches.set_index("branch_id"))
    return links.loc[links.asset_id.notna(), ["asset_id", "repair_hours"]]


def _lead_times_months(settings: Settings) -> dict[str, float]:
    return {
        name: each.spares.lead_time_months
        for name, each in settings.classes.items()
        if each.spares.lead_time_months and each.on_failure == "replace"
    }


def _by_year(context: StageContext, fleet: ClassFleet, lead_time_months: float) -> pd.DataFrame:
    """The years run until the wait has settled."""
    arrivals = _arrival_years(context, fleet.asset_class)
    failures_per_year = float(expected_failures(fleet.model, fleet.units, 1.0).sum())
    settles_after = max(lead_time_months / 12, arrivals[arrivals < _LONGEST_OUTLOOK_YEARS].max(initial=0))
    waits = wait_for_spare(failures_per_year, lead_time_months / 12, arrivals, ceil(settles_after) + 1)
    wait_days = np.round(waits.mean_years * CONGESTION_DAYS_PER_YEAR)
    with_unit_at_hand = context.settings.of_class(fleet.asset_class).outage_days
    return pd.DataFrame(
        {
            "asset_class": fleet.asset_class,
            "years_ahead": np.arange(len(wait_days)) + 1,
            "failures_per_year": failures_per_year,
            "in_stock": (arrivals == 0).sum(),
            "on_order": (arrivals > 0).sum(),
            "lead_time_months": lead_time_months,
            "wait_days": wait_days,
            "outage_days": wait_days + (np.nan if with_unit_at_hand is None else with_unit_at_hand),
            "met_at_once_share": waits.met_at_once_share,
            "network_wait_days": wait_days if _sets_repair_time(context, fleet) else np.nan,
        }
    )


def _arrival_years(context: StageContext, asset_class: str) -> Floats:
    stock = context.read(_STOCK)
    return np.fmax(-years_between(stock.available_on[stock.asset_class == asset_class], context.as_of), 0)


def _sets_repair_time(context: StageContext, fleet: ClassFleet) -> bool:
    """Where it does not, the network stage has no use for the wait, and a change of stock must not rerun it."""
    links = read_links(context)
    names = links.asset_id[links.repair_hours.isna()]
    return bool(fleet.assets.asset_id.isin(names).any() or fleet.assets.position_id.dropna().isin(names).any())


def _finding(coming: pd.DataFrame) -> str:
    row = coming.loc[coming.wait_days.idxmax()]
    empty = "" if pd.isna(row.outage_days) else f", so its position is empty for {count_of(row.outage_days, 'day')}"
    return (
        f"With {count_of(row.in_stock, f'{row.asset_class} spare')} in stock and {row.on_order} on order, a failure "
        f"this year waits {count_of(row.wait_days, 'day')} on average{empty}."
        + (" No class waits longer." if len(coming) > 1 else "")
    )


STAGE = Stage(
    "downtime",
    "how long a failed unit's position stays empty",
    assess_downtime,
    requires=(ASSETS, ASSET_STATES),
    uses=(*FLEET_TABLES, _STOCK, *LINK_TABLES),
    writes=(CLASS_DOWNTIME, DOWNTIME_OUTLOOK),
    settings=(*UNCOSTED_FLEET_SETTINGS, "classes.*.spares", "classes.*.outage_days"),
    precheck=check_inputs,
    refresh_days=30,
    stands_through_news=True,
)
