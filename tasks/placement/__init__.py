"""The placement stage: at which sites spares should stand, and what each further one is worth."""

from gridkeeper.data.problems import InputError, Problem, suggest
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.hazard import ASSET_STATES
from gridkeeper.data.tables.placement import (
    PLACEMENT_COMPARISON,
    PLACEMENT_OPTIONS,
    SPARE_ASSIGNMENTS,
    SPARE_MOVES,
    SPARE_PLACEMENT,
    SPARE_VALUES,
    TRANSFERS,
)
from gridkeeper.data.tables.sites import SITES
from gridkeeper.data.tables.spares import SPARE_STOCK, SPARES
from gridkeeper.tasks.fleet import CONSEQUENCES, FLEET_SETTINGS, FLEET_TABLES
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped
from gridkeeper.tasks.spare_prices import SPARES_SETTINGS

PLANNED_STOCK = SPARE_STOCK.only("asset_class", "recommended_stock")
RESULTS = (SPARE_PLACEMENT, SPARE_VALUES, SPARE_MOVES, SPARE_ASSIGNMENTS, PLACEMENT_OPTIONS, PLACEMENT_COMPARISON)


def _run(context: StageContext) -> None:
    from gridkeeper.tasks.placement.publishing import publish_placements

    publish_placements(context, context.read(PLANNED_STOCK), RESULTS)


def _precheck(inputs: StageInputs) -> None:
    settings, assets = inputs.settings.placement, inputs.read(ASSETS.only("asset_class", "site_id"))
    if assets.site_id.isna().all():
        raise StageSkipped("needs the column site_id in `assets`")
    transfers = inputs.read(TRANSFERS)
    listed = (
        assets.site_id,
        inputs.read(SITES).site_id,
        inputs.read(SPARES).site_id,
        transfers.from_site,
        transfers.to_site,
    )
    sites = {site for each in listed for site in each.dropna().unique()}
    problems = [
        Problem(f"placement.{key}: there is no {kind} '{name}'; {suggest(name, known)}")
        for key, kind, known in (
            ("barred_sites", "site", sites),
            ("site_capacity", "site", sites),
            ("asset_classes", "class", set(assets.asset_class)),
        )
        for name in getattr(settings, key) or ()
        if name not in known
    ]
    if problems:
        raise InputError(problems)


PLACEMENT = Stage(
    "placement",
    "where spares should stand, and what each is worth",
    _run,
    requires=(ASSETS, ASSET_STATES, CONSEQUENCES),
    uses=(*FLEET_TABLES, SITES, TRANSFERS, SPARES, PLANNED_STOCK),
    writes=RESULTS,
    settings=(*FLEET_SETTINGS, *SPARES_SETTINGS, "placement", "currency", "discount_rate"),
    precheck=_precheck,
    refresh_days=30,
)
