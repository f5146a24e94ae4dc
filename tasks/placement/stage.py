"""The declaration of the placement stage."""

import pandas as pd

from gridkeeper.data.problems import InputError, Problem, suggest
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.hazard import ASSET_STATES
from gridkeeper.data.tables.placement import TRANSFERS
from gridkeeper.data.tables.sites import SITES
from gridkeeper.data.tables.spares import SPARES
from gridkeeper.tasks.downtime import LINK_TABLES, read_links
from gridkeeper.tasks.fleet import FLEET_SETTINGS, FLEET_TABLES
from gridkeeper.tasks.placement.inputs import DOWNTIMES, NEEDED_UNITS
from gridkeeper.tasks.placement.steps import PLANNED_STOCK, RESULTS, publish_placements
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped
from gridkeeper.tasks.spare_prices import SPARES_SETTINGS
from gridkeeper.tasks.waiting_costs import LATER_WAITING_COSTS, WAITING_COSTS


def check_inputs(inputs: StageInputs) -> None:
    settings = inputs.settings.placement
    assets = inputs.read(ASSETS.only("asset_class", "site_id", "congestion_cost_per_year"))
    if assets.site_id.isna().all():
        raise StageSkipped("needs the column site_id in `assets`")
    sites = _known_sites(inputs, assets) if settings.barred_sites or settings.site_capacity else set()
    problems = [
        Problem(f"placement.{key}: there is no {kind} '{name}'; {suggest(name, known)}")
        for key, kind, known in (
            ("barred_sites", "site", sites),
            ("site_capacity", "site", sites),
            ("asset_classes", "class", set(assets.asset_class.unique())),
        )
        for name in getattr(settings, key) or ()
        if name not in known
    ]
    if problems:
        raise InputError(problems)
    if not (assets.congestion_cost_per_year > 0).any() and read_links(inputs).empty:
        raise StageSkipped(f"needs {NEEDED_UNITS}")


def _known_sites(inputs: StageInputs, assets: pd.DataFrame) -> set[str]:
    transfers = inputs.read(TRANSFERS)
    listed = (
        assets.site_id,
        inputs.read(SITES).site_id,
        inputs.read(SPARES).site_id,
        transfers.from_site,
        transfers.to_site,
    )
    return set(pd.concat(listed).dropna().unique().tolist())


STAGE = Stage(
    "placement",
    "where spares should stand, and what each is worth",
    publish_placements,
    requires=(ASSETS, ASSET_STATES, WAITING_COSTS),
    uses=(*FLEET_TABLES, LATER_WAITING_COSTS, DOWNTIMES, SITES, TRANSFERS, SPARES, PLANNED_STOCK, *LINK_TABLES),
    writes=RESULTS,
    settings=(*FLEET_SETTINGS, *SPARES_SETTINGS, "placement", "currency", "discount_rate"),
    precheck=check_inputs,
    refresh_days=30,
    stands_through_news=True,
    optimises=True,
)
