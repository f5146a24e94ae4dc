"""The hazard's draws for each group of the plan."""

from gridkeeper.models.hazard.draws import DrawnHazard
from gridkeeper.models.schedule.doubt import Draws
from gridkeeper.tasks.fleet import ClassFleet, load_model_draws
from gridkeeper.tasks.hazard_draws import drawn_hazards
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.schedule.assets import PlannedFleet

_MOST_UNIT_DRAWS = 200_000
_FEWEST_DRAWS = 10


def load_draws(context: StageContext, fleet: PlannedFleet, count: int | None = None) -> Draws:
    """As many as the settings and the fleet's size allow, unless a `count` is given."""
    models = load_model_draws(context)
    wanted = max(_MOST_UNIT_DRAWS // len(fleet.assets), _FEWEST_DRAWS)
    count = count or min(context.settings.schedule.draws, wanted, *map(len, models.values()))
    draws: list[list[DrawnHazard]] = []
    for group, rows in fleet.by_group():
        assets = fleet.assets.iloc[rows]
        name = assets.asset_class.iloc[0]
        draws.append([])
        if name in models and not assets.lacks.iloc[0]:
            of_class = ClassFleet(name, group.model, group.units, assets)
            draws[-1] += drawn_hazards(context, of_class, models[name], count)
    return draws
